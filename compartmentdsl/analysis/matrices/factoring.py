"""Solving with large sparse matrices."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ...diagnostics import ModelError, error
from ...solvers.ordering import elimination_cost, least_degree_first
from ...tables.arrays import Floats

CHEAP, AFFORDABLE = 2e9, 1e11  # multiplications in one factorisation
_SMALL = 400


def not_converged(what: str) -> ModelError:
    return error("E606", f"the search for {what} did not converge")


def cost(matrix: Any) -> float:
    return 0.0 if matrix.shape[0] < 1000 else elimination_cost(matrix)


@lru_cache(maxsize=2)
def _order(starts: bytes, columns: bytes) -> Any:
    """An iteration factors many matrices that have one pattern."""
    indptr, indices = (np.frombuffer(part, dtype=np.int64) for part in (starts, columns))
    pattern = sparse.csr_array((np.ones(len(indices)), indices.copy(), indptr.copy()), shape=(len(indptr) - 1,) * 2)
    return least_degree_first(sparse.csr_array(pattern + pattern.T))


class Factors:
    """A pivot stays on the diagonal unless it is below this share of its column."""

    def __init__(self, matrix: Any, threshold: float = 0.0, keeps_order: bool = False) -> None:
        self._order = np.arange(matrix.shape[0])
        if not keeps_order and len(self._order) > _SMALL:
            matrix = sparse.csr_array(matrix)
            self._order = _order(matrix.indptr.astype(np.int64).tobytes(), matrix.indices.astype(np.int64).tobytes())
            matrix = matrix[self._order][:, self._order]
        options = {"SymmetricMode": True}
        self._factors = linalg.splu(sparse.csc_array(matrix), "NATURAL", threshold, options=options)

    def __call__(self, given: Floats, transposed: bool = False) -> Any:
        found = np.empty(given.shape)
        found[self._order] = self._factors.solve(given[self._order], "T" if transposed else "N")
        return found


class Solver:
    """Solves with an M-matrix. With pivots on the diagonal, even a tiny component keeps its digits and its sign."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = None if cost(matrix) < CHEAP else sparse.csr_array(matrix)
        self._factors = Factors(matrix) if self._matrix is None else Factors(sparse.tril(matrix), keeps_order=True)

    def __call__(self, given: Floats, transposed: bool = False) -> Any:
        if self._matrix is None:
            return self._factors(given, transposed)
        matrix = self._matrix.T if transposed else self._matrix
        guide = linalg.LinearOperator(matrix.shape, lambda x: self._factors(x, transposed), dtype=float)
        found, failed = linalg.lgmres(matrix, given, rtol=1e-12, M=guide, maxiter=200)
        if failed:
            raise not_converged("the time spent in each class")
        return found
