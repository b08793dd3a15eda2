"""Equations read as flows: what one compartment loses is shared among those that gain it, and the rest is born or dies.

A term that is linear in the state is taken for a move only if the loss can cover it, so that shedding (`xi * I`) and
fertility (`b * A`) are not mistaken for people who leave. In a demographic model they must share parameters too.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..diagnostics import Span
from .algebra import add, addends, all_of, choose, div, mul, neg, negation, op, operands, sub, summed, total
from .changes import Change, Group, collected
from .description import End, Flow
from .evaluate import Evaluator
from .expressions import ONE, ZERO, Const, Expr, Index, Ref, ordered, substitute
from .fluxes import on_the_grid, per_head
from .terms import Expansion, merged, multiplied

_SLACK = Const(1e-12)


class Reading(NamedTuple):
    flows: tuple[Flow, ...]
    dampers: dict[Flow, frozenset[str]]  # the loss in `b * I * (N - I)`, with the states of the gain that it damps
    unclear: Span | None  # an equation in which one matrix holds births, moves and deaths alike


def as_flows(numbers: Evaluator, epidemic: bool) -> Reading:
    """It raises `TooManyTerms` for equations that cannot be multiplied out."""
    expansion = Expansion(numbers.system)
    readers = [
        _Reader(numbers, expansion, group, epidemic) for whole in collected(numbers.system) for group in _apart(whole)
    ]
    made = [(flow, reader.damped) for reader in readers for flow in reader.flows()]
    flows, dampers = [flow for flow, _ in made], {flow: damped for flow, damped in made if damped and not flow.targets}
    unclear = next((reader.unclear for reader in readers if reader.unclear), None)
    return Reading(tuple(sorted(flows, key=lambda flow: flow.span.start)), dampers, unclear)


def _apart(group: Group) -> list[Group]:
    """The losses that only damp a gain, apart from the rest; unless they are all that could feed another's gain."""
    dampers = [change for change in group.changes if change.damps and change.sign < 0]
    rest = [change for change in group.changes if change not in dampers]
    damped = {change.target.name for change in dampers}
    is_fed = any(c.sign > 0 and c.target.name not in damped for c in rest) and all(c.sign > 0 for c in rest)
    return [group] if is_fed else [group._replace(changes=part) for part in (rest, dampers) if part]


class _Reader:
    """The flows that have one factor."""

    def __init__(self, numbers: Evaluator, expansion: Expansion, group: Group, epidemic: bool) -> None:
        self._numbers, self._system, self._expansion = numbers, numbers.system, expansion
        self._group, self._epidemic = group, epidemic
        lone = group.factor[0][0] if [power for _, power in group.factor] == [1] else None
        self._own = lone if isinstance(lone, Ref) else None
        self._is_linear = not group.factor or bool(self._own or (lone and operands(lone, "delay")))
        self.unclear: Span | None = None

    @property
    def damped(self) -> frozenset[str]:
        changes = self._group.changes
        is_damper = all(change.damps and change.sign < 0 for change in changes)
        return frozenset().union(*(change.damps or () for change in changes if is_damper))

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
        moves: dict[Ref, list[Change]] = {ref: [] for ref in sources if ref in losses}
        for loosely in (False, True)[: 1 + self._epidemic]:
            for ref, taken in moves.items():
                whole = losses[ref].coefficient
                for gain in [gain for gain in gains if gain.target != ref and (loosely or self._related(gain, whole))]:
                    if self._covers(whole, [*taken, gain]):
                        taken.append(gain)
                        gains.remove(gain)
        for ref, loss in losses.items():
            yield from (self._flow([End(ref)], gain) for gain in _joined(moves.get(ref, [])))
            left = sub(loss.coefficient, _whole(moves.get(ref, [])))
            own = [gain for gain in gains if gain.target == ref]
            if own and (self._epidemic or self._system.discrete) and self._covers(loss.coefficient, own + moves[ref]):
                left, gains = sub(left, _whole(own)), [gain for gain in gains if gain not in own]
            yield from self._remainder(loss, left)
        yield from (self._flow([], gain) for gain in _joined(gains))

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
            return [self._positive(change._replace(sign=sign, coefficient=part)) for sign, part in parts]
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

    def _related(self, gain: Change, loss: Expr) -> bool:
        """Whether a part of the loss is made of parameters that the gain has too, or both are plain numbers."""
        has = self._bases(gain.coefficient)
        parts = [self._bases(multiplied(powers)) for powers in self._expansion.polynomial(loss)]
        return any(part <= has if part else not has for part in parts)

    def _bases(self, expr: Expr) -> frozenset[str]:
        """The parameters that it reads, and in the place of a derived one, those that it derives from."""
        params = self._system.params
        names = [name for name in self._system.reads(expr) if name in params and " " not in name]
        return frozenset().union(*(self._bases(params[name].value) or {name} for name in names))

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
        yield from (self._flow(sources, gain) for gain in _joined(gains))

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
