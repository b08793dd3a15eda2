"""Exact Jacobians, kept in the factored form that the loops give them.

A sum over all classes is one temporary, which reads each class and is read by each. As a node of its own it
costs 2n entries, where the Jacobian of the states alone would have n squared. So the derivative is a sparse
matrix A over temporaries w, then outputs, by temporaries, then states y: J = A_oy + A_ow (I - A_ww)^-1 A_wy.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..diagnostics import error
from ..system.algebra import choose, neg, op, operands
from ..system.derivative import Gradients
from ..system.description import Definition, System
from ..system.evaluate import Evaluator
from ..system.expressions import Expr, Index, Ref
from ..system.links import unfolded
from ..system.values import Layout, Values
from ..tables.arrays import Floats
from .kernel import Bound, Kernel, numbered
from .loops import Program, fused
from .lower import lower


class Partial(NamedTuple):
    """The derivative of one array's formula by one of the elements that it reads."""

    loops: tuple[Index, ...]
    target: Ref
    source: Ref
    array: Definition  # which holds it, over no more indices than it varies over
    sign: float


class Entries(NamedTuple):
    """The entries of A, in an order in which each temporary is complete before it is read."""

    rows: Any
    columns: Any
    places: Any  # in the kernel's output
    signs: Floats
    inner: Layout  # of the temporaries
    shape: tuple[int, int]  # of the Jacobian


class Jacobian:
    """`kernel` computes the arrays of the `partials`. `entries` places them in a matrix, and web.py in a web.

    `system` has a `let` for each temporary, and `temporaries` are those of them that depend on the variables.
    """

    def __init__(self, system: System, outputs: Sequence[Definition], variables: Sequence[str]) -> None:
        program = lower(system, numbered(outputs))
        self.variables, self.outputs = tuple(variables), program.outputs
        self.system = replace(unfolded(system), lets={**system.lets, **program.temporaries})
        self.temporaries: dict[str, Definition] = {}
        self.partials: list[Partial] = []
        arrays: dict[Expr, Definition] = {}
        gradients = Gradients(
            lambda ref: ref.name in self.temporaries or (ref.kind == "state" and ref.name in variables)
        )
        for nest in program.body:
            for target, value in nest.stores:
                for source, slope in gradients.of(value).items():
                    if nest.combine != "sum":
                        slope = choose(op("==", value, target), slope)
                    sign, slope = (-1.0, neg(slope)) if operands(slope, "neg") else (1.0, slope)
                    indices = tuple(index for index in nest.loops if index in slope.free)
                    array = arrays.setdefault(slope, Definition(f"partial {len(arrays)}", indices, slope))
                    self.partials.append(Partial(nest.loops, target, source, array, sign))
                    if target.name in program.temporaries:
                        self.temporaries[target.name] = program.temporaries[target.name]
        needed = [nest for nest in program.body if nest.stores[0].target.name in program.temporaries]
        body = (*needed, *fused(list(arrays.values())))
        self.kernel = Kernel(
            system, Program(program.prepare, body, program.temporaries, {a.name: a for a in arrays.values()})
        )

    def size(self, values: Values) -> tuple[int, int]:
        """The number of temporaries, and that of the entries if none is left out."""
        shape = Evaluator(self.system, values.params).shape
        inner = sum(math.prod(shape(array.dims)) for array in self.temporaries.values())
        return inner, sum(math.prod(shape([index.dim for index in partial.loops])) for partial in self.partials)

    def entries(self, values: Values, slopes: Floats | None = None) -> Entries:
        """Given the kernel's output, the entries that are zero in it are left out, and are never formed."""
        numbers = Evaluator(self.system, values.params)
        inner, outputs = (
            Layout({n: numbers.shape(a.dims) for n, a in d.items()}) for d in (self.temporaries, self.outputs)
        )
        states, stored = values.layout(self.variables), self.kernel.sizes(values)[1]
        found: list[list[Any]] = [[np.zeros(0, dtype=np.int64)] for _ in range(4)]
        count = 0
        for loops, target, source, array, sign in self.partials:
            where = stored.slices[array.name]
            kept = np.arange(where.stop - where.start) if slopes is None else np.flatnonzero(slopes[where])
            others = [index for index in loops if index not in array.indices]
            spread = numbers.shape([index.dim for index in others])
            count += len(kept) * math.prod(spread)
            if count > limits.ARRAY_ELEMENTS:
                raise error(
                    "E215", f"the model's Jacobian has more entries than the limit of {limits.ARRAY_ELEMENTS:,}"
                )
            positions = np.unravel_index(kept, stored.shapes[array.name]) if array.indices else ()
            grid = {index: at[:, None] for index, at in zip(array.indices, positions, strict=True)}
            grid |= {index: at.reshape(1, -1) for index, at in zip(others, np.indices(spread), strict=True)}
            row, column = _flat(numbers, grid, target, inner, outputs), _flat(numbers, grid, source, inner, states)
            for parts, part in zip(found, (row, column, where.start + kept[:, None], sign), strict=True):
                parts.append(np.broadcast_to(part, (len(kept), math.prod(spread))).ravel())
        rows, columns, places, signs = map(np.concatenate, found)
        return Entries(rows, columns, places, signs.astype(float), inner, (outputs.size, states.size))

    def at(self, values: Values, t: float, state: Floats, past: int | None = None) -> tuple[Floats, Entries]:
        """The entries that are not zero, and their values."""
        slopes = Bound(self.kernel, values)(t, state, past)
        entries = self.entries(values, slopes)
        return slopes[entries.places] * entries.signs, entries


def _flat(numbers: Evaluator, grid: dict[Index, Any], ref: Ref, inner: Layout, outer: Layout) -> Any:
    layout, start = (inner, 0) if ref.name in inner.slices else (outer, inner.size)
    flat: Any = 0
    for subscript, size in zip(ref.subs, layout.shapes[ref.name], strict=True):
        at = (
            grid[subscript]
            if isinstance(subscript, Index)
            else np.rint(numbers.on(subscript, grid, 2)).astype(np.int64)
        )
        flat = flat * size + np.clip(at, 0, size - 1)
    return start + layout.slices[ref.name].start + flat
