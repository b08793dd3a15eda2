"""A data file as a rectangle of cells, without its title, notes and empty rows and columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from ..diagnostics import Source, Span, error, listing, suggest
from ..files import decoded, read_bytes
from .arrays import Positions
from .names import Matcher, tidy
from .notes import are_units, is_footnote, notes_start
from .rows import Cells, Row, Rows
from .spellings import is_number, is_value
from .text import Wanted, may_be_numbered, read_rows, sample, usual_width
from .workbook import read_sheet


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows of equal length. `lines` holds the line of the file on which each begins."""

    source: Source
    separator: str
    cells: Cells
    lines: Positions
    knows_code_page: bool = True

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def header(self) -> list[str]:
        return list(self.cells[0])

    def below(self, column: int) -> list[str]:
        """The cells under a heading."""
        cells: list[str] = self.cells[1:, column].tolist()
        return cells

    def place(self, row: int, column: int) -> Span:
        return _place(self.source, Row(int(self.lines[row]), list(self.cells[row])), column)

    def column(self, name: str, span: Span | None, help: str | None = None) -> int:
        """The position of the column with this heading."""
        header = self.header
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
        others = [at for at, heading in enumerate(self.header) if heading and at not in taken]
        if len(others) != 1:
            hint = f"name it with `value=`; the columns are {listing(filter(None, self.header), 12)}"
            raise error("E302", "it is not clear which column holds the values", span, hint)
        return others[0]

    def with_columns(self, columns: Sequence[int]) -> Grid:
        return replace(self, cells=self.cells[:, list(columns)])


def read_grid(
    path: Path, span: Span | None, wanted: Wanted, sheet: str | None = None, encoding: str | None = None
) -> Grid:
    content, knows_code_page = read_bytes(path, span), True
    if content.startswith(b"PK\3\4"):
        separator, (source, rows) = "", read_sheet(path, content, sheet, span)
    elif sheet is not None:
        raise error("E302", f"`{path}` is not a workbook, so it has no sheets", span, "leave `sheet=` out")
    else:
        source, knows_code_page = decoded(path, content, span, encoding, wanted.headings)
        separator, rows = read_rows(source, wanted)
    rows = _table(rows, wanted, separator == " ")
    if not rows:
        raise error("E305", f"`{source.name}` is empty", span, "it has only blank rows and `#` comments")
    header, body = rows[0], rows.take(slice(1, None))
    if body and (body.widths == len(header.cells) + 1).all() and _lacks_corner(source, separator, header, body, wanted):
        header.cells.insert(0, "")
    _refuse_ragged(source, separator, body, len(header.cells))
    cells = rows.rectangle(len(header.cells))
    cells[0] = header.cells
    grid = Grid(source, separator, cells, rows.lines, knows_code_page)
    kept = [at for at, column in enumerate(cells.T) if any(column)]
    return grid if len(kept) == len(header.cells) else grid.with_columns(kept)


def _place(source: Source, row: Row, column: int) -> Span:
    lines = source.text.split("\n", row.line)[: row.line]
    start, at = sum(map(len, lines[:-1])) + len(lines) - 1, 0
    for cell in row.cells[:column]:
        at = max(lines[-1].find(cell, at), 0) + len(cell)
    start += max(lines[-1].find(row.cells[column], at), 0)
    return Span(source, start, start + len(row.cells[column]))


def _table(rows: Rows, wanted: Wanted, is_spaced: bool) -> Rows:
    """The header, if there is one, and the rows of data."""
    # A comment that went through a spreadsheet comes back in quotes.
    is_comment = rows.filled == 1
    is_comment[is_comment] = [cell.startswith("# ") for cell in rows.take(is_comment).column(0)]
    rows = rows.take(~is_comment)
    if header := _named_header(sample(rows), wanted):
        rows = rows.take((rows.lines == header.line) | ((rows.lines > header.line) & ~rows.is_remark))
        if len(rows) > 2 and are_units(rows[1], rows[2]):
            rows = rows.take(rows.lines != rows[1].line)
    else:
        rows = rows.take(~rows.is_remark)
        rows = rows.take(slice(_title_rows(sample(rows), is_spaced), None))
    return rows.take(slice(notes_start(rows)))


def _named_header(rows: list[Row], wanted: Wanted) -> Row | None:
    """The row that has the headings, or the labels, which the model names. NumPy writes it as a comment."""
    labels = wanted.labels or ()
    matcher, tells = Matcher(labels), len(labels) > 1 and not any(map(is_value, labels))

    def merit(row: Row) -> tuple[int, bool, bool]:
        found = wanted.headings_in(row)
        if tells and len(row.filled) - len(labels) in (0, 1) and not any(map(is_number, row.filled[1:])):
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


def _lacks_corner(source: Source, separator: str, header: Row, rows: Rows, wanted: Wanted) -> bool:
    """R writes no heading above its row names. A header may also be short by mistake, which would shift each column."""
    body = sample(rows)
    if not any(rows.column(len(header.cells))):  # a separator at the end of each row, or an empty last column
        if may_be_numbered(header, body, wanted):
            message = "this could be a row's number, in a table whose last column is empty"
            hint = "if so, give the numbers a heading; if not, end the header with a separator, as the rows are"
            raise error("E305", message, _place(source, body[0], 0), hint)
        return False
    numbered = all(map(str.isdigit, rows.column(0)))
    is_cut = separator == "," and all(row.cells[-1].isdigit() and is_number(row.cells[-2]) for row in body)
    if wanted.labels is not None and not wanted.headings_in(header):  # a matrix, whose shape shows any shift
        is_corner = True
    elif numbered:
        is_corner = not is_cut or body[0].opens_quoted
    else:
        is_corner = wanted.headings_in(header) < len(wanted.headings) and (not is_cut or body[0].opens_quoted)
    if not is_corner:
        hint = "give each column a heading" + "; a number with a comma in it needs quotes" * is_cut
        place = _place(source, body[0], len(header.cells))
        raise error("E305", "this row has one more cell than the header", place, hint)
    return True


def _refuse_ragged(source: Source, separator: str, rows: Rows, width: int) -> None:
    """A row may leave out empty cells at its end, but between spaces nothing shows which cell is left out."""
    is_spaced = separator.startswith(" ")
    odd = rows.take(rows.widths != width if is_spaced else rows.widths > width)
    if not is_spaced and (odd.widths == width + 1).all():  # the usual trailing separator, at a glance
        odd = odd.take(odd.column(width).astype(bool))
    for row in (row for row in odd if is_spaced or any(row.cells[width:])):
        hint = "a cell that holds the separator needs quotes" if row.cells[width:] else "write NA for a missing value"
        message = f"this row has {len(row.cells)} cells, and the first has {width}"
        raise error("E305", message, _place(source, row, min(width, len(row.cells) - 1)), hint)
