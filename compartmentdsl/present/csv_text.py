"""CSV. Numbers round-trip, and no label can become a spreadsheet's formula."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from ..tables.arrays import Floats
from ..tables.spellings import is_number
from .table import Table


def cell(text: str) -> str:
    if text.lstrip().startswith(("=", "+", "-", "@")) and not is_number(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',";\t\n\r') else text


def numbers(row: Floats) -> str:
    return (",".join(map(repr, (row + 0.0).tolist())) + ",").replace(".0,", ",")[:-1]


def _line(cells: Iterable[str]) -> str:
    return ",".join(map(cell, cells)) + "\n"


def _times(table: Table) -> tuple[list[str], Iterable[str]]:
    """The headings of the first columns, and those columns in each row."""
    times, dates = numbers(table.t).split(","), table.dates()
    if dates:
        times = [f"{t},{date}" for t, date in zip(times, dates, strict=True)]
    headings = [*table.leading_axes(), *["date"] * bool(dates)]
    return headings, (f"{run + 1},{t}" for run in range(table.runs) for t in times) if table.chance else times


def wide(table: Table) -> Iterator[str]:
    headings, times = _times(table)
    yield _line([*headings, *table.columns()])
    for time, row in zip(times, table.rows, strict=False):
        yield f"{time},{numbers(row)}\n"


def tidy(table: Table) -> Iterator[str]:
    (headings, times), axes = _times(table), list(table.all_axes())
    yield _line([*headings, "variable", *axes, "value"])
    keys = []
    for name in table.layout.slices:
        own = list(table.axes(name))
        for labels in table.classes(name):
            keys.append(_line([name, *(labels[own.index(axis)] if axis in own else "" for axis in axes)])[:-1])
    for time, row in zip(times, table.rows, strict=False):
        yield "".join(f"{time},{key},{value}\n" for key, value in zip(keys, numbers(row).split(","), strict=True))


def labelled(names: Sequence[str], matrix: Floats) -> Iterator[str]:
    yield _line(["", *names])
    for name, row in zip(names, matrix, strict=True):
        yield f"{cell(name)},{numbers(row)}\n"
