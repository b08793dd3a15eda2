"""What a sweep measures and a fit observes: a name, a class or a formula, given as text."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..diagnostics import Source, error
from ..language.declarations import Declarations
from ..language.parser import parse_expression
from ..system.algebra import factors, operands
from ..system.description import Counter, Definition, System, all_stages
from ..system.expressions import Axis, Const, Expr, Index, Ref, ordered, refs, transform, walk
from ..system.values import Values
from ..tables.names import Matcher


class Quantity(NamedTuple):
    text: str
    value: Expr
    indices: tuple[Index, ...]
    added_up: tuple[str, ...] = ()  # the dimensions that it is a total over


def listed(items: str | Sequence[str]) -> list[str]:
    """A list, or one text with commas between its items. A comma inside brackets is part of an item."""
    if not isinstance(items, str):
        return [item.strip() for item in items]
    found, depth = [""], 0
    for letter in items:
        depth += (letter in "([") - (letter in ")]")
        if letter == "," and depth == 0:
            found.append("")
        else:
            found[-1] += letter
    return [item.strip() for item in found]


def quantity(values: Values, context: Declarations, text: str, kept: Collection[str] = ()) -> Quantity:
    """A count of heads is added up over each dimension that is not `kept`. Anything else may be a share, and is not."""
    value = one_class(values, text) or _formula(values.system, context, text)
    others = [index for index in ordered(value.free) if index.dim not in kept]
    if others:
        if not _is_count(values.system, value):
            example = ",".join(values.labels[index.dim][0] for index in others)
            message = f"`{text}` has a value for each `{others[0].dim}`, and they may not be meant to be added up"
            raise error("E402", message, None, f"write `sum({text})`, or name a class, as in `[{example}]`")
        over = f" for {', '.join(index.name for index in others)}" * (len(others) < len(value.free))
        value = _formula(values.system, context, f"integral({text}{over})")
    return Quantity(text, value, ordered(value.free), tuple(index.dim for index in others))


def one_class(values: Values, text: str) -> Ref | None:
    """A class as the results spell it, with no quotes round its labels."""
    system, match = values.system, re.fullmatch(r"\s*(\w+)\s*\[(.*)\]\s*", text)
    if not match or match[1] not in (*system.compartments, *system.lets):
        return None
    whole, labels = system.ref(system.shown(match[1])), match[2].split(",")
    dims = system.definition(whole.name).dims
    found = [Matcher(values.labels[dim]).find(label) for dim, label in zip(dims, labels, strict=False)]
    positions = [
        Axis("label", dim, (Const(float(at)),)) for dim, at in zip(dims, found, strict=False) if at is not None
    ]
    return replace(whole, subs=tuple(positions)) if len(positions) == len(labels) == len(dims) else None


def _formula(system: System, context: Declarations, text: str) -> Expr:
    def with_stages(node: Expr) -> Expr:
        is_staged = isinstance(node, Ref) and node.kind == "state" and all_stages(node.name) in system.lets
        return Ref("let", all_stages(node.name), node.subs) if is_staged and isinstance(node, Ref) else node

    node = parse_expression(Source("the quantity", text))
    value = context.scope().number(node)
    if any(operands(part, "delay") for part in walk(value)):
        raise error("E402", "a delay cannot be written here", node.span, "make it an `output` of the model")
    return transform(value, with_stages)


def _is_count(system: System, value: Expr) -> bool:
    """Whether each of its terms is a compartment or a flow, times constants."""
    counts = {*map(system.shown, system.compartments), *(flow.name for flow in (*system.flows, *system.pulses))}
    if isinstance(value, Ref) and (value.kind == "state" or value.name in counts):
        return True
    if isinstance(value, Ref) and value.kind == "let":
        return _is_count(system, system.lets[value.name].at(value.subs))
    if operands(value, "+") or operands(value, "-"):
        return all(_is_count(system, part) for part in value.children)
    above, below = factors(value)
    moving = [part for part in above if not system.is_constant(part)]
    is_scaled = moving != [value] and all(system.is_constant(part) and not part.free for part in below)
    return is_scaled and len(moving) == 1 and _is_count(system, moving[0])


def with_quantities(system: System, quantities: Sequence[Quantity]) -> tuple[System, tuple[str, ...]]:
    """The system with a `let` for each and the counters that they read, and the names of those `let`s."""
    lets = {f"#{at}": Definition(f"#{at}", q.indices, q.value) for at, q in enumerate(quantities, 1)}
    names = (re.fullmatch(r"(cumulative|incidence)\((.*)\)", r.name) for r in refs(*(q.value for q in quantities)))
    counters = dict.fromkeys([*system.counters, *(Counter(*name.groups()) for name in names if name)])
    return replace(system, lets={**system.lets, **lets}, counters=tuple(counters)), tuple(lets)
