"""The rows of a run, with what is needed to label them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from ..system.values import Layout, Values
from ..tables.arrays import Floats


class Table(NamedTuple):
    values: Values
    layout: Layout
    t: Floats
    rows: Floats

    def array(self, name: str) -> Floats:
        return self.rows[:, self.layout.slices[name]].reshape(len(self.t), *self.layout.shapes[name])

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

    def coordinates(self, dim: str) -> Sequence[str] | list[int]:
        labels = self.values.labels[dim]
        return labels if self.values.system.dims[dim].labels is not None else list(map(int, labels))

    def dates(self) -> list[str] | None:
        calendar = self.values.system.calendar
        return calendar.dates(self.t.tolist()) if calendar else None
