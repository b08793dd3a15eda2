"""Many runs of one model. Each depends only on the seed and its number, so any part may be made anywhere."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...diagnostics import Diagnostic, ModelError
from ...system.description import System
from ...system.values import Values
from ...tables.arrays import Floats
from ..cores import cores
from ..driver import Progress
from ..plan import Plan
from ..programs import Programs
from .fusion import event_kernel
from .graph import Graph, NoGraph
from .native import record
from .process import Process
from .sheet import Kernels, Sheet
from .worker import Worker

# Costs are counted in turns of a kernel's loop.
_CHANNEL, _NODE = 3, 25
_FEW = 200  # up to this cost, a graph cannot be quicker
_BETWEEN_PAUSES = 100_000_000
_TRIAL_EVENTS = 500
_PARTS = 64  # for each thread, or for a cluster


class Part(NamedTuple):
    """Some runs in a row. It ends before the first that failed."""

    rows: Floats  # by run, time and column
    lasted: Floats  # for each run, the number of rows before it had died out for good
    fault: Diagnostic | None = None


Spread = Callable[[Callable[[range], Part], Iterable[range]], Iterator[Part]]  # a `map` that works elsewhere


class Ensemble:
    """It can be pickled. The arguments but the seed are those of `Process`."""

    def __init__(
        self, programs: Programs, values: Values, flowing: System, plan: Plan, vital: Sequence[str], seed: int
    ) -> None:
        self._given = (programs, values, flowing, plan, vital)
        self._plan, self.vital, self.seed = plan, tuple(vital), seed

    def __reduce__(self) -> tuple[Any, ...]:
        return Ensemble, (*self._given, self.seed)

    @cached_property
    def _prepared(self) -> tuple[Process, Sheet]:
        process = Process(*self._given)
        return process, _cheapest(process)

    def _empty(self, count: int) -> Part:
        return Part(np.empty((count, len(self._plan.times), self._plan.layout.size)), np.empty(count))

    def part(self, runs: range, jobs: int | None = 1, progress: Progress | None = None) -> Part:
        """Runs are numbered from 0. With None for `jobs`, there is a thread for each core."""
        (process, sheet), part = self._prepared, self._empty(len(runs))
        team = _Team(runs, min(jobs or cores(), len(runs)), part, progress)
        workers = [Worker(process, sheet, self.seed) for _ in range(team.size)]
        with ThreadPoolExecutor(team.size) as pool:
            try:
                others = [pool.submit(team.work, worker, False) for worker in workers[1:]]
                team.work(workers[0], True)
                for other in others:
                    other.result()
            except BaseException:
                team.end = runs.start
                raise
        made = team.end - runs.start
        return Part(part.rows[:made], part.lasted[:made], team.fault)

    def spread(self, count: int, spread: Spread, progress: Progress | None = None) -> Part:
        whole, made = self._empty(count), 0
        for rows, lasted, fault in spread(self.part, _split(range(count), _PARTS)):
            whole.rows[made : made + len(rows)], whole.lasted[made : made + len(rows)] = rows, lasted
            made += len(rows)
            if fault:
                return Part(whole.rows[:made], whole.lasted[:made], fault)
            if progress:
                progress(made / count)
        return whole


class _Team:
    """Threads that share some runs. `end` is the first run that is not wanted, since it or an earlier one failed."""

    def __init__(self, runs: range, size: int, part: Part, progress: Progress | None) -> None:
        self.size, self.end, self._runs, self._part, self._progress = size, runs.stop, runs, part, progress
        self.fault: Diagnostic | None = None
        self._waiting, self._lock = iter(_split(runs, _PARTS * size)), threading.Lock()

    def work(self, worker: Worker, reports: bool) -> None:
        def heed(index: int, share: float) -> bool:
            if reports and self._progress:
                self._progress((index - self._runs.start + share) / len(self._runs))
            return index < self.end

        while (runs := self._next()) and heed(runs.start, 0.0):
            at = runs.start - self._runs.start
            if fault := worker.make(runs, self._part.rows[at:], self._part.lasted[at:], heed):
                with self._lock:
                    if worker.run.index < self.end:
                        self.end, self.fault = worker.run.index, fault

    def _next(self) -> range | None:
        with self._lock:
            return next(self._waiting, None)


def _split(runs: range, most: int) -> list[range]:
    size = -(-len(runs) // most)
    return [runs[at : at + size] for at in range(0, len(runs), size)]


def _cheapest(process: Process) -> Sheet:
    """Whole kernels, or a graph. Work is counted and never timed, so that the choice is the same everywhere."""
    kernels = Kernels(process.census, process.memo, process.columns, None)
    whole = kernels.cost + _CHANNEL * process.channels
    is_stepped = process.method == record.STEPS
    if whole > _FEW + is_stepped * 2 * _NODE * process.channels:
        try:
            graph = Graph(process.census, process.memo, process.columns, process.first_cell)
        except (NoGraph, ModelError):  # the error would be of its size
            pass
        else:
            sheet = process.with_events(graph.sheet())
            cost = _NODE * (graph.size if is_stepped else 2 + _nodes_an_event(process, sheet))
            if cost < whole:
                return _paced(process, sheet, cost, _NODE * graph.size)
    sheet = process.with_events(kernels.sheet(process.first_cell))
    if not is_stepped and (fused := event_kernel(process)):
        sheet = sheet._replace(kernels={**sheet.kernels, record.FUSED: (fused, 0)})
    return _paced(process, sheet, whole, whole)


def _paced(process: Process, sheet: Sheet, event: float, sweep: float) -> Sheet:
    """Given the costs of an event and of filling all the cells: when to pause, and how many events a leap is worth."""
    event += 40
    allowance = _BETWEEN_PAUSES / (100 if process.method == record.STEPS else event)
    worth = 4 + (4 * sweep + 150 * process.channels) / event
    return sheet._replace(fields={**sheet.fields, "allowance": max(int(allowance), 1), "worth": worth})


def _nodes_an_event(process: Process, sheet: Sheet) -> float:
    """From a short trial. A node whose value does not change spares all that read it, which only running can show."""
    trial = {"method": record.EXACT, "allowance": _TRIAL_EVENTS}
    worker, plan = Worker(process, sheet._replace(fields={**sheet.fields, **trial}), 0), process.plan
    rows = np.empty((len(plan.times), plan.layout.size))
    worker.make(range(1), rows, np.empty(1), lambda index, share: worker.run.events < _TRIAL_EVENTS and not index)
    return float(worker.run.effort / max(worker.run.events, 1))
