"""Adaptive tau-leaping: the trapezoidal leap of Anderson, Koyama and Mattingly, which is weakly of second order.

As in Cao, Gillespie and Petzold (2006), a channel that changes a small count is critical and fires one event at a time,
and exact events take over where a leap would not pay. The length of a leap is settled before anything is drawn, from
the rates far to either side of where it is expected to end, so that the choice brings no bias.
"""

from __future__ import annotations

import math

from .cells import INFINITY, are_settled, change, fire, look, read_laws
from .draws import exponential, poisson, uniform
from .record import FINE, Run

_SMALL_COUNT = 30.0
_TURNOVER = 0.1  # the part of a class that may be expected to leave in one leap
_DRIFT = 0.04  # the part by which a rate may be expected to change
_REACH = 5.0  # in standard deviations
_FEEDBACK = 2.0  # how far that much chance may move a channel's expected count, in standard deviations of that count
_FEW_EVENTS = 0.001  # an error in an expected count that never matters


def leap(run: Run, stop: float) -> int:
    if run.burst > 0:
        return int(run.jump(run, stop))
    look(run, run.t, run.t, run.t + run.nudge)
    status = read_laws(run, run.law)
    if status != FINE:
        return status
    for i in range(run.n):
        run.before[i] = run.cells[i]
    bulk = _classify(run)
    run.tau = min(1.2 * run.tau, run.longest)
    for i in range(run.n):
        if run.left[i] * run.tau > _TURNOVER * run.before[i]:
            run.tau = _TURNOVER * run.before[i] / run.left[i]
    while bulk * run.tau > run.worth * max(1.0, run.total * run.tau):
        tau = min(max(run.tau, run.nudge), stop - run.t)
        if _is_safe(run, tau) or tau <= run.nudge:
            if _take(run, tau, stop):
                run.budget -= int(run.worth)
                return FINE
            break
        run.tau = 0.6 * tau
    _restore(run)
    run.burst = 10 * int(run.worth)
    run.tau = run.longest
    return FINE


def _restore(run: Run) -> None:
    for i in range(run.n):
        run.cells[i] = run.before[i]


def _classify(run: Run) -> float:
    """The total rate of the channels that may leap. `fired` marks the critical ones, and `total` is their rate.

    Of each state, `going` gets the drift, `claimed` the variance, and `left` the rate of loss.
    """
    for i in range(run.n):
        run.going[i] = 0.0
        run.claimed[i] = 0.0
        run.left[i] = 0.0
    bulk = 0.0
    run.total = 0.0
    for c in range(run.channels):
        run.fired[c] = 0.0
        for k in range(run.change_starts[c], run.change_starts[c + 1]):
            i = run.change_states[k]
            if run.sensitive[i] and run.cells[i] < _SMALL_COUNT * abs(run.change_sizes[k]):
                run.fired[c] = 1.0
        if run.fired[c] > 0.0:
            run.total += run.law[c]
        else:
            bulk += run.law[c]
            for k in range(run.change_starts[c], run.change_starts[c + 1]):
                i = run.change_states[k]
                flux = run.law[c] * run.change_sizes[k]
                run.going[i] += flux
                run.claimed[i] += flux * run.change_sizes[k]
                run.left[i] += max(-flux, 0.0)
    return bulk


def _is_safe(run: Run, tau: float) -> bool:
    """If it is, `ahead` holds the rates that are expected at the end of the leap."""
    if not _probe(run, tau, _REACH) or read_laws(run, run.share) != FINE:
        return False
    if not _probe(run, tau, -_REACH) or read_laws(run, run.ahead) != FINE:
        return False
    for c in range(run.channels):
        expected = run.law[c] * tau
        if abs(run.share[c] - run.ahead[c]) * tau > _FEEDBACK * math.sqrt(expected) + _FEW_EVENTS:
            return False
        run.ahead[c] = (run.share[c] + run.ahead[c]) / 2.0
        if abs(run.ahead[c] - run.law[c]) * tau > _DRIFT * expected + _FEW_EVENTS:
            return False
    return True


def _probe(run: Run, tau: float, deviations: float) -> bool:
    """Whether, at a state where the leap may well end, no condition has changed and time alone changes little."""
    for i in range(run.n):
        run.cells[i] = max(run.before[i] + tau * run.going[i] + deviations * math.sqrt(tau * run.claimed[i]), 0.0)
    end = run.t + max(tau - run.nudge, run.nudge)
    look(run, run.t + run.nudge, end, end)
    for c in range(run.channels * run.is_timed):
        if not (run.cells[run.highs[c]] - run.cells[run.lows[c]] - _DRIFT * run.law[c]) * tau <= _FEW_EVENTS:
            return False
    return are_settled(run)


def _take(run: Run, tau: float, stop: float) -> bool:
    """The leap, cut short by the first critical event. False if it led where exact events could not."""
    _restore(run)
    later = 0.0
    for c in range(run.channels):
        later += run.fired[c] * run.ahead[c]
    hazard = exponential(run)
    span = tau
    if hazard < tau * (run.total + later) / 2.0:  # the critical rates are taken to change along a line
        span = 2.0 * hazard / (run.total + math.sqrt(run.total**2 + 2.0 * hazard * (later - run.total) / tau))
    if not _half(run, span, 0.0):
        return False
    look(run, run.t, run.t, run.t + span / 2.0)
    if read_laws(run, run.share) != FINE or not _half(run, span, 2.0):
        return False
    if span < tau:
        _fire_critical(run, span / tau, later)
    run.t = stop if span >= stop - run.t else run.t + span
    return True


def _half(run: Run, span: float, weight: float) -> bool:
    for c in range(run.channels):
        if run.fired[c] == 0.0:
            rate = run.law[c] + weight * (run.share[c] - run.law[c])
            change(run, c, poisson(run, rate * span / 2.0))
    faults = 0
    for i in range(run.n):
        faults += not (run.cells[i] >= 0.0 and run.cells[i] < INFINITY)
    return faults == 0


def _fire_critical(run: Run, part: float, later: float) -> None:
    target = uniform(run) * (run.total + part * (later - run.total))
    for c in range(run.channels):
        target -= run.fired[c] * (run.law[c] + part * (run.ahead[c] - run.law[c]))
        if target < 0.0:
            fire(run, c)
            return
