"""Finding the instant at which a `when` turns true, and those at which the right-hand side takes another branch.

The trigger kernel gives the arrays of `Triggers` in system/thresholds.py, and the record's fields of the same names
say where each kind ends. Following the gaps finds a condition that is true only for a moment, as in
`I > 500 and I < 501`. The kernel reads `probe`: the state, and then the slack of each equality.
"""

from __future__ import annotations

from ...compiler.subset import Doubles, offset
from .control import EPSILON, least_step, need_dense, state_at, take_back
from .record import AGAIN, CUT, FINE, TRIGGERED, Run

SAMPLES = 6
_MOST_CHANGES = 10_000  # in one step, which then ends
_SCAN = 128


def note(run: Run) -> None:
    """Take the present values as known, so that nothing has changed."""
    _sample(run, run.t, run.known)


def test(run: Run) -> int:
    """Test each `when` on the present state, and mark as `due` those that have turned true. 1 if any has."""
    _sample(run, run.t, run.samples)
    fired = _fires(run, run.samples)
    for k in range(run.conditions):
        if run.samples[k] > run.known[k]:
            run.due[k] = 1.0
    _keep(run, run.samples)
    return int(fired)


def locate(run: Run) -> int:
    """Cut the last step short where a `when` turned true or a branch changed, and say which."""
    values = offset(run.samples, 5 * run.followed)
    # Branches that change at nearly every step are left to the control of error, which cannot be striding then.
    count = run.followed if run.cuts < 500 + run.attempts // 6 else run.levels
    start = run.t_old
    nearest = 1e-13 * run.span
    for _ in range(_MOST_CHANGES):
        end = run.t if run.is_map or count == 0 else _first_suspect(run, start, nearest, count)
        _sample(run, end, values)
        if _differs(run, values, 0, count) and not run.is_map:
            end = _bisect(run, start, end, values, count)
        else:
            nearest = min(2.0 * (end - start), run.span / _SCAN)  # a false alarm, which must not hold the search up
        if _fires(run, values):
            return _cut(run, end, TRIGGERED)
        has_branched = _differs(run, values, run.levels, count)
        _keep(run, values)
        if end >= run.t:
            return FINE
        if has_branched:
            return _branch(run, end)
        start = end
    return _cut(run, start, CUT)


def _branch(run: Run, end: float) -> int:
    """A step that went past a change of branch may have seen nothing of it. It is taken again, to end there."""
    run.cuts += 1
    if end - run.t_old > (1.0 - 1e-6) * run.span or end - run.t_old < 100.0 * least_step(run):
        return _cut(run, end, CUT)
    take_back(run)
    run.h = (1.0 + 1e-7) * (end - run.t)
    note(run)
    return AGAIN


def _cut(run: Run, end: float, status: int) -> int:
    if end < run.t:
        need_dense(run)
        state_at(run, end, run.y, run.n)
        run.t = end
    return status


def _sample(run: Run, t: float, out: Doubles) -> None:
    if t < run.t:
        state_at(run, t, run.probe, run.n)
    else:
        for i in range(run.n):
            run.probe[i] = run.y[i]
    run.trigger(t, run.probe, run.p, run.trigger_work, out, run.past)


def _differs(run: Run, values: Doubles, first: int, count: int) -> bool:
    known = run.known
    changes = 0
    for k in range(first, count):
        is_gap = k < run.gaps or (k >= run.levels and k < run.branch_gaps)
        changes += (values[k] > 0.0) != (known[k] > 0.0) if is_gap else abs(values[k] - known[k]) > 0.0
    return changes > 0


def _fires(run: Run, values: Doubles) -> bool:
    count = 0
    for k in range(run.conditions):
        count += values[k] > run.known[k]
    return count > 0


def _keep(run: Run, values: Doubles) -> None:
    for k in range(run.followed):
        run.known[k] = values[k]


def _bisect(run: Run, low: float, high: float, values: Doubles, count: int) -> float:
    """The first time at which anything differs from what is known, with the values there."""
    for _ in range(100):
        middle = low + (high - low) / 2
        if middle <= low or middle >= high:
            break
        _sample(run, middle, values)
        if _differs(run, values, 0, count):
            high = middle
        else:
            low = middle
    _sample(run, high, values)
    return high


def _first_suspect(run: Run, start: float, nearest: float, count: int) -> float:
    """The first of four even samples that differs, or an earlier time at which a gap seems to touch zero."""
    width = run.followed
    first = 1.0
    for quarter in range(5):
        values = offset(run.samples, quarter * width)
        _sample(run, run.t if quarter == 4 else start + (run.t - start) * quarter / 4, values)
        if quarter > 0 and first == 1.0 and _differs(run, values, 0, count):
            first = quarter / 4
    for k in range(run.conditions, min(count, run.branch_gaps)):
        if k < run.gaps or k >= run.levels:
            first = _graze(offset(run.samples, k), width, nearest / (run.t - start), first)
    _allow_slack(run, (run.t - start) / 4)
    time = start + (run.t - start) * first
    return float(time if first < 1.0 and time > start else run.t)


def _allow_slack(run: Run, apart: float) -> None:
    """Two sides are equal when they would meet within the rounding of the time. Once they are, they stay so a while."""
    for k in range(run.conditions, run.equalities):
        g = offset(run.samples, k)
        change = 0.0
        for quarter in range(4):
            change = max(change, abs(g[(quarter + 1) * run.followed] - g[quarter * run.followed]))
        slack = 64.0 * EPSILON * max(abs(run.t), run.span) * change / apart if change < 1e300 else 0.0
        at = run.n + k - run.conditions
        run.probe[at] = max(run.probe[at], 2.0 * slack) if abs(g[0]) <= 2.0 * run.probe[at] else slack


def _graze(g: Doubles, width: int, after: float, before: float) -> float:
    """Where the quartic through five values first changes sign, if that is between these two fractions.

    The points crowd towards the start, where a gap that has just crossed may turn straight back.
    """
    d1 = g[width] - g[0]
    d2 = (g[2 * width] - 2.0 * g[width] + g[0]) / 2.0
    d3 = (g[3 * width] - 3.0 * g[2 * width] + 3.0 * g[width] - g[0]) / 6.0
    d4 = (g[4 * width] - 4.0 * g[3 * width] + 6.0 * g[2 * width] - 4.0 * g[width] + g[0]) / 24.0
    if not abs(g[0]) < 4.0 * abs(d1) + 12.0 * abs(d2) + 24.0 * (abs(d3) + abs(d4)):
        return before
    x = 4.0 * after + 1e-15
    while x < 4.0 * before:
        value = g[0] + x * (d1 + (x - 1.0) * (d2 + (x - 2.0) * (d3 + (x - 3.0) * d4)))
        if (value > 0.0) != (g[0] > 0.0) and abs(value) > 1e-11 * x * (abs(d1) + abs(d2)):
            return x / 4.0
        x += min(x, 4.0 / _SCAN)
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
