"""Calendar dates: reading them from cells, and turning them into a model's time and back."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

from ..diagnostics import error
from .grid import Grid

_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400, "week": 7 * 86400}
_MONTHS = {"month": 1, "year": 12}
UNITS = (*_SECONDS, *_MONTHS)
ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}  # where the year, the month and the day stand

_MONTH_NAMES = "january february march april may june july august september october november december".split()  # noqa: SIM905
_DATE = re.compile(r"(\w+)[-/. ]+(\w+)[-/., ]+(\d+)(?:[T ](\d\d?):(\d\d)(?::(\d\d))?Z?)?")


class Calendar(NamedTuple):
    """The date of t = 0, and the unit of time. Months and years are those of the calendar."""

    origin: datetime
    unit: str

    def time(self, date: datetime) -> float:
        if self.unit in _SECONDS:
            return (date - self.origin).total_seconds() / _SECONDS[self.unit]
        whole = (12 * (date.year - self.origin.year) + date.month - self.origin.month) // _MONTHS[self.unit]
        whole -= self._after(whole) > date
        return whole + (date - self._after(whole)) / (self._after(whole + 1) - self._after(whole))

    def dates(self, times: Sequence[float]) -> list[str]:
        """In ISO form, with the time of day only if some row needs it; blank outside the years 1 to 9999."""
        moments = [self._moment(t) for t in times]
        midnight = all(m is None or not (m.hour or m.minute or m.second) for m in moments)
        return ["" if m is None else m.date().isoformat() if midnight else m.isoformat() for m in moments]

    def _moment(self, t: float) -> datetime | None:
        with suppress(OverflowError, ValueError):
            if self.unit in _SECONDS:
                return self.origin + timedelta(seconds=round(t * _SECONDS[self.unit]))
            before, after = self._after(math.floor(t)), self._after(math.floor(t) + 1)
            return before + timedelta(seconds=round((after - before).total_seconds() * (t % 1)))
        return None

    def _after(self, units: int) -> datetime:
        years, month = divmod(self.origin.month - 1 + units * _MONTHS[self.unit], 12)
        first = self.origin.replace(year=self.origin.year + years, month=month + 1, day=1)
        length = ((first + timedelta(days=31)).replace(day=1) - first).days
        return first.replace(day=min(self.origin.day, length))


def readings(text: str) -> dict[str, datetime]:
    """The date that the text gives in each order that fits it. A year has four digits."""
    match = _DATE.fullmatch(text)
    found = {}
    for order, (year, month, day) in ORDERS.items():
        with suppress(ValueError):
            if match and len(match[year + 1]) == 4:
                clock = [int(part or 0) for part in match.groups()[3:]]
                date = datetime(int(match[year + 1]), _month(match[month + 1]), int(match[day + 1]))
                found[order] = date.replace(hour=clock[0], minute=clock[1], second=clock[2])
    return found


def _month(text: str) -> int:
    named = [n for n, name in enumerate(_MONTH_NAMES, 1) if len(text) > 2 and name.startswith(text.casefold())]
    return named[0] if named else int(text)


def read_dates(grid: Grid, rows: Sequence[int], column: int, order: str | None) -> list[datetime]:
    """A column of dates, in the one order of day and month that fits them all."""
    cells = [readings(grid.rows[row][column]) for row in rows]
    orders = [order] if order else list(ORDERS)
    for row, cell in zip(rows, cells, strict=True):
        orders = [fitting for fitting in orders if fitting in cell]
        if not orders:
            message = f"`{grid.rows[row][column]}` is not a date" + " in the form of the others" * bool(cell)
            raise error("E303", message, grid.place(row, column), "a date is best written as 2020-03-14")
    for row, cell in zip(rows, cells, strict=True):
        if len({cell[fitting] for fitting in orders}) > 1:
            message = f"`{grid.rows[row][column]}` could be day first or month first"
            raise error("E303", message, grid.place(row, column), 'add `dates="dmy"` or `dates="mdy"`')
    return [cell[orders[0]] for cell in cells]
