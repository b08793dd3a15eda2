"""The recurrences along an axis that whole-array arithmetic cannot do."""

from __future__ import annotations

from ...compiler.subset import Apart, Doubles, offset


def box(lines: int, cells: int, courant: Doubles, known: Doubles, weight: Doubles, faces: Doubles) -> None:
    """Solve `weight * (w[j] + w[j + 1]) + courant[j + 1] * w[j + 1] - courant[j] * w[j] = 2 * known` in each cell j.

    `faces` holds w, the density at the cells' edges, of which the first in each line is given.
    """
    for line in range(lines):
        w = offset(faces, line * (cells + 1))
        c = offset(courant, line * (cells + 1))
        for j in range(cells):
            i = line * cells + j
            scale = 1.0 / (weight[i] + c[j + 1])
            w[j + 1] = 2.0 * known[i] * scale + (c[j] - weight[i]) * scale * w[j]


def thomas(outer: int, cells: int, inner: int, tau: float, lower: Apart, upper: Apart, x: Apart, work: Apart) -> None:
    """Solve `x[j] + tau * (lower[j] * (x[j] - x[j - 1]) + upper[j] * (x[j] - x[j + 1])) = r[j]`, with r given in x.

    Arrays are shaped (outer, cells, inner), and x is 0 beyond the ends. The matrix is dominant, so needs no pivots.
    """
    for block in range(outer):
        start = block * cells * inner
        for i in range(inner):
            scale = 1.0 / (1.0 + tau * (lower[start + i] + upper[start + i]))
            work[i] = tau * upper[start + i] * scale
            x[start + i] *= scale
        for i in range(inner, cells * inner):
            below = tau * lower[start + i]
            scale = 1.0 / (1.0 + tau * upper[start + i] + below * (1.0 - work[i - inner]))
            work[i] = tau * upper[start + i] * scale
            x[start + i] = (x[start + i] + below * x[start + i - inner]) * scale
        for back in range((cells - 1) * inner):
            i = (cells - 1) * inner - 1 - back
            x[start + i] += work[i] * x[start + i + inner]
