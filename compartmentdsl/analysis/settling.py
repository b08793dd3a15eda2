"""Where a system ends up when it is left to itself."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from ..compiler.chain import chain
from ..compiler.kernel import Bound
from ..diagnostics import RunError
from ..system.algebra import sub
from ..system.description import STEP, System
from ..system.values import Values
from ..tables.arrays import Floats
from .flat import Runner, TooLong, flattened, formulas_of

Fate = Literal["settles", "grows", "cycles"]

_HORIZONS = 22  # each four times as long as the last
_QUIET = 5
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
            for state, moving in self._stages(values, start, most_steps):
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

    def _stages(self, values: Values, state: Floats, most_steps: int) -> Iterator[tuple[Floats, Any]]:
        """States ever further on, each with those of its parts that are still moving."""
        sizes = [np.abs(array).max() for array in values.states.unpack(state).values()]
        ceiling = _GROWN * max(1.0, *sizes)
        change, turnover, fastest = self._rates(values, state)
        yield state, np.abs(change) > 1e-15 * turnover
        if self._system.discrete:
            steps = max(200, min(_MAP_STEPS, 200_000_000 // len(state)))
            times = np.array([0, steps - 1, steps]) * values.params[STEP.name]
            before, state = self._direct.run(values, state, times, 1e-9, ceiling=ceiling).rows[1:]
            if np.abs(state).max() > ceiling or (np.abs(state - before) > 0.02 * np.abs(state).max()).any():
                raise TooLong(np.abs(state).max() > ceiling)
        atol = 1e-14 * min((size for size in sizes if size), default=1e-6)
        length, steps = 10 / (fastest or 1.0), max(5000, min(most_steps, 400_000_000 // len(state)))
        quiet: Any = 0
        for _ in range(_HORIZONS):
            before = state
            state = self._continuous.run(values, state, np.array([0, length]), 1e-10, atol, steps, ceiling).rows[-1]
            if np.abs(state).max() > ceiling:
                raise TooLong(True)
            moved = np.abs(state - before)
            is_gone = (np.abs(state) < 10 * atol) & (moved > 1e-3 * np.abs(state))
            change, turnover, _ = self._rates(values, snapped := np.where(is_gone, 0.0, state))
            # Rounding alone moves a conserved total by a little in each unit of time.
            is_still = moved <= 1e-9 * np.abs(state) + 1e-15 * length * turnover
            # Beside a switch, the change need never fall to rounding. Then it is enough that nothing moves for long.
            quiet = np.where(is_still, quiet + 1, 0)
            yield snapped, ~(is_gone | (is_still & (np.abs(change) <= 1e-13 * turnover)) | (quiet > _QUIET))
            length *= 4

    def _rates(self, values: Values, state: Floats) -> tuple[Floats, Floats, float]:
        """The rate of change, the size of the terms that make it up, and the fastest rate per head."""
        programs = self._direct.programs
        change = Bound(programs.rhs, values)(values.start, state) - self._system.discrete * state
        with np.errstate(all="ignore"):
            slopes, entries = programs.jacobian.at(values, values.start, state)
            matrix, inner = chain(np.nan_to_num(slopes, posinf=0.0, neginf=0.0), entries, spare=1e6)
        sizes = np.concatenate([np.zeros(inner), np.abs(state)])
        for _ in range(len(entries.inner.slices) if inner else 0):
            sizes[:inner] = abs(matrix[:inner]) @ sizes
        turnover = abs(matrix[inner:]) @ sizes + self._system.discrete * np.abs(state)
        return change, turnover, float(np.abs(matrix.diagonal()[inner:]).max())
