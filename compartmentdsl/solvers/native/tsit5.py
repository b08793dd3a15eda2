"""The explicit Runge-Kutta pair of orders 5 and 4 of Tsitouras (2011), with its interpolant of order 4."""

from __future__ import annotations

from ...compiler.subset import Apart, Doubles, offset
from .control import accept, allow_noise, derivative, heed_the_unseen, jiggle, least_step, may_escape, next_step
from .record import CHANGE_METHOD, COLLAPSED, FINE, NOT_FINITE, Run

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
    stage = offset(run.scratch, 5 * n)
    errors = offset(run.scratch, 6 * n)
    rejections = 0
    heed_the_unseen(run)
    while True:
        h = next_step(run)
        run.attempts += 1
        if run.is_relative and (rejections % 3 == 2 or (run.attempts > 200 and run.attempts % 32 == 0)):
            jiggle(run, stage, errors)
            allow_noise(run, h, errors)
        _stages(run, h, run.y, run.f, run.scratch, stage, run.y_old)
        derivative(run, run.t + h, run.y_old, run.f_old)
        error = _error(run, h, errors)
        if error <= 1.0:
            break
        if h <= 1.5 * least_step(run):
            if error != error:
                return NOT_FINITE
            if not may_escape(run, errors):
                return COLLAPSED
            error = 1.0
            break
        rejections += 1
        run.h = h * (max(0.1, 0.9 * error**-0.2) if error == error else 0.1)
    if run.attempts % 8 == 0 and run.patience > 0:
        _look_for_stiffness(run, h, stage)
    # The proportional-integral controller of Gustafsson (1991).
    error = max(error, 1e-10)
    growth = min(0.9 * error**-0.17 * run.last_error**0.04, 1.0 if rejections else 10.0)
    run.h = max(h * growth, run.h if h < 0.99 * run.h and not rejections else 0.0)
    run.last_error = max(error, 1e-4)
    accept(run, h)
    return FINE


def _stages(run: Run, h: float, y: Doubles, k1: Doubles, k2: Doubles, stage: Doubles, new: Doubles) -> None:
    n = run.n
    k3 = offset(k2, n)
    k4 = offset(k3, n)
    k5 = offset(k4, n)
    k6 = offset(k5, n)
    _combine(stage, y, h, A2, 1, k1, k2, n)
    derivative(run, run.t + C[0] * h, stage, k2)
    _combine(stage, y, h, A3, 2, k1, k2, n)
    derivative(run, run.t + C[1] * h, stage, k3)
    _combine(stage, y, h, A4, 3, k1, k2, n)
    derivative(run, run.t + C[2] * h, stage, k4)
    _combine(stage, y, h, A5, 4, k1, k2, n)
    derivative(run, run.t + C[3] * h, stage, k5)
    _combine(stage, y, h, A6, 5, k1, k2, n)
    derivative(run, run.t + h, stage, k6)
    _combine(new, y, h, B, 6, k1, k2, n)


def _combine(out: Apart, y: Doubles, h: float, a: Doubles, count: int, k1: Doubles, later: Doubles, n: int) -> None:
    for i in range(n):
        slope = a[0] * k1[i]
        for j in range(1, count):
            slope += a[j] * later[(j - 1) * n + i]
        out[i] = y[i] + h * slope


def _error(run: Run, h: float, errors: Apart) -> float:
    """The worst ratio of error to tolerance; not a number, if anything is not finite."""
    n = run.n
    k = run.scratch
    worst = 0.0
    for i in range(n):
        error = E[5] * (run.f_old[i] - run.f[i])
        for j in range(5):
            error += E[j] * (k[j * n + i] - run.f[i])
        errors[i] = h * error
        new = run.y_old[i]
        worst = max(worst, abs(h * error) / (run.rtol * max(abs(run.y[i]), abs(new)) + run.floor[i]) + (new - new))
    return worst


def _look_for_stiffness(run: Run, h: float, stage: Doubles) -> None:
    """The last two stages are at one time, so they show the fastest rate (Hairer and Wanner 1996, section IV.2)."""
    k6 = offset(run.scratch, 4 * run.n)
    rise = 0.0
    distance = 0.0
    for i in range(run.n):
        weight = 1.0 / (run.rtol * abs(run.y_old[i]) + run.floor[i])
        rise = max(rise, weight * abs(run.f_old[i] - k6[i]))
        distance = max(distance, weight * abs(run.y_old[i] - stage[i]))
    run.signs = run.signs + 1 if h * rise > 0.8 * distance else max(run.signs - 2, 0)
    if run.signs >= 4 and run.until - run.t > run.patience * h and h < 0.5 * run.longest:
        run.advice = CHANGE_METHOD


def dense(run: Run) -> int:
    _coefficients(run.poly, run.y_old, run.f_old, run.scratch, run.f, run.span, run.n)
    return FINE


def _coefficients(c: Apart, y: Doubles, k1: Doubles, k: Doubles, k7: Doubles, h: float, n: int) -> None:
    for i in range(n):
        c[i] = y[i]
    for i in range(n):
        c[n + i] = h * k1[i]
    _power(offset(c, 2 * n), D2, k1, k, k7, h, n)
    _power(offset(c, 3 * n), D3, k1, k, k7, h, n)
    _power(offset(c, 4 * n), D4, k1, k, k7, h, n)


def _power(c: Apart, weights: Doubles, k1: Doubles, k: Doubles, k7: Doubles, h: float, n: int) -> None:
    for i in range(n):
        total = weights[5] * (k7[i] - k1[i])
        for j in range(5):
            total += weights[j] * (k[j * n + i] - k1[i])
        c[i] = h * total
