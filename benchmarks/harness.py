"""Timing several ways to one answer, side by side."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import compartmentdsl as pop

MODELS = Path(__file__).parent / "models"
RTOL, ATOL = 1e-6, 1e-8
_BATCH = 0.002  # seconds; quicker calls are timed many at a time


class Outcome(NamedTuple):
    """What an entry returns if it has measured itself, as one in a fresh process does."""

    answer: Any
    seconds: float
    megabytes: float | None = None


class Workload(NamedTuple):
    entries: Mapping[str, Callable[[], Any]]  # ratios are to the first; each gives its answer, or an `Outcome`
    reference: Any
    allowed: float  # the largest error, as a part of the reference's largest value in the same column
    rounds: int = 15


class Row(NamedTuple):
    workload: str
    entry: str
    seconds: float
    ratio: float  # to the first entry's time
    error: float
    is_right: bool
    megabytes: float | None


def measure(name: str, workload: Workload, rounds: int | None = None) -> list[Row]:
    """The best time of each entry. They take turns, so that a busy moment falls on all alike."""
    best = dict.fromkeys(workload.entries, Outcome(None, math.inf))
    errors = dict.fromkeys(workload.entries, 0.0)
    for _ in range(rounds or workload.rounds):
        for entry, solve in workload.entries.items():
            count = max(1, int(_BATCH / best[entry].seconds))
            start = time.perf_counter()
            for _ in range(count):
                found = solve()
            outcome = found if isinstance(found, Outcome) else Outcome(found, (time.perf_counter() - start) / count)
            errors[entry] = max(errors[entry], _error(outcome.answer, workload.reference))
            best[entry] = min(best[entry], outcome, key=lambda each: each.seconds)
    ours = next(iter(best.values())).seconds
    return [
        Row(name, entry, seconds, seconds / ours, errors[entry], errors[entry] <= workload.allowed, megabytes)
        for entry, (_, seconds, megabytes) in best.items()
    ]


def _error(answer: Any, reference: Any) -> float:
    """An answer is a table with a row for each time, or a result."""
    if isinstance(answer, pop.Result):
        answer = np.hstack([answer[name].reshape(len(answer.t), -1) for name in answer])
    error = float((np.abs(answer - reference) / np.abs(reference).max(axis=0)).max())
    return math.inf if math.isnan(error) else error
