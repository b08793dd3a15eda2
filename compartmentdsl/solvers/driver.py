"""One run, from its start to its end: the native loop goes as far as it can, and events and breaks come between."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from .. import limits
from ..diagnostics import Diagnostic, RunError, error
from ..system.values import Values
from . import faults
from .agenda import Agenda
from .breaks import Breaks
from .crew import Crew
from .native import record
from .plan import FIXED, TRANSPORT, Plan
from .programs import Programs
from .schemes import Stepping, Unsolved, guard_of, scheme_of
from .sliding import slide
from .stepper import Stepper

Progress = Callable[[float], None]

_PAUSE = 0.1  # seconds between returns to Python, which is when Ctrl-C is heard
_PACE_WINDOW = 300_000  # steps
_GUARDED = 16  # steps between looks at a limit of stability that changes
_RIPPLES = "drift", "this scheme ripples beside a sharp edge, where `characteristics` and `auto` do not"
_RINGS = "diffuse", "this scheme rings beside a sharp edge if its step is long: try a shorter `--step`, or `auto`"
_OVERSHOOTING = {
    **dict.fromkeys(("lax-wendroff", "box", "extrapolated-upwind"), _RIPPLES),
    **dict.fromkeys(("crank-nicolson", "adi"), _RINGS),
}
_CRAWL = 500  # steps between looks for a threshold that the run is caught on


class Simulation:
    def __init__(self, programs: Programs, values: Values, plan: Plan, progress: Progress | None = None) -> None:
        self.stepper = Stepper(programs, values, plan)
        self.warnings: list[Diagnostic] = []
        self._progress = progress
        self._budget = self.stepper.run.budget = 1 + 200_000 // (values.states.size + 50)
        self._paused_at = time.perf_counter()
        self._pace = self._probed = (0, values.start)
        if values.is_negative:
            for name, array in values.states.unpack(values.initial).items():
                if (array < 0).any():
                    self.stepper.stop_watching(name)
        if plan.method != "map" and plan.step and plan.step > self.stepper.run.longest * (1 + 1e-12):
            raise error("E402", f"the step is longer than the shortest delay, {self.stepper.run.longest:g}")
        self._scheme, self._guard = scheme_of(self.stepper), guard_of(self.stepper)
        if self._scheme or self._guard:  # the native loop is not to set off alone, as it does in a sweep
            self.stepper.run.advice = record.REVIEW

    def finish(self, threads: int | None = 1) -> None:
        """A large model is shared among so many threads; with None, one for each core."""
        with Crew(self.stepper, threads) as self._crew:
            self._finish()

    def _finish(self) -> None:
        stepper, run = self.stepper, self.stepper.run
        system = stepper.values.system
        if system.series:
            self.warnings += past_the_data(stepper.values, stepper.plan)
        if not (system.events or run.remembered or run.followed or stepper.programs.switches):
            self.go_to(run.until, closing=True)
            return
        agenda, breaks = Agenda(stepper, self.warnings), Breaks(stepper)
        agenda.apply()
        breaks.disturbed()
        while run.t < run.until:
            event, (left, right) = agenda.next_time(), breaks.next()
            self.go_to(max(run.t, min(event, left, run.until)), closing=False)
            if run.t >= left and right <= event:
                run.t, run.restart = min(right, run.until), 1
            if agenda.apply():
                breaks.disturbed()
        self.go_to(run.until, closing=True)

    def go_to(self, stop: float, closing: bool) -> None:
        """It returns early where a `when` turns true."""
        stepper, run = self.stepper, self.stepper.run
        run.stop, run.closing = stop, closing
        while True:
            if self._guard:
                self._guard.check()
                run.budget = min(run.budget, _GUARDED) if self._guard.varies else run.budget
            status = stepper.advance(stepper.address)
            if run.negative >= 0:
                self._went_negative()
            if status == record.REACHED:
                return
            if status == record.TRIGGERED:
                run.restart = 1
                return
            if status == record.PAUSED:
                self._pause()
            elif status == record.PAST_FULL:
                stepper.forget()
            elif status == record.CHANGE_METHOD:
                stepper.change_method()
            elif status == record.REVIEW:
                run.advice = 0
                if self._scheme:
                    self._hand_over(self._scheme)
                elif stepper.sparse:
                    stepper.sparse.review(stepper)
            elif status != record.COLLAPSED or not slide(stepper):
                raise RunError(self._cause(status))

    def _hand_over(self, scheme: Stepping) -> None:
        stepper = self.stepper
        try:
            with np.errstate(all="ignore"):  # the native loop finds what is not finite, and then its cause is sought
                stepper.run.h, new = scheme.step()
        except Unsolved:
            raise RunError(self._cause(record.UNSOLVED)) from None
        stepper.vector(stepper.run.y_old)[:] = new
        stepper.run.attempts += 1

    def _pause(self) -> None:
        run, now = self.stepper.run, time.perf_counter()
        if run.budget <= 0:
            in_time = int(self._budget * _PAUSE / (now - self._paused_at + 1e-9))
            run.budget = self._budget = max(1, min(4 * self._budget, in_time, _PACE_WINDOW))
            self._paused_at = now
        self._crew.review()
        if self._progress:
            start = self.stepper.values.start
            self._progress((run.t - start) / (run.until - start))
        attempts, t = self._probed
        if run.attempts - attempts >= _CRAWL and not self._scheme:
            self._probed = (run.attempts, run.t)
            if run.t - t < 1e-4 * (run.attempts - attempts) * (run.until - self.stepper.values.start):
                slide(self.stepper)
        attempts, t = self._pace
        if run.attempts - attempts >= _PACE_WINDOW:
            self._pace = (run.attempts, run.t)
            if (run.until - run.t) * (run.attempts - attempts) > limits.SOLVER_STEPS * (run.t - t):
                what = f"the steps are so short that the run would pass the limit of {limits.SOLVER_STEPS:,}"
                fault = faults.stalled(self._moment(), self.stepper.vector(run.f), what)
                if self.stepper.plan.method == "explicit":
                    fault.help = "the model may be stiff: leave the choice to `--method auto`"
                raise RunError(fault)

    def _moment(self, before: bool = False) -> faults.Moment:
        stepper, run = self.stepper, self.stepper.run
        t, state = (run.t_old, run.y_old) if before else (run.t, run.y)
        return faults.Moment(stepper.values, t, stepper.vector(state), run.past)

    def _went_negative(self) -> None:
        stepper, run = self.stepper, self.stepper.run
        is_fixed = stepper.plan.method in FIXED + TRANSPORT
        warning = faults.below_zero(self._moment(before=run.is_map or is_fixed), run.negative, run.negative_time)
        if is_fixed:
            warning.help = "a step that is too long can do this: try a shorter `--step`"
        name, method = stepper.values.states.locate(run.negative)[0], stepper.plan.method
        kind, advice = _OVERSHOOTING.get(method, (None, None))
        system = stepper.values.system
        movement = next((m for m in system.movements if m[:2] == (kind, name)), None)
        # Unlike a `rate`, a `flux` need not vanish with its source, so it may be at fault itself.
        taken_from = {end.ref.name for f in system.flows if f.kind == "flux" and not f.movement for end in f.sources}
        if movement and name not in taken_from:
            warning = faults.overdrawn(faults.state_name(stepper.values, run.negative), method, movement.span, run.t)
            warning.help = advice
        self.warnings.append(warning)
        stepper.stop_watching(name)
        run.negative = -1

    @np.errstate(all="ignore")
    def _cause(self, status: int) -> Diagnostic:
        stepper, run = self.stepper, self.stepper.run
        plan, now, slope = stepper.plan, self._moment(), stepper.vector(run.f)
        if status == record.BAD_ROW:
            position = plan.layout.locate(int(np.argmin(np.isfinite(stepper.rows[run.row]))))
            return faults.in_row(stepper.values, plan.names, position, plan.times[run.row])
        if status == record.UNSOLVED:
            fault = faults.stalled(now, slope, "no solution of the step's implicit equations could be found")
        elif plan.step or self._scheme:
            found = faults.not_finite(now, None if run.is_map else slope, plan.step or run.h - run.t)
            fault = found or faults.unbounded(now, int(np.argmax(np.abs(now.state))))
        else:
            found = faults.racing(now, slope) if np.isfinite(slope).all() else None
            found = found or faults.not_finite(now, slope, 16 * math.ulp(run.t))
            fault = found or faults.stalled(now, slope, "the solver's steps have shrunk to nothing")
        if status == record.UNSOLVED or plan.method in ("euler", "rk4") or self._scheme:
            fault.help = "a step that is too long can do this: try a shorter `--step`, or `--method auto`"
        return fault


def past_the_data(values: Values, plan: Plan) -> Iterator[Diagnostic]:
    """A series is constant beyond its ends. A little of that is usual, and much is a mistake."""
    system = values.system
    read = system.feedback | system.reads(*(system.ref(name) for name in plan.names))
    for knots, first, last, gap, span in system.series:
        margin = max(2 * gap, 0.02 * (last - first))
        if knots in read and plan.times[-1] > last + margin:
            message = f"this series has its last row at t = {last:g}, and the run goes on to t = {plan.times[-1]:g}"
            yield Diagnostic("W105", message, span, "its last value is held from there")
        elif knots in read and plan.times[0] < first - margin:
            message = f"this series has its first row at t = {first:g}, and the run starts at t = {plan.times[0]:g}"
            yield Diagnostic("W105", message, span, "its first value is held until then")
