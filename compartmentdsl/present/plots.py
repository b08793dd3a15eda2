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
_PROFILES = 6
_BANDS_APART = 6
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
    if table.runs > 1 and len(compartments) <= _BANDS_APART:  # they would hide each other
        for name in compartments:
            panels.append(
                partial(
                    _lines, table, f"{name}, all classes" if table.dims(name) else name, [name], [table.heads(name)]
                )
            )
    elif compartments:
        totals = [table.heads(name) for name in compartments]
        title = "totals over all classes" if any(map(table.dims, compartments)) else ""
        panels.append(partial(_lines, table, title, compartments, totals))
    if table.runs > 1 and table.died_out()[-1]:
        panels.append(partial(_deaths, table))
    for name in sorted(names, key=lambda name: bool(table.dims(name))):
        panels += _panels_of(table, name) if table.dims(name) or name not in compartments else []
    return panels


def _panels_of(table: Table, name: str) -> list[Callable[[Any], None]]:
    system, block, dims = table.values.system, table.by_run(name), table.dims(name)
    along = tuple(dim for dim in dims if dim in system.axes)[:2]
    if along and (along == dims or name in system.compartments):
        others = [dim for dim in dims if dim not in along]
        title, array = name + f", all {' and '.join(others)}" * bool(others), table.heads(name, along)[0]
    elif block.shape[-1] <= len(_COLOURS):
        labels = [", ".join(labels) or name for labels in table.classes(name)]
        return [partial(_lines, table, name, labels, list(np.moveaxis(block, -1, 0)))]
    else:
        # The median of a class that few runs reach is 0, so these pictures show the mean.
        title, array = f"mean of {name}" if table.runs > 1 else name, block.mean(axis=0)
        if len(dims) != 2 or any(system.dims[dim].labels is not None for dim in dims):
            return [partial(_heat_map, table, name, title, array)]
        along, array = dims, array.reshape(-1, *table.layout.shapes[name])
    if len(along) == 1:
        return [partial(draw, table, along[0], title, array) for draw in (_profiles, _space_and_time)]
    return [
        partial(_snapshot, table, along, title, array, row) for row in _even_rows(table, _SNAPSHOTS + 1)[-_SNAPSHOTS:]
    ]


def _even_rows(table: Table, count: int) -> list[int]:
    return sorted({int(row) for row in np.linspace(0, len(table.t) - 1, count)})


def _text(text: str) -> str:
    """Matplotlib would typeset what stands between dollars."""
    return text.replace("$", r"\$")


def _plain(axes: Any) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.margins(x=0)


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
    _plain(axes)
    _time_axis(table, axes)


def _deaths(table: Table, axes: Any) -> None:
    assert table.chance
    axes.plot(table.t, 100 * table.died_out(), color="black", clip_on=False)
    axes.set(ylim=(0, 100), ylabel="% of runs")
    axes.set_title(
        _text(f"died out: no {listing(table.chance.vital, 5).replace('`', '').replace(' and ', ' or ')} left"),
        fontsize="medium",
    )
    _plain(axes)
    _time_axis(table, axes)


def _over_time(table: Table, title: str, edges: Floats, block: Floats, axes: Any) -> None:
    middles = (table.t[1:] + table.t[:-1]) / 2
    times = np.concatenate([table.t[:1], middles, table.t[-1:] + (len(table.t) == 1)])
    axes.figure.colorbar(axes.pcolorfast(times, edges, block.T, cmap="viridis"), ax=axes)
    axes.set_title(title, fontsize="medium")
    _time_axis(table, axes)


def _heat_map(table: Table, name: str, title: str, block: Floats, axes: Any) -> None:
    _over_time(table, title, np.arange(block.shape[1] + 1) - 0.5, block, axes)
    ticks, classes = range(0, block.shape[1], math.ceil(block.shape[1] / _MOST_TICKS)), table.classes(name)
    axes.set_yticks(ticks, [_text(", ".join(classes[at])) for at in ticks], fontsize="x-small")
    axes.set_ylabel(", ".join(table.dims(name)))


def _edges(table: Table, dim: str) -> Floats:
    centres, half = np.array(table.coordinates(dim), float), table.width(dim) / 2
    return np.append(centres - half, centres[-1] + half)


def _space_and_time(table: Table, dim: str, title: str, block: Floats, axes: Any) -> None:
    _over_time(table, title, _edges(table, dim), block, axes)
    axes.set_ylabel(dim)


def _profiles(table: Table, dim: str, title: str, block: Floats, axes: Any) -> None:
    from matplotlib import colormaps

    rows = _even_rows(table, _PROFILES)
    for row, colour in zip(rows, colormaps["viridis"](np.linspace(0.85, 0, len(rows))), strict=True):
        axes.plot(table.coordinates(dim), block[row], color=colour, label=f"t = {table.t[row]:g}")
    axes.legend(frameon=False, fontsize="small")
    axes.set_title(title, fontsize="medium")
    axes.set_xlabel(dim)
    _plain(axes)


def _snapshot(table: Table, dims: Sequence[str], title: str, array: Floats, row: int, axes: Any) -> None:
    if dims[0] in table.values.system.axes:  # x goes across, while classes are laid out like a matrix
        dims, array = dims[::-1], array.swapaxes(1, 2)
    extent = (*_edges(table, dims[1])[[0, -1]], *_edges(table, dims[0])[[0, -1]])
    later = array[min(row, len(array) // (_SNAPSHOTS + 1)) :]  # a point release would leave the later pictures blank
    image = axes.imshow(array[row], origin="lower", extent=extent, vmin=later.min(), vmax=later.max(), aspect="auto")
    axes.set(xlabel=dims[1], ylabel=dims[0])
    axes.set_title(f"{title} at t = {table.t[row]:g}", fontsize="medium")
    axes.figure.colorbar(image, ax=axes)
