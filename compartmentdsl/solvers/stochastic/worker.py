"""The memory with which one thread makes runs, one after another."""

from __future__ import annotations

import ctypes
from collections import deque
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ... import limits
from ...compiler.kernel import Bound, address_of
from ...compiler.machine import Code, translated
from ...diagnostics import Diagnostic, ModelError
from ...system.events import PULSE
from ...system.values import Values
from ...tables.arrays import Floats
from .. import faults
from . import causes
from .native import course, exact, leaps, record, steps
from .process import Process
from .sheet import Sheet

_PACE_WINDOW = 100  # pauses between looks at how long a run would take
_MOVES = {record.EXACT: exact.jump, record.LEAPS: leaps.leap, record.STEPS: steps.step}
_Proceed = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)

Heed = Callable[[int, float], bool]  # is told a run's number and the share of it that is done; False ends the work


@cache
def _code(*functions: Callable[..., int]) -> Code:
    return translated(*functions)


@cache
def _address(function: Callable[..., int]) -> int:
    together = (steps.act, steps.step)
    return _code(*together if function in together else [function]).address(function.__name__)


class Worker:
    def __init__(self, process: Process, sheet: Sheet, seed: int) -> None:
        self.process, self.values, self.run = process, process.values, record.Handle()
        self._proceed = _Proceed(_address(course.proceed))
        self.arrays: dict[str, Any] = {}
        self._chosen: dict[str, tuple[Any, Any]] = {}
        self._recent: deque[tuple[Any, Values]] = deque(maxlen=min(16, 2**20 // len(self.values.vector)))
        self._settings: dict[int, Bound] = {}
        for name, value in {**sheet.fields, **self._scratch(sheet), "seed": seed}.items():
            if isinstance(value, np.ndarray):
                self.arrays[name] = np.ascontiguousarray(value)
                value = address_of(self.arrays[name])
            setattr(self.run, name, value)
        self._link(sheet)

    def _link(self, sheet: Sheet) -> None:
        process, run, kernels = self.process, self.run, dict(sheet.kernels)
        run.move = _address(_MOVES[run.method])
        run.jump = _address(exact.jump) if run.method == record.LEAPS else None
        run.act = None if process.fields["sets_parameter"].all() else _address(steps.act)
        run.is_fused = record.FUSED in kernels
        if observer := process.programs.observer(process.plan.names):
            kernels[record.OBSERVER], run.has_observer = (observer, 0), 1
        self._bound = [Bound(kernel, self.values) for kernel, _ in kernels.values()]
        self._routines = np.zeros((max(kernels, default=0) + 1, 3), np.uint64)
        for (number, (kernel, first)), bound in zip(kernels.items(), self._bound, strict=True):
            self._routines[number] = kernel.address, address_of(bound.work), run.cells + 8 * first
        run.routines, run.p = address_of(self._routines), address_of(self.values.vector)

    def _scratch(self, sheet: Sheet) -> dict[str, Any]:
        fields = sheet.fields
        sizes = {"tree": 2 * fields["leaves"], "known": fields["conditions"], "due": fields["slots"] + 2}
        sizes["batches"] = 2 * (fields["n"] + 2 * record.BATCH + 1) * (record.FUSED in sheet.kernels)
        sizes |= dict.fromkeys(("law", "share", "ahead", "fired"), self.process.network.size)
        sizes |= dict.fromkeys(("left", "claimed", "going", "before"), fields["n"])
        sizes |= dict.fromkeys(("pool", "trial"), len(fields["need_sizes"]))
        scratch: dict[str, Any] = {name: np.zeros(size) for name, size in sizes.items()}
        scratch["due"][-1] = 1.0  # for the channels that run all the time
        if "nodes" in fields:
            scratch |= {name: np.zeros(fields["nodes"], np.int64) for name in ("queue", "queued")}
            scratch |= {"queue_ends": fields["queue_starts"].copy(), "arguments": fields["arguments"].copy()}
        return {**scratch, "cells": sheet.cells.copy()}

    def make(self, runs: range, rows: Floats, lasted: Floats, heed: Heed) -> Diagnostic | None:
        """Fill the rows of these runs, up to the first that fails. Then `run.index` is its number."""
        run = self.run
        run.index, run.last, run.row = runs.start, runs.stop, -1
        run.rows, run.lasted = address_of(rows), address_of(lasted)
        current = -1
        while (status := self._proceed(ctypes.addressof(run))) != record.FINISHED:
            if run.index != current:
                current, pauses, settings, paced = run.index, 0, 0, run.start
            if status == record.RESTORE:
                self._chosen, run.is_changed = {}, 0
                self._use(self.process.values)
            elif status == record.SETTING:
                settings += 1
                if fault := self._set(run.culprit, settings):
                    return fault
            elif status == record.PAUSED:
                pauses, run.budget = pauses + 1, run.allowance
                if pauses % _PACE_WINDOW == 0 and run.method != record.STEPS:
                    to_go = _PACE_WINDOW * run.allowance * (run.start + run.length - run.t)
                    if to_go > causes.MOST_EVENTS * (run.t - paced):
                        return causes.too_slow(self.process, run, self.arrays)
                    paced = run.t
            else:
                return causes.cause(self.process, run, self.arrays, status)
            if not heed(run.index, (run.t - run.start) / run.length if run.row > 0 else 0.0):
                break
        return None

    def _use(self, values: Values) -> None:
        self.values, self.run.p = values, address_of(values.vector)
        for bound in (*self._bound, *self._settings.values()):
            bound.use(values)

    def _overridden(self) -> Values:
        """Most runs set the same values as those before them."""
        key = [(name, where.tobytes(), value.tobytes()) for name, (where, value) in self._chosen.items()]
        values = next((values for earlier, values in self._recent if earlier == key), None)
        if values is None:
            values = self.process.values.overridden(self._chosen)
            self._recent.append((key, values))
        return values

    def _set(self, number: int, count: int) -> Diagnostic | None:
        run, event = self.run, self.values.system.events[number]
        assert event.assignment
        if count > limits.EVENTS:
            message = f"{causes.moment(run)} the events are past the limit of {limits.EVENTS:,}"
            return Diagnostic("E215", message, event.span)
        system, _, kernel = self.process.programs.consequence(number)
        if number not in self._settings:
            self._settings[number] = Bound(kernel, self.values)
        due = self.arrays["due"][slice(*np.searchsorted(self.arrays["slot_events"], [number, number + 1]))]
        given, bound = np.concatenate([self.arrays["cells"][: run.n], due]), self._settings[number]
        due[:] = 0
        out = bound(run.t, given)
        if not np.isfinite(out).all():
            return faults.in_event(faults.Moment(self.values.for_system(system), run.t, given, None), event, PULSE)
        changed, value = bound.layout.unpack(out).values()
        earlier, held = self._chosen.get(name := event.assignment.target.name, (False, 0.0))
        self._chosen[name] = ((changed != 0) | earlier, np.where(changed != 0, value, held))
        try:
            self._use(self._overridden())
        except ModelError as fault:
            return Diagnostic(
                fault.diagnostics[0].code, f"{causes.moment(run)}, {fault.diagnostics[0].message}", event.span
            )
        run.is_changed = 1
        return None
