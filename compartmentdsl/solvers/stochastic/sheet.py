"""Formulas laid out as cells that native code keeps up to date. Here each is filled whole, by a kernel."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...compiler.kernel import Kernel, numbered
from ...compiler.loops import Program
from ...compiler.lower import lower
from ...system.description import CLOCK, Definition
from ...system.expressions import Expr, Index
from ...tables.arrays import Floats
from .classes import Census, Classes, Integers
from .native import record


class Column(NamedTuple):
    """A formula that is wanted in some classes."""

    value: Expr
    indices: tuple[Index, ...]
    classes: Classes


class Sheet(NamedTuple):
    cells: Floats  # what they hold at first
    places: list[Integers]  # for each column, the cell of each class
    kernels: Mapping[int, tuple[Kernel, int]]  # by the number of its routine, with the first cell that it fills
    fields: Mapping[str, Any]  # of the native record


class Kernels:
    """The kernels that fill some columns, with `cost`, the number of times that their loops go round."""

    def __init__(self, census: Census, memo: dict[Any, Any], columns: Sequence[Column], routine: int | None) -> None:
        """With no routine named, what reads the time is kept apart from what does not."""
        self._census, self._memo, self._columns = census, memo, columns
        self._wanted = [
            (
                routine or (record.TIMED if CLOCK in census.system.reads(value) else record.STEADY),
                Definition("value", tuple(index for index in indices if index in value.free), value),
            )
            for value, indices, _ in columns
        ]
        numbers = [routine] if routine else [record.STEADY, record.TIMED]
        self._arrays = {n: tuple(dict.fromkeys(array for own, array in self._wanted if own == n)) for n in numbers}
        nests = [nest for arrays in self._arrays.values() for nest in self._program(arrays).body]
        self.cost = sum(math.prod(census.shape(nest.loops)) * len(nest.stores) for nest in nests)

    def _program(self, arrays: tuple[Definition, ...]) -> Program:
        if ("loops", arrays) not in self._memo:
            self._memo["loops", arrays] = lower(self._census.system, numbered(arrays))
        program: Program = self._memo["loops", arrays]
        return program

    def sheet(self, first_cell: int) -> Sheet:
        census, kernels, size = self._census, {}, first_cell
        starts: dict[Definition, int] = {}
        for number, arrays in self._arrays.items():
            if arrays or number == record.STEADY:
                if ("kernel", arrays) not in self._memo:
                    self._memo["kernel", arrays] = Kernel(census.system, self._program(arrays))
                kernels[number] = (self._memo["kernel", arrays], size)
                layout = kernels[number][0].sizes(census.values)[1]
                starts |= {a: size + where.start for a, where in zip(arrays, layout.slices.values(), strict=True)}
                size += layout.size
        pairs = zip(self._wanted, self._columns, strict=True)
        places = [starts[array] + census.flat(array.indices, column.classes) for (_, array), column in pairs]
        return Sheet(np.zeros(size - first_cell), places, kernels, {})
