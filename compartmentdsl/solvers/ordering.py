"""The order in which to eliminate a sparse matrix, and what that will cost. The solver and the analyses share it."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg


def _is_usual(pattern: Any) -> Any:
    """Rows that touch very many others, as a sum over all classes does, are eliminated last."""
    degrees = np.diff(pattern.indptr)
    return degrees <= 50 + 10 * np.median(degrees)


def least_degree_first(pattern: Any) -> Any:
    """SuperLU's order of elimination, from a factoring that drops all but the diagonal."""
    usual = np.flatnonzero(_is_usual(pattern))
    matrix = (pattern[usual, :][:, usual] + 1e12 * sparse.eye_array(len(usual))).tocsc()
    found = linalg.spilu(matrix, 0.5, 1, permc_spec="MMD_AT_PLUS_A", relax=1, options={"SymmetricMode": True})
    return np.concatenate([usual[np.argsort(found.perm_c)], np.flatnonzero(~_is_usual(pattern))])


def elimination_cost(matrix: Any) -> float:
    """The work of factoring within a band."""
    pattern = sparse.csr_array(abs(matrix) + abs(matrix.T))
    usual = _is_usual(pattern)
    pattern = (pattern[usual, :][:, usual] + sparse.eye_array(int(usual.sum()))).tocsr()
    order = csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True)
    place = np.argsort(order)
    widths = place - np.minimum.reduceat(place[pattern.indices], pattern.indptr[:-1]) + float(np.sum(~usual))
    return float(widths @ widths)
