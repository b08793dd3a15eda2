"""A model as a system in one or two of its states, where that is exact: the ground of a phase plane or a cobweb."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from itertools import combinations, product
from typing import Any

import numpy as np
from scipy import linalg, optimize

from ...diagnostics import listing
from ...system.description import CLOCK
from ...system.values import Values
from ...tables.arrays import Floats
from ..classes import Classes
from ..field import SMALL, Rates, rates_of
from ..flat import formulas_of, reads_time
from ..flows.structure import structure
from .stability import margins
from .totals import conserved

_FEW = 8  # states, among which a plane is looked for
_HALVINGS = 24
_SEEDS = 9  # of a search, along each axis


class NotClosed(Exception):
    """Why the change of some states is no function of those states alone."""


class Plane:
    """The other states that the chosen ones depend on are given by the conserved totals, as they are at the start."""

    def __init__(self, values: Values, memo: dict[Any, Any], names: Sequence[str]) -> None:
        system, classes = values.system, Classes(values)
        if values.states.size > SMALL:
            raise NotClosed(f"the model has over {SMALL} states")
        if system.lags or system.events:
            raise NotClosed(f"the model has {'delays' if system.lags else 'events'}")
        places = [classes.named(name) for name in names]
        for name, found in zip(names, places, strict=True):
            if len(found) != 1:
                raise NotClosed(f"`{name}` is " + ("a total of several states" if len(found) else "no compartment"))
        self.names, self.chosen = tuple(names), np.concatenate(places)
        formulas = formulas_of(system)
        own = [formulas[values.states.locate(at)[0]] for at in self.chosen]
        if CLOCK in system.reads(*own):
            raise NotClosed("the rates depend on the time")
        self._rates = rates_of(values, memo)
        self._start = np.array(self._rates.values.initial)
        self._totals = _totals(self._rates)
        self._others = np.setdiff1d(np.arange(self._rates.size), self.chosen)
        self._given, self._slopes, self.is_tied = _given(self._totals, self.chosen, self._others)
        read = np.setdiff1d(self._rates.values.states.positions(system.states_read(*own)), self.chosen)
        if len(free := np.setdiff1d(read, self._given)):
            raise NotClosed(f"the change of {listing(names)} also depends on {listing(classes.at(free), 4)}")
        self.eliminated = classes.at(read)
        everything = self._rates.values.states.positions(system.states_read(*formulas.values()))
        self.is_whole = bool(np.isin(everything, [*self.chosen, *self._given]).all())  # the rest only look on
        self.is_map = system.discrete

    def change(self, points: Floats) -> Floats:
        """The derivative, or what a step adds. The last axis, of both, runs over the chosen states."""
        flat = points.reshape(-1, len(self.chosen))
        found, state = np.empty_like(flat), self._start.copy()
        given = self._given_at(flat)
        with np.errstate(all="ignore"):
            for at, point in enumerate(flat):
                state[self.chosen], state[self._given] = point, given[at]
                found[at] = self._rates.change(state)[self.chosen]
        return np.where(np.isfinite(found), found, np.nan).reshape(points.shape)

    def _given_at(self, points: Floats) -> Floats:
        found: Floats = self._start[self._given] + (points - self._start[self.chosen]) @ self._slopes.T
        return found

    @cached_property
    def _limits(self) -> Floats:
        """The totals of heads that the chosen states share with others, and so cannot exceed."""
        totals = self._totals[(self._totals >= 0).all(axis=1) & (not self._rates.values.is_negative)]
        found: Floats = totals[totals[:, self.chosen].any(axis=1) & totals[:, self._others].any(axis=1)]
        return found

    def room(self, points: Floats) -> Floats:
        """The least share of a conserved total that is left for the other states. Below 0, a point is out of reach."""
        sums = self._limits @ self._start
        left = 1 - points @ (self._limits[sums > 0][:, self.chosen] / sums[sums > 0, None]).T
        found: Floats = left.min(axis=-1, initial=1.0)
        return found

    def crossings(self, low: Floats, high: Floats, known: Sequence[Floats]) -> list[tuple[str, Floats]]:
        """Further equilibria in a window, below zero too, with their stability in the plane where that is clear."""
        span, found = high - low, list[tuple[str, Floats]]()
        for shares in product(np.linspace(0, 1, _SEEDS), repeat=len(span)):
            point = optimize.root(self.change, low + span * shares, tol=1e-13).x
            is_new = all(np.abs((point - other) / span).max() > 1e-6 for other in [*known, *(p for _, p in found)])
            if not (is_new and (np.abs((point - low) / span - 0.5) <= 0.5 + 1e-9).all() and self.room(point) > -1e-9):
                continue
            here, state = self.change(point), self._start.copy()
            state[self.chosen], state[self._given] = point, self._given_at(point)
            rows = self._rates.explicit_jacobian(state)[self.chosen]
            slopes = rows[:, self.chosen] + rows[:, self._given] @ self._slopes
            if not (np.abs(here) <= 1e-10 * np.abs(slopes) @ span).all():
                continue
            beyond = margins(np.linalg.eigvals(slopes), self.is_map)
            if (
                np.abs(beyond) > 1e-6 * np.nanmax(np.abs(self.change(np.array([low, high])) / span), initial=1e-300)
            ).all():
                found.append(("stable" if beyond.max() < 0 else "saddle" if beyond.min() < 0 else "unstable", point))
        return found

    def nullclines(self, x: Floats, y: Floats) -> list[list[Floats]]:
        """For each of two states, the curves within this grid along which it does not change. Gaps are NaN."""
        import contourpy

        points = np.stack(np.meshgrid(x, y), axis=-1)
        changes, found = self.change(points), []
        # Where an edge is itself a nullcline, as an axis often is, the sign just inside it tells where others meet it.
        inside = points.copy()
        inside[0] += 1e-6 * (points[1] - points[0])
        inside[:, 0] += 1e-6 * (points[:, 1] - points[:, 0])
        signs = changes.copy()
        signs[0], signs[:, 0] = self.change(inside[0]), self.change(inside[:, 0])
        for which in (0, 1):
            noise = 1e-13 * np.nan_to_num(np.abs(changes[..., which])).max()
            edges = [points[at] for at in (np.s_[0], np.s_[:, 0]) if (np.abs(changes[at][:, which]) <= noise).all()]
            traced: Any = contourpy.contour_generator(z=signs[..., which], corner_mask=False).lines(0.0)
            found.append(edges + [self._sharpened(which, inside, signs[..., which], line) for line in traced])
        return found

    def _sharpened(self, which: int, points: Floats, changes: Floats, line: Floats) -> Floats:
        """Each corner of a contour lies between two points of the grid. A sign also changes at a pole or a jump."""
        ends = [tuple(rounded(line.round(9)).astype(int).T[::-1]) for rounded in (np.floor, np.ceil)]
        (low, high), (below, above) = (points[end] for end in ends), (changes[end] for end in ends)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            there = self.change(middle)[:, which]
            is_short = (there * np.sign(below) > 0)[:, None]
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        sides = np.abs([self.change(side)[:, which] for side in (low, high)]).max(axis=0)
        is_zero = (sides <= 1e-3 * np.abs(above - below)) | (above == below)
        return np.where(is_zero[:, None], (low + high) / 2, np.nan)


def _totals(rates: Rates) -> Floats:
    """None are used where other states read the time, since totals are found with the rates frozen."""
    if reads_time(rates.given.system):
        return np.zeros((0, rates.size))
    found: Floats = conserved(rates, rates.given.system).toarray()
    return found


def _given(totals: Floats, chosen: Any, others: Any) -> tuple[Any, Floats, bool]:
    """The other states that the totals fix, their slopes by the chosen ones, and whether a total ties those alone."""
    if not len(totals) or not len(others):
        return others[:0], np.zeros((0, len(chosen))), bool(len(totals))
    totals = totals / np.abs(totals).max(axis=1, keepdims=True)
    slopes = -np.linalg.pinv(totals[:, others], 1e-10) @ totals[:, chosen]
    is_fixed = np.abs(linalg.null_space(totals[:, others], 1e-10)).max(axis=1, initial=0.0) < 1e-10
    is_tied = bool(np.abs(totals[:, others] @ slopes + totals[:, chosen]).max() > 1e-9)
    is_fixed &= not is_tied  # off the line of that total, nothing is
    return others[is_fixed], slopes[is_fixed], is_tied


def natural_plane(values: Values, memo: dict[Any, Any], counts: Sequence[int] = (1, 2)) -> Plane | None:
    """The fewest states that tell the whole story, with as many infected ones as can be."""
    system = values.system
    if len(values.states.positions(system.compartments)) > _FEW:
        return None
    names = [name for name in Classes(values).names if name.partition("[")[0] in system.compartments]
    infected = structure(values).infected
    for count in counts:
        for some in sorted(combinations(names, count), key=lambda s: -sum(n.partition("[")[0] in infected for n in s)):
            with suppress(NotClosed):
                if (plane := Plane(values, memo, some)).is_whole:
                    return plane
    return None
