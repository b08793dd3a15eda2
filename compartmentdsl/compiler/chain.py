"""The factored Jacobian of jacobian.py as SciPy sparse matrices."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..tables.arrays import Floats
from .jacobian import Entries

TINY = 100  # rows, up to which an array is quicker than a sparse matrix


class Chain(NamedTuple):
    """A sparse matrix whose first `inner` rows and columns are temporaries."""

    matrix: Any
    inner: int


def whole(slopes: Floats, entries: Entries) -> Floats:
    """A small Jacobian as an array, with every temporary multiplied out."""
    inner = entries.inner.size
    height, width = inner + entries.shape[0], inner + entries.shape[1]
    matrix = np.bincount(entries.rows * width + entries.columns, slopes, height * width).reshape(height, width)
    for block in entries.inner.slices.values():
        matrix[block.stop :, inner:] += matrix[block.stop :, block] @ matrix[block, inner:]
    return matrix[inner:, inner:].astype(float)


def chain(slopes: Floats, entries: Entries, spare: float = np.inf) -> Chain:
    """Each temporary is multiplied out, unless that would add more than `spare` entries and quadruple the matrix."""
    inner = entries.inner.size
    shape = (inner + entries.shape[0], inner + entries.shape[1])
    if max(shape) <= TINY and spare >= TINY**2 and np.isfinite(slopes).all():
        return Chain(sparse.csr_array(whole(slopes, entries)), 0)
    matrix = sparse.csr_array((slopes, (entries.rows, entries.columns)), shape=shape)
    kept = np.ones(inner, dtype=bool)
    for block in entries.inner.slices.values():
        matrix.eliminate_zeros()
        reads, read_by = matrix[block, :], matrix[:, block]
        added = np.diff(reads.indptr).astype(float) @ np.bincount(read_by.indices, minlength=reads.shape[0])
        if added <= max(spare, 3 * matrix.nnz):
            kept[block] = False
            matrix = matrix + read_by @ reads
            rows = np.repeat(np.arange(shape[0]), np.diff(matrix.indptr))
            for positions in (rows, matrix.indices):
                matrix.data[(positions >= block.start) & (positions < block.stop)] = 0
    rows, columns = (np.concatenate([np.flatnonzero(kept), np.arange(inner, size)]) for size in shape)
    matrix = matrix[rows, :][:, columns]
    matrix.eliminate_zeros()
    return Chain(matrix, int(kept.sum()))
