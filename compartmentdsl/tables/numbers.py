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

_PLAIN = re.compile(r"[-+.0-9eE]*")


def read_numbers(grid: Grid, rows: Sequence[int], columns: Sequence[int], decimal: str | None) -> NDArray[np.float64]:
    """These cells as a matrix, with NaN where a value is missing."""
    cells = [grid.rows[row][column] for row in rows for column in columns]
    mark = decimal or _decimal_mark(grid, cells)
    if mark == "." and _PLAIN.fullmatch("".join(cells)):  # the usual file, many times faster
        with suppress(ValueError):
            values = np.array(list(map(float, cells)))
            if np.isfinite(values).all():
                return values.reshape(len(rows), len(columns))
    values = np.full(len(cells), np.nan)
    for at, cell in enumerate(cells):
        if is_missing(cell):
            continue
        readings = {number for each in mark or MARKS if (number := reading(cell, each)) is not None}
        if len(readings) != 1 or not abs(value := min(readings)) < np.inf:
            place = grid.place(rows[at // len(columns)], columns[at % len(columns)])
            if len(readings) > 1:
                message = f"`{cell}` could be {min(readings):g} or {max(readings):g}"
                raise error("E303", message, place, 'give the decimal mark: add `decimal="."` or `decimal=","`')
            hint = "write a number, or leave the cell empty"
            if is_number(cell):
                hint = "it is too large" if readings else f"the decimal mark of this table is `{mark}`"
            raise error("E303", f"`{cell}` is not a number", place, hint)
        values[at] = value
    return values.reshape(len(rows), len(columns))


def _decimal_mark(grid: Grid, cells: list[str]) -> str | None:
    """The mark that some cell proves; a point where nothing gives cause for doubt; or else None."""
    if proved := _proved(cells):
        return proved
    has_commas = any("," in cell for cell in cells)
    if not has_commas and (grid.separator == "," or not any("." in cell for cell in cells)):
        return "."
    elsewhere = _proved(cell for row in grid.rows[1:] for cell in row)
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
