"""What `pop front` prints."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ..analysis.front import Track
from ..analysis.results import Front
from ..system.values import Values
from .figures.front_plot import draw_front
from .reports import page
from .summary import number


def presented(values: Values, found: Front) -> Front:
    track: Track = found._working
    moves = "stands still" if found.speed == 0 else "gains ground" if found.speed > 0 else "loses ground"
    lines = [
        f"speed = {number(found.speed)}  (measured: {track.name} {moves} along {track.axis})",
        f"linear speed = {'none' if found.linear_speed is None else number(found.linear_speed)}",
    ]
    return replace(found, _text=page(values, found, lines), _draw=partial(draw_front, values, track), _working=None)
