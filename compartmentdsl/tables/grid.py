"""A data file as a rectangle of cells, without its title, notes and empty rows and columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from ..diagnostics import Source, Span, error, listing, suggest
from ..files import decoded, read_bytes
from .names import Matcher, tidy
from .spellings import is_number, is_value
from .text import Row, Wanted, is_footnote, read_rows, sample, usual_width, without_notes
from .workbook import read_sheet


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
            message = f"`{self.source.name}` has two columns named `{name}`"
            raise error("E302", message, self.place(0, found), "give them different headings")
        return found

    def values_column(self, name: str | None, taken: Sequence[int], span: Span | None) -> int:
        """The column with this heading, or else the only one that has a heading and is not taken."""
        if name is not None:
            return self.column(name, span)
        others = [at for at, heading in enumerate(self.rows[0]) if heading and at not in taken]
        if len(others) != 1:
            hint = f"name it with `value=`; the columns are {listing(filter(None, self.rows[0]), 12)}"
            raise error("E302", "it is not clear which column holds the values", span, hint)
        return others[0]

    def with_columns(self, columns: Sequence[int]) -> Grid:
        return Grid(self.source, self.separator, [[row[at] for at in columns] for row in self.rows], self.lines)


def read_grid(path: Path, span: Span | None, wanted: Wanted, sheet: str | None = None) -> Grid:
    content = read_bytes(path, span)
    if content.startswith(b"PK\3\4"):
        separator, (source, rows) = "", read_sheet(path, content, sheet, span)
    elif sheet is not None:
        raise error("E302", f"`{path}` is not a workbook, so it has no sheets", span, "leave `sheet=` out")
    else:
        source = decoded(path, content, span)
        separator, rows = read_rows(source, wanted)
    rows = _table(rows, wanted, separator == " ")
    if not rows:
        raise error("E305", f"`{source.name}` is empty", span, "it has only blank rows and `#` comments")
    grid = Grid(source, separator, [row.cells for row in rows], [row.line for row in rows])
    if len(rows) > 1 and {len(row.cells) for row in rows[1:]} == {len(rows[0].cells) + 1}:
        _add_corner(grid, rows, wanted)
    _square_off(grid)
    kept = [at for at in range(len(grid.rows[0])) if any(row[at] for row in grid.rows)]
    return grid if len(kept) == len(grid.rows[0]) else grid.with_columns(kept)


def _table(rows: list[Row], wanted: Wanted, is_spaced: bool) -> list[Row]:
    """The header, if there is one, and the rows of data."""
    # A comment that went through a spreadsheet comes back in quotes.
    rows = [row for row in rows if not (len(row.filled) == 1 and row.cells[0].startswith("# "))]
    body = [row for row in rows if not row.is_remark]
    header = _named_header(sample(rows), wanted)
    start = sum(row.line <= header.line for row in body) if header else _title_rows(sample(body), is_spaced)
    return without_notes([*filter(None, [header]), *body[start:]])


def _named_header(rows: list[Row], wanted: Wanted) -> Row | None:
    """The row that has the headings, or the labels, which the model names. NumPy writes it as a comment."""
    labels = wanted.labels or ()
    matcher, tells = Matcher(labels), len(labels) > 1 and not any(map(is_value, labels))

    def merit(row: Row) -> tuple[int, bool, bool]:
        found = wanted.headings_in(row)
        if tells and len(row.filled) - len(labels) in (0, 1):
            found += len(labels) * (len(set(map(matcher.find, row.filled)) - {None}) == len(labels))
        return found, not row.is_remark, len(row.filled) > 1

    body = [row for row in rows if not row.is_remark]
    width = usual_width(body)
    candidates = [row for row in body if width - 1 <= len(row.cells) <= width] or list(body)
    if body and any(map(is_number, body[0].cells)):
        above = rows[: rows.index(body[0])][-1:]
        candidates += [row for row in above if len(row.cells) == len(body[0].cells)]
    best = max(candidates, key=merit, default=None)
    if best is None or not merit(best)[0]:
        return None
    # Where a heading may or may not be there, a row of data that happens to have the word must not pass for it.
    below_data = any(row.line < best.line and sum(map(is_number, row.cells)) * 2 >= len(best.filled) for row in body)
    is_sure = wanted.labels is None and merit(best)[0] == len(wanted.headings)
    return best if is_sure or not below_data else None


def _title_rows(rows: list[Row], is_spaced: bool) -> int:
    """How many rows stand above a table whose header is not known by name."""
    if all(len(row.filled) == 1 for row in rows):  # one column: all the text above it but its heading
        first = next((at for at, row in enumerate(rows) if is_value(row.filled[0])), 0)
        return max(first - 1, 0)
    width = usual_width(rows)
    for count, (row, following) in enumerate(pairwise(rows)):
        heads_a_vector = not row.cells[0] and row.cells[-1] and len(row.cells) == len(following.cells)
        is_lone = len(row.filled) == 1 and not heads_a_vector
        # Separators in a title cut it into cells, but seldom into as many as a header, or R's short one, would have.
        has_gap, fits = following.line > row.line + 1, width - 1 <= len(row.cells) <= width
        stands_apart = not fits and (has_gap or (is_spaced and not any(map(is_value, row.cells))))
        if is_value(row.filled[0]) or not (is_lone or stands_apart or is_footnote(row)):
            return count
    return len(rows) - 1


def _add_corner(grid: Grid, rows: list[Row], wanted: Wanted) -> None:
    """R writes no heading above its row names. A header may also be short by mistake, which would shift each column."""
    header, body = rows[0], rows[1:]
    if not any(row.cells[-1] for row in body):
        return
    numbered = all(row.cells[0].isdigit() for row in body)
    is_cut = grid.separator == "," and all(row.cells[-1].isdigit() and is_number(row.cells[-2]) for row in body)
    if wanted.labels is not None and not wanted.headings_in(header):  # a matrix, whose shape shows any shift
        is_corner = True
    elif numbered:
        is_corner = not is_cut or body[0].opens_quoted
    else:
        is_corner = wanted.headings_in(header) < len(wanted.headings) and (not is_cut or body[0].opens_quoted)
    if not is_corner:
        hint = "give each column a heading" + "; a number with a comma in it needs quotes" * is_cut
        raise error("E305", "this row has one more cell than the header", grid.place(1, len(header.cells)), hint)
    header.cells.insert(0, "")


def _square_off(grid: Grid) -> None:
    """A row may leave out empty cells at its end."""
    rows, width, is_spaced = grid.rows, len(grid.rows[0]), grid.separator.startswith(" ")
    for number, row in enumerate(rows):
        if len(row) != width:
            if any(row[width:]) or is_spaced:  # between spaces, nothing shows which cell is left out
                hint = "a cell that holds the separator needs quotes" if row[width:] else "write NA for a missing value"
                message = f"this row has {len(row)} cells, and the first has {width}"
                raise error("E305", message, grid.place(number, min(width, len(row) - 1)), hint)
            row[:] = row[:width] + [""] * (width - len(row))
