"""Following a curve of equilibria through a parameter, by pseudo-arclength continuation (Keller 1977)."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...diagnostics import Fault
from ...tables.arrays import Floats
from ..dials import Dial
from ..field import SMALL, Rates
from .equilibria import Problem

LONGEST = 0.02  # step, in units of the range of the parameter and of each state's size
_SHORTEST = 1e-9
_MOST_POINTS = 3000
_FAR = 1e8


class Point(NamedTuple):
    """`place` is the state and then the parameter. `heading` is the curve's direction there, in the same units."""

    place: Floats
    heading: Floats

    @property
    def state(self) -> Floats:
        return self.place[:-1]

    @property
    def value(self) -> float:
        return float(self.place[-1])


class Lost(Exception):
    """The curve could not be followed beyond this value of the parameter."""


class Continuation:
    """A curve has a support: the states that are not zero along it. The rest are held at exactly zero."""

    def __init__(self, problem: Problem, dial: Dial, low: float, high: float, sizes: Floats) -> None:
        self.problem, self._dial, self.low, self.high, self._sizes = problem, dial, low, high, sizes
        self.rates = lru_cache(maxsize=8)(self._rates)

    def _rates(self, value: float) -> Rates:
        return self.problem.field.at(self._dial.at(min(max(value, self.low), self.high)))

    def scale(self, place: Floats) -> Floats:
        """The parameter's unit shrinks near zero, so that a range over many decades is followed closely in each."""
        width = self.high - self.low
        unit = min(width, 10 * abs(place[-1]) + (1e-2 * width if self.low <= 0 else 0.0))
        return np.append(np.maximum(np.abs(place[:-1]), self._sizes), unit)

    def distance(self, a: Floats, b: Floats) -> float:
        return float(np.abs((a - b) / self.scale(a)).max())

    def is_inside(self, point: Point, support: Any) -> bool:
        """Newton's method may have landed on a curve with more states empty, which has a support of its own."""
        present = support & (point.state > 1e-12 * self._sizes)
        return bool(
            point.state.min() >= 0 and (self.problem.balance.closure(self.rates(point.value), present) >= support).all()
        )

    def _solver(self, place: Floats, support: Any, row: Floats, scale: Floats) -> tuple[Any, Floats]:
        balance, state, value = self.problem.balance, place[:-1], float(place[-1])
        rates, nudge = self.rates(value), 1e-7 * scale[-1] * (1 if 2 * value < self.low + self.high else -1)
        residual = balance.residual(rates, state)
        column = (balance.residual(self.rates(value + nudge), state) - residual) * (scale[-1] / nudge)
        return balance.solver(rates.jacobian(state), support, scale[:-1], column, row), residual

    def _unit(self, direction: Floats, scale: Floats) -> Floats:
        found: Floats = direction / scale / np.linalg.norm(direction / scale)
        return found

    @np.errstate(all="ignore")
    def corrected(self, guess: Floats, across: Floats, support: Any) -> Point | None:
        """The point of the curve on the plane through the guess that is at right angles to `across`."""
        place, scale = guess.copy(), self.scale(guess)
        row, last = self._unit(across, scale), np.inf
        try:
            for _ in range(14):
                solve, residual = self._solver(place, support, row, scale)
                step = solve(-np.append(residual, 0.0))
                place = place + step * scale
                place[-1] = min(max(place[-1], self.low), self.high)
                size = np.abs(step).max()
                if not size < 10 * LONGEST:
                    return None
                if size < 1e-13 or last / 2 < size < 1e-7:
                    break
                last = size
            if not self.problem.balance.holds(self.rates(float(place[-1])), place[:-1]):
                return None
            heading = solve(np.append(0 * residual, 1.0)) * scale
        except (Fault, np.linalg.LinAlgError, RuntimeError):
            return None
        return (
            Point(place, self._unit(heading, scale) * scale) if np.isfinite(heading).all() and heading.any() else None
        )

    def at_value(self, guess: Floats, support: Any) -> Point | None:
        """With the parameter held. The heading is towards higher values."""
        return self.corrected(guess, np.append(np.zeros(len(support)), 1.0), support)

    def between(self, a: Point, b: Point, support: Any, share: float = 0.5) -> Point | None:
        return self.corrected(a.place + share * (b.place - a.place), b.place - a.place, support)

    def follow(self, start: Point, support: Any) -> Iterator[Point]:
        """On to an end of the range, to where a state reaches zero, or back round to the start."""
        point, length, has_left = start, LONGEST / 4, False
        for _ in range(_MOST_POINTS):
            if (point.value, point.heading[-1] > 0) in ((self.low, False), (self.high, True)):
                return
            found = self._step(point, length, support)
            if found is None:
                length /= 3
                if length < _SHORTEST:
                    raise Lost(point.value)
                continue
            if found.state.min() < 0:
                yield self._edge(point, found, support)
                return
            yield found
            point, length = found, min(1.6 * length, LONGEST if len(support) <= SMALL else 3 * LONGEST)
            apart = self.distance(start.place, point.place)
            if has_left and apart < LONGEST and self._turn(start, point) > 0.9:
                yield start
                return
            has_left |= apart > 2 * LONGEST
            if (point.state > _FAR * self._sizes).any():
                return
            if (point.state > 100 * self._sizes).any():
                length = 5 * LONGEST
        raise Lost(point.value)

    def _turn(self, a: Point, b: Point) -> float:
        scale = self.scale(a.place)
        return float(self._unit(a.heading, scale) @ self._unit(b.heading, scale))

    def _step(self, point: Point, length: float, support: Any) -> Point | None:
        guess = point.place + length * point.heading
        if self.low <= guess[-1] <= self.high:
            found = self.corrected(guess, point.heading, support)
        else:
            end = min(max(guess[-1], self.low), self.high)
            guess = point.place + (end - point.value) / point.heading[-1] * point.heading
            guess[-1] = end
            found = self.at_value(guess, support)
            if found:
                found = Point(np.append(found.state, end), found.heading * np.sign(point.heading[-1]))
        is_near = found and self.distance(guess, found.place) < 0.2 * length
        return found if found and is_near and (self._turn(point, found) > 0.98 or length < 1e-6) else None

    def _edge(self, inside: Point, outside: Point, support: Any) -> Point:
        """Where the first state reaches zero. Another curve may cross there, so the last bit is a straight line."""
        while self.distance(inside.place, outside.place) > 1e-5:
            if (middle := self.between(inside, outside, support, 0.47)) is None:
                break
            inside, outside = (middle, outside) if middle.state.min() >= 0 else (inside, middle)
        below = outside.state < 0
        share = (inside.state[below] / (inside.state - outside.state)[below]).min()
        place = inside.place + share * (outside.place - inside.place)
        place[:-1][place[:-1] <= 1e-3 * np.abs(inside.state - outside.state)] = 0
        return Point(place, inside.heading)
