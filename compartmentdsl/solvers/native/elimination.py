"""Dense linear algebra for the implicit methods on small systems: `Run.linear`, as record.py describes it.

`matrices` holds the rows of the temporaries and of the Jacobian, then the real factors, then the complex ones.
"""

from __future__ import annotations

from ...compiler.subset import Doubles, Integers, offset
from .record import EVALUATE, FACTOR_COMPLEX, FACTOR_REAL, SOLVE_REAL, Run


def linear(run: Run, action: int) -> int:
    n = run.n
    jacobian = offset(run.matrices, run.inner * n)
    real = offset(jacobian, n * n)
    pair = offset(real, n * n)
    if action == EVALUATE:
        _evaluate(run, jacobian)
    elif action == FACTOR_REAL:
        _shifted(real, jacobian, run.shift, 1.0, n)
        return _factor(run, real, False, run.pivots, 0)
    elif action == FACTOR_COMPLEX:
        _shifted(pair, jacobian, run.shift, 1.0, n)
        _shifted(offset(pair, n * n), jacobian, run.shift_imaginary, 0.0, n)
        return _factor(run, pair, True, run.pivots, n)
    elif action == SOLVE_REAL:
        _solve(real, False, run.pivots, 0, run.vector, n)
    else:
        _solve(pair, True, run.pivots, n, run.vector, n)
    return 0


def _evaluate(run: Run, jacobian: Doubles) -> None:
    """The chain rule, one entry at a time. A slope that is not finite is left out: Newton's method can do without."""
    n = run.n
    rows = run.matrices
    run.partial(run.linear_time, run.linear_state, run.p, run.partial_work, run.slopes, run.past)
    for i in range((run.inner + n) * n):
        rows[i] = 0.0
    for k in range(run.entry_count):
        slope = run.slopes[run.entry_places[k]] * run.entry_signs[k]
        row = run.entry_rows[k] * n
        column = run.entry_columns[k]
        if slope != 0.0 and slope - slope == 0.0:
            if column >= run.inner:
                rows[row + column - run.inner] += slope
            else:
                for j in range(n):
                    rows[row + j] += slope * rows[column * n + j]
    run.fastest = 0.0
    for i in range(n):
        run.fastest = max(run.fastest, abs(jacobian[i * n + i]))


def _shifted(out: Doubles, jacobian: Doubles, shift: float, weight: float, n: int) -> None:
    for i in range(n * n):
        out[i] = -weight * jacobian[i]
    for i in range(n):
        out[i * n + i] += shift


def _factor(run: Run, a: Doubles, is_complex: bool, pivots: Integers, first: int) -> int:
    """LU in place, with the inverse of each pivot on the diagonal. An imaginary part follows the real part.

    Pivots are weighed against each state's tolerance, so that rounding in a large state never reaches a tiny one.
    """
    n = run.n
    b = offset(a, n * n)
    weights = run.between
    for i in range(n):
        weights[i] = run.rtol * abs(run.y[i]) + run.floor[i]
    for k in range(n):
        best = -1
        most = 0.0
        for i in range(k, n):
            size = (abs(a[i * n + k]) + (abs(b[i * n + k]) if is_complex else 0.0)) * (weights[k] / weights[i])
            if size > most:
                best = i
                most = size * (1e3 if i == k else 1.0)
        if best < 0:
            return 1
        pivots[first + k] = best
        _swap(weights, k, best, 1)
        _swap(a, k * n, best * n, n)
        if is_complex:
            _swap(b, k * n, best * n, n)
            _eliminate_complex(a, b, k, n)
        else:
            _eliminate(a, k, n)
    return 0


def _swap(a: Doubles, one: int, other: int, count: int) -> None:
    if one != other:
        for j in range(count):
            kept = a[one + j]
            a[one + j] = a[other + j]
            a[other + j] = kept


def _eliminate(a: Doubles, k: int, n: int) -> None:
    a[k * n + k] = 1.0 / a[k * n + k]
    for i in range(k + 1, n):
        m = a[i * n + k] * a[k * n + k]
        a[i * n + k] = m
        if m != 0.0:
            for j in range(k + 1, n):
                a[i * n + j] -= m * a[k * n + j]


def _eliminate_complex(a: Doubles, b: Doubles, k: int, n: int) -> None:
    scale = abs(a[k * n + k]) + abs(b[k * n + k])
    x = a[k * n + k] / scale
    y = b[k * n + k] / scale
    a[k * n + k] = x / (x * x + y * y) / scale
    b[k * n + k] = -y / (x * x + y * y) / scale
    for i in range(k + 1, n):
        x = a[i * n + k] * a[k * n + k] - b[i * n + k] * b[k * n + k]
        y = a[i * n + k] * b[k * n + k] + b[i * n + k] * a[k * n + k]
        a[i * n + k] = x
        b[i * n + k] = y
        if x != 0.0 or y != 0.0:
            for j in range(k + 1, n):
                a[i * n + j] -= x * a[k * n + j] - y * b[k * n + j]
            for j in range(k + 1, n):
                b[i * n + j] -= x * b[k * n + j] + y * a[k * n + j]


def _solve(a: Doubles, is_complex: bool, pivots: Integers, first: int, v: Doubles, n: int) -> None:
    b = offset(a, n * n)
    for k in range(n):
        _swap(v, k, pivots[first + k], 1)
        if is_complex:
            _swap(v, n + k, n + pivots[first + k], 1)
    for i in range(n):
        _subtract(a, is_complex, v, i, 0, i, n)
    for back in range(n):
        i = n - 1 - back
        _subtract(a, is_complex, v, i, i + 1, n, n)
        x = v[i]
        v[i] = x * a[i * n + i]
        if is_complex:
            v[i] -= v[n + i] * b[i * n + i]
            v[n + i] = x * b[i * n + i] + v[n + i] * a[i * n + i]


def _subtract(a: Doubles, is_complex: bool, v: Doubles, i: int, start: int, stop: int, n: int) -> None:
    """Take part of row i of the factors, times the vector, from element i."""
    row = offset(a, i * n)
    x = v[i]
    if is_complex:
        imaginary = offset(row, n * n)
        y = v[n + i]
        for j in range(start, stop):
            x -= row[j] * v[j] - imaginary[j] * v[n + j]
            y -= row[j] * v[n + j] + imaginary[j] * v[j]
        v[n + i] = y
    else:
        for j in range(start, stop):
            x -= row[j] * v[j]
    v[i] = x
