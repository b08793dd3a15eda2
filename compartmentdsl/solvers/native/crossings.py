"""Finding the instant at which a `when` turns true, and that at which a formula jumps in time.

The trigger kernel gives the `conditions`, as 0 or 1, and then the `gaps` between the sides of their comparisons.
Following the gaps finds a condition that is true only for a moment, as in `I > 500 and I < 501`.
"""

from __future__ import annotations

from ...compiler.subset import Doubles, offset
from .control import need_dense, state_at
from .record import Run

SAMPLES = 6
_MOST_CHANGES = 100_000  # in one step; more than that is rounding
_SCAN = 128


def test(run: Run) -> int:
    """Test each `when` on the present state, and mark as `due` those that have turned true. 1 if any has."""
    run.trigger(run.t, run.y, run.p, run.trigger_work, run.samples, run.past)
    fired = _fires(run, run.samples)
    for k in range(run.conditions):
        if run.samples[k] > run.known[k]:
            run.due[k] = 1.0
    _keep(run, run.samples)
    return int(fired)


def locate(run: Run) -> int:
    """If a `when` turned true in the last step, cut the step short there and give 1."""
    values = offset(run.samples, 5 * (run.conditions + run.gaps))
    start = run.t_old
    for _ in range(_MOST_CHANGES):
        end = run.t if run.is_map else _first_suspect(run, start)
        _sample(run, end, values)
        if _differs(run, values) and not run.is_map:
            end = _bisect(run, start, end, values)
        if _fires(run, values):
            if end < run.t:
                need_dense(run)
                state_at(run, end, run.y, run.n)
                run.t = end
            return 1
        _keep(run, values)
        if end >= run.t:
            break
        start = end
    return 0


def _sample(run: Run, t: float, out: Doubles) -> None:
    state = run.y
    if t < run.t:
        state = run.between
        state_at(run, t, state, run.n)
    run.trigger(t, state, run.p, run.trigger_work, out, run.past)


def _differs(run: Run, values: Doubles) -> bool:
    changes = 0
    for k in range(run.conditions + run.gaps):
        changes += (values[k] > 0.0) != (run.known[k] > 0.0)
    return changes > 0


def _fires(run: Run, values: Doubles) -> bool:
    count = 0
    for k in range(run.conditions):
        count += values[k] > run.known[k]
    return count > 0


def _keep(run: Run, values: Doubles) -> None:
    for k in range(run.conditions + run.gaps):
        run.known[k] = values[k]


def _bisect(run: Run, low: float, high: float, values: Doubles) -> float:
    """The first time at which anything differs from what is known, with the values there."""
    for _ in range(100):
        middle = low + (high - low) / 2
        if middle <= low or middle >= high:
            break
        _sample(run, middle, values)
        if _differs(run, values):
            high = middle
        else:
            low = middle
    _sample(run, high, values)
    return high


def _first_suspect(run: Run, start: float) -> float:
    """The first of four even samples that differs, or an earlier time at which a gap seems to touch zero between them."""
    width = run.conditions + run.gaps
    first = 1.0
    for quarter in range(5):
        values = offset(run.samples, quarter * width)
        _sample(run, run.t if quarter == 4 else start + (run.t - start) * quarter / 4, values)
        if quarter > 0 and first == 1.0 and _differs(run, values):
            first = quarter / 4
    for k in range(run.conditions, width):
        first = _graze(offset(run.samples, k), width, first)
    time = start + (run.t - start) * first
    return float(time if first < 1.0 and time > start else run.t)


def _graze(g: Doubles, width: int, before: float) -> float:
    """Where the quartic through five values first changes sign, if that is earlier than `before`."""
    d1 = g[width] - g[0]
    d2 = (g[2 * width] - 2.0 * g[width] + g[0]) / 2.0
    d3 = (g[3 * width] - 3.0 * g[2 * width] + 3.0 * g[width] - g[0]) / 6.0
    d4 = (g[4 * width] - 4.0 * g[3 * width] + 6.0 * g[2 * width] - 4.0 * g[width] + g[0]) / 24.0
    if abs(g[0]) > 4.0 * abs(d1) + 12.0 * abs(d2) + 24.0 * (abs(d3) + abs(d4)):
        return before
    for k in range(1, _SCAN):
        x = 4.0 * k / _SCAN
        value = g[0] + x * (d1 + (x - 1.0) * (d2 + (x - 2.0) * (d3 + (x - 3.0) * d4)))
        if (value > 0.0) != (g[0] > 0.0) and abs(value) > 1e-9 * (abs(d1) + abs(d2)):
            return min(before, k / _SCAN)
    return before


def find_jump(run: Run, start: float, end: float, cells: Doubles) -> int:
    """Set `jump_left` and `jump_right` to the first two neighbouring times between which a switch may change.

    0 if there are none before the end. The kernel reads the later time from cell 0, and answers in cell 2.
    """
    low = start
    width = end - start
    for _ in range(20_000):
        high = min(low + width, end)
        cells[0] = high
        run.switch(low, cells, run.p, run.switch_work, offset(cells, 2), run.past)
        middle = low + (high - low) / 2
        if cells[2] == 0.0:
            if high >= end:
                return 0
            low = high
            width *= 1.5
        elif middle <= low or middle >= high or high - low < 1e-25 * (end - start):
            run.jump_left = low
            run.jump_right = high
            return 1
        else:
            width = middle - low
    run.jump_left = low  # the bounds are too loose here to get on quickly; a needless stop does no harm
    run.jump_right = low
    return 1
