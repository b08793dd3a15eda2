"""A matrix or a vector, with or without labels.

Labels may be numbers, so looks alone cannot tell a margin from the values. Each layout is tried in turn: which way
a vector runs, and whether the first row and the first column are margins. The file is read only if all those that
fit give the same array.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..diagnostics import ModelError, Span, counted, error
from .arrays import Classes, Floats, Positions, locate, refuse_repeats
from .grid import Grid
from .names import Matcher, folded, tidy
from .numbers import read_numbers
from .spellings import is_number, is_value


class _Layout(NamedTuple):
    down: Classes | None
    across: Classes | None
    top: int  # 1 if the first row is a margin
    left: int


def read_wide(grid: Grid, axes: Sequence[Classes], span: Span, decimal: str | None, gaps_allowed: bool) -> Floats:
    """The array, with NaN where the file has no value."""
    grid = _labels_first(grid, axes)
    ways = [(axes[0], None), (None, axes[0])] if len(axes) == 1 else [(axes[0], axes[1]) if axes else (None, None)]
    layouts = [_Layout(*way, top, left) for way in ways for top, left in itertools.product((0, 1), repeat=2)]
    layouts = [layout for layout in layouts if len(grid) > layout.top and len(grid.header) > layout.left]
    layouts.sort(key=lambda layout: _implausibility(grid, layout))
    arrays, faults = [], []
    for layout in layouts:
        try:
            arrays.append(_read(grid, layout, span, decimal).reshape([len(axis.labels) for axis in axes]))
        except ModelError as fault:
            faults.append(fault)
    if not gaps_allowed:
        arrays = [array for array in arrays if not np.isnan(array).any()] or arrays[:1]
    if not arrays:
        raise faults[0]
    if not all(np.array_equal(array, arrays[0], equal_nan=True) for array in arrays):
        hint = "label every row and column, with the name of the dimension in the corner"
        raise error("E305", f"it is not clear whether `{grid.source.name}` has labels or only values", span, hint)
    return arrays[0]


def _labels_first(grid: Grid, axes: Sequence[Classes]) -> Grid:
    """A data frame may have row numbers before its column of labels, or that column elsewhere, or one of remarks."""
    header, body = grid.header, grid.cells[1:]
    if not (axes and len(body) and len(header) > 2):
        return grid
    columns, classes = list(range(len(header))), Matcher(axes[-1].labels)
    unlabelled = [at for at in columns if classes.find(header[at]) is None and not is_number(header[at])]
    wordy = [at for at in unlabelled if not any(is_number(row[at]) for row in body) and any(row[at] for row in body)]
    named = [at for at in unlabelled if folded(header[at]) == folded(axes[0].name)]
    if not (named or wordy):
        return grid
    first = (named or wordy)[0]
    is_numbered = not header[0] and all(row[0].isdigit() for row in body)
    if not named and first != int(is_numbered):
        return grid
    spare = [first, *[0] * is_numbered, *(at for at in wordy if header[at] and _are_words([row[at] for row in body]))]
    return grid.with_columns([first, *(at for at in columns if at not in spare)])


def _implausibility(grid: Grid, layout: _Layout) -> tuple[int, ...]:
    """If no layout fits, the fault that is reported is that of the one which the file looks most like."""
    down, across, top, left = layout
    header, side = grid.header, grid.cells[top:, 0].tolist()
    sizes = [len(axis.labels) if axis else 1 for axis in (down, across)]
    misfits = (len(side) != sizes[0], len(header) - left != sizes[1])
    turned = (down is None and misfits[0]) or (across is None and misfits[1])
    words_in_values = (not top and _are_words(header[left:])) + (not left and _are_words(side))
    margins = [(header[left:], across)] * top + [(side, down)] * left
    strays = sum(not _are_words(cells) and not _has_label(cells, axis) for cells, axis in margins)
    corner_misread = (top and left) != (not is_number(header[0]))
    return words_in_values, turned, strays, sum(misfits), corner_misread, top + left


def _are_words(cells: Sequence[str]) -> bool:
    return sum(not is_value(cell) for cell in cells) * 2 > len(cells)


def _has_label(cells: Sequence[str], axis: Classes | None) -> bool:
    matcher = Matcher(axis.labels if axis else ())
    return sum(matcher.find(cell) is not None for cell in cells) * 2 >= len(cells)


def _read(grid: Grid, layout: _Layout, span: Span, decimal: str | None) -> Floats:
    down, across, top, left = layout
    rows, columns = range(top, len(grid)), range(left, len(grid.header))
    _check_corner(grid, layout)
    side = _margin(grid, down, [(row, 0) for row in rows], layout) if left else None
    header = _margin(grid, across, [(0, column) for column in columns], layout) if top else None
    if down and across and down.labels == across.labels and (side is None) != (header is None):
        # A square matrix that is labelled along one side has the same order along the other.
        if len(rows) != len(columns):
            raise _misfit(grid, layout, span)
        side, header = header if side is None else side, side if header is None else header
    shape = [len(axis.labels) if axis else 1 for axis in (down, across)]
    if (side is None and len(rows) != shape[0]) or (header is None and len(columns) != shape[1]):
        raise _misfit(grid, layout, span)
    array = np.full(shape, np.nan)
    positions = [np.arange(size) if found is None else found for found, size in zip((side, header), shape, strict=True)]
    array[np.ix_(*positions)] = read_numbers(grid, rows, columns, decimal)
    return array


def _check_corner(grid: Grid, layout: _Layout) -> None:
    """An empty first cell, where no other is empty, is the corner of a labelled matrix and not a missing value."""
    rows, (down, across, top, left) = grid.cells, layout
    if down and across and not (top and left) and not rows[0][0] and (rows == "").sum() == 1:
        hint = "check the labels along the top and the side; if it is a missing value, write NA"
        raise error("E305", "this looks like the corner of a labelled matrix", grid.place(0, 0), hint)
    if top and left and is_number(rows[0][0]):  # as NumPy writes it: all the labels must then be there
        sizes = [len(axis.labels) + 1 if axis else 0 for axis in (down, across)]
        if [len(rows), len(rows[0])] != sizes:
            hint = "leave it empty, or write the name of the dimension"
            raise error("E305", "a number cannot be the corner of a labelled table", grid.place(0, 0), hint)


def _margin(grid: Grid, axis: Classes | None, places: list[tuple[int, int]], layout: _Layout) -> Positions | None:
    """The classes that a margin names. None if it names none: it is a heading, or it only counts."""
    cells, corner = [grid.cells[row, column] for row, column in places], grid.header[0]
    if axis is None:
        _check_heading(grid, places[0], layout)
        return None
    is_header = places[-1][0] == 0
    if are_counts(cells) and (is_header or (layout.top and not corner)):
        # Numbered classes might be meant, unless R's V1, V2 along the top show that there are no labels.
        is_bare = not is_header and grid.header[1] == "V1"
        if is_bare or all(tidy(label) not in cells for label in axis.labels):
            return _labelled_by_r(cells, axis)
    try:
        positions = locate(cells, axis, lambda at: grid.place(*places[at]))
    except ModelError as fault:
        other = layout.down if is_header else layout.across
        if other and other.labels != axis.labels and _has_label(cells, other):
            fault.diagnostics[0].help = "rows are the first dimension: transpose the file, or swap the dimensions"
        raise
    refuse_repeats(positions, [axis], lambda at: grid.place(*places[at]))
    return positions


def _labelled_by_r(cells: Sequence[str], axis: Classes) -> Positions | None:
    """`X1`, `X2` are what R makes of the headings `1`, `2`, and also what it calls columns that have none."""
    matcher = Matcher(axis.labels)
    found = [matcher.find(cell) for cell in cells]
    return np.array(found, dtype=np.intp) if cells[0][0] == "X" and None not in found else None


def _check_heading(grid: Grid, place: tuple[int, int], layout: _Layout) -> None:
    """The heading of a vector is ignored, so it must not be a value or a class in disguise."""
    heading, corner, axis = grid.cells[place], grid.header[0], layout.down or layout.across
    matcher = Matcher(axis.labels if axis else ())
    if layout.top and layout.left:
        is_plain = not corner or (axis is not None and folded(corner) == folded(axis.name))
        is_heading = is_plain or (matcher.find(corner) is None and not (heading and is_value(heading)))
    else:
        is_heading = not is_value(heading) and matcher.find(heading) is None
    if not is_heading:
        if axis and layout.top and layout.left and matcher.find(corner) is None:
            locate([corner], axis, lambda _: grid.place(0, 0))
        if not is_value(heading):
            raise error("E303", f"`{heading}` is not a number", grid.place(*place), "write a number, or NA")
        raise error("E305", "this is a value, where a heading should be", grid.place(*place), "give it a heading")


def are_counts(cells: Sequence[str]) -> bool:
    """Whether these are the numbers that R and pandas write where there are no labels."""
    forms = (("{}", 0), ("{}", 1), ("V{}", 1), ("X{}", 1), ("[,{}]", 1), ("[{},]", 1))
    return len(cells) > 1 and any(all(c == form.format(n) for n, c in enumerate(cells, at)) for form, at in forms)


def _misfit(grid: Grid, layout: _Layout, span: Span) -> ModelError:
    height, width = len(grid) - layout.top, len(grid.header) - layout.left
    wanted = " by ".join(f"{len(axis.labels)} (`{axis.name}`)" for axis in layout[:2] if axis) or "one number"
    message = f"`{grid.source.name}` has {counted(height, 'row')} of {counted(width, 'value')}, not {wanted}"
    hint = "to take one column of a table, name it with `value=`, and its columns of labels with `keys=`"
    if grid.separator == "," and len(grid.header) == 2 and not (layout.down and layout.across):
        hint += '; if the commas are decimal marks, add `decimal=","`'
    return error("E305", message, span, hint)
