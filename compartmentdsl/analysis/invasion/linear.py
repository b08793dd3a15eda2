"""A model as one matrix: its own if it is linear, and otherwise that of its linearisation."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ... import limits
from ...diagnostics import error, listing
from ...system.description import System
from ...system.expressions import Expr, Listed, Op, Reduce, Ref
from ...system.values import Values
from ...tables.arrays import Floats
from ..field import Field
from ..flat import formulas_of
from .generations import generations, timeless
from .growth import dominant_at


class Matrix(NamedTuple):
    array: Floats
    names: list[str]
    notes: list[str]


def matrix(values: Values, memo: dict[Any, Any]) -> Matrix:
    system = values.system
    if system.lags:
        raise error("E107", "a model with delays is not one matrix", system.lags[0].span, "`pop growth` gives its rate")
    if values.states.size > limits.DENSE_STATES:
        message = f"a matrix of {values.states.size:,} states is past the limit of {limits.DENSE_STATES:,}"
        raise error("E215", message, None, "`model.jacobian` gives a sparse one")
    notes = timeless(values)
    if max(_Degrees(system).of(formula) for formula in formulas_of(system).values()) <= 1:
        field = Field(system).at(values)
        empty = np.zeros(field.size)
        if field.image(empty).any():
            notes.append("What enters or leaves at a constant rate is no part of the matrix.")
        return Matrix(field.explicit_jacobian(empty), values.columns(system.dynamic_states), notes)
    analysis = generations(values, memo)
    structure, reference = analysis.structure, analysis.free.at(values)
    where = (
        f"of {listing(structure.members)} at the infection-free state"
        if structure.is_epidemic
        else "at the empty state"
    )
    notes = [
        f"The model is not linear, so this is the linearisation {where}.",
        *structure.notes,
        *notes,
        *reference.notes,
    ]
    notes += ["Drift is taken at the stable profile."] * analysis.linearised.has_profile
    found = dominant_at(analysis, values, reference.state, spare=np.inf)
    return Matrix(found.matrix.toarray(), values.columns(structure.members), notes)


class _Degrees:
    """0 for a constant, 1 for what is linear in the state, and more for all else."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._known: dict[Expr, int] = {}

    def of(self, expr: Expr) -> int:
        if expr not in self._known:
            self._known[expr] = self._of(expr) if self._system.states_read(expr) else 0
        return self._known[expr]

    def _of(self, expr: Expr) -> int:
        match expr:
            case Ref("let", name):
                return self.of(self._system.lets[name].value)
            case Ref():
                return 1
            case Op("+" | "-" | "neg") | Reduce("sum") | Listed():
                return max(map(self.of, expr.children))
            case Op("*" | "scale", args):
                return sum(map(self.of, args))
            case Op("/", (a, b)):
                return self.of(a) + 2 * self.of(b)
            case Op("if", (test, a, b)):
                return max(2 * self.of(test), self.of(a), self.of(b))
        return 2
