"""A large array that is mostly zeros, as travel between thousands of places is."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import limits
from ..diagnostics import error
from .arrays import Floats, Positions

Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Sparse:
    """Zero but at some pairs of classes of two of its axes: its links. Any other axes are held whole."""

    shape: tuple[int, ...]
    pair: Pair
    keys: Positions  # in order; the first class times the length of the second axis, plus the second class
    values: Floats  # over the other axes, then the links

    @classmethod
    def of(cls, shape: tuple[int, ...], pair: Pair, flat: Positions, entries: Floats) -> Sparse:
        """From the elements that are not zero, and their places in the whole array."""
        positions = np.unravel_index(flat, shape)
        keys, link = np.unique(positions[pair[0]] * shape[pair[1]] + positions[pair[1]], return_inverse=True)
        values = np.zeros((*others(shape, pair), len(keys)))
        values[(*others(positions, pair), link)] = entries
        return cls(shape, pair, keys, values)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def ends(self) -> tuple[Positions, Positions]:
        """The first and the second class of each link."""
        return np.divmod(self.keys, self.shape[self.pair[1]])

    def has_the_links_of(self, other: Sparse) -> bool:
        return self.shape == other.shape and (self.keys is other.keys or np.array_equal(self.keys, other.keys))

    def __getitem__(self, positions: tuple[Any, ...]) -> Any:
        """Elements, by an array of positions for each axis."""
        wanted = positions[self.pair[0]] * self.shape[self.pair[1]] + positions[self.pair[1]]
        if not len(self.keys):
            return np.zeros(np.broadcast_shapes(*map(np.shape, positions)))
        link = np.minimum(np.searchsorted(self.keys, wanted), len(self.keys) - 1)
        return np.where(self.keys[link] == wanted, self.values[(*others(positions, self.pair), link)], 0.0)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        if math.prod(self.shape) > limits.ARRAY_ELEMENTS:
            sides = " by ".join(f"{size:,}" for size in self.shape)
            message = f"this needs the whole of a table of {sides}, past the limit of {limits.ARRAY_ELEMENTS:,} values"
            raise error("E215", message, None, "use fewer classes")
        array = np.zeros(self.shape, dtype)
        np.moveaxis(array, self.pair, (-2, -1))[(..., *self.ends)] = self.values
        return array


def others(items: Sequence[Any], pair: Pair) -> tuple[Any, ...]:
    """Those that belong to the other axes."""
    return tuple(item for axis, item in enumerate(items) if axis not in pair)


def longest_axes(shape: Sequence[int]) -> Pair:
    first, second = sorted(np.argsort(shape, kind="stable")[-2:].tolist())
    return first, second
