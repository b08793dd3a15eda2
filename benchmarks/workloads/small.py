"""SEIR in four states, for a year."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.integrate import odeint

import compartmentdsl as pop

from ..harness import ATOL, MODELS, RTOL, Workload

_TIMES = np.arange(366.0)


def _slope(y: Any, t: float, beta: float) -> tuple[float, ...]:
    S, E, I, _ = y.tolist()  # Python's floats are quicker than NumPy's, one at a time
    infection, onset, recovery = beta * S * I / 1e6, 0.2 * E, I / 7
    return -infection, infection - onset, onset - recovery, recovery


def by_odeint(rtol: float = RTOL, atol: float = ATOL) -> Any:
    return odeint(_slope, [1e6 - 10, 0, 10, 0], _TIMES, (0.5,), rtol=rtol, atol=atol)


def build() -> Workload:
    model = pop.load(MODELS / "small.pop")

    def ours() -> Any:
        return model.with_params(beta=0.5).run(rtol=RTOL, atol=ATOL)

    return Workload({"compartmentdsl": ours, "odeint": by_odeint}, by_odeint(1e-12, 1e-12), 5e-5, rounds=1000)
