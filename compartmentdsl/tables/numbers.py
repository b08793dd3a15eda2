"""Cells as numbers, with the decimal mark taken from the evidence of the whole table."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ..diagnostics import error
from .grid import Grid
from .spellings import MARKS, Stored, is_missing, is_number, reading

_NOT_PLAIN = re.compile(r" (?![-+.]*+[0-9][-+.0-9eE]*+(?: |\Z))[^ ]*")
_BLOCK = 512


def read_numbers(grid: Grid, rows: range, columns: Sequence[int], decimal: str | None) -> NDArray[np.float64]:
    """These cells as a matrix, with NaN where a value is missing."""
    cells: list[str] = grid.cells[rows.start : rows.stop, list(columns)].ravel().tolist()
    mark = decimal or _decimal_mark(grid, cells)
    values = np.full(len(cells), np.nan)
    for start in range(0, len(cells), _BLOCK):
        values[start : start + _BLOCK] = _plain(cells[start : start + _BLOCK], mark)
    known: dict[tuple[type, str], float] = {}
    for at in np.flatnonzero(~np.isfinite(values)).tolist():
        cell = cells[at]
        if (key := (type(cell), cell)) not in known:
            known[key] = _number(grid, rows[at // len(columns)], columns[at % len(columns)], mark)
        values[at] = known[key]
    return values.reshape(len(rows), len(columns))


def _plain(cells: list[str], mark: str | None) -> NDArray[np.float64] | float:
    """The usual cells, many times faster. What is left as NaN needs a closer look."""
    text = joined = " ".join(cells)
    if mark == "," and "." not in text:
        text = text.replace(",", ".")
    elif mark != ".":
        return np.nan
    if text.count(" ") == len(cells) - 1:
        if not text.isascii() or text.encode().translate(None, b"-+.0123456789eE ") or not all(cells):
            text = _NOT_PLAIN.sub(" nan", f" {text}")[1:]
        with suppress(ValueError):
            return np.array(cells if text is joined else text.split(" "), float)
    return np.nan


def _number(grid: Grid, row: int, column: int, mark: str | None) -> float:
    cell = grid.cells[row, column]
    if is_missing(cell):
        return np.nan
    readings = {number for each in mark or MARKS if (number := reading(cell, each)) is not None}
    if len(readings) > 1:
        message = f"`{cell}` could be {min(readings):g} or {max(readings):g}"
        hint = 'give the decimal mark: add `decimal="."` or `decimal=","`'
        raise error("E303", message, grid.place(row, column), hint)
    if not readings or not abs(min(readings)) < np.inf:
        hint = "write a number, or leave the cell empty"
        if is_number(cell):
            hint = "it is too large" if readings else f"the decimal mark of this table is `{mark}`"
        raise error("E303", f"`{cell}` is not a number", grid.place(row, column), hint)
    return min(readings)


def _decimal_mark(grid: Grid, cells: list[str]) -> str | None:
    """The mark that some cell proves; a point where nothing gives cause for doubt; or else None."""
    text = "".join(cells)
    has_commas = "," in text
    if not has_commas and (grid.separator == "," or "." not in text):
        return "."
    if proved := _proved(cells):
        return proved
    elsewhere = _proved(dict.fromkeys(cell for cell in grid.cells[1:].ravel().tolist() if not isinstance(cell, Stored)))
    if has_commas or grid.separator == ";":
        return elsewhere
    return None if elsewhere == "," else "."


def _proved(cells: Iterable[str]) -> str | None:
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, Stored):
            fits = [mark for mark in MARKS if reading(cell, mark) is not None]
            if len(fits) == 1:
                return fits[0]
    return None
