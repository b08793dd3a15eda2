"""Expressions on NumPy arrays: for parameters, initial values, and finding the cause of a fault. Runs are native."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import limits
from ..diagnostics import counted, error
from ..tables.arrays import Classes, Floats
from ..tables.sparse import Sparse, longest_axes
from .description import System, centres_of
from .expressions import Axis, Const, Data, Expr, Index, Listed, Op, Reduce, Ref, Time, ordered
from .functions import CURVES, ON_ARRAYS, curve
from .links import LinkSum, along_links, is_wide, through_wide_lets

_REDUCTIONS: dict[str, Any] = {"sum": np.add, "min": np.minimum, "max": np.maximum}
LARGEST_GRID = 4_000_000  # past this, a sum is taken some classes at a time


class Evaluator:
    """Values at one time. A state that `arrays` does not hold has its initial value."""

    def __init__(self, system: System, arrays: Mapping[str, Any], t: float = math.nan) -> None:
        self.system, self.arrays, self.t = system, dict(arrays), t
        self._tables: dict[tuple[Any, ...], Floats | Sparse] = {}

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

    def over_links(self, expr: Expr, indices: Sequence[Index], ends: Mapping[Index, Any]) -> Floats:
        """The value at every combination of `indices`, and along the last axes, at these positions of some others."""
        links = np.broadcast_shapes(*map(np.shape, ends.values()))
        shape = self.shape([index.dim for index in indices]) + links
        grid = dict(zip(indices, np.indices(shape, dtype=float, sparse=True), strict=False))
        grid |= {index: at.astype(float) for index, at in ends.items()}
        return np.broadcast_to(self.on(expr, grid, len(shape)), shape)

    def first(
        self, expr: Expr, indices: Sequence[Index], test: Callable[[Floats], Any]
    ) -> tuple[list[int], float] | None:
        """The first class whose value passes a test that zero does not, and that value."""
        expr, ends = through_wide_lets(self.system, expr), {}
        for index in indices:
            if isinstance(summed := along_links(self.system, Reduce("sum", index, expr)), LinkSum):
                ends = self._ends(summed, index)
        rest = [index for index in indices if index in expr.free and index not in ends]
        array = self.over_links(expr, rest, ends) if ends else self.over(expr, rest)
        if not (passes := test(array)).any():
            return None
        at = np.unravel_index(np.argmax(passes), array.shape)
        places = dict(zip(rest, at, strict=False)) | {index: classes[at[-1]] for index, classes in ends.items()}
        return [int(places.get(index, 0)) for index in indices], float(array[at])

    def table(self, data: Data) -> Floats | Sparse:
        """A file's table, or a given one. One of very many classes that lists few of them stays such a list."""
        if (data.table, data.dims) not in self._tables:
            axes, shape = [Classes(dim, self.labels(dim)) for dim in data.dims], self.shape(data.dims)
            listed = getattr(data.table, "entries", None) if len(shape) > 1 and math.prod(shape) > 10_000 else None
            entries = listed(axes) if listed else None
            if entries and 8 * len(entries[0]) < math.prod(shape):
                self._tables[data.table, data.dims] = Sparse.of(shape, longest_axes(shape), *entries)
            else:
                self._tables[data.table, data.dims] = data.table.arrange(axes)
        return self._tables[data.table, data.dims]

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
            case Ref("let", name) if self.system.linked and is_wide(self.system, self.system.lets[name].dims):
                return self._value(through_wide_lets(self.system, expr), grid, rank, known)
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
            return _read(self.table(expr), args)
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
        if self.system.linked:
            total = Reduce(expr.op, expr.index, through_wide_lets(self.system, expr.body))
            summed = along_links(self.system, total)
            if isinstance(summed, LinkSum):
                indices = (*ordered(total.free - {summed.owner}), summed.owner)
                return _read(self._sum_of_links(total, summed, indices[:-1]), [grid[index] for index in indices])
            if summed:
                return self._value(summed, grid, rank, {})
        size, combine = self.size(expr.index.dim), _REDUCTIONS[expr.op]
        width = math.prod(np.broadcast_shapes(*(np.shape(grid[index]) for index in expr.free)))
        stride, result = max(1, LARGEST_GRID // max(1, width)), None
        for start in range(0, size, stride):
            positions = np.arange(start, min(size, start + stride), dtype=float).reshape(-1, *[1] * rank)
            body = self._value(expr.body, {**grid, expr.index: positions}, rank + 1, {})
            part = combine.reduce(np.broadcast_to(body, np.broadcast_shapes(np.shape(body), positions.shape)), axis=0)
            result = part if result is None else combine(result, part)
        return result

    def _ends(self, summed: LinkSum, other: Index) -> dict[Index, Any]:
        indices = (other, summed.owner) if summed.order.side else (summed.owner, other)
        return dict(zip(indices, self.arrays[summed.order.table].ends, strict=True))

    def _sum_of_links(self, total: Reduce, summed: LinkSum, indices: Sequence[Index]) -> Floats:
        """Over these indices, and then the owner."""
        ends = self._ends(summed, total.index)
        result = np.zeros(self.shape([index.dim for index in (summed.owner, *indices)]))
        stride = max(1, LARGEST_GRID // result[0].size)
        for start in range(0, len(ends[total.index]), stride):
            some = {index: classes[start : start + stride] for index, classes in ends.items()}
            np.add.at(result, some[summed.owner], np.moveaxis(self.over_links(total.body, indices, some), -1, 0))
        return np.moveaxis(result, 0, -1)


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
