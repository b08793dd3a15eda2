"""The ways in which a cell spells a number, or says that it has none."""

from __future__ import annotations

import re

MARKS = (".", ",")
_MISSING = frozenset({"", "na", "n/a", "n.a.", "<na>", "nan", "null", "none", "missing", "#n/a", "#nv"})
_MISSING |= {".", "..", "...", "…", ":", "?", "-", "--", "–", "—"}
_SPACES = " '’\u00a0\u202f\u2009"
_WIDE = str.maketrans("０１２３４５６７８９．，－＋％", "0123456789.,-+%")


class Stored(str):
    """A number that a workbook holds as a number, so that no decimal mark is in question."""

    __slots__ = ()


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<by>[{thousands}{_SPACES}])\d{{3}}((?P=by)\d{{3}})*"
    lakhs = rf"[1-9]\d?([{thousands}]\d\d)+[{thousands}]\d{{3}}" if decimal == "." else "(?!)"
    digits = rf"(\d+|{grouped}|{lakhs})([{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+−–]?({digits})([eE][-+−]?\d+|[{_SPACES}]?%)?", re.ASCII)


_READINGS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {".": str.maketrans("−–", "--", "," + _SPACES), ",": str.maketrans("−–,", "--.", "." + _SPACES)}


def _narrow(cell: str) -> str:
    """East Asian keyboards type digits and signs that are as wide as their letters."""
    return cell if cell.isascii() else cell.translate(_WIDE)


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(_narrow(cell)) for pattern in _READINGS.values())


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_value(cell: str) -> bool:
    return is_missing(cell) or is_number(cell)


def reading(cell: str, mark: str) -> float | None:
    """The number that a cell is, if this is the decimal mark."""
    if isinstance(cell, Stored):
        return float(cell)
    cell = _narrow(cell)
    return float(cell.translate(_PLAIN[mark]).replace("%", "e-2")) if _READINGS[mark].fullmatch(cell) else None
