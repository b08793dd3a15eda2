"""libsbml's model, of any level, to a network."""

from __future__ import annotations

import re
from collections import ChainMap, Counter
from collections.abc import Iterator, Mapping
from typing import Any

from ..diagnostics import printable
from ..language.scanner import RESERVED
from ..system.algebra import add, div, mul, op
from ..system.expressions import ONE, ZERO, Const, Expr
from ..system.functions import BINARY, UNARY
from .document import Document
from .formulas import Formulas, number, undefined
from .network import SECONDS, Event, Function, Names, Network, Quantity, Reaction, formal, symbol

_CALLED = {*UNARY, *BINARY, "delay", "sum", "round"}  # a function of the model's own would hide one of these


def network_of(document: Document) -> Network:
    network = _Reader(document).read()
    document.stop_if_faulty()
    return network


def _has_math(element: Any) -> bool:
    """Since Level 3 Version 2 anything may lack its formula, and then has no effect."""
    return element is not None and element.isSetMath()


def _description(element: Any) -> str | None:
    text = " ".join(re.sub('["“”„]', "'", printable(element.getName())).split())
    return text if text and text != element.getId() else None


def _references(reaction: Any) -> list[Any]:
    return [*reaction.getListOfReactants(), *reaction.getListOfProducts()]


def _locals(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    return [law.getParameter(at) for at in range(law.getNumParameters())] if law is not None else []


class _Reader:
    def __init__(self, document: Document) -> None:
        self._document, self._model = document, document.model
        model = self._model
        self._network = Network(Names(RESERVED))
        self._formulas = Formulas(document, self._network, self._function)
        self._spelt = self._spellings()
        self._scope: dict[str, Expr] = {r.getId(): symbol(self._spelt[r.getId()]) for r in model.getListOfReactions()}
        self._quantities: dict[str, Quantity] = {}  # by id
        self._defining: set[str] = set()
        self._local_ids = Counter(p.getId() for reaction in model.getListOfReactions() for p in _locals(reaction))
        changes = [change for event in model.getListOfEvents() for change in event.getListOfEventAssignments()]
        self._changed = {each.getVariable() for each in (*model.getListOfRules(), *changes) if _has_math(each)}
        self._assigned = {each.getSymbol() for each in model.getListOfInitialAssignments() if _has_math(each)}

    def read(self) -> Network:
        model, network = self._model, self._network
        if model.isSetId() and model.getLevel() > 1:
            network.name = model.getId() + "_" * (model.getId() in RESERVED)
        network.title, network.unit = _description(model), self._time_unit()
        for compartment in model.getListOfCompartments():
            self._compartment(compartment)
        for species in model.getListOfSpecies():
            self._species(species)
        for parameter in model.getListOfParameters():
            self._declare(parameter, "parameter", self._value(parameter))
        for reference in self._named_references():
            self._declare(reference, "parameter", self._stoichiometry(reference))
        for definition in model.getListOfFunctionDefinitions():
            self._function(definition.getId())
        self._rules()
        for reaction in model.getListOfReactions():
            self._reaction(reaction)
        for count, event in enumerate(model.getListOfEvents(), 1):
            self._event(event, self._spelt.get(event.getId()) or network.names.new(f"event{count}"))
        for constraint in filter(_has_math, model.getListOfConstraints()):
            name, line = network.names.new("constraint"), constraint.getLine()
            text = "1 while the model's constraint holds"
            network.quantities[name] = Quantity(name, "parameter", line, text, rule=self._formula(constraint))
            self._document.warn(line, f"a run does not stop where this constraint fails; `{name}` is 0 there")
        return network

    def _named_references(self) -> Iterator[Any]:
        for reaction in self._model.getListOfReactions() if self._model.getLevel() > 2 else ():
            yield from (reference for reference in _references(reaction) if reference.isSetId())

    def _spellings(self) -> dict[str, str]:
        """The name for each id."""
        model, names = self._model, self._network.names
        functions = list(model.getListOfFunctionDefinitions())
        elements = [*model.getListOfCompartments(), *model.getListOfSpecies(), *model.getListOfParameters()]
        elements += [*model.getListOfReactions(), *self._named_references(), *functions]
        elements += [event for event in model.getListOfEvents() if event.isSetId()]
        spelt: dict[str, str] = {}
        for element in elements:
            if not re.fullmatch("[A-Za-z_][A-Za-z0-9_]*", element.getId()) or element.getId() in spelt:
                raise self._document.invalid(element, f"the id `{element.getId()}` is malformed, or is used twice")
            spelt[element.getId()] = element.getId()
        names.taken.update(spelt)
        clashes = RESERVED.intersection(spelt) | _CALLED.intersection(function.getId() for function in functions)
        return spelt | {id_: names.new(id_) for id_ in sorted(clashes)}

    def _time_unit(self) -> str | None:
        id_ = self._model.getTimeUnits() if self._model.getLevel() > 2 else "time"
        definition = self._model.getUnitDefinition(id_)
        if definition is None or definition.getNumUnits() != 1:
            return "seconds" if id_ == "second" else None
        unit = definition.getUnit(0)
        length = unit.getMultiplier() if unit.isSecond() and (unit.getExponent(), unit.getScale()) == (1, 0) else None
        return next((name for name, seconds in SECONDS.items() if seconds == length), None)

    def _formula(self, element: Any, scope: Mapping[str, Expr] | None = None) -> Expr:
        return self._network.tidied(self._formulas.read(element.getMath(), scope or self._scope, element))

    def _value(self, parameter: Any) -> Expr | None:
        return number(self._network, parameter.getValue()) if parameter.isSetValue() else None

    def _declare(self, element: Any, role: Any, start: Expr | None, size: Expr = ONE) -> Quantity:
        name = self._spelt[element.getId()]
        quantity = Quantity(name, role, element.getLine(), _description(element), start, size=size)
        self._quantities[element.getId()] = self._network.quantities[name] = quantity
        self._scope[element.getId()] = div(symbol(name), size)
        return quantity

    def _compartment(self, compartment: Any) -> None:
        has_size = compartment.isSetSize() or compartment.getLevel() == 1
        quantity = self._declare(
            compartment, "size", number(self._network, compartment.getSize()) if has_size else None
        )
        if quantity.start == ONE and compartment.getId() not in self._changed | self._assigned:
            # It would only clutter every formula. As a `let` it cannot be `--set`, which would have no effect.
            self._scope[compartment.getId()] = quantity.rule = ONE

    def _species(self, species: Any) -> None:
        home = self._model.getCompartment(species.getCompartment())
        if home is None:
            raise self._document.invalid(species, f"the compartment `{species.getCompartment()}` is not declared")
        size = self._scope[home.getId()]
        is_point = home.getSpatialDimensionsAsDouble() == 0 and not home.isSetSize()
        start = None
        if species.isSetInitialAmount():
            start = number(self._network, species.getInitialAmount())
        elif species.isSetInitialConcentration():
            start = mul(number(self._network, species.getInitialConcentration()), size)
        is_amount = species.getHasOnlySubstanceUnits() or (
            is_point and home.getId() not in self._changed | self._assigned
        )
        self._declare(species, "species", start, ONE if is_amount else size)

    def _function(self, id_: str) -> str | None:
        definition = self._model.getFunctionDefinition(id_)
        if definition is None or definition.getBody() is None:
            return None
        name, functions = self._spelt[id_], self._network.functions
        if name not in functions:
            if id_ in self._defining:
                raise self._document.invalid(definition, f"the function `{id_}` calls itself")
            self._defining.add(id_)
            ids = [definition.getArgument(at).getName() or "" for at in range(definition.getNumArguments())]
            # An argument must not hide what the body may be given to read, such as Avogadro's number.
            names = Names(RESERVED | {"avogadro", "undefined", "infinity"})
            formals = tuple(names.new(re.sub(r"\W|^(?=\d)|^$", "_", each, flags=re.ASCII)) for each in ids)
            body = self._formulas.read(
                definition.getBody(), dict(zip(ids, map(formal, formals), strict=True)), definition
            )
            # Tools mark a stand-in with an annotation, where Level 2 has no word for what they mean.
            annotation = definition.getAnnotationString()
            if "sbml.org/annotations/distribution" in annotation:
                self._document.refuse(definition.getLine(), f"the random draw `{id_}`")
            elif "wikipedia.org/wiki/Derivative" in annotation and len(formals) == 1:
                body = op("rateOf", formal(formals[0]))
            functions[name] = Function(formals, self._network.bounded(body), _description(definition))
        return name

    def _target(self, element: Any, id_: str) -> tuple[Quantity, Expr]:
        """What a rule or an assignment changes, and its formula as an amount."""
        if id_ not in self._quantities:
            raise self._document.invalid(element, f"`{id_}` is not a species, a compartment or a parameter")
        quantity = self._quantities[id_]
        return quantity, self._network.tidied(mul(self._formula(element), quantity.size))

    def _rules(self) -> None:
        seen = set()
        for assignment in filter(_has_math, self._model.getListOfInitialAssignments()):
            quantity, value = self._target(assignment, assignment.getSymbol())
            quantity.start = value
            if quantity.name in seen:
                raise self._document.invalid(assignment, f"`{assignment.getSymbol()}` has two initial assignments")
            seen.add(quantity.name)
        for rule in filter(_has_math, self._model.getListOfRules()):
            if rule.isAlgebraic():
                self._document.refuse(
                    rule.getLine(), "an algebraic rule", "solve it, and give it as an assignment rule"
                )
                continue
            quantity, value = self._target(rule, rule.getVariable())
            if quantity.rule or quantity.slope:
                raise self._document.invalid(rule, f"`{rule.getVariable()}` has two rules")
            quantity.line = rule.getLine()
            if not rule.isRate():
                quantity.rule = value
            elif quantity.size == ONE:
                quantity.slope = value
            else:  # the rule is for the concentration, and the amount grows with the compartment too
                quantity.slope = add(value, mul(self._scope[rule.getVariable()], op("rateOf", quantity.size)))

    def _stoichiometry(self, reference: Any) -> Expr:
        if reference.getLevel() > 2 and not reference.isSetStoichiometry():
            if reference.getId() not in self._changed | self._assigned:
                message = f"the stoichiometry of `{reference.getSpecies()}` is not given, and is taken to be 1"
                self._document.warn(reference.getLine(), message)
            return ONE
        return div(number(self._network, reference.getStoichiometry()), Const(float(reference.getDenominator())))

    def _side(self, references: Any) -> dict[str, Expr]:
        side: dict[str, Expr] = {}
        for reference in references:
            species = self._model.getSpecies(reference.getSpecies())
            if species is None:
                raise self._document.invalid(reference, f"the species `{reference.getSpecies()}` is not declared")
            if species.getBoundaryCondition():
                continue
            quantity = self._quantities[species.getId()]
            if species.getConstant() or quantity.rule or quantity.slope:
                message = f"`{species.getId()}` is constant or has a rule, so a reaction cannot change it"
                raise self._document.invalid(reference, message)
            if _has_math(reference.getStoichiometryMath()):
                count = self._formula(reference.getStoichiometryMath())
            elif reference.getLevel() > 2 and reference.isSetId():
                count = self._scope[reference.getId()]
            else:
                count = self._stoichiometry(reference)
            if factor := species.getConversionFactor() or self._model.getConversionFactor():
                if factor not in self._scope:
                    raise self._document.invalid(species, f"the conversion factor `{factor}` is not declared")
                count = mul(count, self._scope[factor])
            side[quantity.name] = add(side.get(quantity.name, ZERO), count)
        return {name: count for name, count in side.items() if count != ZERO}

    def _reaction(self, reaction: Any) -> None:
        network, id_, line = self._network, reaction.getId(), reaction.getLine()
        if reaction.isSetFast() and reaction.getFast():
            self._document.refuse(line, f"the fast reaction `{id_}`", "give it its real rates, and unset `fast`")
        own: dict[str, Expr] = {}
        for parameter in _locals(reaction):
            local = parameter.getId()
            is_unique = self._local_ids[local] == 1 and local not in self._spelt
            name = network.names.new(local if is_unique else f"{id_}_{local}")
            text, value = _description(parameter), self._value(parameter)
            network.quantities[name] = Quantity(name, "parameter", parameter.getLine(), text, value)
            own[local] = symbol(name)
        sources, targets = self._side(reaction.getListOfReactants()), self._side(reaction.getListOfProducts())
        if _has_math(reaction.getKineticLaw()):
            law = self._formula(reaction.getKineticLaw(), ChainMap(own, self._scope))
        else:
            law = undefined(network)
            if sources or targets:
                self._document.refuse(line, f"the reaction `{id_}`, which has no kinetic law,", "give it one")
        name = self._spelt[id_]
        text, is_reversible = _description(reaction), reaction.getReversible()
        network.reactions[name] = Reaction(name, text, sources, targets, law, is_reversible, line)

    def _event(self, event: Any, name: str) -> None:
        trigger, line = event.getTrigger(), event.getLine()
        if not _has_math(trigger):
            return
        if _has_math(event.getDelay()) and self._formula(event.getDelay()) != ZERO:
            self._document.refuse(
                line, f"the delay of the event `{name}`", "put the time in its trigger, if it is known"
            )
        if _has_math(event.getPriority()):
            hint = "remove it if the order of events that fire together does not matter"
            self._document.refuse(line, f"the priority of the event `{name}`", hint)
        changes: dict[str, Expr] = {}
        for change in filter(_has_math, event.getListOfEventAssignments()):
            quantity, value = self._target(change, change.getVariable())
            if quantity.rule or quantity.name in changes:
                raise self._document.invalid(change, f"`{change.getVariable()}` is assigned twice, or has a rule")
            changes[quantity.name] = value
        is_new = event.getLevel() > 2
        if changes:
            self._network.events.append(
                Event(
                    name,
                    _description(event),
                    self._formula(trigger),
                    changes,
                    fires_at_start=is_new and not trigger.getInitialValue(),
                    is_persistent=not is_new or trigger.getPersistent(),
                    reads_when_triggered=event.getUseValuesFromTriggerTime(),
                    line=line,
                )
            )
