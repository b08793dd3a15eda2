"""The equations of an equilibrium: nothing changes, and each conserved total is what it was at the start."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ...diagnostics import error
from ...system.description import System
from ...tables.arrays import Floats
from ..field import SMALL, Rates
from ..matrices.factoring import AFFORDABLE, Factors, cost
from .totals import conserved

_ITERATIONS, _PATIENCE = 70, 12


class Balance:
    """A tally, which nothing reads and no total holds, is no part of them: it may grow while all else is still."""

    def __init__(self, rates: Rates, written: System) -> None:
        self.totals = conserved(rates, written)
        self._weights = self.totals.toarray() if rates.size <= SMALL else self.totals  # an array is quicker
        ends = [end.ref.name for flow in written.flows for end in flow.net[0]]
        parts = [part for f in written.flows for part in (f.flux, *(end.coefficient for end in f.sources + f.targets))]
        read, layout = written.states_read(*parts).union(ends), rates.values.states
        held = abs(self.totals).sum(axis=0) > 0
        self.tallies = [name for name, where in layout.slices.items() if name not in read and not held[where].any()]
        if len(self.tallies) == len(layout.slices):
            self.tallies = []
        self.counts = ~np.isin(np.arange(rates.size), layout.positions(self.tallies))

    def residual(self, rates: Rates, state: Floats) -> Floats:
        return np.concatenate([rates.change(state) * self.counts, self._weights @ (state - rates.values.initial)])

    def holds(self, rates: Rates, state: Floats) -> bool:
        sizes = [rates.turnover(state), abs(self._weights) @ (np.abs(state) + np.abs(rates.values.initial))]
        return bool((np.abs(self.residual(rates, state)) <= 1e-11 * np.concatenate(sizes)).all())

    def closure(self, rates: Rates, support: Any) -> Any:
        """The states that are soon not empty, if these are not."""
        random = np.random.default_rng(2)
        while True:
            state = support * (np.abs(rates.values.initial).max() or 1.0) * random.uniform(1e-3, 1e-2, rates.size)
            wider = (support | (rates.change(state) != 0)) & self.counts
            if (wider == support).all():
                return support
            support = wider

    def solver(
        self, jacobian: Any, support: Any, scale: Floats, column: Floats | None = None, row: Floats | None = None
    ) -> Callable[[Floats], Floats]:
        """Solves the linearised equations for a change in the `support`, in units of `scale`.

        `column` is the residual's derivative by one more unknown, and `row` is one more equation.
        """
        n, extra = len(support), column is not None
        unknowns = np.append(support, [True] * extra).astype(bool)
        totals = self._weights * (support * scale)
        equations = np.concatenate([support, abs(totals).sum(axis=1) > 0, [True] * extra]).astype(bool)
        if isinstance(jacobian, np.ndarray):
            matrix = np.vstack([jacobian * scale, totals])
            if column is not None and row is not None:
                matrix = np.vstack([np.column_stack([matrix, column]), row])
            solve = _least_squares(matrix[equations][:, unknowns])
        else:
            solve = _bordered(jacobian, totals, scale, unknowns, equations, column, row)

        def change(given: Floats) -> Floats:
            found = np.zeros(n + extra)
            found[unknowns] = solve(given[equations])
            return found

        return change

    @np.errstate(all="ignore")
    def newton(self, rates: Rates, start: Floats, per_head: bool = False) -> Floats | None:
        """An equilibrium near the start, empty wherever that is. `per_head` steers away from those with more empty."""
        state, least, stalls = start * self.counts, np.inf, 0
        for _ in range(_ITERATIONS):
            support, residual = state > 0, self.residual(rates, state)
            if not np.isfinite(residual).all() or not support.any():
                break
            jacobian = rates.jacobian(state)
            if per_head and isinstance(jacobian, np.ndarray):
                jacobian = jacobian - np.diag(np.where(support, residual[: rates.size] / state, 0.0))
            try:
                step = self.solver(jacobian, support, state)(-residual)
            except (np.linalg.LinAlgError, RuntimeError):
                return None
            size = np.abs(step).max()
            if not size < 1e200 or size < 1e-14 or least <= size < 1e-7:
                break
            stalls, least = stalls + 1 if size > 1.01 * least else 0, min(size, least)
            if stalls > _PATIENCE:
                return None
            if per_head:
                state = state * np.exp(step * min(1.0, 3 / size))
            else:
                state = np.clip(state * (1 + step), 0.01 * state, np.maximum(100 * state, state.max()))
            gone = (state < 1e-30 * start.max()) | ((np.abs(1 + step) < 1e-9) & (not per_head))
            if (gone & support).any():  # the oldest ages may hold as few, but they are fed
                state[~self.closure(rates, ~gone)] = 0
        for candidate in (np.where(state < 1e-12 * max(state.max(), 1e-6 * start.max()), 0.0, state), state):
            if self.holds(rates, candidate):
                return candidate
        return None


def _least_squares(matrix: Floats) -> Callable[[Floats], Any]:
    sizes = np.abs(matrix).max(axis=1, initial=0.0)
    sizes[sizes == 0] = 1.0
    return lambda given: np.linalg.lstsq(matrix / sizes[:, None], given / sizes, rcond=1e-13)[0]


def _bordered(
    jacobian: Any, totals: Any, scale: Floats, unknowns: Any, equations: Any, column: Floats | None, row: Floats | None
) -> Callable[[Floats], Any]:
    """Each total brings an unknown too, which comes to zero, so that the matrix is square."""
    matrix, inner = jacobian
    if matrix.shape[0] > 10_000 and cost(matrix) > AFFORDABLE:
        raise error("E215", "the classes are too many, and too widely joined, for Newton's method")
    n, count = len(scale), totals.shape[0]
    matrix = matrix @ sparse.diags_array(np.concatenate([np.ones(inner), scale]))
    matrix -= sparse.diags_array(1e-13 * np.abs(matrix.diagonal()) + 1e-300)  # on a continuum it would be singular
    border = sparse.hstack([sparse.csr_array((count, inner)), totals])
    matrix = sparse.block_array([[matrix, border.T.sign()], [border, None]])
    if column is not None and row is not None:
        down = np.concatenate([np.zeros(inner), column])[:, None]
        along = np.concatenate([np.zeros(inner), row[:n], np.zeros(count)])[None]
        matrix = sparse.block_array(
            [[matrix, sparse.csr_array(down)], [sparse.csr_array(along), sparse.csr_array([[row[n]]])]]
        )
    kept = np.concatenate([np.ones(inner, dtype=bool), equations])
    matrix = sparse.csr_array(matrix)[kept][:, kept]
    sizes = abs(matrix).max(axis=1).toarray().ravel()
    factors = Factors(sparse.diags_array(1 / sizes) @ matrix, threshold=1e-3)
    wanted = np.concatenate([np.zeros(inner), unknowns[:n], np.zeros(count), unknowns[n:]]).astype(bool)[kept]
    return lambda given: factors(np.concatenate([np.zeros(inner), given]) / sizes)[wanted]
