"""What a stochastic run needs to know of a model's structure: its flows, and what it means for it to die out."""

from __future__ import annotations

from ..diagnostics import error
from ..solvers.plan import Plan
from ..solvers.programs import Programs
from ..solvers.stochastic.ensemble import Ensemble
from ..system.values import Values
from .flows.structure import structure


def ensemble(programs: Programs, values: Values, plan: Plan, seed: int) -> Ensemble:
    system = values.system
    if system.axes:
        message = (
            f"a stochastic run counts individuals, but over the continuous axis `{system.axes[0]}` there are densities"
        )
        raise error("E107", message, system.dims[system.axes[0]].span, "use classes, as in `dim x = 1..100`")
    if system.lags:
        hint = "a delayed flux does not say who moves; for a wait that is nearly fixed, use `rate 1 / tau stages 20`"
        raise error("E107", "a model with a `delay` cannot be run by chance", system.lags[0].span, hint)
    found = structure(values)
    found.refuse_unread()
    return Ensemble(programs, values, found.values.system, plan, found.members or tuple(system.compartments), seed)
