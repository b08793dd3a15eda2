"""Channels that act all at once on the old state: a step of a map or of `binomial`, a pulse, or a `set`.

Group 0 holds the channels that run all the time, and each later group those of one event.
"""

from __future__ import annotations

import math

from ....system.fluxes import ROUNDING
from .cells import INFINITY, blame, change, look
from .draws import binomial, poisson, uniform
from .record import (
    AMOUNT,
    BAD_LAW,
    DRAIN,
    EXCESS,
    FINE,
    FLUX,
    FRACTION,
    LARGEST_COUNT,
    PROB,
    REST,
    SET,
    WHOLE,
    Run,
)


def step(run: Run, stop: float) -> int:
    """To the next time on the grid, or to the stop if that comes first. No sliver of a step is left."""
    length = run.stride / run.divisor
    while (run.origin + run.count * run.stride) / run.divisor <= run.t + 1e-9 * length:
        run.count += 1
    end = (run.origin + run.count * run.stride) / run.divisor
    end = stop if end > stop - 1e-9 * length else end
    look(run, run.t, run.t, run.t if run.is_map else (run.t + end) / 2.0)
    status = act(run, 0, length if run.is_map else end - run.t)
    if status == FINE:
        run.t = end
        run.budget -= 1 + run.channels
    return status


def act(run: Run, group: int, span: float) -> int:
    first = run.group_starts[group]
    stop = run.group_starts[group + 1]
    status = _claim(run, first, stop, span)
    if status == FINE:
        status = _draw(run, first, stop, span)
    if status != FINE:
        return status
    _ration(run, 2 * group)
    for c in range(first, stop):
        if run.kinds[c] == REST and run.law[c] > 0.0:
            run.fired[c] = run.left[run.sources[c]]
        if run.kinds[c] == SET and run.due[run.gates[c]] > 0.0:
            run.cells[run.sources[c]] = run.fired[c]
        elif run.kinds[c] != DRAIN and run.fired[c] > 0.0:
            change(run, c, run.fired[c])
    if run.need_starts[2 * group + 2] > run.need_starts[2 * group + 1]:
        for i in range(run.n):
            run.left[i] = run.cells[i]
        _ration(run, 2 * group + 1)
        for c in range(first, stop):
            change(run, c, run.fired[c] if run.kinds[c] == DRAIN else 0.0)
    return FINE


def _is_poisson(kind: int) -> bool:
    return kind >= FLUX and kind <= DRAIN


def _claim(run: Run, first: int, stop: int, span: float) -> int:
    """Read the laws, and add up the exits from each class. A `share` is of those whom no earlier exit takes."""
    for i in range(run.n):
        run.left[i] = run.cells[i]
        run.claimed[i] = 0.0
        run.going[i] = -1.0
    for back in range(stop - first):
        c = stop - 1 - back
        kind = run.kinds[c]
        law = run.cells[run.points[c]] if run.due[run.gates[c]] > 0.0 else 0.0
        if kind <= PROB and run.cells[run.sources[c]] == 0.0:
            law = 0.0
        if not (law >= -(ROUNDING if kind == PROB or kind >= AMOUNT else run.negligible) and law < INFINITY):
            return blame(run, BAD_LAW, c, law)
        run.law[c] = max(law, 0.0)
        if kind <= PROB and law > 0.0:
            run.claimed[run.sources[c]] += law
            run.share[c] = law / run.claimed[run.sources[c]]
        elif _is_poisson(kind) and law * span > LARGEST_COUNT:
            return blame(run, BAD_LAW, c, law * span)
    return FINE


def _draw(run: Run, first: int, stop: int, span: float) -> int:
    batch = first
    for c in range(first, stop):
        kind = run.kinds[c]
        run.fired[c] = 0.0
        if kind <= PROB and run.law[c] > 0.0:
            i = run.sources[c]
            if run.going[i] < 0.0:
                if kind == PROB and run.claimed[i] > 1.0 + ROUNDING:
                    return blame(run, EXCESS, c, run.claimed[i])
                chance = run.claimed[i] if kind == PROB else -math.expm1(-span * run.claimed[i])
                run.going[i] = binomial(run, run.cells[i], 1.0 if chance > 1.0 - 1e-15 else chance)
                run.left[i] -= run.going[i]
            run.fired[c] = binomial(run, run.going[i], run.share[c])
            run.going[i] -= run.fired[c]
        elif _is_poisson(kind):
            run.fired[c] = poisson(run, run.law[c] * span)
        elif kind >= AMOUNT and run.closes[c] and not _apportion(run, batch, c + 1):
            return FRACTION
        if run.closes[c]:
            batch = c + 1
    return FINE


def _apportion(run: Run, first: int, stop: int) -> bool:
    """One amount, which must be whole. Each stage gets its share of it, rounded up or down with no bias."""
    amount = 0.0
    for c in range(first, stop):
        amount += run.law[c]
    whole = float(math.floor(amount + 0.5)) if amount < LARGEST_COUNT / 2.0 else amount
    if abs(amount - whole) > WHOLE * max(whole, 1.0):
        blame(run, FRACTION, first, amount)
        return False
    so_far = uniform(run) if stop > first + 1 else 0.0
    given = 0.0
    for c in range(first, stop):
        so_far += run.law[c]
        run.fired[c] = (whole if c == stop - 1 else min(math.floor(so_far), whole)) - given
        given += run.fired[c]
    return True


def _ration(run: Run, part: int) -> None:
    """Cut the counts that ask more of a class than is left in it, and take them from what is left."""
    first = run.need_starts[part]
    stop = run.need_starts[part + 1]
    asked = 0.0
    for k in range(first, stop):
        asked += run.need_sizes[k] * run.fired[run.need_channels[k]]
        if k + 1 == stop or run.need_states[k + 1] != run.need_states[k]:
            if asked > run.left[run.need_states[k]]:
                _cut(run, first, k + 1)
            first = k + 1
            asked = 0.0
    for k in range(run.need_starts[part], stop):
        run.left[run.need_states[k]] -= run.need_sizes[k] * run.fired[run.need_channels[k]]


def _cut(run: Run, first: int, stop: int) -> None:
    """Serve the events in a random order, for as long as they fit.

    A sample of those that wait comes first. If it fits it is served, and if not, nothing after it is.
    """
    room = run.left[run.need_states[first]]
    for k in range(first, stop):
        run.pool[k] = run.fired[run.need_channels[k]]
        run.fired[run.need_channels[k]] = 0.0
    while True:
        asked = 0.0
        for k in range(first, stop):
            run.pool[k] *= run.need_sizes[k] <= room
            asked += run.need_sizes[k] * run.pool[k]
        if asked == 0.0:
            return
        drawn = 0.0
        for k in range(first, stop):
            run.trial[k] = binomial(run, run.pool[k], room / asked)
            drawn += run.need_sizes[k] * run.trial[k]
        for k in range(first, stop):
            run.fired[run.need_channels[k]] += run.trial[k] if drawn <= room else 0.0
            run.pool[k] = run.pool[k] - run.trial[k] if drawn <= room else run.trial[k]
        room -= drawn if drawn <= room else 0.0
