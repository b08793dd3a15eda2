"""One version of an open file: its text, and how the protocol counts places in it."""

from __future__ import annotations

import re
from bisect import bisect_right
from functools import cached_property
from itertools import accumulate
from pathlib import Path

from lsprotocol import types

from .outline import Outline

_UNITS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


class Document:
    def __init__(self, uri: str, version: int, content: str, folder: Path, encoding: str) -> None:
        self.uri, self.version, self.folder = uri, version, folder
        self._codec, self._unit = _UNITS[encoding]
        self._lines = re.split(r"\r\n|\r|\n", content.removesuffix("\x1a"))
        self._starts = list(accumulate((len(line) + 1 for line in self._lines[:-1]), initial=0))
        # The language ends a line at these two as well, but the protocol does not.
        self.text = "\n".join(self._lines).replace("\u2028", "\n").replace("\u2029", "\n")

    @cached_property
    def outline(self) -> Outline:
        return Outline(self.text)

    def units(self, text: str) -> int:
        return len(text.encode(self._codec, "surrogatepass")) // self._unit

    def offset(self, position: types.Position) -> int:
        if position.line >= len(self._lines):
            return len(self.text)
        line = self._lines[position.line]
        column = bisect_right(range(1, len(line) + 1), position.character, key=lambda end: self.units(line[:end]))
        return self._starts[position.line] + column

    def range(self, start: int, end: int) -> types.Range:
        return types.Range(self._position(start), self._position(end))

    def _position(self, offset: int) -> types.Position:
        row = bisect_right(self._starts, offset) - 1
        line, column = self._lines[row], offset - self._starts[row]
        return types.Position(row, column if line.isascii() else self.units(line[:column]))
