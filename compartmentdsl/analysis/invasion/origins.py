"""Sending those who are infected at the start back to the compartments that they would have been infected from."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np

from ...system.algebra import total
from ...system.description import End, Flow, System
from ...system.dynamics import effect
from ...system.expressions import ONE
from ...system.values import Values
from ...tables.arrays import Floats
from ..flows.structure import Structure

Routes = dict[str, list[tuple[Flow, End]]]


def origins(structure: Structure) -> dict[str, Routes]:
    """For each infected compartment, its origins and the flows out of them. A reservoir has none."""
    members = set(structure.infected)
    moves = nx.DiGraph(list(structure.moves))
    moves.add_nodes_from(members)
    entering = []
    for flow in structure.values.system.flows:
        whole = {end.ref.name for ends in (flow.stated or flow).net for end in ends if end.coefficient == ONE}
        sources, targets = ([end for end in ends if end.ref.name in whole] for ends in flow.net)
        outside = [end for end in sources if end.ref.name not in members]
        inside = [end.ref.name for end in targets if end.ref.name in members]
        if outside and flow not in structure.meals:
            entering += [(name, flow, outside[0]) for name in inside[:1]]
    for loss, gain in structure.halves:
        if gain.targets[0].ref.name in members and loss.sources[0].ref.name not in members:
            entering.append((gain.targets[0].ref.name, loss, loss.sources[0]))
    found: dict[str, Routes] = {name: {} for name in structure.infected}
    for entry, flow, end in entering:
        for name in {entry, *nx.descendants(moves, entry)}:
            found[name].setdefault(end.ref.name, []).append((flow, end))
    return found


def returned(structure: Structure, routes: dict[str, Routes], values: Values) -> Floats:
    """The starting state with nobody infected. Several origins share in proportion to their infections."""
    system, state = structure.values.system, values.initial.copy()
    arrays, start = values.states.unpack(state), values.states.unpack(values.initial)
    seeded = {name: start[name] + 1e-9 * (start[name].max() or 1.0) for name in structure.members}
    numbers = values.for_system(system).at(values.start, values.states.pack(start | seeded))
    for name in structure.members:
        arrays[name][...] = 0
        if not routes.get(name) or not start[name].any():
            continue
        dims = {origin: system.states[origin].dims for origin in routes[name]}
        mine = _named_like(system, system.states[name].dims, next(iter(dims.values())))
        shared = tuple(dim for dim in mine if all(dim in each for each in dims.values()))
        people = _onto(start[name], mine, shared) * numbers.number(system.cell_size(name))
        weights = {origin: np.zeros_like(start[origin]) for origin in dims}
        is_plain = list(dims.values()) == [shared]
        for choice in ("flux", "content", "equal")[2 * is_plain :]:
            unplaced = sum(_onto(weights[origin], dims[origin], shared) for origin in dims) == 0
            for origin, flows in routes[name].items():
                weight = start[origin] if choice == "content" else np.ones_like(start[origin])
                if choice == "flux":
                    flux = total(effect(system, flow, end, 1) for flow, end in flows)
                    weight = np.nan_to_num(numbers.over(flux, system.states[origin].indices), posinf=0.0)
                weights[origin] += np.maximum(weight, 0) * _along(unplaced, shared, dims[origin])
        whole = sum(_onto(weights[origin], dims[origin], shared) for origin in dims)
        for origin, weight in weights.items():
            arrays[origin] += (
                weight * _along(people / whole, shared, dims[origin]) / numbers.number(system.cell_size(origin))
            )
    return state


def _named_like(system: System, dims: tuple[str, ...], other: tuple[str, ...]) -> tuple[str, ...]:
    """These dimensions, each under the name that the others have for the same classes."""
    spare = {system.dims[dim].base: dim for dim in other if dim not in dims}
    return tuple(dim if dim in other else spare.pop(system.dims[dim].base, dim) for dim in dims)


def _onto(array: Any, dims: tuple[str, ...], kept: tuple[str, ...]) -> Any:
    order = [*(dims.index(dim) for dim in kept), *(at for at, dim in enumerate(dims) if dim not in kept)]
    return np.transpose(array, order).sum(axis=tuple(range(len(kept), len(dims))))


def _along(array: Any, dims: tuple[str, ...], wider: tuple[str, ...]) -> Any:
    """The array, shaped to broadcast against one over more dimensions."""
    ordered = _onto(np.asarray(array, dtype=float), dims, tuple(dim for dim in wider if dim in dims))
    return np.expand_dims(ordered, [at for at, dim in enumerate(wider) if dim not in dims])
