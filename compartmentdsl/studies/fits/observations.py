"""The data of a fit: a number for each time, quantity and class that was observed."""

from __future__ import annotations

import itertools
import math
import numbers
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...diagnostics import Diagnostic, Source, Span, error, listing
from ...language.declarations import Declarations
from ...solvers.times import grid as step_grid
from ...system.description import STEP, is_internal
from ...system.values import Values
from ...tables.arrays import Classes, Floats, Positions, first_repeat
from ...tables.dates import ORDERS
from ...tables.grid import Grid, read_grid
from ...tables.names import Matcher
from ...tables.numbers import read_numbers
from ...tables.series import TIME_HEADINGS, TimeSeries
from ...tables.spellings import MARKS, Stored
from ...tables.table import classes_in
from ...tables.text import Wanted
from ..quantities import Quantity, one_class, quantity


class Reading(NamedTuple):
    """How to read the table."""

    time: str | None = None
    dates: str | None = None
    decimal: str | None = None
    sheet: str | None = None


class Column(NamedTuple):
    """The cells of one column that are not blank. Each array has an item for each."""

    heading: str
    quantity: Quantity
    y: Floats
    moments: Positions  # among the distinct times
    classes: Positions  # among the elements of the quantity
    labels: list[str]  # of those elements
    rows: Positions  # of the grid
    at: int


class Observations(NamedTuple):
    grid: Grid
    times: Floats  # distinct and in order, with those of blank rows
    time_places: list[tuple[int, int]]  # the first cell that has each
    columns: list[Column]
    notes: list[str]
    doubts: list[Diagnostic]

    @property
    def y(self) -> Floats:
        return np.concatenate([column.y for column in self.columns])

    @property
    def moments(self) -> Positions:
        return np.concatenate([column.moments for column in self.columns])

    @property
    def series(self) -> Positions:
        """A number for each observation, which those of one column and class share."""
        firsts = itertools.accumulate((len(column.labels) for column in self.columns), initial=0)
        return np.concatenate([first + column.classes for first, column in zip(firsts, self.columns, strict=False)])

    def place(self, position: int) -> Span:
        """The cell of an observation."""
        cells = [(int(row), column.at) for column in self.columns for row in column.rows]
        return self.grid.place(*cells[position])


def observations(
    values: Values, context: Declarations, data: Any, observe: Mapping[str, str] | None, reading: Reading
) -> Observations:
    for name, given, known in (("dates", reading.dates, ORDERS), ("decimal", reading.decimal, MARKS)):
        if given is not None and given not in known:
            raise error("E402", f"`{name}` is `{given}`, but it must be one of {listing(known)}")
    grid, system = _grid(data, observe or {}, reading), values.system
    options = {name: given for name, given in reading._asdict().items() if given is not None}
    series = TimeSeries(grid, None, options, system.calendar, False, None)
    clock = series.time_column
    times, firsts, moments = np.unique(_on_the_steps(values, series), return_index=True, return_inverse=True)
    chosen = {grid.column(heading, None): text for heading, text in observe.items()} if observe else None
    dims = series.keys([dim for dim in system.dims if not is_internal(dim)])
    keys = {dim: at for dim in dims if (at := grid.column(dim, None)) not in (chosen or ())}
    chosen = chosen or _named_alike(values, grid, [clock, *keys.values()])
    if clock in chosen:
        message = f"`{grid.header[clock]}` cannot be both the time and an observation"
        raise error("E302", message, grid.place(0, clock), "name the column of times with `--time`")
    found = Observations(grid, times, [(first + 1, clock) for first in firsts.tolist()], [], [], [])
    for at, text in chosen.items():
        column = _column(values, grid, at, quantity(values, context, text, keys), keys, moments, reading.decimal)
        found.columns.append(column)
        _remark(values, found, column, keys)
    if not observe:
        found.notes.append(f"Columns were matched to the model by name: {listing(chosen.values())}.")
    return found


def _grid(data: Any, observe: Mapping[str, str], reading: Reading) -> Grid:
    if isinstance(data, str | os.PathLike):
        headings = [*([reading.time] if reading.time else TIME_HEADINGS[1:]), *observe]
        return read_grid(Path(data), None, Wanted(headings, decimal=reading.decimal), reading.sheet)
    if hasattr(data, "reset_index") and (any(data.index.names) or data.index.dtype.kind == "M"):
        data = data.reset_index()
    try:
        columns = [[str(heading), *map(_cell, cells)] for heading, cells in data.items()]
        rows = [list(row) for row in zip(*columns, strict=True)]
    except (AttributeError, TypeError, ValueError):
        raise error("E305", "the data must be a file, a DataFrame, or a mapping of equally long columns") from None
    source = Source("the data", "\n".join(map(",".join, rows)))
    return Grid(source, ",", np.array(rows, object), np.arange(1, len(rows) + 1))


def _cell(value: Any) -> str:
    if isinstance(value, numbers.Real) and not math.isinf(value):
        return "" if math.isnan(value) else Stored(repr(float(value)).removesuffix(".0"))
    return " ".join(str(value).split())


def _on_the_steps(values: Values, series: TimeSeries) -> Floats:
    times = series.times
    if not values.system.discrete:
        return times
    step = values.params[STEP.name]
    steps = step_grid(values.start, step)
    counts = steps.count(times)
    for row in np.flatnonzero(np.abs(counts - np.rint(counts)) > 1e-4)[:1]:
        message = f"t = {times[row]:g} falls between two of the model's steps of {step:g}"
        raise error("E213", message, series.grid.place(row + 1, series.time_column), "change the step, or `run from`")
    return np.asarray(steps.at(np.rint(counts)))


def _named_alike(values: Values, grid: Grid, taken: Sequence[int]) -> dict[int, str]:
    system = values.system
    flows = {flow.name for flow in (*system.flows, *system.pulses)}
    names = [name for name in (*system.compartments, *system.lets) if not is_internal(name) and name not in flows]
    matcher, found = Matcher(names), {}
    others = {at: heading for at, heading in enumerate(grid.header) if at not in taken and heading}
    for at, heading in others.items():
        name, bracket, rest = heading.partition("[")
        match = matcher.find(name)
        if match is not None and (not bracket or one_class(values, names[match] + bracket + rest)):
            found[at] = names[match] + bracket + rest
    if not found:
        example = f"{next(iter(others.values()), 'cases')}={(*system.outputs, *system.compartments)[0]}"
        message = f"it is not clear what `{grid.source.name}` measures: no column is named as in the model"
        raise error("E302", message, None, f"say so, as in `--observe {example}`; it has {listing(others.values())}")
    return found


def _column(
    values: Values, grid: Grid, at: int, what: Quantity, keys: Mapping[str, int], moments: Any, decimal: str | None
) -> Column:
    y = read_numbers(grid, range(1, len(grid)), [at], decimal)[:, 0]
    if np.isnan(y).all():
        raise error("E304", f"the column `{grid.header[at]}` has no values", grid.place(0, at))
    classes = np.zeros(len(y), dtype=np.intp)
    for index in what.indices:
        axis = Classes(index.dim, values.labels[index.dim])
        classes = classes * len(axis.labels) + classes_in(grid, keys[index.dim], axis)
    labels = [",".join(each) for each in itertools.product(*(values.labels[index.dim] for index in what.indices))]
    kept = np.flatnonzero(~np.isnan(y))
    return Column(grid.header[at], what, y[kept], moments[kept], classes[kept], labels, kept + 1, at)


def _remark(values: Values, found: Observations, column: Column, keys: Mapping[str, int]) -> None:
    grid, what, system = found.grid, column.quantity, values.system
    if what.added_up:
        found.notes.append(f"`{column.heading}` is compared with `{what.text}` added up over {listing(what.added_up)}.")
    if what.text in (flow.name for flow in system.flows):
        found.notes.append(
            f"`{what.text}` is the flux at each instant. For counts since the row before, "
            f"observe `incidence({what.text})`."
        )
    for dim in set(keys).difference(index.dim for index in what.indices):
        if len({grid.cells[row, keys[dim]] for row in column.rows.tolist()}) > 1:
            message = f"`{column.heading}` is given for each `{dim}`, but `{what.text}` does not vary over it"
            raise error("E304", message, grid.place(0, keys[dim]), f"observe something that ranges over `{dim}`")
    if repeat := first_repeat(column.moments * len(column.labels) + column.classes):
        row, earlier = column.rows[list(repeat)].tolist()
        message = f"`{column.heading}` has this time on line {grid.lines[earlier]} too, so the two count as replicates"
        hint = "if they are of different classes, head their column with the name of the model's dimension"
        found.doubts.append(Diagnostic("W805", message, grid.place(row, column.at), hint))
