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

_MONTH_NAMES = (
    "january janvier januar jänner enero gennaio janeiro januari",
    "february février februar febrero febbraio fevereiro februari",
    "march mars märz mrz marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juin juni junio giugno junho",
    "july juillet juli julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october octobre oktober octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december décembre dezember diciembre dicembre dezembro",
)
_WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+")
# A time zone is passed over: the time is the one that the local clock showed.
_CLOCK = re.compile(r"(?i)[T ](\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)?(?:\s?([ap])m)? ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?$")
_DASHES = str.maketrans("‐‑–−\u00a0", "---- ")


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


def readings(text: str, near: int | None = None) -> dict[str, datetime]:
    """The date that the text gives in each order that fits it. A year of two digits is the one nearest to `near`."""
    clock = _CLOCK.search(text)
    fields = _fields(text[: clock.start()] if clock else text)
    found = {}
    for order, (year, month, day) in ORDERS.items() if len(fields) == 3 else ():
        with suppress(ValueError):
            number = int(fields[year])
            if near and len(fields[year]) == 2 and (order != "ymd" or fields[month].isdigit()):
                number = near + (number - near + 50) % 100 - 50
            elif len(fields[year]) != 4:
                continue
            found[order] = datetime(number, _month(fields[month]), int(fields[day]), *_time_of_day(clock))
    return found


def _fields(text: str) -> list[str]:
    """The three parts of a date. A month or a quarter starts on its first day."""
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        return list(compact.groups())
    if week := re.fullmatch(r"(\d{4})-?W(\d\d)", text):
        with suppress(ValueError):
            return datetime.fromisocalendar(int(week[1]), int(week[2]), 1).date().isoformat().split("-")
    if part := re.fullmatch(r"(\d{4})[- ]?(?:M(\d\d)|Q([1-4]))", text):
        return [part[1], part[2] or str(3 * int(part[3]) - 2), "1"]
    text = _WEEKDAY.sub("", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|(?<=\d)[年月日년월일]| de ", " ", text))
    fields: list[str] = re.findall(r"\d{1,4}(?!\d)|[^\W\d]+|[^-/., ]", text.translate(_DASHES))
    if len(fields) == 2 and [len(field) == 4 and field.isdigit() for field in fields].count(True) == 1:
        return [*sorted(fields, key=lambda field: not (len(field) == 4 and field.isdigit())), "1"]
    return fields


def _time_of_day(clock: re.Match[str] | None) -> tuple[int, int, int]:
    if clock is None:
        return 0, 0, 0
    hour, half = int(clock[1]), (clock[4] or "").lower()
    return hour % 12 + 12 * (half == "p") if half else hour, int(clock[2]), int(clock[3] or 0)


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    (month,) = (n for n, names in enumerate(_MONTH_NAMES, 1) if len(text) > 2 and f" {text.lower()}" in f" {names}")
    return month


def read_dates(grid: Grid, rows: Sequence[int], column: int, order: str | None, near: int) -> list[datetime]:
    """A column of dates, in the one order of day and month that fits them all."""
    texts = [grid.cells[row, column] for row in rows]
    known = {text: readings(text, near) for text in set(texts)}
    orders = [order] if order else list(ORDERS)
    for row, text in zip(rows, texts, strict=True):
        if len(known[text]) == 1 and not re.fullmatch(r"\d\d?\W+\d\d?\W.*", text):
            continue  # 2020-03-14 and 14 March 2020 say nothing of the others
        orders = [fitting for fitting in orders if fitting in known[text]]
        if not orders:
            form = f" in the order `{order}`" if order else " in the form of the others"
            message = f"`{text}` is not a date{form * bool(known[text])}" if text else "this row has no date"
            raise error("E303", message, grid.place(row, column), "a date is best written as 2020-03-14")
    dates = []
    for row, text in zip(rows, texts, strict=True):
        fitting = {each: date for each, date in known[text].items() if each in orders} or known[text]
        if len(set(fitting.values())) > 1:
            message = f"`{text}` could be " + " or ".join(dict.fromkeys(str(d.date()) for d in fitting.values()))
            hint = "give the order of day, month and year: add " + " or ".join(f'`dates="{each}"`' for each in fitting)
            raise error("E303", message, grid.place(row, column), hint)
        dates.append(next(iter(fitting.values())))
    return dates
