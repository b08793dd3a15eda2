"""A sheet of an .xlsx workbook as rows of cells."""

from __future__ import annotations

import io
import re
import warnings
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

from ..diagnostics import ModelError, Source, Span, error, listing, suggest
from .names import Matcher
from .rows import Row, Rows
from .spellings import Stored

_MOST_CELLS = 20_000_000


def read_sheet(path: Path, content: bytes, sheet: str | None, span: Span | None) -> tuple[Source, Rows]:
    """The rows, and the sheet as text with a line for each, so that a message can point at a cell."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # they are about styles and extensions, not values
            saved, typed = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only) for only in (True, False)
            )
            title = _chosen(saved, sheet, path, span)
            table = _cells(saved[title], typed[title], path, span)
    except ModelError:
        raise
    except Exception:  # openpyxl lets through whatever its zip and XML readers raise
        raise error("E301", f"`{path}` is not a workbook that can be read", span, "save it as .xlsx or CSV") from None
    source = Source(f"{path} [{title}]", "\n".join(" | ".join(cells).replace("\n", " ") for cells in table))
    width = max(map(len, table), default=0)
    rows = []
    for line, cells in enumerate(table, 1):
        if any(cells):
            remark = re.match(r"#(\s+|$)", cells[0])
            first = cells[0][remark.end() :] if remark else cells[0]
            rows.append(Row(line, [first, *cells[1:]] + [""] * (width - len(cells)), bool(remark)))
    return source, Rows.of(rows)


def _chosen(book: Any, sheet: str | None, path: Path, span: Span | None) -> str:
    titles: list[str] = [each.title for each in book.worksheets]
    if sheet is not None:
        found = Matcher(titles).find(sheet)
        if found is None:
            hint = suggest(sheet, titles) or f"its sheets are {listing(titles)}"
            raise error("E302", f"`{path}` has no sheet `{sheet}`", span, hint)
        return titles[found]
    used = [title for title in titles if book[title].sheet_state == "visible" and _has_values(book[title])]
    if len(used) > 1:
        raise error("E302", f"`{path}` has the sheets {listing(used)}", span, f'say which: `sheet="{used[0]}"`')
    return (used or titles)[0]


def _has_values(sheet: Any) -> bool:
    sheet.reset_dimensions()
    return any(value is not None for row in sheet.iter_rows(values_only=True) for value in row)


def _cells(saved: Any, typed: Any, path: Path, span: Span | None) -> list[list[str]]:
    saved.reset_dimensions()  # some programs state them wrongly
    typed.reset_dimensions()
    table: list[list[str]] = []
    width = 1
    for row, formulas in zip(saved.iter_rows(), typed.iter_rows(), strict=True):
        for cell, formula in zip(row, formulas, strict=True):
            if cell.value is None and formula.data_type == "f" and cell.data_type == "n":
                message = f"`{path}` has a formula in {formula.coordinate} whose value was never worked out"
                raise error("E303", message, span, "open it in a spreadsheet and save it again")
        table.append([_text(cell.value, cell.number_format) for cell in row])
        while table[-1] and not table[-1][-1]:
            table[-1].pop()
        width = max(width, len(table[-1]))
        if table[-1] and len(table) * width > _MOST_CELLS:
            raise error("E215", f"`{path}` is past the limit of {_MOST_CELLS:,} cells", span, "save the table as CSV")
    return table


def _text(value: Any, style: str | None) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        if value != round(value):
            return Stored(repr(value))
        return Stored(str(round(value)).zfill(len(style) if style and set(style) == {"0"} else 0))  # postal codes
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    return "" if value is None else value.isoformat() if isinstance(value, date) else str(value).strip()
