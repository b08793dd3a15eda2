"""The length of a transport scheme's steps, where none is given."""

from __future__ import annotations

import math

import numpy as np

from ... import limits
from ...diagnostics import Diagnostic, RunError
from ...tables.arrays import Floats
from ..stepper import Stepper
from ..times import Grid, grid
from .terms import Terms

_TO_A_PERIOD = 24  # steps, at least
_TOO_BENT, _BENT = 0.3, 0.1  # e-folds in a step: past the first, steps are cut down to the second
_PROBE = 0.382  # of a step: a share that no season divides
_UNWATCHED = 8  # steps, at most


class Pace:
    """The fastest cross one cell in a step. That is cut in equal parts where the rest of the model is much quicker."""

    def __init__(self, stepper: Stepper, terms: Terms, fastest: float, is_explicit: bool) -> None:
        self._stepper, self._terms, self._fastest = stepper, terms, fastest
        self._most_lost = 1 if is_explicit else 2  # a step's rate of loss, past which a class would go below zero
        system = stepper.values.system
        self._counts = np.array([name in system.compartments for name in terms.blocks])
        self._bent = _BENT if stepper.plan.method != "upwind" else _BENT**2  # its error is of first order
        self._unwatched = (-math.inf, math.nan)  # until when, if the run's next stop stays the same
        self.grid = self._following(stepper.run.t)

    def end(self, t: float, z: Floats) -> float:
        run, values, terms = self._stepper.run, self._stepper.values, self._terms
        if (fastest := terms.fastest(t, z)) > self._fastest * (1 + 1e-9):
            self._fastest = fastest
            self.grid = self._following(t)
        end, losses = self.grid.after(t, run.stop), terms.losses(t, z)
        rate = max(losses.max() / self._most_lost, -2 * losses.min(), 1 / run.longest)
        if values.system.period:
            rate = max(rate, _TO_A_PERIOD / values.at(t).number(values.system.period))
        if t >= self._unwatched[0] or run.stop != self._unwatched[1]:
            step = self.grid.stride / self.grid.divisor
            bend = self._bend(t, z, (end - t) / max(1, (end - t) * rate))
            rate = max(rate, bend / self._bent) if bend * step > _TOO_BENT else rate
            self._unwatched = (t + step * min(_UNWATCHED, int(_TOO_BENT / (bend * step + 1e-9))), run.stop)
        if max(rate, self._fastest) * (run.until - t) > limits.SOLVER_STEPS:
            message = f"at t = {t:g} the steps are so short that the run would pass the limit of "
            hint = "the model is stiff, or a value grows without bound: use `--method auto`"
            raise RunError(Diagnostic("E503", f"{message}{limits.SOLVER_STEPS:,}", None, hint))
        parts = math.ceil((end - t) * rate - 1e-6)
        return end if parts <= 1 else t + (end - t) / parts

    def _following(self, t: float) -> Grid:
        """If a speed may yet rise, the run has no fewer steps than the axis has cells."""
        length = self._stepper.run.until - self._stepper.values.start or 1.0
        rate = self._fastest if math.isfinite(self._fastest) else 0.0
        if not (rate and self._terms.split.speeds.is_constant):
            rate = max(rate, max(band.cells for band in self._terms.bands) / length)
        return grid(t, 1 / rate)

    def _bend(self, t: float, z: Floats, h: float) -> float:
        """The greatest sqrt(|N''| / N) among the totals of the compartments, which is r for one that grows as exp(r t).

        One that is only just filling counts for little.
        """
        terms, edges, probe = self._terms, self._terms.ends(z), _PROBE * h
        slope = self._with_inflows(t, z, edges)
        ahead = z + probe * slope
        for band, speeds in zip(terms.bands, terms.speeds(t, z), strict=True):
            leaving = np.maximum(speeds[:, :: band.cells] * [-1, 1], 0) * (not band.is_periodic)
            band.of(ahead)[:, :: band.cells - 1] *= 1 - probe * leaving
        change = np.abs(np.add.reduceat(self._with_inflows(t + probe, ahead, edges) - slope, terms.starts))
        totals = np.add.reduceat(np.abs(z), terms.starts)
        sizes = totals + h * (np.abs(np.add.reduceat(slope, terms.starts)) + change / 10)
        squares = (change / probe / sizes)[self._counts & (totals > 0)]
        return math.sqrt(squares[np.isfinite(squares)].max(initial=0))

    def _with_inflows(self, t: float, z: Floats, edges: Floats) -> Floats:
        slope, inflows = self._terms.rates(t, z, edges)
        for band in self._terms.bands:
            band.of(slope)[:, :: band.cells - 1] += inflows[band.rows]
        return slope
