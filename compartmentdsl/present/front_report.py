"""What `pop front` prints and draws."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..analysis.front import Track
from ..analysis.results import Front
from ..system.values import Values
from .reports import page
from .summary import heading, number

_PROFILES = 6


def presented(values: Values, found: Front) -> Front:
    track: Track = found._working
    moves = "gains ground" if found.speed >= 0 else "loses ground"
    lines = [
        f"speed = {number(found.speed)}  (measured: {track.name} {moves} along {track.axis})",
        f"linear speed = {'none' if found.linear_speed is None else number(found.linear_speed)}",
    ]
    return replace(found, _text=page(values, found, lines), _draw=partial(_draw, values, track), _working=None)


def _draw(values: Values, track: Track, found: Front, figure: Any) -> Any:
    from matplotlib import colormaps

    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    figure.set_size_inches(9.6, 3.6)
    figure.set_layout_engine("constrained")
    shapes, path = figure.subplots(1, 2)
    rows = np.unique(np.linspace(0, len(track.t) - 1, _PROFILES).round().astype(int))
    for row, colour in zip(rows, colormaps["viridis"](np.linspace(0.85, 0, len(rows))), strict=True):
        shapes.plot(values.centres(track.axis), track.profiles[row], color=colour, label=f"t = {track.t[row]:g}")
    shapes.set(xlabel=track.axis, ylabel=track.name)
    path.plot(track.t, track.positions, color="#0072B2", label="front")
    late = track.late
    path.plot(track.t[late], track.positions[late], color="#0072B2", linewidth=4, label=f"speed {found.speed:.4g}")
    if found.linear_speed is not None:
        line = track.positions[-1] + track.side * found.linear_speed * (track.t - track.t[-1])
        path.plot(track.t, line, "--", color="#D55E00", label=f"linear speed {found.linear_speed:.4g}")
    path.set(xlabel="time" + (f" ({values.system.unit})" if values.system.unit else ""), ylabel=track.axis)
    for axes in (shapes, path):
        axes.legend(frameon=False, fontsize="small")
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(heading(values), parse_math=False)
    return figure
