"""SEIR in 16 ages by 20 patches, with dense contacts and dense migration of all four compartments."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.integrate import odeint, solve_ivp

import compartmentdsl as pop

from ..harness import ATOL, MODELS, RTOL, Workload


def build() -> Workload:
    model = pop.load(MODELS / "structured.pop")
    contacts, trips = 0.05 * np.asarray(model.params["C"]), np.asarray(model.params["M"])
    migration, start, times = trips - np.diag(trips.sum(axis=1)), model.initial_state, np.arange(366.0)

    def slope(t: float, y: Any) -> Any:
        S, E, I, R = y.reshape(4, 16, 20)
        infection, onset, recovery = S * (contacts @ (I / (S + E + I + R))), 0.2 * E, I / 7
        change = (y.reshape(64, 20) @ migration).reshape(4, 16, 20)
        change[0] -= infection
        change[1] += infection - onset
        change[2] += onset - recovery
        change[3] += recovery
        return change.ravel()

    entries = {
        "compartmentdsl": lambda: model.run(rtol=RTOL, atol=ATOL),
        "odeint": lambda: odeint(slope, start, times, rtol=RTOL, atol=ATOL, tfirst=True),
        "solve_ivp": lambda: solve_ivp(slope, (0, 365), start, t_eval=times, rtol=RTOL, atol=ATOL).y.T,
    }
    reference = solve_ivp(slope, (0, 365), start, "DOP853", times, rtol=1e-12, atol=1e-12).y.T
    return Workload(entries, reference, 5e-5, rounds=60)
