"""SEIR in 16 ages by 20 patches, with dense contacts and dense migration of all four compartments."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import odeint, solve_ivp

import compartmentdsl as pop

from .. import peers
from ..harness import ATOL, MODELS, OURS, RTOL, Entry, Solve, Target, Workload

_AGES, _PATCHES, _TIMES = np.arange(1, 17), np.arange(1, 21), np.arange(366.0)
_CONTACTS = 0.05 * (0.3 + 2 / (1 + abs(_AGES[:, None] - _AGES)))
_TRIPS = 0.002 / (1 + abs(_PATCHES[:, None] - _PATCHES) + _PATCHES[:, None] / 20)
_MIGRATION = _TRIPS - np.diag(_TRIPS.sum(axis=1))
_START = np.zeros((4, 16, 20))
_START[2, 4, 0] = 10
_START[0] = 1e6 / 320 - _START[2]


def _slope(t: float, y: Any) -> Any:
    S, E, I, R = y.reshape(4, 16, 20)
    infection, onset, recovery = S * (_CONTACTS @ (I / (S + E + I + R))), 0.2 * E, I / 7
    change = (y.reshape(64, 20) @ _MIGRATION).reshape(4, 16, 20)
    change[0] -= infection
    change[1] += infection - onset
    change[2] += onset - recovery
    change[3] += recovery
    return change.ravel()


def _by_odeint() -> Any:
    return odeint(_slope, _START.ravel(), _TIMES, rtol=RTOL, atol=ATOL, tfirst=True)


def _by_solve_ivp(method: str = "RK45", rtol: float = RTOL, atol: float = ATOL) -> Any:
    return solve_ivp(_slope, (0, 365), _START.ravel(), method, _TIMES, rtol=rtol, atol=atol).y.T


def _by_diffrax() -> Solve:
    import jax

    def slope(xp: Any, y: Any, contacts: Any) -> Any:
        S, E, I, R = y
        infection, onset, recovery = S * (contacts @ (I / (S + E + I + R))), 0.2 * E, I / 7
        return y @ _MIGRATION + xp.stack([-infection, infection - onset, onset - recovery, recovery])

    solve, contacts = jax.jit(peers.by_diffrax(slope, _START, _TIMES)), jax.numpy.array(_CONTACTS)
    return lambda: solve(contacts).block_until_ready()


def _by_roadrunner() -> Solve:
    """SBML has no arrays, so each class is spelled out. A class's net migration is one reaction."""
    names = np.array([f"{name}_{a}_{p}" for name in "SEIR" for a in _AGES for p in _PATCHES]).reshape(_START.shape)
    reactions = []
    for age, patch in np.ndindex(16, 20):
        (S, E, I, R), mixing = names[:, age, patch], zip(_CONTACTS[age], names[:, :, patch].T, strict=True)
        force = " + ".join(f"{rate} * {group[2]} / ({' + '.join(group)})" for rate, group in mixing)
        reactions += [(S, E, f"{S} * ({force})"), (E, I, f"0.2 * {E}"), (I, R, f"{I} / 7")]
        for row in names[:, age]:
            reactions.append(("", row[patch], " + ".join(map("{} * {}".format, _MIGRATION[:, patch], row))))
    runner = peers.by_roadrunner(dict(zip(names.ravel().tolist(), _START.ravel(), strict=True)), reactions)
    runner.integrator.stiff = False

    def solve() -> Any:
        runner.reset()
        return runner.simulate(0, 365, 366)

    return solve


def _ours(looser: float = 1) -> Solve:
    model = pop.load(MODELS / "structured.pop")
    return lambda: model.run(rtol=looser * RTOL, atol=looser * ATOL)


def build() -> Workload:
    entries = [
        Entry(OURS, _ours),
        Entry("tolerances × 2.5", partial(_ours, 2.5)),  # for about the error that diffrax makes
        Entry("diffrax", _by_diffrax, "diffrax"),
        Entry("libroadrunner", _by_roadrunner, "roadrunner", rounds=10),
        Entry("SciPy odeint", lambda: _by_odeint, "scipy"),
        Entry("SciPy solve_ivp", lambda: _by_solve_ivp, "scipy"),
    ]
    return Workload(entries, _by_solve_ivp("DOP853", 1e-12, 1e-12), 5e-5, 60, [Target(OURS, at_least=2.5)])
