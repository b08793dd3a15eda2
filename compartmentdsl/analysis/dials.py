"""Turning parameters: elasticities, and the value at which a measure crosses a level."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..diagnostics import Fault, listing
from ..system.algebra import at_class, mul
from ..system.description import Setting, is_internal
from ..system.expressions import Const
from ..system.values import Values

Measure = Callable[[Values], float]

_MOST_ELEMENTS, _MOST_STATES = 300, 500  # for an elasticity to each element of an array
_DIGITS = 8


class Dial(NamedTuple):
    """A parameter, or some of its elements, to be set to one number."""

    name: str
    values: Values
    setting: Setting

    def at(self, x: float) -> Values:
        return self.values.changed([self.setting._replace(value=Const(float(x)))])

    @property
    def present(self) -> float:
        formula = self.values.formulas[self.setting.name]
        chosen = self.values.at(self.values.start).over(self.setting.where, formula.indices)
        return float(np.mean(np.asarray(self.values.params[formula.name])[chosen != 0]))

    @property
    def bounds(self) -> tuple[float, float]:
        """Its declared range. Without one, it keeps its sign."""
        declared = self.values.formulas[self.setting.name].bounds
        if not declared:
            return (0.0 if self.present >= 0 else -math.inf), math.inf
        low, high = map(self.values.at(self.values.start).number, declared)
        return low, high


def elasticities(values: Values, measure: Measure, is_periodic: bool) -> tuple[dict[str, float | None], list[str]]:
    """The derivative of the measure by the logarithm of each parameter, from central differences."""
    here, step = measure(values), 1e-3 if is_periodic else 1e-4  # a run has more noise than an eigenvalue
    found = {name: _slope(values, measure, here, scaled, step) for name, scaled in _scalings(values)}
    missing = [name for name, slope in found.items() if slope is None]
    notes = [f"There is no elasticity to {listing(missing)}: it cannot be varied, or the result is not smooth there."]
    arrays = ["An array's own elasticity is to a change of all its elements in proportion."]
    has_arrays = any(np.ndim(values.params[name]) for name in found if name in values.params)
    return found, notes * bool(missing) + arrays * has_arrays


def _scalings(values: Values) -> Iterator[tuple[str, Callable[[float], Setting]]]:
    system, numbers = values.system, values.at(values.start)
    for name in (name for name in system.params if not is_internal(name)):
        value, indices = values.params[name], values.formulas[name].indices

        def scaling(where: list[int], name: str = name, value: float = value) -> Callable[[float], Setting]:
            indices = values.formulas[name].indices
            if not indices:
                return lambda by: Setting(name, Const(value * by))
            chosen = at_class(indices, where)
            return lambda by: Setting(name, mul(Const(by), system.ref(name)), chosen)

        yield name, scaling([])
        if indices and np.count_nonzero(value) <= _MOST_ELEMENTS and values.states.size <= _MOST_STATES:
            for where in np.argwhere(value).tolist():
                yield numbers.element(name, [index.dim for index in indices], where), scaling(where)


def _slope(
    values: Values, measure: Measure, here: float, scaled: Callable[[float], Setting], step: float
) -> float | None:
    def at(x: float) -> float:
        try:
            return measure(values.changed([scaled(math.exp(x))])) - here
        except Fault:
            return math.nan

    for h in (step, step / 10, step / 100):
        up, down = at(h), at(-h)
        if abs(up + down) < 2 * h * h:
            slope, doubt = (up - down) / (2 * h), 0.0  # it is all but straight
        elif math.isfinite(up) and math.isfinite(down):
            far_up, far_down = at(2 * h), at(-2 * h)
            slope = (8 * (up - down) - (far_up - far_down)) / (12 * h)
            doubt = (abs(far_up + far_down - 4 * (up + down)) + abs(far_up - far_down - 2 * (up - down))) / h
        else:  # at the end of its range
            h, near = (h, up) if math.isfinite(up) else (-h, down)
            middle, far = at(2 * h), at(3 * h)
            slope, doubt = (18 * near - 9 * middle + 2 * far) / (6 * h), abs(3 * near - 3 * middle + far) / abs(h)
        if doubt <= 1e-4 * max(abs(slope), 1e-2):
            return round(slope, _DIGITS) + 0.0 if abs(slope) < 1e-7 else float(f"{slope:.{_DIGITS}g}")
    return None


def crossing(dial: Dial, measure: Measure) -> float | None:
    """The value at which the measure is zero: the nearest to the present one that a search outward finds."""
    from scipy.optimize import brentq

    def at(x: float) -> float:
        try:
            return measure(dial.at(x))
        except Fault:
            return math.nan

    present, (low, high) = dial.present, dial.bounds
    last = dict.fromkeys((1, -1), (present, at(present)))
    if last[1][1] == 0:
        return present
    for side, x in _outward(present, low, high):
        if side not in last:
            continue
        (before, had), value = last.pop(side), at(x)
        if math.isfinite(value) and low < x < high:
            last[side] = (x, value)
        for _ in range(0 if math.isfinite(value) else 30):  # close in on the last value that the model takes
            middle = (before + x) / 2
            if math.isnan(value := at(middle)):
                x = middle
            elif value * had > 0:
                before, had = middle, value
            else:
                x = middle
                break
        if value * had <= 0:
            try:
                root = float(brentq(at, before, x, xtol=1e-300, rtol=1e-13, maxiter=200))
            except (ValueError, RuntimeError):
                continue
            if abs(at(root)) < 1e-7:
                return root
    return None


def _outward(present: float, low: float, high: float) -> Iterator[tuple[int, float]]:
    """Values ever further above and below, in turn."""
    unit = abs(present) or 1e-6 * min(1.0, high - low)
    factors = np.cumprod([1.1] * 6 + [1.5] * 8 + [4.0] * 22)
    for factor in factors:
        for side, end in ((1, high), (-1, low)):
            x = present / factor if end == 0 else present + side * unit * (factor - 1)
            if present != end:
                yield side, end if factor == factors[-1] and math.isfinite(end) else min(max(x, low), high)
