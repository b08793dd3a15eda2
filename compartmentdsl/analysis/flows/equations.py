"""Equations read as flows: what one compartment loses is shared among those that gain it, and the rest is born or dies.

A term that is linear in the state is taken for a move only if the loss can cover it, so that shedding (`xi * I`) and
fertility (`b * A`) are not mistaken for people who leave. In a demographic model they must share parameters too.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from ...diagnostics import Span
from ...system.algebra import add, addends, all_of, choose, div, mul, neg, negation, op, operands, sub, summed, total
from ...system.description import End, Flow, System
from ...system.evaluate import Evaluator
from ...system.expressions import ONE, ZERO, Const, Expr, Index, Ref, ordered, substitute
from ...system.fluxes import on_the_grid, per_head
from .changes import Change, Group, collected
from .terms import Expansion, merged, multiplied

_SLACK = Const(1e-12)


class Reading(NamedTuple):
    flows: tuple[Flow, ...]
    dampers: dict[Flow, frozenset[str]]  # the loss in `b * I * (N - I)`, with the states of the gain that it damps
    meals: frozenset[Flow]  # whose target gains another amount than the source loses, as a predator does
    guesses: frozenset[Flow]  # moves whose gain is not written as a part of the loss, and so may be shedding
    rebates: frozenset[Flow]  # gains that only take back a part of a loss, as in `- b * S * (1 - S - R)`
    unclear: Span | None  # an equation in which one matrix holds births, moves and deaths alike


def as_flows(numbers: Evaluator, epidemic: bool) -> Reading:
    """It raises `TooManyTerms` for equations that cannot be multiplied out."""
    system, expansion = numbers.system, Expansion(numbers.system)
    groups = [
        part for whole in collected(system) for group in _apart(system, whole) for part in _own_losses(system, group)
    ]
    damped = {(c.target.name, name) for group in groups for c in group.changes if c.sign < 0 for name in c.damps or ()}
    for pairs in (damped, {(a, b) for a, b in damped if a == b}):  # beside a plain birth, a damped gain may be a move
        readers = [_Reader(numbers, expansion, group, epidemic, pairs) for group in groups]
        made = [(flow, reader) for reader in readers for flow in reader.flows()]
        if epidemic or pairs <= {(a, a) for a, _ in pairs} or not any(r.is_plain_birth(f) for f, r in made):
            break
    return Reading(
        tuple(sorted((flow for flow, _ in made), key=lambda flow: flow.span.start)),
        {flow: reader.damped for flow, reader in made if reader.damped and not flow.targets},
        frozenset(flow for reader in readers for flow in reader.meals),
        frozenset(flow for reader in readers for flow in reader.guesses),
        frozenset(flow for flow, reader in made if reader.is_rebate and not flow.sources),
        next((reader.unclear for reader in readers if reader.unclear), None),
    )


def _bases(system: System, expr: Expr) -> frozenset[str]:
    """The parameters that it reads, and in the place of a derived one, those that it derives from."""
    names = [name for name in system.reads(expr) if name in system.params and " " not in name]
    return frozenset().union(*(_bases(system, system.params[name].value) or {name} for name in names))


def _derives(system: System, change: Change, loss: Change) -> bool:
    needs = _bases(system, loss.coefficient)
    return needs <= _bases(system, change.coefficient) if needs else change.coefficient == loss.coefficient


def _own_losses(system: System, group: Group) -> list[Group]:
    """In `I' = b * S * I - c * N * I`, the deaths `c * S * I` have the infection's factor, but are no part of it.

    What has the infection's parameters is a part of it, and so is what goes back to where the infection comes from.
    """

    def mirrors(a: Change, b: Change) -> bool:
        return a.sign != b.sign and a.coefficient == b.coefficient

    changes = group.changes
    for target in (atom for atom, _ in group.factor if len(group.factor) > 1):
        mine = [change for change in changes if change.target == target]
        others = [change for change in changes if change.target != target]
        feeds = [
            loss for loss in others if loss.sign < 0 and any(c.sign > 0 and _derives(system, c, loss) for c in mine)
        ]
        hosts = [change for change in others if any(change.target == loss.target for loss in feeds)]
        own = [
            c
            for c in mine
            if not any(_derives(system, c, loss) for loss in feeds) and not any(mirrors(c, h) for h in hosts)
        ]
        if feeds and any(change.sign < 0 for change in own):
            own += [other for other in others if other.sign > 0 and any(mirrors(other, change) for change in own)]
            return [group._replace(changes=part) for part in ([c for c in changes if c not in own], own)]
    return [group]


def _apart(system: System, group: Group) -> list[Group]:
    """The losses that only damp a gain, apart from the rest; unless they are all that could feed another's gain."""
    gains, losses = ([change for change in group.changes if change.sign == sign] for sign in (1, -1))
    unfed = [g for g in gains if not any(loss.target != g.target and _derives(system, g, loss) for loss in losses)]
    mixed = {gain.target for gain in unfed if len(group.factor) > 1}  # as in `(b - a) * N * S / K`, multiplied out
    dampers = [loss for loss in losses if loss.damps and loss.target not in mixed]
    rest = [change for change in group.changes if change not in dampers]
    damped = {change.target.name for change in dampers}
    is_fed = any(c.sign > 0 and c.target.name not in damped for c in rest) and all(c.sign > 0 for c in rest)
    return [group] if is_fed else [group._replace(changes=part) for part in (rest, dampers) if part]


class _Reader:
    """The flows that have one factor. `damped` has each target and state of a gain such as `b * y * (1 - x)`."""

    def __init__(
        self, numbers: Evaluator, expansion: Expansion, group: Group, epidemic: bool, damped: Set[tuple[str, str]]
    ) -> None:
        self._numbers, self._system, self._expansion = numbers, numbers.system, expansion
        self._group, self._epidemic, self._damped = group, epidemic, damped
        lone = group.factor[0][0] if [power for _, power in group.factor] == [1] else None
        self._own = lone if isinstance(lone, Ref) else None
        self._is_linear = not group.factor or bool(self._own or (lone and operands(lone, "delay")))
        self.unclear: Span | None = None
        self._bracketed: list[Change] = []
        self.meals: list[Flow] = []
        self.guesses: list[Flow] = []

    @property
    def damped(self) -> frozenset[str]:
        changes = self._group.changes
        is_damper = all(change.damps and change.sign < 0 for change in changes)
        return frozenset().union(*(change.damps or () for change in changes if is_damper))

    @property
    def is_rebate(self) -> bool:
        return all(change.damps for change in self._group.changes if change.sign > 0)

    def is_plain_birth(self, flow: Flow) -> bool:
        return bool(self._own and not flow.sources and (flow.targets[0].ref.name, self._own.name) not in self._damped)

    def flows(self) -> Iterator[Flow]:
        changes = self._signed()
        gains = sorted((change for change in changes if change.sign > 0), key=self._is_tally)
        losses = {c.target: c for c in _joined([change for change in changes if change.sign < 0])}
        sources = [ref for ref, loss in losses.items() if not loss.indices]
        if not self._is_linear and sources and gains:
            sources = [ref for ref in sources if ref in dict(self._group.factor)] or sources
            moved = list(gains)
            while (
                len(moved) > 1 and self._is_tally(moved[-1]) and not self._covers(losses[sources[0]].coefficient, moved)
            ):
                moved.pop()
            yield from self._reaction(moved, [losses.pop(ref) for ref in sources])
            gains = gains[len(moved) :]
        for ref, loss in losses.items():
            yield from self._leaving(loss, gains, ref in sources)
        yield from (self._flow([], gain) for gain in _joined(gains))

    def _leaving(self, loss: Change, gains: list[Change], may_move: bool) -> Iterator[Flow]:
        """The flows out of one compartment. The gains that they account for are taken from the list."""
        ref, whole = loss.target, loss.coefficient
        own = [gain for gain in gains if gain.target == ref and (ref.name, ref.name) not in self._damped]
        if not self._system.discrete:  # what has a rate of its own is born, however small that is
            own = [gain for gain in own if self._epidemic and (gain in self._bracketed or self._related(gain, loss))]
        if not self._covers(whole, own):
            own = []
        taken: list[Change] = []
        for loosely in (False, True)[: may_move * (1 + self._epidemic)]:
            staying = own if loosely or self._system.discrete else []
            net = loss._replace(coefficient=sub(whole, _whole(staying)))
            for gain in [gain for gain in gains if gain.target != ref and (loosely or self._related(gain, net))]:
                if self._covers(whole, [*staying, *taken, gain]):
                    taken.append(gain)
                    gains.remove(gain)
        moves = {self._flow([End(ref)], gain): gain for gain in _joined(taken)}
        net = loss._replace(coefficient=sub(whole, _whole(own)))
        if moves and not self._is_handed_on(_whole(taken), net):
            self.guesses += [flow for flow, gain in moves.items() if not self._is_handed_on(_whole([gain]), net)]
        yield from moves
        if own and self._covers(whole, own + taken):
            taken += own
            gains[:] = [gain for gain in gains if gain not in own]
        yield from self._remainder(loss, sub(whole, _whole(taken)))

    def _is_tally(self, gain: Change) -> bool:
        """What nothing else reads may only count the cases, so it is the last to be given a share of a loss."""
        name, system = gain.target.name, self._system
        others = [equation.value for equation in system.equations if equation.target.name != name]
        return name not in system.states_read(*others, *(flow.flux for flow in system.flows))

    def _signed(self) -> list[Change]:
        """Each change with its true sign. Gains and losses are set against each other, but for the factor's own."""
        by_target: dict[Ref, list[Change]] = {}
        for change in self._group.changes:
            for part in self._parts(change):
                by_target.setdefault(part.target, []).append(part)
        found = []
        for target, changes in by_target.items():
            if len({change.sign for change in changes}) > 1 and target != self._own:
                net = self._expansion.simplified(
                    total(c.coefficient if c.sign > 0 else neg(c.coefficient) for c in changes)
                )
                changes = [self._positive(changes[0]._replace(sign=1, coefficient=net))] * (net != ZERO)
            found += changes
        return found

    def _parts(self, change: Change) -> list[Change]:
        own = self._own
        if change.target == own and ONE not in (term for _, term in addends(change.coefficient)):
            parts = addends(change.coefficient, change.sign)  # `(b - m) * N` is a birth and a death
            found = [self._positive(change._replace(sign=sign, coefficient=part)) for sign, part in parts]
            self._bracketed += found * (len(found) > 1)
            return found
        value = self._value(change.coefficient)
        pairs = list(zip(own.subs, change.target.subs, strict=True)) if own and own.name == change.target.name else []
        moved = {new: old for old, new in pairs if isinstance(new, Index) and new in change.indices}
        if own and value.min() < 0 < value.max() and moved and substitute(change.target, moved) == own:
            self.unclear = change.span  # a matrix with the losses on its diagonal
            apart = negation(all_of(op("==", *pair) for pair in moved.items()))
            diagonal = change._replace(target=own, coefficient=substitute(change.coefficient, moved), indices=())
            return [
                self._positive(diagonal),
                self._positive(change._replace(coefficient=mul(apart, change.coefficient))),
            ]
        return [self._positive(change)]

    def _positive(self, change: Change) -> Change:
        value = self._value(change.coefficient)
        if value.min() < 0 >= value.max() or (not value.any() and all(s < 0 for s, _ in addends(change.coefficient))):
            return change._replace(sign=-change.sign, coefficient=neg(change.coefficient))
        return change

    def _value(self, coefficient: Expr) -> Any:
        return np.nan_to_num(self._numbers.over(coefficient, ordered(coefficient.free)))

    def _covers(self, loss: Expr, gains: Sequence[Change]) -> bool:
        return bool(self._value(op("<=", _whole(gains), op("+", loss, mul(op("abs", loss), _SLACK)))).all())

    def _related(self, gain: Change, loss: Change) -> bool:
        """Whether a part of the loss is made of parameters that the gain has too, or both are plain numbers.

        Plain numbers do not make a move of `0.2 * y * (1 - x)`, which has the form of an infection.
        """
        has = _bases(self._system, gain.coefficient)
        is_plain = not has and (gain.target.name, loss.target.name) not in self._damped
        parts = [_bases(self._system, multiplied(powers)) for powers in self._expansion.polynomial(loss.coefficient)]
        return any(part <= has if part else is_plain for part in parts)

    def _is_handed_on(self, gained: Expr, loss: Change) -> bool:
        """Whether what is gained is written as a part of what is lost."""
        parts = [change for change in self._group.changes if change.target == loss.target and change.sign < 0]
        gain = self._expansion.polynomial(gained)
        for lost in (self._expansion.polynomial(change.coefficient) for change in (loss, *parts)):
            if all(math.isclose(number, lost.get(powers, 0.0), rel_tol=1e-12) for powers, number in gain.items()):
                return True
        return False

    def _reaction(self, gains: list[Change], losses: list[Change]) -> Iterator[Flow]:
        """Several that lose at once, such as a cell and a virion, are all sources."""
        gained, sources = _whole(gains), []
        for loss in losses:
            if len(losses) == 1 or self._covers(loss.coefficient, gains):
                sources.append(End(loss.target))
                yield from self._remainder(loss, sub(loss.coefficient, gained))
            else:
                short = op(">", gained, loss.coefficient)
                sources.append(End(loss.target, choose(short, div(loss.coefficient, gained), ONE)))
                yield self._flow(
                    [End(loss.target)], loss._replace(coefficient=choose(short, ZERO, sub(loss.coefficient, gained)))
                )
        flows = [self._flow(sources, gain) for gain in _joined(gains)]
        self.meals += [] if any(self._is_handed_on(gained, loss) for loss in losses) else flows
        yield from flows

    def _remainder(self, loss: Change, left: Expr) -> Iterator[Flow]:
        left = left if left == loss.coefficient else self._expansion.simplified(left)
        if left != ZERO:
            rest = self._positive(loss._replace(coefficient=left))
            yield self._flow([End(loss.target)] if rest.sign < 0 else [], rest)

    def _flow(self, sources: list[End], change: Change) -> Flow:
        targets = (End(change.target),) if change.sign > 0 else ()
        factor, discrete = self._group.factor, self._system.discrete
        is_per_head = len(sources) == 1 and sources[0].coefficient == ONE and (sources[0].ref, 1) in factor
        powers = merged(factor, ((sources[0].ref, -1),)) if is_per_head else factor
        law = multiplied(((change.coefficient, 1), *powers))
        kind: Any = (("flux", "rate"), ("amount", "prob"))[discrete][is_per_head]
        return Flow(
            None,
            tuple(sources),
            targets,
            kind,
            law,
            self._group.indices + change.indices,
            ONE,
            change.span,
            written=law,
            moves=on_the_grid(self._system, [end.ref for end in (*sources, *targets)]),
            flux=per_head(law, sources[0].ref) if is_per_head else law,
        )


def _whole(gains: Sequence[Change]) -> Expr:
    return total(summed(gain.indices, gain.coefficient) for gain in gains)


def _joined(changes: Sequence[Change]) -> list[Change]:
    """One for each target."""
    joined: dict[Ref, Change] = {}
    for change in changes:
        earlier = joined.get(change.target)
        joined[change.target] = (
            earlier._replace(coefficient=add(earlier.coefficient, change.coefficient)) if earlier else change
        )
    return list(joined.values())
