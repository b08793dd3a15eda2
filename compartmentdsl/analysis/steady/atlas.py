"""The curves of equilibria that have been followed, and the bifurcations on them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...tables.arrays import Floats
from ..results import Branch
from . import stability
from .continuation import LONGEST, Continuation, Lost, Point

_MOST_CURVES = 60


class Judged(NamedTuple):
    point: Point
    eigenvalues: Any
    unstable: int


class Atlas:
    def __init__(self, walker: Continuation) -> None:
        self._walker, self._problem = walker, walker.problem
        self.curves: list[list[Judged]] = []
        self.points: list[tuple[str, Point]] = []
        self._supports: list[Any] = []

    def explore(self, seed: Floats) -> None:
        """The curve through an equilibrium, and all that cross it, and so on."""
        waiting = [(self._walker.at_value(seed, seed[:-1] > 0), seed[:-1] > 0)]
        while waiting and len(self.curves) < _MOST_CURVES:
            start, support = waiting.pop(0)
            if start is None or not self._walker.is_inside(start, support) or self._is_known(start, support):
                continue
            forward = self._follow(start, support)
            backward = (
                [] if forward and forward[-1] is start else self._follow(Point(start.place, -start.heading), support)
            )
            points = [*(Point(p.place, -p.heading) for p in reversed(backward)), start, *forward]
            if len(points) > 1:
                waiting += self._add(points, support)
        if waiting:
            self._problem.notes.append(f"There are more curves than the limit of {_MOST_CURVES}.")

    def _follow(self, start: Point, support: Any) -> list[Point]:
        points: list[Point] = []
        try:
            points.extend(self._walker.follow(start, support))
        except Lost as lost:
            if min(lost.args[0] - self._walker.low, self._walker.high - lost.args[0]) > 1e-5 * (
                self._walker.high - self._walker.low
            ):
                self._problem.notes.append(f"A curve could not be followed past {lost.args[0]:g}, so it ends there.")
        return points

    def _is_known(self, point: Point, support: Any) -> bool:
        walker, scale = self._walker, self._walker.scale(point.place)
        for curve, own in zip(self.curves, self._supports, strict=True):
            if (own == support).all():
                places = np.array([judged.point.place for judged in curve])
                starts, chords = (point.place - places[:-1]) / scale, np.diff(places, axis=0) / scale
                shares = np.clip((starts * chords).sum(axis=1) / np.maximum((chords**2).sum(axis=1), 1e-300), 0, 1)
                at = int(np.argmin(np.abs(starts - shares[:, None] * chords).max(axis=1)))
                nearest = walker.between(curve[at].point, curve[at + 1].point, support, shares[at])
                if (
                    walker.distance(
                        point.place, nearest.place if nearest else places[at] + shares[at] * chords[at] * scale
                    )
                    < 1e-4
                ):
                    return True
        return False

    def _judged(self, point: Point) -> Judged:
        rates = self._walker.rates(point.value)
        eigenvalues = stability.spectrum(self._problem.balance, rates, point.state)
        noise = 1e-12 * np.abs(eigenvalues).max(initial=0.0) * (1 if rates.size <= stability.DENSE else 1e3)
        return Judged(point, eigenvalues, int((stability.margins(eigenvalues, rates.is_map) > noise).sum()))

    def _add(self, points: list[Point], support: Any) -> list[tuple[Point | None, Any]]:
        """Keep a curve, with its bifurcations. What comes back are starts on the curves that meet it."""
        judged, others = [self._judged(point) for point in points], []
        ends = [at for at in (0, -1) if (support & (points[at].state == 0)).any()]
        for at in ends:  # stability is neutral at the very edge, so it is judged a little way in
            inner = self._walker.between(points[at], points[1 if at == 0 else -2], support, 0.02)
            judged[at] = self._judged(inner or points[1 if at == 0 else -2])._replace(point=points[at])
            others.append((self._walker.at_value(points[at].place, points[at].state > 0), points[at].state > 0))
        curve = judged[:1]
        for before, after in itertools.pairwise(judged):
            for left, right in self._changes(before, after, support):
                kind = self._kind(left, right, before.point.heading[-1] * after.point.heading[-1] < 0)
                point = Point((left.point.place + right.point.place) / 2, after.point.place - before.point.place)
                curve += [left, right]
                if kind and not any(
                    self._walker.distance(point.place, known.place) < 1e-4 and kind == name
                    for name, known in self.points
                ):
                    starts = self._crossing(point, support) if kind == "transcritical" else []
                    self.points += [(kind, point)] * (bool(starts) or kind != "transcritical")
                    others += starts
            curve.append(after)
        self.curves.append(curve)
        self._supports.append(support)
        return others

    def _changes(self, a: Judged, b: Judged, support: Any, bisects: bool = False) -> Iterator[tuple[Judged, Judged]]:
        """Each place where the number of unstable eigenvalues changes, between two points all but at it."""
        if a.unstable == b.unstable:
            return
        apart, share = self._walker.distance(a.point.place, b.point.place), 0.49
        at, is_map = min(a.unstable, b.unstable), self._problem.field.system.discrete
        if not bisects and at < min(len(a.eigenvalues), len(b.eigenvalues)):
            # A little past the secant's zero, so that the near side holds the change.
            here, there = (float(abs(stability.margins(end.eigenvalues, is_map)[at])) for end in (a, b))
            share = here / (here + there)
            share += math.copysign(min(max(5 * apart, 1e-3), 0.1), 0.5 - share)
        middle = self._walker.between(a.point, b.point, support, share) if apart > 1e-11 else None
        if middle is None or max(self._walker.distance(middle.place, end.point.place) for end in (a, b)) > 1.5 * apart:
            yield from self._changes(a, b, support, True) if apart > 1e-11 and not bisects else [(a, b)]
        else:
            yield from self._changes(a, judged := self._judged(middle), support, share > 0.6)
            yield from self._changes(judged, b, support, share < 0.4)

    def _kind(self, left: Judged, right: Judged, turns: bool) -> str | None:
        walker, fewer, more = self._walker, *sorted((left, right), key=lambda judged: judged.unstable)
        if min(more.point.value - walker.low, walker.high - more.point.value) < 1e-9 * (walker.high - walker.low):
            return None  # a rate that is zero at the end of the range is no bifurcation
        is_map, critical = self._problem.field.system.discrete, more.eigenvalues[fewer.unstable : more.unstable]
        critical = critical[np.argmin(np.abs(critical - is_map))]  # in an imprimitive matrix, several cross at once
        size = np.abs(more.eigenvalues).max() + is_map
        if len(more.eigenvalues) > 1 and abs(stability.margins(critical, is_map)) > 1e-3 * size:
            self._problem.notes.append(
                f"Stability changes with a jump at {more.point.value:g}, where a formula has a corner."
            )
            return None
        is_complex = abs(critical.imag) > 1e-7 * size
        if is_complex or (is_map and critical.real < 0):  # no swing about the empty state stays above zero
            return None if not more.point.state.any() else "hopf" if is_complex else "flip"
        return "fold" if turns else "transcritical"

    def _crossing(self, point: Point, support: Any) -> list[tuple[Point | None, Any]]:
        """Starts on the other curve, which leaves along the eigenvector whose eigenvalue is passing through zero."""
        walker, balance = self._walker, self._problem.balance
        rates, scale = walker.rates(point.value), walker.scale(point.place)
        shifted = rates.jacobian(point.state + 1e-9 * scale[:-1] * support)
        if isinstance(shifted, np.ndarray):
            matrix = np.vstack([shifted / (np.abs(shifted).max() or 1.0), balance.totals.toarray()]) * scale[:-1]
            vector = np.zeros(rates.size)
            vector[balance.counts] = np.linalg.svd(
                matrix[np.append(balance.counts, [True] * balance.totals.shape[0]).astype(bool)][:, balance.counts]
            )[2][-1]
        else:
            solve, vector = (
                balance.solver(shifted, balance.counts, scale[:-1]),
                np.random.default_rng(0).random(rates.size),
            )
            for _ in range(3):
                vector = solve(np.append(vector * scale[:-1] / np.abs(vector).max(), np.zeros(balance.totals.shape[0])))
        vector = np.append(vector / np.abs(vector).max(), 0.0)
        entering = np.append(~support & (np.abs(vector[:-1]) > 1e-7), False)
        if vector[entering].min(initial=0.0) < -1e-4 and vector[entering].max(initial=0.0) > 1e-4:
            return []  # the other curve has a negative part on both sides
        wider = balance.closure(rates, support | entering[:-1]) if entering.any() else support
        along = point.heading / scale / np.linalg.norm(point.heading / scale)
        across = vector * entering if entering.any() else vector - along * (along @ vector)
        starts = []
        for side in (1, -1):
            guess = point.place + side * 0.05 * LONGEST * scale * (vector if entering.any() else across)
            found = (
                walker.corrected(guess, side * across * scale, wider) if guess[:-1][entering[:-1]].sum() >= 0 else None
            )
            starts.append((found, wider))
        return starts

    def branch(self, curve: list[Judged]) -> Branch:
        named = [self._problem.named(judged.point.state) for judged in curve]
        is_map = self._problem.field.system.discrete

        def word(judged: Judged) -> str:
            edge = -1e-13 * np.abs(judged.eigenvalues).max(initial=0.0)
            return (
                "unstable"
                if judged.unstable
                else "neutral"
                if (stability.margins(judged.eigenvalues, is_map) >= edge).any()
                else "stable"
            )

        states = {name: [each[name] for each in named] for name in named[0]}
        return Branch([judged.point.value for judged in curve], states, list(map(word, curve)))
