"""The method of characteristics: cohorts between nodes that move with the individuals, and the trapezoidal rule.

After Angulo and Lopez-Marcos, a node is added at each step and the most crowded is dropped. Here a cohort keeps its
number, not its density, so that heads are conserved exactly.
"""

from __future__ import annotations

import ctypes
import math
from typing import Any

import numpy as np

from ...compiler.kernel import address_of
from ...compiler.subset import DOUBLES
from ...tables.arrays import Floats
from ..native.cohorts import Shape
from ..programs import routines
from .scheme import Scheme
from .terms import Band, Terms

_MOST_TO_A_CELL = 8  # cohorts


class _Cohorts:
    """Those of one band: now, after the first half of a step's reactions, as the step is tried, and before the last."""

    def __init__(self, band: Band, density: Floats, crossing: float) -> None:
        """`crossing` is the number of steps in which the slowest line crosses a cell."""
        lines, cells = density.shape
        most = cells * (1 + math.ceil(min(crossing, _MOST_TO_A_CELL - 1) - 1e-9))
        self.band, self._call = band, routines("cohorts").call
        self._numbers, self._counts = np.empty((3, most + cells + 3)), np.empty((2, most + cells + 3), dtype=np.int64)
        pointers: list[Any] = [row.ctypes.data_as(DOUBLES) for row in self._numbers]
        pointers += [row.ctypes.data_as(ctypes.POINTER(ctypes.c_int64)) for row in self._counts]
        self._shape = Shape(lines, cells, most, most + 3, 0, *pointers)
        self._address = ctypes.addressof(self._shape)
        self.present, self._reacted, self.trial, self.earlier = np.zeros((4, lines, 2 * (most + 3)))
        self.present[:, 0], self.present[:, 1 : cells + 2] = cells, np.arange(cells + 1)
        self.present[:, most + 4 : most + 4 + cells] = density

    def absorb(self, records: Floats, change: Floats, scale: float) -> None:
        self._call["absorb"](self._address, address_of(records), address_of(self.band.of(change)), scale)

    def project(self, records: Floats, z: Floats) -> None:
        self._call["project"](self._address, address_of(records), address_of(self.band.of(z)))

    def react(self, h: float, reactions: Floats) -> None:
        self._reacted[:] = self.present
        self.absorb(self._reacted, reactions, h / 2)

    def carry(self, h: float, before: Floats, after: Floats, crossing: Floats) -> None:
        self.trial[:] = self._reacted
        self._call["carry"](self._address, address_of(self.trial), h, *map(address_of, (before, after, crossing)))

    def accept(self, h: float, reactions: Floats, z: Floats) -> None:
        """Finish the step with the reactions of its second half, and put the densities in z."""
        self.absorb(self.trial, reactions, h / 2)
        self._call["thin"](self._address, address_of(self.trial))
        self.project(self.trial, z)
        self.earlier, self.present, self.trial = self.present, self.trial, self.earlier


class Characteristics(Scheme):
    def __init__(self, terms: Terms) -> None:
        super().__init__(terms)
        self.cohorts: list[_Cohorts] = []
        self._start: tuple[float, Floats] = (math.nan, np.empty(0))
        self._reached = np.empty(0)

    def begin(self, t: float, z: Floats, step: float) -> None:
        for band, speeds in zip(self.terms.bands, self.terms.speeds(t, z), strict=True):
            slowest = float(np.abs(speeds).max(axis=1).min())
            self.cohorts.append(_Cohorts(band, band.of(z), 1 / (slowest * step + 1e-9)))
        self._reached = z

    def back_to(self, t: float) -> None:
        for each in self.cohorts:
            each.present, each.earlier = each.earlier, each.present
        start, self._reached = self._start
        self.step(start, t, self._reached)

    def step(self, t: float, end: float, z: Floats) -> Floats:
        terms, h = self.terms, end - t
        for each in self.cohorts:
            if not np.array_equal(each.band.of(z), each.band.of(self._reached)):  # an event has changed it
                each.absorb(each.present, z - self._reached, 1.0)
        new, edges = z, terms.ends(z)
        damping = h / 2 * np.maximum(terms.losses(t, z), 0)
        before = after = terms.rates(t, z, edges)
        first = last = terms.speeds(t, z)
        for attempt in self.attempts():
            carried, crossing = z + h / 2 * before.reactions, h / 2 * (before.inflows + after.inflows)
            for each, old, now in zip(self.cohorts, first, last, strict=True):
                if attempt == 0 or terms.reads_edges:
                    each.react(h, before.reactions)
                each.carry(h, old, now, crossing[each.band.rows])
                each.project(each.trial, carried)
            guess = (carried + h / 2 * after.reactions + damping * new) / (1 + damping)
            if self.has_settled(guess, new, attempt):
                break
            if terms.reads_edges:
                self._leaving(edges, crossing, h, first, last)
                before = terms.rates(t, z, edges)
            new = guess
            after, last = terms.rates(end, new, edges), terms.speeds(end, new)
        new = carried + h / 2 * after.reactions
        for each in self.cohorts:
            each.accept(h, after.reactions, new)
        self._start, self._reached = (t, z), new
        return new

    def _leaving(self, edges: Floats, left: Floats, h: float, first: list[Floats], last: list[Floats]) -> None:
        """The density at each end is that which, times the speed there, is what left in the step."""
        for band, old, now in zip(self.terms.bands, first, last, strict=True):
            passed = h / 2 * np.abs(old[:, :: band.cells] + now[:, :: band.cells])
            np.divide(left[band.rows], passed, out=edges[band.rows], where=passed > 1e-6)
