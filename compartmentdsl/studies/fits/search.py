"""The search for the best fit, from several starts. It is the same each time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from ...tables.arrays import Floats
from ..design import latin_hypercube
from .descent import SAME_COST, Landscape, Point
from .likelihoods import Lognormal
from .unknowns import Unknowns

_LEAST_STARTS, _MOST_STARTS = 9, 39
_AGREEING = 4  # starts that must reach the best optimum, for the search to end early
_LOOKS = 40  # for each unknown, to choose the starts from
_NEAR, _FAR = 5.0, 1000.0  # factors


def optima(landscape: Landscape, starts: int | None, progress: Callable[[float], None]) -> list[Point]:
    """Where each start led, the best first. Of several that are as good, that is the one from the earliest start."""
    found: list[Point] = []
    for start in _starts(landscape, starts or _MOST_STARTS):
        if start.cost < math.inf:
            least = min((point.cost for point in found), default=math.inf)
            found.append(landscape.settle(start, rival=least))
            if found[-1].cost < least:
                landscape.predictions.pace_by(found[-1].x)
        progress(len(found) / (starts or max(_LEAST_STARTS, len(found) + 1)))
        if len(found) >= (starts or _MOST_STARTS):
            break
        if not starts and len(found) >= _LEAST_STARTS and _agreeing(found) >= _AGREEING:
            break
    least = min((point.cost for point in found), default=0.0)
    return sorted(found, key=lambda point: max(point.cost, least + SAME_COST))


def _agreeing(found: list[Point]) -> int:
    least = min(point.cost for point in found)
    return sum(point.cost < least + 10 * SAME_COST for point in found)


def _starts(landscape: Landscape, count: int) -> Iterator[Point]:
    """The model's own values, and then the most promising of many, near and far by turns, each led part of the way."""
    own = landscape.point(landscape.unknowns.start)
    yield own
    if count == 1:
        return
    yield _by_stretches(landscape, own)
    yield _by_ratios(landscape, own)
    random, size = np.random.default_rng(0), max(count, _LOOKS * min(len(own.x), 6))
    looks = [
        sorted(map(landscape.point, _scattered(landscape.unknowns, random, size, reach)), key=lambda each: each.cost)
        for reach in (_NEAR, _FAR)
    ]
    for at, point in enumerate(point for pair in zip(*looks, strict=True) for point in pair):
        yield point if at % 6 < 2 else (_by_stretches if at % 6 < 4 else _by_ratios)(landscape, point)


def _scattered(unknowns: Unknowns, random: np.random.Generator, count: int, reach: float) -> Floats:
    """Within a factor of the model's own values. The far ones also cover each range that is declared."""
    shares = latin_hypercube(random, count, len(unknowns.start))
    for u, x, typical, low, high in zip(
        shares.T, unknowns.start, unknowns.typical, unknowns.low, unknowns.high, strict=True
    ):
        is_boxed = reach == _FAR and math.isfinite(high - low)
        if x == 0 or (is_boxed and low < 0):
            a, b = (low, high) if is_boxed else (max(low, -typical * reach**0.5), min(high, typical * reach**0.5))
            u[:] = a + (b - a) * u
            continue
        least, most = (max(low, 0), high) if x > 0 else (max(-high, 0), -low)
        a, b = max(least, abs(x) / reach), min(most, abs(x) * reach)
        if is_boxed:
            a, b = least or a, most
        even = a + (b - a) * u
        u[:] = math.copysign(1, x) * np.where(is_boxed & (random.random(count) < 0.5), even, a * (b / a) ** u)
    return np.clip(shares, unknowns.low, unknowns.high)


def _by_stretches(landscape: Landscape, start: Point) -> Point:
    """Fit ever longer stretches from the beginning, so that a cycle cannot slip by a whole period."""
    moments, x = landscape.predictions.seen.moments[landscape.used], start.x
    for share in (0.08, 0.16, 0.3, 0.55):
        kept = moments <= np.quantile(moments, share)
        if kept.sum() >= 2 * len(x) + 2:
            part = landscape.part(kept)
            x = part.settle(part.point(x), tolerance=0.1, rival=-math.inf).x
    return landscape.point(x)


def _by_ratios(landscape: Landscape, start: Point) -> Point:
    """Fit the logarithms, which show the way even from an outbreak that is far too small or too late."""
    kept = landscape.likelihood.y > 0
    if kept.sum() <= len(start.x):
        return Point(start.x, math.inf)
    part = landscape.part(kept, Lognormal)
    return landscape.point(part.settle(part.point(start.x), tolerance=0.1, rival=-math.inf).x)
