"""The dominant eigenvalue of a generator or of a projection matrix, and what goes with it."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ...diagnostics import error
from ...tables.arrays import Floats
from ..matrices import perron
from ..matrices.factoring import CHEAP, Factors, Solver, cost
from ..matrices.splitting import Splitting, components, imprimitivity

_DENSE = 1500


class Dominant:
    """Of F - V, or for a map of F + I - V."""

    def __init__(self, splitting: Splitting, is_map: bool) -> None:
        self.is_map, self._is_state = is_map, splitting.is_state
        self.positions = splitting.positions[self._is_state]
        states = sparse.diags_array(self._is_state.astype(float))
        self.matrix = sparse.csr_array(states @ (splitting.F + (is_map * states - splitting.V)))
        entries = self.matrix.tocoo()
        noise = 1e-14 * np.abs(entries.data).max(initial=float(is_map))
        self.is_positive = not ((entries.data < -noise) & ((entries.row != entries.col) | is_map)).any()
        # With its diagonal raised a generator has no negative entry, so its rightmost eigenvalue is a spectral radius.
        self.shift = 0.0 if is_map else 1.01 * np.abs(self.matrix.diagonal()).max() or 1.0
        others = sparse.csr_array(splitting.V - states @ splitting.V + states)
        self._raised = Splitting(sparse.csr_array(self.matrix + self.shift * states), others, splitting.positions)

    @cached_property
    def _blocks(self) -> tuple[list[Any], Floats]:
        blocks = self._raised.blocks()
        return blocks, perron.radii(self._raised, blocks)

    @cached_property
    def value(self) -> complex:
        if not self.is_positive:
            return complex(self._dense[0])
        value = self._blocks[1].max(initial=0.0) - self.shift
        still = float(self.is_map)  # so that a population which only moves about has a rate of exactly 0
        return complex(still if abs(value - still) < 1e-14 * (self.shift + still) else value)

    @cached_property
    def _dense(self) -> Any:
        if len(self._is_state) > _DENSE:
            message = f"a matrix with negative entries and over {_DENSE:,} rows is past the limit for its eigenvalues"
            raise error("E215", message)
        found = np.linalg.eigvals(self.matrix.toarray())
        return found[np.lexsort((-found.real, -(np.abs(found) if self.is_map else found.real)))]

    def second(self) -> complex | None:
        """The next eigenvalue, if there is one and it can be found."""
        if len(self._is_state) <= _DENSE:
            return complex(self._dense[1]) if len(self._dense) > 1 else None
        F, V, _ = self._raised
        count, top = F.shape[0], self.value.real + self.shift
        is_direct = not self.is_map and cost(V - F) < CHEAP
        shift = top + 1e-6 * self.shift
        solve = Factors(shift * V - F) if is_direct else Solver(V)
        operator = linalg.LinearOperator(F.shape, lambda x: solve(V @ x) if is_direct else F @ solve(x), dtype=float)
        which, start = "LM" if self.is_map or is_direct else "LR", np.random.default_rng(0).random(count)
        try:
            found = linalg.eigs(operator, 10 if is_direct else 4, which=which, tol=1e-9, maxiter=30, v0=start)[0]
        except linalg.ArpackError:
            return None
        found = shift - 1 / found if is_direct else found
        return complex(found[np.argsort(-(np.abs(found) if self.is_map else found.real))][1] - self.shift)

    def vectors(self, least: float = 1e-30) -> tuple[Floats, Floats] | None:
        """The right and the left eigenvector, unless they are no distribution."""
        if self.is_positive:
            if self.is_map and self.value == 0:
                return None
            right, left = perron.eigenvectors(self._raised, self.value.real + self.shift, least)
            return right[self._is_state], left[self._is_state]
        return eigenvectors_of(self.matrix.toarray(), self.value, self.is_map)

    @property
    def is_tied(self) -> bool:
        radii = self._blocks[1] if self.is_positive else np.zeros(0)
        return bool((radii > radii.max(initial=0.0) * (1 - 1e-12)).sum() > 1)

    @property
    def is_irreducible(self) -> bool:
        return len(set(components(self.matrix + self._raised.V)[self._is_state].tolist())) == 1

    @property
    def period(self) -> int | None:
        """The index of imprimitivity of the dominant blocks."""
        if not self.is_map:
            return 1
        if not self.is_positive or self.value == 0:
            return None
        blocks, radii = self._blocks
        leading = [block for block, radius in zip(blocks, radii, strict=True) if radius > radii.max() * (1 - 1e-12)]
        if not all(self._is_state[block].all() for block in leading):
            return 1 if all(self.matrix.diagonal()[block].any() for block in leading) else None
        return math.lcm(*(imprimitivity(self.matrix[block][:, block]) for block in leading[:100]))


def eigenvectors_of(matrix: Floats, value: complex, is_map: bool) -> tuple[Floats, Floats] | None:
    if abs(value.imag) > 1e-9 * abs(value) or (is_map and value.real <= 0):
        return None
    left, _, right = np.linalg.svd(matrix - value.real * np.eye(len(matrix)))
    shares, worth = (vector / vector[np.argmax(np.abs(vector))] for vector in (right[-1], left[:, -1]))
    shares, worth = (np.where(np.abs(vector) < 1e-13, 0.0, vector) for vector in (shares, worth))
    return (shares / shares.sum(), worth) if shares.min() >= 0 else None
