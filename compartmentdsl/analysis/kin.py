"""Flows that are written apart, but move the same people."""

from __future__ import annotations

from dataclasses import replace

from ..system.algebra import factors, fraction, operands
from ..system.description import Flow, System
from ..system.evaluate import literal
from ..system.expressions import Expr, Ref, transform, walk
from ..system.terms import Expansion, TooManyTerms, multiplied, spelling
from .lags import undelayed


def is_delayed(system: System, flux: Expr) -> bool:
    if not system.lags:
        return False
    lets = [system.lets[name].value for name in system.reads(flux) if name in system.lets]
    return any(operands(node, "delay") for node in walk(flux, *lets))


def outline(system: System, flux: Expr) -> list[tuple[str, frozenset[str]]]:
    """The states that each term multiplies together, and its parameters; or its number, if that is all it has."""
    lets = {n: replace(let, value=transform(let.value, undelayed), written=None) for n, let in system.lets.items()}
    expansion, found = Expansion(replace(system, lets=lets)), []
    try:
        for term in expansion.terms(transform(flux, undelayed)):
            params = system.reads(term.coefficient) & set(system.params)
            is_bare = not params and len(term.factor) == 1
            factor = spelling(multiplied(expansion.sorted(term.factor)), False)
            found.append((factor, frozenset([repr(term.number)]) if is_bare else params))
    except TooManyTerms:
        return []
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
