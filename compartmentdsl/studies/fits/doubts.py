"""What a user must know before trusting a fit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import special

from ...diagnostics import Diagnostic, Fault, error, listing
from ...tables.arrays import Floats
from .descent import Landscape, Point
from .intervals import Curvature
from .predictions import Predictions

Intervals = Sequence[Sequence[float | None]]
_ENTWINED = 0.99  # correlation
_VAST = 1000  # the ratio of an interval's ends
_UNLIKELY = 1e-3  # the chance of a false alarm


def of_the_start(predictions: Predictions, is_positive: bool) -> tuple[Any, list[Diagnostic]]:
    """Which observations are left out, and any doubts about where the data lie beside the run's start."""
    seen, unknowns, found = predictions.seen, predictions.unknowns, []
    times, start, place = seen.times, unknowns.values.start, seen.grid.place(*seen.time_places[0])
    flags = zip(seen.columns, predictions.is_incidence, strict=True)
    is_first = np.concatenate([(column.moments == 0) & is_counted for column, is_counted in flags])
    is_left_out, gap = np.zeros(len(is_first), dtype=bool), times[0] - start
    if gap == 0 and is_first.any():
        with suppress(Fault):
            is_left_out = is_first & (predictions.at(unknowns.start) == 0) & (seen.y != 0)
        if is_left_out.any():
            message = "an incidence at the run's start covers no time, so the model has 0 for the first row"
            hint = f"start earlier, with `run from {start - (times[1] - start if len(times) > 1 else 1):g}`"
            found.append(Diagnostic("W805", message + ", which is left out" * is_positive, place, hint))
    elif len(times) > 2 and gap > 10 * np.ptp(times):
        message = f"the data begin at t = {times[0]:g}, long after the initial values at t = {start:g}"
        found.append(Diagnostic("W805", message, place, f"if those are for the first row, add `run from {times[0]:g}`"))
    elif len(times) > 2 and is_first.any() and gap > 1.5 * np.diff(times).max():
        message = f"the first incidence is counted over all the time from t = {start:g} to t = {times[0]:g}"
        found.append(Diagnostic("W805", message, place, "to count it from a later time, add a blank row there"))
    return is_left_out & is_positive, found


def refuse_impossible(landscape: Landscape, mean: Floats, name: str) -> None:
    y = landscape.likelihood.y
    is_impossible = ((mean <= 0) & (y > 0)) | (mean < -1e-6 * max(mean.max(), 1.0))
    for at in np.flatnonzero(is_impossible & landscape.likelihood.is_positive)[:1].tolist():
        message = f"this is {y[at]:g}, and the best fit gives {mean[at]:g}, which the `{name}` likelihood rules out"
        hint = "leave the cell blank, free an initial value, declare ranges, or use `--likelihood normal`"
        raise error("E802", message, landscape.predictions.seen.place(int(landscape.used[at])), hint)


def of_the_search(landscape: Landscape, found: list[Point], best: Point, converged: bool) -> Iterator[Diagnostic]:
    hint = "give better starting values with `--set`, narrow the ranges, or free fewer parameters"
    if not converged:
        message = "the fit did not converge: these are the best values that were found, and not estimates"
        if landscape.is_at_a_wall(best):
            hint = "the model fails, or a parameter leaves its range, just beyond them"
        yield Diagnostic("W803", message, None, hint)
    elif len(found) > 3 and sum(point.cost < best.cost + 2 for point in found) < 2:
        message = f"no two of the {len(found)} starts led to this fit, so the search may have missed a better one"
        yield Diagnostic("W803", message, None, "try more `--starts`, or " + hint)


def of_the_unknowns(
    landscape: Landscape, best: Point, curvature: Curvature, intervals: Intervals | None, found: list[Point]
) -> tuple[list[str], list[Diagnostic]]:
    """The unknowns that the data do not determine, and why."""
    unknowns, names = landscape.unknowns, np.array(landscape.unknowns.names)
    causes = [(curvature.tangled, "the data cannot tell {} apart: other values fit exactly as well")]
    if intervals is not None:
        lows, highs = np.array(intervals, dtype=float).T
        is_whole = ~(lows > unknowns.low) & ~(highs < unknowns.high)
        is_open = np.isnan(lows + highs) | is_whole | ((lows > 0) & (highs > _VAST * lows))
        is_wide = ~(highs - lows < np.abs(best.x)) & ~curvature.tangled & ~curvature.idle
        is_paired = np.abs(curvature.covariance) > _ENTWINED * np.outer(curvature.errors, curvature.errors)
        is_entwined = (is_paired & np.outer(is_wide, is_wide)).sum(axis=1) > 1
        causes += [
            (curvature.idle & is_whole, "what is observed does not change with {}"),
            (is_entwined, "the data can hardly tell {} apart: one makes up for another"),
            (is_open, "the data do not determine {}: far other values fit nearly as well"),
            *_rivals(landscape, best, curvature, lows, highs, found),
        ]
    is_named, said = np.zeros(len(names), dtype=bool), []
    hint = "give one a value with `--set` and leave it out of `--free`, or observe something more"
    for which, message in causes:
        if (which & ~is_named).any():
            said.append(Diagnostic("W804", message.replace("{}", listing(names[which & ~is_named]), 1), None, hint))
        is_named |= which
    return names[is_named].tolist(), said


def _rivals(
    landscape: Landscape, best: Point, curvature: Curvature, lows: Floats, highs: Floats, found: list[Point]
) -> Iterator[tuple[Any, str]]:
    """An optimum that is as good and lies outside the intervals, as when two rates can change places."""
    margin, slack = landscape.likelihood.margin(curvature.rank), 0.05 * (highs - lows)
    for other in found:
        is_outside = (other.x < lows - slack) | (other.x > highs + slack)
        if other.cost < best.cost + 0.9 * margin and is_outside.any():
            where = ", ".join(f"{landscape.unknowns.names[at]} = {other.x[at]:g}" for at in np.flatnonzero(is_outside))
            yield is_outside, "a separate fit is about as good, outside the interval of {}: " + where


def of_the_scatter(landscape: Landscape, best: Point, mean: Floats) -> Iterator[Diagnostic]:
    """The intervals take the errors to be as large as the likelihood says, and the model to be right."""
    likelihood, spare = landscape.likelihood, len(mean) - len(best.x)
    if spare <= 0:
        yield Diagnostic("W805", "there are no more observations than unknowns, so nothing tests the fit")
        return
    if not likelihood.noise_name:
        pearson = np.sum(((likelihood.y - mean) / likelihood.deviation(mean, best.noise)) ** 2)
        squares = min(pearson, np.sum(likelihood.residuals(mean, best.noise)[0] ** 2))
        if squares > 1.5 * spare and special.chdtrc(spare, squares) < _UNLIKELY:
            message = f"the variance is {squares / spare:.3g} times Poisson's, so the intervals are too narrow"
            yield Diagnostic("W805", message, None, "use `--likelihood negbin`")
    series = np.unique(landscape.predictions.seen.series[landscape.used], return_inverse=True)[1]
    means = np.bincount(series, likelihood.y) / np.bincount(series)
    if likelihood.cost(means[series])[0] + 2 * len(means) < best.cost - 2 * len(best.x):
        hint = "look at `--plot`; check `--observe`, the units, the initial values and the ranges"
        yield Diagnostic("W805", "the model fits worse than a constant for each column would", None, hint)


def notes(landscape: Landscape, best: Point, intervals: Intervals | None) -> Iterator[str]:
    unknowns, predictions, seen = landscape.unknowns, landscape.predictions, landscape.predictions.seen
    names, x = np.array(unknowns.names), best.x
    if (is_edge := (x == unknowns.low) | (x == unknowns.high)).any():
        yield f"The estimate of {listing(names[is_edge])} is at an end of its range."
    lows, highs = np.array(intervals or [[None, None]], dtype=float).T
    if (is_cut := ((lows == unknowns.low) | (highs == unknowns.high)) & ~is_edge).any():
        yield f"The interval of {listing(names[is_cut])} is cut off by its declared range."
    if (has_turned := (x * unknowns.start < 0) & np.isinf(unknowns.low) & np.isinf(unknowns.high)).any():
        yield f"The sign of {listing(names[has_turned])} has changed. To rule that out, declare a range."
    if predictions.inexact:
        yield f"The gradients come from finite differences, since {predictions.inexact}."
    for column, is_counted in zip(seen.columns, predictions.is_incidence, strict=True):
        cells = np.unique(column.moments * len(column.labels) + column.classes)
        if is_counted and len(cells) < len(seen.times) * len(np.unique(column.classes)):
            yield f"`{column.heading}` has gaps. The count after a gap is still that since the table's previous time."
    if _is_correlated(landscape, best):
        yield (
            "Successive errors are alike, as those of a running total or a poor model are, so the intervals are "
            "likely to be too narrow."
        )


def _is_correlated(landscape: Landscape, best: Point) -> bool:
    seen, mean = landscape.predictions.seen, landscape.mean(best.x)
    if (
        np.allclose(mean, landscape.likelihood.y, rtol=1e-4, atol=1e-5 * np.abs(mean).max())
        or not landscape.likelihood.y.any()
    ):
        return False
    series = seen.series[landscape.used]
    order = np.lexsort((seen.moments[landscape.used], series))
    residuals = landscape.likelihood.residuals(mean, best.noise)[0][order]
    products = (residuals[1:] * residuals[:-1])[np.diff(series[order]) == 0]
    is_sure = products.sum() > -special.ndtri(_UNLIKELY) * np.linalg.norm(products)
    return bool(is_sure and products.sum() > 0.4 * (residuals @ residuals))
