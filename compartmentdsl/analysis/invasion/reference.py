"""The infection-free state."""

from __future__ import annotations

from collections.abc import Set
from functools import cached_property
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from ...diagnostics import error, listing
from ...system.algebra import choose
from ...system.description import START
from ...system.expressions import ZERO, Expr, Ref, ordered
from ...system.values import Values
from ...tables.arrays import Floats
from ...tables.sparse import Sparse
from ..flat import flattened, formulas_of, frozen, upstream
from ..flows.structure import Structure
from ..settling import Outcome, Settler
from .origins import origins, returned


class Reference(NamedTuple):
    state: Floats
    notes: list[str]
    is_start: bool  # there is no equilibrium, so it is the starting composition


def _content(param: Any) -> list[bytes]:
    return [
        np.asarray(part).tobytes() for part in ((param.keys, param.values) if isinstance(param, Sparse) else [param])
    ]


class InfectionFree:
    """`read` names the states that the linearisation depends on, and `counted` those that it divides by."""

    def __init__(self, structure: Structure, read: Set[str], counted: Set[str]) -> None:
        self._counted = counted
        self.structure, plain = structure, structure.plain
        self.routes = origins(structure)
        self.formulas = {name: value for name, value in formulas_of(plain).items() if name not in structure.members}
        self.needed = upstream(plain, self.formulas, read)
        self._last: tuple[Any, Reference] | None = None

    @cached_property
    def _settler(self) -> Settler:
        def emptied(node: Expr) -> Expr:
            is_infected = isinstance(node, Ref) and node.kind == "state" and node.name in self.structure.members
            return ZERO if is_infected else frozen(node)

        return Settler(flattened(self.structure.plain, self.formulas, emptied))

    @cached_property
    def _params(self) -> list[str]:
        plain = self.structure.plain
        return [START.name, *(name for name in plain.reads(*self.formulas.values()) if name in plain.params)]

    def start(self, values: Values) -> Floats:
        return returned(self.structure, self.routes, values)

    def at(self, values: Values) -> Reference:
        start = self.start(values)
        if not self.formulas:
            return Reference(start, [], False)
        key = [values.sizes, start.tobytes(), *(_content(values.params[name]) for name in self._params)]
        last = self._last
        if not last or last[0] != key:
            positions = values.states.positions(self.formulas)
            outcome = self._settler.limit(values, start[positions], self.is_needed(values))
            self._last = last = key, self.judged(values, start, outcome)
        return last[1]

    def is_needed(self, values: Values) -> Any:
        return np.isin(values.states.positions(self.formulas), values.states.positions(self.needed))

    def judged(self, values: Values, start: Floats, outcome: Outcome) -> Reference:
        positions, state = values.states.positions(self.formulas), start.copy()
        moving = positions[outcome.unsettled]
        state[positions] = np.where(outcome.unsettled, start[positions], outcome.state)
        state[(state < 0) & (state > -1e-6 * np.abs(state).max())] = 0  # as where a switch holds a state at zero
        names = [name for name in self.formulas if np.isin(values.states.positions([name]), moving).any()]
        what = "uninfected compartments" if self.structure.is_epidemic else "other compartments"
        if outcome.fate == "cycles":
            message = f"the {what} ({listing(n for n in names if n in self.needed)}) cycle, and reach no equilibrium"
            hint = "the threshold then depends on the whole cycle: measure the growth of a small seed in a run"
            raise error("E606", message, self.structure.plain.states[names[0]].span, hint)
        gone = self._extinct(values, start, state) if outcome.fate == "settles" else []
        if outcome.fate == "grows" or gone:
            unsettled = listing(gone or [name for name in names if name in self.needed])
            shrinks = gone or outcome.state[outcome.unsettled].sum() < start[moving].sum()
            note = f"The {what} have no equilibrium ({unsettled} {'die out' if shrinks else 'grow without end'})"
            return Reference(start, [f"{note}, so the starting composition is used."], True)
        notes = [f"{listing(names)} never settles, but plays no part: its starting value is shown."] * bool(names)
        before, after = values.states.unpack(start), values.states.unpack(state)
        hosts = dict.fromkeys(origin for routes in self.routes.values() for origin in routes)
        if hosts and not any(after[name].any() for name in hosts) and any(before[name].any() for name in hosts):
            notes.append(f"In the long run nobody is left in {listing(hosts)} to be infected; see R_start.")
        return Reference(state, notes, False)

    def _extinct(self, values: Values, start: Floats, state: Floats) -> list[str]:
        """The compartments of a population that has died out, or has been driven below zero."""
        system = self.structure.values.system
        graph = nx.Graph()
        graph.add_nodes_from(self.formulas)
        for flow in system.flows:
            graph.add_edges_from((a.ref.name, b.ref.name) for a in flow.net[0] for b in flow.net[1])
        before, after = values.states.unpack(start), values.states.unpack(state)
        hosts = {origin for routes in self.routes.values() for origin in routes} or self.needed
        for group in nx.connected_components(graph.subgraph(self.formulas)):
            # The dead may be kept in a tally, so a population is also gone once all whom some `N` counts are.
            for names in (group, group & self._counted):
                had, has = (sum(arrays[name].sum() for name in names) for arrays in (before, after))
                if names & hosts and had > 0 and has <= 1e-12 * had:
                    return [name for name in self.formulas if name in names]
        return [name for name in self.needed if after[name].min() < -1e-9 * np.abs(state).max() <= before[name].min()]

    def refuse_imports(self, values: Values, t: float, state: Floats) -> None:
        """With nobody infected, nothing may enter the infected compartments or leave them."""
        structure, system = self.structure, self.structure.values.system
        busy = state.copy()  # a set that the user chose must stay empty whatever the others hold
        if structure.is_chosen:
            busy[values.states.positions(self.formulas)] += 1e-3 * (np.abs(state).max() or 1.0)
        members = set(structure.members)
        for flow in system.flows:
            touched = [end.ref.name for ends in flow.net[::-1] for end in ends if end.ref.name in members]
            if not touched or structure.vanishes(flow.flux, members):
                continue
            flux = choose(flow.moves, flow.flux)
            for each in (state, busy):
                if values.for_system(system).at(t, each).over(flux, ordered(flux.free)).any():
                    enters = any(end.ref.name in members for end in flow.net[1])
                    who = "nobody is infected" if structure.is_epidemic else "the population is empty"
                    what = f"`{flow.label}` {'fills' if enters else 'drains'} `{touched[0]}`"
                    message = f"{what} even when {who}, so there is no R0"
                    hint = "set its rate to 0 with `--set`, for the R0 without it"
                    if each is busy:
                        hint = "the infected compartments must stay empty once they are: name those that feed them too"
                    raise error("E601", message, flow.span, hint)
