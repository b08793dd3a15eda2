"""The factored Jacobian of jacobian.py, never assembled.

Contacts between 85 ages in each of 3,000 patches are 21 million entries, but only one small matrix, used 3,000 times.
Each partial derivative is kept in that form, so a product with the Jacobian costs about what the formulas do.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..system.evaluate import Evaluator
from ..system.expressions import Index, Ref
from ..system.values import Values
from ..tables.arrays import Floats
from .jacobian import Jacobian
from .kernel import Bound

HEAVY = 100_000  # entries that repeating may add, before a Jacobian is better left unassembled
_CHUNK = 40_000  # numbers that are gathered at once, so that they stay in the cache


class Array(NamedTuple):
    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def along(self, dim: str, offsets: Any) -> Any:
        """The position of these elements along one of its dimensions."""
        axis = self.dims.index(dim)
        return offsets // math.prod(self.shape[axis + 1 :]) % self.shape[axis]


class Side:
    """The elements `offsets[k] + repeats[s]` of an array, as a matrix."""

    def __init__(self, array: Array, offsets: Any, repeats: Any) -> None:
        self.array, self.offsets, self.repeats = array, offsets, repeats
        self._shape = len(offsets), len(repeats)
        flat = offsets[:, None] + repeats
        whole = np.arange(array.size if flat.size == array.size else 0)
        self._order: Any = next((order for order in "CF" if np.array_equal(flat.ravel(order), whole)), None)
        self._flat = None if self._order else flat

    @classmethod
    def whole(cls, array: Array) -> Side:
        side = cls(array, np.arange(array.size), np.zeros(1, dtype=np.int64))
        side.offsets = side.offsets.astype(np.int32)
        return side

    def read(self, vector: Floats) -> Any:
        return vector[self._flat] if self._flat is not None else vector.reshape(self._shape, order=self._order)

    def written(self, matrix: Floats) -> Any:
        if self._flat is None:
            return matrix.ravel(self._order)
        return np.bincount(self._flat.ravel(), matrix.ravel(), self.array.size)


class Link:
    """`target[k, s]` gains `matrix[k, l] * source[l, s]`."""

    def __init__(self, target: Side, source: Side, matrix: Any) -> None:
        self.target, self.source, self.matrix = target, source, sparse.csr_array(matrix)

    @cached_property
    def entries(self) -> Any:
        return self.matrix.tocoo()

    @property
    def pattern(self) -> list[Any]:
        sides = [part for side in (self.target, self.source) for part in (side.offsets, side.repeats)]
        return [self.matrix.indptr, self.matrix.indices, np.sign(self.matrix.data), *sides]

    @cached_property
    def is_pointwise(self) -> bool:
        is_whole = len(self.target.repeats) == 1 and self.target.array.shape == self.source.array.shape
        return is_whole and _is_diagonal(self.matrix)

    @cached_property
    def _weights(self) -> Any:
        if self.is_pointwise:
            diagonal = self.matrix.diagonal()
            return diagonal[0] if (diagonal == diagonal[0]).all() else diagonal
        return self.matrix.toarray() if 8 * self.matrix.nnz > math.prod(self.matrix.shape) else self.matrix

    def __call__(self, vector: Floats, transposed: bool = False) -> Any:
        if self.is_pointwise:
            return self._weights * vector
        if transposed:
            return self.source.written(self._weights.T @ self.target.read(vector))
        return self.target.written(self._weights @ self.source.read(vector))

    def __abs__(self) -> Link:
        return self if self.matrix.data.min() >= 0 else Link(self.target, self.source, abs(self.matrix))

    def carried(self, worth: Floats, amount: Floats) -> Floats:
        """For each entry, the worth at its target times what it brings there, over all the repeats."""
        entries, left, right = self.entries, self.target.read(worth), self.source.read(amount)
        if isinstance(self._weights, np.ndarray):
            return np.asarray(entries.data * (left @ right.T)[entries.row, entries.col])
        left, right, step = np.ascontiguousarray(left), np.ascontiguousarray(right), 1 + _CHUNK // left.shape[1]
        sums = [
            np.einsum("ks,ks->k", left[entries.row[at : at + step]], right[entries.col[at : at + step]])
            for at in range(0, entries.nnz, step)
        ]
        return np.asarray(entries.data * np.concatenate(sums))


class Web:
    """Links between arrays, from the variables through the temporaries to the outputs."""

    def __init__(self, links: list[Link], variables: list[Array], outputs: list[Array]) -> None:
        self.links, self.variables, self.outputs = links, variables, outputs

    @property
    def is_heavy(self) -> bool:
        return sum(link.matrix.nnz * (len(link.target.repeats) - 1) for link in self.links) >= HEAVY

    def __abs__(self) -> Web:
        return self._sizes

    @cached_property
    def _sizes(self) -> Web:
        return Web([abs(link) for link in self.links], self.variables, self.outputs)

    def has_the_pattern_of(self, other: Web) -> bool:
        """Of two that come from one Jacobian."""
        return len(self.links) == len(other.links) and all(
            (a.target.array, a.source.array) == (b.target.array, b.source.array)
            and all(map(np.array_equal, a.pattern, b.pattern))
            for a, b in zip(self.links, other.links, strict=True)
        )

    def islands(self) -> Any:
        """A label for each state, shared by those that any chain of links joins. An output counts as its variable."""
        starts, count = {}, 0
        inner = [side.array for link in self.links for side in (link.target, link.source)]
        for array in dict.fromkeys([*self.variables, *(array for array in inner if array not in self.outputs)]):
            starts[array.name], count = count, count + array.size
        starts |= {o.name: starts[v.name] for o, v in zip(self.outputs, itertools.cycle(self.variables))}
        edges = []
        for link in self.links:  # each row and column is joined to the first of its own part of the small matrix
            sides = link.target, link.source
            places = np.concatenate([starts[s.array.name] + s.offsets[:, None] + s.repeats for s in sides])
            both = sparse.block_array([[None, link.matrix], [link.matrix.T, None]])
            labels = csgraph.connected_components(both, directed=False)[1]
            edges.append([places.ravel(), places[np.unique(labels, return_index=True)[1][labels]].ravel()])
        rows, columns = np.concatenate(edges, axis=1, dtype=np.int32)
        graph = sparse.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=(count, count))
        return csgraph.connected_components(graph, directed=False)[1][: sum(array.size for array in self.variables)]

    def diagonals(self) -> list[Floats]:
        """What each variable does to its own class of the last outputs, by links that keep the class."""
        web = Web([link for link in self.links if link.is_pointwise], self.variables, self.outputs)
        pairs = zip(self.variables, self.outputs[-len(self.variables) :], strict=True)
        found = [(web.value(output, {array.name: np.ones(array.size)}), array) for array, output in pairs]
        return [np.zeros(array.size) if diagonal is None else diagonal for diagonal, array in found]

    def losses(self) -> Floats | None:
        """For each output, the negative part of its slope by its own class. None if any other slope has one."""
        sizes, count = abs(self), sum(array.size for array in self.variables)
        shares = []
        for x in (np.ones(count), np.random.default_rng(0).uniform(1, 2, count)):
            whole = sizes.product(x).reshape(-1, count)
            shares.append((whole - self.product(x).reshape(-1, count)) / (2 * x))
        return None if (np.abs(shares[0] - shares[1]) > 1e-12 * whole).any() else shares[0]

    def direct(self, target: Array, source: Array) -> Any:
        """The assembled links from one array straight to another that do not keep the class, if there are any."""
        plain = (link for link in self.links if len(link.target.repeats) == 1 and not link.is_pointwise)
        return next((link.matrix for link in plain if (link.target.array, link.source.array) == (target, source)), None)

    def value(self, array: Array, known: dict[str, Any], transposed: bool = False) -> Any:
        """That of one array, from those that are known, to which it adds. None stands for zeros."""
        if array.name not in known:
            found = None
            for link in self.links:
                to, of = (link.source, link.target) if transposed else (link.target, link.source)
                if to.array.name == array.name and (given := self.value(of.array, known, transposed)) is not None:
                    part = link(given, transposed)
                    found = part if found is None else np.add(found, part, out=found)
            known[array.name] = found
        return known[array.name]

    def product(self, vector: Floats) -> Floats:
        parts = np.split(vector, np.cumsum([array.size for array in self.variables])[:-1])
        known = {array.name: part if part.any() else None for array, part in zip(self.variables, parts, strict=True)}
        return np.concatenate([np.zeros(o.size) if (v := self.value(o, known)) is None else v for o in self.outputs])


class _Inseparable(Exception):
    """A subscript mixes the indices of a slope with those that it is repeated over."""


def is_heavy(jacobian: Jacobian, values: Values) -> bool:
    """Whether its web may be, which takes no numbers to tell."""
    shape, count = Evaluator(jacobian.system, values.params).shape, 0
    for loops, target, source, array, _ in jacobian.partials:
        mixes = not (set(loops) <= set(target.subs) or set(loops) <= set(source.subs))
        count += math.prod(shape([i.dim for i in loops])) if mixes and len(array.indices) < len(loops) else 0
    return count >= HEAVY


def web(jacobian: Jacobian, values: Values, t: float, state: Floats, even_light: bool = False) -> Web | None:
    """None if it is better assembled, if a slope is not finite, or if one does not have the form of a link."""
    numbers = Evaluator(jacobian.system, values.params)
    variables = {name: values.system.states[name] for name in jacobian.variables}
    arrays = {
        name: Array(name, array.dims, numbers.shape(array.dims))
        for name, array in {**variables, **jacobian.temporaries, **jacobian.outputs}.items()
    }
    slopes = jacobian.kernel.sizes(values)[1].unpack(Bound(jacobian.kernel, values)(t, state))
    links, plain = [], dict[tuple[str, str, bool], Any]()
    try:
        for link in _links(jacobian, numbers, arrays, slopes):
            if not np.isfinite(link.matrix.data).all():
                return None
            if link.matrix.nnz > 2 * max(link.matrix.shape) and len(link.target.repeats) > 1:
                links.append(link)
            else:
                matrix = _assembled(link)
                ends = link.target.array.name, link.source.array.name, _is_diagonal(matrix)
                plain[ends] = plain[ends] + matrix if ends in plain else matrix
    except _Inseparable:
        return None
    sides = {name: Side.whole(arrays[name]) for ends in plain for name in ends[:2]}
    links += [Link(sides[a], sides[b], matrix) for (a, b, _), matrix in plain.items() if matrix.count_nonzero()]
    found = Web(links, [arrays[name] for name in variables], [arrays[name] for name in jacobian.outputs])
    return found if even_light or found.is_heavy else None


def _links(
    jacobian: Jacobian, numbers: Evaluator, arrays: Mapping[str, Array], slopes: Mapping[str, Floats]
) -> Iterator[Link]:
    for loops, target, source, array, sign in jacobian.partials:
        slope = slopes[array.name]
        kept = np.flatnonzero(slope != 0)
        if not len(kept):
            continue
        others = [index for index in loops if index not in array.indices]
        spread = numbers.shape([index.dim for index in others])
        own = dict(zip(array.indices, np.unravel_index(kept, slope.shape) if array.indices else (), strict=True))
        repeated = {index: at.ravel() for index, at in zip(others, np.indices(spread), strict=True)}
        sides, places = [], []
        for ref in (target, source):
            if any(not (sub.free <= own.keys() or sub.free <= repeated.keys()) for sub in ref.subs):
                raise _Inseparable
            offsets = _offsets(numbers, ref, arrays[ref.name], own, len(kept), True)
            used = np.bincount(offsets) > 0
            repeats = _offsets(numbers, ref, arrays[ref.name], repeated, math.prod(spread), False)
            sides.append(Side(arrays[ref.name], np.flatnonzero(used), repeats))
            places.append((np.cumsum(used, dtype=np.int32) - 1)[offsets])
        yield Link(sides[0], sides[1], sparse.csr_array((sign * slope.ravel()[kept], tuple(places))))


def _offsets(numbers: Evaluator, ref: Ref, array: Array, grid: dict[Index, Any], count: int, with_fixed: bool) -> Any:
    """The part of an element's place in its array that these indices decide."""
    flat = np.zeros(count, dtype=np.int64)
    for sub, size in zip(ref.subs, array.shape, strict=True):
        flat *= size
        if isinstance(sub, Index):
            flat += grid.get(sub, 0)
        elif sub.free <= grid.keys() and (sub.free or with_fixed):
            flat += np.clip(np.rint(numbers.on(sub, grid, 1)).astype(np.int64), 0, size - 1)
    return flat


def _is_diagonal(matrix: Any) -> bool:
    return bool(np.count_nonzero(matrix.diagonal()) == np.count_nonzero(matrix.data))


def _assembled(link: Link) -> Any:
    entries, target, source = link.entries, link.target, link.source
    rows, columns = (
        (side.offsets[at, None] + side.repeats).ravel().astype(np.int32)
        for side, at in ((target, entries.row), (source, entries.col))
    )
    data = np.repeat(entries.data, len(target.repeats))
    return sparse.csr_array((data, (rows, columns)), shape=(target.array.size, source.array.size))
