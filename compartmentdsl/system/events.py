"""What an event does, as formulas."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from .algebra import add, all_of, choose, summed
from .description import Definition, Event, System
from .dynamics import after_step
from .expressions import ONE, Expr, Ref, ordered
from .fluxes import in_one_step, moved_by, on_the_grid
from .gather import gather

PULSE = " at a pulse"
CHANGED, VALUE = "changed elements", "new values"


def settable(system: System, formulas: Mapping[str, Definition]) -> set[str]:
    """The parameters that `set` changes, and those that derive from them by these formulas."""
    found = set(system.set_targets.intersection(formulas))
    while more := {n for n, d in formulas.items() if n not in found and system.reads(d.value) & found}:
        found |= more
    return found


def may_apply(system: System, event: Event, number: int) -> Expr:
    """The classes of one of an event's schedules that its `where` does not rule out for good."""
    where = event.assignment.where if event.assignment else event.flows[number].where
    if where == ONE or not system.reads(where).isdisjoint(settable(system, system.params)):
        return ONE
    others = [index for index in ordered(where.free) if index not in event.schedules[number].indices]
    return summed(others, choose(where, ONE))


def consequences(system: System, event: Event) -> tuple[System, list[Definition]]:
    """The arrays that an event changes, in a system whose inputs say for which classes each schedule is due.

    For a parameter there are two: which elements are set, and to what.
    """
    inputs = [Definition(f"due {at}", schedule.indices, ONE) for at, schedule in enumerate(event.schedules)]
    due = [Ref("state", given.name, given.indices) for given in inputs]
    system = replace(system, inputs={given.name: given for given in inputs})
    if event.assignment:
        target, indices, where, value = event.assignment
        dims = system.definition(target.name).indices
        where = all_of([on_the_grid(system, [target]), where, due[0]])
        changed, value = (gather(system, target, indices, where, part) for part in (ONE, value))
        if target.kind == "param":
            return system, [Definition(CHANGED, dims, changed), Definition(VALUE, dims, value)]
        return system, [Definition(target.name, dims, choose(changed, value, system.ref(target.name)))]
    gated = [replace(flow, where=all_of([flow.where, now])) for flow, now in zip(event.flows, due, strict=True)]
    flows, lets = in_one_step(system, gated, PULSE)
    system = replace(system, lets={**system.lets, **lets})
    pulsing = system.derived(flows=tuple(flows))
    touched = {end.ref.name for flow in flows for end in flow.sources + flow.targets}
    formulas = {name: formula for name, formula in after_step(pulsing, PULSE).items() if name in touched}
    for counter in system.counters:
        if counter.flow == flows[0].name:
            formulas[counter.name] = add(
                system.ref(counter.name), moved_by(counter.flow, system.lets[counter.flow], flows)
            )
    return pulsing, [Definition(name, system.states[name].indices, formula) for name, formula in formulas.items()]
