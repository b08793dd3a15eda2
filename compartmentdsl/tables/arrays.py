"""A table as an array over a model's classes. Labels are matched by name, never by position."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..diagnostics import ModelError, Span, counted, error, listing, suggest
from .grid import Grid, Matcher, tidy
from .numbers import MISSING, is_number, read_numbers

Floats = NDArray[np.float64]


class Classes(NamedTuple):
    """One dimension of the array that is wanted."""

    name: str
    labels: Sequence[str]


def read_labels(grid: Grid, column: str | None, dimension: str, span: Span) -> tuple[str, ...]:
    """The distinct labels of one column, in the order in which they first appear."""
    if column is None and len(grid.rows[0]) == 1 and Matcher(grid.rows[0]).find(dimension) is None:
        hint = f'if its first row is a heading, add `column="{grid.rows[0][0]}"`; otherwise give it one'
        raise error("E302", f"`{grid.source.name}` has no column `{dimension}`", span, hint)
    at = grid.column(dimension if column is None else column, span, "name one with `column=`")
    labels: dict[str, str] = {}
    for number, row in enumerate(grid.rows[1:], 1):
        if not row[at]:
            raise error("E304", f"this row has no label for `{dimension}`", grid.place(number, at))
        labels.setdefault(tidy(row[at]), row[at])
    return tuple(labels.values())


def locate(labels: Sequence[str], classes: Classes, place: Callable[[int], Span | None]) -> NDArray[np.intp]:
    """The position of each label among the classes."""
    matcher, found = Matcher(classes.labels), {}
    for label in dict.fromkeys(labels):
        found[label] = matcher.find(label)
        if found[label] is None:
            hint = suggest(label, classes.labels) or f"its classes are {listing(classes.labels)}"
            raise error("E304", f"`{label}` is not a class of `{classes.name}`", place(labels.index(label)), hint)
    return np.array([found[label] for label in labels], dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Table:
    """What `read(...)` says. It keeps the cells, since a parameter may change the classes that they must fit."""

    grid: Grid
    span: Span
    value: str | None = None
    keys: tuple[str, ...] | None = None
    missing: float | None = None
    decimal: str | None = None

    def arrange(self, axes: Sequence[Classes]) -> Floats:
        if self.value is not None or self.keys is not None or self._is_long(axes):
            array = self._long(axes)
        elif len(axes) <= 2:
            array = self._wide(axes)
        else:
            message = f"a matrix cannot fill {len(axes)} dimensions"
            raise error("E305", message, self.span, "use a long table, with a column for each dimension, and `value=`")
        gaps = np.isnan(array)
        if gaps.any():
            if self.missing is None:
                first = _class_name(axes, np.argwhere(gaps)[0])
                more = f" and {counted(int(gaps.sum()) - 1, 'other')}" if gaps.sum() > 1 else ""
                message = f"`{self.grid.source.name}` has no value for `{first}`{more}"
                raise error("E304", message, self.span, "if those left out are zero, add `missing=0`")
            array[gaps] = self.missing
        return array

    def _is_long(self, axes: Sequence[Classes]) -> bool:
        header = Matcher(self.grid.rows[0])
        named = {header.find(axis.name) for axis in axes} - {None}
        return len(named) == len(axes) > 1

    def _long(self, axes: Sequence[Classes]) -> Floats:
        grid = self.grid
        names = [axis.name for axis in axes] if self.keys is None else self.keys
        if len(names) != len(axes) or len(set(names)) < len(names):
            message = f"`keys` must name {counted(len(axes), 'different column')}, one for each dimension"
            raise error("E302", message, self.span, 'for example `keys=["from", "to"]`')
        if not axes and len(grid.rows) != 2:
            raise self._misfit(axes, len(grid.rows) - 1, 1)
        keys = [grid.column(name, self.span, "name the columns of labels with `keys=[...]`") for name in names]
        others = [at for at, heading in enumerate(grid.rows[0]) if heading and at not in keys]
        if self.value is None and len(others) != 1:
            raise error("E302", "it is not clear which column holds the values", self.span, "name it with `value=`")
        value = others[0] if self.value is None else grid.column(self.value, self.span)
        shape = tuple(len(axis.labels) for axis in axes)
        flat = np.zeros(len(grid.rows) - 1, dtype=np.intp)
        for axis, key in zip(axes, keys, strict=True):
            flat = flat * len(axis.labels) + _line_of_labels(grid, axis, [(r, key) for r in range(1, len(grid.rows))])
        _refuse_repeats(flat, axes, lambda at: grid.place(at + 1, keys[0]))
        array = np.full(math.prod(shape), np.nan)
        array[flat] = read_numbers(grid, range(1, len(grid.rows)), [value], self.decimal)[:, 0]
        return array.reshape(shape)

    def _wide(self, axes: Sequence[Classes]) -> Floats:
        grid = self.grid
        height, width = len(grid.rows), len(grid.rows[0])
        if len(axes) == 2:
            down, across = axes[0], axes[1]
        elif axes and self._lies_flat(axes[0]):
            down, across = None, axes[0]
        else:
            down, across = axes[0] if axes else None, None
        top, left = _margins(grid, down, across)
        rows, columns = range(top, height), range(left, width)
        positions = []
        for axis, cells, labelled in ((down, [(r, 0) for r in rows], left), (across, [(0, c) for c in columns], top)):
            if axis and labelled and not _only_counts([grid.rows[r][c] for r, c in cells], axis):
                positions.append(_distinct_labels(grid, axis, cells))
            elif len(cells) == (len(axis.labels) if axis else 1):
                positions.append(np.arange(len(cells)))
            else:
                raise self._misfit(axes, len(rows), len(columns))
        array = np.full([len(axis.labels) if axis else 1 for axis in (down, across)], np.nan)
        array[np.ix_(*positions)] = read_numbers(grid, rows, columns, self.decimal)
        if len(axes) == 2 and axes[0].labels == axes[1].labels and top != left:
            # A square matrix that is labelled along one side has the same order along the other.
            order = np.argsort(positions[top])
            if len(order) == len(array):
                array = array[order, :] if top else array[:, order]
        return array.reshape([len(axis.labels) for axis in axes])

    def _lies_flat(self, axis: Classes) -> bool:
        """Whether a vector runs along a row."""
        rows = self.grid.rows
        if len(rows) > 2 or len(rows[0]) == 1:
            return False
        matcher = Matcher(axis.labels)
        along_top = sum(matcher.find(cell) is not None for cell in rows[0])
        down_side = sum(matcher.find(row[0]) is not None for row in rows)
        return len(rows[0]) > 2 or along_top > down_side or (len(rows) == 1 and is_number(rows[0][0]))

    def _misfit(self, axes: Sequence[Classes], height: int, width: int) -> ModelError:
        wanted = " by ".join(f"{len(axis.labels)} (`{axis.name}`)" for axis in axes) or "one number"
        message = f"`{self.grid.source.name}` has {counted(height, 'row')} of {counted(width, 'value')}, not {wanted}"
        return error("E305", message, self.span, "for a table with one value a row, name its column with `value=`")


def _margins(grid: Grid, down: Classes | None, across: Classes | None) -> tuple[int, int]:
    """Whether the first row, and the first column, hold labels or headings and not values."""
    rows = grid.rows
    height, width = (len(axis.labels) if axis else 1 for axis in (down, across))

    def wordy(cells: Sequence[str]) -> bool:
        return any(not is_number(cell) and cell.casefold() not in MISSING for cell in cells)

    def names(cells: Sequence[str], axis: Classes | None) -> bool:
        matcher = Matcher(axis.labels if axis else ())
        return bool(cells) and all(matcher.find(cell) is not None for cell in cells)

    top, left = wordy(rows[0][1:]), wordy([row[0] for row in rows[1:]])
    if not is_number(rows[0][0]) and not (top and left) and (rows[0][0] or len(rows) > height):
        # Labels that are numbers (ages, postal codes) show by the corner, and by a row or column too many.
        top = top or (len(rows) > 1 and (not left or len(rows) > height or not names(rows[0][:1], down)))
        left = left or (len(rows[0]) > 1 and (len(rows[0]) > width or not names(rows[0][:1], across)))
        left = left and (len(rows[0]) != width or wordy([row[0] for row in rows[1:]]))
        top = top and (len(rows) != height or wordy(rows[0][1:]) or not left or not rows[0][0].strip())
    top = top or (len(rows) == height + 1 and (names(rows[0][left:], across) or _counts(rows[0][left:])))
    side = [row[0] for row in rows[top:]]
    left = left or (len(rows[0]) == width + 1 and (names(side, down) or _counts(side)))
    return int(top), int(left)


def _counts(cells: Sequence[str]) -> bool:
    """Whether these are the numbers that R and pandas write where there are no labels."""
    forms = (("", 0), ("", 1), ("V", 1), ("X", 1))
    return len(cells) > 1 and any(all(c == f"{p}{n}" for n, c in enumerate(cells, first)) for p, first in forms)


def _only_counts(cells: Sequence[str], axis: Classes) -> bool:
    """Such numbers are no labels, unless the classes are numbered too, and so might be meant."""
    return _counts(cells) and not any(tidy(label) in cells for label in axis.labels)


def _line_of_labels(grid: Grid, axis: Classes, cells: Sequence[tuple[int, int]]) -> NDArray[np.intp]:
    return locate([grid.rows[row][column] for row, column in cells], axis, lambda at: grid.place(*cells[at]))


def _distinct_labels(grid: Grid, axis: Classes, cells: Sequence[tuple[int, int]]) -> NDArray[np.intp]:
    positions = _line_of_labels(grid, axis, cells)
    _refuse_repeats(positions, [axis], lambda at: grid.place(*cells[at]))
    return positions


def _refuse_repeats(flat: NDArray[np.intp], axes: Sequence[Classes], place: Callable[[int], Span]) -> None:
    firsts = np.unique(flat, return_index=True)[1]
    if len(firsts) < len(flat):
        again = int(np.setdiff1d(np.arange(len(flat)), firsts)[0])
        name = _class_name(axes, np.unravel_index(flat[again], [len(axis.labels) for axis in axes]))
        earlier = place(int(np.argmax(flat == flat[again]))).line
        raise error("E304", f"`{name}` is repeated: it is also on line {earlier}", place(again))


def _class_name(axes: Sequence[Classes], position: Sequence[np.intp]) -> str:
    return ",".join(axis.labels[at] for axis, at in zip(axes, position, strict=True))
