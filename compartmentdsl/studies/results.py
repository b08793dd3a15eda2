"""What a sweep and a fit return."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..analysis.results import Report
from ..diagnostics import listing
from ..present.figures.style import new_figure
from ..present.sweep_table import SweepTable
from ..tables.arrays import Floats


class Sweep:
    """Columns by their headings, with an item for each set of parameters: `sweep["max:I"]`. A gap is NaN."""

    __slots__ = ("_table", "notes", "seed")

    def __init__(self, table: SweepTable, seed: int | None, notes: Sequence[str]) -> None:
        self._table, self.seed, self.notes = table, seed, list(notes)

    def __getitem__(self, name: str) -> Floats:
        if name not in self._table.headings:
            raise KeyError(f"the sweep has no column `{name}`, but {listing(self)}")
        return self._table.rows[:, self._table.headings.index(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._table.headings)

    def __repr__(self) -> str:
        return self._table.summary()

    @property
    def errors(self) -> dict[int, str]:
        """Why each row that has a gap has it, by the row's position."""
        return dict(self._table.reasons)

    def to_pandas(self) -> Any:
        """A DataFrame with the columns of the CSV file."""
        return self._table.frame()

    def plot(self, figure: Any = None) -> Any:
        """Curves, heat maps or scatter plots, as a matplotlib Figure."""
        from ..present.figures.sweep_plot import draw_sweep

        return draw_sweep(self._table, new_figure(figure))


@dataclass(frozen=True, repr=False, kw_only=True)
class Fit(Report):
    """Estimates by maximum likelihood. An end of an interval is None where the data set no limit."""

    estimates: dict[str, float]
    intervals: dict[str, list[float | None]]
    likelihood: str
    noise: dict[str, float | None]  # the likelihood's own parameter, if it has one
    log_likelihood: float | None
    aic: float | None
    R0: float | None
    R0_interval: list[float] | None
    observations: int
    converged: bool
    undetermined: list[str]
    _draw: Any = field(default=None, compare=False)

    def plot(self, figure: Any = None) -> Any:
        """The fitted model over the data, as a matplotlib Figure."""
        return self._draw(new_figure(figure))
