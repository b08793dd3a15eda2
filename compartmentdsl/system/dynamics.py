"""The right-hand side, or the map: one formula for each state."""

from __future__ import annotations

from collections.abc import Iterable

from .algebra import add, addends, choose, mul, neg, total
from .description import Definition, End, Equation, Flow, System
from .expressions import ONE, Expr
from .fluxes import moved_by, on_the_grid, stayers
from .gather import gather


def dynamics(system: System) -> dict[str, Expr]:
    """The derivative of each state in continuous time, and its next value in discrete time."""
    formulas = _next_values(system) if system.discrete else _derivatives(system)
    for counter in system.counters:
        moved = moved_by(counter.flow, system.lets[counter.flow], system.flows)
        formulas[counter.name] = add(system.ref(counter.name), moved) if system.discrete else moved
    return {name: formulas[name] for name in system.states}


def right_hand_side(system: System, names: Iterable[str]) -> list[Definition]:
    formulas = dynamics(system)
    return [Definition(name, system.states[name].indices, formulas[name]) for name in names]


def multiplying(system: System) -> frozenset[str]:
    """The compartments that may grow back from next to nothing: those on which, at some remove, their own gains depend.

    An event or a delay can make anything of a small value, so all that these read is among them.
    """
    feeds: dict[str, set[str]] = {name: set() for name in system.states}
    for flow in system.flows:
        losses, gains = ({end.ref.name: end.coefficient for end in ends} for ends in flow.net)
        only_moves = losses == gains and len(flow.sources) == len(flow.targets)
        for name in () if only_moves else gains:
            feeds[name] |= system.states_read(flow.flux, *(end.coefficient for end in flow.targets))
    for equation in system.equations:
        feeds[equation.target.name] |= system.states_read(*(t for sign, t in addends(equation.value) if sign > 0))
    for between in feeds:
        for sources in feeds.values():
            if between in sources:
                sources |= feeds[between]
    read = system.states_read(*(formula for event in system.events for formula in event.formulas))
    return read.union(system.remembered, (name for name, sources in feeds.items() if name in sources))


def effect(system: System, flow: Flow, end: End, sign: int) -> Expr:
    """What a flow adds to (+1) or takes from (-1) each class at one of its ends."""
    moved = mul(end.coefficient, flow.flux)
    return gather(system, end.ref, flow.indices, flow.moves, moved if sign > 0 else neg(moved))


def _derivatives(system: System) -> dict[str, Expr]:
    terms: dict[str, list[Expr]] = {name: [] for name in system.compartments}
    for flow in system.flows:
        for sign, ends in zip((-1, 1), flow.net, strict=True):
            for end in ends:
                terms[end.ref.name].append(effect(system, flow, end, sign))
    for target, indices, value, _ in system.equations:
        terms[target.name].append(gather(system, target, indices, on_the_grid(system, [target]), value))
    return {name: total(parts) for name, parts in terms.items()}


def after_step(system: System, occasion: str = "") -> dict[str, Expr]:
    """Those who stay, and those who arrive."""
    terms: dict[str, list[Expr]] = {name: [system.ref(stayers(name) + occasion)] for name in system.compartments}
    for flow in system.flows:
        for end in flow.net[1] if flow.kind == "flux" else flow.targets:
            terms[end.ref.name].append(effect(system, flow, end, 1))
    return {name: total(parts) for name, parts in terms.items()}


def _next_values(system: System) -> dict[str, Expr]:
    formulas = after_step(system)
    for name in dict.fromkeys(equation.target.name for equation in system.equations):
        equations = [equation for equation in system.equations if equation.target.name == name]
        given = total(gather(system, e.target, e.indices, on_the_grid(system, [e.target]), e.value) for e in equations)
        formulas[name] = choose(coverage(system, equations), given, system.ref(name))
    return formulas


def coverage(system: System, equations: Iterable[Equation]) -> Expr:
    """How many of these equations fall on each class."""
    return total(gather(system, e.target, e.indices, on_the_grid(system, [e.target]), ONE) for e in equations)
