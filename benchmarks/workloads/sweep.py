"""10,000 sets of parameters of the small SEIR: the final size, and the highest daily prevalence."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import compartmentdsl as pop

from .. import peers
from ..harness import ATOL, MODELS, OURS, RTOL, Entry, Solve, Target, Workload
from .small import START, TIMES, slope

_GRID = {"beta": np.linspace(0.2, 0.8, 100), "gamma": np.linspace(0.1, 0.3, 100)}
_SETS = np.stack(np.meshgrid(*_GRID.values(), indexing="ij"), -1).reshape(-1, 2)
_BATCHES = 100


def _reference() -> Any:
    def all_slopes(t: float, y: Any) -> Any:
        return slope(np, y.reshape(4, -1), _SETS.T).ravel()

    rows = solve_ivp(all_slopes, (0, 365), START.repeat(len(_SETS)), "DOP853", TIMES, rtol=1e-12, atol=1e-12).y
    _, _, I, R = rows.reshape(4, len(_SETS), -1)
    return np.column_stack([R[:, -1], I.max(axis=1)])


def _by_diffrax() -> Solve:
    """Batches that fit in the processor's cache, on all cores, are much quicker than one `vmap` over all the sets."""
    import jax

    rows_of = peers.by_diffrax(slope, START, TIMES)

    def one(params: Any) -> Any:
        rows = rows_of(params)
        return jax.numpy.stack([rows[-1, 3], rows[:, 2].max()])

    batch = jax.jit(jax.vmap(one))

    def solve() -> Any:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            return np.concatenate(list(pool.map(lambda sets: np.asarray(batch(sets)), np.split(_SETS, _BATCHES))))

    return solve


def _ours(jobs: int | None) -> Solve:
    model = pop.load(MODELS / "small.pop")

    def solve() -> Any:
        found = model.sweep(_GRID, measure="final:R,max:I", jobs=jobs, rtol=RTOL, atol=ATOL)
        return np.column_stack([found["final:R"], found["max:I"]])

    return solve


def build() -> Workload:
    entries = [
        Entry(OURS, partial(_ours, None)),
        Entry("two cores", partial(_ours, 2)),
        Entry("one core", partial(_ours, 1)),
        Entry("diffrax, vmap", _by_diffrax, "diffrax"),
    ]
    targets = [Target(OURS, at_least=4), Target("two cores", at_least=1.7, other="one core")]
    return Workload(entries, _reference(), 5e-5, 5, targets)
