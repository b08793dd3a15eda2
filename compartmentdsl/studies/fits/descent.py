"""From some values of the unknowns down to the nearest optimum."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ...diagnostics import Fault
from ...tables.arrays import Floats, Positions
from .likelihoods import Likelihood
from .predictions import Predictions

SAME_COST = 0.01  # which is a tenth of a standard error from the optimum
_ROUNDS = 8
_TRIALS = 40  # in one round
_FEELS = 300  # for each unknown, in a search without slopes
_HOPELESS = 30
_TETHER = 1e-2  # a slight pull to where a round began, without which an unknown that the data leave free would wander


class Point(NamedTuple):
    x: Floats
    cost: float  # infinite where the model fails
    noise: float = math.nan


class Landscape:
    """The cost of each set of values. `used` is the observations that count."""

    def __init__(self, predictions: Predictions, likelihood: Likelihood, used: Positions) -> None:
        self.predictions, self.likelihood, self.used = predictions, likelihood, used
        self.unknowns = predictions.unknowns
        self._last: tuple[bytes, Floats] | None = None

    def part(self, kept: Any, kind: type[Likelihood] | None = None) -> Landscape:
        return Landscape(self.predictions, (kind or type(self.likelihood))(self.likelihood.y[kept]), self.used[kept])

    def mean(self, x: Floats) -> Floats:
        if not self._last or self._last[0] != x.tobytes():
            self._last = x.tobytes(), self.predictions.at(x)[self.used]
        return self._last[1]

    def slopes(self, x: Floats) -> Floats:
        return self.predictions.slopes(x)[self.used]

    def point(self, x: Floats) -> Point:
        try:
            cost, noise = self.likelihood.cost(self.mean(x))
        except Fault:
            return Point(x, math.inf)
        return Point(x, cost if math.isfinite(cost) else math.inf, noise)

    def settle(self, point: Point, fixed: int | None = None, tolerance: float = 1e-3, rival: float = math.inf) -> Point:
        """What is positive moves by ratios at first, which suits rates, and then by differences, to reach 0.

        A search that is still far worse than a `rival` cost after a round is given up.
        """
        free, start = np.arange(len(point.x)) != fixed, point.x
        for by_ratios in (True, False) if free.any() else ():
            for _ in range(_ROUNDS if point.cost < math.inf else 0):
                before, point = point, self._descend(point, free, by_ratios, tolerance)
                if point.cost > rival + _HOPELESS:
                    if by_ratios and ((self.unknowns.low < 0) & (point.x > 0) & (20 * point.x < start)).any():
                        break  # it may be on its way through zero
                    return point
                if before.cost - point.cost < 10 * tolerance:
                    break
        return point

    def _descend(self, point: Point, free: Any, by_ratios: bool, tolerance: float) -> Point:
        """The noise is held. The coordinates start at 1, since SciPy takes its first step from their size."""
        unknowns, likelihood, start = self.unknowns, self.likelihood, point.x[free]
        low, high, scale = unknowns.low[free], unknowns.high[free], unknowns.scale(point.x)[free]
        is_ratio = by_ratios & (start > 0) & ((low >= 0) | (unknowns.start[free] > 0))
        size = float(np.linalg.norm(likelihood.residuals(self.mean(point.x), point.noise)[0]))
        if not 0 < size < math.inf:
            return point

        pull = _TETHER * math.sqrt(likelihood.unit(point.noise)) / size
        tether = pull * np.where(is_ratio, 1.0, np.minimum(scale / unknowns.typical[free], 1.0))

        def values(u: Floats) -> Floats:
            x = point.x.copy()
            x[free] = np.clip(np.where(is_ratio, start * np.exp(u - 1), start + scale * (u - 1)), low, high)
            return x

        def residuals(u: Floats) -> Floats:
            try:
                found = likelihood.residuals(self.mean(values(u)), point.noise)[0] / size
            except Fault:
                return np.full(len(self.used) + len(u), np.inf)
            return np.concatenate([np.where(np.abs(found) < 1e100, found, np.inf), tether * (u - 1)])

        def jacobian(u: Floats) -> Floats:
            x = values(u)
            weights = likelihood.residuals(self.mean(x), point.noise)[1] / size
            slopes = weights[:, None] * self.slopes(x)[:, free] * np.where(is_ratio, x[free], scale)
            return np.vstack([slopes, np.diag(tether)])

        ends = [
            1 + np.where(is_ratio, np.log(np.maximum(end, 0) / start), (end - start) / scale) for end in (low, high)
        ]
        ftol = float(np.clip(0.01 * tolerance * likelihood.unit(point.noise) / size**2, 1e-14, 1e-4))
        try:
            found = optimize.least_squares(
                residuals, np.ones(len(start)), jacobian, ends, ftol=ftol, xtol=1e-13, gtol=1e-15, max_nfev=_TRIALS
            )
        except (Fault, ValueError, np.linalg.LinAlgError):  # the slopes cannot be had, or are not finite
            return point
        return min(self.point(values(found.x)), point, key=lambda each: each.cost)

    def promise(self, point: Point) -> float:
        """How much the cost would fall in one more step, by the slopes here."""
        unknowns, scale = self.unknowns, self.unknowns.scale(point.x)
        residuals, weights = self.likelihood.residuals(self.mean(point.x), point.noise)
        unit = math.sqrt(self.likelihood.unit(point.noise))
        matrix, residuals = weights[:, None] * self.slopes(point.x) * scale / unit, residuals / unit
        if not np.isfinite(matrix).all():
            return math.inf
        ends = np.maximum((unknowns.low - point.x) / scale, -0.5), np.minimum((unknowns.high - point.x) / scale, 0.5)
        step = optimize.lsq_linear(matrix, -residuals, ends, method="bvls").x
        return float(residuals @ residuals - np.sum((residuals + matrix @ step) ** 2))

    def is_at_a_wall(self, point: Point) -> bool:
        """Whether the model fails right beside these values, as it does past the range of a derived parameter."""
        unknowns, nudges = self.unknowns, np.diag(1e-4 * np.abs(point.x))
        beside = np.clip(np.vstack([point.x + nudges, point.x - nudges]), unknowns.low, unknowns.high)
        return any(self.point(x).cost == math.inf for x in beside)

    def feel_around(self, point: Point) -> tuple[Point, bool]:
        """A search without slopes, for an optimum at a corner. True if it came to rest."""
        unknowns, scale, count = self.unknowns, self.unknowns.scale(point.x), len(point.x)

        def at(u: Floats) -> Point:
            return self.point(np.clip(point.x + scale * u, unknowns.low, unknowns.high))

        simplex = np.vstack([np.zeros(count), np.diag(np.where(point.x + 0.02 * scale > unknowns.high, -0.02, 0.02))])
        options = {
            "initial_simplex": simplex,
            "xatol": 1e-6,
            "fatol": 1e-4,
            "maxfev": _FEELS * min(count, 10),
            "adaptive": count > 2,
        }
        found = optimize.minimize(lambda u: at(u).cost, simplex[0], method="Nelder-Mead", options=options)
        return at(found.x), bool(found.success)
