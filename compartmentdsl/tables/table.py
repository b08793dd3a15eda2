"""What `read(...)` and `labels(...)` take from a file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from unicodedata import normalize

import numpy as np

from ..diagnostics import Diagnostic, ModelError, Span, counted, error
from ..files.code_pages import WESTERN, fitting, western_bytes
from .arrays import Classes, Floats, Positions, class_name, locate, refuse_repeats
from .grid import Grid
from .names import Matcher, folded, tidy
from .numbers import read_numbers
from .wide import are_counts, read_wide

_TOTALS = ("total", "totals", "grand total", "sum")


def read_labels(grid: Grid, column: str | None, dimension: str, span: Span) -> tuple[tuple[str, ...], list[Diagnostic]]:
    """The distinct labels of one column, in the order in which they first appear, and any doubts about them."""
    if column is None and len(grid.header) == 1 and Matcher(grid.header).find(dimension) is None:
        hint = f'if its first row is a heading, add `column="{grid.header[0]}"`; otherwise give it one'
        raise error("E302", f"`{grid.source.name}` has no column `{dimension}`", span, hint)
    at = (
        _labels_column(grid, dimension, span, "name one with `column=`")
        if column is None
        else grid.column(column, span)
    )
    cells = grid.below(at)
    rows = dict(zip(reversed(cells), range(len(cells), 0, -1), strict=True))  # the first that has each
    firsts: dict[str, int] = {}
    for cell in sorted(rows, key=rows.__getitem__):
        firsts.setdefault(tidy(cell), rows[cell])
    if "" in firsts:
        hint = "fill it in, or put `#` before the row"
        raise error("E304", f"this row has no label for `{dimension}`", grid.place(firsts[""], at), hint)
    if not grid.knows_code_page:
        _refuse_garbled(grid, at, [row for row in firsts.values() if not cells[row - 1].isascii()])
    found = islice(chain(_strays(grid, firsts, dimension), _doubts(firsts, dimension)), 3)
    doubts = [Diagnostic("W301", said, grid.place(row, at), hint) for row, said, hint in found]
    return tuple(normalize("NFC", " ".join(cells[row - 1].split())) for row in firsts.values()), doubts


def _refuse_garbled(grid: Grid, column: int, rows: Sequence[int]) -> None:
    """The file was read as Western for want of better. That will do only if these labels make sense in no other way."""
    labels = [western_bytes(grid.cells[row, column]) for row in rows]
    pages = fitting(b"\n".join(labels))
    if pages != [WESTERN]:
        readings = [[label.decode(page, "replace") for page in pages] for label in labels]
        at = max(range(len(rows)), key=lambda at: len(set(readings[at])))
        choices = [f'`encoding="{page}"` for `{text}`' for page, text in zip(pages, readings[at], strict=True)]
        hint = "save the file as UTF-8, or add " + (" or ".join(choices) or 'its code page, as in `encoding="cp1250"`')
        raise error("E301", "it is not clear which code page this label is in", grid.place(rows[at], column), hint)


def _strays(grid: Grid, rows: dict[str, int], dimension: str) -> Iterator[tuple[int, str, str]]:
    """A header that comes again where two files were joined, and a note of a form that is not known."""
    gaps = np.diff(grid.lines)
    after = np.flatnonzero(gaps[1:] > gaps[:-1]) + 2
    for label, row in rows.items():
        if list(grid.cells[row]) == grid.header:
            kind = "a heading"
        elif len(after) and row == after[-1] and np.count_nonzero(grid.cells[row]) == 1 < len(grid.header):
            kind = "a note"
        else:
            continue
        yield row, f"`{label}` looks like {kind}, but becomes a class of `{dimension}`", "if so, put `#` before the row"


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
    if not grid.header[0] and Matcher(grid.header).find(dimension) is None and not are_counts(grid.below(0)):
        return 0
    return grid.column(dimension, span, help)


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
    _latest_entries: list[tuple[list[Classes], tuple[Positions, Floats]]] = field(default_factory=list, repr=False)

    def arrange(self, axes: Sequence[Classes]) -> Floats:
        for known, array in self._latest[:]:
            if known == list(axes):
                return array
        array = self._filled(axes)
        array.flags.writeable = False
        self._latest[:] = [(list(axes), array)]
        return array

    def entries(self, axes: Sequence[Classes]) -> tuple[Positions, Floats] | None:
        """The flat position and the value of each row, if this is a long table whose other elements are zero."""
        for known, entries in self._latest_entries[:]:
            if known == list(axes):
                return entries
        if self.missing != 0 or not self._is_long(axes):
            return None
        flat, values = self._long(axes)
        values[np.isnan(values)] = 0
        flat.flags.writeable = values.flags.writeable = False
        self._latest_entries[:] = [(list(axes), (flat, values))]
        return flat, values

    def _filled(self, axes: Sequence[Classes]) -> Floats:
        if self._is_long(axes):
            flat, values = self.entries(axes) or self._long(axes)
            array = np.full([len(axis.labels) for axis in axes], np.nan)
            array.flat[flat] = values
        elif len(axes) <= 2:
            array = self._wide(axes)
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

    def _wide(self, axes: Sequence[Classes]) -> Floats:
        try:
            return read_wide(self.grid, axes, self.span, self.decimal, self.missing is not None)
        except ModelError as fault:
            header = self.grid.header
            if len(axes) == 2 and len(header) == 3 and all(Matcher(axes[1].labels).find(h) is None for h in header):
                keys = f'keys=["{header[0]}", "{header[1]}"]'
                fault.diagnostics[0].help = f"if each row is one pair of classes and its value, add `{keys}`"
            raise

    def _is_long(self, axes: Sequence[Classes]) -> bool:
        """Each dimension has its column. One alone may instead be the corner of a row of labels."""
        header = self.grid.header
        if self.value is not None or self.keys is not None:
            return True
        if not axes or len({Matcher(header).find(axis.name) for axis in axes} - {None}) < len(axes):
            return False
        return len(axes) > 1 or len(self.grid) > 2 or all(Matcher(axes[0].labels).find(h) is None for h in header)

    def _long(self, axes: Sequence[Classes]) -> tuple[Positions, Floats]:
        grid, rows = self.grid, range(1, len(self.grid))
        if not rows or (not axes and len(rows) > 1):
            hint = "give the parameter a dimension for the rows to run over" if rows else "add rows under the header"
            raise error("E305", f"`{grid.source.name}` has {counted(len(rows), 'row')} of values", self.span, hint)
        keys = self._key_columns(axes)
        value = grid.values_column(self.value, keys, self.span)
        flat = np.zeros(len(rows), dtype=np.intp)
        for axis, key in zip(axes, keys, strict=True):
            flat = flat * len(axis.labels) + classes_in(grid, key, axis)
        refuse_repeats(flat, axes, lambda at: grid.place(at + 1, keys[0]))
        return flat, read_numbers(grid, rows, [value], self.decimal)[:, 0]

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
    return locate(grid.below(column), axis, lambda at: grid.place(at + 1, column))
