"""States under the names that results give them: a compartment's Erlang stages count as one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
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
    """The heads in each compartment, from a number or a list for each class."""
    system, numbers = values.system, values.at(values.start)
    parts: dict[str, list[Any]] = {}
    for name, value in state.items():
        parts.setdefault(name.partition("[")[0], []).append(value)
    sizes = {name: numbers.number(system.cell_size(name)) for name in system.compartments}
    return {name: sizes.get(name, 1.0) * np.sum(each, axis=0) for name, each in parts.items()}


class Classes:
    def __init__(self, values: Values) -> None:
        system, count = values.system, 0
        self.names: list[str] = []
        self.heads = heads(values)
        self.of_state = np.zeros(values.states.size, dtype=np.int64)
        for name, where in values.states.slices.items():
            stages = values.states.shapes[name][-1] if stage_of(name) in system.dims else 1
            self.of_state[where] = count + np.arange(where.stop - where.start) // stages
            shown = system.shown(name)
            self.names += [name + column.removeprefix(shown) for column in values.columns([shown])]
            count = len(self.names)

    def at(self, positions: Iterable[int]) -> list[str]:
        return [self.names[at] for at in np.unique(self.of_state[np.asarray(positions, dtype=np.int64)])]

    def totals(self, positions: Any, vector: Floats) -> dict[str, float]:
        classes, inverse = np.unique(self.of_state[positions], return_inverse=True)
        sums = np.bincount(inverse, vector, len(classes)) + 0.0
        return dict(zip((self.names[at] for at in classes), sums.tolist(), strict=True))

    def shares(self, positions: Any, vector: Floats) -> dict[str, float]:
        """Of the heads."""
        heads = vector * self.heads[positions]
        return self.totals(positions, heads / heads.sum())

    def worth(self, positions: Any, vector: Floats) -> dict[str, float]:
        """A left eigenvector, for one head in each class's first stage."""
        classes, first = np.unique(self.of_state[positions], return_index=True)
        each = (vector / self.heads[positions])[first] + 0.0
        return dict(zip((self.names[at] for at in classes), each.tolist(), strict=True))

    def named(self, name: str) -> Any:
        """The states of a compartment, or of one class."""
        plain = "".join(name.split()).replace('"', "")
        found = [
            at for at, known in enumerate(self.names) if plain in ("".join(known.split()), known.partition("[")[0])
        ]
        return np.flatnonzero(np.isin(self.of_state, found))
