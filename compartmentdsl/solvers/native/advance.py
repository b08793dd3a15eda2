"""The loop that every method shares: it takes steps, writes the rows that they pass, and keeps watch."""

from __future__ import annotations

from ...compiler.lookups import HEADING, ROW_WIDTH, ROWS
from ...compiler.subset import Doubles, offset
from .control import are_finite, derivative, need_dense, state_at, update_floors
from .record import BAD_ROW, CHANGE_METHOD, FINE, NOT_FINITE, PAST_FULL, PAUSED, REACHED, TRIGGERED, Run

VECTORS = 13  # of the length of the state, which `begin` lays out
SAME_INSTANT = 1e-12


def begin(run: Run, memory: Doubles, initial: Doubles) -> None:
    n = run.n
    run.y = memory
    run.f = offset(memory, n)
    run.y_old = offset(memory, 2 * n)
    run.f_old = offset(memory, 3 * n)
    run.between = offset(memory, 4 * n)
    run.peak = offset(memory, 5 * n)
    run.floor = offset(memory, 6 * n)
    run.noise = offset(memory, 7 * n)
    run.poly = offset(memory, 8 * n)
    for i in range(n):
        run.y[i] = initial[i]
        run.peak[i] = 0.0
    run.negative = -1
    run.restart = 1


def advance(run: Run) -> int:
    if run.restart and run.t < run.stop:
        run.restart = 0
        if not _restart(run):
            _write_rows(run, True)
            return NOT_FINITE
    while True:
        if run.t >= run.stop and not run.closing:
            return REACHED
        if not _write_rows(run, True):
            return BAD_ROW
        if run.t >= run.stop:
            return REACHED
        if run.advice:
            return CHANGE_METHOD
        if run.budget <= 0 or run.negative >= 0:
            return PAUSED
        if run.remembered and run.past[ROWS] >= run.past_capacity:
            return PAST_FULL
        run.budget -= 1
        status = run.step(run)
        if status != FINE:
            return int(status)
        triggered = run.conditions > 0 and run.locate(run) != 0
        if run.remembered:
            _remember(run)
        _watch(run)
        if not _write_rows(run, False):
            return BAD_ROW
        if triggered:
            return TRIGGERED


def _restart(run: Run) -> bool:
    """Start afresh from the present state. False if its derivative is not finite."""
    n = run.n
    y = run.y
    f = run.f
    run.is_warm = 0
    run.jacobian_age = -1
    run.last_error = 1.0
    for i in range(n):
        run.noise[i] = 0.0
    if not run.is_map:
        derivative(run, run.t, y, f)
        if not are_finite(f, n):
            return False
        reach = run.until - run.t
        least = 1e300
        h = 0.01 * reach
        for i in range(n):
            if y[i] == 0.0:
                run.peak[i] = 0.0
            elif abs(f[i]) * h > 0.1 * abs(y[i]):
                h = 0.1 * abs(y[i] / f[i])
            size = abs(y[i]) if y[i] != 0.0 else 1e-3 * reach * abs(f[i])
            if size > 0.0 and run.peak[i] <= run.small:
                least = min(least, size)
        if run.h == 0.0:
            run.h = max(h, 1e-12 * reach)
            run.small = 1e-20 if least == 1e300 else 1e300
        run.small = min(run.small, 1e-10 * least) if run.is_relative else 0.0
    update_floors(run)
    return True


def _write_rows(run: Run, now: bool) -> bool:
    """The rows up to the present time, or else those inside the last step. False if one is not finite."""
    n = run.n
    before = run.t - SAME_INSTANT * abs(run.t)
    while run.row < run.row_count and (run.times[run.row] <= run.t if now else run.times[run.row] < before):
        t = run.times[run.row]
        row = offset(run.rows, run.row * run.width)
        state = run.y
        if run.has_observer:
            if not now:
                state = run.between
                state_at(run, t, state, n)
            run.observe(t, state, run.p, run.observe_work, row, run.past)
            if not are_finite(row, run.width):
                for i in range(n):
                    run.between[i] = state[i]
                return False
            _count_anew(run, state, now)
        elif now:
            for i in range(run.width):
                row[i] = state[i]
        else:
            state_at(run, t, row, run.width)
        run.row += 1
    return True


def _count_anew(run: Run, state: Doubles, now: bool) -> None:
    """Incidence starts from zero after each row. The difference of two running totals would lose its digits."""
    for i in range(run.first_incidence, run.n):
        counted = state[i]
        run.y[i] -= counted
        if not now:
            run.poly[i] -= counted


def _watch(run: Run) -> None:
    """Find a compartment that is below zero by more than the solver's error could make it."""
    update_floors(run)
    y = run.y
    watched = run.watched
    lowest = 0.0
    for i in range(run.n):
        lowest = min(lowest, y[i] * watched[i])
    if lowest < 0.0:
        for i in range(run.n):
            if y[i] * watched[i] < -10.0 * (run.rtol * run.peak[i] + run.floor[i]) and run.negative < 0:
                run.negative = i
                run.negative_time = run.t if run.is_map else _zero_time(run, i)


def _zero_time(run: Run, i: int) -> float:
    need_dense(run)
    n = run.n
    c = run.poly
    low = 0.0
    high = (run.t - run.t_old) / run.span
    for _ in range(50):
        x = (low + high) / 2
        if c[i] + x * (c[n + i] + x * (c[2 * n + i] + x * (c[3 * n + i] + x * c[4 * n + i]))) > 0.0:
            low = x
        else:
            high = x
    return float(run.t_old + low * run.span)


def _remember(run: Run) -> None:
    """Add the last step to the record of the past. A source past the states is a parameter."""
    need_dense(run)
    n = run.n
    row = offset(run.past, HEADING + int(run.past[ROWS]) * int(run.past[ROW_WIDTH]))
    run.past[ROWS] += 1.0
    row[0] = run.t_old
    row[1] = run.span
    for k in range(run.remembered):
        source = run.past_sources[k]
        for power in range(5):
            row[2 + 5 * k + power] = run.poly[power * n + source] if source < n else 0.0
        if source >= n:
            row[2 + 5 * k] = run.p[source - n]
