"""A linear system x' = (F - V) x, or x_next = (F + I - V) x, and its graph.

A sum over very many classes is kept as a node of its own, which holds nobody and passes on at once what it is given.
That leaves the spectral radius of F V^-1 as it is, and costs 2n entries in the place of n squared.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph


class Splitting(NamedTuple):
    F: Any
    V: Any
    positions: Any  # of each node among the model's states; -1 for a sum

    @property
    def is_state(self) -> Any:
        return self.positions >= 0

    @property
    def entries(self) -> Any:
        """The nodes that new infections enter."""
        return np.flatnonzero(np.diff(_pattern(self.F).indptr))

    def part(self, nodes: Any) -> Splitting:
        if len(nodes) == len(self.positions):
            return self
        return Splitting(self.F[nodes][:, nodes], self.V[nodes][:, nodes], self.positions[nodes])

    def between_generations(self) -> Splitting:
        """Only the nodes that lie on a way from one new infection to the next."""
        causes = np.unique(_pattern(self.F).indices)
        return self.part(np.flatnonzero(reached(self.V, self.entries) & reached(self.V.T, causes)))

    def blocks(self) -> list[Any]:
        """The nodes of each irreducible part in which F plays a role."""
        labels, entries = components(abs(self.F) + abs(self.V)), _pattern(self.F).tocoo()
        inside = np.unique(labels[entries.row[labels[entries.row] == labels[entries.col]]])
        return sorted(members(labels, inside), key=lambda nodes: nodes[self.is_state[nodes]][0])


def _pattern(matrix: Any) -> Any:
    return sparse.csr_array(matrix != 0)


def components(matrix: Any) -> Any:
    """A label for each node, shared by those that can reach one another."""
    return csgraph.connected_components(_pattern(matrix), connection="strong")[1]


def members(labels: Any, wanted: Any) -> list[Any]:
    order = np.argsort(labels, kind="stable")
    starts, stops = (np.searchsorted(labels[order], wanted, side) for side in ("left", "right"))
    return [order[start:stop] for start, stop in zip(starts, stops, strict=True)]


def reached(matrix: Any, starts: Any) -> Any:
    """Which nodes can be reached from these, where an entry leads from its column to its row."""
    if not len(starts):
        return np.zeros(matrix.shape[0], dtype=bool)
    return np.isfinite(csgraph.dijkstra(_pattern(matrix.T), indices=starts, unweighted=True, min_only=True))


def imprimitivity(matrix: Any) -> int:
    """The greatest common divisor of the lengths of an irreducible matrix's cycles."""
    pattern = _pattern(matrix)
    depth, entries = csgraph.dijkstra(pattern, indices=0, unweighted=True).astype(np.int64), pattern.tocoo()
    return int(np.gcd.reduce(depth[entries.row] + 1 - depth[entries.col], initial=0)) or 1
