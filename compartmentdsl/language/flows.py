"""Flows, pulses, equations and `set`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ..diagnostics import Span, error, suggest
from ..system.algebra import all_of, is_condition, op
from ..system.description import Assignment, End, Equation, Event, Flow, Schedule
from ..system.expressions import ONE, ZERO, Expr, Index, Ref, ordered, own
from .resolve import array
from .scope import Scope, refuse_stray, refuse_table
from .syntax import ABSENT, Node


class Written(NamedTuple):
    """The parts of a flow statement."""

    name: str | None
    sources: Node
    targets: Node
    law: Node
    binders: list[Node]
    clauses: dict[str, Node]
    description: str | None
    span: Span


class Arrow(NamedTuple):
    sources: tuple[End, ...]
    targets: tuple[End, ...]
    ranged: tuple[Index, ...]  # the indices that its ends bring
    indices: tuple[Index, ...]
    scope: Scope


def written(node: Node) -> Written:
    parts = list(node.parts)
    name = parts.pop(0).parts[0].text if parts[0].kind == "flow_name" else None
    sources, targets, law, *rest, description = parts
    binders = [binder for part in rest if part.kind == "binders" for binder in part.parts]
    found = clauses(part for part in rest if part.kind == "clause")
    return Written(name, sources, targets, law, binders, found, description.text or None, node.span)


def clauses(nodes: Iterable[Node], alike: Sequence[str] = ("at", "every", "when")) -> dict[str, Node]:
    """Clauses by their first word. Those that are `alike` rule each other out, and go under the first one's word."""
    found: dict[str, Node] = {}
    for node in nodes:
        word = node.parts[0].text
        key = alike[0] if word in alike else word
        if key in found:
            raise error("E108", f"this statement already has `{found[key].span.text}`", node.span, "keep one")
        found[key] = node
    return found


def arrows(flow: Written, scope: Scope) -> list[Arrow]:
    """The ends of a flow, for each of its sources."""
    scope, bound = scope.binding(flow.binders)
    found = []
    for side in flow.sources.parts:
        if not side.parts and len(flow.sources.parts) > 1:
            raise error("E212", "a source is missing from this list", flow.sources.span, "remove the spare comma")
        for sources in _sources(side, scope):
            inner = scope._replace(same=sources[0].ref if len(sources) == 1 else None)
            targets = tuple(_end(end, inner) for end in flow.targets.parts)
            if not sources and not targets:
                raise error("E212", "a flow needs a source or a target", flow.span, "write `A -> B`, `-> B` or `A ->`")
            ranged = _ranged([end.ref for end in sources + targets], scope)
            indices = tuple(dict.fromkeys(ranged + bound))
            found.append(Arrow(sources, targets, ranged, indices, inner._replace(ranging=frozenset(ranged))))
    _refuse_odd_sources(flow, found)
    return found


def _refuse_odd_sources(flow: Written, found: list[Arrow]) -> None:
    had = [frozenset().union(*(end.ref.free for end in arrow.sources)) for arrow in found]
    for at, arrow in enumerate(found):
        name = " + ".join(end.ref.name for end in arrow.sources)
        if any(arrow.sources == other.sources for other in found[:at]):
            raise error("E212", f"`{name}` is listed twice", flow.sources.span, "list it once")
        for index in arrow.ranged:
            if index not in had[at] and any(index in other for other in had):
                message = f"`{name}` has no dimension `{index.dim}`, which this flow needs"
                raise error("E207", message, flow.sources.span, "give it a flow of its own")


def _sources(side: Node, scope: Scope) -> list[tuple[End, ...]]:
    context = scope.context
    if len(side.parts) == 1 and side.parts[0].parts[0].is_word("all"):
        return [(End(Ref("state", name, context.indices(name), side.span)),) for name in context.names("compartment")]
    return [tuple(_end(end, scope) for end in side.parts)]


def _end(node: Node, scope: Scope) -> End:
    *before, last = node.parts
    if not before and last.kind == "infix" and last.parts[1].text == "*":
        left, _, right = last.parts
        swapped = _is_compartment(left, scope)
        if swapped and _is_compartment(right, scope):
            hint = "for a meeting of two, write `A + B -> ...`, and put their product in the flux"
            raise error("E212", "a compartment cannot be a coefficient", last.span, hint)
        before, last = ([right], left) if swapped else ([left], right)
    if before and before[0].kind == "number" and (joined := re.search(r"([eE])\+\d", before[0].span.text)):
        hint = f"if `{joined[1]}` is a compartment, put spaces round the `+`; if not, leave the `+` out"
        raise error("E212", f"`{before[0].span.text}` could be one number, or part of a sum", before[0].span, hint)
    return End(compartment(last, scope), scope.number(before[0]) if before else ONE)


def _is_compartment(node: Node, scope: Scope) -> bool:
    return node.kind == "reference" and (
        scope.context.kind(node.parts[0].text) == "compartment" or node.parts[0].text == "same"
    )


def compartment(node: Node, scope: Scope) -> Ref:
    if _is_compartment(node, scope):
        return array(node, scope)
    if node.kind != "reference":
        hint = "leave the side empty for a birth or a death; with a coefficient, write `2 X` or `k * X`"
        raise error("E212", f"`{node.span.text}` is not a compartment", node.span, hint)
    name, context = node.parts[0], scope.context
    if name.text in context.declared:
        hint = f"if it holds a population, declare it as `compartment {name.text}`"
        raise error("E204", f"`{name.text}` is a {context.kind(name.text)}, not a compartment", name.span, hint)
    hint = suggest(name.text, context.names("compartment")) or f"declare it: `compartment {name.text}`"
    raise error("E201", f"unknown compartment `{name.text}`", name.span, hint)


def _ranged(ends: Sequence[Ref], scope: Scope) -> tuple[Index, ...]:
    free = [index for end in ends for position in end.subs for index in ordered(position.free)]
    return tuple(dict.fromkeys(index for index in free if index == own(index.dim)))


def flows(flow: Written, scope: Scope, discrete: bool) -> list[tuple[Flow, Schedule | None]]:
    word, formula = flow.law.parts
    _refuse_wrong_kind(flow, word, discrete)
    found = []
    for sources, targets, _, indices, inner in arrows(flow, scope):
        kind: Any = "rest" if word.text == "prob" and formula.is_word("rest") else word.text
        if word.text in ("rate", "prob") and [end.coefficient for end in sources] != [ONE]:
            hint = f"write the whole amount, with `{'flux' if word.text == 'rate' else 'amount'}`"
            raise error("E212", f"`{word.text}` is for each head of one source, with no coefficient", word.span, hint)
        for end in sources + targets:
            refuse_stray(end.coefficient, indices, end.ref.span or flow.span, "the flow")
        what = f"the flow from `{sources[0].ref.name}`" if inner.same else "the flow"
        law = ZERO if kind == "rest" else _over(formula, inner, indices, what)
        where = _where(flow.clauses, inner, indices, what)
        stages = _over(flow.clauses["stages"].parts[1], inner, (), "`stages`") if "stages" in flow.clauses else None
        made = Flow(flow.name, sources, targets, kind, law, indices, where, flow.span, flow.description, stages, law)
        found.append((made, _schedule(flow.clauses["at"], inner, indices, where) if "at" in flow.clauses else None))
    return found


def _refuse_wrong_kind(flow: Written, word: Node, discrete: bool) -> None:
    steady = word.text in ("rate", "flux")
    if "at" in flow.clauses and steady:
        hint = f"a pulse takes `prob` or `amount`; for a flow that lasts, write `{word.text} if ... then ... else 0`"
        raise error(
            "E213", f"a schedule makes a pulse, so it cannot go with `{word.text}`", flow.clauses["at"].span, hint
        )
    if "at" not in flow.clauses and not steady and not discrete:
        hint = f"write `{'rate' if word.text == 'prob' else 'flux'}`, declare `time discrete`, or add a schedule"
        raise error(
            "E213", f"`{word.text}` is for a step or a pulse, and this model's time is continuous", word.span, hint
        )
    if "stages" in flow.clauses and (word.text != "rate" or discrete):
        hint = "give the compartment a dimension for the steps spent in it" if discrete else "write it for each head"
        raise error("E213", "`stages` needs `rate` and continuous time", flow.clauses["stages"].span, hint)


def _over(node: Node, scope: Scope, indices: Sequence[Index], what: str) -> Expr:
    return refuse_stray(scope.number(node), indices, node.span, what)


def _where(found: dict[str, Node], scope: Scope, indices: Sequence[Index], what: str) -> Expr:
    return _over(found["where"].parts[1], scope, indices, what) if "where" in found else ONE


def _schedule(node: Node, scope: Scope, indices: Sequence[Index], where: Expr) -> Schedule:
    values: dict[str, list[Expr]] = {}
    for part in filter(None, node.parts):
        if not part.parts:
            current = values[part.text] = []
        else:
            current.append(_over(part, scope, indices, "the statement"))
    every, start, until, when = (values.get(word, [None])[0] for word in ("every", "from", "until", "when"))
    if when is not None:
        when = all_of([where, when if is_condition(when) else op("!=", when, ZERO)])
    return Schedule(tuple(values.get("at", ())), every, start, until, when, node.span.text)


def equation(node: Node, scope: Scope) -> Equation:
    """`X' = ...`, `next X = ...` or `history X = ...`."""
    *head, formula, _ = node.parts
    reference = head[0] if len(head) == 1 else Node("reference", tuple(head), "", head[0].span)
    target = compartment(reference, scope)
    indices = _ranged([target], scope)
    value = _over(formula, scope._replace(ranging=frozenset(indices)), indices, f"`{reference.span.text}`")
    return Equation(target, indices, value, node.span)


def assignment(node: Node, scope: Scope, filling: Scope | None) -> Event:
    """`set`. `filling` is the scope of the declaration, where the target is a parameter."""
    reference, formula, *rest, _ = node.parts
    found = clauses(rest)
    if "at" not in found:
        raise error("E212", "`set` needs a schedule", node.span, "add `at`, `every` or `when`")
    name = reference.parts[0].text
    if filling is None:
        target = compartment(reference, scope)
    elif reference.parts[1] or not filling.filling:
        target = array(reference, scope)
    else:
        target, scope = Ref("param", name, filling.filling, reference.span), filling
    indices = tuple(dict.fromkeys(index for position in target.subs for index in ordered(position.free)))
    scope = scope._replace(filling=None if reference.parts[1] != ABSENT else indices, ranging=frozenset(indices))
    where = _where(found, scope, indices, f"`{name}`")
    change = Assignment(target, indices, where, _over(formula, scope, indices, f"`{reference.span.text}`"))
    refuse_table(change.value, formula.span)
    return Event(f"set {name}", node.span, (_schedule(found["at"], scope, indices, where),), (), change)
