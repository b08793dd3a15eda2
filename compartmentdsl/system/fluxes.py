"""From flows as they are written (`rate`, `prob`, `amount`) to how many they move."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from .algebra import add, all_of, choose, div, mul, neg, negation, op, operands, sub, summed, total
from .description import STEP, Definition, Flow, System
from .expressions import ONE, ZERO, Axis, Const, Expr, Ref, inside, shift
from .gather import gather

ROUNDING = 1e-9  # by which probabilities may exceed 1, or fall below 0
LEAVING = "rate of leaving "  # and a compartment: the name of the `let` for the sum of the `rate`s out of it


def with_fluxes(system: System) -> System:
    """Fill in each flow's flux, and define the name of each named flow."""
    lets = dict(system.lets)
    if system.discrete:
        flows, helpers = in_one_step(system, system.flows, "")
        lets |= helpers
    else:
        flows = [replace(flow, moves=_moves(system, flow)) for flow in system.flows]
        flows = [replace(f, flux=per_head(f.law, f.sources[0].ref) if f.kind == "rate" else f.law) for f in flows]
    for name in dict.fromkeys(flow.name for flow in flows if flow.name):
        moved = moved_by(name, lets[name], flows)
        lets[name] = replace(lets[name], value=div(moved, STEP) if system.discrete else moved)
    return replace(system, flows=tuple(flows), lets=lets)


def in_one_step(system: System, flows: Sequence[Flow], occasion: str) -> tuple[list[Flow], dict[str, Definition]]:
    """What flows move when all act at once on the old state, and the `let`s that this needs, named for the occasion."""
    flows = [replace(flow, moves=_moves(system, flow)) for flow in flows]
    exits = {name: _Exits(system, name, flows, occasion) for name in system.compartments}
    flows = [replace(flow, flux=_moved_in_a_step(flow, exits)) for flow in flows]
    for source in exits.values():
        source.define_stayers(flows)
    return flows, {name: let for source in exits.values() for name, let in source.lets.items()}


def moved_by(name: str, definition: Definition, flows: Iterable[Flow]) -> Expr:
    """The flux of a named flow, summed over its sources and `for` indices."""
    return total(
        mul(flow.tally, summed([i for i in flow.indices if i not in definition.indices], choose(flow.moves, flow.flux)))
        for flow in flows
        if flow.name == name
    )


def per_head(rate: Expr, source: Expr) -> Expr:
    """A rate times its source. The source joins a numerator, so that an empty one sends nobody at any rate."""
    parts = operands(rate, "/")
    return div(per_head(parts[0], source), parts[1]) if parts else mul(rate, source)


def on_the_grid(system: System, ends: Iterable[Ref]) -> Expr:
    """That none of these falls off the end of a dimension."""
    return all_of(
        inside(dim, position)
        for end in ends
        for dim, position in zip(system.definition(end.name).dims, end.subs, strict=True)
        if not system.dims[dim].periodic
    )


def claims(system: System, flow: Flow) -> Expr:
    """Where a flow's `prob` counts as taken, whether or not it has anywhere to go."""
    return all_of([on_the_grid(system, (end.ref for end in flow.sources)), flow.where])


def stayers(compartment: str) -> str:
    """The name of the `let` for those who are still in a compartment after a step."""
    return f"staying in {compartment}"


def asked_of(compartment: str) -> str:
    """The name of the `let` for the sum of the `amount`s out of a compartment."""
    return f"amount asked of {compartment}"


def taken(compartment: str) -> str:
    """The name of the `let` for the sum of the `prob`s out of a compartment."""
    return f"share taken from {compartment}"


def _moves(system: System, flow: Flow) -> Expr:
    conditions = [claims(system, flow), on_the_grid(system, (end.ref for end in flow.targets))]
    if len(flow.sources) == len(flow.targets) == 1:
        (source, leaving), (target, arriving) = flow.sources[0], flow.targets[0]
        if source.name == target.name and leaving == arriving:
            conditions.append(negation(all_of(_same(system, *p) for p in zip(source.subs, target.subs, strict=True))))
    return all_of(conditions)


def _same(system: System, a: Expr, b: Expr) -> Expr:
    for one, other in ((a, b), (b, a)):
        if isinstance(one, Axis) and one.what == "shift" and not system.dims[one.dim].periodic:
            by = one.args[1]
            if isinstance(by, Const) and one == shift(one.dim, other, by):
                return ZERO
    return ONE if a == b else op("==", a, b)


def _moved_in_a_step(flow: Flow, exits: dict[str, _Exits]) -> Expr:
    if flow.kind == "flux":
        return mul(flow.law, STEP)
    if flow.kind == "amount":
        shares = [exits[end.ref.name].share_of_amount(flow.law, end.ref) for end in flow.sources]
        moved = shares[0] if shares else flow.law
        for share in shares[1:]:
            moved = op("min", moved, share)
        return moved
    source = flow.sources[0].ref
    return exits[source.name].moved(flow, source)


class _Exits:
    """The flows out of one compartment in discrete time. They compete for those who are in it."""

    def __init__(self, system: System, name: str, flows: Sequence[Flow], occasion: str) -> None:
        self._system, self._name, self._flows, self._occasion = system, name, flows, occasion
        self._here = system.ref(name)
        self._kinds = {flow.kind for flow, _, _ in self._leaving(flows)}
        self.lets: dict[str, Definition] = {}

    def moved(self, flow: Flow, source: Ref) -> Expr:
        if flow.kind == "prob":
            return per_head(flow.law, source)
        if flow.kind == "rate":
            # This is rate / total * (1 - exp(-step * total)), in a form that has a derivative where the total is 0.
            share = op("exprel", neg(mul(STEP, self._at(self._hazard(), source))))
            return mul(per_head(flow.law, source), mul(STEP, share))
        return self._at(self._rest(), source)

    def share_of_amount(self, amount: Expr, source: Ref) -> Expr:
        """An amount, cut in proportion where those asked of a source come to more than it holds."""
        asks = [(f, ref, mul(n, f.law)) for f, ref, n in self._leaving(self._flows) if f.kind == "amount"]
        asked = self._at(self._define(asked_of(self._name), self._sum(asks)), source)
        held = op("max", source, ZERO)
        return choose(op(">", asked, held), mul(div(amount, asked), held), amount)

    def define_stayers(self, flows: Sequence[Flow]) -> None:
        """Those who stay are counted, not found by subtraction, so that a class which all leave is exactly empty."""
        withdrawn = self._withdrawn(flows)
        if "rate" in self._kinds:
            staying = sub(mul(self._here, op("exp", neg(mul(STEP, self._hazard())))), withdrawn)
        else:
            staying = sub(mul(self._here, self._untaken()), withdrawn)
        rests = [(flow, ref, ONE) for flow, ref, _ in self._leaving(flows) if flow.kind == "rest"]
        if rests:
            self._define(f"rest of {self._name}", op("max", staying, ZERO) if withdrawn != ZERO else staying)
            staying = choose(self._sum(rests), op("min", staying, ZERO) if withdrawn != ZERO else ZERO, staying)
        probs = [
            (flow, ref, claims(self._system, flow)) for flow, ref, _ in self._leaving(flows) if flow.kind == "prob"
        ]
        if probs:
            idle = [(f, ref, all_of([claim, negation(f.moves)])) for f, ref, claim in probs if claim != f.moves]
            staying = add(staying, total(self._gather(f, ref, where, f.flux) for f, ref, where in idle))
            negative = total(self._gather(f, ref, where, op("<", f.law, Const(-ROUNDING))) for f, ref, where in probs)
            impossible = op("or", op(">", self._taken(), Const(1 + ROUNDING)), negative)
            staying = add(staying, choose(impossible, Const(math.nan)))  # stops the run, which then finds the cause
        self._define(stayers(self._name), staying)

    def _rest(self) -> Ref:
        return Ref("let", f"rest of {self._name}{self._occasion}", self._here.subs)

    def _untaken(self) -> Expr:
        if "prob" not in self._kinds:
            return ONE
        left = sub(ONE, self._taken())
        # 0.1 + 0.2 + 0.7 leaves nobody. The rounding is taken off as a constant, so that the derivative stays.
        return sub(left, op("hold", choose(op("<", left, Const(4 * 2.0**-53)), left)))

    def _taken(self) -> Ref:
        probs = [(flow, ref) for flow, ref, _ in self._leaving(self._flows) if flow.kind == "prob"]
        value = total(self._gather(flow, ref, claims(self._system, flow), flow.law) for flow, ref in probs)
        return self._define(taken(self._name), value)

    def _hazard(self) -> Ref:
        rates = [(flow, ref, flow.law) for flow, ref, _ in self._leaving(self._flows) if flow.kind == "rate"]
        return self._define(LEAVING + self._name, self._sum(rates))

    def _withdrawn(self, flows: Sequence[Flow]) -> Expr:
        return self._sum((f, ref, mul(n, f.flux)) for f, ref, n in self._leaving(flows) if f.kind in ("flux", "amount"))

    def _leaving(self, flows: Sequence[Flow]) -> list[tuple[Flow, Ref, Expr]]:
        """Each flow out of here, with its source and coefficient. Of a `flux` only the net change counts."""
        return [
            (flow, ref, coefficient)
            for flow in flows
            for ref, coefficient in (flow.net[0] if flow.kind == "flux" else flow.sources)
            if ref.name == self._name
        ]

    def _sum(self, parts: Iterable[tuple[Flow, Ref, Expr]]) -> Expr:
        return total(self._gather(flow, ref, flow.moves, value) for flow, ref, value in parts)

    def _gather(self, flow: Flow, source: Ref, where: Expr, value: Expr) -> Expr:
        return gather(self._system, source, flow.indices, where, value)

    def _define(self, name: str, value: Expr) -> Ref:
        name += self._occasion
        self.lets[name] = Definition(name, self._system.compartments[self._name].indices, value)
        return Ref("let", name, self._here.subs)

    @staticmethod
    def _at(let: Ref, source: Ref) -> Expr:
        return let.rebuilt(source.subs)
