"""The named things of a file: dimensions, parameters, compartments, `let`s and flows."""

from __future__ import annotations

import graphlib
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..diagnostics import Diagnostic, Span, error
from ..system.algebra import all_of, op
from ..system.description import Definition, Dimension, Setting
from ..system.expressions import ONE, ZERO, Const, Expr, Index, own, substitute, walk
from . import resolve
from .dimensions import dimension
from .flows import arrows, written
from .scope import Context, Declared, Kind, Scope, refuse_stray, refuse_table
from .subscripts import subscripts
from .syntax import Node


def declared_by(statement: Node) -> list[tuple[Kind, Node, Node]]:
    """The kind, the name and the declaration of each thing that a statement declares."""
    match statement.kind:
        case "dim":
            return [("dimension", statement.parts[0], statement)]
        case "params" | "compartments":
            kind: Kind = "parameter" if statement.kind == "params" else "compartment"
            return [(kind, item.parts[0], item) for item in statement.parts]
        case "let" | "output":
            return [("function" if statement.parts[2].kind == "formals" else "`let`", statement.parts[0], statement)]
        case "flow" if statement.parts[0].kind == "flow_name":
            return [("flow", statement.parts[0].parts[0], statement)]
    return []


class Declarations(Context):
    def __init__(self, folder: Path, statements: Sequence[Node]) -> None:
        super().__init__(folder)
        self.statements = statements
        for kind, name, node in (item for statement in statements for item in declared_by(statement)):
            if earlier := self.declared.get(name.text):
                message = f"`{name.text}` is already declared, as a {earlier.kind} on line {earlier.span.line}"
                self.faults.append(Diagnostic("E202", message, name.span, "remove one, or give it another name"))
            else:
                self.declared[name.text] = Declared(kind, node, name.span)

    def scope(self) -> Scope:
        return Scope(self, {}, [0])

    def number(self, node: Node, scope: Scope) -> Expr:
        return resolve.number(node, scope)

    def dimension(self, name: str) -> Dimension:
        return self.once(("dimension", name), lambda: dimension(self.declared[name].node, self.scope()))

    def indices(self, name: str) -> tuple[Index, ...]:
        kind, node, _ = self.declared[name]
        if kind == "flow":
            return self.once(("ends", name), lambda: self._flow_indices(node))
        if kind == "`let`" and not node.parts[1]:
            return self.definition(name).indices
        return self.once(("axes", name), lambda: tuple(self._renaming(self.filling(name)).values()))

    def _flow_indices(self, node: Node) -> tuple[Index, ...]:
        found = arrows(written(node), self.scope())
        return tuple(i for i in found[0].ranged if all(i in arrow.ranged for arrow in found)) if found else ()

    def filling(self, name: str, is_setting: bool = False) -> Scope:
        """The scope of a declaration's formula, with the indices that it names."""
        kind, node, _ = self.declared[name]
        scope, indices = self.scope().binding(node.parts[1].parts)
        dims = [index.dim for index in indices]
        if kind == "compartment" and len(set(dims)) < len(dims):
            twice = max(dims, key=dims.count)
            hint = f"give the classes a second name, as in `dim other = {twice}`"
            raise error("E206", f"a compartment can range over `{twice}` only once", node.parts[1].span, hint)
        numbered = [
            replace(index, tag=at + 1) if indices.count(index) > 1 else index for at, index in enumerate(indices)
        ]
        return scope._replace(filling=tuple(numbered), is_setting=is_setting)

    @staticmethod
    def _renaming(scope: Scope) -> dict[Index, Index]:
        """In `x[i in city]`, `i` is also what a left-out `city` means."""
        dims = [index.dim for index in scope.filling or ()]
        return {index: own(index.dim) if dims.count(index.dim) == 1 else index for index in scope.filling or ()}

    def formula(self, name: str, node: Node, is_setting: bool = False) -> Expr:
        """A value for a declared array."""
        scope = self.filling(name, is_setting)
        value = substitute(scope.number(node), self._renaming(scope))
        return refuse_stray(value, self.indices(name), node.span, f"`{name}`")

    def resolve_lets(self) -> None:
        """Each after those that it reads, so that a long chain of them needs no deep recursion."""
        reads = {
            name: [node.parts[0].text for node in self.declared[name].node.descendants() if node.kind == "reference"]
            for name in self.names("`let`")
        }
        with suppress(graphlib.CycleError):  # a real circle is found, and named, as its `let`s are resolved
            for name in filter(reads.__contains__, graphlib.TopologicalSorter(reads).static_order()):
                self.attempt(partial(self.definition, name))

    def definition(self, name: str) -> Definition:
        return self.once(("value", name), lambda: self._definition(name))

    def _definition(self, name: str) -> Definition:
        kind, node, span = self.declared[name]
        description = node.parts[-1].text or None
        if kind == "flow":
            return Definition(name, self.indices(name), ZERO, span, description)
        formula = node.parts[3 if node.kind == "let" else 2]
        if kind == "`let`" and not node.parts[1]:
            value = self.scope().number(formula)
            return Definition(name, self._inferred(value), value, span, description)
        indices = self.indices(name)
        value = self.formula(name, formula) if formula else ZERO
        if kind == "`let`":
            refuse_table(value, formula.span)
        bounds = None
        if kind == "parameter" and node.parts[3]:
            low, high = map(self._range_end, node.parts[3].parts)
            bounds = (low, high)
        return Definition(name, indices, value, span, description, bounds)

    def _inferred(self, value: Expr) -> tuple[Index, ...]:
        """The dimensions of a `let`: in the order of an array that has them all, or else as they were declared."""
        holders = [node for node in walk(value) if hasattr(node, "subs") and value.free <= set(node.children)]
        if holders:
            holder = min(holders, key=lambda node: getattr(node, "kind", "") == "param")
            return tuple(dict.fromkeys(i for i in holder.children if isinstance(i, Index) and i in value.free))
        return tuple(own(dim) for dim in self.names("dimension") if own(dim) in value.free)

    def _range_end(self, node: Node) -> Expr:
        signed = node.parts if node.kind == "prefix" else (node,)
        if signed[-1].plain_name == "inf" and "inf" not in self.declared and signed[0].text != "not":
            return Const(-math.inf if signed[0].text == "-" else math.inf)
        return refuse_stray(self.scope().number(node), (), node.span, "a range")

    def check_function(self, name: str) -> None:
        """Its body is resolved at each call."""
        _, axes, formals, _, _ = self.declared[name].node.parts
        names = [formal.text for formal in formals.parts[0].parts]
        if axes or len(set(names)) < len(names):
            message = "a function has different names for its arguments, and no dimensions"
            raise error("E205", message, formals.span, "write `let f(u, v) = ...`")

    def setting(self, node: Node) -> Setting:
        """`p = 1` or `m[Paris, Nice] = 0.4`, in a scenario."""
        (name, given), formula = node.parts[0].parts, node.parts[1]
        if self.kind(name.text) is None:
            raise self.scope().unknown(name)
        if self.kind(name.text) != "parameter":
            raise error("E204", *not_a_parameter(name.text, self.kind(name.text), name.span))
        value = self.formula(name.text, formula, is_setting=True)
        return Setting(name.text, value, self.picked(name, given), node.span)

    def picked(self, name: Node, given: Node) -> Expr:
        """The condition that holds for the elements of a parameter which these subscripts pick."""
        if not given:
            return ONE
        indices, scope = self.indices(name.text), self.filling(name.text)
        positions = subscripts(name, [index.dim for index in indices], given, scope)
        positions = tuple(substitute(position, self._renaming(scope)) for position in positions)
        for dim in (index.dim for index in indices if index.tag and positions.count(own(index.dim)) > 1):
            hint = f"for the whole array, write `{name.text}` alone; for the diagonal, name its indices and use `if`"
            raise error("E206", f"with `{dim}` twice, this could be the diagonal or the whole", given.span, hint)
        pairs = [(index, at) for index, at in zip(indices, positions, strict=True) if at not in (index, own(index.dim))]
        where = all_of(op("==", *pair) for pair in pairs)
        return refuse_stray(where, indices, given.span, f"`{name.text}`")


def not_a_parameter(name: str, kind: str | None, span: Span | None) -> tuple[str, Span | None, str]:
    hint = f"give it a parameter for its initial value, as in `compartment {name} = {name}0`, and set that"
    return (
        f"`{name}` is a {kind}, not a parameter",
        span,
        hint if kind == "compartment" else "only a `param` can be given a new value",
    )
