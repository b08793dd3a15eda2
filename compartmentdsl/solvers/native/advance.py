"""The loop that every method shares: it takes steps, writes the rows that they pass, and keeps watch."""

from __future__ import annotations

from ...compiler.lookups import HEADING, ROW_WIDTH, ROWS
from ...compiler.subset import Doubles, offset
from .control import are_finite, derivative, need_dense, state_at, take_back, update_floors
from .record import AGAIN, BAD_ROW, CUT, FINE, NOT_FINITE, PAST_FULL, PAUSED, REACHED, TRIGGERED, Run
from .team import MANY, in_pieces, over_states

VECTORS = 25  # of the length of the state, which `begin` lays out
SAME_INSTANT = 1e-12
_FEW = 100  # states


def begin(run: Run, memory: Doubles) -> None:
    """`memory` begins with the initial state."""
    n = run.n
    run.y = memory
    run.f = offset(memory, n)
    run.y_old = offset(memory, 2 * n)
    run.f_old = offset(memory, 3 * n)
    run.between = offset(memory, 4 * n)
    run.peak = offset(memory, 5 * n)
    run.floor = offset(memory, 6 * n)
    run.noise = offset(memory, 7 * n)
    run.least = offset(memory, 8 * n)
    run.spared = offset(memory, 9 * n)
    run.fading = offset(memory, 10 * n)
    run.poly = offset(memory, 11 * n)
    run.scratch = offset(memory, 16 * n)  # the stiff method needs the most: nine
    for i in range(n):
        run.peak[i] = 0.0
        run.least[i] = run.atol
        run.spared[i] = 0.0
        run.fading[i] = 0.0
    run.negative = -1
    run.restart = 1


def advance(run: Run) -> int:
    while True:
        if run.t >= run.stop and not run.closing:
            return REACHED
        if run.restart and run.t < run.stop:
            run.restart = 0
            if not _restart(run):
                _write_rows(run, run.t, True)
                return NOT_FINITE
        if _is_due(run) and not _write_rows(run, run.t, True):
            return BAD_ROW
        if run.t >= run.stop:
            return REACHED
        if run.advice:
            return int(run.advice)
        if run.budget <= 0 or run.negative >= 0:
            return PAUSED
        if run.remembered and run.past[ROWS] >= run.past_capacity:
            return PAST_FULL
        run.budget -= 1
        status = run.step(run)
        if status == FINE and run.span > run.lag * (1.0 + 1e-6) and run.longest > run.lag:
            status = _catch_up(run)
        if status != FINE:
            return int(status)
        status = run.locate(run) if run.followed else FINE
        if status != AGAIN and not _pass_on(run, status == TRIGGERED):
            return BAD_ROW
        if status == TRIGGERED:
            return TRIGGERED
        run.restart = status == CUT


def _is_due(run: Run) -> bool:
    return bool(run.row < run.row_count and run.times[run.row] <= run.t)


def _pass_on(run: Run, is_triggered: bool) -> bool:
    """Give the last step to all that read it. False if a row is not finite."""
    if run.remembered:
        _remember(run)
    _watch(run)
    # A row at the same instant as an event waits for it.
    waits = is_triggered or (run.t >= run.stop and not run.closing)
    return _write_rows(run, run.t - SAME_INSTANT * abs(run.t) if waits else run.t, False)


def _catch_up(run: Run) -> int:
    """A step that is longer than a delay reads its own future. It is taken again on that, until it stays the same."""
    rounds = 0
    while run.span > run.lag * (1.0 + 1e-6):
        span = run.span
        _remember(run)
        take_back(run)
        rounds += 1
        if rounds % 6 == 0:
            run.h = span / 3
        status = run.step(run)
        run.past[ROWS] -= 1.0
        if status != FINE:
            return int(status)
        if abs(run.span - span) <= 1e-9 * span and _is_remembered(run):
            break
    if rounds > 3:
        run.h = min(run.h, run.span)
    return FINE


def _is_remembered(run: Run) -> bool:
    """Whether the last step ends where the row that was just dropped from the record of the past does."""
    row = offset(run.past, HEADING + int(run.past[ROWS]) * int(run.past[ROW_WIDTH]))
    for k in range(run.remembered):
        i = run.past_sources[k]
        c = offset(row, 2 + 5 * k)
        if i < run.n:
            allowed = run.rtol * max(abs(run.y[i]), abs(run.y_old[i])) + run.floor[i]
            if abs(c[0] + c[1] + c[2] + c[3] + c[4] - run.y[i]) > 0.2 * allowed:
                return False
    return True


def _restart(run: Run) -> bool:
    """Start afresh from the present state. False if its derivative is not finite."""
    n = run.n
    y = run.y
    f = run.f
    run.is_warm = 0
    run.jacobian_age = -1
    run.last_log = 0.0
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


def _write_rows(run: Run, end: float, now: bool) -> bool:
    """The rows up to the present time, or else those inside the last step. False if one is not finite."""
    n = run.n
    if n > _FEW and run.can_sample and not (now or run.has_dense):
        has_few_rows = run.row + 3 >= run.row_count or run.times[run.row + 3] >= end
        if has_few_rows or n > MANY:
            return _sample_rows(run, end)
    while run.row < run.row_count and (run.times[run.row] <= end if now else run.times[run.row] < end):
        t = run.times[run.row]
        row = offset(run.rows, run.row * run.width)
        state = run.y
        if run.has_observer:
            if not now:
                state = run.between
                state_at(run, t, state, n)
            if not _observe(run, state):
                return False
            _count_anew(run, state, now)
        elif now:
            for i in range(run.width):
                row[i] = state[i]
        else:
            state_at(run, t, row, run.width)
        run.row += 1
    return True


def _sample_rows(run: Run, end: float) -> bool:
    """The same, without the polynomial, which takes many passes over memory. A few states at a time lie there."""
    n = run.n
    while run.row < run.row_count and run.times[run.row] < end:
        count = 1
        while count < 5 and run.row + count < run.row_count and run.times[run.row + count] < end:
            count += 1
        run.stage = count
        run.sampled = n if run.has_observer else run.width
        run.target = run.poly if run.has_observer else offset(run.rows, run.row * run.width)
        run.sample(run)
        for k in range(count):
            state = offset(run.poly, k * n)
            if run.has_observer and not _observe(run, state):
                return False
            for i in range(run.first_incidence, n):
                run.y[i] -= state[i]
                run.y_old[i] -= state[i]
            for later in range(k + 1, count):
                for i in range(run.first_incidence, n):
                    run.poly[later * n + i] -= state[i]
            run.row += 1
    return True


def _observe(run: Run, state: Doubles) -> bool:
    """Fill the next row. If it is not finite, the state is kept for the message."""
    row = offset(run.rows, run.row * run.width)
    if run.is_shared and run.observe_stages:
        in_pieces(run, run.observe_piece, run.observe_stages, run.times[run.row], state, run.observe_work, row)
    else:
        run.observe(run.times[run.row], state, run.p, run.observe_work, row, run.past)
    if are_finite(row, run.width):
        return True
    for i in range(run.n):
        run.between[i] = state[i]
    return False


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
    if over_states(run, _below_zero) > 0.0:
        for i in range(run.n):
            if _shortfall(run, i) > 0.0 and run.negative < 0:
                run.negative = i
                run.negative_time = run.t if run.is_map else _zero_time(run, i)


def _below_zero(run: Run, low: int, high: int) -> float:
    count = 0
    for i in range(low, high):
        count += run.y[i] < 0.0
    worst = 0.0
    for i in range(low, high if count else low):
        worst = max(worst, _shortfall(run, i))
    return worst


def _shortfall(run: Run, i: int) -> float:
    feet = 1e-3 * run.rtol * run.biggest if run.line_count else 0.0  # whatever a cohort's feet feed is as unsure
    return float(-run.y[i] * run.watched[i] - 10.0 * (run.rtol * run.peak[i] + run.floor[i] + feet))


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
