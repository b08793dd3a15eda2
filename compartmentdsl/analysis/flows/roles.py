"""The search for what each flow is: a contact, a new infection, shedding, a meal or a move."""

from __future__ import annotations

from collections.abc import Iterable

import networkx as nx

from ...diagnostics import Diagnostic, listing
from ...system.algebra import choose, mul
from ...system.description import Event, Flow, Named, System
from ...system.evaluate import Evaluator, literal
from ...system.expressions import ONE, ZERO, Expr, ordered
from ...system.values import Values
from .equations import Reading, as_flows
from .kin import counted_with, halves, handed_over, is_delayed, outline, relayed
from .siphons import Inflow, Names, Siphons, inflow
from .terms import TooManyTerms
from .vanishing import Vanishing


def recurring(system: System) -> list[Event]:
    """The events that come round in every period, if the model has one."""
    return [e for e in system.events if system.period and all(s.every and not s.until for s in e.schedules)]


def flux_of(flow: Flow) -> Expr:
    """A pulse has no flux worked out, so its law stands for it."""
    if flow.flux != ZERO:
        return flow.flux
    if flow.kind == "rest":
        return flow.sources[0].ref
    return mul(flow.law, flow.sources[0].ref) if flow.kind == "prob" else flow.law


class Search:
    def __init__(self, values: Values, epidemic: bool) -> None:
        system = values.system
        self.notes: list[str] = []
        self.obstacle: Diagnostic | None = None
        self._reading = Reading((), {}, frozenset(), frozenset(), frozenset(), None)
        self.values = values.for_system(self._with_flows(values, epidemic)) if system.equations else values
        self.vanishes = Vanishing(self.values.system)
        flows = [*self.values.system.flows, *(flow for event in recurring(system) for flow in event.flows)]
        self._flows = [inflow(flow, flux_of(flow)) for flow in flows]
        for at, flow in enumerate(self._flows):
            if giver := handed_over(self.values.system, flow.flow):
                self._flows[at] = flow._replace(sources=frozenset([giver]))
            elif flow.flow in self._reading.meals:
                self._flows[at] = flow._replace(is_meal=True)
        self.halves = halves(self.values.system)
        self._joined = [
            inflow(gain, gain.flux)._replace(sources=inflow(loss, loss.flux).sources) for loss, gain in self.halves
        ]
        self._system = system
        self._infected: Names | None = None
        self.consumers: Names = frozenset()

    def _with_flows(self, values: Values, epidemic: bool) -> System:
        system = values.system
        try:
            self._reading = as_flows(values.at(values.start, values.initial), epidemic)
        except TooManyTerms:
            message = "the equations have too many terms to be read as flows"
            self.obstacle = Diagnostic("E215", message, system.equations[0].span, "write them as flows")
            return system
        if (unclear := self._reading.unclear) and not epidemic:
            message = "this equation does not say which entries of its matrix are births, so there is no R0"
            self.obstacle = Diagnostic("E604", message, unclear, "use `pop growth`, or write the births as a flow")
        return system.derived(flows=system.flows + self._reading.flows, equations=())

    def _is_import(self, flow: Inflow) -> bool:
        return not flow.sources and not self.vanishes.reads(flow.flux)

    def _may_be_contact(self, flow: Inflow) -> bool:
        """A delayed flow that does not need its source only passes on what something else put there."""
        is_relay = is_delayed(self.values.system, flow.flux) and not self.vanishes(flow.flux, flow.sources)
        return bool(self.vanishes.reads(flow.flux)) and not is_relay

    def _siphons(self, flows: Iterable[Inflow]) -> Siphons:
        imported = frozenset(name for flow in self._flows if self._is_import(flow) for name in flow.targets)
        return Siphons(self._system.compartments, flows, imported, self.vanishes)

    def _lenient(self) -> list[Inflow]:
        return [f._replace(flux=self.vanishes.without_constants(f.flux)) for f in self._flows if not self._is_import(f)]

    def infected(self) -> Names:
        if self._infected is None:
            for flows in ([flow for flow in self._flows if not self._is_import(flow)], self._lenient()):
                found, self.consumers = self._siphons(flows).infected(
                    filter(self._may_be_contact, flows + self._joined)
                )
                if found:
                    break
            self._infected = found
        return self._infected

    def remarks(self, members: Names) -> list[str]:
        """On consumers and pairs, which have the form of an infection."""
        notes, meals = [], [flow for flow in self._flows if flow.is_meal and self.vanishes(flow.flux, flow.targets)]
        if self.consumers:
            notes.append(
                f"{listing(sorted(self.consumers))} is taken for a consumer, and no infection, since it does not gain "
                "just what its source loses. To ask whether it can invade, name it with `infected`."
            )
        for flow in self._flows:
            is_undone = any((other.sources, other.targets) == (flow.targets, flow.sources) for other in self._flows)
            if is_undone and flow.sources & members and flow.sources - members and flow.targets <= members:
                notes.append(
                    f"`{flow.flow.label}` forms a pair that may part again, and each such pair counts as a new "
                    "infection. So R0 is above 1 just when the infection spreads, but is not the cases from one case."
                )
        lower = {name for flow in meals if not flow.sources <= members for name in flow.targets & members}
        if upper := {name for flow in meals if flow.sources & lower for name in flow.targets & members - lower}:
            notes.append(
                f"This is the invasion number of {listing(sorted(lower))}. For that of {listing(sorted(upper))}, which "
                "lives on it, name that with `infected`."
            )
        return notes

    def population(self) -> Names:
        """The largest closed set. What is only ever imported, such as sterile males, is its environment."""
        everything = frozenset(self._system.compartments)
        largest = self._siphons(self._lenient()).largest(everything)
        numbers = self.values.at(self.values.start, 0 * self.values.initial)
        fed = [f for f in self._flows if not f.sources and (self._system.period or _is_on(numbers, f))]
        closed = self._siphons(self._lenient() + fed).largest(largest)
        breeds = any(not f.sources and f.targets & closed and self.vanishes.reads(f.flux) & closed for f in self._flows)
        return closed if breeds else largest

    def without_sinks(self, names: Names) -> Names:
        """A tally, which nobody leaves and which infects nobody, plays no part."""
        left = {name for flow in self._flows for name in flow.sources}
        into = [flow for flow in self._lenient() if flow.targets & names and self.vanishes(flow.flux, names)]
        sinks = {n for n in names - left if all(self.vanishes(flow.flux, names - {n}) for flow in into)}
        if sinks and sinks != names:
            self.notes.append(f"Nobody leaves {listing(sorted(sinks))}, and nothing comes of it: left out, as a tally.")
            return names - sinks
        return names

    def new_flows(self, members: Names, has_contact: bool, named: Named | None) -> tuple[Flow, ...]:
        entering = [flow for flow in self._flows if flow.targets & members]
        if named:
            for name in set(named.names).difference(flow.flow.name for flow in entering):
                message = f"`{name}` cannot be a new infection, since it does not enter {listing(sorted(members))}"
                self.obstacle = Diagnostic("E607", message, named.span)
            return tuple(flow.flow for flow in entering if flow.flow.name in named.names)
        reached = {name for flow in self._flows if flow.sources for name in flow.targets - flow.sources}
        dampers = self._reading.dampers.items()  # a share, as the x of `b * y * (1 - x)`, is filled from the rest
        shares = {end.ref.name for flow, damps in dampers for end in flow.sources if damps - {end.ref.name}}
        reached |= shares
        may_shed = has_contact or any(not flow.sources and flow.targets & shares for flow in entering)

        def is_new(flow: Inflow) -> bool:
            read = self.vanishes.reads(flow.flux)
            if flow.sources:
                return not flow.sources <= members
            if self._giver(flow, members) or (has_contact and self._is_survival(flow, members)):
                return False
            is_shedding = may_shed and not flow.targets & (reached | read) and read <= members
            if read and is_shedding:
                self.notes.append(f"`{flow.flow.label}` is taken for shedding, and not for a generation of its own.")
            return bool(read & members) and not is_shedding

        found = [flow for flow in entering if is_new(flow)]
        if not found and not has_contact:  # one that splits in two, or breeds as it dies
            found = [flow for flow in entering if _multiplies(flow.flow)]
        return tuple(flow.flow for flow in found)

    def _is_survival(self, flow: Inflow, members: Names) -> bool:
        """A term of a `next` equation that crowding only scales, and that needs nobody to infect."""
        others = self.vanishes.reads(flow.flux) - members
        is_read = self._system.discrete and flow.flow in self._reading.flows
        return is_read and bool(others) and not self.vanishes(flow.flux, others)

    def refuse_implicit(self, members: Names, new: tuple[Flow, ...]) -> None:
        """Where the infected are `1 - S - R`, it is S that stays empty once it is, and it seems to breed."""
        reads = [self.vanishes.reads(flow.flux) for flow in new]
        if self._reading.rebates.issuperset(new) and {read <= members for read in reads} == {True, False}:
            message = f"all that {listing(sorted(members))} gains only lessens a loss, so nothing reproduces"
            hint = "if the infected are what is left of a total, give them a compartment of their own"
            self.obstacle = Diagnostic("E604", message, new[0].span, hint)

    def _giver(self, flow: Inflow, members: Names) -> str | None:
        """The member whose loss a flow with no source hands on. What goes back to an earlier stage is born."""
        giver = relayed(self.values.system, flow.flow) if flow.targets <= members else None
        if giver not in members:
            return None
        inner = nx.DiGraph((a, b) for f in self._flows for a in f.sources & members for b in f.targets & members)
        return None if giver in inner and flow.targets & nx.ancestors(inner, giver) else giver

    @property
    def guesses(self) -> frozenset[Flow]:
        return self._reading.guesses

    def moves(self, members: Names, new: tuple[Flow, ...]) -> frozenset[tuple[str, str]]:
        found, heads = set(), counted_with(self._system, set(self._system.compartments) - members)
        for flow in self._flows[: len(self.values.system.flows)]:
            ends = (flow.flow.stated or flow.flow).net
            losses, gains = ([end.ref.name for end in side if end.coefficient == ONE] for side in ends)
            if not flow.flow.sources:
                losses = list(flow.sources) or list(filter(None, [self._giver(flow, members)]))
            if flow.flow in self.guesses or (not losses and flow.flow not in new):
                losses = list(self.vanishes.reads(flow.flux) & members) * (flow.targets <= heads)
            if members.issuperset(losses):
                found |= {(loss, gain) for loss in losses for gain in [name for name in gains if name in members][:1]}
        return frozenset(found)

    def meals(self) -> frozenset[Flow]:
        born = [flow for flow in self._flows if not flow.sources and self.vanishes(flow.flux, flow.targets)]
        prey = frozenset().union(*(flow.targets for flow in born))
        return frozenset(
            f.flow for f in self._flows if f.is_meal and f.sources & prey and self.vanishes(f.flux, f.targets)
        )

    def echoes(self, members: Names, new: tuple[Flow, ...]) -> dict[Flow, Names]:
        """`E -> I flux delay(infection, tau)` moves those whom `infection` brought in, and `- b * I^2` is the part of
        `b * I * (1 - I)` that never happens. Neither is a transition.
        """
        system = self.values.system
        inner = [flow for flow in self._flows if flow.sources & members and flow.flow not in new]
        delayed = [flow for flow in inner if is_delayed(self.values.system, flow.flux)]
        originals = [term for flow in new for term in outline(system, _asked(flow))] if delayed else []
        found = {
            flow.flow: flow.sources
            for flow in delayed
            if any(a == b and needs <= has for a, has in outline(system, _asked(flow.flow)) for b, needs in originals)
        }
        entered = {end.ref.name for flow in new for end in flow.net[1]}
        dampers = self._reading.dampers
        mortal = {name for flow in inner if flow.flow not in dampers for name in flow.sources}
        return found | {f.flow: dampers[f.flow] for f in inner if f.flow in dampers and f.sources <= entered & mortal}


def _asked(flow: Flow) -> Expr:
    """Its flux, were its source never to run short."""
    return flow.law if flow.kind == "amount" else flux_of(flow)


def _multiplies(flow: Flow) -> bool:
    sources, targets = (flow.stated or flow).net
    counts = [literal(end.coefficient) for end in targets]
    return len(sources) == 1 and (None in counts or sum(filter(None, counts)) > 1)


def _is_on(numbers: Evaluator, flow: Inflow) -> bool:
    flux = choose(flow.flow.moves, flow.flux)
    return bool(numbers.over(flux, ordered(flux.free)).any())
