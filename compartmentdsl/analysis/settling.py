"""Where a system ends up when it is left to itself."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from ..compiler.chain import TINY, chain, whole
from ..compiler.jacobian import Entries
from ..compiler.kernel import Bound
from ..compiler.web import Web, is_heavy, web
from ..diagnostics import RunError
from ..solvers.programs import Programs
from ..system.algebra import sub
from ..system.description import STEP, System
from ..system.values import Values
from ..tables.arrays import Floats
from .flat import Runner, TooLong, flattened, formulas_of
from .matrices.lines import Lines

Fate = Literal["settles", "grows", "cycles"]

_HORIZONS = 22  # each four times as long as the last
_QUIET = 5
_LEAPS, _LONGER = 40, 30.0
_GROWN = 1e30
_MAP_STEPS = 20_000


class Outcome(NamedTuple):
    fate: Fate
    state: Floats
    unsettled: Any  # true for each state that was still on its way


class Settler:
    """For a flat system whose rates do not depend on the time."""

    def __init__(self, system: System) -> None:
        self._system, self._direct = system, Runner(system)

    @cached_property
    def _continuous(self) -> Runner:
        """A slow map is followed as y' = G(y) - y, which has the same fixed points and keeps the same totals."""
        system = self._system
        if not system.discrete:
            return self._direct
        changes = {name: sub(formula, system.ref(name)) for name, formula in formulas_of(system).items()}
        return Runner(flattened(system, changes, lambda node: node, discrete=False))

    def limit(self, values: Values, start: Floats, needed: Any, most_steps: int = 400_000) -> Outcome:
        """It has settled once the `needed` states have. The others are followed for as long as they may do so too."""
        values = values.for_system(self._system)
        found = Outcome("grows", start, np.ones(len(start), dtype=bool))
        try:
            for state, moving in self._stages(values, start, needed, most_steps):
                if not (moving & needed).any() and (found.fate != "settles" or moving.sum() < found.unsettled.sum()):
                    found = Outcome("settles", state, moving)
                elif found.fate != "settles":
                    found = Outcome("grows", state, moving)
                if not moving.any():
                    break
        except TooLong as stop:
            if found.fate != "settles" and not stop.has_grown:
                return found._replace(fate="cycles")
        except RunError:
            pass
        return found

    def _stages(self, values: Values, state: Floats, needed: Any, most_steps: int) -> Iterator[tuple[Floats, Any]]:
        """States ever further on, each with those of its parts that are still moving."""
        sizes = [np.abs(array).max() for array in values.states.unpack(state).values()]
        ceiling = _GROWN * max(1.0, *sizes)
        atol = 1e-14 * min((size for size in sizes if size), default=1e-6)
        rates = _Rates(self._direct.programs, values)
        change, turnover, fastest = rates.at(state)
        yield state, np.abs(change) > 1e-15 * turnover
        if rates.web and (yield from _leaps(rates, rates.web, state, needed, fastest, atol)):
            return
        if self._system.discrete:
            steps = max(200, min(_MAP_STEPS, 200_000_000 // len(state)))
            times = np.array([0, steps - 1, steps]) * values.params[STEP.name]
            before, state = self._direct.run(values, state, times, 1e-9, ceiling=ceiling).rows[1:]
            if np.abs(state).max() > ceiling or (np.abs(state - before) > 0.02 * np.abs(state).max()).any():
                raise TooLong(np.abs(state).max() > ceiling)
        length, steps = 10 / (fastest or 1.0), max(5000, min(most_steps, 400_000_000 // len(state)))
        quiet: Any = 0
        for _ in range(_HORIZONS):
            before = state
            state = self._continuous.run(values, state, np.array([0, length]), 1e-10, atol, steps, ceiling).rows[-1]
            if np.abs(state).max() > ceiling:
                raise TooLong(True)
            moved = np.abs(state - before)
            is_gone = (np.abs(state) < 10 * atol) & (moved > 1e-3 * np.abs(state))
            change, turnover, _ = rates.at(snapped := np.where(is_gone, 0.0, state))
            # Rounding alone moves a conserved total by a little in each unit of time.
            is_still = moved <= 1e-9 * np.abs(state) + 1e-15 * length * turnover
            # Beside a switch, the change need never fall to rounding. Then it is enough that nothing moves for long.
            quiet = np.where(is_still, quiet + 1, 0)
            yield snapped, ~(is_gone | (is_still & (np.abs(change) <= 1e-13 * turnover)) | (quiet > _QUIET))
            length *= 4


class _Rates:
    def __init__(self, programs: Programs, values: Values) -> None:
        self._jacobian, self._values, self.is_map = programs.jacobian, values, values.system.discrete
        self._has_links = bool(values.system.linked)  # a network settles slowly, and its factors fill in
        self._rhs, self._is_heavy = Bound(programs.rhs, values), self._has_links or is_heavy(programs.jacobian, values)
        self._is_tiny = values.states.size <= TINY and max(programs.jacobian.size(values)) <= 5 * TINY
        self.web: Web | None = None  # the Jacobian at the last state, if it is large

    @cached_property
    def _slopes(self) -> tuple[Bound, Entries]:
        return Bound(self._jacobian.kernel, self._values), self._jacobian.entries(self._values)

    def change(self, state: Floats) -> Floats:
        return self._rhs(self._values.start, state) - self.is_map * state

    @np.errstate(all="ignore")
    def at(self, state: Floats) -> tuple[Floats, Floats, float]:
        """The rate of change, the size of the terms that make it up, and the fastest rate per head."""
        values = self._values
        self.web = web(self._jacobian, values, values.start, state, self._has_links) if self._is_heavy else None
        if self.web:
            turnover, diagonal = abs(self.web).product(np.abs(state)), np.concatenate(self.web.diagonals())
        elif self._is_tiny:
            kernel, entries = self._slopes
            slopes = kernel(values.start, state)[entries.places] * entries.signs
            array = whole(np.where(np.isfinite(slopes), slopes, 0.0), entries)
            turnover, diagonal = np.abs(array) @ np.abs(state), array.diagonal()
        else:
            slopes, entries = self._jacobian.at(values, values.start, state)
            matrix, inner = chain(np.nan_to_num(slopes, posinf=0.0, neginf=0.0), entries, spare=1e6)
            sizes = np.concatenate([np.zeros(inner), np.abs(state)])
            for _ in range(len(entries.inner.slices) if inner else 0):
                sizes[:inner] = abs(matrix[:inner]) @ sizes
            turnover, diagonal = abs(matrix[inner:]) @ sizes, matrix.diagonal()[inner:]
        return self.change(state), turnover + self.is_map * np.abs(state), float(np.abs(diagonal).max())


def _leaps(
    rates: _Rates, web: Web, state: Floats, needed: Any, fastest: float, atol: float
) -> Generator[tuple[Floats, Any], None, bool]:
    """Ever longer backward steps, which have the limit of a large system that is linear and keeps its states positive.

    It returns false, for a run to take over, where the system is not that, or the steps cannot be found.
    """
    if state.min() < 0 or not any(array.dims for array in web.variables):
        return False
    lines, sizes, change = Lines(web, rates.is_map), abs(web), rates.change(state)
    probe = np.random.default_rng(0).uniform(1, 2, len(state)) * (state.mean() or 1.0)
    source = change - lines.change(state)
    noise = 1e-12 * (sizes.product(probe + state) + rates.is_map * probe + np.abs(source))
    if (np.abs(rates.change(probe) - source - lines.change(probe)) > noise).any() or (source < -noise).any():
        return False
    if web.losses() is None or (rates.is_map and np.concatenate(web.diagonals()).min() <= 0):
        return False
    for leap in range(1 if lines.may_grow() else 3, _LEAPS):
        length = min(_LONGER**leap, 1e6) / (fastest or 1.0)
        allowed = max(1e-10, 3e-15 * length * fastest) * float(np.linalg.norm(state) or length * np.linalg.norm(change))
        if (moved := lines.step(change, length, allowed)) is None:
            return False
        # The first step that is longer than a growing solution takes to grow turns it round.
        if (turned := (state + moved < -state / (2 * _LONGER)) & (state > allowed)).any():
            if (turned & needed & (state > 1e4 * allowed)).any():
                raise TooLong(True)
            return False
        state = np.where(state + moved < 10 * atol, 0.0, state + moved)
        change, turnover = rates.change(state), sizes.product(state) + rates.is_map * state
        yield state, np.abs(change) > 1e-13 * turnover
    return False
