"""The runs that pictures are made from."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from ..solvers.plan import ADAPTIVE, STOCHASTIC, plan, repeats
from ..solvers.programs import Programs
from ..studies.outcome import Outcome, outcome
from ..system.description import STEP
from ..system.values import Values

BASELINE = "as given"  # with a space, so that no scenario has this name
_RUNS, _SEED = 50, 1
_ROWS, _PATH_ROWS = 500, 4000
_MOST_NUMBERS = 20_000_000


def in_scenario(programs: Programs, values: Values, name: str) -> tuple[Programs, Values]:
    values = values.changed(values.system.scenarios[name], relink=True)
    return programs.for_links_of(values.system), values


def pictured(programs: Programs, values: Values, until: Any = None, select: Sequence[str] | None = None) -> Outcome:
    """The run of the file's `run` line. Rows that it leaves open are close enough for smooth lines."""
    system, every = values.system, None
    is_free = system.run.every is None and all(counter.kind != "incidence" for counter in system.counters)
    if is_free and not system.discrete and (system.run.method or "auto") in (*ADAPTIVE, "gillespie"):
        every = _spacing(values, until, min(_ROWS, max(20, _MOST_NUMBERS // values.states.size)))
    planned = plan(values, programs.memo, until, every, select)
    by_chance = planned.method in STOCHASTIC
    asked = repeats(values, planned, _RUNS, _SEED, None, None) if by_chance else None
    return outcome(programs, values, planned, asked)


def traced(programs: Programs, values: Values, until: Any, names: Sequence[str]) -> Outcome:
    """The path of the equations themselves, whatever the file's method: every step of a map, or a fine curve."""
    system = values.system
    if system.discrete:
        every = values.params[STEP.name]
    elif system.counters and any(map(system.reads_incidence, names)):
        every = None
    else:
        every = _spacing(values, until, min(_PATH_ROWS, max(20, _MOST_NUMBERS // values.states.size)))
    return outcome(programs, values, plan(values, programs.memo, until, every, names, "auto"))


def _spacing(values: Values, until: Any, rows: int) -> float | None:
    """A round interval that gives at least about this many rows."""
    span = plan(values, {}, until, 1e300, None, "auto").times[-1] - values.start
    if span <= 0:
        return None
    power = 10.0 ** math.floor(math.log10(span / rows))
    return float(max(power * digit for digit in (1, 2, 5) if power * digit <= span / rows * (1 + 1e-9)))
