"""An explicit method of order 4 that takes as many stages as stability needs, for diffusion and its like.

With s stages a step may be s² / 3 over the fastest rate, as long as the fast modes decay without turning.
polynomials.py has the construction, and says how `run.schemes` is laid out.
"""

from __future__ import annotations

import math

from ...compiler.subset import Apart, Doubles, offset
from .control import (
    EPSILON,
    LEAST_LOG,
    accept,
    against_tolerance,
    derivative,
    heed_the_unseen,
    least_step,
    may_escape,
    mind_the_noise,
    next_step,
)
from .fixed import hermite
from .record import CHANGE_METHOD, COLLAPSED, FINE, NOT_FINITE, Run
from .team import over_states

LENGTH, REACH, DEGREE, TIMES, WEIGHTS, ERRORS, RECURRENCE = 0, 1, 2, 3, 7, 23, 28  # in a scheme
_TERMS, _ARGUMENT, _SPARE, _MODE = 4, 6, 7, 8  # in `scratch`, after the last four slopes
_WINDOW = 24  # steps between looks at the fastest rate, and at whether this method pays
_MARGIN = 1.1  # since power iteration comes up to the fastest rate from below
_EXPLICIT_COST = 6 / 3.3  # the slopes that Tsitouras's pair takes in a unit of time, over the fastest rate


def step(run: Run) -> int:
    rejections = 0
    heed_the_unseen(run)
    if run.window == 0:
        _begin_window(run)
    while True:
        is_capped = _choose_scheme(run)
        h = run.trial
        run.attempts += 1
        mind_the_noise(run, h, rejections)
        run.window += 1
        _stages(run, h)
        error = over_states(run, _error)
        if error <= 1.0:
            break
        if h <= 1.5 * least_step(run):
            if error != error:
                return NOT_FINITE
            for i in range(run.n):
                _vector(run, _SPARE)[i] = _estimate(run, i)
            if not may_escape(run, _vector(run, _SPARE)):
                return COLLAPSED
            error = 1.0
            break
        rejections += 1
        run.h = h * (max(0.1, 0.8 * error**-0.25) if error == error else 0.1)
        if not error < 10.0:  # so far out, it was more likely unstable
            _find_fastest(run)
    log = math.log2(max(error, 1e-10))
    growth = min(0.85 * 2.0 ** (0.05 * run.last_log - 0.2 * log), 1.0 if rejections else 3.0)
    run.h = max(h * growth, run.h if h < 0.99 * run.h and not rejections else 0.0)
    run.last_log = max(log, LEAST_LOG)
    accept(run, h)
    run.signs = run.signs + 1 if is_capped else 0
    if run.window >= _WINDOW:
        _end_window(run)
    return FINE


def dense(run: Run) -> int:
    return hermite(run)


def _vector(run: Run, which: int) -> Doubles:
    return offset(run.scratch, which * run.n)


def _choose_scheme(run: Run) -> bool:
    """The one with fewest stages for the next step. True if the step had to be cut for lack of one.

    The last stages magnify rounding by the fifth power of the step times the fastest rate, and that sets the limit.
    """
    most = min((50.0 * run.rtol / EPSILON) ** 0.2, run.farthest) / run.fastest
    is_capped = run.h > most
    run.h = min(run.h, most)
    run.trial = next_step(run)
    run.scheme = run.schemes
    while run.scheme[REACH] < min(run.trial * run.fastest, run.farthest):
        run.scheme = offset(run.scheme, int(run.scheme[LENGTH]))
    run.work += run.scheme[DEGREE] + 4.0
    return bool(is_capped)


def _stages(run: Run, h: float) -> None:
    """The new state goes into `y_old`, and its slope into `f_old`."""
    degree = int(run.scheme[DEGREE])
    for stage in range(degree):
        run.stage = stage
        over_states(run, _recur)
        time = run.scheme[RECURRENCE + 3 * stage + 3] if stage + 1 < degree else run.scheme[TIMES]
        derivative(run, run.t + time * h, _term(run, stage + 1), run.scratch)
    for stage in range(1, 4):
        run.stage = stage
        over_states(run, _finishing)
        derivative(run, run.t + run.scheme[TIMES + stage] * h, _vector(run, _ARGUMENT), _vector(run, stage))
    run.stage = 4
    over_states(run, _finishing)
    derivative(run, run.t + h, run.y_old, run.f_old)


def _term(run: Run, number: int) -> Doubles:
    """Each term of the recurrence takes the place of the one before last."""
    return _vector(run, _TERMS + number % 2) if number > 0 else run.y


def _recur(run: Run, low: int, high: int) -> float:
    stage = run.stage
    weight = run.trial * run.scheme[RECURRENCE + 3 * stage + 1]
    back = run.scheme[RECURRENCE + 3 * stage + 2]
    if stage < 2:
        _first_terms(
            _term(run, stage + 1), _term(run, stage), run.y, run.scratch if stage else run.f, weight, back, low, high
        )
    else:
        _later_terms(_term(run, stage + 1), _term(run, stage), run.scratch, weight, back, low, high)
    return 0.0


def _first_terms(
    out: Apart, now: Doubles, y: Doubles, slope: Doubles, weight: float, back: float, low: int, high: int
) -> None:
    for i in range(low, high):
        out[i] = now[i] + (weight * slope[i] + back * (y[i] - now[i]))


def _later_terms(out: Apart, now: Doubles, slope: Doubles, weight: float, back: float, low: int, high: int) -> None:
    for i in range(low, high):
        out[i] = now[i] + (weight * slope[i] + back * (out[i] - now[i]))


def _finishing(run: Run, low: int, high: int) -> float:
    if run.stage == 1:
        _combine(_vector(run, _ARGUMENT), run, 1, low, high)
    elif run.stage == 2:
        _combine(_vector(run, _ARGUMENT), run, 2, low, high)
    elif run.stage == 3:
        _combine(_vector(run, _ARGUMENT), run, 3, low, high)
    else:
        _combine(run.y_old, run, 4, low, high)
    return 0.0


def _combine(out: Apart, run: Run, count: int, low: int, high: int) -> None:
    start = _term(run, int(run.scheme[DEGREE]))
    weights = offset(run.scheme, WEIGHTS + 4 * (count - 1))
    for i in range(low, high):
        slope = weights[0] * run.scratch[i]
        for j in range(1, count):
            slope += weights[j] * run.scratch[j * run.n + i]
        out[i] = start[i] + run.trial * slope


def _estimate(run: Run, i: int) -> float:
    """The weights sum to zero, so each acts on a difference, and a constant slope gives exactly nothing."""
    error = 0.0
    for j in range(4):
        error += run.scheme[ERRORS + j] * (run.scratch[j * run.n + i] - run.f_old[i])
    return float(run.trial * error)


def _error(run: Run, low: int, high: int) -> float:
    worst = 0.0
    for i in range(low, high):
        worst = max(worst, against_tolerance(run, _estimate(run, i), i))
    return worst


def _begin_window(run: Run) -> None:
    if run.fastest == 0.0:
        for i in range(run.n):
            _vector(run, _MODE)[i] = (i * i * 7 + i * 11) % 23 - 11.3
    _find_fastest(run)
    run.window_start = run.t
    run.window_work = run.work


def _end_window(run: Run) -> None:
    """`auto` goes back to the pair if that would cost less. It goes on to the implicit method if much is left to do,
    and either the steps are as long as they can be, or much has been done already."""
    run.window = 0
    if run.patience > 0:
        pace = (run.work - run.window_work) / (run.t - run.window_start)
        is_long = pace * (run.until - run.t) > run.patience
        run.is_stiffer = is_long and (run.signs >= 8 or run.work > 0.25 * run.patience)
        if run.is_stiffer or pace > _EXPLICIT_COST * run.fastest:
            run.advice = CHANGE_METHOD


def _find_fastest(run: Run) -> None:
    """By power iteration on differences, from the mode that was found before. Each state is weighed by its size."""
    mode = _vector(run, _MODE)
    moved = _vector(run, _ARGUMENT)
    change = _vector(run, _SPARE)
    least = 1e-4 * run.biggest + 1e-280
    found = 0.0
    for _ in range(30):
        scale = 1e-7 * math.sqrt(run.n / _squared(mode, run.n))
        for i in range(run.n):
            moved[i] = run.y[i] + scale * mode[i] * (abs(run.y[i]) + least)
        derivative(run, run.t, moved, change)
        run.work += 3.0
        for i in range(run.n):
            ratio = (change[i] - run.f[i]) / (abs(run.y[i]) + least)
            change[i] = ratio if abs(ratio) < 1e100 else 0.0
        before = found
        found = 1e7 * math.sqrt(_squared(change, run.n) / run.n)
        if not found > 1e-100:
            break
        for i in range(run.n):
            mode[i] = change[i]
        if abs(found - before) < 0.01 * found or abs(_MARGIN * found - run.fastest) < 0.01 * found:
            break
    run.fastest = max(_MARGIN * found, 1e-100)


def _squared(vector: Doubles, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += vector[i] * vector[i]
    return total
