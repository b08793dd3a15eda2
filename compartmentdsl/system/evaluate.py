"""Expressions on NumPy arrays: for parameters, initial values, and finding the cause of a fault. Runs are native."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import limits
from ..diagnostics import counted, error
from ..tables.arrays import Classes, Floats
from .description import System, centres_of
from .expressions import Axis, Const, Data, Expr, Index, Listed, Op, Reduce, Ref, Time
from .functions import CURVES, ON_ARRAYS, curve

_REDUCTIONS: dict[str, Any] = {"sum": np.add, "min": np.minimum, "max": np.maximum}
_LARGEST_GRID = 4_000_000  # past this, a sum is taken a class at a time


class Evaluator:
    """Values at one time. A state that `arrays` does not hold has its initial value."""

    def __init__(self, system: System, arrays: Mapping[str, Any], t: float = math.nan) -> None:
        self.system, self.arrays, self.t = system, dict(arrays), t

    def size(self, dim: str) -> int:
        return int(self.number(self.system.dims[dim].size))

    def shape(self, dims: Sequence[str]) -> tuple[int, ...]:
        return tuple(map(self.size, dims))

    def labels(self, dim: str) -> Sequence[str]:
        dimension = self.system.dims[dim]
        if dimension.labels is not None:
            return dimension.labels
        if dimension.is_continuous:
            centres = self.array(centres_of(dimension.base))
            places = 6 - math.floor(math.log10(self.number(dimension.width)))
            return tuple(f"{round(centre, places) + 0.0:.15g}" for centre in centres.tolist())
        low = int(self.number(dimension.low))
        return tuple(map(str, range(low, low + self.size(dim))))

    def element(self, name: str, dims: Sequence[str], position: Sequence[Any]) -> str:
        """The name of one class, as in `I[adult,Paris]`."""
        labels = [self.labels(dim)[at] for dim, at in zip(dims, position, strict=True)]
        return f"{name}[{','.join(labels)}]" if labels else name

    def number(self, expr: Expr) -> float:
        return expr.value if isinstance(expr, Const) else float(self.on(expr, {}, 0))

    def array(self, name: str) -> Any:
        if name not in self.arrays:
            definition = self.system.definition(name)
            self.arrays[name] = self.over(definition.value, definition.indices)
        return self.arrays[name]

    def over(self, expr: Expr, indices: Sequence[Index]) -> Floats:
        """The value at every combination of these indices."""
        shape = self.shape([index.dim for index in indices])
        if math.prod(shape) > limits.ARRAY_ELEMENTS:
            dims = " by ".join(f"`{index.dim}`" for index in indices)
            message = f"{dims} has {math.prod(shape):,} classes, past the limit of {limits.ARRAY_ELEMENTS:,}"
            raise error("E215", message, self.system.dims[indices[0].dim].span, "use fewer classes")
        grid = dict(zip(indices, np.indices(shape, dtype=float, sparse=True), strict=True))
        value = self.on(expr, grid, len(shape))
        return value if value.shape == shape else np.broadcast_to(value, shape)

    def on(self, expr: Expr, grid: Mapping[Index, Any], rank: int) -> Floats:
        """The value where each index has these positions, which are arrays with `rank` axes."""
        with np.errstate(all="ignore"):
            return np.asarray(self._value(expr, grid, rank, {}), dtype=float)

    def _value(self, expr: Expr, grid: Mapping[Index, Any], rank: int, known: dict[Expr, Any]) -> Any:
        match expr:
            case Const():
                return expr.value
            case Time():
                return self.t
            case Index():
                return grid[expr]
            case Axis():
                return self._value(self.system.dims[expr.dim].spell(expr), grid, rank, known)
            case Reduce():
                if expr not in known:
                    known[expr] = self._reduce(expr, grid, rank)
                return known[expr]
            case Op(name, (x, *tables)) if name in CURVES:
                rows = [self._row(table, grid, rank, known) for table in tables]
                return curve(name, self._value(x, grid, rank, known), *rows)
        if expr not in known:
            known[expr] = self._apply(expr, [self._value(child, grid, rank, known) for child in expr.children])
        return known[expr]

    def _row(self, first: Expr, grid: Mapping[Index, Any], rank: int, known: dict[Expr, Any]) -> Any:
        assert isinstance(first, Ref)
        return _read(self.array(first.name), [self._value(sub, grid, rank, known) for sub in first.subs[:-1]])

    def _apply(self, expr: Expr, args: list[Any]) -> Any:
        if isinstance(expr, Op):
            return ON_ARRAYS[expr.name](*args)
        if isinstance(expr, Ref):
            return _read(self.array(expr.name), args)
        if isinstance(expr, Data):
            return _read(expr.table.arrange([Classes(dim, self.labels(dim)) for dim in expr.dims]), args)
        assert isinstance(expr, Listed)
        self.check_length(expr)
        position, *items = args
        if all(np.ndim(item) == 0 for item in items):
            return _read(np.array(items, dtype=float), [position])
        stacked = np.stack(np.broadcast_arrays(*items))
        return _read(stacked, [position, *np.indices(stacked.shape[1:], sparse=True)])

    def check_length(self, listed: Listed) -> None:
        size = self.size(listed.dim)
        if len(listed.items) != size:
            have, need = counted(len(listed.items), "value"), counted(size, "class", "classes")
            raise error(
                "E209", f"this list has {have}, but `{listed.dim}` has {need}", listed.span, "give one for each"
            )

    def _reduce(self, expr: Reduce, grid: Mapping[Index, Any], rank: int) -> Any:
        size, combine = self.size(expr.index.dim), _REDUCTIONS[expr.op]
        width = math.prod(np.broadcast_shapes(*(np.shape(grid[index]) for index in expr.free)))
        stride, result = max(1, _LARGEST_GRID // width), None
        for start in range(0, size, stride):
            positions = np.arange(start, min(size, start + stride), dtype=float).reshape(-1, *[1] * rank)
            body = self._value(expr.body, {**grid, expr.index: positions}, rank + 1, {})
            part = combine.reduce(np.broadcast_to(body, np.broadcast_shapes(np.shape(body), positions.shape)), axis=0)
            result = part if result is None else combine(result, part)
        return result


def literal(expr: Expr) -> float | None:
    """The value of a formula that reads nothing."""
    if isinstance(expr, Const):
        return expr.value
    if not isinstance(expr, Op) or expr.name not in ON_ARRAYS:
        return None
    args = [literal(arg) for arg in expr.args]
    with np.errstate(all="ignore"):
        return None if None in args else float(ON_ARRAYS[expr.name](*args))


def _read(array: Any, positions: Sequence[Any]) -> Any:
    """Elements of an array. A position off the end is moved onto it: such a read lies in a branch not chosen."""
    if not positions:
        return array
    rounded = (np.rint(np.nan_to_num(position)) for position in positions)
    clipped = (np.clip(at, 0, size - 1).astype(np.intp) for at, size in zip(rounded, array.shape, strict=False))
    return array[tuple(clipped)]
