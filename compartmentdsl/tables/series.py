"""A column of a table as a function of time, for each class that the table names."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..diagnostics import Span, error
from .arrays import Classes, Floats, first_repeat
from .dates import Calendar, read_dates, readings
from .grid import Grid
from .names import Matcher, folded
from .numbers import read_numbers
from .spellings import is_number, is_value
from .table import classes_in
from .wide import are_counts

TIME_HEADINGS = ("t", "time", "date")


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """What `series(...)` says. `options` holds its arguments that are text."""

    grid: Grid
    span: Span | None
    options: Mapping[str, str]
    calendar: Calendar | None
    hold: bool
    missing: float | None

    @cached_property
    def knots(self) -> Floats:
        return np.unique(self.times)

    def keys(self, dimensions: Sequence[str]) -> list[str]:
        """The dimensions that have a column named like them."""
        header = Matcher(self.grid.header)
        taken = (None, self.time_column, header.find(self.options.get("value", "\0")))
        return [dim for dim in dimensions if header.find(dim) not in taken]

    def arrange(self, axes: Sequence[Classes]) -> Floats:
        """The values at the knots, which run along the last axis. A gap is bridged as the rest of the curve is."""
        grid, rows = self.grid, range(1, len(self.grid))
        keys = [grid.column(axis.name, self.span) for axis in axes[:-1]]
        shape = [len(axis.labels) for axis in axes]
        positions = [classes_in(grid, key, axis) for axis, key in zip(axes, keys, strict=False)]
        flat = np.ravel_multi_index((*positions, np.searchsorted(self.knots, self.times)), shape)
        if repeat := first_repeat(flat):
            message = f"this time is repeated: it is also on line {grid.lines[repeat[1] + 1]}"
            hint = "a series has one row for each time, or a column of labels named like a dimension"
            raise error("E304", message, grid.place(repeat[0] + 1, self.time_column), hint)
        value = grid.values_column(self.options.get("value"), [*keys, self.time_column], self.span)
        array = np.full(shape, np.nan)
        array.flat[flat] = read_numbers(grid, rows, [value], self.options.get("decimal"))[:, 0]
        for where in np.ndindex(*shape[:-1]):
            row, known = array[where], ~np.isnan(array[where])
            if self.missing is not None:
                row[~known] = self.missing
            elif not known.any():
                whose = "".join(f" for `{axis.labels[at]}`" for axis, at in zip(axes, where, strict=False))
                raise error("E304", f"`{grid.source.name}` has no values{whose}", self.span, "add some, or `missing=`")
            elif self.hold:
                row[:] = row[known][np.maximum(np.cumsum(known) - 1, 0)]
            else:
                row[:] = np.interp(self.knots, self.knots[known], row[known])
        return array

    @cached_property
    def time_column(self) -> int:
        grid = self.grid
        if len(grid) < 2:
            raise error("E305", f"`{grid.source.name}` needs a row of headings, and rows of values", self.span)
        header = grid.header
        if "time" in self.options:
            return grid.column(self.options["time"], self.span)
        if is_number(header[0]) or readings(header[0], 2000):
            raise error("E305", "a series needs a row of headings", grid.place(0, 0), "add one, such as `t,value`")
        # `T` is more often a temperature than a time, so letter case counts for it.
        matcher, value = Matcher(header), Matcher(header).find(self.options.get("value", "\0"))
        named = [header.index("t") if "t" in header else None, *map(matcher.find, TIME_HEADINGS[1:])]
        if found := [at for at in named if at not in (None, value)]:
            return found[0] or 0
        numbers_rows = not header[0] and len(header) > 2 and are_counts(grid.below(0))
        if value == int(numbers_rows):
            raise error("E302", "it is not clear which column holds the times", self.span, "name it with `time=`")
        return int(numbers_rows)

    @cached_property
    def times(self) -> Floats:
        grid, column, rows = self.grid, self.time_column, range(1, len(self.grid))
        cells = grid.below(column)
        if is_value(cells[0]) and not all(re.fullmatch(r"(19|20)\d{6}", cell) and readings(cell) for cell in cells):
            times = read_numbers(grid, rows, [column], self.options.get("decimal"))[:, 0]
            for row in np.flatnonzero(np.isnan(times))[:1]:
                raise error(
                    "E303", "this row has no time", grid.place(row + 1, column), "fill it in, or remove the row"
                )
            self._refuse_dates_as_numbers(times)
            return times
        near = self.calendar.origin.year if self.calendar else 2000
        dates = read_dates(grid, rows, column, self.options.get("dates"), near)
        if self.calendar is None:
            hint = f'say when t = 0 is: `time continuous in days since "{min(dates).date()}"`'
            raise error("E213", f"`{grid.source.name}` has dates, but the model has no calendar", self.span, hint)
        try:
            return np.array([self.calendar.time(date) for date in dates])
        except (ValueError, OverflowError):
            raise error("E303", f"`{grid.source.name}` has a date at the edge of the calendar", self.span) from None

    def _refuse_dates_as_numbers(self, times: Floats) -> None:
        """The year 2020, or a spreadsheet's day 43904, would be taken for so long after the model's start."""
        heading = folded(self.grid.header[self.time_column])
        ranges = {"date": [(1500, 2200), (20_000, 70_000)], "year": [(1500, 2200)]}.get(heading, [])
        if self.calendar and any(low < times.min() and times.max() < high for low, high in ranges):
            message = f"`{self.grid.cells[1, self.time_column]}` could be a date, or the time since the model's start"
            hint = "write dates as 2020-03-14, or head a column of times with `t`"
            raise error("E303", message, self.grid.place(1, self.time_column), hint)
