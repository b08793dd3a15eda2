"""Where a formula may jump or kink as time passes, by interval arithmetic.

A switch is a part of a formula, of t and parameters alone, that picks one branch or another: a comparison, `floor`,
`mod`, `min`, a knot. `unsettled` gives a formula that is 0 only if no switch changes between t and a later time.
The bounds of a part need hold only while the switches inside it are settled, and then nearly all is monotonic.
Bounds that hold across switches too are those of solvers/stochastic/enclosure.py.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

from .algebra import COMPARISONS, choose, hull, mul, op
from .description import CLOCK, Definition, System
from .expressions import ONE, TIME, ZERO, Const, Expr, Listed, Op, Reduce, Ref, Time, ordered

LATER = Ref("state", "later time")
WANTS_LANDMARKS = Ref("state", "wants landmarks")

_Bounds = tuple[Expr, Expr]
_JUMPY = {*COMPARISONS, "floor", "ceil", "mod", "sign", "abs", "min", "max", "steps", "interpolate"}
_TURNS_AT_ZERO = {"sign", "abs", "cosh"}
_WAVES = {"sin", "cos", "tan"}


def unsettled(system: System, roots: Sequence[Expr]) -> tuple[System, Definition] | None:
    """None if these formulas have no switch. The system's only states are `LATER` and `WANTS_LANDMARKS`."""
    if CLOCK not in system.reads(*roots):
        return None
    timed = [node for node in system.nodes(*roots) if isinstance(node, Op) and CLOCK in system.reads(node)]
    sharp, smooth = _Enclosures(system), _Enclosures(system)
    for node in timed:
        if node.name in ("steps", "interpolate") and not system.states_read(node.args[0]):
            sharp.of(node)
        elif not system.states_read(node):
            if node.name in _JUMPY:
                sharp.of(node)
            else:
                smooth.landmark(node)
    if not sharp.doubts and not smooth.doubts:
        return None
    value = op("or", _any(sharp.doubts), op("and", WANTS_LANDMARKS, _any(smooth.doubts)))
    inputs = {ref.name: Definition(ref.name, (), ZERO) for ref in (LATER, WANTS_LANDMARKS)}
    return replace(system, compartments={}, counters=(), inputs=inputs), Definition("unsettled", (), value)


def _any(doubts: dict[Expr, None]) -> Expr:
    parts = [reduce(lambda body, index: Reduce("max", index, body), ordered(doubt.free), doubt) for doubt in doubts]
    while len(parts) > 1:
        parts = [*parts[2:], op("or", *parts[:2])]
    return parts[0] if parts else ZERO


class _Enclosures:
    def __init__(self, system: System) -> None:
        self._system = system
        self._known: dict[Expr, _Bounds] = {}
        self.doubts: dict[Expr, None] = {}  # each is true where a switch may change

    def landmark(self, node: Op) -> None:
        """A smooth pulse can be as narrow as a sharp one. At its middle or its flank, one of these changes sign."""
        if node.name in ("exp", "tanh", "atan", "cosh", "^"):
            for arg in node.args:
                self._keeps_sign(self.of(arg))
        elif node.name == "*" and all(CLOCK in self._system.reads(arg) for arg in node.args):
            self._keeps_sign(self.of(node.args[0]))
        elif node.name in _WAVES and not node.free:
            self.of(node)

    def of(self, expr: Expr) -> _Bounds:
        if CLOCK not in self._system.reads(expr):
            return expr, expr
        if expr not in self._known:
            self._known[expr] = self._of(expr)
        return self._known[expr]

    def _of(self, expr: Expr) -> _Bounds:
        if isinstance(expr, Time):
            return TIME, LATER
        if isinstance(expr, Ref):
            return self.of(self._system.lets[expr.name].at(expr.subs))
        if isinstance(expr, Op) and expr.name == "past":  # a parameter, which changes only at events
            return expr.args[0], expr.args[0]
        bounds = [self.of(child) for child in expr.children]
        if isinstance(expr, Reduce | Listed):
            return expr.rebuilt([low for low, _ in bounds]), expr.rebuilt([high for _, high in bounds])
        assert isinstance(expr, Op)
        return self._operation(expr.name, bounds)

    def _operation(self, name: str, bounds: list[_Bounds]) -> _Bounds:
        a, b = bounds[0], bounds[-1]
        match name:
            case "+":
                return op("+", a[0], b[0]), op("+", a[1], b[1])
            case "-":
                return op("-", a[0], b[1]), op("-", a[1], b[0])
            case "<" | "<=" | ">" | ">=" | "==" | "!=":
                for test in (name,) if name not in ("==", "!=") else ("<", ">"):
                    self._same(op(test, a[0], b[1]), op(test, a[1], b[0]))
                return (op(name, a[0], b[0]),) * 2
            case "and" | "or" | "not":
                return (op(name, *(low for low, _ in bounds)),) * 2
            case "if":
                return choose(a[0], bounds[1][0], b[0]), choose(a[0], bounds[1][1], b[1])
            case "min" | "max":
                self._same(op("<", a[0], b[1]), op("<", a[1], b[0]))
                return op(name, a[0], b[0]), op(name, a[1], b[1])
            case "steps" | "interpolate":
                self._same(*(op("knots passed", x, bounds[1][0], b[0]) for x in a))
                return hull(*(op(name, x, bounds[1][0], b[0]) for x in a))
            case "floor" | "ceil":
                self._same(op(name, a[0]), op(name, a[1]))
            case "mod":
                # The whole part is found from the remainder, so that rounding cannot make the two disagree.
                whole = [
                    op("floor", op("+", op("/", op("-", x, op("mod", x, y)), y), Const(0.5))) for x in a for y in b
                ]
                self._same(*hull(*whole))
            case "/":
                self._keeps_sign(b)
            case "^" | "atan2":
                self._keeps_sign(a)
            case _ if name in _TURNS_AT_ZERO:
                self._keeps_sign(a)
            case _ if name in _WAVES:
                self._same(*(op("floor", mul(x, Const(2 / math.pi))) for x in a))
        corners = [(x,) for x in a] if len(bounds) == 1 else [(x, y) for x in a for y in b]
        return hull(*(op(name, *corner) for corner in corners))

    def _keeps_sign(self, bounds: _Bounds) -> None:
        self._same(op(">=", bounds[0], ZERO), op(">=", bounds[1], ZERO))

    def _same(self, one: Expr, other: Expr) -> None:
        if one != other:  # `<` and `>` are both false of a value that is not a number, so that counts as settled
            self.doubts[op("and", op("or", op("<", one, other), op(">", one, other)), ONE)] = None
