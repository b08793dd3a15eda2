"""The longest step that an explicit scheme can take on a model's cells, by Gershgorin's bound on the eigenvalues."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...compiler.kernel import Bound
from ...diagnostics import Diagnostic, RunError, Span
from ...system.algebra import mul, op, total
from ...system.description import Definition, System
from ...system.expressions import ZERO, Const
from ..stepper import Stepper
from . import apart
from .terms import Formulas


class _Reach(NamedTuple):
    along: float  # how far along the negative axis the method is stable
    drift: float  # what a speed of one cell counts for there
    diffusion: bool  # whether that counts


# Euler's and Heun's methods keep the default's limited drift from rippling only up to half a cell a step.
_REACH = {"euler": _Reach(2, 4, True), "adi": _Reach(2, 4, False), "rk4": _Reach(2.785, 2, True)}
_BESIDE_TRANSPORT = _Reach(2, 0, True)


class Limit(NamedTuple):
    step: float
    slack: float  # by which it may be passed, as a share
    is_lasting: bool  # whether it holds for the whole run
    cause: str
    span: Span | None
    other: str  # a method that does not have it


class Guard:
    """It stops a run whose step is too long."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper, system, memo = stepper, stepper.values.system, stepper.programs.memo
        self._reach = reach = _REACH.get(stepper.plan.method, _BESIDE_TRANSPORT)
        if reach not in memo:
            memo[reach] = Formulas(system, [_stiffness(system, name, reach) for name in system.compartments])
        self.varies: bool = not memo[reach].is_constant
        self._values, self._bound = stepper.values, Bound(memo[reach].kernel, stepper.values)
        self._limit: Limit | None = None

    def check(self, *others: Limit) -> None:
        stepper, (method, step) = self._stepper, (self._stepper.plan.method, self._stepper.plan.step or 0.0)
        if stepper.values is not self._values:
            self._values, self._limit = stepper.values, None
            self._bound.use(stepper.values)
        if self.varies or not self._limit:
            self._limit = self._now()
        limit = min([self._limit, *others], key=lambda each: each.step)
        if step > limit.step * (1 + limit.slack):
            unit = 10.0 ** (math.floor(math.log10(limit.step)) - 5)
            most = f"{math.floor(limit.step / unit * (1 + 1e-10)) * unit:g}"  # rounded down, so that it can be given
            when = "" if limit.is_lasting else f" at t = {stepper.run.t:g}"
            message = f"a step of {step:g} makes `{method}` unstable on {limit.cause}: "
            message += f"the largest step that would do{when} is {most}"
            hint = f"give `--step {most}` or less, or use `--method {limit.other}`"
            raise RunError(Diagnostic("E505", message, limit.span, hint))

    def _now(self) -> Limit:
        stepper, run, system = self._stepper, self._stepper.run, self._stepper.values.system
        rates = self._bound(run.t, stepper.vector(run.y), run.past)
        if not math.isfinite(rates.max()):  # a slope that is infinite at 0, as of a root, or a fault that the run finds
            rates = np.where(np.isfinite(rates), rates, 0.0)
        worst = int(rates.argmax())
        name = stepper.values.states.locate(worst)[0]
        kinds = ["diffuse"] * self._reach.diffusion + ["drift"] * bool(self._reach.drift)
        moving = [each for kind in kinds for each in system.movements if each[:2] == (kind, name)]
        cause = "the reactions" if not moving else "the drift" if moving[0].kind == "drift" else "the diffusion"
        span = moving[0].span if moving else system.compartments[name].span
        step, is_lasting = self._reach.along / max(rates[worst], 1e-300), not (self.varies or system.events)
        return Limit(step, 1e-9, is_lasting, f"{cause} of `{name}`", span, "crank-nicolson")


def _stiffness(system: System, name: str, reach: _Reach) -> Definition:
    drifts = [drift for drift in apart.movements(system, "drift") if drift.compartment == name]
    parts = [mul(Const(reach.drift), op("abs", apart.speed(system, drift))) for drift in drifts]
    losses = apart.losses(system, name)
    parts += [op("max", losses, ZERO), apart.spreading(system, name, 2) if reach.diffusion else ZERO]
    return Definition(name, system.compartments[name].indices, total(parts))
