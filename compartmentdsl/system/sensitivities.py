"""Forward sensitivities: a system that carries, beside each state, its derivatives by some parameters."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from ..diagnostics import Source, Span
from .algebra import ORDERINGS, op
from .description import CLOCK, START, Counter, Definition, Dimension, Equation, Event, Flow, System
from .dynamics import dynamics
from .expressions import ONE, ZERO, Const, Expr, Op, Ref
from .fluxes import moved_by, stayers
from .tangents import DIRECTION, Inexact, Tangents, slope_of
from .thresholds import is_guard

_JUMPS = (*ORDERINGS, "sign", "floor", "ceil", "mod", "steps")
_NOWHERE = Span(Source("the sensitivities", ""), 0, 0)


def following(system: System, names: Iterable[str]) -> set[str]:
    """These parameters, and those that depend on them or on the state: by a formula, or through a `set`."""
    sets = [(e.assignment.target.name, e.assignment.value) for e in system.events if e.assignment]
    formulas = [(name, d.value) for name, d in system.params.items()] + [s for s in sets if s[0] in system.params]
    found = {*names, *system.states}
    while more := {name for name, value in formulas if name not in found and system.reads(value) & found}:
        found |= more
    return found.difference(system.states)


def with_sensitivities(system: System, free: Sequence[str], lets: Sequence[str]) -> tuple[System, frozenset[str]]:
    """The system, with `slope_of` each of these `let`s by each free parameter; and the names of all that has a slope.

    The slopes follow equations of their own. What a pulse or a `set` does to them is left to `carried_through`.
    """
    moving = frozenset([*following(system, free), *system.states])
    tangents, formulas = Tangents(system, moving), dynamics(system)
    _refuse_moving_times(system, tangents, list(formulas.values()))
    params = {slope_of(name): tangents.definition(d) for name, d in system.params.items() if name in moving}
    for at, name in enumerate(free):
        params[slope_of(name)] = replace(params[slope_of(name)], value=op("==", DIRECTION, Const(float(at))))
    compartments = {slope_of(name): tangents.definition(d) for name, d in system.compartments.items()}
    equations, staying = [], {}
    for name, slope in zip(system.compartments, compartments.values(), strict=True):
        here = Ref("state", slope.name, slope.indices)
        equations.append(Equation(here, slope.indices, tangents.of(formulas[name]), slope.span or _NOWHERE))
        staying[stayers(slope.name)] = Definition(stayers(slope.name), slope.indices, here)
    flows = []
    for name in dict.fromkeys(counter.flow for counter in system.counters):
        slope, moved = tangents.let(name), tangents.of(moved_by(name, system.lets[name], system.flows))
        flows.append(Flow(slope.name, (), (), "flux", moved, slope.indices, ONE, slope.span or _NOWHERE, flux=moved))
    events = tuple(each for event in system.events for each in _with_twin(event, tangents))
    for name in lets:
        tangents.let(name)
    directions = Dimension(DIRECTION.dim, DIRECTION.dim, Const(float(len(free))), ZERO, None, False, _NOWHERE)
    derived = replace(
        system,
        dims={**system.dims, directions.name: directions},
        params={**system.params, **params},
        compartments={**system.compartments, **compartments},
        lets={**system.lets, **tangents.lets, **staying},
        flows=(*system.flows, *flows),
        equations=(*system.equations, *equations),
        events=events,
        linked={**system.linked, **{slope_of(n): (p + 1, q + 1) for n, (p, q) in system.linked.items() if n in moving}},
        counters=(*system.counters, *(Counter(c.kind, slope_of(c.flow)) for c in system.counters)),
    )
    return derived, moving


def carried_through(
    system: System, outputs: Sequence[Definition], moving: Iterable[str]
) -> tuple[System, list[Definition]]:
    """The consequences of an event, with the new slope of each state that it changes."""
    tangents = Tangents(system, moving)
    slopes = [tangents.definition(output) for output in outputs if output.name in tangents.names]
    return system.derived(lets={**system.lets, **tangents.lets}), [*outputs, *slopes]


def _with_twin(event: Event, tangents: Tangents) -> Iterator[Event]:
    """Just before a parameter is set, so is its slope."""
    for formula in event.formulas:
        tangents.of(formula)  # so that each past which the slopes read is remembered
    change = event.assignment
    if change and change.target.kind == "param" and isinstance(target := tangents.of(change.target), Ref):
        twin = change._replace(target=target, indices=(DIRECTION, *change.indices), value=tangents.of(change.value))
        yield event._replace(assignment=twin)
    yield event


def _refuse_moving_times(system: System, tangents: Tangents, formulas: Sequence[Expr]) -> None:
    """A jump whose time moves with the parameters adds to the slopes, unless time is discrete."""
    if any(lag.name in tangents.names for lag in system.lags):
        raise Inexact("the length of a delay")
    if system.discrete:
        return
    if tangents.of(START) != ZERO:
        raise Inexact("the start of the run")
    for event in system.events:
        times = [part for schedule in event.schedules for part in (*schedule.times, schedule.when) if part]
        if not system.reads(*times).isdisjoint(tangents.names):
            raise Inexact(f"the time of `{event.label}`")
    for node in system.nodes(*formulas):
        if isinstance(node, Op) and node.name in _JUMPS and not is_guard(system, node):
            changes = CLOCK in system.reads(node) or system.states_read(node)
            if changes and any(tangents.of(arg) != ZERO for arg in node.args[: 1 if node.name == "steps" else 2]):
                raise Inexact("the time of a jump in a rate")
