"""Looking for all the equilibria, from many starts on each face where some compartments are empty."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ...tables.arrays import Floats
from ..field import SMALL, Rates
from .balance import Balance

_FACES = 64
_STARTS = 240


def is_same(a: Floats, b: Floats, tolerance: float = 1e-6) -> bool:
    return bool((np.abs(a - b) <= tolerance * (np.maximum(a, b) + 1e-6 * max(a.max(), b.max()))).all())


class Search:
    """Each equilibrium is kept once, and so is each continuum of them."""

    def __init__(self, balance: Balance, rates: Rates) -> None:
        self._balance, self._rates = balance, rates
        self.found: list[tuple[Floats, bool]] = []  # each with whether it stands for a continuum
        self._continua: list[list[Floats]] = []  # the points known on each

    def run(self, effort: float) -> None:
        for start, per_head in self._starts(effort):
            self.add(self._balance.newton(self._rates, start, per_head))

    def add(self, state: Floats | None) -> None:
        if state is None or any(is_same(state, known) for known, _ in self.found):
            return
        for points in self._continua:
            nearest = min(points, key=lambda point: np.abs(point - state).max())
            if self._are_joined(nearest, state, 2) or self._are_joined(points[0], state):
                points.append(state)
                return
        self.found.append((state, self._is_on_continuum(state)))
        self._continua += [[state]] * self.found[-1][1]

    @cached_property
    def _ends(self) -> list[Floats]:
        """Where runs end: from the start, and from the first few faces."""
        initial = np.abs(self._rates.values.initial)
        starts = [face * (initial + 1e-3 * (initial.max() or 1.0)) for face in self._faces if face.any()]
        return [self._end(start) for start in (initial, *map(self._with_totals, starts[: 6 * (len(initial) > 6)]))]

    @cached_property
    def _faces(self) -> list[Any]:
        balance, rates = self._balance, self._rates
        layout, units = rates.values.states, np.arange(rates.size)
        seeds = [np.isin(units, layout.positions([name])) for name in layout.slices]
        seeds += [units == at for at in units] if rates.size <= 40 else []
        faces = [balance.closure(rates, support) for support in (balance.counts, units < 0)]
        seen, most = {face.tobytes() for face in faces}, _FACES if rates.size <= SMALL else 8
        for face in faces:
            for seed in seeds:
                if len(faces) < most and (seed & balance.counts & ~face).any():
                    wider = balance.closure(rates, face | (seed & balance.counts))
                    faces += [wider] * (wider.tobytes() not in seen)
                    seen.add(wider.tobytes())
        return faces

    def _starts(self, effort: float) -> Iterator[tuple[Floats, bool]]:
        rates, random = self._rates, np.random.default_rng(3)
        initial, faces, ends = np.abs(rates.values.initial), self._faces, self._ends
        usual = initial.max() or 1.0
        yield from ((end, False) for end in ends)
        numbers = np.abs([value for value in rates.values.params.values() if not np.ndim(value) and value] + [1.0])
        typical = np.maximum(np.max(ends, axis=0), initial)
        share = effort * _STARTS / len(faces) / max(1.0, rates.size / 20) ** 1.3
        for face in faces:
            yield from [(face * initial, False)] * (rates.size <= SMALL or not face.all())
            for at in range(max(round(share), 2) if rates.size <= SMALL and face.any() else 0):
                size = (typical + 1e-2 * usual, typical.max() or 1.0, random.choice([*numbers, *(1 / numbers)]))[at % 3]
                start = (
                    face
                    * size
                    * 10 ** random.uniform(-2 if at % 4 else -5, 0.7)
                    * 10 ** random.uniform(-1, 0, rates.size)
                )
                yield self._with_totals(start), at % 2 == 0

    def _with_totals(self, state: Floats) -> Floats:
        """Scaled to have the conserved head counts."""
        totals, state = self._balance.totals, state.copy()
        has, needs = totals @ state, totals @ self._rates.values.initial
        for row in np.flatnonzero((has > 0) & (needs >= 0)):
            where = slice(*totals.indptr[row : row + 2])
            if (totals.data[where] > 0).all():
                state[totals.indices[where]] *= needs[row] / has[row]
        return state

    def _end(self, start: Floats) -> Floats:
        rates = self._rates
        outcome = rates.field.settler.limit(rates.given, start, self._balance.counts, most_steps=5000)
        end = np.maximum(outcome.state, 0) if outcome.fate != "grows" else start
        # The oldest ages may hold too few for a run to tell from none, but Newton's method needs them.
        fed = self._balance.closure(rates, end > 0) & (end == 0)
        return np.where(fed, end[end > 0].min() if end.any() else 1e-6, end)

    def _is_on_continuum(self, state: Floats) -> bool:
        """Whether Newton's method, started a little way off along a direction of no change, stays that far off."""
        balance, rates = self._balance, self._rates
        scale = state + 1e-2 * (state.max() or np.abs(rates.values.initial).max() or 1.0)
        random = np.random.default_rng(4)
        for support in (state > 0, *self._wider(state > 0)):
            for _ in range(1 + (rates.size <= SMALL)):
                start = state + 0.05 * np.where(state > 0, state, scale) * support * random.random(len(state))
                other = balance.newton(rates, self._with_totals(start)) if support.any() else None
                if other is not None and not is_same(state, other, 1e-4) and self._are_joined(state, other):
                    return True
        return False

    def _wider(self, support: Any) -> Iterator[Any]:
        layout = self._rates.values.states
        for where in layout.slices.values():
            if not support[where].all() and self._balance.counts[where].all():
                wider = support.copy()
                wider[where] = True
                yield wider

    def _are_joined(self, a: Floats, b: Floats, depth: int = 4) -> bool:
        """Whether there are equilibria all the way between two."""
        scale = np.maximum(a, b) + 1e-300
        middle = (a + b) / 2
        if not self._balance.holds(self._rates, middle):
            found = self._balance.newton(self._rates, middle)
            if found is None or np.abs((found - middle) / scale).max() > 0.4 * np.abs((a - b) / scale).max():
                return False
            middle = found
        return depth == 0 or (self._are_joined(a, middle, depth - 1) and self._are_joined(middle, b, depth // 2))
