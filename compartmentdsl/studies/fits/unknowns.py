"""The parameters that a fit estimates. Each, and each element of an array, gets a single number of its own."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import limits
from ...diagnostics import error
from ...language.declarations import Declarations
from ...language.settings import setting
from ...system.algebra import at_class, choose, total
from ...system.description import START, STEP, Definition, Setting
from ...system.expressions import Const, Expr, Ref, refs
from ...system.sensitivities import following
from ...system.values import Values
from ...tables.arrays import Floats


class _Element(NamedTuple):
    label: str
    name: str
    where: Expr
    value: float


class Unknowns:
    """`values` is the model with those numbers in it, as the parameters `handles`."""

    def __init__(self, values: Values, context: Declarations, free: Sequence[str]) -> None:
        elements = list({e.label: e for target in free or [""] for e in _elements(values, context, target)}.values())
        self.names = [element.label for element in elements]
        self.handles = [f"unknown {at}" for at in range(len(elements))]
        self.start = np.array([element.value for element in elements])
        params = dict(values.formulas)
        for name in dict.fromkeys(element.name for element in elements):
            mine = [(e.where, Ref("param", h)) for e, h in zip(elements, self.handles, strict=True) if e.name == name]
            value = choose(total(where for where, _ in mine), total(choose(*pair) for pair in mine), params[name].value)
            params[name] = replace(params[name], value=value)
        params |= {h: Definition(h, (), Const(e.value)) for e, h in zip(elements, self.handles, strict=True)}
        system = replace(values.system, params=params)
        shaping = {ref.name for dim in system.dims.values() for ref in refs(dim.size, dim.low)}
        for element, handle in zip(elements, self.handles, strict=True):
            if following(system, [handle]) & (shaping | ({STEP.name, START.name} if system.discrete else set())):
                message = f"`{element.label}` fixes the number of classes, stages or steps, so it cannot be estimated"
                raise error("E802", message, None, "fit with each of its values in turn, and compare the AICs")
        self.values = Values(system)
        moving = following(system, self.handles)
        self.low, self.high = np.array([self._range(element, moving) for element in elements]).T
        widths = np.where(np.isfinite(self.high - self.low), self.high - self.low, 10.0)
        self.typical: Floats = np.where(self.start != 0, np.abs(self.start), np.minimum(widths, 10.0) / 10)

    def _range(self, element: _Element, moving: set[str]) -> tuple[float, float]:
        """An end that moves with another unknown is no fixed bound. A set that passes it fails, and is turned down."""
        formula, numbers = self.values.formulas[element.name], self.values.at(self.values.start)
        low, high = (
            numbers.number(end) if end and self.values.system.reads(end).isdisjoint(moving) else otherwise
            for end, otherwise in zip(formula.bounds or (None, None), (-math.inf, math.inf), strict=True)
        )
        if low == high:
            raise error("E802", f"the range of `{element.label}` has only one value", formula.span, "widen it")
        return low, high

    def placed(self, values: Values, x: Floats) -> Values:
        return values.changed(Setting(handle, Const(v)) for handle, v in zip(self.handles, x.tolist(), strict=True))

    def scale(self, x: Floats) -> Floats:
        """The size of a large change in each."""
        return np.maximum(np.abs(x), 1e-3 * self.typical)


def _elements(values: Values, context: Declarations, target: str) -> Iterator[_Element]:
    name, _, where, _ = setting(context, values, target, 0.0)
    numbers, formula = values.at(values.start), values.formulas[name]
    chosen = np.argwhere(numbers.over(where, formula.indices)).tolist()
    if not chosen:
        raise error("E401", f"`{target}` names no element")
    if len(chosen) > limits.FREE_PARAMETERS:
        message = f"`{target}` has {len(chosen):,} elements, past the limit of {limits.FREE_PARAMETERS} for a fit"
        raise error("E215", message, None, "estimate a factor that multiplies it")
    for position in chosen:
        here = at_class(formula.indices, position)
        value = float(np.asarray(values.params[name])[tuple(position)])
        yield _Element(numbers.element(name, formula.dims, position), name, here, value)
