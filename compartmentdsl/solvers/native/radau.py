"""The implicit Radau IIA method of order 5, for stiff models (Hairer and Wanner 1996, section IV.8).

The three stages Z are found by simplified Newton iteration. In the basis W = T^-1 Z that makes the method's matrix
block diagonal, each iteration solves one real and one complex linear system.
"""

from __future__ import annotations

import numpy as np

from ...compiler.subset import Doubles, offset
from .control import (
    accept,
    allow_noise,
    are_finite,
    derivative,
    heed_the_unseen,
    jiggle,
    least_step,
    may_escape,
    next_step,
)
from .record import (
    CHANGE_METHOD,
    COLLAPSED,
    EVALUATE,
    FACTOR_COMPLEX,
    FACTOR_REAL,
    FINE,
    SOLVE_COMPLEX,
    SOLVE_REAL,
    Run,
)


def _flat(array: np.ndarray) -> tuple[float, ...]:
    return tuple(map(float, array.ravel()))


_nodes = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])
_powers = _nodes[:, None] ** np.arange(1, 4)
_inverse = (_powers / _nodes[:, None] * np.arange(1, 4)) @ np.linalg.inv(_powers)  # from stages to their slopes
_values, _vectors = np.linalg.eig(_inverse)
_real, _complex = np.argmin(abs(_values.imag)), np.argmax(_values.imag)
_basis = np.column_stack([_vectors[:, _real].real, _vectors[:, _complex].real, -_vectors[:, _complex].imag])

C, T, T_INVERSE = _flat(_nodes), _flat(_basis), _flat(np.linalg.inv(_basis))
POLYNOMIAL = _flat(np.linalg.inv(_powers))
GAMMA, ALPHA, BETA = float(_values[_real].real), float(_values[_complex].real), float(_values[_complex].imag)

_MIDDLE = 0.86  # where the polynomial is farthest from its nodes


def step(run: Run) -> int:
    n = run.n
    errors = offset(run.scratch, 6 * n)
    rejections = 0
    heed_the_unseen(run)
    while True:
        h = next_step(run)
        run.attempts += 1
        is_factored = _factor(run, h)
        if is_factored and run.is_relative and (rejections % 2 == 1 or run.attempts % 16 == 0):
            jiggle(run, run.y_old, errors)
            if _solve(run, SOLVE_REAL, errors):  # a stiff state forgets its noise long before the step ends
                allow_noise(run, GAMMA, errors)
        iterations = _newton(run, h) if is_factored else 0
        error = _error(run, h, errors) if iterations else 1e4
        if error <= 1.0:
            break
        rejections += 1
        if iterations == 0 and run.jacobian_age > 0:
            run.jacobian_age = -1
        elif h > 1.5 * least_step(run):
            run.h = h * (max(0.2, 0.8 * error**-0.25) if error == error else 0.2)
        elif iterations and error == error and may_escape(run, errors):
            error = 1.0
            break
        else:
            return COLLAPSED
    growth = min(0.9 * max(error, 1e-10) ** -0.25, 1.0 if rejections else 8.0)
    if h >= 0.99 * run.h or rejections or growth < 1.0:
        # A new step size needs new factors, so the old one is kept while it is not far wrong.
        run.h = h if growth > 0.93 and growth < run.hold else h * growth * (0.8 if growth < 1.0 else 1.0)
    run.jacobian_age = -1 if iterations > 3 else run.jacobian_age + 1
    run.signs = run.signs + 1 if h * run.fastest < max(0.1, max(run.mild, run.reach)) else 0
    if run.patience > 0 and run.signs > 50:
        run.advice = CHANGE_METHOD
    accept(run, h)
    run.is_warm = 1
    dense(run)
    run.has_dense = 1
    return FINE


def _factor(run: Run, h: float) -> bool:
    if run.jacobian_age < 0:
        run.linear_time = run.t
        run.linear_state = run.y
        run.jacobian_age = 0
        run.factored = 0.0
        if run.linear(run, EVALUATE):
            return False
    if abs(h - run.factored) > 1e-6 * h:
        run.factored = 0.0
        run.shift = GAMMA / h
        if run.linear(run, FACTOR_REAL):
            return False
        run.shift = ALPHA / h
        run.shift_imaginary = BETA / h
        if run.linear(run, FACTOR_COMPLEX):
            return False
        run.factored = h
    return True


def _transform(matrix: Doubles, source: Doubles, out: Doubles, n: int) -> None:
    for i in range(n):
        a = source[i]
        b = source[n + i]
        c = source[2 * n + i]
        for row in range(3):
            out[row * n + i] = matrix[3 * row] * a + matrix[3 * row + 1] * b + matrix[3 * row + 2] * c


def _guess(run: Run, h: float, z: Doubles) -> None:
    """The last step's polynomial, carried on."""
    n = run.n
    c = run.poly
    for stage in range(3):
        x = 1.0 + C[stage] * h / run.span if run.is_warm else 1.0
        for i in range(n):
            moved = c[n + i] * (x - 1.0) + c[2 * n + i] * (x * x - 1.0) + c[3 * n + i] * (x * x * x - 1.0)
            z[stage * n + i] = moved if run.is_warm else 0.0


def _newton(run: Run, h: float) -> int:
    """How many iterations it took, or 0 if it did not converge."""
    n = run.n
    z = run.scratch
    w = offset(z, 3 * n)
    g = offset(z, 6 * n)
    _guess(run, h, z)
    _transform(T_INVERSE, z, w, n)
    before = 0.0
    for iteration in range(1, 9):
        for stage in range(3):
            for i in range(n):
                run.y_old[i] = run.y[i] + z[stage * n + i]
            derivative(run, run.t + C[stage] * h, run.y_old, offset(g, stage * n))
        _transform(T_INVERSE, g, g, n)
        for i in range(n):
            g[i] -= GAMMA / h * w[i]
            g[n + i] -= (ALPHA * w[n + i] - BETA * w[2 * n + i]) / h
            g[2 * n + i] -= (BETA * w[n + i] + ALPHA * w[2 * n + i]) / h
        if not (are_finite(g, 3 * n) and _solve(run, SOLVE_REAL, g) and _solve(run, SOLVE_COMPLEX, offset(g, n))):
            return 0
        for i in range(3 * n):
            w[i] += g[i]
        _transform(T, w, z, n)
        _transform(T, g, g, n)
        for i in range(n):
            run.y_old[i] = run.y[i] + z[2 * n + i]
        size = max(_size(run, g), max(_size(run, offset(g, n)), _size(run, offset(g, 2 * n))))
        rate = size / before if iteration > 1 else 0.0
        if iteration > 1:
            run.contraction = max(rate / (1.0 - rate), 1e-6) if rate < 1.0 else 1e300
        elif run.is_warm and run.is_smooth:
            run.contraction = run.contraction**0.8  # the last step's, trusted less with each step
        else:
            run.contraction = 1e4
        if size < 1e-7 or size * run.contraction < 0.003:
            return iteration
        if iteration > 2 and not rate < 0.9:
            return iteration if size < 0.03 and run.jacobian_age == 0 else 0  # then only rounding is left
        before = size
    return 0


def _solve(run: Run, which: int, vector: Doubles) -> bool:
    run.vector = vector
    return bool(run.linear(run, which) == 0)


def _size(run: Run, change: Doubles) -> float:
    worst = 0.0
    for i in range(run.n):
        worst = max(worst, abs(change[i]) / (run.rtol * max(abs(run.y[i]), abs(run.y_old[i])) + run.floor[i]))
    return float(worst / run.looser)  # the estimate is of order 3, so it overstates the error of a step


def _error(run: Run, h: float, errors: Doubles) -> float:
    """From the polynomial's defect at the start, and at a point within, since rows are read from there too.

    The first alone lets a stiff state that follows a slow one take steps far too long to interpolate.
    """
    n = run.n
    q = offset(run.scratch, 3 * n)
    inside = offset(errors, n)
    state = offset(errors, 2 * n)
    x = _MIDDLE
    _transform(POLYNOMIAL, run.scratch, q, n)
    for i in range(n):
        errors[i] = run.f[i] - q[i] / h
        state[i] = run.y[i] + x * (q[i] + x * (q[n + i] + x * q[2 * n + i]))
    derivative(run, run.t + x * h, state, inside)
    for i in range(n):
        inside[i] -= (q[i] + x * (2.0 * q[n + i] + 3.0 * x * q[2 * n + i])) / h
    derivative(run, run.t + h, run.y_old, run.f_old)
    is_finite = are_finite(inside, n) and are_finite(run.f_old, n)
    if is_finite and _solve(run, SOLVE_REAL, errors) and _solve(run, SOLVE_REAL, inside):
        return max(_size(run, errors), _size(run, inside))
    return 1e4


def dense(run: Run) -> int:
    n = run.n
    for i in range(n):
        run.poly[i] = run.y_old[i]
        run.poly[4 * n + i] = 0.0
    for i in range(3 * n):
        run.poly[n + i] = run.scratch[3 * n + i]
    return FINE
