"""Phase planes, phase lines and cobwebs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...tables.arrays import Floats
from . import style
from .style import BLUE, RED, axis_label

if TYPE_CHECKING:
    from ...analysis.steady.plane import Plane

_GRID, _ARROWS, _CURVE = 101, 17, 801  # points along an axis
_MARGIN = 0.2
_MOST_STEPS = 300  # of a cobweb
_MARKS: dict[str, dict[str, str]] = {
    "stable": {},
    "unstable": {"markerfacecolor": "white"},
    "saddle": {"fillstyle": "left", "markerfacecoloralt": "white"},
    "neutral": {"markerfacecolor": "0.7"},
}

Keys = dict[str, Any]  # the entries of a legend


class Portrait(NamedTuple):
    names: Sequence[str]
    labels: Sequence[str]
    path: Floats  # a row for each time
    is_map: bool
    plane: Plane | None  # with None, the path is only a projection
    equilibria: Sequence[tuple[str, Floats]]  # each with its stability
    notes: Sequence[str]

    @property
    def kind(self) -> str:
        if len(self.names) == 1:
            return "cobweb" if self.is_map else "phase line"
        return "phase plane" if self.plane else "projection of the trajectory"


def draw_portrait(portrait: Portrait, axes: Any) -> None:
    low, high = window(portrait.path, [point for _, point in portrait.equilibria], portrait.plane is not None)
    keys: Keys = {}
    if len(portrait.names) == 1:
        _line(portrait, low[0], high[0], axes, keys)
    else:
        if portrait.plane:
            _field(portrait.plane, low, high, axes, keys)
        _trajectory(portrait, low, high, axes, keys)
        axes.set(xlabel=axis_label(portrait.labels[0]), ylabel=axis_label(portrait.labels[1]))
        axes.set_ylim(_padded(low[1], high[1]))
    for stability, point in portrait.equilibria:
        y = point[1] if len(point) == 2 else point[0] * portrait.is_map
        (keys[stability],) = axes.plot(point[0], y, "o", color="black", markersize=8, zorder=6, **_MARKS[stability])
    axes.set_xlim(_padded(low[0], high[0]))
    style.plain(axes)
    style.legend_above(axes, list(keys.values()), list(keys))


def window(path: Floats, points: Sequence[Floats], from_zero: bool) -> tuple[Floats, Floats]:
    """The corners of the picture. It goes below zero only where the run does."""
    seen = np.vstack([path, *points, *[np.zeros(path.shape[1])] * from_zero])
    low, high = seen.min(axis=0), seen.max(axis=0)
    span = np.where(high - low > 1e-9 * np.abs(high), high - low, np.where(high == 0, 1.0, np.abs(high)))
    margin = span * (_MARGIN if from_zero else 0.03)
    return np.where(low < -1e-6 * span, low - margin, np.maximum(low - margin, 0.0)), high + margin


def _padded(low: float, high: float) -> tuple[float, float]:
    """So that what lies along an axis is not hidden by it."""
    return low - 0.03 * (high - low), high


def _grid(low: Floats, high: Floats, shares: Floats) -> Floats:
    found: Floats = low + (high - low) * np.stack(np.meshgrid(shares, shares), axis=-1)
    return found


def _field(plane: Plane, low: Floats, high: Floats, axes: Any, keys: Keys) -> None:
    from matplotlib.patches import Patch

    points = _grid(low, high, (np.arange(_ARROWS) + 0.5) / _ARROWS)
    directions = plane.change(points) / (high - low)
    lengths = np.hypot(directions[..., 0], directions[..., 1])
    shown = (lengths > 0) & (plane.room(points) >= 0)
    arrows = directions[shown] / lengths[shown, None] * (high - low) * 0.6 / _ARROWS
    look = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "mid", "width": 0.003, "headwidth": 4.5}
    if len(arrows):
        axes.quiver(*points[shown].T, *arrows.T, color="0.62", **look)
    points = _grid(low, high, np.linspace(0, 1, _GRID))
    x, y, room = points[0, :, 0], points[:, 0, 1], plane.room(points)
    for name, curves, colour, dash in zip(plane.names, plane.nullclines(x, y), (BLUE, RED), ("-", "--"), strict=True):
        for curve in curves:
            curve = np.where((plane.room(curve) >= -1e-9)[:, None], curve, np.nan)
            if np.isfinite(curve).any():
                (keys[f"{name} nullcline"],) = axes.plot(*curve.T, dash, color=colour, linewidth=1.8)
    if room.min() < 0:
        axes.contourf(x, y, room, [room.min(), 0], colors="0.92", zorder=0)
        keys["out of reach"] = Patch(color="0.92")


def _trajectory(portrait: Portrait, low: Floats, high: Floats, axes: Any, keys: Keys) -> None:
    path = portrait.path
    look = {"marker": ".", "markersize": 5, "linewidth": 0.4} if portrait.is_map else {"linewidth": 1.3}
    (keys["trajectory"],) = axes.plot(*path.T, color="black", zorder=4, **look)
    _start(path[0, 0], path[0, 1], axes, keys)
    gone = np.append(0, np.cumsum(np.hypot(*(np.diff(path, axis=0) / (high - low)).T)))
    if gone[-1] > 0.05:
        for row in np.unique(np.searchsorted(gone, min(gone[-1], 2.0) * np.array([0.25, 0.7]))):
            head = {"arrowstyle": "-|>", "color": "black", "shrinkA": 0, "shrinkB": 0, "linewidth": 0}
            axes.annotate("", path[row], path[row - 1], arrowprops=head | {"mutation_scale": 16}, zorder=5)


def _start(x: float, y: float, axes: Any, keys: Keys) -> None:
    (keys["start"],) = axes.plot(x, y, "D", color=style.GREEN, markersize=6, zorder=5)


def _line(portrait: Portrait, low: float, high: float, axes: Any, keys: Keys) -> None:
    """The next state against the present one, or else the derivative."""
    plane, (name,), path = portrait.plane, portrait.names, portrait.path[:, 0]
    assert plane
    x = np.linspace(low, high, _CURVE)
    change = np.where(plane.room(x[:, None]) >= -1e-9, plane.change(x[:, None])[:, 0], np.nan)
    if portrait.is_map:
        (keys[f"next {name}"],) = axes.plot(x, x + change, color=BLUE, linewidth=2, zorder=3)
        (keys["no change"],) = axes.plot(x, x, "--", color="0.45", linewidth=1)
        corners = np.repeat(path[: _MOST_STEPS + 1], 2)
        (keys["steps"],) = axes.plot(corners[:-1], np.append(low, corners[2:]), color=RED, linewidth=0.8)
        _start(path[0], low, axes, keys)
        axes.set_ylim(_padded(low, max(high, min(1.05 * np.nanmax(x + change, initial=high), 2 * high - low))))
    else:
        axes.axhline(0, color="0.45", linewidth=1)
        (keys[f"d{name}/dt"],) = axes.plot(x, change, color=BLUE, linewidth=2)
        (keys["trajectory"],) = axes.plot(path[[0, -1]], [0, 0], color="black", linewidth=2)
        for at in range(_CURVE // 24, _CURVE, _CURVE // 12):
            if abs(change[at]) > 0:
                axes.plot(x[at], 0, ">" if change[at] > 0 else "<", color="0.3", markersize=5)
        _start(path[0], 0, axes, keys)
    upward = f"{name} a step later" if portrait.is_map else f"rate of change of {name}"
    axes.set(xlabel=axis_label(portrait.labels[0]), ylabel=axis_label(upward))
