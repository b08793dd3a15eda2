"""A sweep's CSV file, which grows as rows finish and can be taken up again.

While it is unfinished, a small file beside it says which sweep it belongs to.
"""

from __future__ import annotations

import csv
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...diagnostics import ModelError, error
from ...files import reason
from ...present.saving import check_target, write_text
from ...present.sweep_table import REASON, SweepTable


class Ledger:
    def __init__(self, path: Path) -> None:
        check_target(path, (".csv",))
        self._path, self._marker = path, path.with_name(path.name + ".unfinished")
        self._is_stream = path.exists() and not path.is_file()
        self._written: int | None = None  # rows, once this sweep has written the file
        self._has_reasons = False

    def mark(self) -> dict[str, Any]:
        """The fingerprint and the seed of the sweep that was interrupted, if one was."""
        with suppress(OSError, ValueError):
            if self._path.is_file() and isinstance(found := json.loads(self._marker.read_bytes()), dict):
                return found
        return {}

    def foreign(self, why: str) -> ModelError:
        hint = "repeat the first command, with its `--seed`, or leave out `--resume` to start again"
        return error("E403", f"`{self._path}` is from another sweep: {why}", None, hint)

    def recover(self, table: SweepTable) -> int:
        """Fill the table with the whole rows that the file has, and count them."""
        if not self._path.is_file():
            return 0
        with self._faults():
            text = self._path.read_text(encoding="utf-8-sig", errors="replace")
        whole, _, cut = text.rpartition("\n")
        expected = "".join(table.lines(0, 0, True)).rstrip("\n")
        if not whole and expected.startswith(cut):
            return 0
        head, *lines = whole.split("\n")
        if head not in (expected, expected.removesuffix("," + REASON)) or len(lines) > len(table.rows):
            raise self.foreign("it has other columns" if len(lines) <= len(table.rows) else "it has more rows")
        width = len(table.headings)
        for at, line in enumerate(lines):
            try:
                cells = next(csv.reader([line]))
                row = [float(cell or "nan") for cell in cells[:width]]
            except (ValueError, csv.Error):
                row = []
            if len(row) != width or row[: table.varied] != table.rows[at, : table.varied].tolist():
                raise self.foreign(f"line {at + 2} is not for the same parameters")
            table.rows[at] = row
            if any(cells[width:]):
                table.reasons[at] = cells[width]
            if np.isnan(row).any() != (at in table.reasons):
                raise self.foreign(f"line {at + 2} is not whole")
        return len(lines)

    def write(self, table: SweepTable, done: int, mark: dict[str, Any]) -> None:
        """The column of reasons is there only once a set has failed, and the file is then written anew."""
        if self._is_stream:
            return
        if self._written is None or bool(table.reasons) != self._has_reasons:
            self._has_reasons = bool(table.reasons)
            with self._faults():
                self._marker.unlink(missing_ok=True)  # it must never vouch for the rows of another sweep
            write_text(self._path, table.lines(0, done, self._has_reasons))
            write_text(self._marker, [json.dumps(mark)])
        else:
            with self._faults(), self._path.open("a", encoding="utf-8", newline="") as file:
                file.write("".join(list(table.lines(self._written, done, self._has_reasons))[1:]))
        self._written = done

    def close(self, table: SweepTable) -> None:
        if self._is_stream:
            write_text(self._path, table.csv())
        with self._faults():
            self._marker.unlink(missing_ok=True)

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except OSError as fault:
            raise error("E403", f"cannot write `{self._path}`: {reason(fault)}") from None
