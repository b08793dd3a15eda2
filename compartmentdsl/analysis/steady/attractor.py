"""Where a map goes in the long run, over a range of a parameter: the picture of what lies past a flip."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...diagnostics import Fault
from ...system.description import STEP
from ...tables.arrays import Floats
from ..dials import Dial
from ..field import Field
from ..flat import Runner

_VALUES, _SKIPPED, _KEPT = 500, 1500, 150


def attractor(dial: Dial, low: float, high: float) -> dict[float, dict[str, Floats]]:
    """Each compartment's total at some late steps, for each value at which the run stays finite."""
    system, found = dial.values.system, {}
    if not system.discrete or system.lags:
        return {}
    runner = Runner(Field(system).system)
    for value in np.linspace(low, high, _VALUES).tolist():
        with suppress(Fault):
            values = dial.at(value).for_system(runner.system)
            times = np.arange(_SKIPPED, _SKIPPED + _KEPT) * values.params[STEP.name]
            rows = runner.run(values, values.initial, times, 1e-9).rows
            if np.abs(rows[-1]).max() <= 1e3 * np.abs(rows[: _KEPT // 2]).max():
                found[value] = {name: rows[:, where].sum(axis=1) for name, where in values.states.slices.items()}
    return found
