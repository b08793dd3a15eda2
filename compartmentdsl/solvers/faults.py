"""Why a run stopped, in the model's own terms. Native code only notices; the cause is found here, with NumPy."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..compiler.kernel import Bound, Kernel
from ..diagnostics import Diagnostic, Span
from ..system.algebra import choose
from ..system.description import Definition, Event, Flow, System, is_internal
from ..system.dynamics import effect
from ..system.evaluate import Evaluator
from ..system.expressions import ONE, Expr, Index
from ..system.fluxes import ROUNDING, claims, on_the_grid, taken
from ..system.thresholds import jumps
from ..system.values import Values
from ..tables.arrays import Floats

_HUGE = 1e150


class Moment(Evaluator):
    """The model at one time of a run. `past` is the address of the run's record, which only native code can read."""

    def __init__(self, values: Values, t: float, state: Floats, past: int | None) -> None:
        super().__init__(values.system, values.params | values.states.unpack(state), t)
        self.values, self.state, self.past = values, state, past

    def moved(self, time: float, change: Floats) -> Moment:
        return Moment(self.values, self.t + time, self.state + change, self.past)

    def over(self, expr: Expr, indices: Sequence[Index]) -> Floats:
        if not self.past or self.system.reads(expr).isdisjoint(lag.name for lag in self.system.lags):
            return super().over(expr, indices)
        kernel = Kernel(self.system, [Definition("value", tuple(indices), expr)])
        flat = Bound(kernel, self.values)(self.t, self.state, self.past)
        return flat.reshape(self.shape([index.dim for index in indices]))


def not_finite(now: Moment, slope: Floats | None, step: float) -> Diagnostic | None:
    """The state is the last good one. The fault may lie a little ahead of it, along its slope."""
    if np.abs(now.state).max() > _HUGE:
        return unbounded(now, int(np.argmax(np.abs(now.state))))
    system, ahead = now.system, [now]
    if slope is not None and np.isfinite(slope).all():
        ahead += [now.moved(reach, reach * slope) for reach in (step, 1e3 * step, 1e6 * step)]
    for numbers in ahead:
        fault = _impossible(numbers, system.flows, "", now.t) or _first_bad(numbers, system.flows, now.t)
        for target, indices, value, span in system.equations:
            what = f"the equation for `{target.name}`"
            fault = fault or _bad(numbers, choose(on_the_grid(system, [target]), value), indices, what, span, now.t)
        if fault:
            return fault
    return None


def in_event(now: Moment, event: Event, occasion: str) -> Diagnostic:
    flows, t = now.system.flows if event.flows else (), now.t
    fault = _impossible(now, flows, occasion, t) or _first_bad(now, flows, t)
    if change := event.assignment:
        fault = _bad(now, choose(change.where, change.value), change.indices, f"`{event.label}`", event.span, t)
    return fault or Diagnostic("E501", f"`{event.label}` gives a value that is not finite at t = {t:g}", event.span)


def in_row(values: Values, names: Sequence[str], position: tuple[str, tuple[Any, ...]], t: float) -> Diagnostic:
    definition = values.system.definition(values.system.shown(position[0]))
    element = values.at(t).element(position[0], definition.dims, position[1])
    hint = "guard it with `if`, or leave it out with `--select`" if len(names) > 1 else "guard it with `if`"
    return Diagnostic("E501", f"`{element}` is not finite at t = {t:g}", definition.span, hint)


def _impossible(numbers: Evaluator, flows: Sequence[Flow], occasion: str, t: float) -> Diagnostic | None:
    system, probs = numbers.system, [flow for flow in flows if flow.kind == "prob"]
    for flow in probs:
        if found := numbers.first(choose(claims(system, flow), flow.law), flow.indices, lambda p: p < -ROUNDING):
            at, share = found
            message = f"the `prob` of `{flow.label}`{_class(numbers, flow.indices, at)} is {share:g} at t = {t:g}"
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
    bad = [flow for flow in flows if numbers.first(choose(flow.moves, flow.flux), flow.indices, _is_bad)]
    parts = [(flow, flow.law) for flow in bad] + [(flow, flow.flux) for flow in bad]
    parts += [
        (flow, end.coefficient) for flow in flows for end in flow.sources + flow.targets if end.coefficient != ONE
    ]
    for flow, part in parts:
        if fault := _bad(numbers, choose(flow.moves, part), flow.indices, f"the flow `{flow.label}`", flow.span, t):
            return fault
    return None


def _bad(
    numbers: Evaluator, expr: Expr, indices: Sequence[Index], what: str, span: Span, t: float
) -> Diagnostic | None:
    if found := numbers.first(expr, indices, _is_bad):
        at, value = found
        if np.isnan(value):
            kind = "not a number"
            hint = "look for a root or a logarithm of a negative number; `max(x, 0)` guards one that reaches zero"
        else:
            kind, hint = "infinite", "look for a division by zero, or the logarithm of zero"
        return Diagnostic("E501", f"{what}{_class(numbers, indices, at)} is {kind} at t = {t:g}", span, hint)
    return None


def _is_bad(values: Floats) -> Any:
    return ~np.isfinite(values)


def _class(numbers: Evaluator, indices: Sequence[Index], at: Iterable[Any]) -> str:
    parts = [
        f"{i.name} = {numbers.labels(i.dim)[n]}" for i, n in zip(indices, at, strict=True) if not is_internal(i.dim)
    ]
    return f", for {' and '.join(parts)}," if parts else ""


def state_name(values: Values, position: int) -> str:
    """The class that a state belongs to. Its stage is no part of that."""
    name, at = values.states.locate(position)
    dims = [dim for dim in values.system.states[name].dims if not is_internal(dim)]
    return values.at(values.start).element(name, dims, at[: len(dims)])


def _span(values: Values, position: int) -> Span | None:
    return values.system.states[values.states.locate(position)[0]].span


def _effects(now: Moment, position: int) -> list[tuple[float, Flow]]:
    """What each flow that the user wrote does to one state."""
    name, at = now.values.states.locate(position)
    return [
        (float(now.over(effect(now.system, flow, end, sign), now.system.states[name].indices)[at]), flow)
        for flow in now.system.flows
        for sign, ends in zip((-1, 1), flow.net, strict=True)
        for end in ends
        if end.ref.name == name and flow.written is not None
    ]


def unbounded(now: Moment, position: int) -> Diagnostic:
    value, span, through = now.state[position], _span(now.values, position), ""
    if pushing := [(abs(change), flow) for change, flow in _effects(now, position) if change * np.sign(value) > 0]:
        flow = max(pushing, key=lambda entry: entry[0])[1]
        span, through = flow.span, f", through the flow `{flow.label}`"
    name = state_name(now.values, position)
    message = f"`{name}` grows without bound{through}: it is {value:g} at t = {now.t:g}"
    return Diagnostic("E501", message, span, "end the run earlier, or add what limits its growth")


def racing(now: Moment, slope: Floats) -> Diagnostic | None:
    """A state that is at its largest, and would double in next to no time."""
    length = max(now.t - now.values.start, abs(now.t))
    fast = (slope / now.state * length > 1e9) & (np.abs(now.state) > 10 * np.abs(now.values.initial))
    fast &= np.abs(now.state) > 1e-6 * np.abs(now.state).max()
    return unbounded(now, int(np.argmax(np.abs(now.state) * fast))) if fast.any() else None


def stalled(now: Moment, slope: Floats, what: str) -> Diagnostic:
    """The steps have become too short to get anywhere."""
    worst = int(
        np.argmax(np.nan_to_num(np.abs(slope) / (np.abs(now.state) + 1e-12 * np.abs(now.state).max() + 1e-150)))
    )
    name, value = state_name(now.values, worst), now.state[worst]
    message = f"at t = {now.t:g}, where `{name}` is {value:g} and changes fastest, {what}"
    if switching := _switching(now.system):
        hint = "if it switches back and forth there, make the switch smooth, or use `when` with two levels"
        return Diagnostic("E503", f"{message}; {switching[0]} has a switch on the state", switching[1], hint)
    hint = "look for a division by a value that reaches zero, or a rate far too large"
    return Diagnostic("E503", message, _span(now.values, worst), hint)


def _switching(system: System) -> tuple[str, Span] | None:
    places = [(f"the flow `{flow.label}`", flow.law, flow.span) for flow in system.flows]
    places += [(f"the equation for `{e.target.name}`", e.value, e.span) for e in system.equations]
    return next(((what, span) for what, expr, span in places if jumps(system, [expr])), None)


def below_zero(now: Moment, position: int, when: float) -> Diagnostic:
    """The flow that takes most from a class which is empty is the one that overdraws it."""
    name = now.values.states.locate(position)[0]
    blame: list[tuple[float, str, Span | None]] = [(np.inf, "the model", _span(now.values, position))]
    for change, flow in _effects(now, position):
        is_capped = now.system.discrete and flow.kind != "flux" and any(end.ref.name == name for end in flow.sources)
        blame.append((0.0 if is_capped else change, flow.label, flow.span))
    _, label, span = min(blame, key=lambda entry: entry[0])
    return overdrawn(state_name(now.values, position), label, span, when)


def overdrawn(element: str, flow: str, span: Span | None, t: float) -> Diagnostic:
    hint = "nothing is clipped; a flow that must stop when its source is empty needs to be in proportion to it"
    return Diagnostic("W104", f"`{flow}` drives `{element}` below zero at t = {t:g}", span, hint)


def chatter(event: Event, when: str, how: str) -> Diagnostic:
    text = next((schedule.text for schedule in event.schedules if schedule.when), event.label)
    hint = "leave a gap between the level that turns a thing on and the level that turns it off"
    return Diagnostic("E504", f"`{text}` chatters {when}: it {how}", event.span, hint)
