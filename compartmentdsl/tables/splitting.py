"""Text cut into rows and cells at a given separator."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from .rows import Row, Rows

ONE_SPACE = "one space"  # as R writes it, so that two in a row have an empty cell between them
# What stands between two cells, in order of preference. Two spaces part aligned columns whose labels have spaces.
GAPS = {"\t": "\t", ";": ";", ",": ",", "|": r"\|", " ": r"[ \t]+", "  ": r"[ \t]{2,}|\t", "": r"(?!)", ONE_SPACE: " "}
_REMARK = re.compile(r"\s*#(?!N/A\b|[A-Z/0]+[!?])")  # a spreadsheet's #N/A and #DIV/0! are cells
_RULE = re.compile(r"[\s|+:]*[-=]{3}[-=\s|+:]*|```\w*")  # of Markdown
_BLOCK = 2**16  # characters that are cut at a time


@lru_cache(maxsize=2)  # a model takes its labels and then its values from one file
def split_all(text: str, separator: str) -> Rows:
    """The rows that are not blank."""
    parts, start, line = [], 0, 1
    while start < len(text):
        end = _line_end(text, start + _BLOCK)
        part = _plain_block(text[start:end], separator, line)
        if part is None:
            found = list(_rows(text, separator, start, end, line))
            part, end = Rows.of([row for row, _ in found]), found[-1][1]
        parts.append(part.take(part.filled > 0))
        start, line = end + 1, line + 1 + text.count("\n", start, end)
    return Rows.joined(parts)


def split(text: str, separator: str) -> Iterator[Row]:
    """The same rows, one by one."""
    return (row for row, _ in _rows(text, separator, 0, len(text), 1) if any(row.cells))


def _line_end(text: str, start: int) -> int:
    return text.find("\n", start) % (len(text) + 1)


def _rows(text: str, separator: str, start: int, stop: int, line: int) -> Iterator[tuple[Row, int]]:
    """Each row that begins by `stop`, and its end. Unlike `csv`, this lets no stray quote swallow the rest."""
    gap, pad = re.compile(GAPS[separator]), {"\t": r"[^\S\n\t]", ONE_SPACE: r"[^\S\n ]"}.get(separator, r"[^\S\n]")
    cell = re.compile(rf'{pad}*+(?:=?"((?:[^"]|"")*+)"{pad}*?|(.*?))(?:({gap.pattern})|$)', re.MULTILINE)
    is_spaced = separator.startswith(" ")
    while start <= stop:
        end = _line_end(text, start)
        remark = _REMARK.match(text, start, end)
        start = remark.end() if remark else start
        raw = text[start:end]
        if '"' not in raw:
            cells = [] if _RULE.fullmatch(raw) else gap.split(raw.strip() if is_spaced else raw)
        else:
            cells, position = [], start
            while match := cell.match(text, position, end if remark else len(text)):
                position = match.end()
                if match[1] is not None or match[2] or not is_spaced:
                    cells.append(match[2] if match[1] is None else match[1].replace('""', '"'))
                if match[3] is None:
                    break
            end = position
        yield Row(line, [cell.strip() for cell in cells], bool(remark), raw.lstrip().startswith('"')), end
        start, line = end + 1, line + 1 + text.count("\n", start, end)


def _plain_block(block: str, separator: str, line: int) -> Rows | None:
    """What `_rows` would give, many times faster. None if a line is a remark or a rule, or has a quote inside a cell.

    No text has a NUL in it, so that can mark the gaps that are outside quotes.
    """
    pieces = block.split('"')
    outside = '"'.join(pieces[::2])  # each quoted stretch has shrunk to one quote
    if len(pieces) % 2 == 0 or outside.count("\n") < block.count("\n") or "\0" in block:
        return None
    if "#" in outside and any(map(_REMARK.match, outside.split("\n"))):
        return None
    if "```" in outside or (("-" in outside or "=" in outside) and "---" in outside.replace("=", "-")):
        return None
    if separator.startswith(" "):
        outside = "\n".join(map(str.strip, outside.split("\n")))
    if separator == "  " or (separator == " " and ("  " in outside or "\t" in outside)):
        outside = re.sub(GAPS[separator], "\0", outside)
    elif separator:
        outside = outside.replace(GAPS[separator] if separator == ONE_SPACE else separator, "\0")
    marked = outside.replace("\n", "\0")
    if quotes := len(pieces) // 2:
        if not f"\0{marked}".count('\0"') == f"{marked}\0".count('"\0') == quotes:
            return None
        pieces[::2] = marked.split('"')
        marked = "".join(pieces)
    cells = marked.split("\0")
    return _as_rows(list(map(str.strip, cells)) if _is_padded(marked) else cells, outside, line)


def _is_padded(marked: str) -> bool:
    """Whether some cell begins or ends with white space."""
    characters = np.frombuffer(f"\0{marked}\0".encode("utf-32-le"), np.uint32)
    gaps = np.flatnonzero(characters == 0)
    ends = np.concatenate([characters[gaps[:-1] + 1], characters[gaps[1:] - 1]])
    return any(chr(end).isspace() for end in set(ends[(ends <= ord(" ")) | (ends > ord("~"))].tolist()))


def _as_rows(cells: list[str], outline: str, line: int) -> Rows:
    """The outline has the line ends, a NUL for each gap, and a quote for each quoted cell."""
    characters = np.frombuffer(f"\n{outline}\n".encode(), np.uint8)
    edges = np.flatnonzero((characters == 0) | (characters == ord("\n")))  # one before each cell, and one at the end
    ends = np.flatnonzero(characters[edges])
    starts, widths = ends[:-1], np.diff(ends)
    shared: dict[str, str] = {}  # a label that comes on many rows is held once
    flat = np.fromiter(map(shared.setdefault, cells, cells), object, len(cells))
    filled = np.add.reduceat(flat.astype(bool), starts, dtype=np.intp) if "" in shared else widths
    lines, opens_quoted = line + np.arange(len(starts)), characters[edges[starts] + 1] == ord('"')
    return Rows(flat, starts, widths, filled, lines, np.zeros(len(starts), bool), opens_quoted)
