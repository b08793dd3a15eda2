"""Formulas that read a class's neighbours, as they stand away from the edges of their grid."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from ..system.algebra import add, addends, all_of, choose, mul, operands, sub
from ..system.expressions import ONE, ZERO, Axis, Const, Expr, Index, transform, walk
from .loops import Nest, Store


def offset_from(node: Expr, indices: Collection[Index]) -> int | None:
    """How far this position is from one of the indices, if that is a small number that is known now."""
    if isinstance(node, Axis) and node.what == "shift" and node.args[0] in indices:
        by = node.args[1]
        return int(by.value) if isinstance(by, Const) and by.value.is_integer() and abs(by.value) < 2**20 else None
    return None


def offsets(nest: Nest, index: Index) -> list[int]:
    nodes = walk(*(store.value for store in nest.stores))
    return [offset for node in nodes if (offset := offset_from(node, [index])) is not None]


def inland(nest: Nest, indices: Collection[Index]) -> Nest:
    """The nest where every neighbour along these indices exists."""

    def simpler(node: Expr) -> Expr:
        if isinstance(node, Axis) and node.what == "inside" and offset_from(node.args[0], indices) is not None:
            return ONE
        if branches := operands(node, "if"):
            return choose(all_of(branches[:1]), *branches[1:])
        return node

    return nest._replace(stores=tuple(Store(to, _collected(transform(value, simpler))) for to, value in nest.stores))


def _collected(value: Expr) -> Expr:
    """Exchanges at one rate as that rate times the gains less the losses: diffusion then takes half the work.

    The gains and the losses are added up alike, so a level field still gives exactly nothing.
    """
    by_rate: dict[Expr, list[tuple[int, Expr]]] = {}
    for sign, term in addends(value):
        rate, source = operands(term, "*") or (ONE, term)
        by_rate.setdefault(rate, []).append((sign, source))
    exchanges = {
        rate: terms
        for rate, terms in by_rate.items()
        if rate != ONE and not rate.free and not sum(sign for sign, _ in terms)
    }
    if not exchanges:
        return value
    rest: Expr = ZERO
    for sign, term in addends(value):
        if (operands(term, "*") or (ONE,))[0] not in exchanges:
            rest = add(rest, term) if sign > 0 else sub(rest, term)
    nets = [
        mul(rate, sub(*(_in_halves([source for sign, source in terms if sign == side]) for side in (1, -1))))
        for rate, terms in exchanges.items()
    ]
    return add(_in_halves(nets), rest)


def _in_halves(terms: Sequence[Expr]) -> Expr:
    """A processor adds the two halves at once."""
    half = len(terms) // 2
    return add(_in_halves(terms[:half]), _in_halves(terms[half:])) if half else terms[0]
