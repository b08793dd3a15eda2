"""Forms that lose their digits when an argument is tiny, rewritten so that they keep them."""

from __future__ import annotations

from ..system.algebra import choose, neg, op, operands
from ..system.description import System
from ..system.expressions import ONE, Const, Expr, Ref


def accurate(system: System, node: Expr) -> Expr:
    """`1 - exp(-beta * I)` would be 0 for an infection below 1e-16, and wrong well before that."""
    if sides := operands(node, "-"):
        left, right = sides
        if left == ONE and (less_one := _less_one(system, right)):
            return neg(less_one)
        if right == ONE and (less_one := _less_one(system, left)):
            return less_one
    if (inner := operands(node, "log")) and (excess := _excess(inner[0])):
        return op("log1p", excess)
    return node


def _less_one(system: System, expr: Expr) -> Expr | None:
    while isinstance(expr, Ref) and expr.kind == "let":
        expr = system.lets[expr.name].at(expr.subs)
    if exponent := operands(expr, "exp"):
        return op("expm1", *exponent)
    if not (power := operands(expr, "^")):
        return None
    excess = _excess(power[0]) or op("-", power[0], ONE)
    near_one = op("<", op("abs", excess), Const(0.99))
    return choose(near_one, op("expm1", op("*", power[1], op("log1p", excess))), op("-", expr, ONE))


def _excess(expr: Expr) -> Expr | None:
    """x, of 1 + x."""
    added, taken = operands(expr, "+"), operands(expr, "-")
    if ONE in added:
        return added[1] if added[0] == ONE else added[0]
    return neg(taken[1]) if taken[:1] == (ONE,) else None
