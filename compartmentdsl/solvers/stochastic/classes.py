"""The classes in which a formula can ever be other than zero, found from the parameters with NumPy."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import limits
from ...diagnostics import error
from ...system.algebra import all_of, conjuncts, op
from ...system.events import settable
from ...system.expressions import ONE, ZERO, Const, Expr, Index, Op, Ref, ordered
from ...system.links import unfolded
from ...system.values import Values
from ...tables.arrays import Floats

Integers = Any  # an array of int64


class Classes(NamedTuple):
    """Some of the combinations of some indices: for each index, its position in each combination."""

    positions: Mapping[Index, Integers]
    size: int

    def those(self, kept: Any) -> Classes:
        return Classes({index: at[kept] for index, at in self.positions.items()}, int(np.count_nonzero(kept)))


def joined(arrays: Iterable[Integers]) -> Integers:
    return np.concatenate([np.zeros(0, np.int64), *arrays]).astype(np.int64, copy=False)


class Census:
    def __init__(self, values: Values) -> None:
        self.values, self.system, self.numbers = values, values.system, values.at(values.start)
        self._sizes = dict(zip(unfolded(self.system).dims, values.sizes, strict=True))
        self._settable = settable(self.system, values.formulas)
        self._supports: dict[Expr, Expr] = {}

    def is_fixed(self, expr: Expr) -> bool:
        return self.system.is_constant(expr) and self._settable.isdisjoint(self.system.reads(expr))

    def shape(self, indices: Iterable[Index]) -> tuple[int, ...]:
        return tuple(self._sizes[index.dim] for index in indices)

    def flat(self, indices: Sequence[Index], classes: Classes) -> Integers:
        """Where these classes lie in an array over these indices."""
        place = np.zeros(classes.size, np.int64)
        for index in indices:
            place = place * self._sizes[index.dim] + classes.positions[index]
        return place

    def value(self, expr: Expr, classes: Classes) -> Floats:
        """Of a formula that is fixed."""
        free = ordered(expr.free)
        if math.prod(self.shape(free)) <= classes.size:
            return np.asarray(self.numbers.over(expr, free).ravel()[self.flat(free, classes)])
        grid = {index: classes.positions[index].astype(float) for index in free}
        return np.broadcast_to(self.numbers.on(expr, grid, 1), classes.size)

    def element(self, ref: Ref, classes: Classes) -> Integers:
        """Which element of its array a reference reads. One off the end is moved onto it, as in a kernel."""
        place = np.zeros(classes.size, np.int64)
        for dim, position in zip(self.system.definition(ref.name).dims, ref.subs, strict=True):
            at = np.clip(np.floor(np.nan_to_num(self.value(position, classes)) + 0.5), 0, self._sizes[dim] - 1)
            place = place * self._sizes[dim] + at.astype(np.int64)
        return place

    def state(self, ref: Ref, classes: Classes) -> Integers:
        return self.values.states.slices[ref.name].start + self.element(ref, classes)

    def live(self, indices: Sequence[Index], expr: Expr = ONE) -> Classes:
        """The classes in which it may not be zero, in order. The sparsest condition is taken first, to save memory."""
        tests = conjuncts(self._support(expr))
        small = [test for test in tests if math.prod(self.shape(test.free)) <= limits.ARRAY_ELEMENTS] or [ONE]
        masks = {test: self.numbers.over(test, ordered(test.free)) != 0 for test in small}
        first = min(masks, key=lambda test: masks[test].mean())
        found, others = np.argwhere(masks[first]), [index for index in indices if index not in first.free]
        repeats = math.prod(self.shape(others))
        if len(found) * repeats > limits.STATES:
            over = " by ".join(f"`{index.dim}`" for index in indices)
            message = f"a stochastic run over {over} has {len(found) * repeats:,} cases, "
            message += f"past the limit of {limits.STATES:,}"
            raise error("E215", message, self.system.dims[indices[0].dim].span, "use fewer classes")
        positions = {index: np.repeat(at, repeats) for index, at in zip(ordered(first.free), found.T, strict=True)}
        grid = np.indices(self.shape(others)).reshape(len(others), repeats)
        positions |= {index: np.tile(at, len(found)) for index, at in zip(others, grid, strict=True)}
        classes = Classes(positions, len(found) * repeats)
        for test in tests:
            classes = classes if test == first else classes.those(self.value(test, classes) != 0)
        order = np.argsort(self.flat(indices, classes), kind="stable")
        return Classes({index: at[order] for index, at in classes.positions.items()}, classes.size)

    def _support(self, expr: Expr) -> Expr:
        """A fixed formula that is zero only where this one always is."""
        if expr not in self._supports:
            self._supports[expr] = self._find_support(expr)
        return self._supports[expr]

    def _find_support(self, expr: Expr) -> Expr:
        if isinstance(expr, Const):
            return ONE if expr.value else ZERO
        if isinstance(expr, Ref) and expr.kind == "let":
            return self._support(self.system.lets[expr.name].at(expr.subs))
        name, args = (expr.name, expr.args) if isinstance(expr, Op) else ("", ())
        if name in ("*", "scale", "and") or (name == "if" and args[2] == ZERO):
            return all_of(map(self._support, args[:2]))
        if name in ("/", "neg"):
            return self._support(args[0])
        if self.is_fixed(expr):
            return expr
        if name not in ("+", "-", "or", "min", "max", "if"):
            return ONE
        a, b = map(self._support, args[-2:])
        if name == "if" and self.is_fixed(args[0]):
            return op("if", args[0], a, b)
        return ONE if ONE in (a, b) else a if b in (a, ZERO) else b if a == ZERO else op("or", a, b)
