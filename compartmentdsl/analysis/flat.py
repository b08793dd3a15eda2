"""Systems that the analyses derive and run: one equation for each state, and no flows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..solvers.driver import Simulation
from ..solvers.plan import Plan
from ..solvers.programs import Programs
from ..solvers.stepper import Stepper
from ..system.description import CLOCK, START, STEP, Definition, Equation, System
from ..system.dynamics import dynamics
from ..system.expressions import Expr, Ref, Time, transform
from ..system.fluxes import stayers
from ..system.values import Values
from ..tables.arrays import Floats
from .lags import undelayed


class TooLong(Exception):
    """A run has taken more steps than it was allowed, or has grown past its ceiling."""

    def __init__(self, has_grown: bool) -> None:
        self.has_grown = has_grown


def frozen(node: Expr) -> Expr:
    """A rule for `transform`: the rates stay as they are at the start, and the past is the present."""
    return START if isinstance(node, Time) else undelayed(node)


def formulas_of(system: System) -> dict[str, Expr]:
    """The right-hand side, or the map, of the states that the dynamics read."""
    formulas = dynamics(system)
    return {name: formulas[name] for name in system.dynamic_states}


def flattened(system: System, formulas: Mapping[str, Expr], rule: Callable[[Expr], Expr], **changes: Any) -> System:
    """A system with these formulas, in which the rule has been applied everywhere."""
    states = {name: system.states.get(name) or Definition(name, (), START) for name in formulas}
    lets = {name: replace(let, value=transform(let.value, rule)) for name, let in system.lets.items()}
    equations = []
    for name, state in states.items():
        here = Ref("state", name, state.indices)
        lets.setdefault(stayers(name), Definition(stayers(name), state.indices, here))
        equations.append(Equation(here, state.indices, transform(formulas[name], rule), state.span))  # type: ignore[arg-type]
    fields: dict[str, Any] = (
        dict.fromkeys(("flows", "events", "counters", "outputs", "histories", "series"), ()) | changes
    )
    return replace(system, compartments=states, lets=lets, equations=tuple(equations), **fields)


def reads_time(system: System) -> bool:
    return CLOCK in system.reads(*formulas_of(system).values())


def upstream(system: System, formulas: Mapping[str, Expr], names: Iterable[str]) -> frozenset[str]:
    """These states, and all that their formulas depend on."""
    found, waiting = set[str](), set(names) & set(formulas)
    while waiting:
        found |= waiting
        waiting = (set(system.states_read(*(formulas[name] for name in waiting))) & set(formulas)) - found
    return frozenset(found)


class Runner:
    """Native runs of a derived system, from any state."""

    def __init__(self, system: System) -> None:
        self.system, self.programs = system, Programs(system)

    def run(
        self,
        values: Values,
        state: Floats,
        times: Floats,
        rtol: float,
        atol: float | None = None,
        most_steps: float = np.inf,
        ceiling: float = np.inf,
    ) -> Stepper:
        """Its `rows` are the states at these times after the start."""
        twin = values.for_system(self.system)
        twin.initial, twin.is_negative = np.ascontiguousarray(state, dtype=float), False
        method, step = ("map", values.params[STEP.name]) if self.system.discrete else ("auto", None)
        plan = Plan(values.start + np.asarray(times, dtype=float), (), twin.states, method, step, rtol, atol)

        def watch(_: float) -> None:
            stepper = simulation.stepper
            has_grown = bool(np.abs(stepper.vector(stepper.run.y)).max() > ceiling)
            if has_grown or stepper.run.attempts > most_steps:
                raise TooLong(has_grown)

        simulation = Simulation(self.programs, twin, plan, watch)
        simulation.finish()
        return simulation.stepper
