"""A run as an object of pandas or xarray, or as a table in a notebook."""

from __future__ import annotations

import html
import importlib
from typing import Any

import numpy as np

from .table import Table

_SHOWN_ROWS, _SHOWN_COLUMNS = 5, 20


def optional(package: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError:
        raise ImportError(f"this needs {package}: pip install {package}") from None


def as_pandas(table: Table) -> Any:
    pandas = optional("pandas")
    axes = [pandas.Index(at, name=axis) for axis, at in table.leading_axes().items()]
    index = pandas.MultiIndex.from_product(axes) if table.chance else axes[0]
    frame = pandas.DataFrame(table.rows, index, table.columns(), copy=True)
    if dates := table.dates():
        frame.insert(0, "date", np.tile(np.array(dates, dtype="datetime64[s]"), table.runs), allow_duplicates=True)
    return frame


def as_xarray(table: Table) -> Any:
    coordinates: dict[str, Any] = {axis: list(table.coordinates(dim)) for axis, dim in table.all_axes().items()}
    if (dates := table.dates()) and "date" not in (*coordinates, *table.layout.slices):
        coordinates["date"] = ("t", np.array(dates, dtype="datetime64[s]"))
    leading = table.leading_axes()
    arrays = {name: ((*leading, *table.axes(name)), table.array(name).copy()) for name in table.layout.slices}
    return optional("xarray").Dataset(
        arrays, leading | coordinates, {"seed": table.chance.seed} if table.chance else {}
    )


def as_html(table: Table) -> str:
    columns, count = table.columns(), len(table.rows)
    more = ["…"] * (len(columns) > _SHOWN_COLUMNS)

    def row(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells + more) + "</tr>"

    lines = [row("th", [*table.leading_axes(), *columns[:_SHOWN_COLUMNS]])]
    for at in sorted({*range(min(_SHOWN_ROWS + 1, count)), *range(max(count - _SHOWN_ROWS, 0), count)}):
        run, time = divmod(at, len(table.t))
        cells = [str(run + 1)] * bool(table.chance)
        cells += [f"{value:g}" for value in (table.t[time], *table.rows[at, :_SHOWN_COLUMNS])]
        lines.append(row("td", ["…"] * len(cells) if at == _SHOWN_ROWS < count - _SHOWN_ROWS - 1 else cells))
    return f"<table>{''.join(lines)}</table><p>{count:,} rows, {len(columns):,} columns</p>"
