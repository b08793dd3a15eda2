"""Cohorts: the individuals between two nodes that move with them. Lengths are in cells, and an axis runs from 0.

A line is one class of one density. Its record is the number of cohorts, then their nodes, then their masses. The model
is evaluated on the cells. A cohort meets a cell in a piece, and what happens in the cell is shared among its pieces.
"""

from __future__ import annotations

import ctypes
import math

from ...compiler.subset import DOUBLES, Doubles, offset

_HAIR = 1e-9  # of a cell: a node that is this near to an edge is on it, and was moved off by rounding


class Shape(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int64) for name in ("lines", "cells", "most", "room", "pieces")),
        *((name, DOUBLES) for name in ("piece_mass", "piece_length", "held")),
        *((name, ctypes.POINTER(ctypes.c_int64)) for name in ("piece_cohort", "piece_cell")),
    )


def absorb(shape: Shape, records: Doubles, change: Doubles, scale: float) -> None:
    """Add `scale * change` to each cell. It goes to those who are there, so that a sharp edge within a cell stays so.

    What is too much to have come from them is spread evenly.
    """
    held = shape.held
    for line in range(shape.lines):
        record = offset(records, 2 * shape.room * line)
        masses = offset(record, shape.room + 1)
        _cut_in_pieces(shape, record)
        for j in range(shape.cells):
            held[j] = 0.0
        for p in range(shape.pieces):
            held[shape.piece_cell[p]] += abs(shape.piece_mass[p])
        for p in range(shape.pieces):
            j = shape.piece_cell[p]
            gain = scale * change[line * shape.cells + j]
            is_theirs = held[j] > 0.0 and -2.0 * held[j] <= gain and gain <= held[j]
            share = abs(shape.piece_mass[p]) / held[j] if is_theirs else shape.piece_length[p]
            masses[shape.piece_cohort[p]] += gain * share


def carry(shape: Shape, records: Doubles, reach: float, before: Doubles, after: Doubles, crossing: Doubles) -> None:
    """Move the nodes by Heun's method, with the speeds at the cells' edges `before` and `after` the step.

    `reach` is the step over the width of a cell. `crossing` brings the mass that enters each line at its two ends,
    which becomes a new cohort, and takes away the mass that has left there.
    """
    n = shape.cells
    for line in range(shape.lines):
        record = offset(records, 2 * shape.room * line)
        nodes = offset(record, 1)
        masses = offset(record, shape.room + 1)
        count = int(record[0])
        for back in range(count + 1):
            k = count - back
            first = _speed(offset(before, line * (n + 1)), n, nodes[k])
            second = _speed(offset(after, line * (n + 1)), n, nodes[k] + reach * first)
            x = nodes[k] + reach * (first + second) / 2.0
            edge = math.floor(x + 0.5)
            x = edge if abs(x - edge) < _HAIR else x
            nodes[k + 1] = min(x, nodes[k + 2]) if back > 0 else x
            masses[k + 1] = masses[k] if back > 0 else crossing[2 * line + 1]
        nodes[0] = min(0.0, nodes[1])
        nodes[count + 2] = max(float(n), nodes[count + 1])
        masses[0] = crossing[2 * line]
        record[0] = count + 2
        _trim(shape, record, offset(crossing, 2 * line))


def thin(shape: Shape, records: Doubles) -> None:
    """Drop the most crowded nodes of a line that has too many. The cohorts on either side of each become one."""
    for line in range(shape.lines):
        record = offset(records, 2 * shape.room * line)
        nodes = offset(record, 1)
        masses = offset(record, shape.room + 1)
        while record[0] > shape.most:
            count = int(record[0])
            crowded = 1
            for k in range(2, count):
                if nodes[k + 1] - nodes[k - 1] < nodes[crowded + 1] - nodes[crowded - 1]:
                    crowded = k
            masses[crowded] += masses[crowded - 1]
            for k in range(crowded, count):
                nodes[k] = nodes[k + 1]
                masses[k - 1] = masses[k]
            record[0] = count - 1


def project(shape: Shape, records: Doubles, density: Doubles) -> None:
    """The mean density in each cell."""
    for i in range(shape.lines * shape.cells):
        density[i] = 0.0
    for line in range(shape.lines):
        _cut_in_pieces(shape, offset(records, 2 * shape.room * line))
        for p in range(shape.pieces):
            density[line * shape.cells + shape.piece_cell[p]] += shape.piece_mass[p]


def _speed(speeds: Doubles, cells: int, x: float) -> float:
    j = int(min(max(x, 0.0), cells - 1.0)) if x == x else 0
    return float(speeds[j] + (x - j) * (speeds[j + 1] - speeds[j]))


def _trim(shape: Shape, record: Doubles, left: Doubles) -> None:
    """Take off what lies beyond the ends, and the end cohorts that have neither length nor mass."""
    nodes = offset(record, 1)
    masses = offset(record, shape.room + 1)
    top = float(shape.cells)
    low = 0
    high = int(record[0]) - 1
    left[0] = 0.0
    left[1] = 0.0
    while low < high and nodes[low + 1] <= 0.0 and (nodes[low] < 0.0 or masses[low] == 0.0):
        left[0] += masses[low]
        low += 1
    while high > low and nodes[high] >= top and (nodes[high + 1] > top or masses[high] == 0.0):
        left[1] += masses[high]
        high -= 1
    below = _between(record, masses, low, nodes[low], 0.0) if nodes[low] < 0.0 else 0.0
    above = _between(record, masses, high, top, nodes[high + 1]) if nodes[high + 1] > top else 0.0
    masses[low] -= below
    masses[high] -= above
    left[0] += below
    left[1] += above
    if low > 0:
        for k in range(high - low + 1):
            nodes[k] = nodes[low + k]
            masses[k] = masses[low + k]
    nodes[0] = 0.0
    nodes[high - low + 1] = top
    record[0] = high - low + 1


def _cut_in_pieces(shape: Shape, record: Doubles) -> None:
    nodes = offset(record, 1)
    masses = offset(record, shape.room + 1)
    j = 0
    p = 0
    for k in range(int(record[0])):
        start = nodes[k]
        while True:
            if start >= j + 1 and nodes[k + 1] > start:
                j += 1
            end = min(nodes[k + 1], j + 1.0)
            is_whole = start == nodes[k] and end == nodes[k + 1]
            shape.piece_cohort[p] = k
            shape.piece_cell[p] = j
            shape.piece_length[p] = end - start
            shape.piece_mass[p] = masses[k] if is_whole else _between(record, masses, k, start, end)
            p += 1
            start = end
            if not start < nodes[k + 1]:
                break
    shape.pieces = p


def _between(record: Doubles, masses: Doubles, k: int, start: float, end: float) -> float:
    """The mass of a part of a cohort, whose density is taken to be linear."""
    nodes = offset(record, 1)
    off_centre = (start + end - nodes[k] - nodes[k + 1]) / 2.0
    return float((end - start) * (_density(nodes, masses, k) + off_centre * _slope(nodes, masses, int(record[0]), k)))


def _slope(nodes: Doubles, masses: Doubles, count: int, k: int) -> float:
    """Van Leer's monotonised central slope, which makes no new extreme. At an end it is the gentler of two."""
    if count < 3:
        return 0.0
    middle = min(max(k, 1), count - 2)
    here = _density(nodes, masses, middle)
    below = here - _density(nodes, masses, middle - 1)
    above = _density(nodes, masses, middle + 1) - here
    if (below > 0.0) != (above > 0.0):
        return 0.0
    lower = 2.0 * abs(below) / (nodes[middle + 1] - nodes[middle - 1] + _HAIR)
    upper = 2.0 * abs(above) / (nodes[middle + 2] - nodes[middle] + _HAIR)
    half = (nodes[k + 1] - nodes[k]) / 2.0
    size = min((lower + upper) / 2.0, min(abs(below), abs(above)) / half)
    if k != middle:
        size = min(min(lower, upper), abs(_density(nodes, masses, k)) / half)
    return float(size if above > 0.0 else -size)


def _density(nodes: Doubles, masses: Doubles, k: int) -> float:
    return float(masses[k] / max(nodes[k + 1] - nodes[k], 1e-100))
