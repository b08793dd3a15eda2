"""A web seen along one dimension: all that lies at one position is lumped together.

Iterating is slow for what varies gently from patch to patch, and the lumped matrix, which is small, settles just that
(iterative aggregation; the lumps are weighted by the vectors so far, so the true vectors are left as they are).
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ...compiler.web import Array, Link, Side, Web
from ...tables.arrays import Floats
from .factoring import CHEAP, Factors, cost


class Lumps:
    """There is one for each class of the dimension, and a last one for the arrays that lack it."""

    def __init__(self, web: Web, dim: str, size: int) -> None:
        self.dim, self.size = dim, size + 1
        self._crossings = [(link, ends) for link in web.links if (ends := self._ends(link))]
        self.is_cheap: bool | None = None

    @property
    def is_coupled(self) -> bool:
        return bool(self._crossings)

    def _of(self, side: Side, offsets: Any) -> Any:
        array = side.array
        return array.along(self.dim, offsets) if self.dim in array.dims else np.full(len(offsets), self.size - 1)

    def _ends(self, link: Link) -> tuple[Any, Any, Any] | None:
        """The entries that lead from one lump to another, and those lumps."""
        sides = link.target, link.source
        if link.is_pointwise and sides[0].array.dims == sides[1].array.dims:
            return None
        if any(self.dim in side.array.dims and self._of(side, side.repeats).any() for side in sides):
            return None
        entries = link.entries
        rows, columns = (self._of(s, s.offsets)[at] for s, at in zip(sides, (entries.row, entries.col), strict=True))
        across = np.flatnonzero(rows != columns)
        return (across, rows[across], columns[across]) if len(across) else None

    def traffic(self, worths: Mapping[str, Any], amounts: Mapping[str, Any]) -> Any:
        """The worth that passes from each lump to each other one."""
        found = sparse.csr_array((self.size, self.size))
        for link, (across, rows, columns) in self._crossings:
            worth, amount = worths.get(link.target.array.name), amounts.get(link.source.array.name)
            if worth is not None and amount is not None:
                carried = np.maximum(link.carried(worth, amount)[across], 0)
                found += sparse.csr_array((carried, (rows, columns)), shape=found.shape)
        return found

    def _shaped(self, array: Array, vector: Floats) -> Any:
        axis = array.dims.index(self.dim)
        return vector.reshape(int(np.prod(array.shape[:axis])), array.shape[axis], -1)

    def keeps_apart(self, parts: list[tuple[Array, slice]], labels: Any, block: Any) -> bool:
        """Whether no lump has states of the block with different labels."""
        ones, labels = block.astype(float), labels * block.astype(float)
        count, first, second = (
            sum(self.totals(array, a[where], b[where]) for array, where in parts)
            for a, b in ((ones, ones), (ones, labels), (labels, labels))
        )
        return bool(np.allclose(count * second, first * first, rtol=1e-13, atol=0))

    def totals(self, array: Array, *factors: Floats) -> Floats:
        """Of the product of two vectors."""
        found = np.zeros(self.size)
        if self.dim in array.dims:
            found[:-1] = np.einsum("apb,apb->p", *(self._shaped(array, factor) for factor in factors))
        else:
            found[-1] = factors[0] @ factors[1]
        return found

    def scale(self, array: Array, vector: Floats, factors: Floats) -> None:
        if self.dim in array.dims:
            self._shaped(array, vector)[...] *= factors[:-1, None]
        else:
            vector *= factors[-1]

    def correction(self, traffic: Any, mass: Floats, excess: Floats) -> Floats:
        """The factors under which all lumps grow alike, where each now gains `excess` more than it loses."""
        arriving = traffic.sum(axis=1)
        live, found = np.flatnonzero(mass + arriving > 0), np.ones(self.size)
        scale = sparse.diags_array(1 / (mass + arriving)[live])
        matrix = scale @ (traffic + sparse.diags_array(excess - arriving))[live][:, live]
        if self.is_cheap is None:
            self.is_cheap = cost(matrix) < CHEAP
        factors = _inverse_iteration(matrix) if self.is_cheap else _krylov(matrix)
        found[live] = factors / factors.max()
        return found


def _inverse_iteration(matrix: Any) -> Floats:
    """A few of Noda's steps, which keep every component positive."""
    vector, identity = np.ones(matrix.shape[0]), sparse.eye_array(matrix.shape[0])
    first = np.ptp(rates := matrix @ vector)
    for _ in range(6):
        if np.ptp(rates) <= 1e-2 * first + 1e-14:
            break
        solve = Factors((rates.max() + 1e-13) * identity - matrix)
        for _ in range(4):
            vector = solve(vector)
            vector = np.maximum(vector / vector.max(), 1e-100)
        rates = matrix @ vector / vector
    return vector


def _krylov(matrix: Any) -> Any:
    ones = np.ones(matrix.shape[0])
    tolerance = max(1e-3 * float(np.std(matrix @ ones)), 1e-14)
    try:
        raised = matrix + 2 * sparse.eye_array(len(ones))
        vector = linalg.eigs(raised, 1, which="LR", v0=ones, tol=min(tolerance, 1e-6), maxiter=100)[1][:, 0]
    except linalg.ArpackError:
        return ones
    return np.maximum((vector / vector[np.argmax(np.abs(vector))]).real, 1e-6)
