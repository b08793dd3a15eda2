"""10,000 sets of parameters of the small SEIR: the final size, and the highest daily prevalence."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

import compartmentdsl as pop

from ..harness import ATOL, MODELS, RTOL, Workload

_GRID = {"beta": np.linspace(0.2, 0.8, 100), "gamma": np.linspace(0.1, 0.3, 100)}


def _by_diffrax() -> Callable[[], Any]:
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)

    def slope(t: Any, y: Any, p: Any) -> Any:
        infection, onset, recovery = p[0] * y[0] * y[2] / 1e6, 0.2 * y[1], p[1] * y[2]
        return jax.numpy.stack([-infection, infection - onset, onset - recovery, recovery])

    def one(p: Any) -> Any:
        rows = diffrax.diffeqsolve(
            diffrax.ODETerm(slope),
            diffrax.Tsit5(),
            0.0,
            365.0,
            None,
            jax.numpy.array([1e6 - 10, 0, 10, 0]),
            p,
            saveat=diffrax.SaveAt(ts=np.arange(366.0)),
            stepsize_controller=diffrax.PIDController(rtol=RTOL, atol=ATOL),
        ).ys
        return rows[-1, 3], rows[:, 2].max()

    solve, sets = jax.jit(jax.vmap(one)), np.stack(np.meshgrid(*_GRID.values(), indexing="ij"), -1).reshape(-1, 2)
    return lambda: np.column_stack(solve(sets))


def build() -> Workload:
    model = pop.load(MODELS / "small.pop")

    def ours(jobs: int | None = None, rtol: float = RTOL) -> Any:
        found = model.sweep(_GRID, measure="final:R,max:I", jobs=jobs, rtol=rtol, atol=ATOL)
        return np.column_stack([found["final:R"], found["max:I"]])

    entries: dict[str, Callable[[], Any]] = {"compartmentdsl": ours, "compartmentdsl, one core": partial(ours, 1)}
    if find_spec("diffrax"):
        entries["diffrax, vmap"] = _by_diffrax()
    return Workload(entries, ours(rtol=1e-11), 5e-5, rounds=4)
