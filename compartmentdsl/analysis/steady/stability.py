"""The eigenvalues at an equilibrium, among the changes that keep the conserved totals."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import linalg as iterative

from ...diagnostics import error
from ...system.description import STEP
from ...tables.arrays import Floats
from ..field import Rates
from ..matrices import characteristic
from ..matrices.factoring import not_converged
from .balance import Balance

DENSE = 600  # states, up to which all the eigenvalues are found


def spectrum(balance: Balance, rates: Rates, state: Floats) -> Any:
    """Those of the Jacobian, or of the map. The one that decides stability comes first."""
    counts = balance.counts
    if rates.size > DENSE and not rates.given.system.lags:
        found = _nearest(balance, rates, state) + rates.is_map
    else:
        totals = balance.totals.toarray()[:, counts]
        if rates.given.system.lags:
            return _delayed(rates, state, counts, totals)
        found = np.linalg.eigvals(_within(rates.explicit_jacobian(state)[counts][:, counts], totals, state[counts]))
    return found[np.lexsort((-found.imag, -margins(found, rates.is_map)))].astype(complex)


def margins(eigenvalues: Any, is_map: bool) -> Floats:
    """Above zero for each that is unstable."""
    found: Floats = np.abs(eigenvalues) - 1 if is_map else eigenvalues.real
    return found


def verdict(balance: Balance, rates: Rates, state: Floats, eigenvalues: Any) -> str:
    """An eigenvalue counts as on the edge if an error in the state's eighth digit could put it there."""
    if not len(eigenvalues):
        return "stable"
    margin, size = margins(eigenvalues[:1], rates.is_map)[0], np.abs(eigenvalues).max()
    doubt = (1e-9 if rates.given.system.lags or rates.size > DENSE else 1e-13) * size
    if doubt < abs(margin) < 1e-4 * size or len(eigenvalues) == 1:
        nearby = spectrum(balance, rates, state * (1 + 3e-8 * np.random.default_rng(0).uniform(0.5, 1, len(state))))
        doubt += 3 * abs(margins(nearby[:1], rates.is_map)[0] - margin)
    return "neutral" if abs(margin) <= doubt else "stable" if margin < 0 else "unstable"


def _within(matrix: Floats, totals: Floats, state: Floats) -> Floats:
    """One state of each total is given by the rest. That keeps a matrix's zeros, which a rotation would blur."""
    if not len(totals):
        return matrix
    order = linalg.qr(totals * (state + 1e-3 * (state.max() or 1.0)), pivoting=True, mode="r")[1]
    given, free = order[: len(totals)], np.sort(order[len(totals) :])
    found: Floats = matrix[free][:, free] - matrix[free][:, given] @ np.linalg.solve(totals[:, given], totals[:, free])
    return found


def _delayed(rates: Rates, state: Floats, counts: Any, totals: Floats) -> Any:
    if rates.size > DENSE:
        raise error("E215", f"with delays, over {DENSE} states are past the limit for stability")
    present, delayed = rates.delayed_jacobians(state)
    present, *parts = (
        _within(m[counts][:, counts], totals, state[counts]) for m in (present, *(m for _, m in delayed))
    )
    step = rates.values.params[STEP.name] if rates.is_map else None
    pairs = [(lag, part) for (lag, _), part in zip(delayed, parts, strict=True)]
    return characteristic.roots(present, pairs or [(step or 1.0, 0 * present)], step)


def _nearest(balance: Balance, rates: Rates, state: Floats) -> Any:
    """Those nearest to a ladder of points on the positive axis. A real unstable one is the nearest to some rung."""
    matrix, inner = rates.jacobian(state)
    n, count = rates.size, balance.totals.shape[0]
    fastest = np.abs(matrix.diagonal()[inner:]).max() or 1.0
    states = sparse.diags_array(np.concatenate([np.zeros(inner), np.ones(n)]))
    start, found = np.random.default_rng(0).random(n) * balance.counts, np.zeros(0, dtype=complex)
    for rung, shift in enumerate(
        [*(fastest * 10.0 ** np.array([-7, -5.5, -4, -2.5, -1, 0.5])), *([-2.05] * rates.is_map)]
    ):
        if 0 < shift < np.abs(found).max(initial=0.0):
            continue
        solve = balance.solver((matrix - shift * states, inner), balance.counts, np.ones(n))
        operator = iterative.LinearOperator((n, n), lambda x, s=solve: s(np.append(x, np.zeros(count))), dtype=float)
        try:
            inverses = iterative.eigs(operator, 1 if rung else 12, v0=start, tol=1e-10, maxiter=6 if rung else 30)[0]
        except iterative.ArpackNoConvergence as partial:
            inverses = partial.eigenvalues
        new = shift + 1 / inverses[np.abs(inverses) > 1e-12 / fastest]
        is_known = np.abs(new[:, None] - found).min(axis=1, initial=np.inf) < 1e-6 * np.abs(new) + 1e-8 * abs(shift)
        found = np.concatenate([found, new[~is_known]])
    if not len(found):
        raise not_converged("the eigenvalues")
    return found
