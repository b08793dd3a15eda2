"""Linear algebra for the implicit methods on large systems, by SciPy: `Run.linear`, as native/record.py describes it.

Sparse factors serve where they stay sparse: chains, rings and planes. Where they would fill in, GMRES solves the
system, with the factors of the strong couplings alone as its preconditioner.
"""

from __future__ import annotations

import ctypes
import weakref
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from ..compiler.chain import chain
from ..tables.arrays import Floats
from .native.record import EVALUATE, FACTOR_COMPLEX, FACTOR_REAL, SOLVE_COMPLEX, Linear

_AFFORDABLE = 4e10  # multiplications, by the estimate of `elimination_cost`
_CHEAP = 3e8
_STRONG = 0.3  # of the diagonal
_SLOW = 25  # iterations, past which factors are the better buy


class SparseAlgebra:
    def __init__(self, stepper: Any, slopes: Floats) -> None:
        self._stepper, self._slopes = weakref.proxy(stepper), slopes
        self._systems: dict[bool, _Shifted] = {}
        self._cost = (-1, 0.0)
        self._is_direct = False
        self.raised: BaseException | None = None
        self.callback = Linear(self._answer)

    def _answer(self, _: int, action: int) -> int:
        """Nothing can be raised through native code, so an exception is kept for when that has returned."""
        if self.raised:
            return 1
        try:
            with np.errstate(all="ignore"):
                return 0 if self._do(action) else 1
        except BaseException as fault:
            self.raised = fault
            self._stepper.run.budget = 0
            return 1

    def _do(self, action: int) -> bool:
        stepper, run = self._stepper, self._stepper.run
        if action == EVALUATE:
            self._evaluate()
            return True
        is_complex = action in (FACTOR_COMPLEX, SOLVE_COMPLEX)
        if action in (FACTOR_REAL, FACTOR_COMPLEX):
            self._systems.pop(is_complex, None)
            shifts = np.concatenate([np.ones(self._inner), np.full(run.n, run.shift + 1j * run.shift_imaginary)])
            matrix = (sparse.diags_array(shifts if is_complex else shifts.real) - self._matrix).tocsc()
            try:
                self._systems[is_complex] = _Shifted(matrix, self._is_direct)
            except RuntimeError:  # it is singular
                return False
            return True
        vector = np.ctypeslib.as_array((ctypes.c_double * (run.n * (1 + is_complex))).from_address(run.vector))
        given = vector[: run.n] + 1j * vector[run.n :] if is_complex else vector
        scales = run.rtol * np.abs(stepper.vector(run.y)) + stepper.vector(run.floor)
        system = self._systems[is_complex]
        found = system.solve(np.concatenate([np.zeros(self._inner), given]), scales)
        self._is_direct |= system.iterations > _SLOW and self._cost[1] < _AFFORDABLE
        if self._is_direct and system.iterations:
            run.factored = 0.0
        if found is not None:
            vector[:] = np.concatenate([found.real, found.imag]) if is_complex else found
        return found is not None

    def _evaluate(self) -> None:
        stepper, run = self._stepper, self._stepper.run
        jacobian = stepper.programs.jacobian
        jacobian.kernel.run(
            run.linear_time, run.linear_state, run.p, run.partial_work, self._slopes.ctypes.data, run.past
        )
        slopes = np.nan_to_num(self._slopes, nan=0.0, posinf=0.0, neginf=0.0)
        entries = jacobian.entries(stepper.values, slopes)
        self._matrix, self._inner = chain(slopes[entries.places] * entries.signs, entries, spare=0)
        run.fastest = float(np.abs(self._matrix.diagonal()).max())
        if self._matrix.nnz > 1.2 * self._cost[0]:
            self._cost = self._matrix.nnz, elimination_cost(self._matrix)
            self._is_direct = self._cost[1] < (_AFFORDABLE if self._is_direct else _CHEAP)


def elimination_cost(matrix: Any) -> float:
    """The work of factoring within a band. Rows that touch very many others would be taken last, so they are set aside."""
    pattern = sparse.csr_array(abs(matrix) + abs(matrix.T))
    degrees = np.diff(pattern.indptr)
    usual = degrees <= 50 + 10 * np.median(degrees)
    pattern = (pattern[usual, :][:, usual] + sparse.eye_array(int(usual.sum()))).tocsr()
    order = csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True)
    place = np.argsort(order)
    widths = place - np.minimum.reduceat(place[pattern.indices], pattern.indptr[:-1]) + float(np.sum(~usual))
    return float(widths @ widths)


class _Shifted:
    """One matrix, ready to be solved with. Its first unknowns are temporaries."""

    def __init__(self, matrix: Any, is_direct: bool) -> None:
        self._matrix, self.iterations = None if is_direct else matrix.tocsr(), 0
        if not is_direct:
            entries = matrix.tocoo()
            strong = np.abs(entries.data) >= _STRONG * np.abs(matrix.diagonal())[entries.col]
            kept = sparse.csc_array((entries.data[strong], (entries.row[strong], entries.col[strong])), matrix.shape)
            matrix = kept if elimination_cost(kept) < _CHEAP else sparse.diags_array(matrix.diagonal()).tocsc()
        # Pivots stay on the diagonal, so that rounding in a large state never reaches a tiny one.
        self._factors = linalg.splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})

    def solve(self, given: Any, scales: Floats) -> Any:
        """The states of the solution, or None. `scales` holds the size of an error that matters in each."""
        inner = len(given) - len(scales)
        first = self._factors.solve(given)
        if self._matrix is None or not first.any():
            return first[inner:]
        matrix, factors = self._matrix, self._factors
        scale = np.concatenate([np.ones(inner), scales + 1e-3 * np.abs(first[inner:])])
        if inner:
            scale[:inner] = abs(matrix[:inner, inner:]) @ scale[inner:] + np.abs(first[:inner]) + scales.min()
        self.iterations = 0

        def apply(x: Any) -> Any:
            self.iterations += 1
            return factors.solve(matrix @ (x * scale)) / scale

        operator = linalg.LinearOperator(matrix.shape, apply, dtype=matrix.dtype)
        found, failed = linalg.gmres(operator, first / scale, rtol=1e-4, restart=30, maxiter=10)
        return None if failed else (found * scale)[inner:]
