"""A column of a table as a function of time, for each class that the table names."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..diagnostics import Span, error
from .arrays import Classes, Floats, locate
from .dates import Calendar, read_dates
from .grid import Grid, Matcher
from .numbers import is_number, read_numbers


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """What `series(...)` says. `options` holds its arguments that are text."""

    grid: Grid
    span: Span
    options: Mapping[str, str]
    calendar: Calendar | None
    hold: bool
    missing: float | None

    @cached_property
    def knots(self) -> Floats:
        return np.unique(self._times)

    def keys(self, dimensions: Sequence[str]) -> list[str]:
        """The dimensions that have a column named like them."""
        header = Matcher(self.grid.rows[0])
        taken = (None, self._time_column, header.find(self.options.get("value", "\0")))
        return [dim for dim in dimensions if header.find(dim) not in taken]

    def arrange(self, axes: Sequence[Classes]) -> Floats:
        """The values at the knots, which run along the last axis. A gap is bridged as the rest of the curve is."""
        grid, rows = self.grid, range(1, len(self.grid.rows))
        keys = [grid.column(axis.name, self.span) for axis in axes[:-1]]
        shape = [len(axis.labels) for axis in axes]
        positions = [self._classes(axis, key) for axis, key in zip(axes, keys, strict=False)]
        flat = np.ravel_multi_index((*positions, np.searchsorted(self.knots, self._times)), shape)
        for again in np.setdiff1d(np.arange(len(flat)), np.unique(flat, return_index=True)[1])[:1]:
            hint = "a series has one row for each time, or a column of labels named like a dimension"
            raise error("E304", "this time is repeated", grid.place(again + 1, self._time_column), hint)
        array = np.full(shape, np.nan)
        array.flat[flat] = read_numbers(grid, rows, [self._value_column(keys)], self.options.get("decimal"))[:, 0]
        for where in np.ndindex(*shape[:-1]):
            row, known = array[where], ~np.isnan(array[where])
            if self.missing is not None:
                row[~known] = self.missing
            elif not known.any():
                whose = "".join(f" for `{axis.labels[at]}`" for axis, at in zip(axes, where, strict=False))
                raise error("E304", f"`{grid.source.name}` has no values{whose}", self.span)
            elif self.hold:
                row[:] = row[known][np.maximum(np.cumsum(known) - 1, 0)]
            else:
                row[:] = np.interp(self.knots, self.knots[known], row[known])
        return array

    def _classes(self, axis: Classes, column: int) -> np.ndarray:
        return locate([row[column] for row in self.grid.rows[1:]], axis, lambda at: self.grid.place(at + 1, column))

    @cached_property
    def _time_column(self) -> int:
        if "time" in self.options:
            return self.grid.column(self.options["time"], self.span)
        header = self.grid.rows[0]
        if len(self.grid.rows) < 2 or all(map(is_number, header)):
            raise error("E305", f"`{self.grid.source.name}` needs a row of headings, and rows of values", self.span)
        named = [at for name in ("t", "time", "date") if (at := Matcher(header).find(name)) is not None]
        return named[0] if named else next(at for at, heading in enumerate(header) if heading)

    def _value_column(self, keys: Sequence[int]) -> int:
        if "value" in self.options:
            return self.grid.column(self.options["value"], self.span)
        others = [
            at for at, heading in enumerate(self.grid.rows[0]) if heading and at not in (*keys, self._time_column)
        ]
        if len(others) != 1:
            raise error("E302", "it is not clear which column holds the values", self.span, "name it with `value=`")
        return others[0]

    @cached_property
    def _times(self) -> Floats:
        grid, column, rows = self.grid, self._time_column, range(1, len(self.grid.rows))
        if not rows:
            raise error("E305", f"`{grid.source.name}` has no rows of values", self.span)
        if is_number(grid.rows[1][column]):
            times = read_numbers(grid, rows, [column], self.options.get("decimal"))[:, 0]
            for row in np.flatnonzero(np.isnan(times))[:1]:
                raise error("E303", "this row has no time", grid.place(row + 1, column))
            return times
        dates = read_dates(grid, rows, column, self.options.get("dates"))
        if self.calendar is None:
            hint = f'say when t = 0 is: `time continuous in days since "{min(dates).date()}"`'
            raise error("E213", f"`{grid.source.name}` has dates, but the model has no calendar", self.span, hint)
        return np.array([self.calendar.time(date) for date in dates])
