"""What `read(...)` and `labels(...)` take from a file."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..diagnostics import Diagnostic, Span, counted, error
from .arrays import Classes, Floats, class_name, locate, refuse_repeats
from .grid import Grid
from .names import Matcher, folded, tidy
from .numbers import read_numbers
from .wide import are_counts, read_wide

_TOTALS = ("total", "totals", "grand total", "sum")


def read_labels(grid: Grid, column: str | None, dimension: str, span: Span) -> tuple[tuple[str, ...], list[Diagnostic]]:
    """The distinct labels of one column, in the order in which they first appear, and any doubts about them."""
    if column is None and len(grid.rows[0]) == 1 and Matcher(grid.rows[0]).find(dimension) is None:
        hint = f'if its first row is a heading, add `column="{grid.rows[0][0]}"`; otherwise give it one'
        raise error("E302", f"`{grid.source.name}` has no column `{dimension}`", span, hint)
    at = (
        _labels_column(grid, dimension, span, "name one with `column=`")
        if column is None
        else grid.column(column, span)
    )
    firsts: dict[str, int] = {}
    for number, row in enumerate(grid.rows[1:], 1):
        if not tidy(row[at]):
            hint = "fill it in, or put `#` before the row"
            raise error("E304", f"this row has no label for `{dimension}`", grid.place(number, at), hint)
        firsts.setdefault(tidy(row[at]), number)
    doubts = [Diagnostic("W301", said, grid.place(row, at), hint) for row, said, hint in _doubts(firsts, dimension)]
    return tuple(" ".join(grid.rows[row][at].split()) for row in firsts.values()), doubts[:3]


def _doubts(rows: dict[str, int], dimension: str) -> Iterator[tuple[int, str, str]]:
    seen: dict[str, str] = {}
    for label, row in rows.items():
        other = seen.setdefault(folded(label), label)
        if folded(label) in _TOTALS:
            message = f"`{label}` becomes a class of `{dimension}`, so everyone may be counted twice"
            yield row, message, "remove the row, or put `#` before it"
        elif other != label and len(set(folded(label))) > 2:  # `Aa` and `aa` are genotypes
            yield (
                row,
                f"`{other}` and `{label}` become two classes of `{dimension}`",
                "if they are one, spell them alike",
            )


def _labels_column(grid: Grid, dimension: str, span: Span, help: str) -> int:
    """The column that is named like a dimension, or else the names that R and pandas give the rows."""
    has_row_names = not grid.rows[0][0] and not are_counts([row[0] for row in grid.rows[1:]])
    return 0 if has_row_names and Matcher(grid.rows[0]).find(dimension) is None else grid.column(dimension, span, help)


@dataclass(frozen=True, eq=False)
class Table:
    """What `read(...)` says. It keeps the cells, since a parameter may change the classes that they must fit."""

    grid: Grid
    span: Span
    value: str | None = None
    keys: tuple[str, ...] | None = None
    missing: float | None = None
    decimal: str | None = None
    _latest: list[tuple[list[Classes], Floats]] = field(default_factory=list, repr=False)

    def arrange(self, axes: Sequence[Classes]) -> Floats:
        for known, array in self._latest[:]:
            if known == list(axes):
                return array
        array = self._filled(axes)
        array.flags.writeable = False
        self._latest[:] = [(list(axes), array)]
        return array

    def _filled(self, axes: Sequence[Classes]) -> Floats:
        if self.value is not None or self.keys is not None or self._is_long(axes):
            array = self._long(axes)
        elif len(axes) <= 2:
            array = read_wide(self.grid, axes, self.span, self.decimal, self.missing is not None)
        else:
            message = f"a matrix cannot fill {len(axes)} dimensions"
            raise error("E305", message, self.span, "use a long table, with a column for each dimension, and `value=`")
        gaps = np.isnan(array)
        if gaps.any():
            if self.missing is None:
                which = f" for `{class_name(axes, np.argwhere(gaps)[0])}`" if axes else ""
                more = f" and {counted(int(gaps.sum()) - 1, 'other')}" if gaps.sum() > 1 else ""
                message = f"`{self.grid.source.name}` has no value{which}{more}"
                raise error("E304", message, self.span, "if those left out are zero, add `missing=0`")
            array[gaps] = self.missing
        return array

    def _is_long(self, axes: Sequence[Classes]) -> bool:
        """Each dimension has its column. One alone may instead be the corner of a row of labels."""
        header = self.grid.rows[0]
        if not axes or len({Matcher(header).find(axis.name) for axis in axes} - {None}) < len(axes):
            return False
        return len(axes) > 1 or len(self.grid.rows) > 2 or all(Matcher(axes[0].labels).find(h) is None for h in header)

    def _long(self, axes: Sequence[Classes]) -> Floats:
        grid, rows = self.grid, range(1, len(self.grid.rows))
        if not rows or (not axes and len(rows) > 1):
            hint = "give the parameter a dimension for the rows to run over" if rows else "add rows under the header"
            raise error("E305", f"`{grid.source.name}` has {counted(len(rows), 'row')} of values", self.span, hint)
        keys = self._key_columns(axes)
        value = grid.values_column(self.value, keys, self.span)
        shape = tuple(len(axis.labels) for axis in axes)
        flat = np.zeros(len(rows), dtype=np.intp)
        for axis, key in zip(axes, keys, strict=True):
            flat = flat * len(axis.labels) + classes_in(grid, key, axis)
        refuse_repeats(flat, axes, lambda at: grid.place(at + 1, keys[0]))
        array = np.full(math.prod(shape), np.nan)
        array[flat] = read_numbers(grid, rows, [value], self.decimal)[:, 0]
        return array.reshape(shape)

    def _key_columns(self, axes: Sequence[Classes]) -> list[int]:
        grid, hint = self.grid, "name the columns of labels with `keys=[...]`"
        if self.keys is None and len(axes) == 1:
            return [_labels_column(grid, axes[0].name, self.span, hint)]
        names = [axis.name for axis in axes] if self.keys is None else self.keys
        is_complete = len(set(names)) == len(names) == len(axes)
        keys = [grid.column(name, self.span, hint) for name in names] if is_complete else []
        if not is_complete or len(set(keys)) < len(axes):
            message = f"`keys` must name {counted(len(axes), 'different column')}, one for each dimension"
            raise error("E302", message, self.span, 'for example `keys=["from", "to"]`')
        return keys


def classes_in(grid: Grid, column: int, axis: Classes) -> np.ndarray:
    """The class of each row under the header."""
    return locate([row[column] for row in grid.rows[1:]], axis, lambda at: grid.place(at + 1, column))
