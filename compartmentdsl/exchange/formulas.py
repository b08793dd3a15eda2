"""MathML, as libsbml holds it, to expressions."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

from ..diagnostics import counted
from ..system.algebra import choose, div, is_condition, mul, neg, op, operands, product, total
from ..system.expressions import ONE, TIME, ZERO, Const, Expr, walk
from .document import Document
from .network import CALL, Network

AVOGADRO = 6.02214179e23  # the value that SBML fixes
_CHAIN = 30  # of `else if`s; the language limits their nesting

_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_PLAIN = {"ABS": "abs", "CEILING": "ceil", "EXP": "exp", "FLOOR": "floor", "LN": "log", "RATE_OF": "rateOf"}
_PLAIN |= {name.upper(): name for name in _CIRCULAR} | {f"ARC{name.upper()}": f"a{name}" for name in _CIRCULAR}
_RECIPROCAL = {"SEC": "cos", "CSC": "sin", "COT": "tan", "SECH": "cosh", "CSCH": "sinh", "COTH": "tanh"}
_RELATIONS = {"EQ": "==", "NEQ": "!=", "LT": "<", "LEQ": "<=", "GT": ">", "GEQ": ">="}


def _root(degree: Expr, x: Expr) -> Expr:
    return op("sqrt", x) if degree == Const(2.0) else op("^", x, div(ONE, degree))


def _logarithm(base: Expr, x: Expr) -> Expr:
    if isinstance(base, Const) and base.value in (2, 10):
        return op(f"log{base.value:g}", x)
    return div(op("log", x), op("log", base))


_BINARY: dict[str, Callable[[Expr, Expr], Expr]] = {
    "MINUS": lambda a, b: op("-", a, b),
    "DIVIDE": div,
    "POWER": lambda a, b: op("exp", b) if a == op("exp", ONE) else op("^", a, b),
    "ROOT": _root,
    "LOG": _logarithm,
    "DELAY": lambda a, b: op("delay", a, b),
    "IMPLIES": lambda a, b: op("or", op("not", a), b),
    # Both round towards zero, which `floor` and `mod` do not.
    "QUOTIENT": lambda a, b: mul(op("sign", div(a, b)), op("floor", op("abs", div(a, b)))),
    "REM": lambda a, b: mul(op("sign", a), op("mod", op("abs", a), op("abs", b))),
}


def undefined(network: Network) -> Expr:
    return network.provide("undefined", "not a number: the run stops if it is used", rule=op("sqrt", Const(-1.0)))


def number(network: Network, value: float) -> Expr:
    """The language has no words for those that are not finite."""
    if math.isfinite(value):
        return Const(float(value))
    if math.isnan(value):
        return undefined(network)
    infinity = network.provide("infinity", "larger than any number", rule=op("/", ONE, ZERO))
    return infinity if value > 0 else neg(infinity)


def _truth(expr: Expr) -> Expr:
    return expr if is_condition(expr) or expr in (ZERO, ONE) else op("!=", expr, ZERO)


def _joined(name: str, parts: Sequence[Expr]) -> Expr:
    return _truth(reduce(lambda a, b: op(name, a, b), parts)) if parts else Const(float(name == "and"))


def _cases(pieces: Sequence[tuple[Expr, Expr]], otherwise: Expr) -> Expr:
    if len(pieces) > _CHAIN:
        early = pieces[:_CHAIN]
        test = _joined("or", [condition for _, condition in early])
        return op("if", test, _cases(early[:-1], early[-1][0]), _cases(pieces[_CHAIN:], otherwise))
    for value, condition in reversed(pieces):
        parts = operands(otherwise, "/")
        if parts and value == ZERO and condition == _joined("and", [op("==", part, ZERO) for part in parts]):
            continue  # it spells out that 0 / 0 is 0, as it is here anyway
        otherwise = (
            condition
            if (value, otherwise) == (ONE, ZERO) and is_condition(condition)
            else (choose(condition, value, otherwise))
        )
    return otherwise


class Formulas:
    """`function` gives the name of the function with an id, once it is in the network."""

    def __init__(self, document: Document, network: Network, function: Callable[[str], str | None]) -> None:
        self._document, self._network, self._function = document, network, function
        prefixes = ("AST_FUNCTION_", "AST_LOGICAL_", "AST_RELATIONAL_", "AST_CONSTANT_", "AST_")
        self._kinds = {
            value: next(name.removeprefix(prefix) for prefix in prefixes if name.startswith(prefix))
            for name, value in vars(document.library).items()
            if name.startswith("AST_") and not name.startswith("AST_TYPECODE")
        }

    def read(self, node: Any, scope: Mapping[str, Expr], element: Any) -> Expr:
        """`scope` has the meaning of each id. A fault is laid at `element`."""
        kind = self._kinds.get(node.getType(), "UNKNOWN")
        if kind == "NAME":
            if node.getName() not in scope:
                raise self._document.invalid(element, f"`{node.getName()}` is not declared")
            return scope[node.getName()]
        args = [self.read(child, scope, element) for child in _operands(node, kind in ("PLUS", "AND", "OR"))]
        if kind == "FUNCTION":
            return self._call(node.getName(), args, element)
        found = self._operation(kind, args) or (None if args else self._leaf(kind, node))
        if found is None:
            what = f"`{node.getName() or kind.lower()}` of {counted(len(args), 'operand')}"
            raise self._document.invalid(element, f"this formula has {what}, which has no meaning")
        return found

    def _leaf(self, kind: str, node: Any) -> Expr | None:
        match kind:
            case "REAL_E":  # libsbml's own product of the two parts is not rounded correctly
                mantissa, _, power = repr(node.getMantissa()).partition("e")
                return number(self._network, float(f"{mantissa}e{int(power or 0) + node.getExponent()}"))
            case "INTEGER" | "REAL":
                return number(self._network, node.getValue())
            case "RATIONAL":
                return div(Const(float(node.getNumerator())), Const(float(node.getDenominator())))
            case "NAME_AVOGADRO":
                return self._network.provide("avogadro", "Avogadro's number", start=Const(AVOGADRO))
        return {"NAME_TIME": TIME, "PI": Const(math.pi), "E": op("exp", ONE), "TRUE": ONE, "FALSE": ZERO}.get(kind)

    def _operation(self, kind: str, args: list[Expr]) -> Expr | None:
        match kind:
            case "PLUS":
                return total(args)
            case "TIMES":
                return product(args)
            case "AND" | "OR":
                return _joined(kind.lower(), args)
            case "XOR":
                return reduce(lambda a, b: op("!=", a, b), map(_truth, args)) if args else ZERO
            case "MIN" | "MAX" if args:
                return reduce(lambda a, b: op(kind.lower(), a, b), args)
            case "PIECEWISE":
                otherwise = args[-1] if len(args) % 2 else undefined(self._network)
                return _cases(list(zip(args[::2], args[1::2], strict=False)), otherwise)
            case _ if kind in _RELATIONS:
                return _joined("and", [op(_RELATIONS[kind], a, b) for a, b in pairwise(args)])
            case _ if kind in _BINARY and len(args) == 2:
                return _BINARY[kind](*args)
        return _of_one(kind, args[0]) if len(args) == 1 else None

    def _call(self, id_: str, args: list[Expr], element: Any) -> Expr:
        name = self._function(id_)
        if name is None:
            raise self._document.invalid(element, f"the function `{id_}` is not defined")
        formals, body, _ = self._network.functions[name]
        if len(args) != len(formals):
            raise self._document.invalid(element, f"`{id_}` takes {counted(len(formals), 'argument')}, not {len(args)}")
        call = op(CALL + name, *args)
        # What these two mean depends on the symbols that they are given, and not only on their values.
        is_symbolic = any(operands(node, "rateOf") or operands(node, "delay") for node in walk(body))
        return self._network.inlined(call) if is_symbolic else call


def _of_one(kind: str, x: Expr) -> Expr | None:
    if kind in _PLAIN:
        return op(_PLAIN[kind], x)
    if kind in _RECIPROCAL:
        return div(ONE, op(_RECIPROCAL[kind], x))
    if kind.removeprefix("ARC") in _RECIPROCAL:
        return op("a" + _RECIPROCAL[kind.removeprefix("ARC")], div(ONE, x))
    if kind == "FACTORIAL":
        is_known = isinstance(x, Const) and x.value in range(171)
        return Const(float(math.factorial(int(x.value)))) if is_known and isinstance(x, Const) else op("factorial", x)
    return {"MINUS": neg(x), "NOT": op("not", x), "ROOT": op("sqrt", x), "LOG": op("log10", x)}.get(kind)


def _operands(node: Any, flatten: bool) -> list[Any]:
    """libsbml holds a long sum as a deep tree."""
    found, waiting = [], [node]
    while waiting:
        current = waiting.pop()
        if current is node or (flatten and current.getType() == node.getType()):
            waiting += [current.getChild(at) for at in reversed(range(current.getNumChildren()))]
        else:
            found.append(current)
    return found
