"""Evenly spaced times that come out as people write them: the third multiple of 0.1 is 0.3."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..tables.arrays import Floats


class Grid(NamedTuple):
    origin: float
    stride: float
    divisor: float

    def at(self, count: Any) -> Any:
        return (self.origin + count * self.stride) / self.divisor

    def count(self, t: Any) -> Any:
        return (t * self.divisor - self.origin) / self.stride

    def after(self, t: float, stop: float) -> float:
        """The next of these times, or the stop if that comes first. A sliver of a step is joined to its neighbour."""
        end: float = self.at(math.floor(self.count(t) + 1e-7) + 1)
        return stop if self.count(stop) < self.count(end) + 1e-7 else end


@lru_cache(maxsize=64)
def grid(start: float, step: float) -> Grid:
    origin, stride = (Fraction(value).limit_denominator(10**7) for value in (start, step))
    divisor = math.lcm(origin.denominator, stride.denominator)
    if float(origin) != start or float(stride) != step or max(abs(start), step) * divisor > 2**46:
        return Grid(start, step, 1.0)
    return Grid(float(origin * divisor), float(stride * divisor), float(divisor))


def output_times(start: float, until: float, every: float, step: float | None) -> Floats:
    """At the start, each `every`, and at the end. In discrete time, they are those of the map's own steps."""
    if until - start < 10_000 * every:  # a sweep or a fit asks for the same times again and again
        return _remembered_times(start, until, every, step).copy()
    return _times(start, until, every, step)


def _times(start: float, until: float, every: float, step: float | None) -> Floats:
    spacing = grid(start, step or every)
    stride = round(every / step) if step else 1
    whole = math.ceil(spacing.count(until) / stride * (1 - 1e-12) - 1e-9)
    times: Floats = spacing.at(np.arange(0, (max(whole, until > start) + 1) * stride, stride, dtype=float))
    times[-1] = spacing.at(round(spacing.count(until))) if step else until
    return times


_remembered_times = lru_cache(maxsize=16)(_times)
