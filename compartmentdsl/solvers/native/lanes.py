"""The method of tsit5.py for several runs at once, one in each lane of the processor's vectors.

One run of a small model mostly waits for its own last result, and these fill that time. Each lane takes the steps
that its run would take alone, and so does not depend on its neighbours. None of the allowances of control.py for
rounding and for abrupt starts is made: a run that needs them, is stiff, goes negative or fails is marked as not done.
Element i of lane k lies at `i * LANES + k`.
"""

from __future__ import annotations

import ctypes
import math
from typing import Any

from ...compiler.records import plain, typed
from ...compiler.subset import DOUBLES, Apart, Doubles, Integers, offset
from .tsit5 import A2, A3, A4, A5, A6, D2, D3, D4, B, C, E

LANES = 16
VECTORS = 15  # of the length of the state, for each lane
_LEAST_LOG = math.log(1e-4)
_ATANH = tuple(1 / k for k in range(21, 0, -2))
_EXP = tuple(1 / math.factorial(k) for k in range(10, -1, -1))
_PACE = 512  # steps between looks at how long a run would take

# Where the numbers that each lane has one of lie in `own`.
_T, _H, _SPAN, _AT, _ERROR, _LAST_LOG, _MOST_GROWTH, _SMALL = range(0, 8 * LANES, LANES)
_UNSEEN, _REACH, _DUE, _FRACTION, _FAULTS, OWN = range(8 * LANES, 14 * LANES, LANES)

AS_IN_A_RUN = ("until", "rtol", "atol", "wariness", "youth", "n", "is_relative", "row_count", "width", "watched")
_FIELDS: dict[Any, str] = {
    ctypes.c_double: "start until rtol atol wariness youth",
    ctypes.c_int64: "n is_relative row_count width parameter_count budget",
    DOUBLES: "times watched own y p rhs_work observe_work observed",  # `times` ends with an infinite one
    ctypes.POINTER(ctypes.c_int64): "row",
    ctypes.CFUNCTYPE(None, *[DOUBLES] * 5): "prepare_rhs prepare_observer rhs observe",
}


class Pack(ctypes.Structure):
    _fields_ = typed(_FIELDS)


class Handle(ctypes.Structure):
    _fields_ = plain(_FIELDS)


def each_group(pack: Pack, count: int, states: Doubles, parameters: Doubles, rows: Doubles, faults: Doubles) -> None:
    """`rows` is by run, column and time, with room for one time more. A run is done if its fault is 0."""
    for group in range(count):
        pack.p = offset(parameters, group * pack.parameter_count * LANES)
        _begin(pack, offset(states, group * pack.n * LANES))
        attempts = 0
        while _any_before(pack.own, pack.until):
            attempts += 1
            _attempt(pack, attempts == 1, offset(rows, group * LANES * pack.width * (pack.row_count + 1)))
            if attempts % _PACE == 0:
                _drop_the_slow(pack, attempts)
        for k in range(LANES):
            faults[group * LANES + k] = pack.own[_FAULTS + k]


def _larger(a: float, b: float) -> float:
    """Unlike `max`, this is one instruction, and may lose a NaN."""
    return a if a > b else b


def _smaller(a: float, b: float) -> float:
    return a if a < b else b


def _chosen(test: bool, a: float, b: float) -> float:
    """Both are worked out first, so that there is no branch."""
    return a if test else b


def _any_before(t: Doubles, until: float) -> bool:
    count = 0
    for k in range(LANES):
        count += t[k] < until
    return count > 0


def _begin(pack: Pack, states: Doubles) -> None:
    """After the state come its peaks, the new state, the seven slopes, and five vectors to work in."""
    size = pack.n * LANES
    own = pack.own
    y = pack.y
    f = offset(y, 3 * size)
    for i in range(size):
        y[i] = states[i]
        y[size + i] = abs(states[i])
    for k in range(LANES):
        own[_T + k] = pack.start
        own[_LAST_LOG + k] = 0.0
        own[_MOST_GROWTH + k] = 10.0
        own[_FAULTS + k] = 0.0
        own[_DUE + k] = pack.times[0]
        pack.row[k] = 0
    pack.prepare_rhs(own, y, pack.p, pack.rhs_work, f)
    pack.prepare_observer(own, y, pack.p, pack.observe_work, pack.observed)
    pack.rhs(own, y, pack.p, pack.rhs_work, f)
    reach = pack.until - pack.start
    for k in range(LANES):
        least = 1e300
        h = 0.01 * reach
        for i in range(pack.n):
            value = abs(y[i * LANES + k])
            slope = abs(f[i * LANES + k])
            if value > 0.0 and slope * h > 0.1 * value:
                h = 0.1 * value / slope
            scale = value if value > 0.0 else 1e-3 * reach * slope
            least = _smaller(least, scale) if scale > 0.0 else least
        own[_H + k] = _larger(h, 1e-12 * reach)
        own[_SMALL + k] = (1e-20 if least == 1e300 else 1e-10 * least) if pack.is_relative else 0.0


def _attempt(pack: Pack, is_first: bool, rows: Doubles) -> None:
    size = pack.n * LANES
    peak = offset(pack.y, size)
    new = offset(pack.y, 2 * size)
    slopes = offset(pack.y, 3 * size)
    if pack.wariness > 0.0:
        _heed_the_unseen(pack.own, pack, peak, is_first)
    _choose_spans(pack.own, pack.until)
    _stage(pack, A2, 1, C[0])
    _stage(pack, A3, 2, C[1])
    _stage(pack, A4, 3, C[2])
    _stage(pack, A5, 4, C[3])
    _stage(pack, A6, 5, 1.0)
    _stage(pack, B, 6, 1.0)
    _errors(pack.own, pack, peak, new, slopes)
    _judge(pack.own)
    if _any_due(pack.own):
        _write_rows(pack, rows)
    _accept(pack.own, pack.y, peak, slopes, new, offset(slopes, 6 * size), pack)


def _heed_the_unseen(own: Apart, pack: Pack, peak: Doubles, is_first: bool) -> None:
    for k in range(LANES):
        own[_UNSEEN + k] = 0.0
    for i in range(pack.n):
        for k in range(LANES):
            top = peak[i * LANES + k]
            own[_UNSEEN + k] += _chosen(top < own[_SMALL + k], _larger(top, is_first), 0.0)
    for k in range(LANES):
        if own[_UNSEEN + k] > 0.0:
            age = max(own[_T + k] - pack.start, pack.youth)
            own[_H + k] = min(own[_H + k], 2.0 ** math.floor(math.log2(age / pack.wariness)))


def _choose_spans(own: Apart, until: float) -> None:
    """Each is the exact difference of two times. That of a lane which has ended is 0."""
    for k in range(LANES):
        t = own[_T + k]
        own[_REACH + k] = _chosen(t + 1.01 * own[_H + k] >= until, until, t + own[_H + k])
        own[_SPAN + k] = own[_REACH + k] - t


def _stage(pack: Pack, weights: Doubles, count: int, fraction: float) -> None:
    size = pack.n * LANES
    new = offset(pack.y, 2 * size)
    slopes = offset(pack.y, 3 * size)
    _combine(new, pack.own, pack.y, slopes, weights, count, fraction, pack.n)
    pack.rhs(offset(pack.own, _AT), new, pack.p, pack.rhs_work, offset(slopes, count * size))


def _combine(out: Apart, own: Apart, y: Doubles, slopes: Doubles, a: Doubles, count: int, c: float, n: int) -> None:
    for k in range(LANES):
        own[_AT + k] = _smaller(own[_T + k] + c * own[_SPAN + k], own[_REACH + k])
    for i in range(n):
        for k in range(LANES):
            out[i * LANES + k] = a[0] * slopes[i * LANES + k]
        for j in range(1, count):
            for k in range(LANES):
                out[i * LANES + k] += a[j] * slopes[(j * n + i) * LANES + k]
        for k in range(LANES):
            out[i * LANES + k] = y[i * LANES + k] + own[_SPAN + k] * out[i * LANES + k]


def _weighed(weights: Doubles, slopes: Doubles, size: int) -> float:
    """Of the six later slopes' differences from the first."""
    found = 0.0
    for j in range(6):
        found += weights[j] * (slopes[(j + 1) * size] - slopes[0])
    return found


def _floor(pack: Pack, peak: float, small: float) -> float:
    return float(pack.atol + _chosen(peak < small, pack.rtol * small, 0.0))


def _errors(own: Apart, pack: Pack, peak: Doubles, new: Doubles, slopes: Doubles) -> None:
    """The worst ratio of error to tolerance in each lane. It is huge if anything is not finite."""
    for k in range(LANES):
        own[_ERROR + k] = 1e-10
    for i in range(pack.n):
        for k in range(LANES):
            at = i * LANES + k
            error = own[_SPAN + k] * _weighed(E, offset(slopes, at), pack.n * LANES)
            allowed = pack.rtol * _larger(abs(pack.y[at]), abs(new[at])) + _floor(pack, peak[at], own[_SMALL + k])
            ratio = abs(error) / allowed + (new[at] - new[at])
            own[_ERROR + k] = _larger(own[_ERROR + k], _smaller(ratio, 1e10))


def _log(x: float) -> float:
    """From 1e-10 to 1e10, to nine places. The C library's `log` and `exp` cannot be vectorised."""
    root = math.sqrt(math.sqrt(math.sqrt(math.sqrt(math.sqrt(x)))))
    z = (root - 1.0) / (root + 1.0)
    return 64.0 * z * _polynomial(_ATANH, z * z)


def _exp(x: float) -> float:
    """From -5 to 5."""
    root = _polynomial(_EXP, 0.125 * x)
    root *= root
    root *= root
    return root * root


def _polynomial(coefficients: Doubles, x: float) -> float:
    """Of degree 10, with the highest power first."""
    found = coefficients[0]
    for j in range(1, 11):
        found = found * x + coefficients[j]
    return float(found)


def _judge(own: Apart) -> None:
    """Choose the next steps. One that has failed reaches nowhere."""
    for k in range(LANES):
        is_good = own[_ERROR + k] <= 1.0
        log = _log(own[_ERROR + k])
        growth = 0.9 * _exp(_chosen(is_good, 0.04 * own[_LAST_LOG + k] - 0.17 * log, -0.2 * log))
        own[_H + k] = own[_SPAN + k] * _larger(_smaller(growth, own[_MOST_GROWTH + k]), 0.1)
        own[_MOST_GROWTH + k] = _chosen(is_good, 10.0, 1.0)
        own[_LAST_LOG + k] = _chosen(is_good, _larger(log, _LEAST_LOG), own[_LAST_LOG + k])
        own[_REACH + k] = _chosen(is_good, _chosen(own[_SPAN + k] > 0.0, own[_REACH + k], -1e300), -1e300)


def _any_due(own: Doubles) -> bool:
    total = 0.0
    for k in range(LANES):
        total += _chosen(own[_DUE + k] <= own[_REACH + k], 1.0, 0.0)
    return total > 0.0


def _write_rows(pack: Pack, rows: Doubles) -> None:
    """All the lanes write their next row each time. One that was not due yet writes it again later."""
    size = pack.n * LANES
    between = offset(pack.y, 10 * size)
    powers = offset(pack.y, 11 * size)
    _coefficients(powers, pack.own, offset(pack.y, 3 * size), pack.n)
    while _any_due(pack.own):
        _interpolate(between, pack.own, pack.y, powers, pack.n)
        pack.observe(offset(pack.own, _AT), between, pack.p, pack.observe_work, pack.observed)
        _store(rows, pack.own, pack.row, pack)


def _coefficients(powers: Apart, own: Doubles, slopes: Doubles, n: int) -> None:
    """Those of the first to the fourth power lie together, for each state."""
    for i in range(n):
        for k in range(LANES):
            first = offset(slopes, i * LANES + k)
            powers[4 * i * LANES + k] = own[_SPAN + k] * first[0]
            powers[(4 * i + 1) * LANES + k] = own[_SPAN + k] * _weighed(D2, first, n * LANES)
            powers[(4 * i + 2) * LANES + k] = own[_SPAN + k] * _weighed(D3, first, n * LANES)
            powers[(4 * i + 3) * LANES + k] = own[_SPAN + k] * _weighed(D4, first, n * LANES)


def _interpolate(out: Apart, own: Apart, y: Doubles, powers: Doubles, n: int) -> None:
    for k in range(LANES):
        own[_AT + k] = _smaller(own[_DUE + k], own[_T + k] + own[_SPAN + k])
        own[_FRACTION + k] = (own[_AT + k] - own[_T + k]) / _larger(own[_SPAN + k], 1e-300)
    for i in range(n):
        for k in range(LANES):
            c = offset(powers, 4 * i * LANES + k)
            x = own[_FRACTION + k]
            out[i * LANES + k] = y[i * LANES + k] + x * (c[0] + x * (c[LANES] + x * (c[2 * LANES] + x * c[3 * LANES])))


def _store(rows: Apart, own: Apart, row: Integers, pack: Pack) -> None:
    length = pack.row_count + 1
    for column in range(pack.width):
        observed = offset(pack.observed, column * LANES)
        for k in range(LANES):
            own[_FAULTS + k] += _chosen(own[_DUE + k] <= own[_REACH + k], observed[k] - observed[k], 0.0)
        for k in range(LANES):
            rows[(k * pack.width + column) * length + row[k]] = observed[k]
    for k in range(LANES):
        row[k] += own[_DUE + k] <= own[_REACH + k]
        own[_DUE + k] = pack.times[row[k]]


def _accept(own: Apart, y: Apart, peak: Apart, f: Apart, new: Doubles, new_f: Doubles, pack: Pack) -> None:
    """In the lanes whose step was good. One that has gone negative, or had a row that is not finite, is ended."""
    for i in range(pack.n):
        watched = pack.watched[i]
        for k in range(LANES):
            at = i * LANES + k
            is_good = own[_REACH + k] > own[_T + k]
            y[at] = _chosen(is_good, new[at], y[at])
            f[at] = _chosen(is_good, new_f[at], f[at])
            peak[at] = _larger(peak[at], abs(y[at]))
            least = -10.0 * (pack.rtol * peak[at] + _floor(pack, peak[at], own[_SMALL + k]))
            own[_FAULTS + k] += _chosen(y[at] * watched < least, 1.0, 0.0)
    for k in range(LANES):
        own[_T + k] = _chosen(own[_FAULTS + k] == 0.0, _larger(own[_T + k], own[_REACH + k]), pack.until)


def _drop_the_slow(pack: Pack, attempts: int) -> None:
    for k in range(LANES):
        t = pack.own[_T + k]
        if t < pack.until and (pack.until - pack.start) * attempts > pack.budget * (t - pack.start):
            pack.own[_FAULTS + k] = 1.0
            pack.own[_T + k] = pack.until
