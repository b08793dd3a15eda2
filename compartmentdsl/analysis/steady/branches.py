"""Equilibria over a range of a parameter: where their curves are started from."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...diagnostics import Fault, error
from ...tables.arrays import Floats
from ..dials import Dial
from ..field import SMALL
from ..results import Bifurcation, Bifurcations
from .atlas import Atlas
from .continuation import Continuation
from .equilibria import Problem, problem
from .search import Search

_SEEDS = (0.0, 1.0, 0.513, 0.237, 0.771, 0.047)  # shares of the range, at which equilibria are looked for


def bifurcations(dial: Dial, low: float, high: float, memo: dict[Any, Any]) -> Bifurcations:
    values = dial.values
    if any(dial.at(end).sizes != values.sizes for end in (low, high)):
        raise error("E402", f"`{dial.name}` sets the number of classes, so it has no curve of equilibria")
    posed = problem(dial.at(low + 0.382 * (high - low)), memo)
    seeds = list(_seeds(posed, dial, low, high))
    if not seeds:
        posed.notes.append("No isolated equilibrium was found in this range.")
        return Bifurcations(points=[], branches=[], notes=list(dict.fromkeys(posed.notes)))
    sizes = np.max([seed[:-1] for seed in seeds], axis=0)
    for where in posed.field.at(values).values.states.slices.values():
        sizes[where] = sizes[where].max() or sizes.max() or np.abs(values.initial).max() or 1.0
    atlas = Atlas(Continuation(posed, dial, low, high, sizes))
    for seed in sorted(seeds, key=lambda seed: np.count_nonzero(seed[:-1])):
        atlas.explore(seed)
    notes = [*posed.notes, "A curve that none of the equilibria found by search lies on, or crosses, would be missed."]
    return Bifurcations(
        points=[
            Bifurcation(kind, p.value, posed.named(p.state))
            for kind, p in sorted(atlas.points, key=lambda x: x[1].value)
        ],
        branches=[atlas.branch(curve) for curve in atlas.curves],
        notes=list(dict.fromkeys(notes)),
    )


def checked_range(dial: Dial, start: Any, stop: Any) -> tuple[float, float]:
    declared = dial.bounds if dial.values.formulas[dial.setting.name].bounds else (math.nan, math.nan)
    try:
        ends = sorted(
            float(default if given is None else given) for given, default in zip((start, stop), declared, strict=True)
        )
    except (TypeError, ValueError):
        raise error("E402", "the ends of the range must be numbers") from None
    if not (math.isfinite(ends[0]) and math.isfinite(ends[1]) and ends[0] < ends[1]):
        raise error(
            "E402",
            f"`{dial.name}` needs a range to be followed through",
            None,
            "give two different numbers: `--from 0 --to 1`",
        )
    return ends[0], ends[1]


def _seeds(posed: Problem, dial: Dial, low: float, high: float) -> Iterator[Floats]:
    for share in _SEEDS if dial.values.states.size <= SMALL else _SEEDS[:3]:
        value = high if share == 1 else low + share * (high - low)
        try:
            search = Search(posed.balance, posed.field.at(dial.at(value)))
            search.run(effort=0.1)
        except Fault:
            if share not in (0, 1):
                raise
            continue
        yield from (np.append(state, value) for state, is_many in search.found if not is_many)
        if share not in (0, 1) and any(is_many for _, is_many in search.found):
            posed.notes.append("There is a continuum of equilibria, which is no curve, and is left out.")
