"""The spectral radius of K = F V^-1, where F has no negative entry and V is an M-matrix, and its eigenvectors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ..diagnostics import ModelError, error
from ..solvers.sparse import elimination_cost
from ..tables.arrays import Floats
from .splitting import Splitting

_DENSE = 120  # nodes in a block, or states that new infections enter
_CHEAP, _AFFORDABLE = 2e9, 1e11  # multiplications in one factorisation


def not_converged(what: str) -> ModelError:
    return error("E606", f"the search for {what} did not converge")


def cost(matrix: Any) -> float:
    return 0.0 if matrix.shape[0] < 1000 else elimination_cost(matrix)


def ordering(matrix: Any) -> str:
    """The better order of elimination takes quadratic time over a row that touches all the others."""
    pattern = sparse.csr_array(matrix)
    widest = max(np.diff(pattern.indptr).max(initial=0), np.bincount(pattern.indices, minlength=1).max())
    return "COLAMD" if widest > 10 * np.sqrt(matrix.shape[0]) else "MMD_AT_PLUS_A"


class Solver:
    """Solves with an M-matrix. Pivots stay on the diagonal, so that even a tiny component keeps its digits and its sign."""

    def __init__(self, matrix: Any, is_direct: bool | None = None) -> None:
        is_direct = cost(matrix) < _CHEAP if is_direct is None else is_direct
        self._matrix = None if is_direct else sparse.csr_array(matrix)
        factored, order = (matrix, ordering(matrix)) if is_direct else (sparse.tril(matrix), "NATURAL")
        options = {"SymmetricMode": True}
        self._factors = linalg.splu(sparse.csc_array(factored), order, diag_pivot_thresh=0.0, options=options)

    def __call__(self, given: Floats, transposed: bool = False) -> Any:
        def approximately(x: Floats) -> Any:
            return self._factors.solve(x, "T" if transposed else "N")

        if self._matrix is None:
            return approximately(given)
        matrix = self._matrix.T if transposed else self._matrix
        guide = linalg.LinearOperator(matrix.shape, approximately, dtype=float)
        found, failed = linalg.lgmres(matrix, given, rtol=1e-12, M=guide, maxiter=200)
        if failed:
            raise not_converged("the time spent in each class")
        return found


def radii(splitting: Splitting, blocks: Sequence[Any]) -> Floats:
    """That of each block. Small ones of one size are taken together."""
    found, sizes = np.zeros(len(blocks)), np.array([len(block) for block in blocks])
    for size in np.unique(sizes):
        chosen = np.flatnonzero(sizes == size)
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
    if work > _CHEAP and (found := _arnoldi(block)):
        return found[0]
    if work > _AFFORDABLE:
        raise not_converged("the dominant eigenvalue")
    return _noda(block)


def _noda(block: Splitting) -> float:
    """Inverse iteration between the bounds of Collatz and Wielandt (Noda 1971), with bisection where that is slow.

    A shift is above the radius exactly when its solution is positive, so both bounds are certain.
    """
    entries = block.entries
    x = np.zeros(len(block.positions))
    x[entries] = 1.0
    image = (block.F @ Solver(block.V, True)(x))[entries]
    low, high, width = max(image.min(), 0.0), image.max(), np.inf
    for _ in range(300):
        if high - low <= 2e-14 * high:
            return float(high)
        is_slow, width = high - low > width / 2, high - low
        shift = high - (width / 2 if is_slow else 1e-14 * high)
        try:
            z = Solver(shift * block.V - block.F, True)(x)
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


def eigenvectors(splitting: Splitting, radius: float) -> tuple[Floats, Floats]:
    """The right and the left one, each with a sum of 1 over the states. Where blocks tie, they are a mixture."""
    F, is_state = splitting.F, splitting.is_state
    if cost(splitting.V - F) > _CHEAP:
        found = [_arnoldi(splitting, transposed) for transposed in (False, True)]
        if found[0] and found[1]:
            return _shares(found[0][1] * is_state), _shares(found[1][1] * is_state)
        if cost(splitting.V - F) > _AFFORDABLE:
            raise not_converged("the dominant eigenvector")
    solve = Solver(radius * (1 + 1e-12) * splitting.V - F, True)
    right = left = _shares(is_state.astype(float))
    for _ in range(100):
        before = np.concatenate([right, left])
        right, left = _shares(right + F @ solve(right)), _shares((left + solve(F.T @ left, True)) * is_state)
        if np.abs(np.concatenate([right, left]) - before).max() < 1e-11:
            return np.where(right > 1e-20, right, 0.0), np.where(left > 1e-20, left, 0.0)
    raise not_converged("the dominant eigenvector")


def _shares(vector: Floats) -> Floats:
    shares: Floats = vector / vector.sum()
    return shares
