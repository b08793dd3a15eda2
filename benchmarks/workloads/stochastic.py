"""200 exact runs of SIR in 10,000 people, on one core: 3.76 million events.

The answer is the mean final size, and the mean of the days spent infectious, which checks the clock.
"""

from __future__ import annotations

import os
import sysconfig
from typing import Any
from unittest import mock

import numpy as np
from scipy.optimize import brentq

import compartmentdsl as pop

from .. import peers
from ..harness import MODELS, OURS, Entry, Solve, Target, Workload

_RUNS, _START = 200, {"S": 9990, "I": 10, "R": 0}
_REACTIONS = [("S", "I", "0.00003 * S * I"), ("I", "R", "0.1 * I")]


def _means(infectious: Any, recovered: Any) -> Any:
    """From a row of days for each run."""
    return np.array([np.mean(recovered, axis=0)[-1], np.trapezoid(np.mean(infectious, axis=0))])


def _ours() -> Solve:
    model = pop.load(MODELS / "outbreak.pop")

    def solve() -> Any:
        result = model.run(method="gillespie", runs=_RUNS, seed=1, jobs=1)
        return _means(result["I"], result["R"])

    return solve


def _by_roadrunner() -> Solve:
    runner = peers.by_roadrunner(_START, _REACTIONS)
    runner.integrator = "gillespie"
    runner.integrator.variable_step_size = False

    def solve() -> Any:
        runner.integrator.seed, rows = 1, np.empty((_RUNS, 201, 3))
        for run in rows:
            runner.reset()
            run[:] = runner.simulate(0, 200, 201)
        return _means(rows[..., 1], rows[..., 2])

    return solve


def _by_gillespy() -> Solve:
    """Its solver in C++, which needs g++."""
    import gillespy2

    model = gillespy2.Model("outbreak")
    model.add_species([gillespy2.Species(name, count, mode="discrete") for name, count in _START.items()])
    for source, target, flux in _REACTIONS:
        model.add_reaction(gillespy2.Reaction(source + target, {source: 1}, {target: 1}, propensity_function=flux))
    model.timespan(np.arange(201.0))
    path = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])  # it looks there for its `scons`
    with mock.patch.dict(os.environ, PATH=path):
        solver = gillespy2.SSACSolver(model)

    def solve() -> Any:
        runs = solver.run(number_of_trajectories=_RUNS, seed=1)
        return _means([run["I"] for run in runs], [run["R"] for run in runs])

    return solve


def build() -> Workload:
    entries = [
        Entry(OURS, _ours),
        Entry("libroadrunner", _by_roadrunner, "roadrunner"),
        Entry("GillesPy2", _by_gillespy, "gillespy2"),
    ]
    # The limit for many people. A mean of 200 runs has a standard error of 3e-4 of the first, and 8e-4 of the second.
    final_size = brentq(lambda r: 10000 - r - 9990 * np.exp(-3e-4 * r), 100, 10000)
    return Workload(entries, np.array([[final_size, final_size / 0.1]]), 3e-3, 8, [Target(OURS, at_least=8)])
