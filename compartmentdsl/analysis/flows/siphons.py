"""Closed sets of compartments (siphons, in a Petri net): once empty, they stay empty."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterable, Set
from typing import Any, NamedTuple

import networkx as nx

from ...system.description import Flow
from ...system.expressions import ONE, Expr
from .vanishing import Vanishing

Names = frozenset[str]

_MOST_OPTIONS = 50


class Inflow(NamedTuple):
    """A flow as the search sees it."""

    flow: Flow
    sources: Names
    targets: Names
    flux: Expr
    is_meal: bool = False  # the target gains another amount than the source loses


def inflow(flow: Flow, flux: Expr) -> Inflow:
    sources, targets = (frozenset(end.ref.name for end in ends) for ends in flow.net)
    gains = (flow.stated or flow).net[1]
    return Inflow(flow, sources, targets, flux, bool(sources) and all(end.coefficient != ONE for end in gains))


class Siphons:
    """`imported` holds the compartments that are fed by flows which have been set aside."""

    def __init__(
        self, compartments: Iterable[str], flows: Iterable[Inflow], imported: Names, vanishes: Vanishing
    ) -> None:
        self._imported = imported
        self._vanishes, flows = vanishes, list(flows)
        self._flows = [flow for flow in flows if flow.targets]
        self._mortal = {name for flow in flows if not flow.targets for name in flow.sources}
        self.graph: Any = nx.MultiDiGraph()
        self.graph.add_nodes_from(compartments, inflows=())
        for flow in self._flows:
            self.graph.add_edges_from((source, target) for source in flow.sources for target in flow.targets)
            for target in flow.targets:
                self.graph.nodes[target]["inflows"] += (flow,)
        self._all = frozenset(self.graph)
        self._options: dict[Inflow, list[Names]] = {}

    def _leak(self, name: str, empty: Set[str]) -> Inflow | None:
        """A flow that fills this compartment although all these are empty."""
        inflows = self.graph.nodes[name]["inflows"]
        return next((f for f in inflows if f.sources.isdisjoint(empty) and not self._vanishes(f.flux, empty)), None)

    def largest(self, within: Names) -> Names:
        while filled := {name for name in within if self._leak(name, within)}:
            within -= filled
        return within

    def holds_a_population(self, names: Names) -> bool:
        """Whether it holds a closed set that no flow enters from a compartment."""
        while names:
            kept = self.largest(frozenset(n for n in names if names.issuperset(self.graph.predecessors(n))))
            if kept == names:
                return True
            names = kept
        return False

    def infected(self, contacts: Iterable[Inflow]) -> tuple[Names, Names]:
        """The union of the smallest closed sets that hold a flow's target and not its source; and the consumers."""
        flows: dict[tuple[str, str], list[Inflow]] = {}
        for flow in contacts:
            for pair in itertools.product(flow.sources, flow.targets):
                flows.setdefault(pair, []).append(flow)
        allowed = {x: self.largest(self._all - {x}) for x in {x for x, _ in flows}}
        pairs = {(x, y) for x, y in flows if y in allowed[x]}
        # A flow that only a whole population drives, such as vaccination from a stock, counts only if no other does.
        for proper in (True, False):
            sets = [(x, y, s) for x, y in pairs for s in self._smallest(y, allowed[x], proper)]
            if sets := [(x, y, s) for x, y, s in sets if not self._is_life_cycle(x, s)]:
                caught = [(x, s) for x, y, s in sets if not all(flow.is_meal for flow in flows[x, y])]
                eaten = [(x, y, s) for x, y, s in sets if self._only_feeds(flows[x, y], s, caught)]
                names = frozenset().union(*(each[2] for each in sets if each not in eaten))
                return self._without_hosts(names, pairs), frozenset(y for _, y, _ in eaten) - names
        return frozenset(), frozenset()

    def _only_feeds(self, flows: list[Inflow], names: Names, caught: list[tuple[str, Names]]) -> bool:
        """A consumer has the form of an infection, but is none if it is the host of a true one, or lives beside one."""
        if not caught or not all(flow.is_meal for flow in flows):
            return False
        if not any(self._vanishes(flow.flux, flow.targets) for flow in flows):
            return False
        recovers = any(not names.issuperset(self.graph.successors(name)) for name in names)
        return any(host in names for host, _ in caught) or (
            not recovers and all(names.isdisjoint(s) for _, s in caught)
        )

    def _without_hosts(self, names: Names, contacts: Set[tuple[str, str]]) -> Names:
        """Those who are vaccinated because of the cases, and can still be infected, are susceptible."""
        for name in sorted(names):
            others = names - {name}
            can_catch = any((name, other) in contacts for other in others)
            inflows = self.graph.nodes[name]["inflows"]
            is_driven = all(flow.sources <= {name} or self._vanishes(flow.flux, others) for flow in inflows)
            if can_catch and is_driven and self.largest(others) == others:
                names = others
        return names

    def _is_life_cycle(self, source: str, names: Names) -> bool:
        """Unmated females need males in order to move on, but they are born of the set, and are no host of it."""
        cycle = nx.ancestors(self.graph, source) | {source}
        births = [flow for flow in self._flows if not flow.sources and flow.targets & cycle]
        is_one_way = not any(source in nx.ancestors(self.graph, name) for name in cycle - {source})
        is_born = bool(births) and cycle.isdisjoint(self._imported) and source in self._mortal
        return is_one_way and is_born and all(self._vanishes(flow.flux, names) for flow in births)

    def _smallest(self, target: str, allowed: Names, proper: bool) -> list[Names]:
        found: list[Names] = []
        waiting, seen = [(1, [target])], set()
        while waiting and not (found and waiting[0][0] > len(found[0])):
            members = heapq.heappop(waiting)[1]
            names = frozenset(members)
            leak = next(filter(None, (self._leak(name, names) for name in members)), None)
            if not leak:
                found += [] if proper and self.holds_a_population(names) else [names]
                continue
            for option in self._ways_to_stop(leak):
                if option <= allowed and (larger := names | option) not in seen:
                    seen.add(larger)
                    heapq.heappush(waiting, (len(larger), sorted(larger)))
        return found

    def _ways_to_stop(self, flow: Inflow) -> list[Names]:
        """The least sets whose emptiness stops a flow."""
        if flow not in self._options:
            found = {frozenset([source]): None for source in sorted(flow.sources)}
            waiting, seen = [(self._vanishes.reads(flow.flux) & self._all) - flow.sources], set[Names]()
            while waiting and len(seen) < _MOST_OPTIONS:
                within = least = waiting.pop(0)
                if within in seen or not self._vanishes(flow.flux, within):
                    continue
                seen.add(within)
                for name in sorted(within):
                    least = least - {name} if self._vanishes(flow.flux, least - {name}) else least
                found[least] = None
                waiting += [within - {name} for name in sorted(least)]
            self._options[flow] = list(found)
        return self._options[flow]
