"""What a user must know before trusting a fit."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import special

from ..diagnostics import Diagnostic, Fault, error, listing
from ..tables.arrays import Floats
from .descent import Landscape, Point
from .intervals import Curvature
from .predictions import Predictions
from .search import agreeing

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
    is_impossible = ((mean <= 0) & (y > 0)) | (mean < -1e-6 * np.abs(mean).max())
    for at in np.flatnonzero(is_impossible & landscape.likelihood.is_positive)[:1].tolist():
        message = f"this is {y[at]:g}, and the best fit gives {mean[at]:g}, which the `{name}` likelihood rules out"
        hint = "leave the cell blank, free an initial value, or use `--likelihood normal`"
        raise error("E802", message, landscape.predictions.seen.place(int(landscape.used[at])), hint)


def of_the_search(found: list[Point], best: Point, converged: bool) -> Iterator[Diagnostic]:
    hint = "give better starting values with `--set`, narrow the ranges, or free fewer parameters"
    if not converged:
        message = "the fit did not converge: these are the best values that were found, and not estimates"
        yield Diagnostic("W803", message, None, hint)
    elif len(found) > 3 and agreeing([*found, best]) <= 2:
        message = f"no two of the {len(found)} starts led to this fit, so the search may have missed a better one"
        yield Diagnostic("W803", message, None, "try more `--starts`, or " + hint)


def of_the_unknowns(
    landscape: Landscape, best: Point, curvature: Curvature, intervals: Intervals, found: list[Point]
) -> tuple[list[str], list[Diagnostic]]:
    """The unknowns that the data do not determine, and why."""
    unknowns, hint = landscape.unknowns, "fix one with `--set` and leave it out of `--free`, or observe something more"
    names, said = np.array(unknowns.names), []
    lows, highs = np.array([[np.nan if end is None else end for end in ends] for ends in intervals]).T
    is_profiled = not np.isnan(lows).all() or not np.isnan(highs).all() or (curvature.idle | curvature.tangled).all()
    is_open = np.isnan(lows + highs) | ((lows == unknowns.low) & (highs == unknowns.high))
    is_open |= (lows > 0) & (highs > _VAST * lows)
    is_open &= is_profiled & ~curvature.tangled
    if curvature.tangled.any():
        said.append(f"the data cannot tell {listing(names[curvature.tangled])} apart: other values fit exactly as well")
    is_wide = ~(highs - lows < np.abs(best.x)) & ~curvature.tangled & ~curvature.idle & is_profiled
    is_entwined = np.zeros(len(names), dtype=bool)
    for a, b in itertools.combinations(np.flatnonzero(is_wide), 2):
        if abs(curvature.covariance[a, b]) > _ENTWINED * curvature.errors[a] * curvature.errors[b]:
            is_entwined[[a, b]] = True
    if is_entwined.any():
        said.append(f"the data can hardly tell {listing(names[is_entwined])} apart: one makes up for another")
    if (is_idle := curvature.idle & np.isnan(lows) & np.isnan(highs)).any():
        said.append(f"what is observed does not change with {listing(names[is_idle])}")
    if (is_loose := is_open & ~is_entwined & ~is_idle).any():
        said.append(f"the data do not determine {listing(names[is_loose])}: far other values fit nearly as well")
    margin, is_doubled = landscape.likelihood.margin(curvature.rank), np.zeros(len(names), dtype=bool)
    for other in found if is_profiled else ():
        slack = 0.05 * (highs - lows)
        if (
            other.cost < best.cost + 0.9 * margin
            and (is_doubled := (other.x < lows - slack) | (other.x > highs + slack)).any()
        ):
            where = ", ".join(f"{name} = {x:g}" for name, x in zip(names[is_doubled], other.x[is_doubled], strict=True))
            said.append(f"a separate fit is about as good, with {where}; the intervals do not cover it")
            break
    undetermined = names[curvature.tangled | is_entwined | is_open | is_doubled].tolist()
    return undetermined, [Diagnostic("W804", message, None, hint) for message in said]


def of_the_scatter(landscape: Landscape, best: Point, mean: Floats) -> Iterator[Diagnostic]:
    """The intervals take the errors to be independent, and as large as the likelihood says."""
    likelihood, seen = landscape.likelihood, landscape.predictions.seen
    residuals, spare = likelihood.residuals(mean, best.noise)[0], len(mean) - len(best.x)
    if not likelihood.noise_name and spare > 0:
        pearson = float(np.sum(((likelihood.y - mean) / likelihood.deviation(mean, best.noise)) ** 2))
        squares = min(pearson, float(residuals @ residuals))
        if squares > 1.5 * spare and special.chdtrc(spare, squares) < _UNLIKELY:
            message = (
                f"the variance is {squares / spare:.3g} times that of Poisson counts: the intervals are too narrow"
            )
            yield Diagnostic("W805", message, None, "use `--likelihood negbin`")
    if likelihood.noise_name in ("sd", "sdlog") and spare <= 0:
        yield Diagnostic("W805", "there are no more observations than unknowns, so there are no intervals")
    series = np.concatenate([at * 2**32 + column.classes for at, column in enumerate(seen.columns)])[landscape.used]
    levels = (np.bincount(groups := np.unique(series, return_inverse=True)[1], likelihood.y) / np.bincount(groups))[
        groups
    ]
    if spare > 0 and likelihood.cost(levels)[0] < best.cost - likelihood.margin(0) - 2 * groups.max():
        hint = "look at `--plot`; check `--observe`, the units, the initial values and the ranges"
        yield Diagnostic("W805", "the model fits worse than a constant for each column would", None, hint)


def notes(landscape: Landscape, best: Point, intervals: Intervals) -> Iterator[str]:
    unknowns, predictions, seen = landscape.unknowns, landscape.predictions, landscape.predictions.seen
    names, x = np.array(unknowns.names), best.x
    if (is_edge := (x == unknowns.low) | (x == unknowns.high)).any():
        yield f"The estimate of {listing(names[is_edge])} is at an end of its range, so a wider range may fit better."
    is_cut = np.array(
        [ends[0] == a or ends[1] == b for ends, a, b in zip(intervals, unknowns.low, unknowns.high, strict=True)]
    )
    if (is_cut & ~is_edge).any():
        yield f"The interval of {listing(names[is_cut & ~is_edge])} is cut off by its declared range."
    if (has_turned := (x * unknowns.start < 0) & np.isinf(unknowns.low) & np.isinf(unknowns.high)).any():
        yield f"The sign of {listing(names[has_turned])} has changed. To rule that out, declare a range."
    if predictions.inexact:
        yield f"The gradients come from finite differences, since {predictions.inexact}."
    for column, is_counted in zip(seen.columns, predictions.is_incidence, strict=True):
        if is_counted and len(set(zip(column.moments.tolist(), column.classes.tolist(), strict=True))) < len(
            seen.times
        ) * len(set(column.classes.tolist())):
            yield f"`{column.heading}` has gaps. The count after a gap is still that since the table's previous time."
    if _is_correlated(landscape, best):
        yield (
            "Successive errors are alike, as those of a running total or a poor model are, so the intervals are "
            "likely to be too narrow."
        )


def _is_correlated(landscape: Landscape, best: Point) -> bool:
    columns, mean = landscape.predictions.seen.columns, landscape.mean(best.x)
    series = np.concatenate([at * 2**32 + column.classes for at, column in enumerate(columns)])[landscape.used]
    order = np.lexsort((np.concatenate([column.moments for column in columns])[landscape.used], series))
    residuals = landscape.likelihood.residuals(mean, best.noise)[0][order]
    if np.allclose(mean, landscape.likelihood.y, rtol=1e-4, atol=1e-5 * np.abs(mean).max()):
        return False
    products = (residuals[1:] * residuals[:-1])[np.diff(series[order]) == 0]
    is_sure = products.sum() > -special.ndtri(_UNLIKELY) * np.linalg.norm(products)
    return bool(is_sure and products.sum() > 0.4 * (residuals @ residuals))
