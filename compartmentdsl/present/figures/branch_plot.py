"""The bifurcation diagram."""

from __future__ import annotations

from itertools import groupby
from typing import Any

import numpy as np

from ...analysis.classes import head_counts
from ...analysis.dials import Dial
from ...analysis.results import Bifurcations
from ...analysis.steady.attractor import attractor
from ..summary import heading
from . import style
from .style import BLUE, GREEN, ORANGE, PINK, RED, axis_label, described

_LINES = {"stable": "-", "unstable": "--", "neutral": ":"}
_MARKERS = {
    "fold": ("o", RED),
    "transcritical": ("s", GREEN),
    "hopf": ("D", PINK),
    "flip": ("^", ORANGE),
}
_PANELS = 9


def draw_branches(dial: Dial, low: float, high: float, result: Bifurcations, figure: Any) -> Any:
    """A panel for each compartment."""
    figure = style.new_figure(figure)
    values, late = dial.values, attractor(dial, low, high)
    shown = {key.partition("[")[0] for branch in result.branches for key in branch.states}
    names = [name for name in values.system.compartments if name in shown or not shown][:_PANELS]
    rows, columns = style.grid_shape(len(names))
    figure.set_size_inches(2.6 + 3.4 * columns, 1.4 + 2.8 * rows)
    figure.set_layout_engine("constrained")
    legend = {}
    for at, name in enumerate(names, 1):
        axes = figure.add_subplot(rows, columns, at)
        if late:
            x = np.concatenate([np.full(len(found[name]), value) for value, found in late.items()])
            y = np.concatenate([found[name] for found in late.values()])
            (legend["long run"],) = axes.plot(x, y, ".", markersize=0.8, color="0.45", rasterized=True)
        for branch in result.branches:
            y = head_counts(values, branch.states)[name]
            for word, run in groupby(range(len(y)), key=branch.stability.__getitem__):
                part = list(run)
                if len(part) > 1:
                    (legend[word],) = axes.plot(
                        np.take(branch.values, part),
                        y[part],
                        _LINES[word],
                        color=BLUE,
                        linewidth=2 if word == "stable" else 1.2,
                    )
        for point in result.points:
            marker, colour = _MARKERS[point.kind]
            (legend[point.kind],) = axes.plot(point.value, head_counts(values, point.state)[name], marker, color=colour)
        axes.set_xlabel(axis_label(described(values.system, dial.name)))
        total = " (total)" * bool(values.system.compartments[name].dims)
        axes.set_ylabel(axis_label(described(values.system, name) + total))
        style.plain(axes)
    style.titled(figure, heading(values))
    if legend:
        figure.legend(legend.values(), legend, loc="outside right center", frameon=False)
    return figure
