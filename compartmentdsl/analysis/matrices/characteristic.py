"""The characteristic roots of a linear system with delays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...diagnostics import error
from ...tables.arrays import Floats
from .factoring import not_converged

_LARGEST = 2500


def roots(present: Floats, delayed: Sequence[tuple[float, Floats]], step: float | None) -> Any:
    """The leading roots, the rightmost first; for a map, the multipliers of one step, the largest first."""
    read = np.flatnonzero(np.any([matrix.any(axis=0) for _, matrix in delayed], axis=0))
    longest = max(lag for lag, _ in delayed)
    if step:
        count = round(longest / step)
        weights = [np.arange(count + 1) == round(lag / step) for lag, _ in delayed]
        found = _spectrum(present, delayed, read, weights, np.eye(count + 1, k=-1))
        return found[np.argsort(-np.abs(found), kind="stable")]
    before = None
    for count in (16, 32, 64, 128, 256):
        nodes, slopes = _chebyshev(count, longest)
        found = _spectrum(present, delayed, read, [_lagrange(nodes, -lag) for lag, _ in delayed], slopes)
        found = found[np.abs(found.imag) * longest < count]  # faster ones are not resolved
        found = found[np.lexsort((-found.imag, -found.real))]
        if before is not None and abs(found[0] - before[0]) < 1e-9 * (abs(found[0]) + 1 / longest):
            is_sure = np.abs(found[:, None] - before).min(axis=1) < 1e-7 * (np.abs(found) + 1 / longest)
            return found[is_sure][: len(present) + 4 + int((found.real > 0).sum())]
        before = found
    raise not_converged("the characteristic roots")


def _spectrum(
    present: Floats, delayed: Sequence[tuple[float, Floats]], read: Any, weights: list[Any], moves: Floats
) -> Any:
    """The past of the states that are `read` is held at a row of times. `moves` advances it, and `weights` read it."""
    n, size = len(present), len(present) + len(read) * (len(moves) - 1)
    if size > _LARGEST:
        raise error("E215", f"the delays would need a matrix of {size:,} rows, past the limit of {_LARGEST:,}")
    matrix = np.zeros((size, size))
    matrix[:n, :n] = present
    for (_, part), weight in zip(delayed, weights, strict=True):
        matrix[:n, :n] += weight[0] * part
        matrix[:n, n:] += np.kron(weight[1:], part[:, read])
    matrix[n:, :n] = np.kron(moves[1:, :1], np.eye(n)[read])
    matrix[n:, n:] = np.kron(moves[1:, 1:], np.eye(len(read)))
    return np.linalg.eigvals(matrix).astype(complex)


def _chebyshev(count: int, length: float) -> tuple[Floats, Floats]:
    """Times from 0 back to -length, and the matrix of the derivative there (Breda, Maset and Vermiglio 2005)."""
    nodes = length * (np.cos(np.pi * np.arange(count + 1) / count) - 1) / 2
    weights = _barycentric(count)
    slopes = weights / weights[:, None] / (nodes[:, None] - nodes + np.eye(count + 1))
    return nodes, slopes - np.diag(slopes.sum(axis=1))


def _barycentric(count: int) -> Floats:
    weights = np.where(np.arange(count + 1) % 2, -1.0, 1.0)
    weights[[0, -1]] /= 2
    return weights


def _lagrange(nodes: Floats, time: float) -> Any:
    if (hit := np.abs(nodes - time) < 1e-14 * abs(nodes[-1])).any():
        return hit.astype(float)
    terms = _barycentric(len(nodes) - 1) / (time - nodes)
    return terms / terms.sum()
