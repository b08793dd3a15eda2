"""Flows that are written apart, but move the same people."""

from __future__ import annotations

from collections.abc import Set
from dataclasses import replace

from ...system.algebra import addends, factors, fraction, operands
from ...system.description import Flow, System, is_internal
from ...system.evaluate import literal
from ...system.expressions import Expr, Ref, transform, walk
from ..lags import undelayed
from .terms import Expansion, TooManyTerms, multiplied, spelling


def is_delayed(system: System, flux: Expr) -> bool:
    return bool(system.lags) and any(operands(node, "delay") for node in system.nodes(flux))


def _undelayed(system: System) -> Expansion:
    lets = {n: replace(let, value=transform(let.value, undelayed), written=None) for n, let in system.lets.items()}
    return Expansion(replace(system, lets=lets))


def outline(system: System, flux: Expr) -> list[tuple[str, frozenset[str]]]:
    """The states that each term multiplies together, and its parameters; or its number, if that is all it has."""
    expansion, found = _undelayed(system), []
    try:
        for term in expansion.terms(transform(flux, undelayed)):
            params = system.reads(term.coefficient) & set(system.params)
            is_bare = not params and len(term.factor) == 1
            factor = spelling(multiplied(expansion.sorted(term.factor)), False)
            found.append((factor, frozenset([repr(term.number)]) if is_bare else params))
    except TooManyTerms:
        return []
    return found


def _per_head(system: System, flux: Expr) -> list[tuple[Ref, frozenset[str], float]]:
    """Each term's one state, its parameters but for those of a chance of survival, and its number. Or nothing."""
    found = []
    try:
        for term in _undelayed(system).terms(transform(flux, undelayed), deep=True):
            (state, power), *others = term.factor or ((None, 0),)
            if others or power != 1 or not isinstance(state, Ref):
                return []
            names = system.reads(*(atom for atom, _ in term.constants if not operands(atom, "exp")))
            found.append((state, frozenset(name for name in names if not is_internal(name)), term.number))
    except TooManyTerms:
        return []
    return found


def relayed(system: System, gain: Flow) -> str | None:
    """The compartment whose loss this is, where a move is written in two halves, as one with a delay must be."""
    read = system.states_read(gain.flux)
    if gain.sources or len(read) != 1 or len(gain.targets) != 1:
        return None
    (name,), target = read, gain.targets[0].ref
    losses = [flow for flow in system.flows if not flow.targets and [end.ref.name for end in flow.sources] == [name]]
    lost = [term for loss in losses for term in _per_head(system, loss.flux)]
    terms = _per_head(system, gain.flux) if lost else []
    if target.name == name and (
        any(state == target for state, *_ in terms) or not all(sub.free for sub in target.subs)
    ):
        return None  # they are born
    is_lost = [
        any(names == has and (0 < number <= most if names else number == most) for _, has, most in lost)
        for _, names, number in terms
    ]
    return name if terms and all(is_lost) else None


def counted_with(system: System, others: Set[str]) -> set[str]:
    """The states that some total, such as `S + E + I`, adds to one of these: they are heads of the same kind."""
    formulas = [
        *(let.value for let in system.lets.values() if not is_internal(let.name)),
        *(f.law for f in system.flows),
    ]
    found = set()
    for node in walk(*formulas, *(equation.value for equation in system.equations if not system.discrete)):
        parts = addends(node) if operands(node, "+") else []
        names = {part.name for sign, part in parts if sign > 0 and isinstance(part, Ref) and part.kind == "state"}
        found |= names if names & others else set()
    return found


def halves(system: System) -> tuple[tuple[Flow, Flow], ...]:
    """Each gain such as `-> I flux k * T * V` with the loss of the same term from T. A delay may lie between them."""
    found = []
    for gain in system.flows:
        read = system.states_read(gain.flux) - {end.ref.name for end in gain.targets}
        if gain.sources or not read or len(system.states_read(gain.flux)) < 2:
            continue
        losses = [f for f in system.flows if not f.targets and len(f.sources) == 1 and f.sources[0].ref.name in read]
        losses = [loss for loss in losses if system.states_read(loss.flux) == system.states_read(gain.flux)]
        terms = dict(outline(system, gain.flux)) if losses else {}
        for loss in losses:
            lost = dict(outline(system, loss.flux))
            if lost and lost.keys() == terms.keys() and all(lost[factor] <= terms[factor] for factor in lost):
                found.append((loss, gain))
    return tuple(found)


def handed_over(system: System, flow: Flow) -> str | None:
    """The density whose end this flow catches, as `-> A flux j[a=last]` does: those who arrive there are not new."""
    if flow.sources or not system.movements:
        return None
    above, below = factors(flow.flux)
    for factor in above:
        edge = system.lets[factor.name].written if isinstance(factor, Ref) and factor.kind == "let" else None
        if not isinstance(edge, Ref) or any(end.ref.name == edge.name for end in flow.targets):
            continue
        speed = fraction([other for other in above if other is not factor], below)
        for movement in system.movements:
            if (movement.kind, movement.compartment) == ("drift", edge.name):
                given, known = system.reads(speed), literal(movement.law)
                if (given <= system.reads(movement.law)) if given else known in (None, literal(speed)):
                    return edge.name
    return None
