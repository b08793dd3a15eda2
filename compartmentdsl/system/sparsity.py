"""Which tables are held as their links, and working out such a table without making the whole of it."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .. import limits
from ..tables.arrays import Positions
from ..tables.sparse import Pair, Sparse, longest_axes, others
from .description import Definition, System, is_internal
from .evaluate import LARGEST_GRID, Evaluator
from .expressions import ONE, ZERO, Data, Expr, Index, Op, Ref
from .links import assuming, fewest, through_wide_lets, within

LEAST_PAIRS = 40_000  # in a table that is worth holding as links
MOST_FILLED = 0.12  # the share of them that may be links. Past it, products of whole matrices are quicker.


def pair_to_link(numbers: Evaluator, formula: Definition) -> Pair | None:
    """A table's two longest axes, unless it is small, or no larger than a compartment."""
    system = numbers.system
    if len(formula.indices) < 2 or is_internal(formula.name) or formula.name in system.remembered:
        return None
    shape = numbers.shape(formula.dims)
    first, second = longest_axes(shape)
    bases = sorted(system.dims[formula.dims[axis]].base for axis in (first, second))
    for compartment in system.compartments.values():
        own = [system.dims[dim].base for dim in compartment.dims]
        if all(own.count(base) >= bases.count(base) for base in bases):
            return None
    is_wanted = shape[first] * shape[second] >= LEAST_PAIRS and formula.name not in system.set_targets
    return (first, second) if is_wanted else None


def linked(
    numbers: Evaluator, formula: Definition, pair: Pair, if_worth_it: bool, is_steady: bool, earlier: Sparse | None
) -> Sparse | None:
    """None, only with `if_worth_it`, if the table is too full, or if `set` could change where its links are."""
    shape, value = numbers.shape(formula.dims), through_wide_lets(numbers.system, formula.value)
    most = MOST_FILLED * shape[pair[0]] * shape[pair[1]] if if_worth_it else math.inf
    keys = _implied(numbers, value, formula.indices, pair)
    if keys is None and (is_steady or not if_worth_it):
        keys = _searched(numbers, value, formula.indices, pair, most)
        # Links that have come to zero are kept, so that all that was laid out for them still serves.
        if keys is not None and earlier and earlier.shape == shape and np.isin(keys, earlier.keys).all():
            keys = earlier.keys
    if keys is None or len(keys) > most:
        return None
    ends = dict(zip((formula.indices[axis] for axis in pair), np.divmod(keys, shape[pair[1]]), strict=True))
    return Sparse(shape, pair, keys, numbers.over_links(value, others(formula.indices, pair), ends))


def _implied(numbers: Evaluator, value: Expr, indices: tuple[Index, ...], pair: Pair) -> Positions | None:
    """The links that the form of a formula allows: those of the tables that it reads, and where two indices meet."""
    i, j = (indices[axis] for axis in pair)
    places = {part: found for part in within(value, [i, j]) if (found := _places(numbers, part, i, j))}

    def suffice(parts: list[Expr]) -> bool:
        absent = {part: ONE if isinstance(part, Op) and part.name == "!=" else ZERO for part in parts}
        return assuming(value, [i, j], absent.get) == ZERO

    needed = fewest(places, suffice)
    if needed is None:
        return None
    ends = [places[part]() for part in needed]
    return np.unique(np.concatenate([np.arange(0), *(end[i] * numbers.size(j.dim) + end[j] for end in ends)]))


def _places(numbers: Evaluator, part: Expr, i: Index, j: Index) -> Callable[[], dict[Index, Positions]] | None:
    """How to list the pairs of classes at which a part of a formula has other than its usual value."""
    if isinstance(part, Ref | Data) and {i, j} <= set(part.subs):
        table = numbers.table(part) if isinstance(part, Data) else numbers.arrays.get(part.name)
        if isinstance(table, Sparse) and {part.subs[axis] for axis in table.pair} == {i, j}:
            order = (i, j) if part.subs[table.pair[0]] == i else (j, i)
            return lambda: dict(zip(order, table.ends, strict=True))
    if isinstance(part, Op) and part.name in ("==", "!="):
        for (one, two), (side, rest) in ((a, b) for a in ((i, j), (j, i)) for b in (part.args, part.args[::-1])):
            if side == one and rest.free <= {two} and numbers.system.reads(rest).isdisjoint(_moving(numbers.system)):
                return lambda: _meeting(numbers, one, two, rest)
    return None


def _moving(system: System) -> set[str]:
    """In a model with `set`, any parameter that is a user's."""
    return {name for name in system.params if not is_internal(name)} if system.set_targets else set()


def _meeting(numbers: Evaluator, one: Index, two: Index, position: Expr) -> dict[Index, Positions]:
    at = numbers.over(position, [two])
    kept = np.flatnonzero((at >= 0) & (at < numbers.size(one.dim)))
    return {one: at[kept].astype(np.intp), two: kept}


def _searched(numbers: Evaluator, value: Expr, indices: tuple[Index, ...], pair: Pair, most: float) -> Positions | None:
    """Every pair is tried, some rows at a time. None once there are more than `most` links."""
    i, j = (indices[axis] for axis in pair)
    rest, shape = others(indices, pair), numbers.shape([index.dim for index in indices])
    if math.prod(shape) > limits.ARRAY_ELEMENTS:
        numbers.over(value, indices)  # which refuses
    rows, width = shape[pair[0]], shape[pair[1]]
    stride, count, found = max(1, min(LARGEST_GRID * rows // math.prod(shape), rows // 7)), 0, []
    for start in range(0, rows, stride):
        block = np.arange(start, min(rows, start + stride))
        values = numbers.over_links(value, rest, {i: block[:, None], j: np.arange(width)[None, :]})
        found.append(start * width + np.flatnonzero((values != 0).any(axis=tuple(range(len(rest))))))
        if (count := count + len(found[-1])) > most:
            return None
    return np.concatenate(found)
