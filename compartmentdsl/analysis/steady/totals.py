"""The totals that a model conserves."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np
from scipy import linalg, sparse

from ...system.description import System
from ...tables.arrays import Floats
from ..classes import heads
from ..field import SMALL, Rates


def conserved(rates: Rates, written: System) -> Any:
    """A sparse matrix with a row of weights for each. `written` has the equations read as flows."""
    if rates.size <= SMALL:
        return sparse.csr_array(_null_space(rates))
    candidates, samples = _head_counts(rates, written), _samples(rates, 6)
    drift, size = (np.abs(candidates @ samples[0].T), candidates @ samples[1].T)
    return candidates[np.flatnonzero((drift <= 1e-12 * size).all(axis=1))]


def _samples(rates: Rates, count: int) -> tuple[Floats, Floats]:
    """The change at random states of many sizes, and the size of its terms."""
    random, usual = np.random.default_rng(1), np.abs(rates.values.initial).max() or 1.0
    changes, sizes = [], []
    for _ in range(20 * count):
        state = usual * 10 ** random.uniform(-3, 0.5) * 10 ** random.uniform(-2, 0, rates.size)
        state *= random.random(rates.size) < random.choice([0.3, 1.0])
        change = rates.change(state)
        if np.isfinite(change).all():
            changes.append(change)
            sizes.append(np.abs(change) + rates.turnover(state))
        if len(changes) == count:
            break
    return np.reshape(changes, (-1, rates.size)), np.reshape(sizes, (-1, rates.size))


def _null_space(rates: Rates) -> Any:
    changes, sizes = _samples(rates, 3 * rates.size + 20)
    rows = np.maximum(sizes.max(axis=1, keepdims=True), 1e-300)
    columns = (sizes / rows).max(axis=0, initial=0.0)
    columns[columns == 0] = 1.0
    _, singular, vectors = np.linalg.svd(changes / rows / columns, full_matrices=len(changes) < rates.size)
    basis = vectors[np.sum(singular > 1e-12) :] / columns
    if not len(basis):
        return basis
    pivots = np.sort(linalg.qr(basis, pivoting=True)[2][: len(basis)])
    plain = np.linalg.solve(basis[:, pivots], basis)  # so that totals which have nothing in common stay apart
    return np.where(np.abs(plain - np.rint(plain)) < 1e-9, np.rint(plain), plain) + 0.0


def _head_counts(rates: Rates, written: System) -> Any:
    """For each group of compartments that flows join, everyone in each class that no flow leaves."""
    layout, graph = rates.values.states, nx.Graph()
    graph.add_nodes_from(written.compartments)
    moves = [(a.ref, b.ref) for flow in written.flows for a in flow.net[0] for b in flow.net[1]]
    graph.add_edges_from((a.name, b.name) for a, b in moves)
    labels, count = np.full(layout.size, -1), 0
    for group in nx.connected_components(graph):
        dims = {name: written.compartments[name].dims for name in sorted(group)}
        kept = [
            dim
            for dim in next(iter(dims.values()))
            if all(dim in each for each in dims.values())
            and all(
                a.subs[dims[a.name].index(dim)] == b.subs[dims[b.name].index(dim)] for a, b in moves if a.name in group
            )
        ]
        for name, own in dims.items():
            grid, label = np.indices(layout.shapes[name], sparse=True), np.zeros(layout.shapes[name], dtype=np.int64)
            for dim in kept:
                label = label * layout.shapes[name][own.index(dim)] + grid[own.index(dim)]
            labels[layout.slices[name]] = count + np.ravel(label)
        count = labels.max() + 1
    states = np.flatnonzero(labels >= 0)
    return sparse.csr_array((heads(rates.values)[states], (labels[states], states)), shape=(count, layout.size))
