"""Timing several ways to one answer, side by side."""

from __future__ import annotations

import atexit
import math
import multiprocessing
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import compartmentdsl as pop

MODELS = Path(__file__).parent / "models"
RTOL, ATOL = 1e-6, 1e-8
OURS = "compartmentdsl"
_BATCH = 0.005  # seconds; quicker calls are timed many at a time

Solve = Callable[[], Any]  # it gives its answer, or an `Outcome`


class Outcome(NamedTuple):
    """What an entry returns if it has measured itself, as one in a fresh process does."""

    answer: Any
    seconds: float
    megabytes: float | None = None


class Entry(NamedTuple):
    name: str
    prepare: Callable[[], Solve]  # not timed
    peer: str | None = None  # the module that a peer needs
    reference: Any = None  # if it is not the workload's
    rounds: int | None = None  # if it takes fewer turns than the others


class Target(NamedTuple):
    """A bound on a figure of one entry, or on its ratio to that of another."""

    entry: str
    at_least: float | None = None  # times as fast as the other, which is the fastest peer unless it is named
    at_most: float | None = None  # times the other's figure; with no other, the figure itself
    other: str | None = None
    figure: str = "seconds"


class Workload(NamedTuple):
    entries: Sequence[Entry]  # ratios are to the first
    reference: Any
    allowed: float  # the largest error, as a part of the reference's largest value in the same column
    rounds: int = 15
    targets: Sequence[Target] = ()
    is_warmed: bool = True  # by a call of each entry that is not timed


class Verdict(NamedTuple):
    claim: str
    value: float | None
    at_least: float | None
    at_most: float | None
    is_met: bool | None  # None if it could not be judged


@dataclass
class Row:
    """An entry's figures. A peer that is not installed has none."""

    workload: str
    entry: str
    is_peer: bool
    seconds: float | None = None
    ratio: float | None = None  # to the first entry's time
    error: float | None = None
    is_right: bool | None = None
    megabytes: float | None = None
    targets: list[Verdict] = field(default_factory=list)


def measure(name: str, workload: Workload, rounds: int | None = None) -> list[Row]:
    """The best time of each entry. They take turns, so that a busy moment falls on all alike."""
    rows = {entry.name: Row(name, entry.name, entry.peer is not None) for entry in workload.entries}
    ready = [(entry, entry.prepare()) for entry in workload.entries if not entry.peer or find_spec(entry.peer)]
    for _, solve in ready * workload.is_warmed:
        solve()
    for turn in range(rounds or workload.rounds):
        for entry, solve in ready:
            if entry.rounds and turn >= entry.rounds:
                continue
            row = rows[entry.name]
            _wait_for_quiet()
            outcome = timed(solve, max(1, int(_BATCH / (row.seconds or math.inf))))
            error = error_of(outcome.answer, workload.reference if entry.reference is None else entry.reference)
            row.seconds, row.error = min(row.seconds or math.inf, outcome.seconds), max(row.error or 0.0, error)
            row.megabytes = outcome.megabytes and max(row.megabytes or 0.0, outcome.megabytes)
    for entry, _ in ready:
        row = rows[entry.name]
        row.ratio, row.is_right = row.seconds / rows[workload.entries[0].name].seconds, row.error <= workload.allowed
    for target in workload.targets:
        rows[target.entry].targets.append(_verdict(target, rows))
    return list(rows.values())


def _wait_for_quiet() -> None:
    """The threads of BLAS spin for a while after their work, which would take a core from the next entry."""
    for _ in range(100):
        used = time.process_time()
        time.sleep(_BATCH)
        if time.process_time() - used < 0.2 * _BATCH:
            return


def _verdict(target: Target, rows: dict[str, Row]) -> Verdict:
    """A wrong answer meets no target, and a peer that is missing or wrong leaves open one that seems to be met."""
    ours, peers = rows[target.entry], [row for row in rows.values() if row.is_peer]
    is_open, figure = False, getattr(ours, target.figure)
    if target.at_least is not None:
        right = [row for row in peers if row.is_right]
        other = rows[target.other] if target.other else min(right, key=lambda row: row.seconds, default=None)
        is_open = not target.other and len(right) < len(peers)
        claim = f"times as fast as {other.entry if other else 'the fastest peer'}"
        value = other.seconds / figure if other else None
    elif target.other:
        other = rows[target.other]
        claim = f"times the {'time' if target.figure == 'seconds' else 'memory'} of {other.entry}"
        value = figure and figure / getattr(other, target.figure)
    else:
        claim, value = target.figure, figure
    is_met = None
    if value is not None:
        is_met = bool(ours.is_right and (target.at_least or 0) <= value <= (target.at_most or math.inf))
    return Verdict(claim, value, target.at_least, target.at_most, None if is_met and is_open else is_met)


def scratch() -> Path:
    """A folder that lasts as long as this process."""
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def timed(solve: Solve, count: int = 1) -> Outcome:
    start = time.perf_counter()
    for _ in range(count):
        found = solve()
    return found if isinstance(found, Outcome) else Outcome(found, (time.perf_counter() - start) / count)


def apart(solve: Solve) -> Solve:
    """The same in a fresh process each time, so that its peak memory can be read. That needs Linux."""

    def in_a_process() -> Outcome:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            return pool.apply(_with_memory, (solve,))

    return in_a_process


def _with_memory(solve: Solve) -> Outcome:
    outcome, status = timed(solve), Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return outcome._replace(megabytes=int(peak[1]) * 1024 / 1e6 if peak else None)


def error_of(answer: Any, reference: Any) -> float:
    """An answer is a table with a row for each time, or a result."""
    if isinstance(answer, pop.Result):
        answer = np.hstack([answer[name].reshape(len(answer.t), -1) for name in answer])
    answer = np.asarray(answer).reshape(np.shape(reference))
    error = float((np.abs(answer - reference) / np.abs(reference).max(axis=0)).max())
    return math.inf if math.isnan(error) else error
