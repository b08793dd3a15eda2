"""Running a small model again with other numbers. Setting a run up would take as long as the run itself."""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np

from ..compiler.kernel import address_of
from ..system.description import STEP
from ..system.values import Values
from ..tables.arrays import Floats
from .driver import Simulation
from .native import advance, record
from .plan import ADAPTIVE, Plan, plan
from .programs import Programs

_METHODS = ("auto", "explicit", "euler", "rk4", "map")  # those that keep all that they know in the record
_MOST_STATES = 200
_MOST_MISSES = 3


def planned_again(programs: Programs, values: Values, *asked: Any) -> tuple[Plan, Reruns | None]:
    """The plan for these arguments; and if they are those of the last run too, the quick way to carry it out."""
    key, last = (values.sizes, values.start, asked), programs.memo.get("last run")
    if last is None or last[0] != key:
        planned, line = plan(values, programs.memo, *asked), values.system.run
        timing = [part for part in (line.until, line.every) if part]
        timing += [values.formulas[STEP.name].value] if values.system.discrete else []
        if not values.system.reads(*timing) and not values.system.movements:
            programs.memo["last run"] = [key, planned, None]
        return planned, None
    last[2] = last[2] or Reruns(programs, values, last[1])
    return last[1], last[2]


def can_restart(programs: Programs, values: Values, plan: Plan) -> bool:
    """Whether the run is small, and needs no Python from its start to its end."""
    system = values.system
    if system.events or system.lags or system.series or values.states.size > _MOST_STATES:
        return False
    if system.movements and plan.step:  # the limit of a fixed step's stability is checked in Python
        return False
    return plan.method in _METHODS and not programs.switches and not programs.triggers(plan.method in ADAPTIVE)


class Reruns:
    """A run that is long, is stiff only for a while, goes negative or fails is left to the driver."""

    def __init__(self, programs: Programs, values: Values, plan: Plan) -> None:
        self._plan, self._programs = plan, programs
        self._misses = 0 if can_restart(programs, values, plan) else _MOST_MISSES
        self._idle: list[Ready] = []

    def rows(self, values: Values) -> Floats | None:
        if self._misses >= _MOST_MISSES or values.is_negative:
            return None
        try:
            ready = self._idle.pop()
        except IndexError:  # another thread has it, or there is none yet
            ready = Ready(self._programs, values, self._plan)
        rows = ready.rows(values)
        self._idle.append(ready)
        self._misses = self._misses + 1 if rows is None else 0
        return rows


class Ready:
    """A run that is about to start, and a copy of it to start again from. One thread uses it at a time."""

    def __init__(self, programs: Programs, values: Values, plan: Plan, steps: int | None = None) -> None:
        values = values.for_system(values.system)
        values.vector = self._vector = values.vector.copy()
        self.stepper = stepper = Simulation(programs, values, plan).stepper
        run, self._state = stepper.run, stepper.vector(stepper.run.y)
        run.stop, run.closing, run.budget = run.until, 1, steps or run.budget
        self._record, self._memory = (
            memoryview(run).cast("B"),
            memoryview((ctypes.c_char * (8 * advance.VECTORS * run.n)).from_address(run.y)).cast("B"),
        )
        self.saved, self._can_be_stiff = (bytes(self._record), bytes(self._memory)), False

    def rows(self, values: Values) -> Floats | None:
        stepper, run = self.stepper, self.stepper.run
        self._record[:], self._memory[:] = self.saved
        self._state[:], self._vector[:] = values.initial, values.vector
        stepper.prepare()
        rows = np.empty(stepper.rows.shape)
        run.rows = address_of(rows)
        status = stepper.advance(stepper.address)
        # The places of the Jacobian's entries are those of the first values.
        if status == record.CHANGE_METHOD and run.negative < 0 and values.structure is stepper.values.structure:
            if not self._can_be_stiff:
                self._prepare_for_stiffness()
                return self.rows(values)
            if not stepper.sparse:
                stepper.use("stiff")
                status = stepper.advance(stepper.address)
        return rows if status == record.REACHED and run.negative < 0 else None

    def _prepare_for_stiffness(self) -> None:
        """Put the stiff method's linear algebra into the saved record."""
        self._record[:] = self.saved[0]
        self.stepper.use("stiff")
        self.stepper.use("explicit")
        self.saved, self._can_be_stiff = (bytes(self._record), self.saved[1]), True
