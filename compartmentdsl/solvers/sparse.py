"""The pattern of a large system's Jacobian, and of its factors, for native/factors.py.

Whole factors serve where they stay sparse: chains, rings, blocks. Where they fill in, the run starts by iterating,
with factors that have no fill, and changes to whole ones if the iterations come to cost more.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..compiler.kernel import Bound
from ..tables.arrays import Floats
from .ordering import elimination_cost, least_degree_first
from .programs import routines
from .stepper import Stepper

_WIDEST = 4e10  # by `elimination_cost`; past this, even finding an order of elimination takes too long
_MOST_FILL = 30_000_000
_SOLVES_PER_FACTOR = 150


class _Factors(NamedTuple):
    order: Any  # of elimination
    pattern: Any
    cost: float  # of a solve, with its share of the factoring


class SparseAlgebra:
    def __init__(self, stepper: Stepper, slopes: Floats) -> None:
        """Slopes that are zero in a state with everyone present are left out, until they are seen to be otherwise."""
        run, self._slopes, self._reviews = stepper.run, slopes, 0
        state = stepper.vector(run.y)
        typical = np.abs(state) + np.random.default_rng(0).uniform(0.01, 0.1, run.n) * (np.abs(state).mean() or 1)
        kernel = Bound(stepper.programs.jacobian.kernel, stepper.values)
        self._kept = (kernel(run.t, typical, run.past) != 0) | (kernel(run.t, state, run.past) != 0)
        self._lay_out(stepper)
        run.linear = routines("factors").address["linear"]

    def review(self, stepper: Stepper) -> None:
        """Native code has found a slope that the pattern lacks, or has had to iterate too much."""
        if (new := (np.abs(self._slopes[: len(self._kept)]) > 0) & ~self._kept).any():
            self._reviews += 1
            self._kept |= new
            if self._reviews > 3:  # they keep coming, so all that might is taken in
                self._kept |= self._may_vary(stepper)
            self._lay_out(stepper)
        elif self._whole and stepper.run.effort > stepper.run.most_effort:
            self._use(stepper, self._whole)

    @staticmethod
    def _may_vary(stepper: Stepper) -> Any:
        """The arrays of slopes that are no larger than the state."""
        layout = stepper.programs.jacobian.kernel.sizes(stepper.values)[1]
        return layout.pack({name: math.prod(shape) <= stepper.run.n for name, shape in layout.shapes.items()}) != 0

    def _lay_out(self, stepper: Stepper) -> None:
        run, entries = stepper.run, stepper.programs.jacobian.entries(stepper.values, self._kept.astype(float))
        run.inner = entries.inner.size
        size, by_row = run.inner + run.n, np.argsort(entries.rows, kind="stable")
        stepper.point("entry_starts", np.searchsorted(entries.rows[by_row], np.arange(size + 1)))
        for field in ("columns", "places", "signs"):
            stepper.point(f"entry_{field}", getattr(entries, field)[by_row])
        stepper.point("entry_values", np.empty(len(by_row)))
        run.left_out_count = len(stepper.point("left_out", np.flatnonzero(~self._kept)))
        stepper.point("row_work", np.zeros(4 * size))
        stepper.point("krylov", np.empty(routines("factors").source.KRYLOV_VECTORS * run.n))
        pattern = sparse.csr_array((np.ones(len(by_row)), (entries.rows, entries.columns)), (size, size))
        pattern = pattern + sparse.eye_array(size, format="csr")
        self._whole = _whole_factors(pattern)
        # An iteration is two products and two solves, and some sums of vectors.
        run.effort, run.most_effort = 0.0, np.inf
        if self._whole:
            run.most_effort = self._whole.cost / (4 * pattern.nnz + 30 * size) - 0.7
        if self._whole and run.most_effort < 1:
            self._use(stepper, self._whole)
        else:
            order = np.roll(np.arange(size), -run.inner)
            self._use(stepper, _Factors(order, pattern[order, :][:, order], 0.0))

    def _use(self, stepper: Stepper, factors: _Factors) -> None:
        run, (order, pattern, _) = stepper.run, factors
        pattern.sort_indices()
        rows = np.repeat(np.arange(len(order)), np.diff(pattern.indptr))
        arrays = {"order": order, "rank": np.argsort(order), "factor_starts": pattern.indptr}
        arrays |= {"factor_columns": pattern.indices, "factor_diagonals": np.flatnonzero(rows == pattern.indices)}
        for field, array in arrays.items():
            stepper.point(field, array.astype(np.int64))
        stepper.point("matrices", np.empty(3 * pattern.nnz))
        run.is_direct, run.jacobian_age = factors is self._whole, -1
        # The step is kept until it could grow by this much, so that dear factors serve for longer.
        run.hold = 1.7 if run.is_direct and run.most_effort > 0 else 1.3


def _whole_factors(pattern: Any) -> _Factors | None:
    """None, if they would take too much memory."""
    if elimination_cost(pattern) > _WIDEST:
        return None
    pattern = sparse.csr_array(pattern + pattern.T)
    size, order = pattern.shape[0], least_degree_first(pattern)
    lower = sparse.tril(pattern[order, :][:, order], -1, format="csr")
    given = [lower.indptr.astype(np.int64), lower.indices.astype(np.int64)]
    tree, out = np.empty(2 * size, dtype=np.int64), np.empty(_MOST_FILL + size, dtype=np.int64)
    used = routines("factors").call["fill"](size, *(array.ctypes.data for array in (*given, tree, out)), len(out))
    if used < 0:
        return None
    columns = out[size + 1 : used]
    lower = sparse.csr_array((np.ones(len(columns), dtype=np.int8), columns, out[: size + 1]), (size, size))
    counts = np.bincount(columns, minlength=size).astype(float)
    whole = sparse.csr_array(lower + lower.T + sparse.eye_array(size, dtype=np.int8))
    return _Factors(order, whole, whole.nnz + float(counts @ counts) / _SOLVES_PER_FACTOR)
