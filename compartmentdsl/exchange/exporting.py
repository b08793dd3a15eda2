"""A model as SBML Level 3. Compartments become species, which hold amounts, and flows become reactions."""

from __future__ import annotations

import collections
import warnings
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element as Tag

from ..diagnostics import Diagnostic, ModelWarning, error, listing
from ..system.algebra import total
from ..system.description import Counter, End, Flow, is_internal
from ..system.expressions import ONE, ZERO, Const, Expr, Ref, refs
from ..system.fluxes import on_the_grid
from ..system.gather import gather
from ..system.values import Values
from .expansion import MOST_SPECIES, Element, Expansion, Place, identifier, too_large
from .markup import Markup, child
from .network import SECONDS, symbol
from .schedules import Schedules


class _Reaction(NamedTuple):
    id: str
    flow: Flow
    place: Place
    counted: Element | None  # the class of its named flow


def sbml_of(values: Values) -> str:
    """What is left out draws a warning, and what would change the run is an error."""
    system = values.system
    if system.discrete:
        raise error("E703", "SBML has no discrete time", None, "`--to python` and `--to matrix` can write this model")
    if system.axes:
        hint = "use whole classes, with flows between neighbours"
        raise error("E703", "SBML has no continuous axes", system.dims[system.axes[0]].span, hint)
    if system.histories:
        raise error(
            "E703", "SBML has no `history`", system.histories[0].span, "remove it, to start from a constant past"
        )
    if values.states.size > MOST_SPECIES:
        raise too_large("species", MOST_SPECIES)
    text = _Writer(values).text()
    for message in _notes(values):
        warnings.warn(ModelWarning(Diagnostic("W701", message)), stacklevel=2)
    return text


def _notes(values: Values) -> Iterator[str]:
    system = values.system
    if lost := [name for name in system.lets if not is_internal(name) and system.reads_incidence(name)]:
        yield f"SBML has no output times, and so no `incidence`: the file lacks {listing(lost)}; `cumulative` would do"
    if values.start:
        yield f"SBML's time starts at 0, which stands for t = {values.start:g}"
    given = {"infected": system.infected, "new": system.new, "period": system.period}
    if words := [word for word, value in given.items() if value]:
        yield f"SBML has no place for {listing(words)}, so R0 of the file may differ"


class _Writer:
    def __init__(self, values: Values) -> None:
        self._values, self._system = values, values.system
        self._expansion = Expansion(values)
        system = self._system
        unit = f"{(system.unit or '').lower().removesuffix('s')}s"
        id_ = self._expansion.names.new(identifier(system.name))
        self._markup = Markup(id=id_, name=system.title, timeUnits=unit if unit in SECONDS else None)
        if unit in SECONDS:
            units = child(self._markup.add("UnitDefinitions", "unitDefinition", id=unit), "listOfUnits")
            child(units, "unit", kind="second", exponent=1, scale=0, multiplier=SECONDS[unit])
        self._species: set[Ref] = set()
        self._formulas: dict[Ref, Expr] = {}  # of the rules and the kinetic laws
        self._reads: dict[Ref, frozenset[Ref]] = {}
        self._moved: dict[Element, list[Expr]] = {}  # the reactions of each class of a named flow
        self._set = system.set_targets.intersection(system.params)
        self._following = self._derived_from_set()

    def text(self) -> str:
        expansion, system = self._expansion, self._system
        names = [name for name in system.states if not system.reads_incidence(name)]
        states = [element for name in names for element in expansion.elements(name)]
        self._species.update(map(expansion.symbol, states))
        reactions = self._reactions()
        reacting = {ref for reaction in reactions for ref in self._reaction(reaction)}
        home = expansion.names.new("system")
        self._markup.add("Compartments", "compartment", id=home, spatialDimensions=3, size=1, constant=True)
        for element in states:
            self._state(element, home, expansion.symbol(element) in reacting)
        shown = [name for name, param in system.params.items() if not param.indices and not is_internal(name)]
        shown += [name for name in system.lets if not is_internal(name) and not system.reads_incidence(name)]
        shown += [system.shown(name) for name in system.compartments]
        for name in shown:
            for element in expansion.elements(name):
                expansion.symbol(element)
        self._events()
        self._define_waiting()
        return self._markup.text()

    def _derived_from_set(self) -> set[str]:
        formulas, found = self._values.formulas, set[str]()
        reads = {name: self._system.reads(formula.value) for name, formula in formulas.items()}
        while more := {name for name in formulas if name not in found and reads[name] & (found | self._set)}:
            found |= more
        for name in sorted(found & self._set):
            message = f"SBML cannot let `{name}` follow other parameters until it is itself set"
            raise error("E703", message, formulas[name].span, "give it a value of its own")
        return found

    def _named(self, element: Element) -> dict[str, str | None]:
        id_, title = self._expansion.symbol(element).name, self._expansion.title(element)
        parts = [title if title != id_ else None, self._system.definition(element[0]).description]
        return {"id": id_, "name": ": ".join(filter(None, parts)) or None}

    def _reactions(self) -> list[_Reaction]:
        """A named flow's class lends its id to its reaction, if it has only one."""
        expansion, found = self._expansion, []
        for flow in self._system.flows:
            let = self._system.ref(flow.name) if flow.name else None
            for place in expansion.places(flow.indices, flow.moves):
                found.append(_Reaction("", flow, place, expansion.element(let, place) if let else None))
        counts = collections.Counter(reaction.counted for reaction in found)
        for at, (_, flow, place, counted) in enumerate(found):
            if counted and counts[counted] == 1:
                id_ = expansion.symbol(counted).name
            else:
                ends = ["_".join(end.ref.name for end in side) for side in (flow.sources, flow.targets)]
                labels = expansion.labels([index.dim for index in place], list(place.values()))
                words = [flow.name, ends[0]] if flow.name else [ends[0], "to" if ends[1] else "out", ends[1]]
                id_ = expansion.names.new(identifier("_".join(filter(None, [*words, *labels]))))
            found[at] = found[at]._replace(id=id_)
            if counted:
                self._moved.setdefault(counted, []).append(symbol(id_))
        return found

    def _reaction(self, reaction: _Reaction) -> list[Ref]:
        """The species that it changes."""
        expansion, (id_, flow, place, counted) = self._expansion, reaction

        def side(ends: tuple[End, ...]) -> list[tuple[Ref, Expr]]:
            return [(expansion.symbol(expansion.element(ref, place)), expansion.scalar(n, place)) for ref, n in ends]

        # libroadrunner fails on a species that is on both sides with a coefficient that is a formula.
        is_plain = all(isinstance(end.coefficient, Const) for end in flow.sources + flow.targets)
        sources, targets = map(side, (flow.sources, flow.targets) if is_plain else flow.net)
        if counted and (counter := Counter("cumulative", counted[0])) in self._system.counters:
            targets.append((expansion.symbol((counter.name, counted[1])), ONE))
        tag = self._markup.add("Reactions", "reaction", id=id_, name=flow.description, reversible=False)
        self._fill(tag, sources, targets, expansion.scalar(flow.flux, place))
        return [ref for ref, _ in sources + targets]

    def _fill(self, tag: Tag, sources: list[tuple[Ref, Expr]], targets: list[tuple[Ref, Expr]], law: Expr) -> None:
        for name, side in (("listOfReactants", sources), ("listOfProducts", targets)):
            listed = child(tag, name) if side else tag
            for species, count in side:
                end = child(listed, "speciesReference", species=species.name, constant=isinstance(count, Const))
                if isinstance(count, Const):
                    end.set("stoichiometry", repr(count.value).removesuffix(".0"))
                else:
                    end.set("id", self._expansion.names.new(f"{tag.attrib['id']}_{species.name}"))
                    self._rule(symbol(end.attrib["id"]), count)
        modifiers = [ref for ref in refs(law) if ref in self._species and ref not in dict(sources + targets)]
        listed = child(tag, "listOfModifiers") if modifiers else tag
        for species in modifiers:
            child(listed, "modifierSpeciesReference", species=species.name)
        self._formulas[symbol(tag.attrib["id"])] = law
        self._markup.math(child(tag, "kineticLaw"), law)

    def _state(self, element: Element, home: str, is_reacting: bool) -> None:
        expansion, system, name = self._expansion, self._system, element[0]
        place, species = expansion.place(element), expansion.symbol(element)
        flags = {"hasOnlySubstanceUnits": True, "boundaryCondition": False, "constant": False}
        amount = expansion.constant(system.ref(name), place)
        self._markup.add("Species", "species", **self._named(element), compartment=home, initialAmount=amount, **flags)
        start = system.states[name].value
        if not system.lags or system.is_constant(start):  # for a delay, a formula of time would be a history
            self._initial(species, expansion.scalar(start, place))
        equations = [equation for equation in system.equations if equation.target.name == name]
        terms = [gather(system, e.target, e.indices, on_the_grid(system, [e.target]), e.value) for e in equations]
        slope = expansion.scalar(total(terms), place)
        if slope != ZERO and is_reacting:
            id_ = expansion.names.new(f"{species.name}_equation")
            self._fill(self._markup.add("Reactions", "reaction", id=id_, reversible=True), [], [(species, ONE)], slope)
        elif slope != ZERO:
            self._markup.math(self._markup.add("Rules", "rateRule", variable=species.name), slope)

    def _initial(self, target: Ref, value: Expr) -> None:
        if not isinstance(value, Const):
            self._markup.math(self._markup.add("InitialAssignments", "initialAssignment", symbol=target.name), value)

    def _rule(self, target: Ref, value: Expr) -> None:
        self._formulas[target] = value
        self._markup.math(self._markup.add("Rules", "assignmentRule", variable=target.name), value)

    def _define_waiting(self) -> None:
        expansion, system = self._expansion, self._system
        flows = {flow.name for flow in system.flows}
        while expansion.waiting:
            element = expansion.waiting.pop(0)
            name, place, target = element[0], expansion.place(element), expansion.symbol(element)
            if self._moved.get(element) == [target]:
                continue
            if name in flows:
                value = total(self._moved.get(element, []))
            else:
                value = expansion.scalar((self._values.formulas.get(name) or system.lets[name]).value, place)
            if name in system.params and name not in self._following:
                number, is_fixed = expansion.constant(system.ref(name), place), name not in self._set
                self._markup.add("Parameters", "parameter", **self._named(element), value=number, constant=is_fixed)
                self._initial(target, value)
            else:
                self._markup.add("Parameters", "parameter", **self._named(element), constant=False)
                self._rule(target, value)

    def _all_read(self, expr: Expr) -> frozenset[Ref]:
        self._define_waiting()
        for ref in refs(expr):
            if ref not in self._reads:
                self._reads[ref] = self._all_read(self._formulas.get(ref, ZERO)) | {ref}
        return frozenset().union(*(self._reads[ref] for ref in refs(expr)))

    def _events(self) -> None:
        schedules = Schedules(self._expansion, self._all_read)
        for id_, name, trigger, changes, is_persistent in schedules.written():
            tag = self._markup.add("Events", "event", id=id_, name=name, useValuesFromTriggerTime=False)
            self._markup.math(
                child(tag, "trigger", initialValue=False, persistent=is_persistent), trigger, is_test=True
            )
            listed = child(tag, "listOfEventAssignments")
            for target, value in changes.items():
                self._markup.math(child(listed, "eventAssignment", variable=target.name), value)
        for id_, start in schedules.flags.items():
            self._markup.add("Parameters", "parameter", id=id_, value=start, constant=False)
