"""Backward steps of Euler for a large linear system, of which only products can be had.

A Krylov method solves (1/h - J) d = f. Its guide takes the states a line at a time along the longest dimension: all the
patches of one age, say. The lines of a compartment share one factored matrix, which is the mean of theirs.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ...compiler.web import Array, Web
from ...system.values import Layout
from ...tables.arrays import Floats
from .factoring import CHEAP, Factors, cost
from .lumping import Lumps

_MOST_ITERATIONS = 300


class Lines:
    """The web's outputs are the derivatives of its variables, or with `is_map` their next values."""

    def __init__(self, web: Web, is_map: bool) -> None:
        self._web, self._is_map = web, is_map
        self._layout = Layout({array.name: (array.size,) for array in web.variables})
        self._size, self._dim = max(pair for a in web.variables for pair in zip(a.shape, a.dims, strict=True))
        self._lumps, self._diagonals = Lumps(web, self._dim, self._size), web.diagonals()
        self._means: dict[int, tuple[Any, bool]] = {}
        self._step, self._factors = 0.0, dict[int, Factors]()
        self._earlier: dict[int, list[Any]] = {}

    def change(self, x: Floats) -> Floats:
        image = self._web.product(x)
        return image - x if self._is_map else image

    def may_grow(self) -> bool:
        """It cannot if nobody leads to more than one other."""
        for array, diagonal in zip(self._web.variables, self._diagonals, strict=True):
            gain = self._web.value(array, {output.name: np.ones(output.size) for output in self._web.outputs}, True)
            if gain is not None and (gain - self._is_map > 1e-13 * np.abs(diagonal)).any():
                return True
        return False

    def _lines(self, array: Array, vector: Any) -> Any:
        """A view with a line at each index but the last."""
        return np.moveaxis(vector.reshape(array.shape), array.dims.index(self._dim), -1)

    def _mean(self, at: int) -> tuple[Any, bool]:
        """A compartment's own part of J, over one line, and whether it is cheap to factor."""
        if at not in self._means:
            web, array, output = self._web, self._web.variables[at], self._web.outputs[at]
            amounts, worths = {array.name: np.ones(array.size)}, {output.name: np.ones(array.size)}
            web.value(output, amounts), web.value(array, worths, True)
            own = self._lumps.totals(array, self._diagonals[at] - self._is_map, amounts[array.name])
            matrix = (self._lumps.traffic(worths, amounts) + sparse.diags_array(own))[:-1, :-1]
            self._means[at] = matrix * (self._size / array.size), cost(matrix) < CHEAP
        return self._means[at]

    def _from_earlier_lines(self, at: int) -> list[Any]:
        """For each line, the entries by which earlier ones feed it, as ageing does. None at all if there are none."""
        if at not in self._earlier:
            array, size = self._web.variables[at], self._size
            order = self._lines(array, np.arange(array.size)).ravel()
            link = self._web.direct(self._web.outputs[at], array)
            entries = (link[order][:, order] if link is not None else sparse.csr_array((1, 1))).tocoo()
            kept = entries.col // size < entries.row // size
            lower = sparse.csr_array((entries.data[kept], (entries.row[kept], entries.col[kept])), entries.shape)
            self._earlier[at] = [lower[start : start + size] for start in range(0, array.size, size) if lower.nnz]
        return self._earlier[at]

    def _guide(self, given: Floats) -> Floats:
        found = np.zeros(len(given))
        for at, (array, where) in enumerate(zip(self._web.variables, self._layout.slices.values(), strict=True)):
            if not given[where].any():
                continue
            if self._dim not in array.dims or not self._mean(at)[1]:
                found[where] = given[where] / (1 / self._step + np.abs(self._diagonals[at] - self._is_map).mean())
                continue
            if at not in self._factors:
                self._factors[at] = Factors(sparse.eye_array(self._size) / self._step - self._mean(at)[0])
            view, solve = self._lines(array, found[where]), self._factors[at]
            lines = self._lines(array, given[where]).reshape(-1, self._size).copy()
            for line, earlier in zip(lines, self._from_earlier_lines(at), strict=False):
                line[:] = solve(line + earlier @ lines.ravel())
            view[...] = (lines if self._earlier[at] else solve(lines.T).T).reshape(view.shape)
        return found

    def step(self, change: Floats, length: float, allowed: float) -> Floats | None:
        """What a step adds, with each conserved total out by no more than `allowed`. None if it is not found."""
        if length != self._step:
            self._step, self._factors = length, {}
        live = self._live(change)
        is_guided = any(self._dim in self._web.variables[at].dims and self._mean(at)[1] for at in live)
        slices = list(self._layout.slices.values())
        where, whole = slice(slices[live[0]].start, slices[live[-1]].stop), np.zeros(len(change))

        def within(function: Callable[[Floats], Floats]) -> Any:
            def apply(x: Floats) -> Floats:
                whole[where] = x
                return function(whole)[where]

            return linalg.LinearOperator((where.stop - where.start,) * 2, apply, dtype=float)

        rates, guide = within(self.change), within(self._guide) if is_guided else None
        matrix = linalg.LinearOperator(rates.shape, lambda x: x / length - rates @ x, dtype=float)
        left, found = change[where], np.zeros(len(change))
        # With no guide the step is made of products with J alone, so it keeps the totals however rough it is.
        goal = min(allowed / length if is_guided else np.inf, 1e-3 * float(np.linalg.norm(left)))
        for _ in range(3):  # the residual that the method keeps drifts from the true one
            size = float(np.linalg.norm(left))
            more, failed = linalg.bicgstab(matrix, left / size, rtol=goal / size / 2, M=guide, maxiter=_MOST_ITERATIONS)
            if failed > 0 or not np.isfinite(more).all():
                break
            found[where] += size * more
            if np.linalg.norm(left := change[where] - matrix @ found[where]) <= goal:
                return found
        return None

    def _live(self, change: Floats) -> list[int]:
        """The compartments that a change in these ones spreads to."""
        live, parts = np.zeros(len(self._web.variables), dtype=bool), self._layout.unpack
        while (more := np.array([part.any() for part in parts(change).values()]) & ~live).any():
            live |= more
            sizes = [array.size for array in self._web.variables]
            change = abs(self._web).product(np.repeat(live.astype(float), sizes))
        return np.flatnonzero(live).tolist()
