"""The rows of a run, with what is needed to label them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..system.values import Layout, Values
from ..tables.arrays import Floats

BAND = (0.05, 0.95)  # the quantiles that bound the band of an ensemble


class Chance(NamedTuple):
    """How the runs of a stochastic method came about, and when each died out."""

    method: str
    seed: int
    vital: tuple[str, ...]  # a run has died out when these compartments are empty for good
    lasted: Floats  # for each run, the number of rows before that


def median_and_band(by_run: Floats) -> Floats:
    """Each of the three is a value that some run has, so that counts stay whole."""
    return np.quantile(by_run, (0.5, *BAND), axis=0, method="inverted_cdf")


class Table(NamedTuple):
    values: Values
    layout: Layout
    t: Floats
    rows: Floats  # one for each time, run after run
    chance: Chance | None = None

    @property
    def runs(self) -> int:
        return len(self.chance.lasted) if self.chance else 1

    @property
    def leading(self) -> tuple[int, ...]:
        return (self.runs, len(self.t)) if self.chance else (len(self.t),)

    def leading_axes(self) -> dict[str, Any]:
        """The axes that come before an array's own, with their coordinates."""
        return {"run": np.arange(1, self.runs + 1), "t": self.t} if self.chance else {"t": self.t}

    def by_run(self, name: str | None = None) -> Floats:
        """The columns of one array, or all, by run, time and column."""
        rows = self.rows.reshape(self.runs, len(self.t), self.layout.size)
        return rows if name is None else rows[..., self.layout.slices[name]]

    def array(self, name: str) -> Floats:
        return self.rows[:, self.layout.slices[name]].reshape(*self.leading, *self.layout.shapes[name])

    def width(self, dim: str) -> float:
        """Of a cell of a continuous axis, and 1 for a class."""
        dimension = self.values.system.dims[dim]
        return float(self.values.params[dimension.width.name]) if dimension.is_continuous else 1.0

    def heads(self, name: str, kept: Sequence[str] = ()) -> Floats:
        """A compartment added up, or integrated, over all its dimensions but these. It is by run and time first."""
        dims, array = self.dims(name), self.array(name).reshape(self.runs, len(self.t), *self.layout.shapes[name])
        over = [at for at, dim in enumerate(dims) if dim not in kept]
        summed: Floats = array.sum(axis=tuple(2 + at for at in over))
        return summed * math.prod(self.width(dims[at]) for at in over)

    def died_out(self) -> Floats:
        assert self.chance
        return np.searchsorted(np.sort(self.chance.lasted), np.arange(len(self.t)), "right") / max(self.runs, 1)

    def dims(self, name: str) -> tuple[str, ...]:
        system = self.values.system
        return system.definition(system.shown(name)).dims

    def axes(self, name: str) -> dict[str, str]:
        """A distinct name for each dimension of an array, and the dimension. The second `age` of two is `age_2`."""
        dims = self.dims(name)
        return {f"{dim}_{dims[:at].count(dim) + 1}" if dim in dims[:at] else dim: dim for at, dim in enumerate(dims)}

    def all_axes(self) -> dict[str, str]:
        return {axis: dim for name in self.layout.slices for axis, dim in self.axes(name).items()}

    def classes(self, name: str) -> list[tuple[str, ...]]:
        return list(itertools.product(*(self.values.labels[dim] for dim in self.dims(name))))

    def columns(self) -> list[str]:
        return [f"{name}[{','.join(c)}]" if c else name for name in self.layout.slices for c in self.classes(name)]

    def coordinates(self, dim: str) -> Sequence[Any]:
        if dim in self.values.system.axes:
            return list(self.values.centres(dim))
        labels = self.values.labels[dim]
        return labels if self.values.system.dims[dim].labels is not None else list(map(int, labels))

    def dates(self) -> list[str] | None:
        calendar = self.values.system.calendar
        return calendar.dates(self.t.tolist()) if calendar else None
