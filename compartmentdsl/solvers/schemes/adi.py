"""Alternating directions: the scheme of Douglas, which in two dimensions is that of Peaceman and Rachford.

Only diffusion is implicit, along one axis at a time. The rest is explicit, and a second round of the same solves
brings it to second order, as in the scheme of Craig and Sneyd.
"""

from __future__ import annotations

import math

import numpy as np

from ...compiler.kernel import Bound, address_of
from ...system.description import Definition
from ...tables.arrays import Floats
from ..programs import routines
from ..stepper import Stepper
from ..times import grid
from . import apart
from .terms import Formulas


class _Direction:
    """The diffusion of one density along one axis, as a tridiagonal matrix A."""

    def __init__(self, block: slice, shape: tuple[int, ...], axis: int, is_periodic: bool) -> None:
        self.block, self._is_periodic = block, is_periodic
        self._shape = (math.prod(shape[:axis]), shape[axis], math.prod(shape[axis + 1 :]))
        self._work = np.empty(math.prod(shape[axis:]))
        self.lower = self.upper = np.empty(0)

    def use(self, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper = lower.reshape(self._shape), upper.reshape(self._shape)

    def times(self, vector: Floats) -> Floats:
        x = vector.reshape(self._shape)
        below, above = np.roll(x, 1, axis=1), np.roll(x, -1, axis=1)
        if not self._is_periodic:
            below[:, 0] = above[:, -1] = 0
        return np.ravel(self.lower * (below - x) + self.upper * (above - x))

    def solve(self, tau: float, vector: Floats) -> None:
        """Divide by I - tau A, in place. On a ring, the two ends are then two more unknowns of each line."""
        x = self._open(tau, vector.reshape(self._shape))
        if self._is_periodic:
            by_last, by_first = np.zeros((2, *self._shape))
            by_last[:, 0], by_first[:, -1] = tau * self.lower[:, 0], tau * self.upper[:, -1]
            by_last, by_first = self._open(tau, by_last), self._open(tau, by_first)
            a, b, c, d = 1 - by_first[:, :1], -by_last[:, :1], -by_first[:, -1:], 1 - by_last[:, -1:]
            first, last = d * x[:, :1] - b * x[:, -1:], a * x[:, -1:] - c * x[:, :1]
            x += (by_first * first + by_last * last) / (a * d - b * c)

    def _open(self, tau: float, x: Floats) -> Floats:
        arrays = map(address_of, (self.lower, self.upper, x, self._work))
        routines("sweeps").call["thomas"](*self._shape, tau, *arrays)
        return x


class Alternating:
    def __init__(self, stepper: Stepper) -> None:
        self._stepper, values, memo = stepper, stepper.values, stepper.programs.memo
        system, diffusions = values.system, apart.movements(values.system, "diffuse")
        if "exchanges" not in memo:
            arrays = [
                Definition("exchange", system.compartments[each.compartment].indices, rate)
                for each in diffusions
                for rate in apart.exchanges(system, each)
            ]
            memo["exchanges"] = Formulas(system, arrays)
        self._formulas: Formulas = memo["exchanges"]
        self._directions = [
            _Direction(
                values.states.slices[name],
                values.states.shapes[name],
                system.compartments[name].dims.index(axis),
                system.dims[axis].periodic,
            )
            for _, name, axis, *_ in diffusions
        ]
        self._values = values
        self._rhs, self._exchanges = Bound(stepper.programs.rhs, values), Bound(self._formulas.kernel, values)
        self._is_known = False

    def step(self) -> tuple[float, Floats]:
        stepper, run = self._stepper, self._stepper.run
        if stepper.values is not self._values:
            self._values, self._is_known = stepper.values, False
            self._rhs.use(stepper.values)
            self._exchanges.use(stepper.values)
        assert stepper.plan.step
        end = grid(stepper.values.start, stepper.plan.step).after(run.t, run.stop)
        y, half = stepper.vector(run.y), (end - run.t) / 2
        slope = self._rhs(run.t, y, run.past)
        self._linearise(run.t, y)
        change = self._solved(half, 2 * half * slope)
        ahead = y + change
        slope += self._rhs(end, ahead, run.past)
        self._linearise(end, ahead)
        for direction in self._directions:
            slope[direction.block] -= direction.times(change[direction.block])
        return end, y + self._solved(half, half * slope)

    def _linearise(self, t: float, y: Floats) -> None:
        if not self._is_known:
            rates = list(self._exchanges.layout.unpack(self._exchanges(t, y, self._stepper.run.past)).values())
            for direction, lower, upper in zip(self._directions, rates[::2], rates[1::2], strict=True):
                direction.use(lower, upper)
            self._is_known = self._formulas.is_constant

    def _solved(self, tau: float, vector: Floats) -> Floats:
        for direction in self._directions:
            direction.solve(tau, vector[direction.block])
        return vector
