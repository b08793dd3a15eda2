"""Fluxes in which every factor that does not vanish with the infection is held constant.

At the infection-free state such a form has the flux's own derivative, without the 0 times infinity that a product rule
can meet. At any other state it gives the matrix of R(t): for `beta * S * I / N` the slope is `beta * S / N`.
"""

from __future__ import annotations

from collections.abc import Set
from dataclasses import replace

from ...system.algebra import factors, fraction, op, operands, sub
from ...system.description import Definition, System
from ...system.expressions import ONE, Const, Expr, Op, Ref
from ..flows.vanishing import Vanishing
from .profiles import weighted_cell


class Holder:
    def __init__(self, system: System, members: Set[str], vanishes: Vanishing) -> None:
        self._system, self._members, self._vanishes = system, frozenset(members), vanishes
        self.lets: dict[str, Definition] = {}
        self.profiled: dict[str, None] = {}  # the compartments whose profile is read

    def constant(self, expr: Expr) -> Expr:
        return op("hold", expr) if self._vanishes.reads(expr) & self._members else expr

    def held(self, expr: Expr, sources: Set[str] = frozenset()) -> Expr:
        """Of two factors that both vanish, the one that the flow leaves from is the one that varies."""
        if not self._vanishes.reads(expr) & self._members:
            return expr
        match expr:
            case Ref("let", name):
                copy, let = f"{name} with factors held", self._system.lets[name]
                if copy not in self.lets:
                    self.lets[copy] = replace(let, name=copy, value=self.held(let.value))
                return replace(expr, name=copy)
            case Op("*" | "/" | "^") if (product := self._product(expr, sources)) is not None:
                return product
            case Op("if", (test, *branches)):
                return op("if", self.constant(test), *(self.held(branch, sources) for branch in branches))
            case Op("face", (Ref("state", name), *_)) if name in self._members:
                self.profiled[name] = None
                return weighted_cell(expr, self._members)
            case Op("hold"):
                return expr
        return expr.rebuilt([self.held(child, sources) for child in expr.children]) if expr.children else expr

    def _product(self, expr: Expr, sources: Set[str]) -> Expr | None:
        above, below = factors(expr)
        above = _without_shares([part for factor in above for part in self._split(factor)])
        vanishing = [factor for factor in above if self._vanishes(factor, self._members) and factor != expr]
        if not vanishing:
            return None
        divisors = self._vanishes.reads(op("+", *below, *self._divisors(above)))
        varying = min(
            vanishing,
            key=lambda f: (not self._vanishes(f, sources & self._members), bool(self._vanishes.reads(f) & divisors)),
        )
        at = above.index(varying)
        parts = [self.held(f, sources) if n == at else self.constant(f) for n, f in enumerate(above)]
        return fraction(parts, map(self.constant, below))

    def _split(self, factor: Expr) -> list[Expr]:
        """`L^2` is a head of L, times L."""
        match factor:
            case Op("^", (base, Const(n) as power)) if n > 1 and self._vanishes(base, self._members):
                return [base, op("^", base, sub(power, ONE))]
        return [factor]

    def _divisors(self, exprs: list[Expr]) -> list[Expr]:
        return [parts[1] for node in self._system.nodes(*exprs) if (parts := operands(node, "/"))]


def _without_shares(above: list[Expr]) -> list[Expr]:
    """The total over stages, times one stage's share of it, is that stage."""
    for share in above:
        match share:
            case Op("if", (whole, Op("/", (stage, divisor)), _)) if whole == divisor and whole in above:
                rest = [factor for factor in above if factor is not share]
                rest[rest.index(whole)] = stage
                return rest
    return above
