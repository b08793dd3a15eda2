"""A run by one of the transport schemes: the length of each step, and the state that it leads to."""

from __future__ import annotations

import math

import numpy as np

from ... import limits
from ...diagnostics import Diagnostic, RunError
from ...tables.arrays import Floats
from ..stepper import Stepper
from ..times import Grid, grid
from .characteristics import Characteristics
from .differences import Box, LaxWendroff, Upwind
from .richardson import Extrapolated
from .scheme import Scheme
from .stability import Guard, Limit
from .terms import Split, Terms

_SCHEMES: dict[str, type[Scheme]] = {
    "upwind": Upwind,
    "lax-wendroff": LaxWendroff,
    "box": Box,
    "characteristics": Characteristics,
}
_LOOKS = 400  # times at which a speed that changes is looked at beforehand
_TO_A_PERIOD = 24  # steps, at least


class Transport:
    def __init__(self, stepper: Stepper) -> None:
        self._stepper, values, memo, method = stepper, stepper.values, stepper.programs.memo, stepper.plan.method
        if "split" not in memo:
            memo["split"] = Split(values.system)
        self._terms = terms = Terms(memo["split"], values)
        terms.past = stepper.run.past
        self._scheme: Scheme = _SCHEMES[method](terms) if method in _SCHEMES else Extrapolated(terms, memo)
        self._is_explicit = method not in ("box", "characteristics")
        self._guard = Guard(stepper) if self._is_explicit and stepper.plan.step else None
        self._end = t = values.start
        z = values.initial.take(terms.order)
        self._fastest = self._foreseen(z)
        self._grid = grid(t, stepper.plan.step) if stepper.plan.step else self._following(t)
        self._scheme.begin(t, z, self._grid.stride / self._grid.divisor)

    def step(self) -> tuple[float, Floats]:
        stepper, run, terms = self._stepper, self._stepper.run, self._terms
        terms.past = run.past
        if run.t < self._end:
            self._scheme.back_to(run.t)
        if stepper.values is not terms.values:
            self._scheme.use(stepper.values)
        z = stepper.vector(run.y).take(terms.order)
        self._end = self._given_end(run.t, z, stepper.plan.step) if stepper.plan.step else self._chosen_end(run.t, z)
        new = np.empty(len(z))
        new[terms.order] = self._scheme.step(run.t, self._end, z)
        return self._end, new

    def _crossing(self, t: float, z: Floats) -> float:
        """The greatest speed, in cells per unit of time. One that is not a number is left for the run to find."""
        return max(float(np.fmax.reduce(np.abs(speeds), axis=None, initial=0)) for speeds in self._terms.speeds(t, z))

    def _foreseen(self, z: Floats) -> float:
        """A run that starts in winter must not stride through the spring."""
        run, values = self._stepper.run, self._stepper.values
        looks = 1 if self._terms.split.speeds.is_constant or values.system.lags else _LOOKS
        shares = np.arange(looks) * (math.sqrt(5) - 1) / 2 % 1  # so that no season is always missed
        return max(self._crossing(run.t + share * (run.until - run.t), z) for share in shares.tolist())

    def _following(self, t: float) -> Grid:
        """Steps in which the fastest cross one cell. If a speed may yet rise, there are no fewer steps than cells."""
        length = self._stepper.run.until - self._stepper.values.start or 1.0
        rate = self._fastest if math.isfinite(self._fastest) else 0.0
        if not (rate and self._terms.split.speeds.is_constant):
            rate = max(rate, max(band.cells for band in self._terms.bands) / length)
        return grid(t, 1 / rate)

    def _chosen_end(self, t: float, z: Floats) -> float:
        """A step of the cells is cut in equal parts where the reactions, a delay or the seasons are quicker."""
        run, values = self._stepper.run, self._stepper.values
        if (fastest := self._crossing(t, z)) > self._fastest * (1 + 1e-9):
            self._fastest = fastest
            self._grid = self._following(t)
        losses, period = self._terms.losses(t, z), values.system.period
        rate = max(losses.max() / (1 if self._is_explicit else 2), -2 * losses.min(), 1 / run.longest)
        rate = max(rate, _TO_A_PERIOD / values.at(t).number(period)) if period else rate
        end = self._grid.after(t, run.stop)
        if max(rate, self._fastest) * (run.until - t) > limits.SOLVER_STEPS:
            message = f"at t = {t:g} the steps are so short that the run would pass the limit of "
            hint = "the model is stiff, or a value grows without bound: use `--method auto`"
            raise RunError(Diagnostic("E503", f"{message}{limits.SOLVER_STEPS:,}", None, hint))
        parts = math.ceil((end - t) * rate - 1e-6)
        return end if parts <= 1 else t + (end - t) / parts

    def _given_end(self, t: float, z: Floats, step: float) -> float:
        if self._guard:
            self._guard.check(self._courant(t, z))
        return self._grid.after(t, self._stepper.run.stop)

    def _courant(self, t: float, z: Floats) -> Limit:
        """Nobody may cross more than a cell in a step."""
        terms, speeds = self._terms, self._terms.split.speeds
        is_foreseen = not (speeds.reads_state or terms.values.system.events)
        rate = max(self._crossing(t, z), self._fastest if is_foreseen else 0.0, 1e-300)
        band = max(zip(terms.bands, terms.speeds(t, z), strict=True), key=lambda pair: np.abs(pair[1]).max())[0]
        slack = 1e-9 if speeds.is_constant else 1e-3  # the greatest of a speed that changes is known only from samples
        other = "auto" if band.is_periodic else "characteristics"
        return Limit(1 / rate, slack, is_foreseen, f"the drift along `{band.axis}`", band.span, other)
