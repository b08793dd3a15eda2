"""One period of a model whose rates and pulses repeat, as a system in which new infections can be scaled."""

from __future__ import annotations

from dataclasses import replace

from ...system.algebra import add, choose, div, mul, neg, op, sub
from ...system.description import START, STEP, End, Event, Flow, Schedule, System
from ...system.dynamics import dynamics, effect
from ...system.expressions import ONE, ZERO, Const, Expr, Ref
from ..flat import flattened
from ..flows.roles import recurring
from ..flows.structure import Structure

# States that never change: the factor on new infections, 0 to hold the uninfected still, and a rate at which all the
# infected are taken away, which keeps a fast growth within the range of numbers.
SCALE, MOVING, DRAIN = (Ref("state", name) for name in ("scale of new infections", "uninfected move", "rate of drain"))


def one_period(structure: Structure) -> System:
    plain, written = structure.plain, structure.values.system
    source = plain if plain.discrete else written
    scaled = dynamics(source.derived(flows=tuple(_scaled(structure, flow) for flow in source.flows)))
    formulas = {name: scaled[name] for name in plain.dynamic_states}
    for flow in written.flows[len(source.flows) :]:  # those that `next` equations were read as
        for end in flow.net[1] if flow in structure.new else ():
            if end.ref.name in structure.members:
                extra = mul(sub(SCALE, ONE), effect(written, flow, end, 1))
                formulas[end.ref.name] = add(formulas[end.ref.name], extra)

    def still(ref: Ref) -> Expr:
        return ref if plain.discrete else ZERO

    for name in set(formulas) - set(structure.members):
        formulas[name] = choose(MOVING, formulas[name], still(plain.ref(name)))
    for name in structure.members:
        kept = mul(op("exp", neg(mul(DRAIN, STEP))), formulas[name])
        formulas[name] = kept if plain.discrete else sub(formulas[name], mul(DRAIN, plain.ref(name)))
    formulas |= {ref.name: still(ref) for ref in (SCALE, MOVING, DRAIN)}
    events = tuple(_once_a_period(structure, event) for event in recurring(plain))
    return flattened(plain, formulas, lambda node: node, events=events)


def _scaled(structure: Structure, flow: Flow) -> Flow:
    if flow not in structure.new:
        return flow
    gains = {ref: gain for ref, gain in flow.net[1] if ref.name in structure.members}
    targets = [End(ref, n) for ref, n in flow.targets if ref not in gains]
    for ref, gain in gains.items():
        kept = [End(ref, n) for source, n in flow.sources if source == ref]
        targets += [*kept, End(ref, mul(SCALE, gain))]
    return replace(flow, targets=tuple(targets))


def _once_a_period(structure: Structure, event: Event) -> Event:
    """In its own phase, as though it had always been coming, and not again at the period's end."""
    period = structure.plain.period
    assert period

    def moved(schedule: Schedule) -> Schedule:
        assert schedule.every
        first = schedule.start or START
        turns = op("ceil", sub(div(sub(first, START), schedule.every), Const(1e-9)))
        last = sub(add(START, period), mul(Const(1e-7), schedule.every))
        return schedule._replace(start=sub(first, mul(turns, schedule.every)), until=last)

    flows = tuple(_scaled(structure, flow) for flow in event.flows)
    return event._replace(schedules=tuple(map(moved, event.schedules)), flows=flows)
