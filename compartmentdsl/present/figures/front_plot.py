"""The profiles and the path of a front."""

from __future__ import annotations

from typing import Any

from ...analysis.front import Track
from ...analysis.results import Front
from ...system.values import Values
from ..summary import heading
from . import style


def draw_front(values: Values, track: Track, found: Front, figure: Any) -> Any:
    figure = style.new_figure(figure)
    figure.set_size_inches(9.6, 3.9)
    figure.set_layout_engine("constrained")
    shapes, path = figure.subplots(1, 2)
    style.draw_profiles(shapes, values.centres(track.axis), track.t, track.profiles)
    shapes.set(xlabel=track.axis, ylabel=style.axis_label(style.described(values.system, track.name)))
    path.plot(track.t, track.positions, color=style.BLUE, label="front")
    late = track.late
    path.plot(track.t[late], track.positions[late], color=style.BLUE, linewidth=4, label=f"speed {found.speed:.4g}")
    if found.linear_speed is not None:
        line = track.positions[-1] + track.side * found.linear_speed * (track.t - track.t[-1])
        path.plot(track.t, line, "--", color=style.RED, label=f"linear speed {found.linear_speed:.4g}")
    path.set(xlabel=style.time_label(values.system), ylabel=f"place of the front, {track.axis}")
    style.legend_above(path, *path.get_legend_handles_labels())
    style.plain(path)
    return style.titled(figure, heading(values))
