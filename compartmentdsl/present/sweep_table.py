"""The rows of a sweep, as CSV and for a terminal."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from ..diagnostics import counted
from ..tables.arrays import Floats
from . import csv_text
from .frames import optional
from .summary import aligned, number

REASON = "error"
_SHOWN = 30


class SweepTable(NamedTuple):
    title: str
    headings: list[str]
    varied: int  # how many of the first columns are parameters
    rows: Floats
    reasons: dict[int, str]

    def place(self, row: int) -> str:
        return ", ".join(
            f"{name} = {x:g}" for name, x in zip(self.headings, self.rows[row, : self.varied], strict=False)
        )

    def lines(self, start: int, stop: int, with_reasons: bool) -> Iterator[str]:
        """The header, and then these rows."""
        yield ",".join(map(csv_text.cell, [*self.headings, *[REASON] * with_reasons])) + "\n"
        for at, row in enumerate(csv_text.numbers(self.rows[start:stop]), start):
            reason = "," + csv_text.cell(self.reasons.get(at, "")) if with_reasons else ""
            yield row.replace("nan", "") + reason + "\n"

    def csv(self) -> Iterator[str]:
        return self.lines(0, len(self.rows), bool(self.reasons))

    def summary(self) -> str:
        count = len(self.rows)
        shown = range(count) if count <= _SHOWN else [*range(_SHOWN // 2), *range(count - _SHOWN // 2, count)]
        rows = [[*(number(x).replace("nan", "") for x in self.rows[at]), self.reasons.get(at, "")] for at in shown]
        if count > _SHOWN:
            rows.insert(_SHOWN // 2, ["…"] * len(self.headings) + [""])
        lines = aligned([[*self.headings, REASON * bool(self.reasons)], *rows], range(len(self.headings)))
        return "\n".join([self.title, counted(count, "set") + " of parameters", "", *lines])

    def frame(self) -> Any:
        frame = optional("pandas").DataFrame(self.rows, columns=self.headings, copy=True)
        if self.reasons:
            reasons = [self.reasons.get(at) for at in range(len(self.rows))]
            frame.insert(len(self.headings), REASON, reasons, allow_duplicates=True)
        return frame
