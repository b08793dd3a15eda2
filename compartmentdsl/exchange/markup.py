"""Expressions as MathML, and the XML around them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ..diagnostics import error, printable
from ..system.algebra import choose, div, is_condition, mul, op, operands, sub
from ..system.expressions import ONE, ZERO, Const, Expr, Op, Ref
from .expansion import MOST_PARTS, too_large

_SYMBOLS = "http://www.sbml.org/sbml/symbols/"
# The lists of a model, in the order that Level 3 Version 1 required and that tools still expect.
_LISTS = (
    "UnitDefinitions",
    "Compartments",
    "Species",
    "Parameters",
    "InitialAssignments",
    "Rules",
    "Reactions",
    "Events",
)
_TAGS = {"+": "plus", "-": "minus", "neg": "minus", "*": "times", "/": "divide", "^": "power"}
_TAGS |= {"<": "lt", "<=": "leq", ">": "gt", ">=": "geq", "==": "eq", "!=": "neq"}
_TAGS |= {"log": "ln", "log10": "log", "sqrt": "root", "ceil": "ceiling"}
_TAGS |= {name: name for name in ("and", "or", "not", "exp", "abs", "floor", "min", "max")}
_TAGS |= {a + f: arc + f for f in ("sin", "cos", "tan", "sinh", "cosh", "tanh") for a, arc in (("", ""), ("a", "arc"))}
_PI = Const(math.pi)


def _angle(y: Expr, x: Expr) -> Expr:
    slope, turn = op("atan", div(y, x)), choose(op("<", y, ZERO), Const(-math.pi), _PI)
    upright = mul(op("sign", y), Const(math.pi / 2))
    return op("piecewise", slope, op(">", x, ZERO), op("+", slope, turn), op("<", x, ZERO), upright)


# What MathML has no word for. Its `rem` takes the sign of the dividend, and so is not `mod`.
_SPELT_OUT: dict[str, Callable[..., Expr]] = {
    "mod": lambda a, b: sub(a, mul(b, op("floor", div(a, b)))),
    "sign": lambda x: op("piecewise", ONE, op(">", x, ZERO), Const(-1.0), op("<", x, ZERO), ZERO),
    "expm1": lambda x: mul(Const(2.0), mul(op("exp", div(x, Const(2.0))), op("sinh", div(x, Const(2.0))))),
    "log1p": lambda x: mul(Const(2.0), op("atanh", div(x, op("+", Const(2.0), x)))),
    "log2": lambda x: div(op("log", x), op("log", Const(2.0))),
    "atan2": _angle,
}


def child(parent: Element, tag: str, **attributes: str | float | bool | None) -> Element:
    def spelt(value: str | float | bool) -> str:
        if isinstance(value, bool):
            return str(value).lower()
        return printable(value) if isinstance(value, str) else repr(float(value)).removesuffix(".0")

    return SubElement(parent, tag, {key: spelt(value) for key, value in attributes.items() if value is not None})


class Markup:
    def __init__(self, **attributes: str | None) -> None:
        self._root = Element("sbml", xmlns="http://www.sbml.org/sbml/level3/version2/core", level="3", version="2")
        self._model = child(self._root, "model", **attributes)
        self._lists = {name: child(self._model, f"listOf{name}") for name in _LISTS}
        self._parts = 0

    def add(self, listed: str, tag: str, **attributes: str | float | bool | None) -> Element:
        return child(self._lists[listed], tag, **attributes)

    def text(self) -> str:
        self._model[:] = [each for each in self._model if len(each)]
        indent(self._root)
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(self._root, encoding="unicode")}\n'

    def math(self, parent: Element, expr: Expr, is_test: bool = False) -> None:
        self._write(child(parent, "math", xmlns="http://www.w3.org/1998/Math/MathML"), expr, is_test)

    def _write(self, parent: Element, expr: Expr, is_test: bool = False) -> None:
        """Truths and numbers are kept apart, as older tools require."""
        self._parts += 1
        if self._parts > MOST_PARTS:
            raise too_large("parts of formulas", MOST_PARTS)
        if is_test and isinstance(expr, Const):
            child(parent, "true" if expr.value else "false")
        elif is_test != is_condition(expr):
            self._write(parent, op("!=", expr, ZERO) if is_test else op("if", expr, ONE, ZERO), is_test)
        elif isinstance(expr, Const):
            _number(parent, expr.value)
        elif isinstance(expr, Ref):
            child(parent, "ci").text = expr.name
        elif isinstance(expr, Op):
            self._operation(parent, expr)
        else:
            _symbol(parent, "time")

    def _operation(self, parent: Element, expr: Op) -> None:
        name, args = expr.name, expr.args
        if name in _SPELT_OUT:
            self._write(parent, _SPELT_OUT[name](*args))
        elif name in ("if", "piecewise"):
            cases = child(parent, "piecewise")
            args = (args[1], args[0], args[2]) if name == "if" else args
            for value, test in zip(args[::2], args[1::2], strict=False):
                piece = child(cases, "piece")
                self._write(piece, value)
                self._write(piece, test, is_test=True)
            self._write(child(cases, "otherwise"), args[-1])
        elif name in _TAGS or name == "delay":
            applied = child(parent, "apply")
            _symbol(applied, name) if name == "delay" else child(applied, _TAGS[name])
            for arg in _chained(expr) if name in ("+", "*") else args:
                self._write(applied, arg, is_test=name in ("and", "or", "not"))
        else:
            raise error("E703", f"SBML has nothing that means `{name}`")


def _chained(expr: Op) -> Iterator[Expr]:
    for arg in expr.args:
        yield from _chained(arg) if isinstance(arg, Op) and operands(arg, expr.name) else [arg]


def _symbol(parent: Element, name: str) -> None:
    child(parent, "csymbol", encoding="text", definitionURL=_SYMBOLS + name).text = name


def _number(parent: Element, value: float) -> None:
    if value == -math.inf:
        parent = child(parent, "apply")
        child(parent, "minus")
    if value == math.pi or not math.isfinite(value):
        child(parent, "pi" if value == math.pi else "notanumber" if math.isnan(value) else "infinity")
        return
    mantissa, _, exponent = repr(value).partition("e")
    number = child(parent, "cn", type="e-notation" if exponent else None)
    number.text = mantissa.removesuffix(".0")
    if exponent:
        child(number, "sep").tail = str(int(exponent))
