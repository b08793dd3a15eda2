"""The named things of a file: dimensions, parameters, compartments, `let`s and flows."""

from __future__ import annotations

from dataclasses import replace

from ..diagnostics import Diagnostic, Span, error
from ..system.algebra import all_of, op
from ..system.description import Definition, Dimension, Setting
from ..system.expressions import ONE, ZERO, Expr, Index, own, substitute, walk
from . import resolve
from .dimensions import dimension
from .flows import arrows, written
from .scope import Context, Declared, Kind, Scope, refuse_stray, refuse_table
from .subscripts import subscripts
from .syntax import Node


class Declarations(Context):
    def scope(self) -> Scope:
        return Scope(self, {}, [0])

    def number(self, node: Node, scope: Scope) -> Expr:
        return resolve.number(node, scope)

    def declare(self, statement: Node) -> None:
        match statement.kind:
            case "dim":
                self._add("dimension", statement.parts[0], statement)
            case "params" | "compartments":
                for item in statement.parts:
                    self._add("parameter" if item.kind == "param" else "compartment", item.parts[0], item)
            case "let" | "output":
                is_function = statement.parts[2].kind == "formals"
                self._add("function" if is_function else "`let`", statement.parts[0], statement)
            case "flow" if statement.parts[0].kind == "flow_name":
                self._add("flow", statement.parts[0].parts[0], statement)

    def _add(self, kind: Kind, name: Node, node: Node) -> None:
        if earlier := self.declared.get(name.text):
            message = f"`{name.text}` is already declared, as a {earlier.kind} on line {earlier.span.line}"
            self.faults.append(Diagnostic("E202", message, name.span))
        else:
            self.declared[name.text] = Declared(kind, node, name.span)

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

    def filling(self, name: str) -> Scope:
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
        return scope._replace(filling=tuple(numbered))

    @staticmethod
    def _renaming(scope: Scope) -> dict[Index, Index]:
        """In `x[i in city]`, `i` is also what a left-out `city` means."""
        dims = [index.dim for index in scope.filling or ()]
        return {index: own(index.dim) if dims.count(index.dim) == 1 else index for index in scope.filling or ()}

    def formula(self, name: str, node: Node) -> Expr:
        """A value for a declared array."""
        scope = self.filling(name)
        value = substitute(scope.number(node), self._renaming(scope))
        return refuse_stray(value, self.indices(name), node.span, f"`{name}`")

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
            low, high = (refuse_stray(self.scope().number(end), (), end.span, "a range") for end in node.parts[3].parts)
            bounds = (low, high)
        return Definition(name, indices, value, span, description, bounds)

    def _inferred(self, value: Expr) -> tuple[Index, ...]:
        """The dimensions of a `let`: in the order of an array that has them all, or else as they were declared."""
        holders = [node for node in walk(value) if hasattr(node, "subs") and value.free <= set(node.children)]
        if holders:
            holder = min(holders, key=lambda node: getattr(node, "kind", "") == "param")
            return tuple(dict.fromkeys(i for i in holder.children if isinstance(i, Index) and i in value.free))
        return tuple(own(dim) for dim in self.names("dimension") if own(dim) in value.free)

    def check_function(self, name: str) -> None:
        """A function is resolved at each call. This finds the unknown names in one that is never called."""
        _, axes, formals, body, _ = self.declared[name].node.parts
        names = [formal.text for formal in formals.parts[0].parts]
        if axes or len(set(names)) < len(names):
            raise error("E205", "a function has different names for its arguments, and no dimensions", formals.span)
        nodes = list(body.descendants())
        known = {"same", *names, *self.declared, *(node.parts[0].text for node in nodes if node.kind == "binder")}
        known.update(label for dim in self.names("dimension") for label in self.dimension(dim).labels or ())
        for node in nodes:
            if node.kind == "reference" and node.parts[0].text not in known:
                raise self.scope().unknown(node.parts[0])

    def setting(self, node: Node) -> Setting:
        """`p = 1` or `m[Paris, Nice] = 0.4`, in a scenario."""
        (name, given), formula = node.parts[0].parts, node.parts[1]
        if self.kind(name.text) is None:
            raise self.scope().unknown(name)
        if self.kind(name.text) != "parameter":
            raise error("E204", *not_a_parameter(name.text, self.kind(name.text), name.span))
        return Setting(name.text, self.formula(name.text, formula), self.picked(name, given), node.span)

    def picked(self, name: Node, given: Node) -> Expr:
        """The condition that holds for the elements of a parameter which these subscripts pick."""
        if not given:
            return ONE
        indices, scope = self.indices(name.text), self.filling(name.text)
        positions = subscripts(name, [index.dim for index in indices], given, scope)
        positions = tuple(substitute(position, self._renaming(scope)) for position in positions)
        where = all_of(op("==", index, at) for index, at in zip(indices, positions, strict=True) if index != at)
        return refuse_stray(where, indices, given.span, f"`{name.text}`")


def not_a_parameter(name: str, kind: str | None, span: Span | None) -> tuple[str, Span | None, str]:
    hint = f"give it a parameter for its initial value, as in `compartment {name} = {name}0`, and set that"
    return f"`{name}` is a {kind}, not a parameter", span, hint if kind == "compartment" else ""
