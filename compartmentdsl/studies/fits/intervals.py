"""How well the data fix each unknown: the curvature at the optimum, and intervals from the profile likelihood."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import optimize

from ...tables.arrays import Floats
from .descent import SAME_COST, Landscape, Point

_NULL, _NULL_BY_DIFFERENCES = 1e-7, 3e-5  # a singular value that is no more than the slopes' error
_FARTHEST = 1e6  # times its own size, past which an unknown counts as having no limit


class Curvature:
    """From Fisher's information. `idle` unknowns change nothing, and the `tangled` ones can make up for each other."""

    def __init__(self, landscape: Landscape, best: Point) -> None:
        mean, self.scale = landscape.mean(best.x), landscape.unknowns.scale(best.x)
        weights = 1 / landscape.likelihood.deviation(mean, best.noise)
        matrix = (
            weights[:, None]
            * (mean[:, None] != 0 if landscape.likelihood.is_positive else 1)
            * landscape.slopes(best.x)
        )
        null = _NULL_BY_DIFFERENCES if landscape.predictions.inexact else _NULL
        sizes = np.hypot.reduce(np.abs(matrix), axis=0)
        reach = np.maximum(self.scale, landscape.unknowns.typical * (np.abs(best.x) < self.scale))
        self.idle = sizes * reach <= 0.01 * null * np.linalg.norm(weights * mean)
        sizes[self.idle] = np.inf
        square = np.vstack([matrix / sizes, np.diag(self.idle.astype(float))])
        _, singular, directions = np.linalg.svd(square, full_matrices=False)
        is_null = singular < null
        self.rank = len(sizes) - int(is_null.sum() + self.idle.sum())
        self.tangled = np.linalg.norm(directions[is_null], axis=0) > 1e-3
        self.ridges: Floats = directions[is_null] / sizes  # along which the fit stays the same
        spread = directions[~is_null] / singular[~is_null, None] / sizes
        self.covariance: Floats = spread.T @ spread
        self.errors: Floats = np.hypot.reduce(np.abs(spread), axis=0, initial=0.0)
        # An unknown that is far below its starting value may still matter there.
        self.scale = np.where(self.errors > 0, np.minimum(self.scale, np.abs(best.x) + self.errors), self.scale)


class Better(Exception):
    """A profile has come upon a better fit."""

    def __init__(self, point: Point) -> None:
        self.point = point


class Profile:
    """One side of one unknown. At each of its values the others are fitted again, from the nearest known to fit."""

    def __init__(self, landscape: Landscape, best: Point, curvature: Curvature, at: int, side: int) -> None:
        self._landscape, self._best, self._at, self._side = landscape, best, at, side
        self._error = curvature.errors[at] or 0.1 * curvature.scale[at]
        self._trend = curvature.covariance[at] / self._error / self._error
        self._inside = self._before = self._latest = best
        self._loose = (curvature.errors > 3 * curvature.scale) | curvature.idle
        self._loose &= (np.arange(len(best.x)) != at) & (best.x != landscape.unknowns.start)
        self._heights = {float(best.x[at]): 0.0}

    def end(self, margin: float) -> float | None:
        """Where the cost has risen by the margin; or else the end of the unknown's range, if it has one."""
        found = self._crossing(margin)
        if self._landscape.predictions.inexact:  # a jump that passes an observation may hide an optimum on the way
            self._compare(self._landscape.settle(self._latest))
        return found

    def _compare(self, point: Point) -> None:
        if point.cost < self._best.cost - 5 * SAME_COST:
            raise Better(point)

    def _crossing(self, margin: float) -> float | None:
        unknowns, centre, level = self._landscape.unknowns, float(self._best.x[self._at]), math.sqrt(margin)
        bound = float((unknowns.high if self._side > 0 else unknowns.low)[self._at])
        last = centre
        for value in self._outward(centre, bound, level):
            height = self._height(value, level)
            if abs(height - level) < 2e-3 * level and last == centre and value != bound:
                return centre + (value - centre) * level / height
            if height > level:
                close = 1e-3 * min(abs(value - centre), abs(value) or math.inf, abs(last) or math.inf)
                return float(optimize.brentq(lambda v: self._height(v, level) - level, last, value, xtol=close))
            last = value
        return bound if math.isfinite(bound) else None

    def _outward(self, centre: float, bound: float, level: float) -> Iterator[float]:
        """Ever farther. Zero is approached by ratios, since a model is often singular there."""
        typical = self._landscape.unknowns.typical[self._at]
        size = max(abs(centre), typical)
        value, step = centre, max(1e-9 * (abs(centre) or typical), min(size, self._error * level))
        while value != bound and abs(value) < _FARTHEST * size:
            ahead = value + self._side * step
            if value * self._side < 0 and abs(ahead - value) > 0.8 * abs(value) > 1e-6 * min(self._error, typical):
                ahead = value / 5 if abs(value) > 1e-2 * abs(centre) else value / 100
            else:
                step = max(step / 2, 2 * abs(ahead - centre) if value != centre else 0.0)
            value = min(ahead, bound) if self._side > 0 else max(ahead, bound)
            yield value

    def _height(self, value: float, level: float) -> float:
        """The square root of the rise in cost, which is nearly straight in the unknown."""
        if value not in self._heights:
            start = min(map(self._landscape.point, self._guesses(value)), key=lambda each: each.cost)
            point = self._landscape.settle(start, self._at)
            if self._loose.any() and point.cost > self._best.cost + level**2 / 2:
                # One that has drifted to where it does not matter, as a capacity may, cannot feel its way back.
                again = self._landscape.point(np.where(self._loose, self._landscape.unknowns.start, point.x))
                point = min(point, self._landscape.settle(again, self._at), key=lambda each: each.cost)
            self._compare(point)
            self._latest = point
            self._heights[value] = min(math.sqrt(max(point.cost - self._best.cost, 0.0)), 10 * level)
            if self._heights[value] < level:
                self._before, self._inside = self._inside, point
        return self._heights[value]

    def _guesses(self, value: float) -> Iterator[Floats]:
        """The others as they were, and as they would be if they went on in a line, or in a line of their logarithms."""
        unknowns, at, here, before = self._landscape.unknowns, self._at, self._inside.x, self._before.x
        trend: Any = self._trend if here[at] == before[at] else (here - before) / (here[at] - before[at])
        powers = (
            trend * here[at] / here if here[at] == before[at] else np.log(here / before) / np.log(here[at] / before[at])
        )
        for guess in (here.copy(), here + trend * (value - here[at]), here * (value / here[at]) ** powers):
            guess[at] = value
            if np.isfinite(guess).all():
                yield np.clip(guess, unknowns.low, unknowns.high)
