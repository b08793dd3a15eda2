"""The notes that stand under a table, and the units that stand under its headings."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .rows import Row, Rows
from .spellings import is_number, is_value

_NOTE = re.compile(r"(?i)(sources?|notes?|quelle|fuente|fonte)\s*:|©")
# What statistics offices begin their notes with. These could be labels too, so more evidence is needed.
_OPENING = re.compile(
    r"(?i)((foot)?notes|(symbol )?legend|special values?|(available |observation )flags)\W*$|[-_=]{3,}$"
    r"|[*†‡¹²³]+ ?\w|[(\[]?\w\w?[)\]] \w|[^\W\d][^:]*:( |$)"
)
_MOST_NOTES = 200


def is_footnote(row: Row) -> bool:
    """`Source: the census`, or a sentence, alone on its row."""
    first, *others = row.filled
    return bool(_NOTE.match(first)) or (not others and sum(not is_value(word) for word in first.split()) > 3)


def notes_start(rows: Sequence[Row] | Rows) -> int:
    """Notes begin with a word such as `Source:`, or after a gap: a long label may look like a sentence."""
    end = start = _opening(rows)
    while start > 1 and is_footnote(rows[start - 1]):
        start -= 1
        if follows_a_gap(rows, start) or _NOTE.match(rows[start].filled[0]):
            end = start
    return end


def follows_a_gap(rows: Sequence[Row] | Rows, at: int) -> bool:
    before = max(at - 1, 1)
    return rows[at].line - rows[at - 1].line > rows[before].line - rows[before - 1].line


def _opening(rows: Sequence[Row] | Rows) -> int:
    """The first row that opens notes, and has nothing below it like the row of data above it."""
    for at in range(max(2, len(rows) - _MOST_NOTES), len(rows)):
        filled = rows[at].filled
        if len(filled) > 1 or not _OPENING.match(filled[0]):
            continue
        last = rows[at - 1]
        may_be_a_label = len(rows[1].cells) == 1 or _OPENING.match(last.filled[0])
        if may_be_a_label and not follows_a_gap(rows, at):
            continue
        if not any(_is_like(rows[below], last) for below in range(at + 1, len(rows))):
            return at
    return len(rows)


def _is_like(row: Row, data: Row) -> bool:
    if values := [at for at, cell in enumerate(data.cells) if cell and is_value(cell)]:
        return len(row.filled) >= min(len(data.filled), 2) and any(
            cell and is_value(cell) for at, cell in enumerate(row.cells) if at in values
        )
    return len(row.filled) == len(data.filled) and not (is_footnote(row) or _OPENING.match(row.filled[0]))


def are_units(row: Row, data: Row) -> bool:
    """Whether the row under the header has only words over numbers, or only brackets: `,persons` or `(km),(kg)`."""
    pairs = [(cell, below) for cell, below in zip(row.cells, data.cells, strict=False) if cell]
    words = [cell for cell, _ in pairs if cell != "-" or is_value(data.cells[0])]  # a dash is for no unit
    if not any(is_number(below) for _, below in pairs) or any(re.search(r"\d", w) or is_value(w) for w in words):
        return False
    is_bracketed = all(re.fullmatch(r"\(.*\)|\[.*\]", cell) for cell, _ in pairs)
    return is_bracketed or (not row.cells[0] and all(is_number(below) for _, below in pairs))
