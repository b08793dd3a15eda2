"""Robertson's reactions, to t = 1e5. Ours is not told that they are stiff."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.integrate import odeint

import compartmentdsl as pop

from .. import peers
from ..harness import MODELS, OURS, RTOL, Entry, Solve, Target, Workload

_TIMES, _ATOL = np.linspace(0, 1e5, 101), 1e-10
_DIFFSL = """
in_i { k = 0.04 }
u_i { a = 1, b = 0, c = 0 }
F_i { -k * a + 1e4 * b * c, k * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b }
"""


def _slope(y: Any, t: float) -> tuple[float, ...]:
    a, b, c = y.tolist()
    net, paired = 0.04 * a - 1e4 * b * c, 3e7 * b * b
    return -net, net - paired, paired


def _jacobian(y: Any, t: float) -> Any:
    _, b, c = y.tolist()
    return (-0.04, 1e4 * c, 1e4 * b), (0.04, -1e4 * c - 6e7 * b, -1e4 * b), (0.0, 6e7 * b, 0.0)


def _by_odeint(rtol: float = RTOL, atol: float = _ATOL) -> Any:
    return odeint(_slope, [1, 0, 0], _TIMES, Dfun=_jacobian, rtol=rtol, atol=atol, mxstep=100_000)


def _by_roadrunner() -> Solve:
    reactions = [("A", "B", "0.04 * A"), ("B", "C", "3e7 * B * B"), ("B", "A", "1e4 * B * C")]
    runner = peers.by_roadrunner({"A": 1, "B": 0, "C": 0}, reactions)
    runner.integrator.absolute_tolerance = _ATOL

    def solve() -> Any:
        runner.reset()
        return runner.simulate(0, 1e5, 101)

    return solve


def _by_diffsol() -> Solve:
    import pydiffsol

    ode, params = (
        pydiffsol.Ode(_DIFFSL, matrix_type=pydiffsol.nalgebra_dense, ode_solver=pydiffsol.bdf),
        np.array([0.04]),
    )
    ode.rtol, ode.atol = RTOL, _ATOL
    return lambda: ode.solve_dense(params, _TIMES).ys.T


def _ours() -> Solve:
    model = pop.load(MODELS / "robertson.pop")
    return lambda: model.run(rtol=RTOL, atol=_ATOL)


def build() -> Workload:
    entries = [
        Entry(OURS, _ours),
        Entry("pydiffsol", _by_diffsol, "pydiffsol"),
        Entry("libroadrunner", _by_roadrunner, "roadrunner"),
        Entry("SciPy odeint", lambda: _by_odeint, "scipy"),
    ]
    return Workload(entries, _by_odeint(1e-12, 1e-18), 1e-4, 200, [Target(OURS, at_least=2)])
