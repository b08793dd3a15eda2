"""Fisher and KPP's front on 256 by 256 cells, to t = 20.

All solve the same five-point equations, so the error is that of the steps in time alone. An adaptive entry is
given the loosest of a row of tolerances that keeps it within 1e-4.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

import compartmentdsl as pop

from ..harness import MODELS, OURS, Entry, Solve, Target, Workload, error_of

_CELLS, _ALLOWED = 256, 1e-4
_WIDTH = 100 / _CELLS
_OFFSETS = (np.arange(_CELLS) + 0.5) * _WIDTH - 50
_START = np.exp(-(_OFFSETS[:, None] ** 2 + _OFFSETS**2) / 10)
_RTOLS = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 1e-7)  # atol is a hundredth of each


def _by_solve_ivp(method: str) -> Callable[[float], Any]:
    ones = np.ones(_CELLS - 1)
    line = sparse.diags_array([ones, np.r_[-1, -2 * ones[1:], -1], ones], offsets=[-1, 0, 1]) / _WIDTH**2
    linear = (sparse.kronsum(line, line) + sparse.eye_array(_CELLS**2)).todia()  # quicker than slices, or than CSR

    def slope(t: float, u: Any) -> Any:
        change = linear @ u
        change -= u * u
        return change

    return lambda rtol: solve_ivp(slope, (0, 20), _START.ravel(), method, [20], rtol=rtol, atol=rtol / 100).y


def _by_pde() -> Solve:
    """Its stepper is compiled once. The classical Runge-Kutta steps are as long as stability allows."""
    import pde

    grid = pde.CartesianGrid([[0, 100], [0, 100]], _CELLS)
    equation = pde.PDE({"u": "laplace(u) + u * (1 - u)"}, bc={"derivative": 0})
    solver = pde.solvers.RungeKuttaSolver(equation, backend="numba", adaptive=False)
    stepper = solver.make_stepper(pde.ScalarField(grid, _START), 20 / 400)  # stable up to 20 / 385

    def solve() -> Any:
        field = pde.ScalarField(grid, _START)
        stepper(field, 0.0, 20.0)
        return field.data

    return solve


def _loosest(solve: Callable[[float], Any], reference: Any) -> Solve:
    for rtol in _RTOLS:
        if error_of(solve(rtol), reference) <= _ALLOWED:
            break
    return partial(solve, rtol)


def build() -> Workload:
    model, reference = pop.load(MODELS / "lattice.pop"), _by_solve_ivp("DOP853")(1e-10)

    def ours(rtol: float) -> Any:
        return model.run(rtol=rtol, atol=rtol / 100)["u"][-1]

    entries = [
        Entry(OURS, partial(_loosest, ours, reference)),
        Entry("py-pde", _by_pde, "pde"),
        Entry("SciPy solve_ivp RK23", partial(_loosest, _by_solve_ivp("RK23"), reference), "scipy"),
        Entry("SciPy solve_ivp RK45", partial(_loosest, _by_solve_ivp("RK45"), reference), "scipy"),
    ]
    return Workload(entries, reference, _ALLOWED, 4, [Target(OURS, at_least=6)])
