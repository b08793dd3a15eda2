"""What a run gives."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .diagnostics import suggest
from .present.table import Table
from .tables.arrays import Floats


class Result:
    """Arrays shaped (time, *dimensions), by name: `result["I"]`. Iterating gives the names.

    Those of a stochastic method are shaped (run, time, *dimensions).
    """

    __slots__ = ("_table",)

    def __init__(self, table: Table) -> None:
        self._table = table

    @property
    def t(self) -> Floats:
        return self._table.t

    @property
    def seed(self) -> int | None:
        """The seed that gives these runs again. None for a method that is not stochastic."""
        return self._table.chance.seed if self._table.chance else None

    @property
    def died_out(self) -> Floats | None:
        """At each time, the share of runs in which the infection, or else the population, is gone for good."""
        return self._table.died_out() if self._table.chance else None

    def __getitem__(self, name: str) -> Floats:
        """An array by its name, or one class by the name of its column, as in `I[adult,Paris]`."""
        table = self._table
        if name in table.layout.slices:
            return table.array(name)
        if name not in (columns := table.columns()):
            raise KeyError(f"the result has no `{name}`; {suggest(name, [*self, *columns]) or 'add it to `select`'}")
        return table.rows[:, columns.index(name)].reshape(table.leading)

    def __iter__(self) -> Iterator[str]:
        return iter(self._table.layout.slices)

    def __repr__(self) -> str:
        from .present.summary import run_summary

        return run_summary(self._table) if len(self._table.rows) else "<Result with no rows>"

    def _repr_html_(self) -> str:
        from .present.frames import as_html

        return as_html(self._table)

    def to_pandas(self) -> Any:
        """A DataFrame with the columns of the CSV file, indexed by t, or by run and t."""
        from .present.frames import as_pandas

        return as_pandas(self._table)

    def to_xarray(self) -> Any:
        """A Dataset, with the classes as coordinates."""
        from .present.frames import as_xarray

        return as_xarray(self._table)

    def plot(self, figure: Any = None) -> Any:
        """A matplotlib Figure that suits the model's shape."""
        from .present.figures.plots import draw_run
        from .present.figures.style import new_figure

        return draw_run(self._table, new_figure(figure))

    def save(self, path: str | os.PathLike[str], *, tidy: bool = False) -> None:
        """Write a .csv, .npz, .nc or .gif file. An existing one is replaced only when the new one is whole."""
        from .present.saving import save

        save(self._table, Path(path), tidy)
