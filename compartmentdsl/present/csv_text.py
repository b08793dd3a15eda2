"""CSV. Numbers round-trip, and no label can become a spreadsheet's formula."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from ..tables.arrays import Floats
from ..tables.spellings import is_number
from .table import Table

_MANY = 50_000  # numbers; fewer are spelled before native code could be loaded


def cell(text: str) -> str:
    if text.lstrip().startswith(("=", "+", "-", "@")) and not is_number(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',";\t\n\r') else text


def numbers(rows: Floats) -> Iterator[str]:
    """Each row with commas between its numbers. A whole one has no `.0`."""
    if rows.size < _MANY:
        for row in (rows + 0.0).tolist():
            yield (",".join(map(repr, row)) + ",").replace(".0,", ",")[:-1]
        return
    from .digits import text_of

    stride = max(1, _MANY // rows.shape[1])
    for start in range(0, len(rows), stride):
        yield from text_of(rows[start : start + stride]).splitlines()


def _line(cells: Iterable[str]) -> str:
    return ",".join(map(cell, cells)) + "\n"


def _times(table: Table) -> tuple[list[str], Iterable[str]]:
    """The headings of the first columns, and those columns in each row."""
    times, dates = list(numbers(table.t[:, None])), table.dates()
    if dates:
        times = [f"{t},{date}" for t, date in zip(times, dates, strict=True)]
    headings = [*table.leading_axes(), *["date"] * bool(dates)]
    return headings, (f"{run + 1},{t}" for run in range(table.runs) for t in times) if table.chance else times


def wide(table: Table) -> Iterator[str]:
    headings, times = _times(table)
    yield _line([*headings, *table.columns()])
    for time, row in zip(times, numbers(table.rows), strict=False):
        yield f"{time},{row}\n"


def tidy(table: Table) -> Iterator[str]:
    (headings, times), axes = _times(table), list(table.all_axes())
    yield _line([*headings, "variable", *axes, "value"])
    keys = []
    for name in table.layout.slices:
        own = list(table.axes(name))
        for labels in table.classes(name):
            keys.append(_line([name, *(labels[own.index(axis)] if axis in own else "" for axis in axes)])[:-1])
    for time, row in zip(times, numbers(table.rows), strict=False):
        yield "".join([f"{time},{key},{value}\n" for key, value in zip(keys, row.split(","), strict=True)])


def labelled(names: Sequence[str], matrix: Floats) -> Iterator[str]:
    yield _line(["", *names])
    for name, row in zip(names, numbers(matrix), strict=True):
        yield f"{cell(name)},{row}\n"
