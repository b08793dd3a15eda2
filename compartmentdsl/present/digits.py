"""Many numbers as text, in native code: the fewest digits that round-trip, as `repr` gives them, less any `.0`.

A double is c * 2^q, and stands for all that is nearer to it than to its neighbours. In units of the power of ten that
makes the gap between neighbours from 1 to below 10, that interval holds at most one multiple of 10, which is then the
shortest; otherwise the nearest whole number is. The sums are done to 8 places, and `repr` is left the close calls.
"""

from __future__ import annotations

import ctypes
import math
from functools import cache
from typing import Any

import numpy as np

from ..compiler.kernel import address_of
from ..compiler.machine import translated
from ..compiler.subset import Doubles, Integers
from ..tables.arrays import Floats

_PIECE = 2048  # numbers; their characters stay in the processor's cache
_LONGEST = 25  # characters in a number, with its comma
_LIMB, _MASK, _HIDDEN = 2**28, 2**28 - 1, 2**52
_FRACTION = 2**24 - 1
_CLOSE = 1e-6
_ZERO, _POINT, _PLUS, _MINUS, _EXPONENT, _COMMA, _NEWLINE, _UNSURE = b"0.+-e,\n?"


def text_of(rows: Floats) -> str:
    """With commas between the columns, and a new line after each row."""
    spell, gaps, _ = _compiled()  # the functions from `_spell` on are in the subset of compiler/subset.py
    flat, parts = np.ascontiguousarray(rows, dtype=float).ravel(), []
    characters, unsure = np.empty(_LONGEST * _PIECE + 3, np.int64), np.empty(_PIECE, np.int64)
    for start in range(0, len(flat), _PIECE):
        piece = flat[start : start + _PIECE]
        arrays = map(address_of, (piece, piece, gaps, characters, unsure))
        length = spell(*arrays, len(piece), rows.shape[1], start % rows.shape[1])
        first, *rest = characters[:length].astype(np.uint8).tobytes().decode("ascii").split("?")
        parts.append(first)
        for number, after in zip(piece[unsure[: len(rest)]].tolist(), rest, strict=True):
            parts += repr(number).removesuffix(".0"), after
    return "".join(parts)


@cache
def _compiled() -> tuple[Any, Any, Any]:
    """The native code, and for each q its power of ten and the gap, as three limbs of a multiple of 2^-80."""
    gaps = np.zeros((2048, 4), np.int64)
    for biased in range(1, 2047):
        q = biased - 1075
        power = math.floor(q * math.log10(2))
        gap = (2 ** max(q + 80, 0) * 10 ** max(-power, 0)) // (2 ** max(-q - 80, 0) * 10 ** max(power, 0))
        gaps[biased] = power, gap >> 56, gap >> 28 & _MASK, gap & _MASK
    code = translated(_spell)
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 5, *[ctypes.c_int64] * 3)
    return signature(code.address("_spell")), gaps, code


def _spell(
    numbers: Doubles,
    bits: Integers,
    gaps: Integers,
    out: Integers,
    unsure: Integers,
    count: int,
    width: int,
    column: int,
) -> int:
    """It gives the length of the text. That has a `?` for each number whose position is added to `unsure`."""
    at = 0
    doubts = 0
    for i in range(count):
        size = abs(numbers[i])
        biased = (bits[i] >> 52) & 2047
        digits = -1
        power = 0
        if size < 2.0 * _HIDDEN and size == int(size):
            digits = int(size)
        elif biased > 0 and biased < 2047:
            digits = _shortest((bits[i] & (_HIDDEN - 1)) + _HIDDEN, gaps, 4 * biased)
            power = gaps[4 * biased]
            while digits % 10 == 0:
                digits //= 10
                power += 1
        if digits < 0:
            out[at] = _UNSURE
            unsure[doubts] = i
            at += 1
            doubts += 1
        else:
            out[at] = _MINUS
            at = _lay_out(out, at + (numbers[i] < 0.0), digits, power)
        column = column + 1 if column + 1 < width else 0
        out[at] = _COMMA if column else _NEWLINE
        at += 1
    return at


def _shortest(c: int, gaps: Integers, at: int) -> int:
    """-1 for a close call."""
    high = c >> 28
    low = c & _MASK
    second = high * gaps[at + 3] + low * gaps[at + 2] + ((low * gaps[at + 3]) >> 28)
    third = high * gaps[at + 2] + low * gaps[at + 1] + (second >> 28)  # in units of 2^-24
    whole = 16 * high * gaps[at + 1] + (third >> 24)
    fraction = ((third & _FRACTION) + (second & _MASK) / _LIMB) / (_FRACTION + 1)
    above = (gaps[at + 1] + gaps[at + 2] / _LIMB) / (2 * _FRACTION + 2)
    below = above / 2.0 if c == _HIDDEN else above  # under a power of 2 the doubles are twice as dense
    last = whole % 10
    down = last + fraction - below
    up = 10 - last - fraction - above
    if abs(down) < _CLOSE or abs(up) < _CLOSE or abs(fraction - 0.5) < _CLOSE:
        return -1
    if down < 0.0 or up < 0.0:
        return int(whole - last + 10 * (up < 0.0))
    if fraction > below - _CLOSE and fraction < 0.5:
        return -1
    return int(whole + (fraction > 0.5))


def _lay_out(out: Integers, at: int, digits: int, power: int) -> int:
    """Write digits * 10^power, and give where it ends."""
    length = 1
    bound = 10
    while digits >= bound:
        length += 1
        bound *= 10
    point = length + power
    if point <= -4 or point > 16:
        at = _put(out, at, digits, length, 1)
        out[at] = _EXPONENT
        out[at + 1] = _PLUS if point > 0 else _MINUS
        exponent = max(point - 1, 1 - point)
        return _put(out, at + 2, exponent, 2 + (exponent > 99), 3)
    for _ in range(power):
        digits *= 10
    return _put(out, at, digits, max(point, 1) + max(-power, 0), max(point, 1))


def _put(out: Integers, at: int, digits: int, length: int, point: int) -> int:
    """So many digits, led by zeros if need be, with a point after the first `point` of them if more follow."""
    out[at + point] = _POINT
    for k in range(length):
        place = length - 1 - k
        out[at + place + (place >= point)] = _ZERO + digits % 10
        digits //= 10
    return at + length + (length > point)
