"""Writing results to files."""

from __future__ import annotations

import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..diagnostics import error, listing
from ..files import reason, replacing
from . import csv_text
from .figures.animation import animate
from .table import Table

RESULT_FORMATS = (".csv", ".npz", ".nc", ".gif")


def check_target(path: Path, formats: Iterable[str] | None = None) -> None:
    """Refuse a file that could not be written, before the work is done."""
    is_device = path.exists() and not path.is_file() and not path.is_dir()
    if formats and path.suffix.lower() not in formats and not is_device:
        raise error(
            "E403", f"cannot tell what to write in `{path}`", None, f"end its name with one of {listing(formats)}"
        )
    if path.is_dir() or not path.parent.is_dir():
        cause = "it is a folder" if path.is_dir() else f"there is no folder `{path.parent}`"
        raise error("E403", f"cannot write `{path}`: {cause}")


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    try:
        with replacing(path) as draft:
            yield draft
    except BrokenPipeError:
        raise
    except OSError as fault:
        raise error("E403", f"cannot write `{path}`: {reason(fault)}") from None


def write_text(path: Path, lines: Iterable[str]) -> None:
    with writing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        file.writelines(lines)


def save(table: Table, path: Path, tidy: bool) -> None:
    check_target(path, (".csv",) if tidy else RESULT_FORMATS)
    if path.suffix.lower() in (".npz", ".nc"):
        with writing(path) as draft:
            (_npz if path.suffix.lower() == ".npz" else _netcdf)(_variables(table), draft)
    elif path.suffix.lower() == ".gif":
        with writing(path) as draft:
            animate(table, draft)
    else:
        write_text(path, csv_text.tidy(table) if tidy else csv_text.wide(table))


def _variables(table: Table) -> dict[str, tuple[tuple[str, ...], Any]]:
    """Each array with the names of its axes: the runs, the times, the classes of each dimension, and the results."""
    leading = table.leading_axes()
    found: dict[str, tuple[tuple[str, ...], Any]] = {axis: ((axis,), at) for axis, at in leading.items()}
    if dates := table.dates():
        found["date"] = (("t",), np.array(dates))
    found |= {axis: ((axis,), np.array(table.coordinates(dim))) for axis, dim in table.all_axes().items()}
    return found | {name: ((*leading, *table.axes(name)), table.array(name)) for name in table.layout.slices}


def _npz(variables: dict[str, tuple[tuple[str, ...], Any]], path: Path) -> None:
    with zipfile.ZipFile(path, "w") as archive:  # `numpy.savez` would take a compartment named `file` for its own
        for name, (_, array) in variables.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array)


def _netcdf(variables: dict[str, tuple[tuple[str, ...], Any]], path: Path) -> None:
    from scipy.io import netcdf_file

    def spelt(name: str) -> str:  # the format holds UTF-8, and SciPy writes Latin-1
        return name.encode().decode("latin-1")

    with netcdf_file(path, "w", version=2) as file:
        for name, (axes, array) in variables.items():
            is_text = array.dtype.kind == "U"
            if is_text:
                array = np.char.encode(array, "utf-8")
                axes, array = (*axes, f"{name}_characters"), array.view("S1").reshape(len(array), -1)
            for axis, size in zip(axes, array.shape, strict=True):
                if spelt(axis) not in file.dimensions:
                    file.createDimension(spelt(axis), size)
            kind = {"S": "c", "i": "i", "f": "d"}[array.dtype.kind]
            variable = file.createVariable(spelt(name), kind, tuple(map(spelt, axes)))
            variable[:] = array
            if is_text:
                variable._Encoding = "utf-8"
