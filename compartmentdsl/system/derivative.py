"""Exact partial derivatives of an expression that has no sums over indices left in it."""

from __future__ import annotations

import math
from collections.abc import Callable

from .algebra import add, choose, div, mul, neg, op, sub
from .expressions import ONE, ZERO, Const, Expr, Listed, Op, Ref
from .functions import BEND

Gradient = dict[Ref, Expr]
_TWO = Const(2.0)


def _root(x: Expr) -> Expr:
    return op("sqrt", x)


def _exprel_slope(x: Expr, y: Expr) -> Expr:
    series = add(Const(1 / 2), mul(x, add(Const(1 / 3), mul(x, add(Const(1 / 8), mul(x, Const(1 / 30)))))))
    return choose(op("<", op("abs", x), Const(1e-3)), series, div(sub(op("exp", x), y), x))


# The slope of each function of one argument, from its argument x and its value y.
_SLOPES: dict[str, Callable[[Expr, Expr], Expr]] = {
    "neg": lambda x, y: Const(-1.0),
    "exp": lambda x, y: y,
    "expm1": lambda x, y: op("exp", x),
    "exprel": _exprel_slope,
    "log": lambda x, y: div(ONE, x),
    "log10": lambda x, y: div(Const(1 / math.log(10)), x),
    "log2": lambda x, y: div(Const(1 / math.log(2)), x),
    "log1p": lambda x, y: div(ONE, add(ONE, x)),
    "sqrt": lambda x, y: div(Const(0.5), y),
    "abs": lambda x, y: op("sign", x),
    "sin": lambda x, y: op("cos", x),
    "cos": lambda x, y: neg(op("sin", x)),
    "tan": lambda x, y: add(ONE, mul(y, y)),
    "sinh": lambda x, y: op("cosh", x),
    "cosh": lambda x, y: op("sinh", x),
    "tanh": lambda x, y: sub(ONE, mul(y, y)),
    "asin": lambda x, y: div(ONE, _root(sub(ONE, mul(x, x)))),
    "acos": lambda x, y: neg(div(ONE, _root(sub(ONE, mul(x, x))))),
    "atan": lambda x, y: div(ONE, add(ONE, mul(x, x))),
    "asinh": lambda x, y: div(ONE, _root(add(mul(x, x), ONE))),
    "acosh": lambda x, y: div(ONE, _root(sub(mul(x, x), ONE))),
    "atanh": lambda x, y: div(ONE, sub(ONE, mul(x, x))),
}


class Gradients:
    """Derivatives with respect to each element that `is_variable` accepts."""

    def __init__(self, is_variable: Callable[[Ref], bool]) -> None:
        self._is_variable = is_variable
        self._known: dict[Expr, Gradient] = {}

    def of(self, expr: Expr) -> Gradient:
        if expr not in self._known:
            self._known[expr] = {ref: slope for ref, slope in self._of(expr).items() if slope != ZERO}
        return self._known[expr]

    def _of(self, expr: Expr) -> Gradient:
        if isinstance(expr, Ref):
            return {expr: ONE} if self._is_variable(expr) else {}
        if isinstance(expr, Listed):
            items = [self.of(item) for item in expr.items]
            refs = dict.fromkeys(ref for item in items for ref in item)
            return {ref: expr.rebuilt([expr.position, *(item.get(ref, ZERO) for item in items)]) for ref in refs}
        if not isinstance(expr, Op) or expr.name in ("hold", "past"):
            return {}
        inner = [self.of(arg) for arg in expr.args]
        refs = dict.fromkeys(ref for gradient in inner for ref in gradient)
        return {ref: _chain(expr, [gradient.get(ref, ZERO) for gradient in inner]) for ref in refs}


def _chain(y: Op, slopes: list[Expr]) -> Expr:
    a, b, da, db = y.args[0], y.args[-1], slopes[0], slopes[-1]
    match y.name:
        case "+":
            return add(da, db)
        case "-":
            return sub(da, db)
        case "*":
            return add(mul(da, b), mul(a, db))
        case "scale":
            return add(_scaled(da, b), _scaled(a, db))
        case "/":  # 0/0 is an empty class, and has no slope
            return choose(op("or", a, b), div(sub(da, mul(y, db)), b))
        case "^":
            return add(mul(_scaled(b, op("^", a, sub(b, ONE))), da), mul(_scaled(y, op("log", a)), db))
        case "if":
            return choose(a, slopes[1], db)
        case "min" | "max":
            return choose(op("<=" if y.name == "min" else ">=", a, b), da, db)
        case "mod":
            return sub(da, mul(op("floor", div(a, b)), db))
        case "atan2":
            return div(sub(mul(b, da), mul(a, db)), add(op("^", a, _TWO), op("^", b, _TWO)))
        case "face":
            first, second = _face_slopes(sub(a, y.args[1]), sub(b, a))
            return add(da, add(mul(first, sub(da, slopes[1])), mul(second, sub(db, da))))
        case "interpolate":
            return mul(op("slope", *y.args), da)
    return mul(_SLOPES[y.name](a, y), da) if y.name in _SLOPES else ZERO


def _face_slopes(behind: Expr, ahead: Expr) -> tuple[Expr, Expr]:
    """Those of the rise from a cell to its face, by the differences behind the cell and ahead of it."""
    w = div(ahead, add(behind, ahead))
    rest, is_monotone = sub(ONE, w), op("face", ZERO, neg(behind), ahead)
    both = mul(w, rest)
    limiter = add(w, mul(mul(Const(BEND), mul(both, both)), sub(w, Const(0.5))))
    slope = add(ONE, mul(mul(Const(BEND), both), sub(mul(Const(5.0), both), ONE)))
    return choose(is_monotone, sub(limiter, mul(both, slope))), choose(is_monotone, mul(mul(rest, rest), slope))


def _scaled(a: Expr, b: Expr) -> Expr:
    return mul(a, b) if isinstance(a, Const) or isinstance(b, Const) else op("scale", a, b)
