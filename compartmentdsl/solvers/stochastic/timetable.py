"""The times at which every run stops, whatever chance does: those of `at` and `every`, and jumps in time."""

from __future__ import annotations

import ctypes
from collections.abc import Iterator, Sequence

import numpy as np

from ... import limits
from ...compiler.kernel import Bound, address_of
from ...diagnostics import error
from ...system.description import Event, Schedule
from ...system.expressions import Const, Expr
from ...system.values import Values
from ...tables.arrays import Floats
from ..native.advance import SAME_INSTANT
from ..native.record import Handle
from ..plan import Plan
from ..programs import Programs, routines
from ..times import grid
from .classes import Integers, joined

Entries = tuple[Floats, Integers]  # times, and the slot that falls due at each


def scheduled(values: Values, plan: Plan, event: Event, schedule: Schedule, first_slot: int) -> Entries:
    start, until, numbers = values.start, plan.times[-1], values.at(values.start)

    def array(part: Expr | None, default: float = 0.0) -> Floats:
        found = numbers.over(part or Const(default), schedule.indices).ravel()
        if np.isnan(found).any():
            raise error("E214", "a time in this schedule is not a number", event.span)
        return found

    if schedule.every:
        every, first = array(schedule.every), array(schedule.start, start)
        if not (every > 0).all():
            raise error("E214", f"`every` is {every.min():g}, but it must be more than 0", event.span)
        times, slots = _repeated(first, every, start, np.minimum(array(schedule.until, until), until), event)
    else:
        listed = np.array([array(time) for time in schedule.at])
        times, slots = listed.ravel(), np.tile(np.arange(listed.shape[1]), len(listed))
    slack = SAME_INSTANT * max(abs(start), abs(until))
    kept = (times >= start - SAME_INSTANT * abs(start)) & (times <= until + slack)
    times, slots = times[kept], slots[kept]
    if values.system.discrete and plan.step:
        steps = grid(start, plan.step)
        counts = steps.count(times)
        for t in times[np.abs(counts - np.rint(counts)) > 1e-9 * np.maximum(counts, 1)][:1]:
            raise error("E213", f"t = {t:g} falls between two steps of {plan.step:g}", event.span)
        times = steps.at(np.rint(counts))
    return times, first_slot + slots


@np.errstate(invalid="ignore")
def _repeated(first: Floats, every: Floats, start: float, last: Floats, event: Event) -> Entries:
    skipped = np.maximum(np.floor((start - first) / every), 0)
    reached = np.floor((last + SAME_INSTANT * (np.abs(last) + np.abs(first)) - first) / every)
    counts = np.maximum(np.nan_to_num(reached - skipped + 1), 0)
    if counts.max() > limits.EVENTS + 2 or counts.sum() > limits.STATES:
        raise error("E215", f"this happens more often than the limit of {limits.EVENTS:,} times", event.span)
    slots = np.repeat(np.arange(len(first)), counts.astype(np.int64))
    turns = np.arange(len(slots)) - np.searchsorted(slots, slots) + skipped[slots]
    return first[slots] + np.where(turns > 0, turns * every[slots], 0), slots


def jumps(programs: Programs, values: Values, until: float) -> Iterator[float]:
    """Each time from which a formula takes another branch, for the parameters that the run starts with."""
    if not programs.switches:
        return
    bound, cells, run = Bound(programs.switches, values), np.zeros(3), Handle()
    run.switch, run.switch_work, run.p = bound.kernel.address, address_of(bound.work), address_of(values.vector)
    find = routines("crossings").call["find_jump"]
    t, length, quiet = values.start, until - values.start, 1e-9
    while t < until and find(ctypes.addressof(run), t, until, address_of(cells)):
        yield run.jump_right
        # Two sides that are equal for a while cannot be told apart by their bounds, and are hurried past.
        quiet = min(2 * quiet, 1e-3) if run.jump_right - t < 1e-9 * length else 1e-9
        t = run.jump_right + quiet * length


def in_order(entries: Sequence[Entries], rows: Floats) -> Entries:
    """Times within rounding of each other, or of a row, become one. The last is infinite."""
    times, slots = np.concatenate([[], *(times for times, _ in entries)]), joined(slots for _, slots in entries)
    slack = SAME_INSTANT * np.maximum(np.abs(times), abs(rows[0]))
    nearest = rows[np.minimum(np.searchsorted(rows, times - slack), len(rows) - 1)]
    times = np.where(np.abs(nearest - times) <= slack, nearest, times)
    order = np.argsort(times, kind="stable")
    times, is_new = times[order], np.diff(times[order], prepend=-np.inf) > slack[order]
    return np.append(times[is_new][np.cumsum(is_new) - 1], np.inf), slots[order]
