"""The explicit Runge-Kutta pair of orders 5 and 4 of Tsitouras (2011), with its interpolant of order 4."""

from __future__ import annotations

import math

from ...compiler.subset import Apart, Doubles, offset
from .control import (
    LEAST_LOG,
    accept,
    against_tolerance,
    derivative,
    heed_the_unseen,
    larger,
    least_step,
    may_escape,
    mind_the_noise,
    next_step,
    smaller,
)
from .record import CHANGE_METHOD, COLLAPSED, FINE, NOT_FINITE, Run
from .team import BLOCK, over_states

C = (0.161, 0.327, 0.9, 0.9800255409045097, 1.0)
A2 = (0.161,)
A3 = (-0.008480655492356989, 0.335480655492357)
A4 = (2.8971530571054935, -6.359448489975075, 4.3622954328695815)
A5 = (5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525)
A6 = (5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383)
B = (0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081, 2.324710524099774)
# The weights of stages 2 to 7 in the error, and in the second, third and fourth powers of the interpolant.
# Each acts on its stage's difference from the first, so that a constant slope gives exactly nothing.
E = (-0.0008164344596567469, 0.007880878010261995, -0.1447110071732629, 0.5823571654525552, -0.458082105929187, 1 / 66)
D2 = (0.1317, 3.9302962368947516, -12.411077166933676, 37.50931341651104, -27.896526289197286, 1.5)
D3 = (-0.2234, -5.941033872131505, 30.33818863028232, -88.1789048947664, 65.09189467479366, -4.0)
D4 = (0.1017, 2.490627285651253, -16.548102889244902, 47.37952196281928, -34.87065786149661, 2.5)


def step(run: Run) -> int:
    n = run.n
    errors = offset(run.scratch, 6 * n)
    rejections = 0
    heed_the_unseen(run)
    while True:
        h = next_step(run)
        run.attempts += 1
        mind_the_noise(run, h, rejections)
        _stages(run, h)
        error = over_states(run, _error)
        if error <= 1.0:
            break
        if h <= 1.5 * least_step(run):
            if error != error:
                return NOT_FINITE
            for i in range(n):
                errors[i] = h * _blend(E, run.f, run.scratch, run.f_old, n, i)
            if not may_escape(run, errors):
                return COLLAPSED
            error = 1.0
            break
        rejections += 1
        run.h = h * (max(0.1, 0.9 * error**-0.2) if error == error else 0.1)
    if run.attempts % 8 == 0 and run.patience > 0:
        _look_for_stiffness(run, h)
    # The proportional-integral controller of Gustafsson (1991).
    log = math.log2(larger(error, 1e-10))
    growth = smaller(0.9 * 2.0 ** (0.04 * run.last_log - 0.17 * log), 1.0 if rejections else 10.0)
    run.h = larger(h * growth, run.h if h < 0.99 * run.h and not rejections else 0.0)
    run.last_log = max(log, LEAST_LOG)
    accept(run, h)
    return FINE


def _stages(run: Run, h: float) -> None:
    """The slopes after the first go into `scratch`, the new state into `y_old` and its slope into `f_old`."""
    run.trial = h
    if run.n <= BLOCK and not run.is_shared:
        _few_stages(run, h)
        return
    for stage in range(1, 6):
        run.stage = stage
        over_states(run, _stage_states)
        derivative(
            run, run.t + C[stage - 1] * h, offset(run.scratch, 5 * run.n), offset(run.scratch, (stage - 1) * run.n)
        )
    over_states(run, _new_states)
    derivative(run, run.t + h, run.y_old, run.f_old)


def _few_stages(run: Run, h: float) -> None:
    """The same with no calls between, which in a small model cost as much as the sums."""
    n = run.n
    k = run.scratch
    out = offset(k, 5 * n)
    _combine(out, run, A2, 1, 0, n)
    _slope(run, C[0] * h, out, k)
    _combine(out, run, A3, 2, 0, n)
    _slope(run, C[1] * h, out, offset(k, n))
    _combine(out, run, A4, 3, 0, n)
    _slope(run, C[2] * h, out, offset(k, 2 * n))
    _combine(out, run, A5, 4, 0, n)
    _slope(run, C[3] * h, out, offset(k, 3 * n))
    _combine(out, run, A6, 5, 0, n)
    _slope(run, h, out, offset(k, 4 * n))
    _combine(run.y_old, run, B, 6, 0, n)
    _slope(run, h, run.y_old, run.f_old)


def _slope(run: Run, ahead: float, y: Doubles, out: Doubles) -> None:
    t = run.t + ahead
    run.rhs(t if t < run.stop else run.stop, y, run.p, run.rhs_work, out, run.past)


def _stage_states(run: Run, low: int, high: int) -> float:
    out = offset(run.scratch, 5 * run.n)
    if run.stage == 1:
        _combine(out, run, A2, 1, low, high)
    elif run.stage == 2:
        _combine(out, run, A3, 2, low, high)
    elif run.stage == 3:
        _combine(out, run, A4, 3, low, high)
    elif run.stage == 4:
        _combine(out, run, A5, 4, low, high)
    else:
        _combine(out, run, A6, 5, low, high)
    return 0.0


def _new_states(run: Run, low: int, high: int) -> float:
    _combine(run.y_old, run, B, 6, low, high)
    return 0.0


def _combine(out: Apart, run: Run, a: Doubles, count: int, low: int, high: int) -> None:
    for i in range(low, high):
        slope = a[0] * run.f[i]
        for j in range(1, count):
            slope += a[j] * run.scratch[(j - 1) * run.n + i]
        out[i] = run.y[i] + run.trial * slope


def _blend(weights: Doubles, k1: Doubles, k: Doubles, k7: Doubles, n: int, i: int) -> float:
    blend = weights[5] * (k7[i] - k1[i])
    for j in range(5):
        blend += weights[j] * (k[j * n + i] - k1[i])
    return float(blend)


def _error(run: Run, low: int, high: int) -> float:
    worst = 0.0
    for i in range(low, high):
        error = run.trial * _blend(E, run.f, run.scratch, run.f_old, run.n, i)
        worst = max(worst, against_tolerance(run, error, i))
    return worst


def _look_for_stiffness(run: Run, h: float) -> None:
    """The last two stages are at one time, so they show the fastest rate (Hairer and Wanner 1996, section IV.2)."""
    rise = h * over_states(run, _rise)
    distance = over_states(run, _distance)
    if rise > 3.0 * distance and run.n > BLOCK:  # at the very limit, where each step lost is dear
        run.signs += 4
    else:
        run.signs = run.signs + 1 if rise > 0.8 * distance else max(run.signs - 2, 0)
    if run.signs >= 4 and run.until - run.t > run.patience * h and h < 0.5 * run.longest:
        run.advice = CHANGE_METHOD


def _rise(run: Run, low: int, high: int) -> float:
    return _apart(run, run.f_old, offset(run.scratch, 4 * run.n), low, high)


def _distance(run: Run, low: int, high: int) -> float:
    return _apart(run, run.y_old, offset(run.scratch, 5 * run.n), low, high)


def _apart(run: Run, a: Doubles, b: Doubles, low: int, high: int) -> float:
    farthest = 0.0
    for i in range(low, high):
        farthest = max(farthest, abs(a[i] - b[i]) / (run.rtol * abs(run.y_old[i]) + run.floor[i]))
    return farthest


def dense(run: Run) -> int:
    over_states(run, _coefficients)
    return FINE


def _coefficients(run: Run, low: int, high: int) -> float:
    _powers(
        run.poly,
        offset(run.poly, run.n),
        offset(run.poly, 2 * run.n),
        offset(run.poly, 3 * run.n),
        offset(run.poly, 4 * run.n),
        run,
        low,
        high,
    )
    return 0.0


def _powers(c0: Apart, c1: Apart, c2: Apart, c3: Apart, c4: Apart, run: Run, low: int, high: int) -> None:
    for i in range(low, high):
        c0[i] = run.y_old[i]
        c1[i] = run.span * run.f_old[i]
        c2[i] = run.span * _blend(D2, run.f_old, run.scratch, run.f, run.n, i)
        c3[i] = run.span * _blend(D3, run.f_old, run.scratch, run.f, run.n, i)
        c4[i] = run.span * _blend(D4, run.f_old, run.scratch, run.f, run.n, i)


def sample(run: Run) -> int:
    """The first `sampled` states at the times of the next `stage` rows, end to end in `target`."""
    over_states(run, _samples)
    return FINE


def _samples(run: Run, low: int, high: int) -> float:
    for k in range(run.stage):
        x = (run.times[run.row + k] - run.t_old) / run.span
        _sample(offset(run.target, k * run.sampled), run, x, low, min(high, run.sampled))
    return 0.0


def _sample(out: Apart, run: Run, x: float, low: int, high: int) -> None:
    for i in range(low, high):
        k1 = run.f_old[i]
        bend = (D2[5] + x * (D3[5] + x * D4[5])) * (run.f[i] - k1)
        for j in range(5):
            bend += (D2[j] + x * (D3[j] + x * D4[j])) * (run.scratch[j * run.n + i] - k1)
        out[i] = run.y_old[i] + x * run.span * (k1 + x * bend)
