"""A picture of a run, chosen by the shape of what it holds."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..diagnostics import listing
from ..tables.arrays import Floats
from .table import BAND, Table, median_and_band

FORMATS = (".png", ".svg", ".pdf")

# The colours of Okabe and Ito, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#E69F00", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#000000", "#999999")
_DASHES = ("-", "--", ":", "-.")
_MOST_PANELS = 12
_MOST_TICKS = 20
_SNAPSHOTS = 3
_SAMPLE_RUNS = 8
_LETTERS_AN_INCH = 10


def draw_run(table: Table, figure: Any) -> Any:
    panels = _panels(table)
    shown = panels[:_MOST_PANELS]
    columns = 1 if len(shown) == 1 else 2 if len(shown) <= 4 and len(shown) != 3 else 3
    rows = math.ceil(len(shown) / columns)
    figure.set_size_inches((7, 4.2) if len(shown) == 1 else (4.8 * columns, 3.3 * rows))
    figure.set_layout_engine("constrained")
    for at, panel in enumerate(shown, 1):
        panel(figure.add_subplot(rows, columns, at))
    system = table.values.system
    left_out = f" (the first {len(shown)} of {len(panels)} panels)" if len(panels) > len(shown) else ""
    title = textwrap.fill((system.title or system.name) + left_out, round(_LETTERS_AN_INCH * figure.get_figwidth()))
    if table.runs > 1:
        title += f"\nmedian and middle {BAND[1] - BAND[0]:.0%} of {table.runs:,} runs"
    figure.suptitle(_text(title))
    return figure


def _panels(table: Table) -> list[Callable[[Any], None]]:
    system, names = table.values.system, list(table.layout.slices)
    compartments = [name for name in names if name in system.compartments]
    panels: list[Callable[[Any], None]] = []
    if compartments:
        totals = [table.by_run(name).sum(axis=-1) for name in compartments]
        title = "totals over all classes" if any(map(table.dims, compartments)) else ""
        panels.append(partial(_lines, table, title, compartments, totals))
    if table.runs > 1 and table.died_out()[-1]:
        panels.append(partial(_deaths, table))
    for name in sorted(names, key=lambda name: bool(table.dims(name))):
        block, dims = table.by_run(name), table.dims(name)
        if not dims:
            panels += [partial(_lines, table, name, [name], [block[..., 0]])] * (name not in compartments)
        elif block.shape[-1] <= len(_COLOURS):
            labels = [", ".join(labels) for labels in table.classes(name)]
            panels.append(partial(_lines, table, name, labels, list(np.moveaxis(block, -1, 0))))
        elif len(dims) == 2 and all(system.dims[dim].labels is None for dim in dims):
            rows = np.unique(np.linspace(0, len(table.t) - 1, _SNAPSHOTS + 1)[1:].astype(int))
            panels += [partial(_snapshot, table, name, row) for row in rows]
        else:
            panels.append(partial(_heat_map, table, name, block.mean(axis=0)))
    return panels


def _text(text: str) -> str:
    """Matplotlib would typeset what stands between dollars."""
    return text.replace("$", r"\$")


def _time_axis(table: Table, axes: Any) -> None:
    system = table.values.system
    since = f" since {system.calendar.origin.date()}" if system.calendar else ""
    unit = system.unit or ("days" if since else "")
    axes.set_xlabel(f"time ({unit}{since})" if unit else "time")


def _lines(table: Table, title: str, labels: Sequence[str], series: Sequence[Floats], axes: Any) -> None:
    """Each series is by run and time."""
    marker = "." if table.values.system.discrete and len(table.t) <= 60 else ""
    lines = []
    for at, runs in enumerate(series):
        colour, dash, middle = _COLOURS[at % len(_COLOURS)], _DASHES[at // len(_COLOURS) % len(_DASHES)], runs[0]
        if table.runs > 1:
            middle, low, high = median_and_band(runs)
            axes.fill_between(table.t, low, high, color=colour, alpha=0.17, linewidth=0)
            # A few runs show what a band hides, such as outbreaks that either take off or fizzle out.
            axes.plot(table.t, runs[: _SAMPLE_RUNS // len(series) + 1].T, color=colour, alpha=0.45, linewidth=0.5)
        lines += axes.plot(table.t, middle, color=colour, linestyle=dash, marker=marker, zorder=3)
    if len(series) > 1:
        dims = ", ".join(table.dims(title)) if title in table.layout.slices else None
        style = {"frameon": False, "fontsize": "small", "title_fontsize": "small", "ncols": 1 + len(series) // 9}
        axes.legend(lines, [_text(label) for label in labels], title=dims, **style)
    else:
        axes.set_ylabel(_text(labels[0]))
    axes.set_title(_text(title) if title != labels[0] else "", fontsize="medium")
    if table.values.system.compartments.keys() & {title, *labels}:  # or a constant total would show its rounding
        axes.update_datalim([(table.t[0], 0)])
    axes.spines[["top", "right"]].set_visible(False)
    axes.margins(x=0)
    _time_axis(table, axes)


def _deaths(table: Table, axes: Any) -> None:
    assert table.chance
    axes.plot(table.t, 100 * table.died_out(), color="black", clip_on=False)
    axes.set(ylim=(0, 100), ylabel="% of runs")
    axes.set_title(
        _text(f"died out: no {listing(table.chance.vital, 5).replace('`', '').replace(' and ', ' or ')} left"),
        fontsize="medium",
    )
    axes.spines[["top", "right"]].set_visible(False)
    axes.margins(x=0)
    _time_axis(table, axes)


def _mean_of(table: Table, name: str) -> str:
    """Maps show the mean, since the median of a class that few runs reach is 0."""
    return f"mean of {name}" if table.runs > 1 else name


def _heat_map(table: Table, name: str, block: Floats, axes: Any) -> None:
    middles = (table.t[1:] + table.t[:-1]) / 2
    edges = np.concatenate([table.t[:1], middles, table.t[-1:] + (len(table.t) == 1)])
    image = axes.pcolorfast(edges, np.arange(block.shape[1] + 1) - 0.5, block.T, cmap="viridis")
    ticks, classes = range(0, block.shape[1], math.ceil(block.shape[1] / _MOST_TICKS)), table.classes(name)
    axes.set_yticks(ticks, [_text(", ".join(classes[at])) for at in ticks], fontsize="x-small")
    axes.set_ylabel(", ".join(table.dims(name)))
    axes.set_title(_mean_of(table, name), fontsize="medium")
    axes.figure.colorbar(image, ax=axes)
    _time_axis(table, axes)


def _snapshot(table: Table, name: str, row: int, axes: Any) -> None:
    array = table.by_run(name).mean(axis=0).reshape(-1, *table.layout.shapes[name])
    down, across = ([int(label) for label in table.values.labels[dim]] for dim in table.dims(name))
    extent = (across[0] - 0.5, across[-1] + 0.5, down[0] - 0.5, down[-1] + 0.5)
    later = array[min(row, len(array) // (_SNAPSHOTS + 1)) :]  # a point release would leave the later pictures blank
    image = axes.imshow(array[row], origin="lower", extent=extent, vmin=later.min(), vmax=later.max(), aspect="auto")
    axes.set(xlabel=table.dims(name)[1], ylabel=table.dims(name)[0])
    axes.set_title(f"{_mean_of(table, name)} at t = {table.t[row]:g}", fontsize="medium")
    axes.figure.colorbar(image, ax=axes)
