"""Sparse linear algebra for the implicit methods on large systems: `Run.linear`, as record.py describes it.

The unknowns are the temporaries of compiler/jacobian.py and then the states. The LU factors have a pattern that
sparse.py fixes. If it holds all the fill, they solve the system. If not, they are the preconditioner of BiCGSTAB
(van der Vorst 1992). Pivots stay on the diagonal, so that rounding in a large state never reaches a tiny one.

`matrices` holds the real factors, then the complex ones in pairs. `parts` is 1 for real numbers, and 2 for complex.
"""

from __future__ import annotations

from ...compiler.subset import Apart, Doubles, Integers, offset
from .record import EVALUATE, FACTOR_COMPLEX, FACTOR_REAL, REVIEW, SOLVE_REAL, Run

KRYLOV_VECTORS = 14
_MOST_ITERATIONS = 400


def linear(run: Run, action: int) -> int:
    pairs = offset(run.matrices, run.factor_starts[run.inner + run.n])
    if action == EVALUATE:
        _evaluate(run)
        return 0
    if action == FACTOR_REAL:
        run.real_shift = run.shift
        return _factor(run, run.matrices, run.row_work, 1)
    if action == FACTOR_COMPLEX:
        return _factor(run, pairs, run.row_work, 2)
    if action == SOLVE_REAL:
        return _solve(run, run.matrices, run.vector, 1)
    return _solve(run, pairs, run.vector, 2)


def _evaluate(run: Run) -> None:
    """A slope that is not finite is left out: Newton's method can do without."""
    run.partial(run.linear_time, run.linear_state, run.p, run.partial_work, run.slopes, run.past)
    run.fastest = 0.0
    for i in range(run.inner + run.n):
        diagonal = 0.0
        for k in range(run.entry_starts[i], run.entry_starts[i + 1]):
            slope = run.slopes[run.entry_places[k]] * run.entry_signs[k]
            run.entry_values[k] = slope if slope - slope == 0.0 else 0.0
            diagonal += run.entry_values[k] if run.entry_columns[k] == i else 0.0
        run.fastest = max(run.fastest, abs(diagonal))
    for k in range(run.left_out_count):
        if abs(run.slopes[run.left_out[k]]) > 0.0:
            run.advice = REVIEW


def _factor(run: Run, lu: Apart, row: Apart, parts: int) -> int:
    """A row at a time, with the inverse of each pivot on the diagonal. What falls outside the pattern is never read."""
    columns = run.factor_columns
    for i in range(run.inner + run.n):
        middle = run.factor_diagonals[i]
        _load(run, i, row, parts)
        at = run.factor_starts[i]
        while at < middle:
            at += _eliminate(run, lu, row, columns[at], i, parts)
        for p in range(run.factor_starts[i], run.factor_starts[i + 1]):
            for part in range(parts):
                lu[parts * p + part] = row[parts * columns[p] + part]
        x = row[parts * i]
        y = row[2 * i + 1] if parts == 2 else 0.0
        size = x * x + y * y
        if not (size > 0.0 and size < 1e308):
            return 1
        lu[parts * middle] = x / size
        if parts == 2:
            lu[2 * middle + 1] = -y / size
    return 0


def _load(run: Run, i: int, row: Doubles, parts: int) -> None:
    for p in range(run.factor_starts[i], run.factor_starts[i + 1]):
        for part in range(parts):
            row[parts * run.factor_columns[p] + part] = 0.0
    unknown = run.order[i]
    row[parts * i] = 1.0 if unknown < run.inner else (run.real_shift if parts == 1 else run.shift)
    if parts == 2 and unknown >= run.inner:
        row[2 * i + 1] = run.shift_imaginary
    for k in range(run.entry_starts[unknown], run.entry_starts[unknown + 1]):
        row[parts * run.rank[run.entry_columns[k]]] -= run.entry_values[k]


def _eliminate(run: Run, lu: Doubles, row: Doubles, first: int, before: int, parts: int) -> int:
    """Take from a row the pivot row `first`, and those after it that have its pattern. This gives how many that is.

    Their columns are packed side by side meanwhile, so that the loops over them can be vectorised.
    """
    columns = run.factor_columns
    start = run.factor_diagonals[first]
    width = run.factor_starts[first + 1] - start
    packed = offset(row, 2 * (run.inner + run.n))
    for q in range(width):
        for part in range(parts):
            packed[parts * q + part] = row[parts * columns[start + q] + part]
    count = 0
    while True:
        pivots = offset(lu, parts * run.factor_diagonals[first + count])
        if parts == 1:
            _take(offset(packed, count), pivots, width - count)
        else:
            _take_complex(offset(packed, 2 * count), pivots, width - count)
        count += 1
        k = first + count
        if not (run.is_direct and k < before and count < width and columns[start + count] == k):
            break
        if run.factor_starts[k + 1] - run.factor_diagonals[k] != width - count:
            break
    for q in range(width):
        for part in range(parts):
            row[parts * columns[start + q] + part] = packed[parts * q + part]
    return count


def _take(row: Apart, pivots: Doubles, width: int) -> None:
    m = row[0] * pivots[0]
    row[0] = m
    for q in range(1, width):
        row[q] -= m * pivots[q]


def _take_complex(row: Apart, pivots: Doubles, width: int) -> None:
    x = row[0] * pivots[0] - row[1] * pivots[1]
    y = row[0] * pivots[1] + row[1] * pivots[0]
    row[0] = x
    row[1] = y
    for q in range(1, width):
        row[2 * q] -= x * pivots[2 * q] - y * pivots[2 * q + 1]
        row[2 * q + 1] -= x * pivots[2 * q + 1] + y * pivots[2 * q]


def _substitute(run: Run, lu: Doubles, given: Doubles, out: Doubles, parts: int) -> None:
    """Solve with the factors."""
    n = run.n
    size = run.inner + n
    v = run.row_work
    for i in range(size):
        state = run.order[i] - run.inner
        for part in range(parts):
            v[parts * i + part] = given[part * n + state] if state >= 0 else 0.0
        _subtract(lu, v, run.factor_columns, i, run.factor_starts[i], run.factor_diagonals[i], parts)
    for back in range(size):
        i = size - 1 - back
        pivot = run.factor_diagonals[i]
        _subtract(lu, v, run.factor_columns, i, pivot + 1, run.factor_starts[i + 1], parts)
        x = v[parts * i]
        v[parts * i] = x * lu[parts * pivot]
        if parts == 2:
            v[2 * i] -= v[2 * i + 1] * lu[2 * pivot + 1]
            v[2 * i + 1] = x * lu[2 * pivot + 1] + v[2 * i + 1] * lu[2 * pivot]
    for part in range(parts):
        for i in range(n):
            out[part * n + i] = v[parts * run.rank[run.inner + i] + part]


def _subtract(lu: Doubles, v: Doubles, columns: Integers, i: int, start: int, stop: int, parts: int) -> None:
    x = v[parts * i]
    if parts == 1:
        for p in range(start, stop):
            x -= lu[p] * v[columns[p]]
    else:
        y = v[2 * i + 1]
        for p in range(start, stop):
            j = 2 * columns[p]
            x -= lu[2 * p] * v[j] - lu[2 * p + 1] * v[j + 1]
            y -= lu[2 * p] * v[j + 1] + lu[2 * p + 1] * v[j]
        v[2 * i + 1] = y
    v[parts * i] = x


def _multiply(run: Run, x: Doubles, out: Doubles, parts: int) -> None:
    """The shifted Jacobian times a vector. Each temporary is complete before it is read."""
    n = run.n
    v = run.row_work
    shift = run.real_shift if parts == 1 else run.shift
    for part in range(parts):
        for i in range(n):
            v[run.inner + i] = x[part * n + i]
        for i in range(run.inner + n):
            total = 0.0
            for k in range(run.entry_starts[i], run.entry_starts[i + 1]):
                total += run.entry_values[k] * v[run.entry_columns[k]]
            if i < run.inner:
                v[i] = total
            else:
                out[part * n + i - run.inner] = shift * v[i] - total
    for i in range(n * (parts - 1)):
        out[i] -= run.shift_imaginary * x[n + i]
        out[n + i] += run.shift_imaginary * x[i]


def _solve(run: Run, lu: Doubles, b: Doubles, parts: int) -> int:
    if run.is_direct:
        _substitute(run, lu, b, b, parts)
        return 0
    count = parts * run.n
    r = run.krylov
    weights = offset(r, count)
    product = offset(weights, count)
    _combine(r, 0.0, b, 1.0, count)
    _substitute(run, lu, r, b, parts)
    for part in range(parts):
        for i in range(run.n):
            allowed = run.rtol * (abs(run.y[i]) + abs(b[part * run.n + i])) + run.floor[i] + 1e-100 * run.biggest
            weights[part * run.n + i] = 1.0 / max(allowed, 1e-300)
    rounding = 1e-12 * _largest(r, weights, count)
    _multiply(run, b, product, parts)
    _combine(r, 1.0, product, -1.0, count)
    iterations = _iterate(run, lu, b, rounding, parts)
    run.effort = 0.95 * run.effort + 0.05 * iterations
    if run.effort > run.most_effort:
        run.advice = REVIEW
    return int(iterations >= _MOST_ITERATIONS)


def _iterate(run: Run, lu: Doubles, x: Doubles, rounding: float, parts: int) -> int:
    """The error is at most about the residual over the shift, and that is what must be small."""
    count = parts * run.n
    r = run.krylov
    weights = offset(r, count)
    first = offset(r, 2 * count)
    p = offset(r, 3 * count)
    v = offset(r, 4 * count)
    t = offset(r, 5 * count)
    z = offset(r, 6 * count)
    shift = run.real_shift if parts == 1 else run.shift
    rho = 0.0
    for iteration in range(_MOST_ITERATIONS):
        left = _largest(r, weights, count)
        if left <= max(rounding, 0.01 * shift * max(1.0, _largest(x, weights, count))):
            return iteration
        if not left < 1e300:
            break
        if not abs(rho) > 1e-12 * left * left:  # at the start, and where the method would break down
            _combine(first, 0.0, r, 1.0, count)
            _combine(p, 0.0, r, 1.0, count)
            rho = _dot(first, r, weights, count)
        _substitute(run, lu, p, z, parts)
        _multiply(run, z, v, parts)
        alpha = rho / _dot(first, v, weights, count)
        _combine(x, 1.0, z, alpha, count)
        _combine(r, 1.0, v, -alpha, count)
        _substitute(run, lu, r, z, parts)
        _multiply(run, z, t, parts)
        omega = _dot(t, r, weights, count) / (_dot(t, t, weights, count) + 1e-300)
        _combine(x, 1.0, z, omega, count)
        _combine(r, 1.0, t, -omega, count)
        before = rho
        rho = _dot(first, r, weights, count) if omega != 0.0 else 0.0
        _combine(p, 1.0, v, -omega, count)
        _combine(p, rho / before * alpha / omega if omega != 0.0 else 0.0, r, 1.0, count)
    return _MOST_ITERATIONS


def _combine(x: Apart, a: float, y: Doubles, b: float, count: int) -> None:
    for i in range(count):
        x[i] = (a * x[i] if a != 0.0 else 0.0) + b * y[i]


def _dot(x: Doubles, y: Doubles, weights: Doubles, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += (x[i] * weights[i]) * (y[i] * weights[i])
    return total


def _largest(x: Doubles, weights: Doubles, count: int) -> float:
    largest = 0.0
    for i in range(count):
        largest = max(largest, abs(x[i] * weights[i]))
    return largest


def fill(size: int, starts: Integers, columns: Integers, tree: Integers, out: Integers, room: int) -> int:
    """The pattern of the lower factor, from that of a symmetric matrix below its diagonal (Liu 1990).

    `out` gets the starts of its rows, then their columns. This gives how long `out` is, or -1 if it has no room.
    `tree` is room to work in: the parent of each unknown, then the last row that reached it.
    """
    used = size + 1
    for i in range(size):
        out[i] = used - size - 1
        tree[i] = -1
        tree[size + i] = i
        if used + i > room:
            return -1
        for p in range(starts[i], starts[i + 1]):
            k = columns[p]
            while tree[size + k] != i:
                tree[size + k] = i
                out[used] = k
                used += 1
                if tree[k] < 0:
                    tree[k] = i
                k = tree[k]
    out[size] = used - size - 1
    return used
