"""The spectral radius of K = F V^-1, where F has no negative entry and V is an M-matrix, and its eigenvectors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import linalg

from ...tables.arrays import Floats
from .factoring import AFFORDABLE, CHEAP, Factors, Solver, cost, not_converged
from .splitting import Splitting

_DENSE = 120  # nodes in a block, or states that new infections enter


def radii(splitting: Splitting, blocks: Sequence[Any]) -> Floats:
    """That of each block. Small ones of one size are taken together."""
    found, sizes = np.zeros(len(blocks)), np.array([len(block) for block in blocks])
    for size in np.unique(sizes):
        chosen = np.flatnonzero(sizes == size).tolist()
        if size > _DENSE:
            found[chosen] = [_radius(splitting.part(blocks[at])) for at in chosen]
            continue
        for batch in np.array_split(chosen, 1 + len(chosen) * size**2 // 4_000_000):
            nodes = np.concatenate([blocks[at] for at in batch])
            F, V = (_stacked(matrix, nodes, size) for matrix in splitting[:2])
            found[batch] = np.abs(np.linalg.eigvals(np.linalg.solve(V, F))).max(axis=1)
    return found


def _stacked(matrix: Any, nodes: Any, size: int) -> Floats:
    place, entries = np.full(matrix.shape[0], -1), matrix.tocoo()
    place[nodes] = np.arange(len(nodes))
    rows, columns = place[entries.row], place[entries.col]
    inside = (rows >= 0) & (rows // size == columns // size)
    stack = np.zeros((len(nodes) // size, size, size))
    stack[rows[inside] // size, rows[inside] % size, columns[inside] % size] = entries.data[inside]
    return stack


def next_generation(splitting: Splitting) -> Floats:
    """K, over the states that new infections enter."""
    solve, entries = Solver(splitting.V), splitting.entries
    F, units = splitting.F[entries], np.arange(len(splitting.positions))
    return np.array([F @ solve((units == entry).astype(float)) for entry in entries]).T


def _radius(block: Splitting) -> float:
    if len(block.entries) <= _DENSE:
        return float(np.abs(np.linalg.eigvals(next_generation(block))).max())
    work = cost(block.V - block.F)
    if work > CHEAP and (found := _arnoldi(block)):
        return found[0]
    if work > AFFORDABLE:
        raise not_converged("the dominant eigenvalue")
    return _noda(block)


def _noda(block: Splitting) -> float:
    """Inverse iteration between the bounds of Collatz and Wielandt (Noda 1971), with bisection where that is slow.

    A shift is above the radius exactly when its solution is positive, so both bounds are certain.
    """
    entries = block.entries
    x = np.zeros(len(block.positions))
    x[entries] = 1.0
    image = (block.F @ Factors(block.V)(x))[entries]
    low, high, width = max(image.min(), 0.0), image.max(), np.inf
    for _ in range(300):
        if high - low <= 2e-14 * high:
            return float(high)
        is_slow, width = high - low > width / 2, high - low
        shift = high - (width / 2 if is_slow else 1e-14 * high)
        try:
            z = Factors(shift * block.V - block.F)(x)
        except RuntimeError:  # it is singular
            return float(shift)
        y = (x + block.F @ z) / shift
        if not np.isfinite(y).all() or z[block.is_state].min() < 0:
            low = shift
            continue
        ratios = x[entries] / y[entries]
        low, high = max(low, shift - ratios.max()), shift - ratios.min()
        x[entries] = np.maximum(y[entries] / y.max(), 1e-150)
    raise not_converged("the dominant eigenvalue")


def _arnoldi(splitting: Splitting, transposed: bool = False) -> tuple[float, Floats] | None:
    """None unless it finds an eigenvector with no negative part, which only the radius has."""
    solve, F, count = Solver(splitting.V), splitting.F, len(splitting.positions)

    def apply(x: Floats) -> Any:
        return solve(F.T @ x, True) if transposed else F @ solve(x)

    try:
        operator = linalg.LinearOperator((count, count), apply, dtype=float)
        value, vector = linalg.eigs(operator, 1, which="LR", v0=np.ones(count), tol=1e-12, maxiter=100)
    except linalg.ArpackError:
        return None
    vector = (vector[:, 0] / vector[np.argmax(np.abs(vector)), 0]).real
    return (float(value[0].real), np.maximum(vector, 0)) if vector[splitting.is_state].min() > -1e-7 else None


def eigenvectors(splitting: Splitting, radius: float, least: float = 1e-30) -> tuple[Floats, Floats]:
    """The right and the left one, each with a sum of 1 over the states. Where blocks tie, they are a mixture."""
    F, is_state = splitting.F, splitting.is_state
    if cost(splitting.V - F) > CHEAP:
        found = [_arnoldi(splitting, transposed) for transposed in (False, True)]
        if found[0] and found[1]:
            return _shares(found[0][1] * is_state), _shares(found[1][1] * is_state)
        if cost(splitting.V - F) > AFFORDABLE:
            raise not_converged("the dominant eigenvector")
    solve = Factors(radius * (1 + 1e-12) * splitting.V - F)
    right = left = _shares(is_state.astype(float))
    for _ in range(4):
        right, left = right + F @ solve(right), (left + solve(F.T @ left, True)) * is_state
        gain = min(abs(right.sum()), abs(left.sum()))  # the residual is its inverse
        right, left = _shares(right), _shares(left)
    if not gain > 1e9:
        raise not_converged("the dominant eigenvector")
    return np.where(right > least, right, 0.0), np.where(left > least, left, 0.0)


def _shares(vector: Floats) -> Floats:
    shares: Floats = vector / vector.sum()
    return shares
