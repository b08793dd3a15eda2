"""Robertson's reactions, to t = 1e5. Ours is not told that they are stiff."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.integrate import odeint

import compartmentdsl as pop

from ..harness import MODELS, RTOL, Workload

_TIMES = np.linspace(0, 1e5, 101)


def _slope(y: Any, t: float) -> tuple[float, ...]:
    a, b, c = y.tolist()
    net, paired = 0.04 * a - 1e4 * b * c, 3e7 * b * b
    return -net, net - paired, paired


def _jacobian(y: Any, t: float) -> Any:
    _, b, c = y.tolist()
    return (-0.04, 1e4 * c, 1e4 * b), (0.04, -1e4 * c - 6e7 * b, -1e4 * b), (0.0, 6e7 * b, 0.0)


def _by_odeint(rtol: float = RTOL, atol: float = 1e-10) -> Any:
    return odeint(_slope, [1, 0, 0], _TIMES, Dfun=_jacobian, rtol=rtol, atol=atol, mxstep=100_000)


def build() -> Workload:
    model = pop.load(MODELS / "robertson.pop")
    entries = {"compartmentdsl": lambda: model.run(rtol=RTOL, atol=1e-10), "odeint": _by_odeint}
    return Workload(entries, _by_odeint(1e-12, 1e-18), 5e-5, rounds=1000)
