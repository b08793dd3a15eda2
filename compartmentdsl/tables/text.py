"""The separator of a text file, told from its first rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..diagnostics import Source, Span, error
from .names import Matcher
from .notes import is_footnote, notes_start
from .rows import Row, Rows
from .spellings import is_number, is_value
from .splitting import GAPS, ONE_SPACE, split, split_all

_UNCUT = re.compile(r"[\t;,|]|\d \d")


class Wanted(NamedTuple):
    """What the model says of a file, which helps to make out its layout."""

    headings: Sequence[str] = ()
    labels: Sequence[str] | None = None  # those that may stand along the top of a matrix; None for a long table
    may_be_one_column: bool = False
    decimal: str | None = None

    def headings_in(self, row: Row) -> int:
        matcher = Matcher(row.cells)
        return sum(matcher.find(heading) is not None for heading in self.headings)


def read_rows(source: Source, wanted: Wanted) -> tuple[str, Rows]:
    """The separator, which is "" for a single column, and the rows that are not blank."""
    text = source.text
    if stated := re.match(r'"?sep=([\t;,| ])"?\n', text):  # Excel's way to state it
        separator, text = stated[1], text[stated.end() - 1 :]
    else:
        separator = _separator(source, wanted)
    if separator == " " and _is_spaced_by_r(source, wanted):
        separator = ONE_SPACE
    return separator, split_all(text, separator)


def _separator(source: Source, wanted: Wanted) -> str:
    samples = {gap: sample(split(source.text, gap)) for gap in GAPS if gap != ONE_SPACE and gap[:1] in source.text}
    tables = {gap: [row for row in rows if not row.is_remark] for gap, rows in samples.items()}
    tables = {gap: rows[: notes_start(rows)] for gap, rows in tables.items()}
    if wanted.may_be_one_column and _is_one_column(source, tables, wanted):
        return ""

    def merit(separator: str) -> tuple[bool, int, float, int]:
        rows = tables[separator]
        width = usual_width(rows)
        body = rows[next((at for at, row in enumerate(rows) if len(row.cells) == width), 0) :]
        body = [row for row in body if not is_footnote(row)]
        evenness = sum(len(row.cells) == width for row in body) / max(len(body), 1) if width > 1 else 0.0
        uncut = sum(bool(_UNCUT.search(cell)) and not is_number(cell) for row in rows for cell in row.cells)
        has_values = any(is_value(cell) for row in body for cell in row.filled)
        headings = max(map(wanted.headings_in, samples[separator]), default=0) if width > 1 else 0
        return evenness >= 0.5 and (has_values or headings > 0), headings, evenness - uncut / len(rows or [0]), -uncut

    merits = {}
    for gap in (gap for gap, rows in tables.items() if any(len(row.cells) > 1 for row in rows)):
        merits[gap] = merit(gap)
        if merits[gap] == (True, len(wanted.headings), 1, 0):  # none can do better
            break
    return max((gap for gap in merits if any(merits[gap][:2])), key=merits.__getitem__, default="")


def sample(rows: Iterable[Row]) -> list[Row]:
    """Enough of the first rows to show the layout."""
    found, cells = [], 0
    for row in rows:
        found.append(row)
        cells += len(row.cells)
        if len(found) >= 200 or (len(found) >= 10 and cells > 5000):
            break
    return found


def usual_width(rows: Sequence[Row]) -> int:
    """The number of cells that holds the most values; titles and notes hold none."""
    weights = Counter[int]()
    for row in reversed(rows):
        weights[len(row.cells)] += (len(row.cells) > 1) * (1 + 3 * any(map(is_number, row.cells)))
    return max(weights, key=weights.__getitem__, default=1)


def _is_one_column(source: Source, tables: dict[str, list[Row]], wanted: Wanted) -> bool:
    """A single column has no separator, but its cells may have commas and spaces in them: `0,5`, `Le Mans`."""
    lines = [row.cells[0] for row in tables[""]]
    if len(wanted.headings) == 1 and not any(
        len(row.cells) > 1 and wanted.headings_in(row) for separator in "\t;,|" for row in tables.get(separator, ())
    ):
        headed = next((at for at, row in enumerate(tables[""]) if wanted.headings_in(row)), None)
        if headed is not None:
            if any(_are_numbered(rows[headed + 1 :], separator) for separator, rows in tables.items()):
                return False
            _refuse_row_numbers(source, tables[""][headed + 1 :])
            return True
    top = next((at for at, line in enumerate(lines) if is_value(line)), len(lines))
    values = lines[top:]
    if not values or not all(map(is_value, values)):
        return False
    leads = [re.split("[, ]", value)[0] for value in values]
    if leads == values or wanted.decimal == "," or all(row.opens_quoted for row in tables[""][top:]):
        return True
    if top == 0 or "," in lines[top - 1] or (" " in lines[top - 1] and not any("," in value for value in values)):
        return False
    if wanted.decimal or len(set(leads)) < len(leads) or any(map(str.__eq__, leads, values)):
        return True
    hint = 'for one number, add `decimal=","` or `decimal="."`; for two columns, give each a heading'
    raise error("E303", f"`{values[0]}` could be one number or two", _place(source, values[0]), hint)


def _are_numbered(rows: Sequence[Row], separator: str) -> bool:
    """Whether each row starts with its number or its name, as R and pandas write it, with no heading above."""
    if not rows or not separator or any(len(row.cells) < 2 for row in rows):
        return False
    if separator in ("\t", "  ") or all(row.opens_quoted for row in rows):  # no label has such a gap in it
        return True
    firsts = [row.cells[0] for row in rows]
    is_plain = separator != " " and all(len(row.cells) == 2 and row.cells[0].isdigit() for row in rows)
    return is_plain and (count_from(1, firsts) or not any(row.cells[1].isdigit() for row in rows))


def count_from(first: int, cells: Sequence[str]) -> bool:
    return bool(cells) and all(cell == str(number) for number, cell in enumerate(cells, first))


def _refuse_row_numbers(source: Source, rows: Sequence[Row]) -> None:
    """`1 Lyon` and `2 Nice` may have the numbers that R or pandas gave the rows. `1 dose` and `2 doses` do not."""
    parts = [row.cells[0].partition(" ") for row in rows]
    numbers, rests = [part[0] for part in parts], [part[2].removesuffix("s") for part in parts]
    are_counted = count_from(1, numbers) or (len(rows) > 1 and count_from(0, numbers))
    if are_counted and all(rests) and len(set(rests[:3])) == len(rests[:3]) and not rows[0].opens_quoted:
        cell = rows[0].cells[0]
        hint = "for one cell, put each in quotes; for row numbers, give them a heading, or save the table without them"
        raise error("E305", f"`{cell}` could be one cell, or a row's number and a cell", _place(source, cell), hint)


def _is_spaced_by_r(source: Source, wanted: Wanted) -> bool:
    """R puts one space between cells, and no heading over its row numbers, so an empty cell could shift the rest."""
    rows = [row for row in sample(split(source.text, ONE_SPACE)) if not row.is_remark]
    if len(rows) < 2 or not all(rows[0].cells[1:]):
        return False
    header, body = Row(rows[0].line, rows[0].filled), rows[1:]  # pandas leaves room for a heading over them
    if not all(len(row.cells) == len(header.cells) + 1 and row.cells[0].isdigit() for row in body):
        return False
    if body[0].opens_quoted or any(all(row.cells) for row in body):
        return True
    if may_be_numbered(header, body, wanted):
        message = "this could be a row's number, in a row that has an empty cell"
        hint = "if so, write NA in the empty cells; if not, part the cells with single spaces, or with commas"
        raise error("E305", message, _place(source, "1", "\n"), hint)
    return False


def may_be_numbered(header: Row, body: Sequence[Row], wanted: Wanted) -> bool:
    """Whether it makes sense to take the first cell of each row for its number, and the rest as headed."""
    empty = [name for at, name in enumerate(header.cells, 1) if not any(row.cells[at] for row in body)]
    is_a_pair = len(header.cells) == 2 and all(is_value(cell) for row in body for cell in row.cells)
    is_needed = is_a_pair or wanted.labels is not None or wanted.headings_in(Row(0, empty))
    firsts = [row.cells[0] for row in body]
    are_numbers = all(map(str.isdigit, firsts)) if body[0].opens_quoted else count_from(1, firsts)
    return are_numbers and not (empty and is_needed)


def _place(source: Source, cell: str, after: str = "") -> Span:
    start = max(source.text.find(after + cell) + len(after), 0)
    return Span(source, start, start + len(cell))
