"""What the model says of each observation, and how that changes with each unknown."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...compiler.kernel import Kernel
from ...diagnostics import Diagnostic, Fault, RunError, error
from ...language.declarations import Declarations
from ...solvers.driver import Simulation
from ...solvers.plan import Plan
from ...solvers.programs import Consequence, Programs
from ...solvers.schemes import HANDED
from ...solvers.times import grid
from ...system.description import System
from ...system.events import consequences
from ...system.sensitivities import carried_through, with_sensitivities
from ...system.tangents import Inexact, slope_of
from ...system.values import Values
from ...tables.arrays import Floats
from ..quantities import listed, with_quantities
from ..runs import RunFlags, planned
from .observations import Observations
from .unknowns import Unknowns

_RTOL = 1e-9
_FLOOR = 1e-13  # of the largest initial value
_NUDGE, _NUDGED_RTOL = 1e-5, 1e-11  # for differences, whose error is then about 1e-6
_STEPS, _MORE_STEPS = 2000, 10  # a trial may take so many, and so many times those of the best fit so far
_CURVE_POINTS = 600


class _Carrying(Programs):
    """The native code of a system with sensitivities, whose events change them too."""

    def __init__(self, system: System, moving: frozenset[str]) -> None:
        super().__init__(system)
        self._moving = moving
        self._carried: dict[int, Consequence] = {}

    def consequence(self, event: int) -> Consequence:
        if event not in self._carried:
            system, outputs = carried_through(*consequences(self.system, self.system.events[event]), self._moving)
            self._carried[event] = Consequence(system, outputs, Kernel(system, outputs))
        return self._carried[event]


class Predictions:
    """`inexact` says why the slopes come from differences, if they do."""

    def __init__(
        self,
        values: Values,
        context: Declarations,
        seen: Observations,
        free: str | Sequence[str],
        method: str | None,
        step: Any,
    ) -> None:
        self.seen, self.unknowns = seen, Unknowns(values, context, listed(free))
        system, self._names = with_quantities(self.unknowns.values.system, [c.quantity for c in seen.columns])
        self._values, self._programs = self.unknowns.values.for_system(system), Programs(system)
        self.is_incidence = [system.reads_incidence(name) for name in self._names]
        self._refuse_early_rows(values)
        flags = RunFlags(seen.times[-1], seen.times[-1] - values.start or None, method, step, _RTOL)
        self._plan = planned(self._values, self._programs, self._names, flags)._replace(times=seen.times)
        self._places = self._places_in(self._plan)[:, 0]
        self._most_steps = math.inf
        self.warnings: list[Diagnostic] = []  # of the last plain run
        self.inexact: str | None = None
        if self._plan.method in HANDED:
            self.inexact = f"`{self._plan.method}` has no equations for the exact ones"
            return
        try:
            derived, moving = with_sensitivities(system, self.unknowns.handles, self._names)
            self._carrying = _Carrying(derived, moving), Values(derived)
        except Inexact as cause:
            self.inexact = f"{cause} depends on the estimates"
        except Fault:
            self.inexact = "the exact ones are too large, or are not finite at the start"
        else:
            names = tuple(map(slope_of, self._names))
            self._slope_plan = self._plan._replace(names=names, layout=self._carrying[1].layout(names))
            self._slope_places = self._places_in(self._slope_plan)

    def _refuse_early_rows(self, values: Values) -> None:
        first, seen = self.seen.times[0], self.seen
        if first < values.start:
            message = f"this row is at t = {first:g}, before the run starts at t = {values.start:g}"
            hint = f"remove the row, or start earlier, with `run from {first - any(self.is_incidence):g}`"
            raise error("E402", message, seen.grid.place(*seen.time_places[0]), hint)

    def _places_in(self, plan: Plan) -> Any:
        """Where each observation lies in the rows, with a column for each direction."""
        found = []
        for column, name in zip(self.seen.columns, plan.names, strict=True):
            where = plan.layout.slices[name]
            starts = np.arange(where.start, where.stop, len(column.labels))
            found.append((column.moments * plan.layout.size + column.classes)[:, None] + starts)
        return np.concatenate(found)

    def _rows(self, programs: Programs, values: Values, plan: Plan, x: Floats) -> Floats:
        values = self.unknowns.placed(values, x)
        if values.start > plan.times[0]:
            raise error("E402", f"the run would start at t = {values.start:g}, after the first row of the data")

        def watch(_: float) -> None:
            if run.attempts > self._most_steps:
                raise RunError(Diagnostic("E215", f"the run takes more than {self._most_steps:,.0f} steps"))

        simulation = Simulation(programs, values, plan, watch)
        run = simulation.stepper.run
        run.budget = int(min(run.budget, self._most_steps + 1))
        if programs is not self._programs:
            simulation.stepper.vector(run.least)[:] += self._floors(values, x)
        simulation.finish()
        watch(1.0)  # so that the outcome does not depend on when the run happened to pause
        if self._most_steps == math.inf and plan.step is None:
            self._most_steps = _STEPS + _MORE_STEPS * run.attempts
        if programs is self._programs:
            self.warnings = simulation.warnings
        return simulation.stepper.rows

    def _floors(self, values: Values, x: Floats) -> Floats:
        """The error allowed in a slope, however small it is. One that is 0 but for rounding has no digits to keep."""
        floors, largest = np.zeros(values.states.size), np.abs(self._values.initial).max()
        for name, where in values.states.slices.items():
            if name not in self._values.system.states:
                floors[where].reshape(len(x), -1)[:] = (_FLOOR * largest / self.unknowns.scale(x))[:, None]
        return floors

    def at(self, x: Floats) -> Floats:
        plan = self._plan._replace(rtol=_NUDGED_RTOL) if self.inexact else self._plan
        return np.asarray(self._rows(self._programs, self._values, plan, x).take(self._places))

    def pace_by(self, x: Floats, patience: float = 1) -> None:
        """From now on, give up a run that takes far more steps than this one. Wild values can take for ever."""
        self._most_steps = math.inf
        self.at(x)
        self._most_steps *= patience

    def slopes(self, x: Floats) -> Floats:
        """By observation and unknown."""
        if not self.inexact:
            with suppress(Fault):
                return self.exact_slopes(x)
        return self.differences(x)

    def exact_slopes(self, x: Floats) -> Floats:
        return np.asarray(self._rows(*self._carrying, self._slope_plan, x).take(self._slope_places))

    def differences(self, x: Floats) -> Floats:
        """Each unknown is nudged in proportion to itself, unless it is so near zero that this changes nothing."""
        columns = []
        for at, scale in enumerate(self.unknowns.scale(x)):
            slopes, change = self._difference(x, at, _NUDGE * (abs(x[at]) or scale))
            if change < 1e-3 * _NUDGE and 0 < abs(x[at]) < scale:
                slopes, _ = self._difference(x, at, _NUDGE * scale)
            columns.append(slopes)
        return np.column_stack(columns)

    def _difference(self, x: Floats, at: int, nudge: float) -> tuple[Floats, float]:
        """A central one, except beside a value that the model does not take; and the relative change."""
        plan, step = self._plan._replace(rtol=_NUDGED_RTOL), nudge * (np.arange(len(x)) == at)
        found: dict[int, Floats] = {}
        for side in (1, -1, 0):
            with suppress(Fault):
                if len(found) < 2:
                    found[side] = self._rows(self._programs, self._values, plan, x + side * step).take(self._places)
        if len(found) < 2:
            raise error("E802", "the model fails on both sides of the values that are being tried")
        up, down = max(found), min(found)
        rise = found[up] - found[down]
        return rise / ((up - down) * nudge), float(np.abs(rise).max() / (np.abs(found[up]).max() or 1.0))

    def confirm(self, x: Floats) -> bool:
        """Check the exact slopes against differences, and from now on do without them if they do not hold here."""
        if self.inexact:
            return True
        with suppress(Fault):
            exact, rough = (slopes * self.unknowns.scale(x) for slopes in (self.exact_slopes(x), self.differences(x)))
            allowed = 1e-2 * np.abs(rough).max(axis=0) + 1e-4 * np.abs(self.at(x)).max()
            if (np.abs(exact - rough) <= allowed).all():
                return True
        self.inexact = "the model is not smooth in them at the estimates"
        return False

    def curves(self, x: Floats) -> list[tuple[Floats, Floats]]:
        """For each column, times and the model's value in each class. An incidence has only the data's own times."""
        plan, start = self._plan, self.unknowns.placed(self._values, x).start
        times = np.linspace(start, plan.times[-1], _CURVE_POINTS)
        if plan.method == "map" and plan.step:
            steps = grid(start, plan.step)
            times = steps.at(np.unique(np.rint(steps.count(times))))
        fine = plan._replace(times=np.union1d(times, plan.times))
        rows = self._rows(self._programs, self._values, plan, x)
        try:
            fine_rows = self._rows(self._programs, self._values, fine, x)
        except Fault:  # an output such as `log(I)` may exist only where it was observed
            fine, fine_rows = plan, rows
        return [
            (plan.times, rows[:, where]) if is_counted else (fine.times, fine_rows[:, where])
            for where, is_counted in zip(plan.layout.slices.values(), self.is_incidence, strict=True)
        ]
