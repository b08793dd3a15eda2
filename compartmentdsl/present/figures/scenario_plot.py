"""Scenarios, compared."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from ...tables.arrays import Floats
from ..table import Table, median_and_band
from . import style
from .plots import ensemble_caption, steps_marked, total_label
from .style import BLUE, COLOURS, DASHES, Panel, axis_label, time_label

_MOST_ROWS, _MOST_COLUMNS = 8, 12


def compared(tables: Mapping[str, Table]) -> list[str]:
    """What has one number at each time: single values, and the totals of compartments."""
    first = next(iter(tables.values()))
    return [name for name in first.layout.slices if name in first.values.system.compartments or not first.dims(name)]


def _series(table: Table, name: str) -> Floats:
    found: Floats = median_and_band(table.heads(name))[0]
    style.check_size(found)
    return found


def draw_side_by_side(tables: Mapping[str, Table], figure: Any) -> Any:
    """A column for each scenario and a row for each quantity, on one scale, with the first in grey behind the rest."""
    names, first = compared(tables), next(iter(tables.values()))
    shown, columns, system = names[:_MOST_ROWS], list(tables)[:_MOST_COLUMNS], first.values.system
    figure.set_size_inches(1.2 + 2.7 * len(columns), 1.2 + 1.9 * len(shown))
    figure.set_layout_engine("constrained")
    grid = figure.subplots(len(shown), len(columns), sharex=True, sharey="row", squeeze=False)
    for name, row in zip(shown, grid, strict=True):
        for scenario, axes in zip(columns, row, strict=True):
            table = tables[scenario]
            if table is not first:
                axes.plot(first.t, _series(first, name), color="0.7", linewidth=1)
            if table.runs > 1:
                axes.fill_between(table.t, *median_and_band(table.heads(name))[1:], color=BLUE, alpha=0.17, linewidth=0)
            axes.plot(table.t, _series(table, name), color=BLUE, **steps_marked(table))
            _frame(table, axes)
            axes.set_ylabel(axis_label(total_label(table, name), 20))
            axes.label_outer()
    for scenario, axes in zip(columns, grid[0], strict=True):
        axes.set_title(scenario, fontsize="medium")
    remarks = [f"{columns[0]} in grey", *[ensemble_caption(first)] * (first.runs > 1)]
    remarks += [f"the first {len(shown)} of {len(names)} quantities"] * (len(names) > len(shown))
    remarks += [f"the first {len(columns)} of {len(tables)} runs"] * (len(tables) > len(columns))
    return style.titled(figure, f"{system.title or system.name}\n({'; '.join(remarks)})")


def overlays(tables: Mapping[str, Table]) -> list[tuple[str, Panel]]:
    """A panel for each quantity, with a line for each scenario."""
    return [(name, partial(_overlay, tables, name)) for name in compared(tables)]


def _overlay(tables: Mapping[str, Table], name: str, axes: Any) -> None:
    lines = []
    for at, table in enumerate(tables.values()):  # dashed, so that a line shows through one that lies on it
        look = {"color": COLOURS[at % len(COLOURS)], "linestyle": DASHES[1 + (at - 1) % 3 if at else 0]}
        lines += axes.plot(table.t, _series(table, name), **look)
    style.legend_above(axes, lines, list(tables))
    _frame(table, axes)
    axes.set_ylabel(axis_label("median of " * (table.runs > 1) + total_label(table, name)))


def _frame(table: Table, axes: Any) -> None:
    axes.update_datalim([(table.t[0], 0)])
    axes.set_xlabel(time_label(table.values.system))
    axes.margins(x=0)
    style.plain(axes)
