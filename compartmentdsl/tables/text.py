"""A text file cut into rows and cells, with its separator detected."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ..diagnostics import Source, Span, error
from .names import Matcher
from .spellings import is_number, is_value

# What stands between two cells, in order of preference. Two spaces part aligned columns whose labels have spaces.
_GAPS = {"\t": "\t", ";": ";", ",": ",", "|": r"\|", " ": r"[ \t]+", "  ": r"[ \t]{2,}|\t", "": r"(?!)"}
_REMARK = re.compile(r"\s*#(?!N/A\b|[A-Z/0]+[!?])")  # a spreadsheet's #N/A and #DIV/0! are cells
_RULE = re.compile(r"[\s|+:]*[-=]{3}[-=\s|+:]*")
_UNCUT = re.compile(r"[\t;,|]|\d \d")
_NOTE = re.compile(r"(?i)(sources?|notes?|quelle|fuente|fonte)\s*:|©")


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_remark: bool = False
    opens_quoted: bool = False

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


class Wanted(NamedTuple):
    """What the model says of a file, which helps to make out its layout."""

    headings: Sequence[str] = ()
    labels: Sequence[str] | None = None  # those that may stand along the top of a matrix; None for a long table
    may_be_one_column: bool = False
    decimal: str | None = None

    def headings_in(self, row: Row) -> int:
        matcher = Matcher(row.cells)
        return sum(matcher.find(heading) is not None for heading in self.headings)


def read_rows(source: Source, wanted: Wanted) -> tuple[str, list[Row]]:
    """The separator, which is "" for a single column, and the rows that are not blank."""
    text = source.text
    if stated := re.match(r'"?sep=([\t;,| ])"?\n', text):  # Excel's way to state it
        separator, text = stated[1], text[stated.end() - 1 :]
    else:
        separator = _separator(source, wanted)
    return separator, list(_split(text, separator))


def _split(text: str, separator: str) -> Iterator[Row]:
    """Unlike the `csv` module, this lets no stray quote swallow the rest of the file."""
    gap, pad = re.compile(_GAPS[separator]), r"[^\S\n\t]" if separator == "\t" else r"[^\S\n]"
    cell = re.compile(rf'{pad}*+(?:=?"((?:[^"]|"")*+)"{pad}*?|(.*?))(?:({gap.pattern})|$)', re.MULTILINE)
    plain = re.compile(rf'(?:(?:"[^"{separator}]*+"|[^"{separator}]*+)(?:{gap.pattern}|$))*+')
    is_spaced = separator.startswith(" ")
    start, line = 0, 1
    while start < len(text):
        end = text.find("\n", start) % (len(text) + 1)
        remark = _REMARK.match(text, start, end)
        start = remark.end() if remark else start
        raw = text[start:end]
        if '"' not in raw:
            cells = [] if _RULE.fullmatch(raw) else gap.split(raw.strip() if is_spaced else raw)
        elif not is_spaced and plain.fullmatch(raw):  # quotes that hide nothing, as R writes them
            cells = gap.split(raw.replace('"', ""))
        else:
            cells, position = [], start
            while match := cell.match(text, position, end if remark else len(text)):
                position = match.end()
                if match[1] is not None or match[2] or not is_spaced:
                    cells.append(match[2] if match[1] is None else match[1].replace('""', '"'))
                if match[3] is None:
                    break
            end = position
        row = Row(line, [cell.strip() for cell in cells], bool(remark), raw.lstrip().startswith('"'))
        if any(row.cells):
            yield row
        start, line = end + 1, line + 1 + text.count("\n", start, end)


def _separator(source: Source, wanted: Wanted) -> str:
    samples = {separator: sample(_split(source.text, separator)) for separator in _GAPS}
    tables = {gap: without_notes([row for row in rows if not row.is_remark]) for gap, rows in samples.items()}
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

    best = max(_GAPS, key=merit)
    return best if merit(best)[0] or merit(best)[1] else ""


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


def is_footnote(row: Row) -> bool:
    """`Source: the census`, or a sentence, alone on its row."""
    first, *others = row.filled
    return bool(_NOTE.match(first)) or (not others and sum(not is_value(word) for word in first.split()) > 3)


def without_notes(rows: list[Row]) -> list[Row]:
    """Notes begin with a word such as `Source:`, or after a gap: a long label may look like a sentence."""
    end = start = len(rows)
    while start > 1 and is_footnote(rows[start - 1]):
        start -= 1
        gaps = [rows[at].line - rows[at - 1].line for at in (max(start - 1, 1), start)]
        if gaps[1] > gaps[0] or _NOTE.match(rows[start].filled[0]):
            end = start
    return rows[:end]


def _is_one_column(source: Source, tables: dict[str, list[Row]], wanted: Wanted) -> bool:
    """A single column has no separator, but its cells may have commas and spaces in them: `0,5`, `Le Mans`."""
    lines = [row.cells[0] for row in tables[""]]
    if len(wanted.headings) == 1 and not any(
        len(row.cells) > 1 and wanted.headings_in(row) for separator in "\t;,|" for row in tables[separator]
    ):
        headed = next((at for at, row in enumerate(tables[""]) if wanted.headings_in(row)), None)
        if headed is not None:
            return not any(_are_numbered(rows[headed + 1 :], separator) for separator, rows in tables.items())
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
    start = source.text.find(values[0])
    hint = 'for one number, add `decimal=","` or `decimal="."`; for two columns, give each a heading'
    raise error("E303", f"`{values[0]}` could be one number or two", Span(source, start, start + len(values[0])), hint)


def _are_numbered(rows: Sequence[Row], separator: str) -> bool:
    """Whether each row starts with its number, as R writes it, with no heading above."""
    return bool(rows) and all(
        len(row.cells) == 2 and row.cells[0] == str(number) and (row.opens_quoted or " " not in separator)
        for number, row in enumerate(rows, 1)
    )
