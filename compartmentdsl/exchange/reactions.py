"""Reactions as flows, in the form that a modeller would have written and that R0 can read.

Some files use reactions of one species each as a way to write differential equations: a law has a negative term, or
one reaction takes from a species what another gives to a second. As flows these would be births and deaths, and R0
would count a mere move as a new infection. So they are written as equations, which the analyses pair up again.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ..diagnostics import listing
from ..system.algebra import add, addends, factors, mul, product, sub
from ..system.expressions import ONE, ZERO, Const, Expr, Op
from .document import Document
from .network import Network, Reaction, quotient, symbol
from .statements import Spelling, described
from .timing import Timing


class _Term(NamedTuple):
    """A part of the law of a reaction that changes one species."""

    reaction: str
    species: str
    value: Expr
    is_negative: bool
    is_loss: bool
    states: frozenset[str]
    parameters: frozenset[str]


class Reactions:
    def __init__(self, document: Document, network: Network, timing: Timing, spelling: Spelling) -> None:
        self._network, self._timing, self._spelling = network, timing, spelling
        self.terms: dict[str, Expr] = {}  # what the reactions that are no flows add to the equation of each species
        terms = list(self._lone_terms())
        signed, paired = {term.reaction for term in terms if term.is_negative}, _paired(terms)
        self._equations = signed | paired
        # A reversible reaction with a signed law had no stochastic meaning to lose.
        doubtful = paired - signed | {name for name in signed if not network.reactions[name].is_reversible}
        if names := [name for name in network.reactions if name in doubtful]:
            message = (
                f"the laws of {listing(names)} are read as terms of equations, which changes only a stochastic run"
            )
            document.warn(network.reactions[names[0]].line, message)

    def lines(self) -> Iterator[str]:
        for reaction in self._network.reactions.values():
            name, sources, targets = reaction.name, reaction.sources, reaction.targets
            if name in self._equations or not _net(reaction):
                for species, count in _net(reaction).items():
                    self.terms[species] = add(self.terms.get(species, ZERO), mul(count, symbol(name)))
                yield described(f"let {name} = {self._spelling.text(reaction.law)}", reaction.description)
            elif both := self._both_ways(reaction):
                forward, backward = (self._network.names.new(f"{name}_{way}") for way in ("forward", "backward"))
                yield self._flow(forward, sources, targets, both[0])
                yield self._flow(backward, targets, sources, both[1])
                yield described(f"let {name} = {forward} - {backward}", reaction.description)
            else:
                yield self._flow(name, sources, targets, reaction.law, reaction.description)

    def _flow(
        self, name: str, sources: dict[str, Expr], targets: dict[str, Expr], law: Expr, description: str | None = None
    ) -> str:
        arrow = f"{self._spelling.side(sources)} -> {self._spelling.side(targets)}".strip()
        rate = self._per_head(law, next(iter(sources))) if list(sources.values()) == [ONE] else None
        return described(
            f"{name}: {arrow}  {'rate' if rate else 'flux'} {self._spelling.text(rate or law)}", description
        )

    def _per_head(self, law: Expr, source: str) -> Expr | None:
        above, below = factors(law)
        if symbol(source) not in above:
            return None
        above.remove(symbol(source))
        return None if any(source in self._timing.reads(factor) for factor in above) else quotient(above, below)

    def _terms(self, law: Expr) -> list[tuple[int, Expr]]:
        """The signed terms of a law that is a sum, or a sum times sizes."""
        above, below = factors(self._network.inlined(law))
        rest = [factor for factor in above if not self._network.is_size(factor)]
        terms = addends(rest[0]) if len(rest) == 1 else [(1, product(rest))]
        return [(sign * _sign(term), quotient([term], below)) for sign, term in terms]

    def _both_ways(self, reaction: Reaction) -> tuple[Expr, Expr] | None:
        """The two fluxes of a reversible reaction, where its law is plainly their difference."""
        above, below = factors(self._network.inlined(reaction.law))
        for at, factor in enumerate(above if reaction.is_reversible else []):
            terms = addends(factor)
            if [sign for sign, _ in terms] == [1, -1]:
                ways = [self._network.tidied(quotient([*above[:at], t, *above[at + 1 :]], below)) for _, t in terms]
                if all(map(_is_driven_by, ways, (reaction.sources, reaction.targets))):
                    return ways[0], ways[1]
        return None

    def _lone_terms(self) -> Iterator[_Term]:
        for reaction in self._network.reactions.values():
            if len(net := _net(reaction)) != 1:
                continue
            ((species, count),) = net.items()
            is_removal = self._timing.at_start(count) < 0
            for sign, term in self._terms(reaction.law):
                read = frozenset(name for name in self._timing.reads(term) if not self._network.is_size(symbol(name)))
                states = read & self._timing.evolving
                yield _Term(reaction.name, species, term, sign < 0, is_removal != (sign < 0), states, read - states)


def _paired(terms: list[_Term]) -> set[str]:
    """The reactions in which one species loses what another gains."""
    gains: dict[frozenset[str], list[_Term]] = {term.states: [] for term in terms}
    for term in terms:
        gains[term.states] += [] if term.is_loss else [term]
    return {
        term.reaction
        for loss in terms
        if loss.is_loss and loss.species in loss.states
        for gain in gains[loss.states]
        if gain.species != loss.species and (gain.parameters & loss.parameters or gain.value == loss.value)
        for term in (loss, gain)
    }


def _net(reaction: Reaction) -> dict[str, Expr]:
    names = [n for n in {**reaction.sources, **reaction.targets} if reaction.sources.get(n) != reaction.targets.get(n)]
    return {name: sub(reaction.targets.get(name, ZERO), reaction.sources.get(name, ZERO)) for name in names}


def _sign(term: Expr) -> int:
    return -1 if sum(isinstance(factor, Const) and factor.value < 0 for factor in factors(term)[0]) % 2 else 1


def _is_driven_by(flux: Expr, side: dict[str, Expr]) -> bool:
    """Whether one of these species is a factor of it, to some power."""
    bases = [f.args[0] if isinstance(f, Op) and f.name == "^" else f for f in factors(flux)[0]]
    return any(symbol(name) in factors(base)[0] for base in bases for name in side)
