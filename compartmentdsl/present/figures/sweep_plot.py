"""A picture of a sweep: curves over one parameter, heat maps over a grid of two, and scatter plots otherwise."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...tables.arrays import Floats
from ..sweep_table import SweepTable
from . import style

_THRESHOLDS = {"R0": 1.0, "growth": 0.0}
_MOST_MEASURES, _MOST_PARAMETERS = 9, 6
_MOST_CURVES = 3  # a grid with a side this short is drawn as curves


def draw_sweep(table: SweepTable, figure: Any) -> Any:
    figure.set_layout_engine("constrained")
    levels = [np.unique(column) for column in table.rows.T[: table.varied]]
    varied = [at for at, found in enumerate(levels) if len(found) > 1] or [0]
    measures = list(range(table.varied, len(table.headings)))[:_MOST_MEASURES]
    is_grid = len(varied) == 2 and len(levels[varied[0]]) * len(levels[varied[1]]) <= len(table.rows)
    left_out = len(measures) < len(table.headings) - table.varied or len(varied) > _MOST_PARAMETERS
    if len(varied) == 1 or is_grid:
        rows, columns = style.grid_shape(len(measures))
        figure.set_size_inches(1.6 + 4.2 * columns, 0.9 + 3.2 * rows)
        short, long = (
            sorted(varied, key=lambda at: len(levels[at]))[0],
            max(varied[::-1], key=lambda at: len(levels[at])),
        )
        for at, measure in enumerate(measures, 1):
            axes = figure.add_subplot(rows, columns, at)
            if is_grid and len(levels[short]) > _MOST_CURVES:
                _heat_map(table, axes, varied[0], varied[1], measure)
            else:
                _curves(table, axes, long, short if is_grid else None, measure)
    else:
        varied = varied[:_MOST_PARAMETERS]
        figure.set_size_inches(1.2 + 3 * len(varied), 0.9 + 2.4 * len(measures))
        panels = figure.subplots(len(measures), len(varied), sharex="col", sharey="row", squeeze=False)
        for (down, across), axes in np.ndenumerate(panels):
            x, y = table.rows[:, varied[across]], table.rows[:, measures[down]]
            axes.plot(
                x, y, ".", color=style.BLUE, markersize=4, alpha=max(0.1, min(1.0, 300 / len(x))), rasterized=True
            )
            _frame(table, axes, varied[across], measures[down])
            axes.label_outer()
    return style.titled(figure, table.title + " (not all panels are shown)" * left_out)


def _is_logarithmic(values: Floats) -> bool:
    levels = np.unique(values)
    return bool(len(levels) > 2 and levels[0] > 0 and np.median(levels) < 0.15 * levels[-1])


def _frame(table: SweepTable, axes: Any, across: int, measure: int) -> None:
    y, level = table.rows[:, measure], _THRESHOLDS.get(table.headings[measure])
    if level is not None and (y < level).any() and (y > level).any():
        axes.axhline(level, color="0.6", linewidth=0.8, linestyle="--")
    if _is_logarithmic(table.rows[:, across]):
        axes.set_xscale("log")
    axes.set_xlabel(table.headings[across], parse_math=False)
    axes.set_ylabel(table.headings[measure], parse_math=False)
    style.plain(axes)


def _curves(table: SweepTable, axes: Any, across: int, by: int | None, measure: int) -> None:
    rows = table.rows[np.argsort(table.rows[:, across], kind="stable")]
    groups = np.zeros(len(rows)) if by is None else rows[:, by]
    for level, colour in zip(np.unique(groups), style.COLOURS, strict=False):
        some = rows[groups == level]
        axes.plot(some[:, across], some[:, measure], color=colour, marker="." * (len(some) <= 60), label=f"{level:g}")
    if by is not None:
        lines, labels = axes.get_legend_handles_labels()
        style.legend_above(axes, lines, labels, table.headings[by])
    _frame(table, axes, across, measure)


def _heat_map(table: SweepTable, axes: Any, across: int, up: int, measure: int) -> None:
    (x, columns), (y, rows) = (np.unique(table.rows[:, at], return_inverse=True) for at in (across, up))
    grid = np.full((len(y), len(x)), np.nan)
    grid[rows, columns] = table.rows[:, measure]
    axes.set_facecolor("0.85")  # which shows where a set failed
    bar = axes.figure.colorbar(axes.pcolormesh(_edges(x), _edges(y), grid, cmap="viridis", rasterized=True), ax=axes)
    level = _THRESHOLDS.get(table.headings[measure])
    if level is not None and (grid < level).any() and (grid > level).any():
        axes.contour(x, y, grid, [level], colors="white", linewidths=1.2)
        bar.ax.axhline(level, color="white", linewidth=1.2)
    axes.set(xscale="log" if _is_logarithmic(x) else "linear", yscale="log" if _is_logarithmic(y) else "linear")
    axes.set_xlabel(table.headings[across], parse_math=False)
    axes.set_ylabel(table.headings[up], parse_math=False)
    axes.set_title(table.headings[measure], fontsize="medium", parse_math=False)


def _edges(centres: Floats) -> Floats:
    at = np.log(centres) if _is_logarithmic(centres) else centres
    middles = (at[1:] + at[:-1]) / 2
    edges = np.concatenate([[2 * at[0] - middles[0]], middles, [2 * at[-1] - middles[-1]]])
    return np.exp(edges) if _is_logarithmic(centres) else edges
