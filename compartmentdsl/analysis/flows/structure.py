"""Which compartments are infected, and which flows are new infections, from the formulas alone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ...diagnostics import Diagnostic, ModelError, error, suggest
from ...system.description import Flow, Named, System
from ...system.values import Values
from ..lags import without_history
from .roles import Search, flux_of
from .siphons import Names, inflow
from .vanishing import Vanishing


@dataclass(frozen=True)
class Structure:
    plain: System  # the model as it was written, with no history to its delays
    values: Values  # of that model, with its equations read as flows
    members: tuple[str, ...]  # the infected compartments, or those of the population that reproduces
    is_epidemic: bool
    is_chosen: bool  # by the user
    new: tuple[Flow, ...]
    echoes: Mapping[Flow, Names]  # flows that are a part of a new infection, with the states that each grows with
    halves: tuple[tuple[Flow, Flow], ...]  # a loss and a gain that are one infection
    moves: frozenset[tuple[str, str]]  # from one member to another, of those who are the same individuals
    doubtful: Names  # members that equations may fill by a move, or by shedding
    meals: frozenset[Flow]  # by which a consumer feeds on a population that breeds
    vanishes: Vanishing
    notes: tuple[str, ...]
    obstacle: Diagnostic | None  # why births cannot be told from the rest

    @property
    def infected(self) -> tuple[str, ...]:
        return self.members if self.is_epidemic else ()

    def refuse_unread(self) -> None:
        """For the analyses that need the equations as flows, but need not know which of them are births."""
        if self.values.system.equations and self.obstacle:
            raise ModelError(self.obstacle)

    def drivers(self, flow: Flow) -> tuple[str, ...]:
        """The infected compartments that an infection, or shedding, grows with."""
        arrow, infected = inflow(flow, flux_of(flow)), frozenset(self.infected)
        if not arrow.targets & infected or (arrow.sources and arrow.sources <= infected):
            return ()
        flux = self.vanishes.without_constants(arrow.flux) if arrow.sources else arrow.flux
        if not self.vanishes(flux, infected):
            return ()
        return tuple(name for name in self.infected if not self.vanishes(flux, infected - {name}))


def structure(values: Values, infected: Named | None = None, new: Named | None = None) -> Structure:
    """Only overrides that are given here can make it fail; a fault in those of the file becomes its obstacle."""
    plain = without_history(values.system)
    _check_names(plain, infected, new)
    search = Search(values.for_system(plain), epidemic=False)
    if plain.equations and search.infected():
        search = Search(values.for_system(plain), epidemic=True)
    found, chosen = search.infected(), infected or plain.infected
    members = frozenset(chosen.names) if chosen else search.without_sinks(found or search.population())
    search.notes += search.remarks(members) if found and not chosen else []
    flows = search.new_flows(members, bool(found), new or plain.new)
    outside = [flow for flow in flows if (search.vanishes.reads(flux_of(flow)) & set(plain.compartments)) - members]
    is_epidemic = bool(found) or bool(chosen and outside)
    if not found and not chosen:
        search.refuse_implicit(members, flows)
    if not is_epidemic and plain.discrete and plain.equations:
        message = "`next` equations do not say which terms are births, so there is no R0"
        hint = "`pop growth` gives the rate of growth; for R0, write births and survival as flows"
        search.obstacle = Diagnostic("E604", message, plain.equations[0].span, hint)
    ordered_members = tuple(name for name in plain.compartments if name in members)
    echoes = search.echoes(members, flows)
    return Structure(
        plain,
        search.values,
        ordered_members,
        is_epidemic,
        bool(chosen),
        flows,
        echoes,
        search.halves,
        search.moves(members, flows),
        frozenset(end.ref.name for flow in search.guesses for end in flow.targets) & members,
        search.meals(),
        search.vanishes,
        tuple(search.notes),
        search.obstacle,
    )


def _check_names(system: System, infected: Named | None, new: Named | None) -> None:
    flows = [flow.name for flow in (*system.flows, *system.pulses) if flow.name]
    for named, known, what in ((infected, list(system.compartments), "compartment"), (new, flows, "named flow")):
        for name in (named.names or ("",)) if named else ():
            if name not in known:
                raise error("E607", f"there is no {what} `{name}`", None, suggest(name, known))
