"""Runs of a very small model, several at once in the lanes of the processor's vectors."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from ...compiler.kernel import Kernel, address_of, aligned
from ...compiler.lanes import across_lanes
from ...compiler.machine import Code, translated
from ...solvers.native import lanes
from ...solvers.native.lanes import LANES
from ...solvers.plan import Plan
from ...solvers.programs import Programs
from ...solvers.stepper import Stepper
from ...system.values import Values
from ...tables.arrays import Floats

_MOST_NUMBERS = 60  # states, parameters and temporaries; more gain nothing, and are slow to compile
_MOST_KEPT = 200_000  # numbers in the rows of each lane
_EachGroup = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64, *[ctypes.c_void_p] * 4)
_STEPS = 20_000  # an explicit run of more may well be stiff


def fits_in_lanes(programs: Programs, values: Values, plan: Plan) -> bool:
    if len(plan.times) * plan.layout.size > _MOST_KEPT:
        return False
    # Incidence restarts at each row, which makes the steps turn on rounding: a set would not match its own run.
    if any(counter.kind == "incidence" for counter in values.system.counters):
        return False
    if plan.method not in ("auto", "explicit") or values.system.movements or plan.times[-1] <= values.start:
        return False
    kernels = _kernels(programs, plan)
    if any(kernel.stages for kernel in kernels):  # its loops have no fixed length, so it could not be vectorised
        return False
    work = max(kernel.sizes(values)[0] for kernel in kernels)
    return values.states.size + len(values.vector) + work <= _MOST_NUMBERS


def _kernels(programs: Programs, plan: Plan) -> tuple[Kernel, Kernel]:
    observer = programs.observer(plan.names)
    assert observer
    return programs.rhs, observer


class Abreast:
    """It takes its settings from a stepper that is about to start. One thread uses it at a time."""

    at_once = LANES

    def __init__(self, stepper: Stepper, params: Sequence[str], states: Sequence[str]) -> None:
        values, programs, run = stepper.values, stepper.programs, stepper.run
        self._usual = values.vector, values.initial
        self._places = values.packing.positions(params), values.states.positions(states)
        rhs, observer = _kernels(programs, stepper.plan)
        self._pack = pack = lanes.Handle(start=values.start, parameter_count=len(values.vector), budget=_STEPS)
        for name in lanes.AS_IN_A_RUN:
            setattr(pack, name, getattr(run, name))
        sizes = {"y": lanes.VECTORS * run.n, "own": lanes.OWN // LANES, "observed": run.width}
        sizes |= {"rhs_work": rhs.sizes(values)[0] + 1, "observe_work": observer.sizes(values)[0] + 1}
        self._held: dict[str, Any] = {name: aligned(size * LANES) for name, size in sizes.items()}
        for array in self._held.values():
            array.fill(0.0)
        self._held |= {"times": np.append(stepper.plan.times, np.inf), "row": np.zeros(LANES, np.int64)}
        for name, array in self._held.items():
            setattr(pack, name, address_of(array))
        self._held["stepper"], codes = stepper, [_code(programs, kernel, values) for kernel in (rhs, observer)]
        pack.prepare_rhs, pack.prepare_observer = (code.address("prepare_lanes") for code in codes)
        pack.rhs, pack.observe = (code.address("run_lanes") for code in codes)
        self._each_group = _EachGroup(_stepping().address("each_group"))

    def run(self, inputs: Floats) -> tuple[Floats, Any]:
        """A row of `inputs` holds the parameters, then the states. It gives the rows, and which are done."""
        count, pack, groups = len(inputs), self._pack, -(-len(inputs) // LANES)
        filled = np.concatenate([inputs, inputs[-1:].repeat(groups * LANES - count, axis=0)])
        by_lane, split = filled.reshape(groups, LANES, -1).swapaxes(1, 2), len(self._places[0])
        params, states = (np.tile(usual[:, None], (groups, 1, LANES)) for usual in self._usual)
        params[:, self._places[0]], states[:, self._places[1]] = by_lane[:, :split], by_lane[:, split:]
        rows, faults = np.empty((len(filled), pack.width, pack.row_count + 1)), np.empty(len(filled))
        self._each_group(ctypes.addressof(pack), groups, *map(address_of, (states, params, rows, faults)))
        return rows[:count, :, :-1].swapaxes(1, 2), faults[:count] == 0


@cache
def _stepping() -> Code:
    return translated(lanes.each_group)


def _code(programs: Programs, kernel: Kernel, values: Values) -> Code:
    if (key := ("lanes", kernel, values.sizes)) not in programs.memo:
        programs.memo[key] = across_lanes(kernel, values, LANES)
    code: Code = programs.memo[key]
    return code
