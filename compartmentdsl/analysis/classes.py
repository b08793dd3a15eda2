"""States under the names that results give them: a compartment's Erlang stages count as one."""

from __future__ import annotations

import bisect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..system.description import stage_of
from ..system.values import Values
from ..tables.arrays import Floats


def heads(values: Values) -> Floats:
    """How many heads a unit of each state is: 1, or for a density the size of its cell."""
    system, numbers = values.system, values.at(values.start)
    sizes = {
        name: numbers.number(system.cell_size(name)) if name in system.compartments else 1
        for name in values.states.slices
    }
    return values.states.pack(sizes)


def head_counts(values: Values, state: Mapping[str, Any]) -> dict[str, Any]:
    """The heads in each compartment, from a number or a list for each class. Those of one compartment are together."""
    system, numbers = values.system, values.at(values.start)
    names, amounts, found = list(state), np.array(list(state.values())), {}
    while (start := len(names) - len(amounts)) < len(names):
        name = names[start].partition("[")[0]
        count = bisect.bisect(names, False, start, key=lambda other: other.partition("[")[0] != name) - start
        size = numbers.number(system.cell_size(name)) if name in system.compartments else 1.0
        found[name], amounts = size * amounts[:count].sum(axis=0), amounts[count:]
    return found


def by_compartment(values: Values, state: Mapping[str, float], most: int) -> dict[str, float]:
    """A state for a table of at most so many rows. Past that, each compartment's classes are added up."""
    if len(state) <= most:
        return dict(state)
    return {name + " (total)" * (name not in state): total for name, total in head_counts(values, state).items()}


class Classes:
    def __init__(self, values: Values) -> None:
        system, count = values.system, 0
        self.names: list[str] = []
        self.heads = heads(values)
        self.of_state = np.zeros(values.states.size, dtype=np.int64)
        for name, where in values.states.slices.items():
            stages = values.states.shapes[name][-1] if stage_of(name) in system.dims else 1
            self.of_state[where] = count + np.arange(where.stop - where.start) // stages
            self.names += _names(name, [values.labels[dim] for dim in system.definition(system.shown(name)).dims])
            count = len(self.names)

    def _distinct(self, positions: Any) -> tuple[list[str], Any]:
        """The names of the classes that these states are in, and where each starts among them. They are in order."""
        classes = self.of_state[np.asarray(positions, dtype=np.int64)]
        starts = np.flatnonzero(np.diff(classes, prepend=-1))
        if len(starts) and classes[-1] - classes[0] == len(starts) - 1:
            return self.names[classes[0] : classes[-1] + 1], starts
        return [self.names[at] for at in classes[starts].tolist()], starts

    def at(self, positions: Any) -> list[str]:
        return self._distinct(np.sort(positions))[0]

    def totals(self, positions: Any, vector: Floats) -> dict[str, float]:
        order = np.argsort(positions, kind="stable")
        names, starts = self._distinct(positions[order])
        return dict(zip(names, (np.add.reduceat(vector[order], starts) + 0.0).tolist(), strict=True))

    def shares(self, positions: Any, vector: Floats) -> dict[str, float]:
        """Of the heads."""
        heads = vector * self.heads[positions]
        return self.totals(positions, heads / heads.sum())

    def worth(self, positions: Any, vector: Floats) -> dict[str, float]:
        """A left eigenvector, for one head in each class's first stage, with a sum of 1."""
        order = np.argsort(positions, kind="stable")
        names, starts = self._distinct(positions[order])
        each = (vector / self.heads[positions])[order[starts]]
        return dict(zip(names, (each / (each.sum() or 1.0) + 0.0).tolist(), strict=True))

    def named(self, name: str) -> Any:
        """The states of a compartment, or of one class."""
        plain = "".join(name.split()).replace('"', "")
        found = [
            at for at, known in enumerate(self.names) if plain in ("".join(known.split()), known.partition("[")[0])
        ]
        return np.flatnonzero(np.isin(self.of_state, found))


def _names(name: str, axes: Sequence[Sequence[str]]) -> list[str]:
    names = [name]
    for at, labels in enumerate(axes):
        ends = [f"{',' if at else '['}{label}{']' * (at == len(axes) - 1)}" for label in labels]
        names = [start + end for start in names for end in ends]
    return names
