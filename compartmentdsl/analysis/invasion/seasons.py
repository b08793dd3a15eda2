"""Periodic models: Floquet multipliers, and the threshold of Bacaer and Guernaoui (2006) and Wang and Zhao (2008).

A seed of 1e-150 obeys the linearised equations to every digit, and the solver keeps its relative accuracy, so the
monodromy matrix is found by running the model itself, with its pulses and its jumps, beside the infection-free orbit.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ...compiler.kernel import Bound
from ...diagnostics import RunError, error, listing
from ...system.description import STEP
from ...system.values import Values
from ...tables.arrays import Floats
from ..classes import Classes
from ..flat import Runner
from ..flows.roles import recurring
from ..flows.structure import Structure
from ..matrices.factoring import not_converged
from ..matrices.splitting import components, members
from .conditions import stuck
from .orbit import orbit
from .periodic import one_period
from .reference import InfectionFree, Reference

_SEED, _LARGE, _SMALL = 1e-150, 1e-25, 1e-265
_RTOL = 1e-11
_LOOKS = 64  # in each period
_SMALL_BLOCK, _LARGEST_MATRIX = 16, 300


class Seasons:
    def __init__(self, structure: Structure, free: InfectionFree) -> None:
        if structure.plain.lags:
            hint = "replace the delay by `stages`, or measure the growth of a small seed in a run"
            raise error(
                "E107",
                "a model with both a `period` and a delay cannot be analysed yet",
                structure.plain.lags[0].span,
                hint,
            )
        self.structure, self.free = structure, free
        self.runner = Runner(one_period(structure))

    def thresholds(self, values: Values) -> tuple[Reference, list[tuple[float, Any]]]:
        year = Year(self, values)
        found = [(year.threshold(block), year.positions[block]) for block in year.blocks()]
        return year.reference, [(radius, positions) for radius, positions in found if radius]


class Year:
    """One period, for one set of parameters."""

    def __init__(self, seasons: Seasons, values: Values) -> None:
        self._seasons, self._given = seasons, values
        self._values = values.for_system(seasons.runner.system)
        self._size = self._values.states.size - 3
        self.positions = values.states.positions(seasons.structure.members)
        self.length = self._period()
        self._is_moving, self._lowest, self._drain = True, 0.0, 0.0
        self._drifts = any(
            m.kind == "drift" and m.compartment in seasons.structure.members for m in values.system.movements
        )
        self._profile = np.full(len(self.positions), 1 / len(self.positions))
        start = seasons.free.start(values)
        self._keep_settings(start)
        self._refuse_drift(start)
        self.reference = self._orbit(start)

    def _period(self) -> float:
        values, plain = self._given, self._seasons.structure.plain
        numbers = values.at(values.start)
        assert plain.period
        length = numbers.number(plain.period)
        if not 0 < length < math.inf:
            raise error("E214", f"the period is {length:g}, but it must be more than 0")
        parts = [(numbers.over(s.every, s.indices), e.span) for e in recurring(plain) for s in e.schedules if s.every]
        for part, span in parts + (
            [(values.params[STEP.name], plain.params[STEP.name].span)] if plain.discrete else []
        ):
            if np.abs(length / part - np.rint(length / part)).max() > 1e-9 * np.max(length / part):
                raise error("E213", f"this does not come a whole number of times in the period of {length:g}", span)
        steps = round(length / values.params[STEP.name]) if plain.discrete else _LOOKS
        self._times = np.unique(np.rint(np.linspace(0, steps, _LOOKS + 1))) * (length / steps)
        return length

    def _run(self, state: Floats, scale: float = 1.0, atol: float | None = None) -> Any:
        given = np.concatenate([state[: self._size], [scale, self._is_moving, self._drain]])
        return self._seasons.runner.run(self._values, given, self._times, _RTOL, atol)

    def _keep_settings(self, start: Floats) -> None:
        """A parameter starts each period as the last `set` of the period before has left it."""
        for event in recurring(self._seasons.structure.plain):
            if event.sets_parameter:
                self._values = self._run(start).values
                if not np.allclose(self._run(start).values.vector, self._values.vector, rtol=1e-12, atol=0):
                    raise error(
                        "E213", "this gives another value in each period, so the model does not repeat", event.span
                    )

    def _refuse_drift(self, start: Floats) -> None:
        rhs, random = Bound(self._seasons.runner.programs.rhs, self._values), np.random.default_rng(0)
        state = np.concatenate([start[: self._size], [1.0, 1.0, 0.0]])
        state[:-3] += 1e-2 * (np.abs(start).max() or 1.0) * random.uniform(0.5, 1, self._size)
        times = self._times[:-1] + (0 if self._values.system.discrete else random.random(_LOOKS) * self._times[1])
        first, *later = (
            np.array([rhs(self._given.start + t + n * self.length, state) for t in times]) for n in (0, 1, 7)
        )
        if any((np.abs(first - other) > 1e-3 * np.abs(first).max(axis=0)).any() for other in later):
            hint = "correct `period`, or leave it out to have the rates frozen at the start"
            raise error("E213", f"the rates do not repeat with the period of {self.length:g}", None, hint)

    def _orbit(self, start: Floats) -> Reference:
        free, values = self._seasons.free, self._given
        others = values.states.positions(free.formulas)
        atol = 1e-15 * min((np.abs(a).max() for a in values.states.unpack(start).values() if a.any()), default=1e-6)

        def turn(part: Floats) -> Floats:
            state = start.copy()
            state[others] = part
            rows = self._run(state, atol=atol).rows
            if rows[:, self.positions].any():
                for t, row in zip(self._times, rows, strict=True):
                    state[others] = row[others]
                    free.refuse_imports(values, values.start + t, state)
                filled = Classes(values).at(self.positions[rows[:, self.positions].any(axis=0)])
                raise error(
                    "E601", f"something enters {listing(filled)} in each period although it is empty, so there is no R0"
                )
            found: Floats = rows[-1, others]
            return found

        if not len(others):
            turn(start[others])
            return Reference(start, [], False)
        reference = free.judged(values, start, orbit(turn, start[others], free.is_needed(values)))
        self._is_moving = not reference.is_start
        if reference.is_start and self._seasons.runner.system.events:
            raise error("E606", "with these pulses the uninfected compartments settle to no periodic orbit")
        return reference

    def image(self, seed: Floats, scale: float, size: float = _SEED) -> Floats:
        """What a small seed of infection becomes in one period. It is infinite if that cannot be followed."""
        state = self.reference.state.copy()
        state[self.positions] = size * seed
        try:
            rows = self._run(state, scale).rows[:, self.positions]
        except RunError:  # the orbit itself has been run, so it is the seed that has overflowed
            return np.full(len(seed), np.inf)
        self._lowest = float(np.abs(rows).max(axis=1).min())
        found: Floats = rows[-1] / size if np.abs(rows).max() < _LARGE else np.full(len(seed), np.inf)
        return found

    def level(self) -> float:
        """Drain the infected at a rate that leaves the multiplier near 1, and give that rate."""
        seed = np.ones(len(self.positions))
        for _ in range(60):
            size = np.abs(self.image(seed, 1.0)).max()
            if 1e-20 < size < 1e20:
                break
            self._drain += math.log(min(max(size, 1e-100), 1e100)) / self.length
        return self._drain

    @property
    def has_vanished(self) -> bool:
        """Whether the last seed fell, on its way, to where numbers lose their digits."""
        return self._lowest < _SMALL

    def monodromy(self, block: Any, scale: float) -> Floats:
        units = np.arange(len(self.positions))
        return np.array([self.image((units == at).astype(float), scale)[block] for at in block]).T

    def whole(self, scale: float = 1.0) -> Floats | None:
        """The monodromy matrix, if there is one and it is small enough to form."""
        if self._drifts:
            return None
        everything = np.arange(len(self.positions))
        seeds = np.random.default_rng(0).uniform(0.2, 1, (2, len(everything)))
        one, other, both = (
            self.image(seeds[0], scale),
            self.image(seeds[1], scale),
            self.image(seeds.sum(0), scale, 1e-160),
        )
        if np.isfinite(both).all() and np.abs(one + other - both).max() > 1e-6 * np.abs(both).max() + 1e-100:
            raise error(
                "E605", "near zero the model is not in proportion to its state, so it has no linearisation there"
            )
        return self.monodromy(everything, scale) if len(everything) <= _LARGEST_MATRIX else None

    def blocks(self) -> list[Any]:
        matrix = self.whole()
        if matrix is None:
            return [np.arange(len(self.positions))]
        if (matrix < -1e-8 * np.abs(matrix).max()).any():
            raise error("E603", "over a period, a small seed drives some class below zero, so there is no R0")
        labels = components(sparse.csr_array(matrix))
        return sorted(members(labels, np.unique(labels)), key=lambda block: block[0])

    def multiplier(self, block: Any, scale: float) -> float:
        if self._drifts:
            return self._by_powers(scale)
        if len(block) <= _SMALL_BLOCK:
            matrix = self.monodromy(block, scale)
            return float(np.abs(np.linalg.eigvals(matrix)).max()) if np.isfinite(matrix).all() else math.inf

        def apply(x: Floats) -> Floats:  # each run has a seed with no negative part
            parts = np.zeros((2, len(self.positions)))
            parts[:, block] = np.maximum(x, 0), np.maximum(-x, 0)
            gained, lost = (self.image(part, scale)[block] if part.any() else 0.0 for part in parts)
            if not np.isfinite([np.sum(gained), np.sum(lost)]).all():
                raise OverflowError
            return np.asarray(gained - lost)

        try:
            first = apply(np.ones(len(block)))
            if (size := first.max()) < 1e-100:
                return 0.0
            operator = linalg.LinearOperator((len(block),) * 2, lambda x: apply(x) / size, dtype=float)
            return float(size * abs(linalg.eigs(operator, 1, v0=first / size, ncv=8, tol=1e-10, maxiter=60)[0][0]))
        except OverflowError:
            return math.inf
        except linalg.ArpackError:
            raise not_converged("the Floquet multiplier") from None

    def _by_powers(self, scale: float) -> float:
        """Drift is in proportion to the seed but not linear in it, so the seed is run until its shape settles."""
        for _ in range(500):
            image = self.image(self._profile, scale)
            if not 1e-100 < (size := float(image.sum())) < math.inf:
                return size
            before, self._profile = self._profile, np.maximum(image, 0) / size
            if np.abs(self._profile - before).sum() < 1e-8:
                return size
        raise not_converged("the Floquet multiplier")

    def threshold(self, block: Any) -> float:
        """The R at which the multiplier is 1 once new infections are divided by it; 0 if they play no part."""
        known: dict[float, float] = {}

        def excess(x: float) -> float:
            if x not in known:
                known[x] = math.log(min(max(self.multiplier(block, math.exp(x)), 1e-110), 1e130))
            return known[x]

        if abs(excess(0.0)) < 200 and abs(excess(0.0) - excess(-1.0)) < 1e-9:
            return 0.0
        bracket = _bracket(excess)
        if bracket is None:
            if excess(0.0) < -1e-9:
                return 0.0
            raise stuck(self._seasons.structure, Classes(self._given).at(self.positions[block]))
        from scipy.optimize import brentq

        root = brentq(excess, *bracket, xtol=1e-12)
        self.image(np.isin(np.arange(len(self.positions)), block).astype(float), math.exp(root))
        if abs(excess(root)) > 1e-6 or self.has_vanished:
            raise error(
                "E606", "within one period the infection swings over too many orders of magnitude to be followed"
            )
        return math.exp(-root)


def _bracket(excess: Callable[[float], float]) -> tuple[float, float] | None:
    """Of the zero of a function that rises. One that has levelled out has none."""
    x, step = 0.0, -0.5 if excess(0.0) > 0 else 0.5
    while abs(x) < 25:
        if (excess(x + step) > 0) != (excess(x) > 0):
            ends = (min(x, x + step), max(x, x + step))
            return ends if excess(ends[0]) < -1e-9 or excess(ends[0] - 1) < -1e-9 else None
        x, step = x + step, step * 1.6
    return None
