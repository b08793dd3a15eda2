"""Upwind on the model's cells and on cells of half the width. Twice the second, less the first, is of second order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...system.description import Definition, System, centres_of
from ...system.expressions import ZERO, Const, Data, Expr
from ...system.values import Values
from ...tables.arrays import Classes, Floats
from .differences import Upwind
from .scheme import Scheme
from .terms import Split, Terms


class _Table:
    def __init__(self, array: Floats) -> None:
        self._array = array

    def arrange(self, axes: Sequence[Classes]) -> Floats:
        return self._array


class Extrapolated(Scheme):
    def __init__(self, terms: Terms, memo: dict[Any, Any]) -> None:
        super().__init__(terms)
        system = terms.values.system
        self._bases = {system.dims[band.axis].base for band in terms.bands}
        finer, key = self._finer(terms.values), ("finer", terms.values.sizes)
        if key not in memo:
            memo[key] = Split(finer.system)
        self._coarse, self._fine = Upwind(terms), Upwind(Terms(memo[key], finer))
        self._y_coarse, self._y_fine = np.empty(len(terms.order)), np.empty(len(self._fine.terms.order))
        self._reached = np.full(len(terms.order), np.nan)
        self._arrays = []  # for each state: where it is in the two runs, its shape, and which axes are halved
        for name, indices in terms.split.indices.items():
            dims = [index.dim for index in indices]
            shape = terms.values.at(0).shape(dims)
            self._arrays.append((terms.blocks[name], self._fine.terms.blocks[name], shape, self._halved(system, dims)))

    def use(self, values: Values) -> None:
        super().use(values)
        self._fine.use(self._finer(values))

    def step(self, t: float, end: float, z: Floats) -> Floats:
        for coarse, fine, shape, axes in self._arrays:
            if not np.array_equal(z[coarse], self._reached[coarse]):  # at the start, and after an event
                self._y_coarse[coarse], self._y_fine[fine] = z[coarse], _refined(z[coarse].reshape(shape), axes).ravel()
        middle = t + (end - t) / 2
        self._y_coarse = self._coarse.step(t, end, self._y_coarse)
        self._y_fine = self._fine.step(middle, end, self._fine.step(t, middle, self._y_fine))
        self._reached = -self._y_coarse
        for coarse, fine, shape, axes in self._arrays:
            paired = self._y_fine[fine].reshape([n for at, size in enumerate(shape) for n in (size, 1 + (at in axes))])
            self._reached[coarse] += 2 * paired.mean(axis=tuple(2 * axis + 1 for axis in axes)).ravel()
        return self._reached

    def _halved(self, system: System, dims: Sequence[str]) -> list[int]:
        return [at for at, dim in enumerate(dims) if system.dims[dim].base in self._bases]

    def _finer(self, values: Values) -> Values:
        """The user's parameters keep their values. The cells' widths and centres follow from the new sizes."""
        system, numbers = values.system, values.at(values.start)
        dims = {
            name: replace(dim, size=Const(2.0 * numbers.size(name))) if dim.base in self._bases else dim
            for name, dim in system.dims.items()
        }
        params: dict[str, Definition] = {}
        for name, param in system.params.items():
            if name in (dims[base].width.name for base in self._bases):
                value: Expr = Const(values.params[name] / 2)
            elif name in map(centres_of, system.axes):
                value = param.value
            elif param.indices:
                array = _refined(values.params[name], self._halved(system, param.dims))
                value = Data(_Table(array), param.dims, param.indices)
            else:
                value = Const(float(values.params[name]))
            params[name] = Definition(name, param.indices, value, param.span)
        compartments = {name: replace(each, value=ZERO) for name, each in system.compartments.items()}
        return Values(replace(system, dims=dims, params=params, compartments=compartments))


def _refined(array: Floats, axes: Sequence[int]) -> Floats:
    """Each cell as two with the same mean, along a slope that is limited so as to keep a jump sharp."""
    for axis in axes:
        cells = np.moveaxis(array, axis, 0)
        rises = np.diff(cells, axis=0)
        slopes = np.zeros(cells.shape)
        slopes[1:-1] = np.median([rises[:-1], rises[1:], slopes[1:-1]], axis=0)
        slopes[[0, -1]] = np.clip(slopes[[1, -2]], -4 * np.abs(cells[[0, -1]]), 4 * np.abs(cells[[0, -1]]))
        halves = np.stack([cells - slopes / 4, cells + slopes / 4], axis=1)
        array = np.moveaxis(halves.reshape(-1, *cells.shape[1:]), 0, axis)
    return array
