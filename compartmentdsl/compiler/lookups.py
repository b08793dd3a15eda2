"""The functions that a model's native code calls, in the subset of subset.py."""

from __future__ import annotations

import math

from .subset import Doubles, offset

# The record of the past has a heading, and then a row for each step: its start, its length, and for each
# remembered state the five coefficients of a polynomial in the fraction of the step.
# A time that falls short of a row's start by less than the nudge counts as in that row: 0.3 - 0.1 is not quite 0.2.
ROWS, ROW_WIDTH, NUDGE, HEADING = range(4)


def modulo(a: float, b: float) -> float:
    rest = math.fmod(a, b)
    if rest != 0.0 and (rest < 0.0) != (b < 0.0):
        return rest + b
    return rest + 0.0


def passed(x: float, knots: Doubles, count: int, stride: int) -> int:
    """How many knots are at or below x."""
    low = 0
    high = count
    while low < high:
        middle = (low + high) // 2
        if knots[middle * stride] <= x:
            low = middle + 1
        else:
            high = middle
    return low


def linked(ends: Doubles, values: Doubles, start: int, stop: int, end: int) -> float:
    """The value of the link, among those from `start` to `stop`, that has this other end."""
    k = start + passed(float(end), offset(ends, start), stop - start, 1) - 1
    return float(values[k]) if k >= start and ends[k] == end else 0.0


def steps(x: float, xs: Doubles, ys: Doubles, count: int) -> float:
    if x != x:
        return x
    return float(ys[max(passed(x, xs, count, 1) - 1, 0)])


def slope(x: float, xs: Doubles, ys: Doubles, count: int) -> float:
    k = passed(x, xs, count, 1)
    if k == 0 or k == count:
        return 0.0
    return float((ys[k] - ys[k - 1]) / (xs[k] - xs[k - 1]))


def interpolate(x: float, xs: Doubles, ys: Doubles, count: int) -> float:
    k = max(passed(x, xs, count, 1) - 1, 0)
    return float(ys[k] + slope(x, xs, ys, count) * (x - xs[k]))


def past(record: Doubles, element: int, time: float) -> float:
    """A state at an earlier time. The first row holds the initial values, for any time before the start."""
    width = int(record[ROW_WIDTH])
    rows = offset(record, HEADING)
    k = max(passed(time + record[NUDGE], rows, int(record[ROWS]), width) - 1, 0)
    row = offset(rows, k * width)
    c = offset(row, 2 + 5 * element)
    if k == 0:
        return float(c[0])
    x = (time - row[0]) / row[1]
    return float(c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * c[4]))))
