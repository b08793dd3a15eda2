"""A text file as a rectangle of cells, with its separator and its title, blank and comment rows detected."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ..diagnostics import Source, Span, error, listing, suggest

_SEPARATORS = ("\t", ";", ",", "|")
_SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t]+)')
_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,\s']*([eE][-+]?\d+)?")
_SAMPLE_ROWS = 200


def tidy(text: str) -> str:
    """A label or a heading in the form in which it is compared."""
    return text.strip() if text.isascii() else unicodedata.normalize("NFKC", text).strip()


def looks_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell) is not None


class Matcher:
    """Finds a name among known ones: exactly, or else in any letter case where that is unambiguous."""

    def __init__(self, known: Sequence[str]) -> None:
        self._exact = {tidy(name): position for position, name in enumerate(known)}
        uses = Counter(name.casefold() for name in self._exact)
        self._folded = {name.casefold(): at for name, at in self._exact.items() if uses[name.casefold()] == 1}

    def find(self, name: str) -> int | None:
        name = tidy(name)
        return self._exact[name] if name in self._exact else self._folded.get(name.casefold())


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows of equal length. `lines` holds the line of the file on which each begins."""

    source: Source
    separator: str
    rows: list[list[str]]
    lines: list[int]

    def place(self, row: int, column: int) -> Span:
        lines = self.source.text.split("\n", self.lines[row])[: self.lines[row]]
        start, at = sum(len(line) + 1 for line in lines[:-1]), 0
        for cell in self.rows[row][:column]:
            at = max(lines[-1].find(cell, at), 0) + len(cell)
        cell = self.rows[row][column]
        start += max(lines[-1].find(cell, at), 0)
        return Span(self.source, start, start + len(cell))

    def column(self, name: str, span: Span | None, help: str | None = None) -> int:
        """The position of the column with this heading."""
        header = self.rows[0]
        found = Matcher(header).find(name)
        if found is None:
            known = f"its columns are {listing(filter(None, header), 12)}"
            hints = "; ".join(filter(None, [known, help, suggest(name, header)]))
            raise error("E302", f"`{self.source.name}` has no column `{name}`", span, hints)
        if [tidy(cell) for cell in header].count(tidy(header[found])) > 1:
            raise error("E302", f"`{self.source.name}` has two columns named `{name}`", self.place(0, found))
        return found


def read_grid(source: Source, span: Span | None) -> Grid:
    lines = ["" if line.lstrip().startswith("#") else line for line in source.text.split("\n")]
    if re.fullmatch(r"sep=.", lines[0]):  # Excel's way to state the separator
        separator, lines[0] = lines[0][-1], ""
    else:
        separator = _separator([line for line in lines if line.strip()][:_SAMPLE_ROWS])
    try:
        numbered = [(line, row) for line, row in _split(lines, separator) if any(row)]
    except csv.Error as fault:
        raise error("E305", f"`{source.name}` is not a table: {fault}", span) from None
    numbered = numbered[_title_rows([row for _, row in numbered[:_SAMPLE_ROWS]]) :]
    if not numbered:
        raise error("E305", f"`{source.name}` is empty", span)
    grid = Grid(source, separator, [row for _, row in numbered], [line for line, _ in numbered])
    _square_off(grid)
    return grid


def _split(lines: list[str], separator: str) -> list[tuple[int, list[str]]]:
    if not separator:
        return [(number, [line.strip().strip('"')]) for number, line in enumerate(lines, 1)]
    if separator == " ":
        return [(n, [a or b for a, b in _SPACED_CELL.findall(line.strip())]) for n, line in enumerate(lines, 1)]
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    for row in reader:
        rows.append((line, [cell.strip() for cell in row]))
        line = reader.line_num + 1
    return rows


def _separator(lines: list[str]) -> str:
    """The first separator that cuts the rows evenly, or else most of them; "" for a single column."""
    widths = {}
    for separator in (*_SEPARATORS, " "):
        try:
            widths[separator] = [len(row) for _, row in _split(lines, separator)]
        except csv.Error:
            continue
    for separator, counts in widths.items():
        # The first row is let off: it may be a title, or R's header, which has no cell above the row names.
        if len(set(counts[1:] or counts)) == 1 and counts[-1] > 1 and (counts[0] > 1 or _all_numbers(lines, separator)):
            return separator
    for separator, counts in widths.items():
        if sum(count > 1 for count in counts) * 2 >= len(counts) > 0 and counts[-1] > 1 < sum(c > 1 for c in counts):
            return separator
    return ""


def _all_numbers(lines: list[str], separator: str) -> bool:
    return all(looks_numeric(row[-1]) for _, row in _split(lines[1:], separator))


def _title_rows(rows: list[list[str]]) -> int:
    """How many rows of a title stand above a table of several columns: each has one cell of text."""
    for count, row in enumerate(rows):
        filled = [cell for cell in row if cell]
        if len(filled) > 1:
            return count
        if looks_numeric(filled[0]) or (not row[0] and len(row) == 2):
            break
    return 0


def _square_off(grid: Grid) -> None:
    """Give R's header its empty corner, refuse ragged rows, and drop empty columns."""
    rows = grid.rows
    if len(rows) > 1 and all(len(row) == len(rows[0]) + 1 for row in rows[1:]) and any(row[-1] for row in rows[1:]):
        if grid.separator == "," and all(row[-1].isdigit() and looks_numeric(row[-2]) for row in rows[1:]):
            hint = "if its numbers have commas in them, quote them or use decimal points; or give each column a heading"
            raise error("E305", "this row has one more cell than the header", grid.place(1, len(rows[0])), hint)
        rows[0].insert(0, "")
    width = len(rows[0])
    for number, row in enumerate(rows):
        if len(row) != width:
            if any(row[width:]):
                message = f"this row has {len(row)} cells, and the first has {width}"
                raise error("E305", message, grid.place(number, width), "a cell that holds the separator needs quotes")
            row[:] = row[:width] + [""] * (width - len(row))
    for column in reversed(range(width)):
        if not any(row[column] for row in rows):
            for row in rows:
                del row[column]
