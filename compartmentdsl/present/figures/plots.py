"""A picture of a run, chosen by the shape of what it holds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from ...diagnostics import listing
from ...tables.arrays import Floats
from ..table import BAND, Table, median_and_band
from . import style
from .style import COLOURS, DASHES, Panel, axis_label, described, literal, time_label

FORMATS = (".png", ".svg", ".pdf")

_MOST_PANELS = 12
_MOST_TICKS, _MOST_STRIPES = 16, 150
_MOST_DOTS = 101  # steps of a map that are marked
_SNAPSHOTS = 3
_BANDS_APART = 6
_SAMPLE_RUNS = 8
_DWARFED = 0.04  # a line that stays below this share of the highest cannot be read beside it
_SMALL = 0.12  # those below this share are drawn again with it
_DECADES = 8  # of a logarithmic scale of colours, at most


def draw_run(table: Table, figure: Any) -> Any:
    found, system = panels(table), table.values.system
    left_out = f" (the first {_MOST_PANELS} of {len(found)} panels)" * (len(found) > _MOST_PANELS)
    title = (system.title or system.name) + left_out + f"\n{ensemble_caption(table)}" * (table.runs > 1)
    return style.lay_out(figure, [panel for _, panel in found[:_MOST_PANELS]], title)


def ensemble_caption(table: Table) -> str:
    return f"median and middle {BAND[1] - BAND[0]:.0%} of {table.runs:,} runs"


def panels(table: Table) -> list[tuple[str, Panel]]:
    """Each with what it shows. Those that sum up the run come first."""
    style.check_size(table.rows)
    system, names = table.values.system, list(table.layout.slices)
    compartments = [name for name in names if name in system.compartments]
    if table.runs > 1 and len(compartments) <= _BANDS_APART:  # they would hide each other
        groups = [[name] for name in compartments]
    else:
        peaks = {name: np.abs(table.heads(name)).max(initial=0.0) for name in compartments}
        small = [name for name, peak in peaks.items() if 0 < peak < _SMALL * max(peaks.values())]
        is_dwarfed = any(peaks[name] < _DWARFED * max(peaks.values()) for name in small)
        groups = [compartments] * bool(compartments) + [small] * is_dwarfed
    found: list[tuple[str, Panel]] = [(", ".join(group), partial(_totals, table, group)) for group in groups]
    if table.runs > 1 and table.died_out()[-1]:
        found.append(("the share of runs that died out", partial(_deaths, table)))
    for name in sorted(names, key=lambda name: (bool(table.dims(name)), name in compartments)):
        if table.dims(name) or name not in compartments:
            found += [(name, panel) for panel in _panels_of(table, name)]
    return found


def total_label(table: Table, name: str) -> str:
    return described(table.values.system, name) + " (total)" * bool(table.dims(name))


def _totals(table: Table, names: Sequence[str], axes: Any) -> None:
    measure = "total over all classes" if any(map(table.dims, names)) else "size of compartment"
    labels = [described(table.values.system, name) for name in names]
    order = [name for name in table.layout.slices if name in table.values.system.compartments]
    places = [order.index(name) for name in names] if table.runs == 1 or len(names) > 1 else [0]
    lines = [_line(table, table.heads(name), at, len(names), axes) for name, at in zip(names, places, strict=True)]
    if len(names) > 1:
        style.legend_above(axes, lines, labels if len(names) <= len(COLOURS) else names)
    _frame(table, measure if len(names) > 1 else total_label(table, names[0]), True, axes)


def _panels_of(table: Table, name: str) -> list[Panel]:
    system, block, dims = table.values.system, table.by_run(name), table.dims(name)
    along = tuple(dim for dim in dims if dim in system.axes)[:2]
    is_lattice = len(dims) == 2 and all(system.dims[dim].labels is None for dim in dims)
    if along and (along == dims or name in system.compartments):
        array = table.heads(name, along).mean(axis=0)
    elif is_lattice and block.shape[-1] > len(COLOURS):
        along, array = dims, block.mean(axis=0).reshape(-1, *table.layout.shapes[name])
    elif block.shape[-1] > len(COLOURS) and name in system.compartments:  # whose classes can be added up
        return [partial(_classes, table, name, (dim,), table.heads(name, (dim,))) for dim in dims]
    else:
        return [partial(_classes, table, name, dims, block)]
    label = _label(table, name, along, is_mean=True)
    if len(along) == 1:
        return [partial(draw, table, along[0], label, array) for draw in (_profiles, _space_and_time)]
    rows = style.even_rows(len(table.t), _SNAPSHOTS + 1)[-_SNAPSHOTS:]
    return [partial(_snapshot, table, name, along, label, array, row) for row in rows]


def _label(table: Table, name: str, kept: Sequence[str], is_mean: bool) -> str:
    """The median of a class that few runs reach is 0, so maps show the mean."""
    others = [dim for dim in table.dims(name) if dim not in kept]
    summed = f" (summed over {' and '.join(others)})" * bool(others)
    return "mean of " * (is_mean and table.runs > 1) + described(table.values.system, name) + summed


def _classes(table: Table, name: str, dims: Sequence[str], block: Floats, axes: Any) -> None:
    """The block is by run, time and class."""
    labels = [", ".join(labels) for labels in product(*(table.values.labels[dim] for dim in dims))]
    if len(labels) <= len(COLOURS):
        lines = [_line(table, block[..., at], at, len(labels), axes) for at in range(len(labels))]
        if dims:
            style.legend_above(axes, lines, labels, ", ".join(dims))
        _frame(table, _label(table, name, dims, is_mean=False), name in table.values.system.compartments, axes)
        return
    label, array = _label(table, name, dims, is_mean=True), block.mean(axis=0)
    is_numbered = len(dims) == 1 and table.values.system.dims[dims[0]].labels is None
    edges = _edges(table, dims[0]) if is_numbered else np.arange(len(labels) + 1, dtype=np.float64) - 0.5
    if (group := math.ceil(len(labels) / _MOST_STRIPES)) > 1:  # a stripe thinner than a pixel could vanish
        starts = np.arange(0, len(labels), group)
        array, edges = np.maximum.reduceat(array, starts, axis=1), np.append(edges[starts], edges[-1])
        axes.set_title(f"the highest in each {group} classes", fontsize="medium")
    _over_time(table, label, edges, array, axes)
    if is_numbered:
        _name_axis(table, dims[0], axes.yaxis)
        return
    ticks = range(0, len(labels), math.ceil(len(labels) / _MOST_TICKS))
    axes.set_yticks(ticks, [literal(style.shortened(labels[at], 22)) for at in ticks], fontsize="x-small")
    axes.set_ylabel(", ".join(dims))


def _line(table: Table, runs: Floats, place: int, among: int, axes: Any) -> Any:
    """A series, by run and time."""
    colour, dash, middle = COLOURS[place % len(COLOURS)], DASHES[place // len(COLOURS) % len(DASHES)], runs[0]
    if table.runs > 1:
        middle, low, high = median_and_band(runs)
        axes.fill_between(table.t, low, high, color=colour, alpha=0.17, linewidth=0)
        # A few runs show what a band hides, such as outbreaks that either take off or fizzle out.
        axes.plot(table.t, runs[: _SAMPLE_RUNS // among + 1].T, color=colour, alpha=0.45, linewidth=0.5)
    return axes.plot(table.t, middle, color=colour, linestyle=dash, zorder=3, **steps_marked(table))[0]


def steps_marked(table: Table) -> dict[str, Any]:
    """A map has values only at its steps, and a single row would not show as a line."""
    is_marked = len(table.t) <= (_MOST_DOTS if table.values.system.discrete else 1)
    return {"marker": ".", "markersize": 5, "linewidth": 1} if is_marked else {}


def _frame(table: Table, label: str, from_zero: bool, axes: Any) -> None:
    """A line that is all but constant is drawn from zero too, or it would show its rounding."""
    low, high = axes.dataLim.intervaly
    if from_zero or high - low < 1e-4 * abs(high):
        axes.update_datalim([(table.t[0], 0)])
    axes.set(xlabel=time_label(table.values.system), ylabel=axis_label(label))
    axes.margins(x=0)
    style.plain(axes)


def _deaths(table: Table, axes: Any) -> None:
    assert table.chance
    axes.plot(table.t, 100 * table.died_out(), color="black", clip_on=False)
    axes.set_ylim(0, 100)
    gone = listing(table.chance.vital, 5).replace("`", "").replace(" and ", " or ")
    axes.set_title(f"died out: no {gone} left", fontsize="medium")
    _frame(table, "% of runs", True, axes)


def _over_time(table: Table, label: str, edges: Floats, block: Floats, axes: Any) -> None:
    middles = (table.t[1:] + table.t[:-1]) / 2
    times = np.concatenate([table.t[:1], middles, table.t[-1:] + (len(table.t) == 1)])
    _colour_bar(axes, axes.pcolorfast(times, edges, block.T, **_colouring(block)), label)
    axes.set_xlabel(time_label(table.values.system))


def _colouring(block: Floats) -> dict[str, Any]:
    """Growth or decay through powers of ten would leave most of a linear picture blank."""
    from matplotlib.colors import LogNorm

    highest = block.max(axis=1)
    top, usual = highest.max(), np.median(highest)
    if block.min() >= -1e-6 * top and 0 < usual < _SMALL * top and top in (highest[0], highest[-1]):
        return {"cmap": "viridis", "norm": LogNorm(max(highest.min() / 30, top * 10.0**-_DECADES), top, clip=True)}
    is_level = 0 < top - block.min() < 1e-4 * top
    return {"cmap": "viridis", "vmin": 0.0 if is_level else None}


def _colour_bar(axes: Any, image: Any, label: str) -> None:
    axes.set_facecolor(image.cmap(0.0))  # zero has no place on a logarithmic scale
    style.readable(axes.figure.colorbar(image, ax=axes, label=axis_label(label)).ax.yaxis)


def _edges(table: Table, dim: str) -> Floats:
    centres, half = np.array(table.coordinates(dim), float), table.width(dim) / 2
    return np.append(centres - half, centres[-1] + half)


def _name_axis(table: Table, dim: str, axis: Any) -> None:
    axis.set_label_text(dim)
    if dim not in table.values.system.axes:
        axis.get_major_locator().set_params(integer=True)


def _space_and_time(table: Table, dim: str, label: str, block: Floats, axes: Any) -> None:
    _over_time(table, label, _edges(table, dim), block, axes)
    _name_axis(table, dim, axes.yaxis)


def _profiles(table: Table, dim: str, label: str, block: Floats, axes: Any) -> None:
    style.draw_profiles(axes, table.coordinates(dim), table.t, block)
    axes.set(xlabel=dim, ylabel=axis_label(label))


def _snapshot(table: Table, name: str, dims: Sequence[str], label: str, array: Floats, row: int, axes: Any) -> None:
    if dims[0] in table.values.system.axes:  # x goes across, while classes are laid out like a matrix
        dims, array = dims[::-1], array.swapaxes(1, 2)
    extent = (*_edges(table, dims[1])[[0, -1]], *_edges(table, dims[0])[[0, -1]])
    later = array[min(row, len(array) // (_SNAPSHOTS + 1)) :]  # a point release would leave the later pictures blank
    is_square = math.isclose(extent[1] - extent[0], extent[3] - extent[2])
    aspect = "equal" if is_square else "auto"
    image = axes.imshow(array[row], origin="lower", extent=extent, vmin=later.min(), vmax=later.max(), aspect=aspect)
    _name_axis(table, dims[1], axes.xaxis)
    _name_axis(table, dims[0], axes.yaxis)
    axes.set_title(f"{name} at t = {table.t[row]:g}", fontsize="medium")
    _colour_bar(axes, image, label)
