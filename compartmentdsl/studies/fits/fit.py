"""A fit: the search, the intervals, and what is reported with them."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...diagnostics import Diagnostic, Fault, ModelError, counted, error, listing, suggest
from ...present.figures.fit_plot import Panel, draw_fit
from ...present.fit_report import fit_report
from ...tables.arrays import Floats
from ..design import whole
from ..results import Fit
from . import doubts
from .descent import SAME_COST, Landscape, Point
from .intervals import Better, Curvature, Profile
from .likelihoods import LIKELIHOODS
from .predictions import Predictions
from .search import optima

Ends = list[float | None]
_MOST_PROFILED = 25  # unknowns
_PATIENCE = 30  # near the optimum, a slow run must not pass for a bad fit
_FRESH_STARTS = 5  # after a profile has found a better fit


@np.errstate(all="ignore")
def fit(
    predictions: Predictions, likelihood: str, starts: Any, progress: Callable[[float], None] | None
) -> tuple[Fit, list[Diagnostic]]:
    """The result, and its warnings."""
    tell, unknowns, seen = progress or (lambda _: None), predictions.unknowns, predictions.seen
    starts = None if starts is None else whole("starts", starts, 1)
    landscape, warnings = _landscape(predictions, likelihood)
    found = _search(landscape, starts, lambda done: tell(0.6 * done))
    best, converged, curvature, intervals = _examined(landscape, found[0], lambda done: tell(0.6 + 0.4 * done))
    mean = predictions.at(best.x)[landscape.used]
    warnings += predictions.warnings
    doubts.refuse_impossible(landscape, mean, likelihood)
    undetermined, unsure = doubts.of_the_unknowns(landscape, best, curvature, intervals, found)
    warnings += [
        *doubts.of_the_search(landscape, found, best, converged),
        *unsure,
        *doubts.of_the_scatter(landscape, best, mean),
    ]
    notes = [*seen.notes, *doubts.notes(landscape, best, intervals)]
    if len(best.x) > _MOST_PROFILED:
        notes.append(f"With over {_MOST_PROFILED} unknowns, the intervals come from the curvature at the estimates.")
    log_likelihood, noise = landscape.likelihood.reported(mean)
    is_finite = math.isfinite(log_likelihood)
    R0, R0_interval = _reproduction(landscape, best, curvature, notes)
    is_vague = (np.isin(unknowns.names, undetermined) & ~curvature.tangled & ~curvature.idle).any()
    result = Fit(
        estimates=dict(zip(unknowns.names, best.x.tolist(), strict=True)),
        intervals=dict(zip(unknowns.names, intervals or [[None, None] for _ in best.x], strict=True)),
        likelihood=likelihood,
        noise=noise,
        log_likelihood=log_likelihood if is_finite else None,
        aic=2 * (len(best.x) + len(noise) - log_likelihood) if is_finite else None,
        R0=R0,
        R0_interval=R0_interval if converged and not is_vague else None,
        observations=len(mean),
        converged=converged,
        undetermined=undetermined,
        notes=[*(f"{each.message[0].upper()}{each.message[1:]}." for each in warnings), *notes],
        _draw=partial(draw_fit, unknowns.values, _panels(landscape, best), likelihood == "lognormal"),
    )
    text = fit_report(unknowns.values, [(c.heading, c.quantity.text) for c in seen.columns], result)
    return replace(result, _text=text), warnings


def _landscape(predictions: Predictions, name: str) -> tuple[Landscape, list[Diagnostic]]:
    if name not in LIKELIHOODS:
        hint = suggest(name, LIKELIHOODS) or f"the likelihoods are {listing(LIKELIHOODS)}"
        raise error("E402", f"there is no likelihood `{name}`", None, hint)
    kind, seen = LIKELIHOODS[name], predictions.seen
    y = seen.y
    for at in np.flatnonzero(kind.allows(y) == 0)[:1].tolist():
        message = f"this is {y[at]:g}, but under the `{name}` likelihood an observation is {kind.domain}"
        raise error("E802", message, seen.place(at), "leave the cell blank, or choose another `--likelihood`")
    is_left_out, warnings = doubts.of_the_start(predictions, kind.is_positive)
    used = np.flatnonzero(~is_left_out)
    if len(used) < len(predictions.unknowns.names):
        message = (
            f"{counted(len(used), 'observation')} cannot fix {counted(len(predictions.unknowns.names), 'unknown')}"
        )
        raise error("E802", message, None, "free fewer parameters")
    return Landscape(predictions, kind(y[used]), used), [*seen.doubts, *warnings]


def _search(landscape: Landscape, starts: int | None, tell: Callable[[float], None]) -> list[Point]:
    found = optima(landscape, starts, tell)
    if found and not landscape.predictions.confirm(found[0].x):
        found = optima(landscape, starts, tell)
    if not found:
        message = "the fit cannot start: the model fails, or is too far from the data, wherever it was tried"
        cause: tuple[Diagnostic, ...] = ()
        try:
            landscape.mean(landscape.unknowns.start)
        except Fault as fault:
            cause = fault.diagnostics
        raise ModelError(*cause, Diagnostic("E802", message, None, "give other starting values with `--set`"))
    return found


def _examined(
    landscape: Landscape, best: Point, tell: Callable[[float], None]
) -> tuple[Point, bool, Curvature, list[Ends] | None]:
    """The optimum to its last digits, whether it is one, and the intervals round it."""
    for _ in range(_FRESH_STARTS):
        best, converged = _polished(landscape, best)
        curvature = Curvature(landscape, best)
        if not converged:
            break
        try:
            return best, True, curvature, _intervals(landscape, best, curvature, tell)
        except Better as better:
            best = better.point
    return best, False, Curvature(landscape, best), None


def _polished(landscape: Landscape, point: Point) -> tuple[Point, bool]:
    unknowns = landscape.unknowns
    for _ in range(3):
        landscape.predictions.pace_by(point.x, _PATIENCE)
        point = landscape.settle(point, tolerance=1e-9)
        for bound in (unknowns.low, unknowns.high):  # which SciPy only comes close to
            is_there = np.abs(point.x - bound) < 1e-5 * unknowns.scale(point.x)
            if (
                is_there.any()
                and (moved := landscape.point(np.where(is_there, bound, point.x))).cost < point.cost + 1e-6
            ):
                point = moved
        if landscape.promise(point) < SAME_COST:
            return point, True
        felt, is_at_rest = landscape.feel_around(point)
        if felt.cost > point.cost - SAME_COST:
            return point, is_at_rest and not landscape.is_at_a_wall(point)
        point = felt
    return point, False


def _intervals(
    landscape: Landscape, best: Point, curvature: Curvature, tell: Callable[[float], None]
) -> list[Ends] | None:
    unknowns, margin, found = landscape.unknowns, landscape.likelihood.margin(curvature.rank), []
    if margin == math.inf:
        return None
    is_profiled = len(best.x) <= _MOST_PROFILED
    for at, x in enumerate(best.x):
        if curvature.tangled[at] or (curvature.idle[at] and not is_profiled):
            ends: Ends = [None, None]
        elif is_profiled:
            ends = [Profile(landscape, best, curvature, at, side).end(margin) for side in (-1, 1)]
        else:
            reach = math.sqrt(margin) * curvature.errors[at]
            ends = np.clip([x - reach, x + reach], unknowns.low[at], unknowns.high[at]).tolist()
        found.append([None if end is None else float(end) for end in ends])
        tell((at + 1) / len(best.x))
    return found


def _reproduction(
    landscape: Landscape, best: Point, curvature: Curvature, notes: list[str]
) -> tuple[float | None, list[float] | None]:
    """R0 at the estimates, and its interval by the delta method on its logarithm."""
    from ...analysis.invasion.generations import generations

    unknowns, scale = landscape.unknowns, curvature.scale
    values, slopes = unknowns.placed(unknowns.values, best.x), np.zeros(len(best.x))
    try:
        analysis = generations(values, {})
        found = analysis.find(values)
    except Fault:
        return None, None
    for at, nudge in enumerate(np.diag(1e-4 * scale)):
        near: dict[int, float] = {0: found.R0}
        for side in (1, -1):
            with suppress(Fault):
                near[side] = analysis.find(unknowns.placed(unknowns.values, best.x + side * nudge)).R0
        up, down = int(1 in near), -int(-1 in near)
        slopes[at] = (near[up] - near[down]) / ((up - down) * nudge[at] or 1)
    ridges: Floats = np.vstack([curvature.ridges, np.diag(scale)[curvature.idle]])
    if (np.abs(ridges @ slopes) > 1e-3 * found.R0 * np.abs(ridges / scale).max(axis=1, initial=0)).any():
        notes.append("R0 is not given: it differs among values of the parameters that fit equally well.")
        return None, None
    notes += [f"For R0: {note}" for note in (*analysis.assumptions(values), *found.reference.notes)]
    spread = math.sqrt(
        max(float(slopes @ curvature.covariance @ slopes), 0.0) * landscape.likelihood.margin(curvature.rank)
    )
    if not spread < 5 * found.R0:
        return found.R0, None
    return found.R0, [found.R0 * math.exp(side * spread / found.R0) for side in (-1, 1)]


def _panels(landscape: Landscape, best: Point) -> list[Panel]:
    predictions, panels = landscape.predictions, []
    curves = predictions.curves(best.x)
    for column, (times, curve), is_counted in zip(
        predictions.seen.columns, curves, predictions.is_incidence, strict=True
    ):
        for at in np.unique(column.classes).tolist():
            mine, label = column.classes == at, column.labels[at]
            title = column.heading + f" [{label}]" * bool(label)
            points = predictions.seen.times[column.moments[mine]], column.y[mine]
            panels.append(Panel(title, column.quantity.text, *points, times, curve[:, at], is_counted))
    return panels
