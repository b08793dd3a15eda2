"""A run, carried out: its rows, its warnings, and the fault that cut it short."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from ..diagnostics import Diagnostic, RunError
from ..language.review import below_zero
from ..present.table import Chance, Table
from ..solvers.driver import Simulation, past_the_data
from ..solvers.plan import Plan, Repeats
from ..solvers.programs import Programs
from ..system.values import Values


class Outcome(NamedTuple):
    table: Table
    warnings: Sequence[Diagnostic]
    fault: RunError | None


def outcome(
    programs: Programs,
    values: Values,
    planned: Plan,
    asked: Repeats | None = None,
    jobs: int | None = None,
    cluster: Any = None,
    progress: Callable[[float], None] | None = None,
) -> Outcome:
    if asked:
        return _by_chance(programs, values, planned, asked, cluster, progress)
    simulation = Simulation(programs, values, planned, progress)
    stepper = simulation.stepper
    simulation.warnings += below_zero(values)
    try:
        simulation.finish(jobs)
    except RunError as fault:
        done = stepper.run.row
        return Outcome(
            Table(values, planned.layout, planned.times[:done], stepper.rows[:done]), simulation.warnings, fault
        )
    return Outcome(Table(values, planned.layout, planned.times, stepper.rows), simulation.warnings, None)


def _by_chance(
    programs: Programs,
    values: Values,
    planned: Plan,
    asked: Repeats,
    cluster: Any,
    progress: Callable[[float], None] | None,
) -> Outcome:
    from ..analysis.chance import ensemble

    runs = ensemble(programs, values, planned, asked.seed)
    if cluster is None:
        rows, lasted, cause = runs.part(range(asked.runs), asked.jobs, progress)
    else:
        from .cluster import on_cluster

        rows, lasted, cause = runs.spread(asked.runs, partial(on_cluster, cluster), progress)
    chance = Chance(planned.method, asked.seed, runs.vital, lasted)
    table = Table(values, planned.layout, planned.times, rows.reshape(-1, planned.layout.size), chance)
    return Outcome(table, list(past_the_data(values, planned)), RunError(cause) if cause else None)
