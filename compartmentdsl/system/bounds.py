"""The checks of subscripts that need the sizes of the dimensions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..diagnostics import Diagnostic, error
from .algebra import all_of, conjuncts, op, operands, total
from .description import Definition, Movement, Setting, System
from .dynamics import coverage
from .evaluate import Evaluator
from .expressions import ONE, Const, Expr, Listed, Op, Reduce, Ref, inside, ordered, walk
from .fluxes import claims, on_the_grid
from .gather import gather


class Subscript(NamedTuple):
    """A position that is computed, and the conditions on indices and parameters under which it is used."""

    ref: Ref
    dim: str
    position: Expr
    condition: Expr
    may_fall_off: bool


def computed_subscripts(system: System, definitions: Sequence[Definition], flows: bool) -> list[Subscript]:
    roots: list[tuple[Expr, Expr]] = [(d.value, ONE) for d in definitions]
    ends: list[tuple[Ref, Expr]] = []
    if flows:
        for flow in (*system.flows, *system.pulses):
            sources = on_the_grid(system, (end.ref for end in flow.sources))
            used = claims(system, flow) if flow.kind == "prob" else flow.moves
            roots += [(flow.where, sources), (flow.law, used)]
            roots += [(end.coefficient, flow.moves) for end in flow.sources + flow.targets]
            ends += [(end.ref, flow.where) for end in flow.sources + flow.targets]
        for equation in system.equations + system.histories:
            roots.append((equation.value, on_the_grid(system, [equation.target])))
            ends.append((equation.target, ONE))
        for event in system.events:
            roots += [(part, ONE) for schedule in event.schedules for part in (*schedule.times, schedule.when or ONE)]
            if event.assignment:
                target, _, where, value = event.assignment
                roots += [(where, ONE), (value, where)]
                ends.append((target, where))
    found = [s for ref, where in ends for s in _of(system, ref, where, is_end=True)]
    seen: set[tuple[Expr, Expr]] = set()
    return found + [s for expr, condition in roots for s in _within(system, expr, condition, seen)]


def _of(system: System, ref: Ref, condition: Expr, is_end: bool) -> Iterator[Subscript]:
    for dim, position in zip(system.definition(ref.name).dims, ref.subs, strict=True):
        if inside(dim, position) != ONE:
            yield Subscript(ref, dim, position, condition, is_end and bool(position.free))


def _within(system: System, expr: Expr, condition: Expr, seen: set[tuple[Expr, Expr]]) -> Iterator[Subscript]:
    if (expr, condition) in seen:
        return
    seen.add((expr, condition))
    if isinstance(expr, Ref):
        yield from _of(system, expr, condition, is_end=False)
    if isinstance(expr, Reduce):  # a condition on an outer index of this name says nothing of the sum's own
        condition = all_of(part for part in conjuncts(condition) if expr.index not in part.free)
    for at, child in enumerate(expr.children):
        known = [condition]
        if isinstance(expr, Op) and expr.name in ("if", "and", "or") and at > 0:
            known += _implied(system, expr.args[0], holds=at == 1 and expr.name != "or")
        elif isinstance(expr, Listed) and at > 0:
            known.append(op("==", expr.position, Const(at - 1.0)))
        yield from _within(system, child, all_of(known), seen)


def _implied(system: System, test: Expr, holds: bool) -> list[Expr]:
    """What follows, of indices and parameters alone, when a test holds or fails."""
    if system.is_constant(test):
        return [test if holds else op("not", test)]
    if operands(test, "not"):
        return _implied(system, test.children[0], not holds)
    return [fact for side in operands(test, "and" if holds else "or") for fact in _implied(system, side, holds)]


def check_subscript(values: Evaluator, subscript: Subscript) -> Diagnostic | None:
    ref, dim, position, condition, may_fall_off = subscript
    indices = ordered(position.free)
    others = ordered(condition.free - position.free)
    at = values.over(position, indices)
    at = np.where(np.isfinite(at), at, 0.5)
    fractional = np.abs(at - np.rint(at)) > 1e-9
    wrong = fractional if may_fall_off else fractional | (at < -0.5) | (at > values.size(dim) - 0.5)
    if wrong.any():
        used = values.over(condition, indices + others) != 0
        wrong = wrong & used.any(axis=tuple(range(len(indices), used.ndim)))
    if not wrong.any():
        return None
    first = tuple(np.argwhere(wrong)[0])
    places = [f"`{index.name}` is {values.labels(index.dim)[n]}" for index, n in zip(indices, first, strict=True)]
    when = f" when {' and '.join(places)}" if places else ""
    text = ref.span.text if ref.span else ref.name
    if fractional[first]:
        message = f"the subscript of `{text}` for `{dim}` is not a whole number{when}"
        return Diagnostic("E208", message, ref.span, "use `floor` or `round`")
    labels = values.labels(dim)
    hint = f"`{dim}` runs from {labels[0]} to {labels[-1]}"
    if indices:
        edge = "> first" if at[first] < 0 else "< last"
        hint = f"rule that out with `where {indices[0].name} {edge}` or an `if`, or declare `{dim}` periodic"
    return Diagnostic("E208", f"`{text}` is off the end of `{dim}`{when}", ref.span, hint)


def check_picks(values: Evaluator, setting: Setting) -> None:
    """A setting whose subscripts pick no element would change nothing, and say nothing."""
    indices = ordered(setting.where.free)
    if not all(values.over(pick, ordered(pick.free)).any() for pick in conjuncts(setting.where)):
        ends = (f"`{i.dim}` runs from {values.labels(i.dim)[0]} to {values.labels(i.dim)[-1]}" for i in indices)
        message = f"a subscript that is set for `{setting.name}` is off the end, or not a whole number"
        raise error("E208", message, setting.span, "; ".join(ends))


def check_coefficients(values: Evaluator, movements: Iterable[Movement]) -> None:
    """Diffusion backwards has no solution, though cells would give one."""
    for kind, name, _, law, span, _ in movements:
        if kind == "diffuse" and (lowest := values.over(law, ordered(law.free)).min()) < 0:
            message = f"the coefficient of diffusion of `{name}` comes to {lowest:g}, but it cannot be negative"
            raise error("E214", message, span, "for movement up a gradient, use `drift`")


def check_lists(values: Evaluator) -> None:
    """Lists in `let`s reach native code without being evaluated first."""
    for node in walk(*(let.value for let in values.system.lets.values())):
        if isinstance(node, Listed):
            values.check_length(node)


def check_overlaps(values: Evaluator) -> Iterator[Diagnostic]:
    """No class may have two `next` equations, or two ways out by `prob rest`."""
    system = values.system
    for name, compartment in system.compartments.items():
        equations = [e for e in system.equations if system.discrete and e.target.name == name]
        rests = [flow for flow in system.flows if flow.kind == "rest" and flow.sources[0].ref.name == name]
        if equations:
            count, what, span = coverage(system, equations), "`next` equation", equations[-1].span
        elif rests:
            count = total(gather(system, f.sources[0].ref, f.indices, claims(system, f), ONE) for f in rests)
            what, span = "way out by `prob rest`", rests[-1].span
        else:
            continue
        for position in np.argwhere(values.over(count, compartment.indices) > 1)[:1]:
            message = f"`{values.element(name, compartment.dims, position)}` has more than one {what}"
            yield Diagnostic("E212", message, span, "keep one for each class")
