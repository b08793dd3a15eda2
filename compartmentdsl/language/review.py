"""What `pop check` looks for beyond loading: faults that only a later run would meet, and likely slips."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..diagnostics import Diagnostic, ModelError, Span, listing, suggest
from ..system.description import STEP
from ..system.expressions import Expr, ordered
from ..system.values import Values
from .declarations import Declarations


def review(values: Values, declarations: Declarations, methods: Sequence[str]) -> list[Diagnostic]:
    """The warnings. If there are errors, they are raised. `methods` are those that a `run` line may name."""
    faults = [*_run_line(values, methods), *_schedules(values), *_scenarios(values)]
    if faults:
        raise ModelError(*faults)
    system = values.system
    if not (system.flows or system.equations or system.events):
        return []
    slips = [*_unused(declarations), *_untouched(values), *below_zero(values), *_repeated_flows(values)]
    return sorted(slips, key=lambda slip: (slip.line or 0, slip.column or 0))


def _run_line(values: Values, methods: Sequence[str]) -> Iterator[Diagnostic]:
    until, every, method, span = values.system.run
    if method and method not in methods:
        hint = suggest(method, methods) or f"the methods are {listing(methods)}"
        yield Diagnostic("E402", f"there is no method `{method}`", span, hint)
    if until and not values.start <= (end := values.at(values.start).number(until)) < np.inf:
        yield Diagnostic("E402", f"the run would end at t = {end:g}, but it starts at t = {values.start:g}", span)
    else:
        yield from _times(values, "E402", [until] if until else [], every, span)


def _schedules(values: Values) -> Iterator[Diagnostic]:
    for event in values.system.events:
        for schedule in event.schedules[:1]:
            times = [*schedule.at, *filter(None, [schedule.start])]
            yield from _times(values, "E214", times, schedule.every, event.span)


def _times(values: Values, code: str, times: list[Expr], every: Expr | None, span: Span | None) -> Iterator[Diagnostic]:
    numbers = values.at(values.start)
    moments, gaps = (
        np.concatenate([[], *(np.ravel(numbers.over(part, ordered(part.free))) for part in parts)])
        for parts in (times, [every] if every else [])
    )
    if np.isnan(moments).any():
        yield Diagnostic(code, "a time here is not a number", span)
    elif not (gaps > 0).all():
        yield Diagnostic(code, f"`every` is {gaps.min():g}, but it must be more than 0", span)
    elif values.system.discrete:
        step = numbers.number(STEP)
        later = np.concatenate([moments[moments > values.start], values.start + gaps])
        steps = (later[np.isfinite(later)] - values.start) / step
        for count in steps[np.abs(steps - np.rint(steps)) > 1e-9 * np.maximum(steps, 1)][:1]:
            message = f"t = {values.start + count * step:g} falls between two steps of {step:g}"
            yield Diagnostic("E213", message, span, "use whole steps, or a shorter `step` in the `time` line")


def _scenarios(values: Values) -> Iterator[Diagnostic]:
    for name, settings in values.system.scenarios.items():
        try:
            values.changed(settings)
        except ModelError as fault:
            for diagnostic in fault.diagnostics:
                diagnostic.message += f", in the scenario `{name}`"
                yield diagnostic


def _unused(declarations: Declarations) -> Iterator[Diagnostic]:
    used = set()
    for statement in declarations.statements:
        targets = [part.parts[0] for part in statement.parts if part.kind == "setting"]
        targets += statement.parts[:1] if statement.kind == "set" else ()
        used |= {n.parts[0].text for n in statement.descendants() if n.kind == "reference" and n not in targets}
    for name in declarations.names("parameter"):
        if name not in used:
            span = declarations.declared[name].span
            yield Diagnostic("W201", f"`{name}` is never used", span, "use it, or remove it")


def _untouched(values: Values) -> Iterator[Diagnostic]:
    system = values.system
    touched = {end.ref.name for flow in (*system.flows, *system.pulses) for end in flow.sources + flow.targets}
    touched |= {equation.target.name for equation in system.equations}
    touched |= system.set_targets
    for name, compartment in system.compartments.items():
        if name not in touched:
            hint = "give it a flow or an equation; a constant is a `param`"
            yield Diagnostic("W202", f"nothing changes `{name}`", compartment.span, hint)


def below_zero(values: Values) -> Iterator[Diagnostic]:
    """The compartments that start there. One that has an equation may."""
    with_equation = {equation.target.name for equation in values.system.equations}
    for name, compartment in values.system.compartments.items() if values.is_negative else ():
        where = values.states.slices[name]
        if name not in with_equation and (lowest := values.initial[where].min()) < 0:
            state = values.state_name(where.start + int(values.initial[where].argmin()))
            yield Diagnostic("W203", f"`{state}` starts at {lowest:g}", compartment.span, "check its initial value")


def _repeated_flows(values: Values) -> Iterator[Diagnostic]:
    seen: dict[object, Span] = {}
    for flow in values.system.flows:
        first = seen.setdefault((flow.sources, flow.targets, flow.kind, flow.law, flow.where), flow.span)
        if first != flow.span and flow.written is not None:
            message = f"`{flow.label}` repeats the flow on line {first.line}, so it counts twice"
            yield Diagnostic("W204", message, flow.span, "remove one, or write `2 *` in the other")
