"""The rows of a file. They are held in a few arrays, since a table may have millions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .arrays import Positions

Cells = NDArray[np.object_]
Flags = NDArray[np.bool_]


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_remark: bool = False
    opens_quoted: bool = False

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


@dataclass(frozen=True, eq=False)
class Rows:
    """`cells` runs on from each row to the next. The other arrays have an item for each row."""

    cells: Cells
    starts: Positions
    widths: Positions
    filled: Positions  # how many of its cells are not empty
    lines: Positions
    is_remark: Flags
    opens_quoted: Flags

    @staticmethod
    def of(rows: Sequence[Row]) -> Rows:
        widths = np.array([len(row.cells) for row in rows], np.intp)
        return Rows(
            np.fromiter((cell for row in rows for cell in row.cells), object),
            np.cumsum(widths) - widths,
            widths,
            np.array([len(row.filled) for row in rows], np.intp),
            np.array([row.line for row in rows], np.intp),
            np.array([row.is_remark for row in rows], bool),
            np.array([row.opens_quoted for row in rows], bool),
        )

    @staticmethod
    def joined(parts: Sequence[Rows]) -> Rows:
        offsets = np.cumsum([0, *(len(part.cells) for part in parts)])
        arrays = [(part.cells, part.starts + at, *part._others) for part, at in zip(parts, offsets, strict=False)]
        return Rows(*map(np.concatenate, zip(*arrays, strict=True))) if parts else Rows.of([])

    @property
    def _others(self) -> tuple[NDArray[Any], ...]:
        return self.widths, self.filled, self.lines, self.is_remark, self.opens_quoted

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, at: int) -> Row:
        cells = self.cells[self.starts[at] :][: self.widths[at]].tolist()
        return Row(int(self.lines[at]), cells, bool(self.is_remark[at]), bool(self.opens_quoted[at]))

    def __iter__(self) -> Iterator[Row]:
        return map(self.__getitem__, range(len(self)))

    def take(self, which: slice | Flags) -> Rows:
        return Rows(self.cells, self.starts[which], *(array[which] for array in self._others))

    def column(self, at: int) -> Cells:
        """A cell of each row, which is empty where the row is too short."""
        cells: Cells = self.cells.take(self.starts + at, mode="clip")
        cells[self.widths <= at] = ""
        return cells

    def rectangle(self, width: int) -> Cells:
        if (self.widths == width).all() and (np.diff(self.starts) == width).all():
            return self.cells[self.starts[0] :][: len(self) * width].reshape(-1, width).copy()
        return np.stack([self.column(at) for at in range(width)], axis=1)
