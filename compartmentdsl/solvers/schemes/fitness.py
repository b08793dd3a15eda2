"""Whether a scheme fits a model, and if not, which one does."""

from __future__ import annotations

from ...diagnostics import Diagnostic, ModelError, Span
from ...system.description import Movement
from ...system.tangents import DIRECTION
from ...system.values import Values
from . import apart


def misfit(method: str, why: str, span: Span | None, other: str) -> Diagnostic:
    return Diagnostic("E404", f"`{method}` {why}", span, f"use `--method {other}`")


def check_fit(values: Values, method: str) -> None:
    system = values.system
    drifts, diffusions = apart.movements(system, "drift"), apart.movements(system, "diffuse")
    span = system.run.span if method == system.run.method else None
    if DIRECTION.dim in system.dims:  # these equations are the default scheme's; a fit then turns to differences
        raise ModelError(misfit(method, "has no equations for sensitivities", span, "auto"))
    if method == "adi":
        if not diffusions:
            why = "is a scheme for diffusion, and nothing in this model diffuses"
            raise ModelError(misfit(method, why, span, "lax-wendroff" if drifts else "auto"))
        return
    if not drifts:
        why = "is a scheme for drift, and nothing in this model drifts"
        raise ModelError(misfit(method, why, span, "crank-nicolson" if diffusions else "auto"))
    for drift in drifts:
        if found := _obstacle(values, method, drift, drifts, diffusions):
            raise ModelError(misfit(method, found[0], drift.span, found[1]))


def _obstacle(
    values: Values, method: str, drift: Movement, drifts: list[Movement], diffusions: list[Movement]
) -> tuple[str, str] | None:
    system, name, axis = values.system, drift.compartment, drift.axis
    if others := [other.axis for other in drifts if other.compartment == name and other.axis != axis]:
        return f"follows a density along one axis, and `{name}` drifts along `{axis}` and `{others[0]}`", "auto"
    if crowds := apart.crowds(system, drift):
        return f"cannot follow the shocks of a speed that reads `{crowds[0]}` at its own place", "auto"
    if len(values.centres(axis)) < 2:
        return f"needs two cells or more along `{axis}`", "auto"
    if method in ("box", "characteristics") and system.dims[axis].periodic:
        return f"starts from an end of the axis, and `{axis}` is periodic", "lax-wendroff"
    if method == "extrapolated-upwind":
        if system.lags:
            return "keeps no past for its finer cells, and this model has a delay", "lax-wendroff"
        if any(diffusion.axis == axis for diffusion in diffusions):
            return f"halves the cells of `{axis}`, which would make the diffusion along it unstable", "lax-wendroff"
    return None
