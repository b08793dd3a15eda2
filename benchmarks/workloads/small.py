"""SEIR in four states, for a year. Each entry is given a new value of beta, as it would be in a fit."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.integrate import odeint

import compartmentdsl as pop

from .. import peers
from ..harness import ATOL, MODELS, OURS, RTOL, Entry, Solve, Target, Workload

TIMES, START = np.arange(366.0), np.array([1e6 - 10, 0, 10, 0])


def slope(xp: Any, y: Any, p: Any) -> Any:
    """For NumPy or jax.numpy. The parameters are beta and gamma."""
    infection, onset, recovery = p[0] * y[0] * y[2] / 1e6, 0.2 * y[1], p[1] * y[2]
    return xp.stack([-infection, infection - onset, onset - recovery, recovery])


def _plain_slope(y: Any, t: float, beta: float) -> tuple[float, ...]:
    S, E, I, _ = y.tolist()  # Python's floats are quicker than NumPy's, one at a time
    infection, onset, recovery = beta * S * I / 1e6, 0.2 * E, I / 7
    return -infection, infection - onset, onset - recovery, recovery


def by_odeint(rtol: float = RTOL, atol: float = ATOL) -> Any:
    return odeint(_plain_slope, START, TIMES, (0.5,), rtol=rtol, atol=atol)


def _ours() -> Solve:
    model = pop.load(MODELS / "small.pop")
    return lambda: model.with_params(beta=0.5).run(rtol=RTOL, atol=ATOL)


def _by_diffrax() -> Solve:
    import jax

    solve, params = jax.jit(peers.by_diffrax(slope, START, TIMES)), jax.numpy.array([0.5, 1 / 7])
    return lambda: solve(params).block_until_ready()


def _by_roadrunner() -> Solve:
    reactions = [("S", "E", "beta * S * I / 1e6"), ("E", "I", "0.2 * E"), ("I", "R", "I / 7")]
    runner = peers.by_roadrunner(dict(zip("SEIR", START, strict=True)), reactions, {"beta": 0.5})
    runner.integrator.stiff = False  # Adams' methods are the quicker here

    def solve() -> Any:
        runner.reset()
        runner["beta"] = 0.5
        return runner.simulate(0, 365, 366)

    return solve


def build() -> Workload:
    entries = [
        Entry(OURS, _ours),
        Entry("diffrax", _by_diffrax, "diffrax"),
        Entry("libroadrunner", _by_roadrunner, "roadrunner"),
        Entry("SciPy odeint", lambda: by_odeint, "scipy"),
    ]
    return Workload(entries, by_odeint(1e-12, 1e-12), 5e-5, 200, [Target(OURS, at_least=5)])
