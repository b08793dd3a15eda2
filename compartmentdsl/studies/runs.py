"""How a study runs its model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..diagnostics import error
from ..solvers.plan import STOCHASTIC, Plan, plan
from ..solvers.programs import Programs
from ..system.values import Values


class RunFlags(NamedTuple):
    until: Any = None
    every: Any = None
    method: str | None = None
    step: Any = None
    rtol: Any = None
    atol: Any = None


def planned(values: Values, programs: Programs, names: Sequence[str], flags: RunFlags) -> Plan:
    line = values.system.run
    if (method := flags.method or line.method) in STOCHASTIC:
        message = f"`{method}` is stochastic, and sweeps and fits use the model's deterministic run"
        raise error("E402", message, None if flags.method else line.span, "give `--method auto`")
    until, every, method, step, rtol, atol = flags
    return plan(values, programs.memo, until, every, names, method, step, rtol, atol)
