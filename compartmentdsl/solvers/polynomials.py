"""The coefficients of native/stabilised.py, worked out by the construction of Abdulle's ROCK4.

A step of s stages multiplies a mode of rate z/h by P(z) w(z). The quartic w makes that exp(z) to fourth order. P is
orthogonal under the weight w² on a stretch of the negative axis, and so the product is small all along that stretch.
P's recurrence gives the first s - 4 stages. The last four are a Runge-Kutta step that has w as its polynomial, and
that meets the other conditions of order four.
"""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..cache import cached
from ..tables.arrays import Floats

STAGES = (6, 7, 8, 9, 10, 11, 12, 14, 16, 18, 20, 23, 26, 29, 32, 36, 40, 45, 50)

# A state's expansion in the step has a number for each rooted tree of up to four nodes. These are the solution's.
_EXACT = 1 / np.array([1, 2, 3, 6, 4, 8, 12, 24])
_ESTIMATE = 1 / 120  # the estimate of error is this times the step to the fourth, times the fourth derivative


class Scheme(NamedTuple):
    reach: float  # the largest step times rate for which it is stable
    recurrence: Floats  # for each stage: its time, the weight of its slope, and that of the stage before it
    times: Floats  # of the last four slopes
    weights: Floats  # of those four in the last three stages, and in the new state
    errors: Floats  # of those four and the new slope, in the estimate of error


@cache
def schemes() -> Floats:
    """All of them end to end: each one's length, reach, degree of P, times, weights, errors and recurrence."""

    def build() -> bytes:
        found = [scheme(stages) for stages in STAGES]
        rows = [
            np.r_[s.reach, len(s.recurrence), s.times, s.weights.ravel(), s.errors, s.recurrence.ravel()] for s in found
        ]
        return np.concatenate([np.r_[len(row) + 1, row] for row in rows]).tobytes()

    return np.frombuffer(cached(Path(__file__).read_text(encoding="utf-8"), build)).copy()


def reach_of(stages: int) -> float:
    return 0.325 * stages**2 - 2.5


def scheme(stages: int) -> Scheme:
    reach = reach_of(stages)
    quartic = np.array([1, 0.7, 0.25, 0.06, 0.01])
    for _ in range(40):
        recurrence = _orthogonal(stages - 4, reach, quartic)
        quartic = (quartic + _quartic(recurrence)) / 2
    before, state, times = np.zeros(8), np.zeros(8), []
    for slope, back in recurrence:
        times.append(state[0])
        before, state = state, state + slope * _slope(state) + back * (before - state)
    weights = _finish(state)
    slopes = _slopes(state, weights)
    # It is zero on the trees of up to three nodes, and the last is the one that a linear equation has.
    errors = np.linalg.solve(np.transpose(slopes)[[0, 1, 2, 3, 7]], [0, 0, 0, 0, _ESTIMATE]).astype(float)
    return Scheme(reach, np.column_stack([times, recurrence]), slopes[:4, 1], weights, errors)


def _orthogonal(degree: int, reach: float, quartic: Floats) -> Floats:
    """Stieltjes's procedure, with each polynomial 1 at z = 0."""
    count = degree + 8
    z = -1 + (np.cos((np.arange(count) + 0.5) * np.pi / count) - 1) * (reach - 1) / 2
    weight, before, now, found = np.polyval(quartic[::-1], z) ** 2, np.zeros(count), np.ones(count), []
    for step in range(degree):
        level = weight @ (z * now * now) / (weight @ now**2)
        lower = weight @ (z * now * before) / (weight @ before**2) if step else 0.0
        slope, back = -1 / (level + lower), lower / (level + lower)
        found.append((slope, back))
        before, now = now, now + slope * z * now + back * (before - now)
    return np.array(found)


def _quartic(recurrence: Floats) -> Floats:
    """The start of the series of exp(z) / P(z)."""
    before, now = np.zeros(5), np.eye(5)[0]
    for slope, back in recurrence:
        before, now = now, now + slope * np.r_[0, now[:-1]] + back * (before - now)
    product = np.array([np.r_[now[: k + 1][::-1], np.zeros(4 - k)] for k in range(5)])
    return np.asarray(np.linalg.solve(product, 1 / np.array([1, 1, 2, 6, 24])), dtype=float)


def _slope(state: Floats) -> Floats:
    a, b, c, d = state[:4]
    return np.array([1, a, a * a, b, a**3, a * b, c, d])


def _slopes(start: Floats, weights: Floats) -> Floats:
    slopes = np.zeros((5, 8))
    slopes[0] = _slope(start)
    for stage in range(4):
        slopes[stage + 1] = _slope(start + weights[stage] @ slopes[:4])
    return slopes


def _finish(start: Floats) -> Floats:
    """Ten weights meet eight conditions. Near these, all times lie inside the step, so none reaches past an event."""
    weights, lower = np.zeros((4, 4)), np.tril_indices(4)
    found = np.array([-0.14, 0.56, -0.31, -0.07, 0.04, 0.51, 0.45, -0.19, -0.02, 0.42])

    def faults(unknowns: Floats) -> Floats:
        weights[lower] = unknowns
        return np.asarray(start + weights[3] @ _slopes(start, weights)[:4] - _EXACT)

    for _ in range(50):
        if np.abs(fault := faults(found)).max() < 1e-15:
            break
        slopes = [(faults(found + step) - fault) / 1e-7 for step in 1e-7 * np.eye(len(found))]
        found = found - np.linalg.lstsq(np.transpose(slopes), fault, rcond=None)[0]
    weights[lower] = found
    return weights
