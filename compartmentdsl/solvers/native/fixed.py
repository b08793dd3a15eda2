"""Steps of a fixed length: the classical schemes, and the maps of discrete time."""

from __future__ import annotations

from ...compiler.subset import Doubles, offset
from .control import accept, are_finite, derivative
from .record import EVALUATE, FACTOR_REAL, FINE, NOT_FINITE, REVIEW, SOLVE_REAL, UNSOLVED, Run


def iterate(run: Run) -> int:
    """One step of a map."""
    derivative(run, run.t, run.y, run.y_old)
    if not are_finite(run.y_old, run.n):
        return NOT_FINITE
    run.count += 1
    end = (run.origin + run.count * run.stride) / run.divisor
    accept(run, end - run.t)
    run.t = end
    return FINE


def euler(run: Run) -> int:
    end = _end(run)
    _along(run.y_old, run.y, end - run.t, run.f, run.n)
    return _finish(run, end)


def rk4(run: Run) -> int:
    n = run.n
    end = _end(run)
    h = end - run.t
    k = run.scratch
    _along(run.y_old, run.y, h / 2, run.f, n)
    derivative(run, run.t + h / 2, run.y_old, k)
    _along(run.y_old, run.y, h / 2, k, n)
    derivative(run, run.t + h / 2, run.y_old, offset(k, n))
    _along(run.y_old, run.y, h, offset(k, n), n)
    derivative(run, end, run.y_old, offset(k, 2 * n))
    for i in range(n):
        run.y_old[i] = run.y[i] + h * (run.f[i] + 2.0 * (k[i] + k[n + i]) + k[2 * n + i]) / 6.0
    return _finish(run, end)


def implicit_euler(run: Run) -> int:
    return _theta(run, 1.0)


def crank_nicolson(run: Run) -> int:
    return _theta(run, 0.5)


def handed(run: Run) -> int:
    """Take the step that one of schemes/ has left in `y_old`, which ends at `h`, and ask for the next."""
    run.advice = REVIEW
    return _finish(run, run.h)


def _theta(run: Run, theta: float) -> int:
    """Solve new = y + h ((1 - theta) f(y) + theta f(new)) by Newton's method, with new factors when it is slow."""
    end = _end(run)
    h = end - run.t
    new = run.y_old
    change = run.scratch
    _along(new, run.y, 0.0, run.f, run.n)
    before = 1e300
    for iteration in range(100):
        if run.jacobian_age < 0 or abs(h - run.factored) > 1e-6 * h:
            run.linear_time = end
            run.linear_state = new
            run.shift = 1.0 / (theta * h)
            if run.linear(run, EVALUATE) or run.linear(run, FACTOR_REAL):
                return UNSOLVED
            run.factored = h
            run.jacobian_age = 0
        derivative(run, end, new, change)
        for i in range(run.n):
            change[i] += ((run.y[i] - new[i]) / h + (1.0 - theta) * run.f[i]) / theta
        run.vector = change
        if not are_finite(change, run.n) or run.linear(run, SOLVE_REAL):
            return UNSOLVED
        size = _move(run, new, change)
        if size < 1e-13 or (size < 1e-9 and size > 0.5 * before and iteration > 2):
            return _finish(run, end)
        if size > 0.1 * before and size > 1e-9:
            run.jacobian_age = -1
        before = size
    return UNSOLVED


def _move(run: Run, new: Doubles, change: Doubles) -> float:
    size = 0.0
    for i in range(run.n):
        new[i] += change[i]
        size = max(size, abs(change[i]) / (max(abs(new[i]), abs(run.y[i])) + 1e-6 * run.biggest + 1e-300))
    return size


def _along(out: Doubles, y: Doubles, h: float, slope: Doubles, n: int) -> None:
    for i in range(n):
        out[i] = y[i] + h * slope[i]


def _end(run: Run) -> float:
    """The next time on the grid, or the stop if that comes first. A sliver of a step is joined to the next."""
    while (run.origin + (run.count + 1e-9) * run.stride) / run.divisor <= run.t + 2e-9 * run.stride / run.divisor:
        run.count += 1
    return float(min((run.origin + run.count * run.stride) / run.divisor, run.stop))


def _finish(run: Run, end: float) -> int:
    derivative(run, end, run.y_old, run.f_old)
    if not (are_finite(run.y_old, run.n) and are_finite(run.f_old, run.n)):
        return NOT_FINITE
    accept(run, end - run.t)
    run.t = end
    return FINE


def level(run: Run) -> int:
    """A map keeps its state until the step ends."""
    _cubic(run, 0.0, 0.0)
    return FINE


def straight(run: Run) -> int:
    _cubic(run, 1.0, 0.0)
    return FINE


def hermite(run: Run) -> int:
    _cubic(run, 1.0, 1.0)
    return FINE


def _cubic(run: Run, line: float, bend: float) -> None:
    n = run.n
    c = run.poly
    for i in range(n):
        rise = line * (run.y[i] - run.y_old[i])
        early = run.span * run.f_old[i] - rise if bend > 0.0 else 0.0
        late = run.span * run.f[i] - rise if bend > 0.0 else 0.0
        c[i] = run.y_old[i]
        c[n + i] = rise + early
        c[2 * n + i] = -2.0 * early - late
        c[3 * n + i] = early + late
        c[4 * n + i] = 0.0
