"""Gillespie's direct method, with thinning (Lewis and Shedler 1979) for rates that vary in time.

Over a window of time each channel has a bound on its rate. Candidates come at the bounds, and each is kept with the
chance rate / bound. A window may end at any event without bias, so its width affects only the cost.
"""

from __future__ import annotations

from ....compiler.subset import offset
from .cells import INFINITY, are_settled, call, cleaned, computed, fill, fire, look, read_laws, value_at
from .draws import exponential, pairs, uniform
from .record import BATCH, CONDITION, FINE, FUSED, STEADY, Run

_LONGEST_BLIND = 2.0**-14  # of the run


def jump(run: Run, stop: float) -> int:
    """Events up to `stop`. It returns sooner where a window ends, a condition may change, or a rate is amiss."""
    most = min(run.burst, run.budget)
    done = 0
    status = _open_window(run, stop)
    if status == FINE and run.is_fused:
        done = _fused_events(run, most)
        most = min(most - done, 4 * BATCH)
        status = _open_window(run, stop) if done else FINE
    if status == FINE:
        done += _events(run, most)
    run.burst -= done
    run.budget -= done
    return status


def _open_window(run: Run, stop: float) -> int:
    t = run.t
    while True:
        # Where even the narrowest window has no finite bounds, or holds a switch, the values at its start serve.
        is_blind = run.is_timed and run.width <= run.narrowest
        run.end = t if is_blind else min(t + run.width, stop) if run.is_timed else stop
        # A switch at either end is left out of the window, so that one which was foreseen need not be searched for.
        look(run, t + run.nudge, max(run.end - run.nudge, t + run.nudge), t)
        status = read_laws(run, run.law)
        if status != FINE:
            return status
        for c in range(run.channels * is_blind):
            run.cells[run.highs[c]] = run.law[c]
        _add_up(run)
        if is_blind:
            run.end = min(t + run.narrowest, stop)
            run.narrowest = min(1.5 * run.narrowest, max(_LONGEST_BLIND * run.length, 2.0 * run.nudge))
            run.width = 2.0 * run.narrowest
            return FINE
        if not run.is_timed or (run.total < INFINITY and are_settled(run)):
            run.narrowest = 2.0 * run.nudge
            return FINE
        run.width = min(run.width, stop - t) / 2.0


def _fused_events(run: Run, most: int) -> int:
    """`_events` in batches, by the kernel of fusion.py. One that would pass the window's end is left to `_events`."""
    now = run.batches
    after = offset(now, run.n + 2 * BATCH + 1)
    for i in range(run.n):
        now[i] = run.cells[i]
    done = 0
    while done + BATCH <= most and run.total * (run.end - run.t) > BATCH:
        counter = run.counter
        waits = offset(now, run.n + BATCH)
        waits[0] = run.wait
        pairs(run, offset(now, run.n), offset(waits, 1))
        call(run, FUSED, run.t, now, after)
        if not after[run.n] < run.end:
            run.counter = counter  # the same numbers are drawn again, so that nothing is biased
            break
        run.t = after[run.n]
        run.wait = waits[BATCH]
        run.total = after[run.n + 1]
        spare = now
        now = after
        after = spare
        done += BATCH
    for i in range(run.n):
        run.cells[i] = now[i]
    return done


def _events(run: Run, most: int) -> int:
    opened = run.t
    misses = 0
    for done in range(most):
        hazard = run.total * (run.end - run.t)
        if run.wait >= hazard:
            run.wait -= hazard
            run.t = run.end
            run.width = min(2.0 * run.width, run.longest)
            return done
        run.t = min(run.t + run.wait / run.total, run.end)
        target = uniform(run) * run.total
        run.wait = exponential(run)
        c = _descended(run, target) if run.is_sparse else _scanned(run, target)
        rate = run.cells[run.highs[c]]
        if run.points[c] != run.highs[c]:
            rate = cleaned(run, value_at(run, run.points[c], run.t))
            if not rate < INFINITY:
                return done + 1
            if uniform(run) * run.cells[run.highs[c]] >= rate:
                rate = 0.0
                misses += 1
        if rate > 0.0 and not _happen(run, c):
            return done + 1
        if 8 * misses > 32 + run.leaves + done:
            run.width = min(run.width, run.end - opened) / 2.0
            return done + 1
    return most


def _happen(run: Run, c: int) -> bool:
    """Fire a channel and bring the bounds up to date. False if the window cannot go on."""
    fire(run, c)
    if run.is_sparse:
        return _propagate(run, c) and run.total < INFINITY
    fill(run, STEADY, run.t)
    run.total = _accumulated(run)
    return run.total < INFINITY and are_settled(run)


def _add_up(run: Run) -> None:
    if not run.is_sparse:
        run.total = _accumulated(run)
        return
    for c in range(run.channels):
        run.tree[run.leaves + c] = cleaned(run, run.cells[run.highs[c]])
    for k in range(1, run.leaves):
        at = run.leaves - k
        run.tree[at] = run.tree[2 * at] + run.tree[2 * at + 1]
    run.total = run.tree[1]


def _accumulated(run: Run) -> float:
    """For a model with few channels, `tree` holds their running sum."""
    so_far = 0.0
    for c in range(run.channels):
        so_far += cleaned(run, run.cells[run.highs[c]])
        run.tree[c] = so_far
    return so_far


def _scanned(run: Run, target: float) -> int:
    c = 0
    while c < run.channels - 1 and run.tree[c] <= target:
        c += 1
    return c


def _descended(run: Run, target: float) -> int:
    at = 1
    while at < run.leaves:
        left = run.tree[2 * at]
        goes_right = int(target >= left) & int(run.tree[2 * at + 1] > 0.0)
        target -= left * goes_right
        at = 2 * at + goes_right
    return int(at - run.leaves)


def _propagate(run: Run, c: int) -> bool:
    """Compute again, depth by depth, each node that has an operand which changed. False if a condition did."""
    is_calm = True
    run.events += 1
    for k in range(run.change_starts[c], run.change_starts[c + 1]):
        _wake_readers(run, run.change_states[k])
    for depth in range(1, run.depths):
        for k in range(run.queue_starts[depth], run.queue_ends[depth]):
            node = run.queue[k]
            run.queued[node] = 0
            run.effort += 1
            value = computed(run, node, run.t)
            if value != run.cells[run.first_node + node]:
                run.cells[run.first_node + node] = value
                _wake_readers(run, run.first_node + node)
                is_calm = is_calm and run.roles[node] != CONDITION
                if run.roles[node] >= 0:
                    _set_leaf(run, run.roles[node], cleaned(run, value))
        run.queue_ends[depth] = run.queue_starts[depth]
    run.total = run.tree[1]
    return is_calm


def _wake_readers(run: Run, cell: int) -> None:
    for k in range(run.reader_starts[cell], run.reader_starts[cell + 1]):
        node = run.readers[k]
        if not run.queued[node]:
            run.queued[node] = 1
            run.queue[run.queue_ends[run.depth[node]]] = node
            run.queue_ends[run.depth[node]] += 1


def _set_leaf(run: Run, c: int, rate: float) -> None:
    """Each sum is taken afresh from its two halves, so that no rounding builds up."""
    at = run.leaves + c
    run.tree[at] = rate
    while at > 1:
        rate += run.tree[at ^ 1]
        at = at >> 1
        run.tree[at] = rate
