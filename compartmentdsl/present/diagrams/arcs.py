"""The dashed arrows of a diagram. Graphviz can point only at a node, and these must point at another arrow.

So they are added once all else is laid out: each is the best of a few thousand of cubic curves.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...tables.arrays import Floats
from .captions import length

# Lengths are in points.
_HEAD, _GAP, _CELL = 7.5, 2.0, 2.0
_LETTER, _LINE = 7.0, 18.0  # about the size of a label's text, which Graphviz does not report
_HANDLES = (18.0, 35.0, 65.0, 110.0)
_BEND = 400.0  # what a curve's squared curvature costs, beside its length


class _Ground:
    """What it costs to pass over each part of the page."""

    def __init__(self, corner: Floats) -> None:
        self._margin = max(_HANDLES)
        self._costs = np.ones(((corner + 2 * self._margin) // _CELL).astype(int))

    def _cells(self, points: Floats) -> Any:
        return np.clip(((points + self._margin) / _CELL).astype(int), 0, np.subtract(self._costs.shape, 1))

    def mark(self, centre: Floats, half: Floats | float, cost: float) -> None:
        (left, bottom), (right, top) = self._cells(np.array([centre - half, centre + half]))
        part = self._costs[left : right + 1, bottom : top + 1]
        np.maximum(part, cost, out=part)

    def mark_line(self, points: Floats) -> None:
        for point in points:
            self.mark(point, 3.0, 4.0)

    def cost(self, points: Floats) -> Floats:
        cells = self._cells(points)
        costs: Floats = self._costs[cells[..., 0], cells[..., 1]]
        return costs


def add_arcs(graph: Any, wanted: list[tuple[str, str]], style: dict[str, str]) -> None:
    """To a graph that is laid out. Each comes from a node, and goes to the edge that has this `id`."""
    edges = {edge.attr["id"]: edge for edge in graph.edges() if edge.attr["id"]}
    ground = _Ground(_point(graph.graph_attr["bb"]))
    labels = [_label_box(edge.attr) for edge in graph.edges() if edge.attr["lp"]]
    for centre, half in [*map(_node_box, graph.nodes()), *labels]:
        ground.mark(centre, half + 8, 2.0)
        ground.mark(centre, half - _CELL, 60.0)
    for edge in graph.edges():
        ground.mark_line(_along(edge.attr["pos"]))
    for driver, target in wanted:
        choices = itertools.product(_starts(graph.get_node(driver)), _ends(edges[target]), _HANDLES, _HANDLES)
        candidates = np.array([(a, a + out * h, b + back * k, b) for (a, out), (b, back), h, k in choices])
        curve = candidates[_cheapest(_cubic(candidates, 60), ground)]
        ground.mark_line(_cubic(curve, 100))
        tip = curve[3] + _HEAD * (curve[3] - curve[2]) / np.linalg.norm(curve[3] - curve[2])
        pos = "e," + " ".join(f"{x:.2f},{y:.2f}" for x, y in (tip, *curve))
        graph.add_edge(driver, edges[target][0], key=f"{driver} drives {target}", **style, pos=pos)


def _cheapest(curves: Floats, ground: _Ground) -> int:
    """Short and smooth, clear of boxes and labels, and seldom on another line."""
    steps = np.diff(curves, axis=1)
    strides = np.hypot(steps[..., 0], steps[..., 1]) + 1e-9
    turns = np.diff(np.unwrap(np.arctan2(steps[..., 1], steps[..., 0])))
    cost = (strides * ground.cost(curves[:, 1:])).sum(axis=1) + _BEND * (turns**2 / strides[:, 1:]).sum(axis=1)
    return int(np.argmin(cost + 2 * _HEAD * ground.cost(curves[:, -1])))


def _point(text: str) -> Floats:
    return np.array(text.split(",")[-2:], dtype=float)


def _node_box(node: Any) -> Floats:
    """Its centre, and half its size."""
    return np.array([_point(node.attr["pos"]), 36 * np.array([node.attr["width"], node.attr["height"]], dtype=float)])


def _label_box(attributes: Any) -> Floats:
    rows = re.split("</tr>(?=<tr>)", attributes["label"])
    widths = [length(row) * (0.8 if "color=" in row else 1) for row in rows]
    return np.array([_point(attributes["lp"]), (max(widths) * _LETTER / 2, len(rows) * _LINE / 2)])


def _cubic(controls: Floats, count: int) -> Floats:
    s = np.linspace(0, 1, count)[:, None]
    curve: Floats = np.hstack([math.comb(3, k) * s**k * (1 - s) ** (3 - k) for k in range(4)]) @ controls
    return curve


def _along(pos: str) -> Floats:
    """Points on an edge's spline, evenly spaced."""
    knots = np.array([_point(text) for text in pos.split() if text[0] not in "se"])
    points = np.concatenate([_cubic(knots[at : at + 4], 16) for at in range(0, len(knots) - 1, 3)])
    points = np.array([*points, *(_point(text) for text in pos.split() if text[0] == "e")])
    distance = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])
    even = np.linspace(0, distance[-1], 8 + int(distance[-1] / 4))
    return np.column_stack([np.interp(even, distance, points[:, axis]) for axis in (0, 1)])


def _starts(node: Any) -> Iterator[tuple[Floats, Floats]]:
    """Points on a box's top and bottom, each with the direction in which to leave it."""
    centre, half = _node_box(node)
    for side, (across, lean) in itertools.product(
        (-1, 1), ((0, 0), (0.5, 0.4), (-0.5, -0.4), (0.6, 1.3), (-0.6, -1.3))
    ):
        yield centre + half * (across, side), np.array([lean, side]) / math.hypot(lean, 1)


def _ends(edge: Any) -> Iterator[tuple[Floats, Floats]]:
    """Where an arrowhead could begin, on either side of an edge or beyond its label, and the way back from there."""
    points = _along(edge.attr["pos"])
    for share in (0.5, 0.3, 0.7):
        at = int(share * (len(points) - 2))
        dx, dy = (points[at + 1] - points[at]) / np.linalg.norm(points[at + 1] - points[at])
        for side, lean in itertools.product((-1, 1), (0, -0.6, 0.6)):
            back = (side * np.array([-dy, dx]) + lean * np.array([dx, dy])) / math.hypot(lean, 1)
            yield points[at] + (_HEAD + _GAP) * back, back
    if edge.attr["lp"]:
        centre, half = _label_box(edge.attr)
        away = np.sign(centre[1] - points[len(points) // 2, 1]) or 1
        for across, lean in ((0, 0), (0.15, 0.7), (-0.15, -0.7), (0.3, 1.4), (-0.3, -1.4)):
            back = np.array([lean, away]) / math.hypot(lean, 1)
            yield centre + half * (across, away) + (_HEAD + _GAP) * back, back
