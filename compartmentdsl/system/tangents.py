"""Derivatives of formulas along several directions at once. The directions are one more dimension, put first."""

from __future__ import annotations

from collections.abc import Iterable

from .algebra import add, choose, div, mul, neg, op, sub
from .derivative import Gradients
from .description import Counter, Definition, System
from .expressions import ZERO, Const, Expr, Listed, Op, Reduce, Ref, own, transform
from .functions import CURVES

DIRECTION = own("direction of change")
_OPERAND = Ref("state", "the operand")


class Inexact(Exception):
    """The model has something whose derivative cannot be followed. The argument names it."""


def slope_of(name: str) -> str:
    return f"slope of {name}"


class Tangents:
    """`moving` names the parameters and states that have slopes. `lets` gathers the slopes of the `let`s."""

    def __init__(self, system: System, moving: Iterable[str]) -> None:
        self._system = system
        counters = {c.name: Counter(c.kind, slope_of(c.flow)).name for c in system.counters}
        self.names = {name: counters.get(name) or slope_of(name) for name in moving}
        self.lets: dict[str, Definition] = {}
        self._known: dict[Expr, Expr] = {}

    def definition(self, of: Definition) -> Definition:
        name = self.names.get(of.name) or slope_of(of.name)
        return Definition(name, (DIRECTION, *of.indices), self.of(of.value), of.span)

    def let(self, name: str) -> Definition:
        if slope_of(name) not in self.lets:
            self.lets[slope_of(name)] = self.definition(self._system.lets[name])
        return self.lets[slope_of(name)]

    def of(self, expr: Expr) -> Expr:
        if expr not in self._known:
            self._known[expr] = self._of(expr)
        return self._known[expr]

    def _of(self, expr: Expr) -> Expr:
        match expr:
            case Ref("let", name, subs):
                return ZERO if self.let(name).value == ZERO else Ref("let", slope_of(name), (DIRECTION, *subs))
            case Ref(kind, name, subs) if name in self.names:
                return Ref(kind, self.names[name], (DIRECTION, *subs))
            case Listed(_, position, items):
                slopes = [self.of(item) for item in items]
                return ZERO if set(slopes) == {ZERO} else expr.rebuilt([position, *slopes])
            case Reduce("sum", _, body):
                return ZERO if self.of(body) == ZERO else expr.rebuilt([self.of(body)])
            case Reduce(_, index, body) if self.of(body) != ZERO:
                is_extreme = op("==", body, expr)  # classes that tie share the slope
                return div(Reduce("sum", index, choose(is_extreme, self.of(body))), Reduce("sum", index, is_extreme))
            case Op(name, _) if name != "hold":
                return self._operation(expr)
        return ZERO

    def _operation(self, node: Op) -> Expr:
        args, slopes = node.args, [self.of(arg) for arg in node.args]
        if set(slopes) == {ZERO}:
            return ZERO
        match node.name:
            case "+":
                return add(*slopes)
            case "-":
                return sub(*slopes)
            case "neg":
                return neg(*slopes)
            case "*":
                return add(mul(slopes[0], args[1]), mul(args[0], slopes[1]))
            case "if":
                return choose(args[0], slopes[1], slopes[2])
            case "past":
                return op("past", slopes[0], args[1])
        found: Expr = ZERO
        if node.name in CURVES:
            if slopes[1] != ZERO:
                raise Inexact("the knots of a curve")
            found, slopes = ZERO if slopes[2] == ZERO else op(node.name, *args[:2], slopes[2]), slopes[:1]
        for at, slope in enumerate(slopes):
            if slope != ZERO:
                partial = _partial(node, at)
                # The slope of `sqrt(x)` is infinite at 0, but counts for nothing while x does not move.
                found = add(found, mul(partial, slope) if isinstance(partial, Const) else op("scale", partial, slope))
        return found


def _partial(node: Op, at: int) -> Expr:
    marked = node.rebuilt([*node.args[:at], _OPERAND, *node.args[at + 1 :]])
    found = Gradients(lambda ref: ref == _OPERAND).of(marked).get(_OPERAND, ZERO)
    return transform(found, lambda part: node.args[at] if part == _OPERAND else part)
