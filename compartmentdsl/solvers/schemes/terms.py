"""What the transport schemes know of a model: its reactions, inflows and speeds, from native kernels.

The schemes work on z: the state with the drifting densities first, each laid out in lines along its axis.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ...compiler.kernel import Bound, Kernel
from ...diagnostics import Span
from ...system.algebra import add
from ...system.description import Definition, System
from ...system.values import Values
from ...tables.arrays import Floats
from . import apart


class Formulas:
    """Arrays that are worked out again only if they can have changed."""

    def __init__(self, system: System, arrays: Sequence[Definition]) -> None:
        self.kernel = Kernel(system, arrays)
        self.is_constant = all(system.is_constant(array.value) for array in arrays)
        self.reads_state = bool(system.states_read(*(array.value for array in arrays)))


class Split:
    """The native code of one system, for every set of parameters."""

    def __init__(self, system: System) -> None:
        self.drifts = apart.movements(system, "drift")
        self.indices = {drift.compartment: apart.along(system, drift) for drift in self.drifts}
        self.indices |= {name: state.indices for name, state in system.states.items() if name not in self.indices}
        reacting, reactions, inflows = apart.without_drift(system)
        arrays = [Definition(name, indices, reactions[name]) for name, indices in self.indices.items()] + inflows
        self.rates = Kernel(reacting, arrays)
        self.reads_edges = not reacting.reads(*(array.value for array in arrays)).isdisjoint(reacting.inputs)
        self.speeds = Formulas(
            system,
            [
                Definition("speed", apart.along(system, drift)[: -1 if end else None], apart.speed(system, drift, end))
                for end in (*apart.ENDS, None)
                for drift in self.drifts
            ],
        )
        losses = {name: add(apart.losses(system, name), apart.spreading(system, name, 1)) for name in self.indices}
        self.losses = Formulas(system, [Definition(name, self.indices[name], losses[name]) for name in losses])


class Band(NamedTuple):
    """The lines of all the densities that drift along one axis."""

    axis: str
    cells: int
    is_periodic: bool
    block: slice  # in z
    rows: slice  # among all lines
    span: Span

    def of(self, z: Floats) -> Floats:
        return z[self.block].reshape(-1, self.cells)


class Rates(NamedTuple):
    reactions: Floats  # laid out like z
    inflows: Floats  # for each line and end, as the rate at which it fills one cell


class Terms:
    def __init__(self, split: Split, values: Values) -> None:
        self.split, self.reads_edges = split, split.reads_edges
        self.past: int | None = None  # the address of the run's record of its past
        system, states = values.system, values.states
        self.blocks: dict[str, slice] = {}
        parts: list[Any] = []
        for name, indices in split.indices.items():
            positions = states.positions([name]).reshape(states.shapes[name])
            start = sum(map(len, parts))
            parts.append(positions.transpose([system.states[name].indices.index(i) for i in indices]).ravel())
            self.blocks[name] = slice(start, start + positions.size)
        self.order = np.concatenate(parts)  # z is state[order]
        self.starts = np.array([block.start for block in self.blocks.values()])
        self.bands = list(self._bands(values))
        self._size, self._lines = states.size, self.bands[-1].rows.stop
        self._places = slice(0, states.size) if (np.diff(self.order) == 1).all() else self.order
        self._given = np.empty(states.size + 2 * self._lines)
        self.use(values)

    def _bands(self, values: Values) -> Iterator[Band]:
        row = 0
        for axis, group in groupby(self.split.drifts, key=lambda drift: drift.axis):
            drifts, cells = list(group), len(values.centres(axis))
            block = slice(self.blocks[drifts[0].compartment].start, self.blocks[drifts[-1].compartment].stop)
            rows = slice(row, row := row + (block.stop - block.start) // cells)
            yield Band(axis, cells, values.system.dims[axis].periodic, block, rows, drifts[0].span)

    def use(self, values: Values) -> None:
        split, self.values = self.split, values
        self._rates, self._speeds, self._losses = (
            Bound(kernel, values) for kernel in (split.rates, split.speeds.kernel, split.losses.kernel)
        )
        self._known_speeds: list[Floats] = []
        self._known_losses: Floats | None = None

    def ends(self, z: Floats) -> Floats:
        """The first and the last cell of each line."""
        return np.concatenate([band.of(z)[:, :: band.cells - 1] for band in self.bands])

    def rates(self, t: float, z: Floats, edges: Floats) -> Rates:
        """`edges` is the density at each end of each line, which counts where individuals leave."""
        if self.reads_edges:
            self._given[self._size :] = edges.T.ravel()
        found = self._call(self._rates, t, z)
        return Rates(found[: self._size], found[self._size :].reshape(2, -1).T.copy())

    def speeds(self, t: float, z: Floats) -> list[Floats]:
        """For each band, at the edges of the cells of each line, in cells per unit of time."""
        if not (self._known_speeds and self.split.speeds.is_constant):
            found, self._known_speeds = self._call(self._speeds, t, z), []
            ends, centres = found[: 2 * self._lines].reshape(2, -1).T, found[2 * self._lines :]
            for band in self.bands:
                inner = band.of(centres)
                faces = np.empty((len(inner), band.cells + 1))
                faces[:, 1:-1] = (inner[:, 1:] + inner[:, :-1]) / 2
                faces[:, :: band.cells] = (inner[:, :1] + inner[:, -1:]) / 2 if band.is_periodic else ends[band.rows]
                self._known_speeds.append(faces)
        return self._known_speeds

    def fastest(self, t: float, z: Floats) -> float:
        """A speed that is not a number is left for the run to find."""
        return max(float(np.fmax.reduce(np.abs(speeds), axis=None, initial=0)) for speeds in self.speeds(t, z))

    def losses(self, t: float, z: Floats) -> Floats:
        """How fast all but drift undoes a small change in each state. It is below 0 for one that multiplies."""
        if self._known_losses is None or not self.split.losses.is_constant:
            found = self._call(self._losses, t, z)
            self._known_losses = found if math.isfinite(found.sum()) else np.where(np.isfinite(found), found, 0.0)
        return self._known_losses

    def _call(self, kernel: Bound, t: float, z: Floats) -> Floats:
        self._given[self._places] = z
        return kernel(t, self._given, self.past)
