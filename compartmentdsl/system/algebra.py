"""Building expressions with the obvious simplifications, and taking sums and products apart."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce

from .expressions import ONE, ZERO, Axis, Const, Expr, Index, Op, Reduce

ORDERINGS, EQUALITIES = ("<", "<=", ">", ">="), ("==", "!=")
COMPARISONS = ORDERINGS + EQUALITIES
CONDITIONS = frozenset({*COMPARISONS, "and", "or", "not"})


def op(name: str, *args: Expr) -> Expr:
    return Op(name, args)


def operands(expr: Expr, name: str) -> tuple[Expr, ...]:
    """The operands, if this is that operation, and otherwise nothing."""
    return expr.args if isinstance(expr, Op) and expr.name == name else ()


def neg(a: Expr) -> Expr:
    if isinstance(a, Const):
        return Const(0.0 - a.value)
    return a.args[0] if isinstance(a, Op) and a.name == "neg" else op("neg", a)


def add(a: Expr, b: Expr) -> Expr:
    if a == ZERO or b == ZERO:
        return b if a == ZERO else a
    if isinstance(a, Const) and isinstance(b, Const):
        return Const(a.value + b.value)
    if operands(b, "neg") or (isinstance(b, Const) and b.value < 0):
        return op("-", a, neg(b))
    return op("+", a, b)


def sub(a: Expr, b: Expr) -> Expr:
    return add(a, neg(b))


def mul(a: Expr, b: Expr) -> Expr:
    if ZERO in (a, b):
        return ZERO
    if isinstance(a, Const) and isinstance(b, Const):
        return Const(a.value * b.value)
    for one, other in ((a, b), (b, a)):
        if one == ONE:
            return other
        if operands(one, "neg") or one == Const(-1.0):
            return neg(mul(neg(a), b) if one is a else mul(a, neg(b)))
    return op("*", a, b)


def div(a: Expr, b: Expr) -> Expr:
    return a if a == ZERO or b == ONE else op("/", a, b)


def total(terms: Iterable[Expr]) -> Expr:
    """A sum, bracketed in halves when it is long, so that its depth stays small."""
    terms = list(terms)
    if len(terms) > 32:
        return add(total(terms[: len(terms) // 2]), total(terms[len(terms) // 2 :]))
    return reduce(add, [ZERO, *terms])


def product(factors: Iterable[Expr]) -> Expr:
    return reduce(mul, [ONE, *factors])


def choose(condition: Expr, then: Expr, otherwise: Expr = ZERO) -> Expr:
    if isinstance(condition, Const):
        return then if condition.value else otherwise
    return then if then == otherwise else op("if", condition, then, otherwise)


def conjuncts(condition: Expr) -> list[Expr]:
    both = operands(condition, "and")
    return [part for side in both for part in conjuncts(side)] if both else [condition]


def all_of(conditions: Iterable[Expr]) -> Expr:
    parts = dict.fromkeys(part for condition in conditions for part in conjuncts(condition) if part != ONE)
    if ZERO in parts:
        return ZERO
    return reduce(lambda a, b: op("and", a, b), parts) if parts else ONE


def negation(condition: Expr) -> Expr:
    if isinstance(condition, Const):
        return ZERO if condition.value else ONE
    sides = operands(condition, "==")
    return op("!=", *sides) if sides else op("not", condition)


def is_condition(expr: Expr) -> bool:
    return (isinstance(expr, Op) and expr.name in CONDITIONS) or (isinstance(expr, Axis) and expr.what == "inside")


def summed(indices: Sequence[Index], body: Expr) -> Expr:
    for index in reversed(indices):
        body = ZERO if body == ZERO else Reduce("sum", index, body)
    return body


def hull(*values: Expr) -> tuple[Expr, Expr]:
    """The least and the greatest of these."""
    distinct = list(dict.fromkeys(values))
    return reduce(lambda a, b: op("min", a, b), distinct), reduce(lambda a, b: op("max", a, b), distinct)


def at_class(indices: Iterable[Index], position: Iterable[int]) -> Expr:
    """The condition that picks one class. With an empty position it holds for all."""
    pairs = zip(indices, position, strict=False)
    return all_of(op("==", index, Axis("label", index.dim, (Const(float(at)),))) for index, at in pairs)


def addends(expr: Expr, sign: int = 1) -> list[tuple[int, Expr]]:
    """The terms of a sum, each with its sign."""
    if isinstance(expr, Op) and expr.name in ("+", "-"):
        return addends(expr.args[0], sign) + addends(expr.args[1], sign if expr.name == "+" else -sign)
    return addends(expr.args[0], -sign) if isinstance(expr, Op) and expr.name == "neg" else [(sign, expr)]


def factors(expr: Expr) -> tuple[list[Expr], list[Expr]]:
    """The factors above and below the line of a product."""
    if isinstance(expr, Op) and expr.name in ("*", "/", "neg"):
        above, below = factors(expr.args[0])
        if expr.name == "neg":
            return [Const(-1.0), *above], below
        if expr.name == "/":
            return above, [*below, expr.args[1]]
        more_above, more_below = factors(expr.args[1])
        return above + more_above, below + more_below
    return [expr], []


def fraction(above: Iterable[Expr], below: Iterable[Expr]) -> Expr:
    return reduce(div, below, product(above))
