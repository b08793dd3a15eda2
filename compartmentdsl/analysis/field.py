"""A model with its rates frozen, as a function of the state alone: what equilibria are the zeros of."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from ..compiler.chain import Chain, chain, whole
from ..compiler.jacobian import Entries, Jacobian
from ..compiler.kernel import Bound
from ..solvers.programs import Programs
from ..system.description import START, System
from ..system.dynamics import right_hand_side
from ..system.expressions import Expr, Time
from ..system.values import Values
from ..tables.arrays import Floats
from . import lags
from .flat import flattened, formulas_of, frozen
from .settling import Settler

SMALL = 250  # states, up to which a Jacobian is an array


class Field:
    def __init__(self, system: System) -> None:
        self.plain = lags.without_history(system)
        self.system = flattened(self.plain, formulas_of(self.plain), frozen)
        self.programs = Programs(self.system)
        self._entries: tuple[object, Entries] | None = None

    def at(self, values: Values) -> Rates:
        return Rates(self, values)

    def entries(self, values: Values) -> Entries:
        if not self._entries or self._entries[0] is not values.structure:
            self._entries = values.structure, self.programs.jacobian.entries(values)
        return self._entries[1]

    @cached_property
    def settler(self) -> Settler:
        return Settler(self.system)

    @cached_property
    def lagged(self) -> tuple[System, Jacobian]:
        def rule(node: Expr) -> Expr:
            return START if isinstance(node, Time) else lags.weighted(node)

        system = flattened(self.plain, formulas_of(self.plain), rule)
        formulas = right_hand_side(system, system.states)
        system = replace(system, inputs=lags.INPUTS)
        return system, Jacobian(system, formulas, list(system.compartments))


def rates_of(values: Values, memo: dict[Any, Any]) -> Rates:
    """The field is compiled once for each model."""
    if "field" not in memo:
        memo["field"] = Field(values.system)
    return Rates(memo["field"], values)


class Rates:
    """A field with values for its parameters, for one thread."""

    def __init__(self, field: Field, values: Values) -> None:
        self.field, self.given, self.values = field, values, values.for_system(field.system)
        self.size, self.is_map = self.values.states.size, field.system.discrete
        self._rhs = Bound(field.programs.rhs, self.values)

    def image(self, state: Floats) -> Floats:
        return self._rhs(self.values.start, np.ascontiguousarray(state))

    def change(self, state: Floats) -> Floats:
        """The derivative, or what a step adds."""
        return self.image(state) - state if self.is_map else self.image(state)

    @cached_property
    def _partials(self) -> Bound:
        return Bound(self.field.programs.jacobian.kernel, self.values)

    def _slopes(self, state: Floats) -> Floats:
        """Where one is not finite, as that of a root at zero, they are taken just beside the state."""
        slopes = self._partials(self.values.start, state)
        if np.isfinite(slopes).all():
            return slopes
        slopes = self._partials(self.values.start, np.where(state == 0, 1e-100, state))
        return np.nan_to_num(slopes, nan=0.0, posinf=1e100, neginf=-1e100)

    @np.errstate(all="ignore")
    def _chain(self, state: Floats, spare: float) -> Chain:
        slopes = self._slopes(state)
        entries = self.field.programs.jacobian.entries(self.values, slopes)
        return chain(slopes[entries.places] * entries.signs, entries, spare)

    @np.errstate(all="ignore")
    def explicit_jacobian(self, state: Floats) -> Floats:
        """Of `image`."""
        state = np.ascontiguousarray(state)
        if self.size > SMALL or (entries := self.field.entries(self.values)).inner.size > 4 * SMALL:
            found: Floats = self._chain(state, np.inf).matrix.toarray()
            return found
        return whole(self._slopes(state)[entries.places] * entries.signs, entries)

    def jacobian(self, state: Floats) -> Any:
        """Of `change`: an array, or past `SMALL` states a `Chain` whose temporaries have -1 on the diagonal."""
        if self.size <= SMALL:
            return self.explicit_jacobian(state) - self.is_map * np.eye(self.size)
        matrix, inner = self._chain(np.ascontiguousarray(state), 1e6)
        ones = np.concatenate([np.ones(inner), np.full(self.size, float(self.is_map))])
        return Chain(sparse.csr_array(matrix - sparse.diags_array(ones)), inner)

    def delayed_jacobians(self, state: Floats) -> tuple[Floats, list[tuple[float, Floats]]]:
        """Of `image`: by the present state, and by the state at each lag."""
        system, jacobian = self.field.lagged
        values, found = self.given.for_system(system), lags.distinct_lags(self.given)
        upto = [
            chain(*jacobian.at(values, values.start, np.concatenate([state, [0.0, lag]]))).matrix.toarray()
            for lag in (0.0, *found)
        ]
        return upto[0], list(zip(found.tolist(), np.diff(upto, axis=0), strict=True))

    @np.errstate(all="ignore")
    def turnover(self, state: Floats) -> Floats:
        """The size of the terms that each state's change is the sum of."""
        moved = np.abs([self.change(state * shares) for shares in _shares(self.size)] - self.change(state)).max(axis=0)
        found: Floats = 10 * np.where(moved < np.inf, moved, 0.0) + self.is_map * np.abs(state)
        return found


@lru_cache(maxsize=4)
def _shares(size: int) -> Floats:
    return np.random.default_rng(0).uniform(0.8, 1, (3, size))
