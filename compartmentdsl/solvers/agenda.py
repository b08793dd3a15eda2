"""Events during a run: when each is due, and what it does."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import limits
from ..compiler.kernel import address_of
from ..diagnostics import Diagnostic, ModelError, RunError, error
from ..system.description import Event
from ..system.events import CHANGED, PULSE, may_apply
from ..system.expressions import Expr
from ..tables.arrays import Floats
from . import faults
from .native.advance import SAME_INSTANT
from .stepper import Stepper
from .times import grid

_MOST_AT_ONE_INSTANT = 1000
_CHATTER = 1e-9  # of the length of the run
_ZENO = 1e-5  # the shrinking of the time between firings, past which they are piling up at an instant

_FEWER = "write a steady trickle as a `flux` or a `rate`, or end the run sooner"


class _Clock:
    """The times of one `at` or `every`, for each class. `next` holds the next of them."""

    def __init__(self, stepper: Stepper, event: Event, number: int) -> None:
        self._stepper, self._event, schedule = stepper, event, event.schedules[number]
        start, until, numbers = stepper.values.start, stepper.run.until, stepper.values.at(stepper.values.start)
        self._scale = abs(start)

        used = numbers.over(may_apply(stepper.values.system, event, number), schedule.indices).ravel() != 0

        def array(part: Expr | None, default: float) -> Floats:
            found = np.where(used, numbers.over(part, schedule.indices).ravel() if part else default, np.inf)
            if np.isnan(found).any():
                raise error("E214", "a time in this schedule is not a number", event.span)
            return found

        before = start - self._slack(start) - 1e-300
        if schedule.every:
            self._every, self._first = array(schedule.every, 0), array(schedule.start, start)
            last = np.minimum(array(schedule.until, until), until)
            if not (self._every > 0).all():
                raise error("E214", f"`every` is {self._every.min():g}, but it must be more than 0", event.span)
            self._every = np.minimum(self._every, 1e300)
            if ((last - np.maximum(self._first, start)) / self._every).max() > limits.EVENTS:
                message = f"this happens more often than the limit of {limits.EVENTS:,} times"
                raise error("E215", message, event.span, _FEWER)
            self._last = last + SAME_INSTANT * np.minimum(np.abs(last) + np.abs(self._first), 1e300)
            self._count = np.maximum(np.ceil((before - self._first) / self._every), 0)
        self._listed = np.array([array(time, 0) for time in schedule.at])
        self._wind(before)

    def _slack(self, t: float) -> float:
        return SAME_INSTANT * max(abs(t), self._scale)

    def _wind(self, after: float) -> None:
        if self._listed.size:
            self.next = np.where(self._listed > after, self._listed, np.inf).min(axis=0)
        else:
            self.next = self._first + self._count * self._every
            self.next[self.next > self._last] = np.inf
        self._least = float(self.next.min())
        self.soonest = self._on_a_step(self._least)

    def _on_a_step(self, t: float) -> float:
        plan = self._stepper.plan
        if plan.method != "map" or not plan.step or t > plan.times[-1] + plan.step / 2:
            return t
        steps = grid(self._stepper.values.start, plan.step)
        if abs(steps.count(t) - round(steps.count(t))) > 1e-9 * max(1, steps.count(t)):
            raise error("E213", f"t = {t:g} falls between two steps of {plan.step:g}", self._event.span)
        return float(steps.at(round(steps.count(t))))

    def take(self, t: float) -> Any:
        """Which classes are due now. They will not be again."""
        if self.soonest > t + self._slack(t):
            return False
        reach = max(t, self._least) + self._slack(t)
        due = self.next <= reach
        if not self._listed.size:
            self._count += due
        self._wind(reach)
        return due


class _Rhythm:
    """The times between the firings of each `when`, in each class."""

    def __init__(self, count: int, length: float) -> None:
        self._moment = _CHATTER * length
        self._last, self._wait, self._longest = np.full((3, count), math.nan).tolist()
        self._haste, self._shrinking = [0] * count, [0] * count

    def chatters(self, t: float, fired: Any) -> bool:
        for k in fired.tolist():
            wait, self._last[k] = t - self._last[k], t
            if wait == 0:  # a cascade at one instant may well end
                continue
            self._haste[k] = self._haste[k] + 1 if wait < self._moment else 0
            if wait < self._wait[k]:
                self._shrinking[k] += 1
            else:
                self._shrinking[k], self._longest[k] = 0, wait
            self._wait[k] = wait
            if self._haste[k] >= 3 or (self._shrinking[k] >= 4 and wait < _ZENO * self._longest[k]):
                return True
        return False


class Agenda:
    def __init__(self, stepper: Stepper, warnings: list[Diagnostic]) -> None:
        self._stepper, self._warnings, self._initial = stepper, warnings, stepper.values
        self._events = stepper.values.system.events
        self._clocks: list[tuple[_Clock, Floats]] = []
        self._due: list[list[Floats]] = []  # for each event and schedule, 1 for each class that it is due in
        self._bound: dict[int, int] = {}
        self._chosen: dict[str, tuple[Any, Any]] = {}
        self._applied = 0
        self._rhythm = _Rhythm(stepper.run.conditions, stepper.run.until - stepper.values.start)
        slots = iter(stepper.due[where] for where in stepper.conditions)
        for event in self._events:
            self._due.append([])
            for number, schedule in enumerate(event.schedules):
                if schedule.when:
                    self._due[-1].append(next(slots))
                else:
                    clock = _Clock(stepper, event, number)
                    self._clocks.append((clock, np.zeros(len(clock.next))))
                    self._due[-1].append(self._clocks[-1][1])

    def next_time(self) -> float:
        """One that is within rounding of an output time is that time, so that the row shows the state after it."""
        t, times = min((clock.soonest for clock, _ in self._clocks), default=math.inf), self._stepper.plan.times
        after = int(times.searchsorted(t))
        for row in times[max(after - 1, 0) : after + 1].tolist():
            if abs(row - t) <= SAME_INSTANT * max(abs(row), abs(self._initial.start)):
                return float(row)
        return t

    def apply(self) -> bool:
        """Do all that is due now, in file order, and test each `when` again after each. True if anything was."""
        run = self._stepper.run
        for clock, due in self._clocks:
            due[:] = clock.take(run.t)
        for count in range(_MOST_AT_ONE_INSTANT + len(self._events)):
            self._stepper.test()
            number = next((n for n, parts in enumerate(self._due) if any(map(np.count_nonzero, parts))), None)
            if number is None:
                return count > 0
            self._do(number)
        raise self._chatter(self._events[number or 0], "turns true again and again at one instant")

    def _do(self, number: int) -> None:
        stepper, run, event = self._stepper, self._stepper.run, self._events[number]
        system, outputs, kernel = stepper.original.consequence(number)
        if number not in self._bound:
            self._bound[number] = stepper.bind(kernel)[1]
        state, layout = stepper.vector(run.y), kernel.sizes(stepper.values)[1]
        given, out = np.concatenate([state, *self._due[number]]), np.empty(layout.size)
        self._count(number)
        kernel.run(run.t, address_of(given), run.p, self._bound[number], address_of(out), run.past)
        if not np.isfinite(out).all():
            now = faults.Moment(stepper.values.for_system(system), run.t, given, run.past)
            raise RunError(faults.in_event(now, event, PULSE))
        arrays = list(layout.unpack(out).values())
        if event.assignment and outputs[0].name == CHANGED:
            self._set(event, event.assignment.target.name, *arrays)
        else:
            for output, array in zip(outputs, arrays, strict=True):
                self._store(event, output.name, array.ravel())
        run.restart = 1

    def _store(self, event: Event, name: str, array: Floats) -> None:
        stepper = self._stepper
        where, state = stepper.values.states.slices[name], stepper.vector(stepper.run.y)
        is_suspect = stepper.is_watching(name) and array.min() < 0
        if is_suspect and (array < np.minimum(state[where], 0) - 1e-9 * np.abs(state[where])).any():
            stepper.stop_watching(name)
            if event.flows:
                element = faults.state_name(stepper.values, where.start + int(np.argmin(array)))
                self._warnings.append(faults.overdrawn(element, event.label, event.span, stepper.run.t))
        state[where] = array

    def _set(self, event: Event, name: str, changed: Floats, value: Floats) -> None:
        earlier, held = self._chosen.get(name, (False, 0.0))
        self._chosen[name] = ((changed != 0) | earlier, np.where(changed != 0, value, held))
        try:
            self._stepper.change_parameters(self._initial.overridden(self._chosen))
        except ModelError as fault:
            cause = fault.diagnostics[0]
            raise RunError(
                Diagnostic(cause.code, f"at t = {self._stepper.run.t:g}, {cause.message}", event.span)
            ) from None

    def _count(self, number: int) -> None:
        """Clear what is due, and stop a `when` that fires ever faster."""
        run, event = self._stepper.run, self._events[number]
        waiting = self._stepper.due != 0 if run.conditions else None
        for part in self._due[number]:
            part[:] = 0
        self._applied += 1
        if self._applied > limits.EVENTS * len(self._events):
            message = f"by t = {run.t:g} the events are past the limit of {limits.EVENTS:,}"
            raise RunError(Diagnostic("E215", message, event.span, _FEWER))
        if waiting is not None and self._rhythm.chatters(run.t, np.flatnonzero(waiting & (self._stepper.due == 0))):
            raise self._chatter(event, "fires again and again with no time between")

    def _chatter(self, event: Event, how: str) -> RunError:
        return RunError(faults.chatter(event, f"at t = {self._stepper.run.t:g}", how))
