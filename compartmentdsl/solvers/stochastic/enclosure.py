"""Bounds on a formula over a window of time in which the state is constant, by interval arithmetic.

A bound that is infinite, or not a number, says only that the window must be narrower. Unlike the bounds of
system/switches.py, which serve only to find the next switch, these hold across switches and turning points.
"""

from __future__ import annotations

import math

from ...system.algebra import add, choose, hull, mul, neg, op, sub
from ...system.description import CLOCK, Definition, System
from ...system.expressions import ONE, ZERO, Const, Expr, Index, Listed, Op, Reduce, Ref, Time

OPENS, CLOSES = Ref("state", "window opens"), Ref("state", "window closes")

Bounds = tuple[Expr, Expr]
_ANYTHING: Bounds = (Const(-math.inf), Const(math.inf))
_PEAKS = {"sin": math.pi / 2, "cos": 0.0}
_DOMAINS = {"sqrt": 0.0, "log": 0.0, "log2": 0.0, "log10": 0.0, "log1p": -1.0, "acosh": 1.0}


def _either(condition: Expr, then: Bounds, otherwise: Bounds) -> Bounds:
    return choose(condition, then[0], otherwise[0]), choose(condition, then[1], otherwise[1])


def _corners(name: str, a: Bounds, b: Bounds) -> Bounds:
    return hull(*(op(name, x, y) for x in a for y in b))


def _nearest_zero(a: Bounds) -> Expr:
    return op("min", op("max", a[0], ZERO), a[1])


def _truth(a: Bounds) -> Bounds:
    """Whether it is surely not zero, and whether it may be."""
    return op("or", op(">", a[0], ZERO), op("<", a[1], ZERO)), op("or", *a)


def _is_point(a: Bounds) -> Expr:
    return ONE if a[0] == a[1] else op("==", *a)


def _passes(a: Bounds, phase: float, period: float) -> Expr:
    return op("!=", *(op("floor", mul(sub(x, Const(phase)), Const(1 / period))) for x in a))


class Enclosures:
    """`lets` gathers the bounds of the `let`s that were met, which a system must have to compute the others."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._known: dict[Expr, Bounds] = {}
        self.lets: dict[str, Definition] = {}

    def of(self, expr: Expr) -> Bounds:
        if CLOCK not in self._system.reads(expr):
            return expr, expr
        if expr not in self._known:
            self._known[expr] = self._of(expr)
        return self._known[expr]

    def _of(self, expr: Expr) -> Bounds:
        if isinstance(expr, Time):
            return OPENS, CLOSES
        if isinstance(expr, Ref):
            let, names = self._system.lets[expr.name], (f"least of {expr.name}", f"most of {expr.name}")
            for name, bound in zip(names, self.of(let.value), strict=True):
                self.lets[name] = Definition(name, let.indices, bound)
            return Ref("let", names[0], expr.subs), Ref("let", names[1], expr.subs)
        bounds = [self.of(child) for child in expr.children]
        if isinstance(expr, Op) and expr.name in ("steps", "interpolate"):
            return self._curve(expr, bounds[0])
        if isinstance(expr, Reduce | Listed) or (isinstance(expr, Op) and expr.name in ("+", "min", "max", "hold")):
            return expr.rebuilt([low for low, _ in bounds]), expr.rebuilt([high for _, high in bounds])
        assert isinstance(expr, Op)
        if expr.name == "if":
            surely, maybe = _truth(bounds[0])
            return _either(surely, bounds[1], _either(maybe, hull(*bounds[1], *bounds[2]), bounds[2]))
        return _unary(expr.name, *bounds) if len(bounds) == 1 else _binary(expr.name, *bounds)

    def _curve(self, curve: Op, x: Bounds) -> Bounds:
        _, xs, ys = curve.args
        assert isinstance(ys, Ref)
        ends = [op(curve.name, at, xs, ys) for at in x]
        knots = sub(*(op("knots passed", at, xs, ys) for at in reversed(x)))
        near = hull(*ends, choose(knots, op("steps", x[1], xs, ys), ends[1]))
        knot = Index("any knot", self._system.params[ys.name].dims[-1])
        height = ys.rebuilt([*ys.subs[:-1], knot])
        return _either(op("<=", knots, ONE), near, (Reduce("min", knot, height), Reduce("max", knot, height)))


def _unary(name: str, a: Bounds) -> Bounds:
    if name == "neg":
        return neg(a[1]), neg(a[0])
    if name == "not":
        surely, maybe = _truth(a)
        return op("not", maybe), op("not", surely)
    if name in _DOMAINS:
        return op(name, op("max", a[0], Const(_DOMAINS[name]))), op(name, a[1])
    ends = hull(*(op(name, x) for x in a))
    if name in _PEAKS:
        trough, peak = (_passes(a, _PEAKS[name] + shift, math.tau) for shift in (math.pi, 0.0))
        return choose(trough, Const(-1.0), ends[0]), choose(peak, ONE, ends[1])
    if name == "tan":
        return _either(_passes(a, math.pi / 2, math.pi), _ANYTHING, ends)
    if name in ("abs", "cosh"):
        return op(name, _nearest_zero(a)), ends[1]
    return ends if name == "acos" else (op(name, a[0]), op(name, a[1]))  # all the others rise


def _binary(name: str, a: Bounds, b: Bounds) -> Bounds:
    match name:
        case "-":
            return op("-", a[0], b[1]), op("-", a[1], b[0])
        case "*" | "scale":
            return _corners("scale", a, b)
        case "/":
            is_zero = op("not", _truth(a)[1])
            is_smooth = ONE if b[0] == b[1] else op("or", op("or", _truth(b)[0], _is_point(b)), is_zero)
            return _either(is_smooth, _corners(name, a, b), _ANYTHING)
        case "^":
            has_pole = op("and", op("<", b[0], ZERO), op("and", op("<", a[0], ZERO), op(">=", a[1], ZERO)))
            powers = hull(*(op(name, x, y) for x in (*a, _nearest_zero(a)) for y in b))
            return _either(has_pole, _ANYTHING, powers)
        case "mod":
            # The whole part is found from the remainder, so that rounding cannot make the two disagree.
            wholes = [op("floor", add(op("/", sub(x, op(name, x, y)), y), Const(0.5))) for x in a for y in b]
            return _either(op("==", *hull(*wholes)), _corners(name, a, b), hull(ZERO, *b))
        case "atan2":
            is_smooth = op("or", op("or", _truth(a)[0], _is_point(a)), op(">", b[0], ZERO))
            return _either(is_smooth, _corners(name, a, b), (Const(-math.pi), Const(math.pi)))
        case "and" | "or":
            (a_surely, a_maybe), (b_surely, b_maybe) = _truth(a), _truth(b)
            return op(name, a_surely, b_surely), op(name, a_maybe, b_maybe)
        case ">" | ">=":
            return _binary(name.replace(">", "<"), b, a)
        case "<" | "<=":
            return op(name, a[1], b[0]), op("not", op(">=" if name == "<" else ">", a[0], b[1]))
    differ = _truth(_binary("-", a, b))
    return differ if name == "!=" else _unary("not", differ)
