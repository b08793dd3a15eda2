"""Why a run stopped, in the model's own terms. Native code only notices; the cause is found here, with NumPy."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..diagnostics import Diagnostic, Span
from ..system.algebra import choose
from ..system.description import Event, Flow, System, is_internal
from ..system.dynamics import effect
from ..system.evaluate import Evaluator
from ..system.expressions import Expr, Index, Op, walk
from ..system.fluxes import ROUNDING, claims, on_the_grid, taken
from ..system.functions import KINKS
from ..system.values import Values
from ..tables.arrays import Floats

_HUGE = 1e150


def not_finite(values: Values, t: float, state: Floats, slope: Floats | None, step: float) -> Diagnostic:
    """`state` is the last good one. The fault may lie a little ahead of it, along its slope."""
    if np.abs(state).max() > _HUGE:
        return _unbounded(values, t, state, int(np.argmax(np.abs(state))))
    system = values.system
    for reach in (0.0, step, 1e3 * step, 1e6 * step) if slope is not None and np.isfinite(slope).all() else (0.0,):
        numbers = values.at(t + reach, state + reach * slope if reach and slope is not None else state)
        if fault := _impossible(numbers, system.flows, "", t) or _first_bad(numbers, system.flows, t):
            return fault
        for target, indices, value, span in system.equations:
            what = f"the equation for `{target.name}`"
            if fault := _bad(numbers, choose(on_the_grid(system, [target]), value), indices, what, span, t):
                return fault
    if system.lags:
        hint = "a delayed value may be the cause"
        return Diagnostic("E501", f"a rate of change is not finite at t = {t:g}", system.lags[0].span, hint)
    return _unbounded(values, t, state, int(np.argmax(np.abs(state))))


def in_event(values: Values, event: Event, t: float, state: Floats, occasion: str) -> Diagnostic:
    numbers, flows = values.at(t, state), values.system.flows if event.flows else ()
    fault = _impossible(numbers, flows, occasion, t) or _first_bad(numbers, flows, t)
    if change := event.assignment:
        fault = _bad(numbers, choose(change.where, change.value), change.indices, f"`{event.label}`", event.span, t)
    return fault or Diagnostic("E501", f"`{event.label}` gives a value that is not finite at t = {t:g}", event.span)


def in_row(values: Values, names: Sequence[str], position: tuple[str, tuple[Any, ...]], t: float) -> Diagnostic:
    definition = values.system.definition(values.system.shown(position[0]))
    element = values.at(t).element(position[0], definition.dims, position[1])
    hint = "guard it with `if`, or leave it out with `--select`" if len(names) > 1 else "guard it with `if`"
    return Diagnostic("E501", f"`{element}` is not finite at t = {t:g}", definition.span, hint)


def _impossible(numbers: Evaluator, flows: Sequence[Flow], occasion: str, t: float) -> Diagnostic | None:
    system, probs = numbers.system, [flow for flow in flows if flow.kind == "prob"]
    for flow in probs:
        shares = numbers.over(choose(claims(system, flow), flow.law), flow.indices)
        for at in np.argwhere(shares < -ROUNDING)[:1]:
            message = (
                f"the `prob` of `{flow.label}`{_class(numbers, flow.indices, at)} is {shares[tuple(at)]:g} at t = {t:g}"
            )
            return Diagnostic("E502", message, flow.span, "a probability cannot be negative")
    for flow in reversed(probs):
        source = system.compartments[flow.sources[0].ref.name]
        sums = numbers.array(taken(source.name) + occasion)
        for at in np.argwhere(np.isfinite(sums) & (sums > 1 + ROUNDING))[:1]:
            total = sums[tuple(at)]
            shown = f"{total:g}" if f"{total:g}" != "1" else f"1 + {total - 1:g}"
            message = (
                f"the `prob`s out of `{numbers.element(source.name, source.dims, at)}` come to {shown} at t = {t:g}"
            )
            hint = "they cannot exceed 1" + "; `rate`s compete, and never take more than there is" * (not occasion)
            return Diagnostic("E502", message, flow.span, hint)
    return None


def _first_bad(numbers: Evaluator, flows: Sequence[Flow], t: float) -> Diagnostic | None:
    """The laws come first, since one flow's law can spoil the flux of all those that compete with it."""
    bad = [flow for flow in flows if not np.isfinite(numbers.over(choose(flow.moves, flow.flux), flow.indices)).all()]
    parts = [(flow, flow.law) for flow in bad] + [(flow, flow.flux) for flow in bad]
    parts += [(flow, end.coefficient) for flow in flows for end in flow.sources + flow.targets]
    for flow, part in parts:
        if fault := _bad(numbers, choose(flow.moves, part), flow.indices, f"the flow `{flow.label}`", flow.span, t):
            return fault
    return None


def _bad(
    numbers: Evaluator, expr: Expr, indices: Sequence[Index], what: str, span: Span, t: float
) -> Diagnostic | None:
    array = numbers.over(expr, indices)
    for at in np.argwhere(~np.isfinite(array))[:1]:
        if np.isnan(array[tuple(at)]):
            kind, hint = "not a number", "look for the root or the logarithm of a negative number"
        else:
            kind, hint = "infinite", "look for a division by zero, or the logarithm of zero"
        return Diagnostic("E501", f"{what}{_class(numbers, indices, at)} is {kind} at t = {t:g}", span, hint)
    return None


def _class(numbers: Evaluator, indices: Sequence[Index], at: Iterable[Any]) -> str:
    parts = [
        f"{i.name} = {numbers.labels(i.dim)[n]}" for i, n in zip(indices, at, strict=True) if not is_internal(i.dim)
    ]
    return f", for {' and '.join(parts)}," if parts else ""


def _unbounded(values: Values, t: float, state: Floats, position: int) -> Diagnostic:
    span = values.system.states[values.states.locate(position)[0]].span
    message = f"`{values.state_name(position)}` grows without bound: it is {state[position]:g} at t = {t:g}"
    return Diagnostic("E501", message, span, "end the run earlier, or add what limits its growth")


def collapsed(values: Values, t: float, state: Floats, slope: Floats, reached: str) -> Diagnostic:
    """The steps have become too short to get anywhere."""
    with np.errstate(all="ignore"):
        pace = np.nan_to_num(slope / state, nan=0.0, posinf=0.0, neginf=0.0)
    length = max(t - values.start, abs(t))
    racing = pace * length > 1e9
    if racing.any() and np.abs(state[racing]).max() > 1e3 * np.abs(values.initial[racing]).max():
        return _unbounded(values, t, state, int(np.argmax(np.abs(state) * racing)))
    if switching := _switching(values.system):
        hint = "if it switches back and forth there, make the switch smooth, or use `when` with two levels"
        return Diagnostic(
            "E503", f"{reached} at t = {t:g}; {switching[0]} has a switch on the state", switching[1], hint
        )
    worst = int(np.argmax(np.abs(pace)))
    span = values.system.states[values.states.locate(worst)[0]].span
    message = f"{reached} at t = {t:g}, where `{values.state_name(worst)}` is {state[worst]:g} and changes fastest"
    return Diagnostic(
        "E503", message, span, "look for a division by a value that reaches zero, or a rate far too large"
    )


def _switching(system: System) -> tuple[str, Span] | None:
    places = [(f"the flow `{flow.label}`", flow.law, flow.span) for flow in system.flows]
    places += [(f"the equation for `{e.target.name}`", e.value, e.span) for e in system.equations]
    for what, expr, span in places:
        lets = [let.value for name, let in system.lets.items() if name in system.reads(expr) and not is_internal(name)]
        jumps = [
            node
            for node in walk(expr, *lets)
            if isinstance(node, Op) and node.name in KINKS - {"min", "max", "abs", "if"}
        ]
        if system.states_read(*jumps):
            return what, span
    return None


def below_zero(values: Values, t: float, state: Floats, position: int, when: float) -> Diagnostic:
    """The flow that takes most from a class which is empty is the one that overdraws it."""
    system, (name, at) = values.system, values.states.locate(position)
    state = state.copy()
    state[position] = max(state[position], 0.0)
    numbers, compartment = values.at(t, state), system.compartments[name]
    blame: list[tuple[float, str, Span | None]] = [(np.inf, "the model", compartment.span)]
    for flow in system.flows:
        for sign, ends in zip((-1, 1), flow.net, strict=True):
            for end in (end for end in ends if end.ref.name == name):
                change = numbers.over(effect(system, flow, end, sign), compartment.indices)[at]
                blame.append(
                    (0.0 if flow.kind != "flux" and sign < 0 and change < 0 else change, flow.label, flow.span)
                )
    _, label, span = min(blame, key=lambda entry: entry[0])
    return overdrawn(values.state_name(position), label, span, when)


def overdrawn(element: str, flow: str, span: Span | None, t: float) -> Diagnostic:
    hint = "nothing is clipped; a flow that must stop when its source is empty needs to be in proportion to it"
    return Diagnostic("W104", f"`{flow}` drives `{element}` below zero at t = {t:g}", span, hint)
