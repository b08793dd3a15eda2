"""A stiff chain of 100,000 states. Each entry has a process of its own, so that its peak memory can be read."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

import compartmentdsl as pop

from ..harness import ATOL, MODELS, OURS, RTOL, Entry, Workload, apart

_CELLS = 100_000


def _ours(**tolerances: float) -> Any:
    return pop.load(MODELS / "chain.pop").run(**tolerances)["u"]


def _by_bdf(rtol: float = RTOL, atol: float = ATOL) -> Any:
    rate, neighbours = (_CELLS / 100) ** 2, np.r_[1.0, np.full(_CELLS - 2, 2.0), 1.0]
    spread = rate * sparse.diags_array([np.ones(_CELLS - 1), -neighbours, np.ones(_CELLS - 1)], offsets=[-1, 0, 1])

    def slope(t: float, u: Any) -> Any:
        return rate * np.diff(np.diff(u), prepend=0, append=0) + 0.2 * u * (1 - u)

    def jacobian(t: float, u: Any) -> Any:
        return (spread + sparse.diags_array(0.2 - 0.4 * u)).tocsc()

    start = np.where(np.arange(_CELLS) < _CELLS / 10, 0.9, 0.01)
    return solve_ivp(slope, (0, 20), start, "BDF", np.arange(0, 21, 5), jac=jacobian, rtol=rtol, atol=atol).y.T


def build() -> Workload:
    entries = [
        Entry(OURS, lambda: apart(partial(_ours, rtol=RTOL, atol=ATOL))),
        Entry(f"{OURS}, no flags", lambda: apart(_ours)),
        Entry("SciPy solve_ivp BDF", lambda: apart(_by_bdf), "scipy"),
    ]
    return Workload(entries, _by_bdf(1e-9, 1e-11), 1e-4, rounds=2, is_warmed=False)
