"""Cells as numbers, with the decimal mark taken from the evidence of the whole table."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..diagnostics import error
from .grid import Grid

MISSING = frozenset({"", "na", "n/a", "nan", "null", "none", "#n/a", ".", "..", "-", "–", "—"})


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands} '’\u00a0\u202f\u2009]\d{{3}})+)"
    return re.compile(rf"[-+−]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+−]?\d+)?", re.ASCII)


_READINGS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    ".": str.maketrans("−", "-", ", '’\u00a0\u202f\u2009"),
    ",": str.maketrans("−,", "-.", ". '’\u00a0\u202f\u2009"),
}


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _READINGS.values())


def read_numbers(grid: Grid, rows: range, columns: Sequence[int], decimal: str | None) -> NDArray[np.float64]:
    """These cells as a matrix, with NaN where a value is missing."""
    cells = [grid.rows[row][column] for row in rows for column in columns]
    mark = decimal or _decimal_mark(grid, cells)
    values = np.full(len(cells), np.nan)
    for at, cell in enumerate(cells):
        if cell.casefold() in MISSING:
            continue
        readings = {float(cell.translate(_PLAIN[m])) for m in mark or ".," if _READINGS[m].fullmatch(cell)}
        if len(readings) != 1 or not abs(value := min(readings)) < np.inf:
            place = grid.place(rows[at // len(columns)], columns[at % len(columns)])
            if len(readings) > 1:
                message = f"`{cell}` could be {min(readings):g} or {max(readings):g}"
                raise error("E303", message, place, 'give the decimal mark: add `decimal="."` or `decimal=","`')
            hint = f"the decimal mark of this table is `{mark}`" if is_number(cell) and not readings else None
            raise error("E303", f"`{cell}` is not a number", place, hint)
        values[at] = value
    return values.reshape(len(rows), len(columns))


def _decimal_mark(grid: Grid, cells: list[str]) -> str | None:
    """The mark that some cell proves; a point where no comma gives cause for doubt; or else None."""
    for cell in cells:
        if "." in cell or "," in cell:
            fits = [mark for mark, pattern in _READINGS.items() if pattern.fullmatch(cell)]
            if len(fits) == 1:
                return fits[0]
    doubtful = grid.separator == ";" or any("," in cell for cell in cells)
    return None if doubtful else "."
