"""Runs from start to end, with their events and rows. Python is needed only to `set` a parameter."""

from __future__ import annotations

from ....compiler.subset import offset
from ...native.advance import SAME_INSTANT
from .cells import INFINITY, blame, call, fill, look
from .draws import exponential, open_stream
from .record import (
    BAD_ROW,
    CHATTER,
    EXACT,
    FINE,
    FINISHED,
    LARGEST_COUNT,
    OBSERVER,
    PAUSED,
    PULSED,
    RESTORE,
    SETTING,
    TOO_MANY,
    Run,
)

_MOST_AT_ONE_INSTANT = 1000
_FOR_EVER = 2**62


def proceed(run: Run) -> int:
    """The runs from `index` to before `last`. After any status but a fault, it may be called again to go on."""
    while run.index < run.last:
        if run.row < 0:
            _begin(run)
        status = _complete(run)
        if status != FINE:
            return status
        run.index += 1
        run.row = -1
        run.rows = offset(run.rows, run.row_count * run.row_width)
        run.lasted = offset(run.lasted, 1)
        if run.is_changed:
            return RESTORE
    return FINISHED


def _begin(run: Run) -> None:
    open_stream(run)
    for i in range(run.n):
        run.cells[i] = run.initial[i]
    for k in range(run.conditions):
        run.known[k] = 0.0
    run.t = run.start
    run.nudge = 0.0
    run.narrowest = 0.0
    run.width = run.longest
    run.tau = run.longest
    run.wait = exponential(run)
    run.burst = _FOR_EVER if run.method == EXACT else 0
    run.budget = run.allowance
    run.row = 0
    run.count = 0
    run.cascade = 0
    run.next_entry = 0
    run.lasted[0] = 0.0


def _complete(run: Run) -> int:
    while True:
        status = _settle(run)
        if status == FINE and run.nudge == 0.0 and not run.is_map:
            _set_nudge(run)  # `when t <= 0` has had its turn, and now `when t > 0` has
            status = _settle(run)
        if status == FINE:
            status = _record(run)
        if status != FINE or run.row == run.row_count:
            return status
        if run.budget <= 0:
            return PAUSED
        stop = min(run.times[run.row], run.entry_times[run.next_entry])
        status = int(run.move(run, stop))
        if status != FINE:
            return status
        run.budget -= 1
        run.cascade = 0
        if not run.is_map:
            _set_nudge(run)


def _set_nudge(run: Run) -> None:
    run.nudge = SAME_INSTANT * max(max(abs(run.t), abs(run.start)), 1e-3 * run.length)
    run.narrowest = max(run.narrowest, 2.0 * run.nudge)


def _settle(run: Run) -> int:
    """Do all that is due now, in file order, and test each `when` again after each."""
    while run.entry_times[run.next_entry] <= run.t:
        run.due[run.entry_slots[run.next_entry]] = 1.0
        run.next_entry += 1
    while True:
        if run.conditions:
            look(run, run.t, run.t, run.t + run.nudge)
        for k in range(run.conditions):
            if run.cells[run.truths[k]] > run.known[k]:
                run.due[run.condition_slots[k]] = 1.0
            run.known[k] = run.cells[run.truths[k]]
        slot = 0
        while slot < run.slots and run.due[slot] == 0.0:
            slot += 1
        if slot == run.slots:
            return FINE
        event = run.slot_events[slot]
        run.cascade += 1
        if run.cascade > _MOST_AT_ONE_INSTANT + run.slots:
            return blame(run, CHATTER, event, 0.0)
        if run.sets_parameter[event]:
            return blame(run, SETTING, event, 0.0)
        fill(run, PULSED, run.t)
        status = int(run.act(run, event + 1, 0.0))
        if status != FINE:
            return status
        while slot < run.slots and run.slot_events[slot] == event:
            run.due[slot] = 0.0
            slot += 1


def _record(run: Run) -> int:
    for i in range(run.n):
        if not run.cells[i] <= LARGEST_COUNT:
            return blame(run, TOO_MANY, i, run.cells[i])
    if run.times[run.row] > run.t:
        return FINE
    row = offset(run.rows, run.row * run.row_width)
    if run.has_observer:
        call(run, OBSERVER, run.t, run.cells, row)
    for i in range(run.row_width):
        if not run.has_observer:
            row[i] = run.cells[i]
        elif not abs(row[i]) < INFINITY:
            return blame(run, BAD_ROW, i, row[i])
    run.row += 1
    total = 0.0
    for i in range(run.n):
        total += run.vital[i] * run.cells[i]
    if total > 0.0:
        run.lasted[0] = run.row
    for i in range(run.first_incidence, run.n):
        run.cells[i] = 0.0
    return FINE
