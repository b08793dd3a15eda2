"""Formulas in SymPy, class by class. Only small models come here."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from ..system.description import Definition, is_internal
from ..system.evaluate import Evaluator
from ..system.expressions import Const, Expr, Index, Listed, Op, Reduce, Ref
from ..system.functions import UNARY

Element = tuple[str, tuple[int, ...]]

_FUNCTIONS: dict[str, Any] = {
    **{name: getattr(sympy, name) for name in UNARY if hasattr(sympy, name)},
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "scale": lambda a, b: a * b,
    "/": lambda a, b: a if a == 0 else a / b,
    "^": lambda a, b: a**b,
    "neg": lambda a: -a,
    "hold": lambda a: a,
    "delay": lambda state, _: state,
    "expm1": lambda a: sympy.exp(a) - 1,
    "log1p": lambda a: sympy.log(1 + a),
    "log10": lambda a: sympy.log(a) / sympy.log(10),
    "log2": lambda a: sympy.log(a) / sympy.log(2),
    "exprel": sympy.Function("exprel"),
    "min": sympy.Min,
    "max": sympy.Max,
}


class NoClosedForm(BaseException):  # SymPy catches `Exception` in places
    """Its text is the reason."""


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """Algebra can take for ever. A profile hook can stop it in any thread, which a signal cannot."""
    end, earlier = time.thread_time() + seconds, sys.getprofile()
    calls = iter(range(sys.maxsize))

    def check(frame: Any, event: str, _: Any) -> None:
        if not next(calls) % 512 and time.thread_time() > end and "sympy" in frame.f_code.co_filename:
            raise NoClosedForm("the algebra is too heavy")

    sys.setprofile(check)
    try:
        yield
    finally:
        sys.setprofile(earlier if callable(earlier) else None)


def rational(value: float) -> Any:
    """The number as it was probably written: 0.1 is a tenth, and 1/7 a seventh."""
    if not np.isfinite(value):
        raise NoClosedForm("a value is not finite")
    simple = Fraction(value).limit_denominator(10**6)
    return sympy.Rational(simple if abs(simple - Fraction(value)) <= 4e-16 * abs(value) else Fraction(f"{value:.15g}"))


class Symbolic:
    """`numbers` decides each condition. `parameter` gives a parameter's symbol, or None to go by its value."""

    def __init__(
        self, numbers: Evaluator, states: Callable[[Element], Any], parameter: Callable[[Element], Any] | None = None
    ) -> None:
        self._numbers, self._system = numbers, numbers.system
        self._states, self._parameter = states, parameter
        self._known: dict[Element, Any] = {}
        self.decided: set[str] = set()  # the parameters and states that a condition or a table was read at

    def each(self, definition: Definition) -> list[Any]:
        shape = self._numbers.shape(definition.dims)
        return [self.of(definition.value, dict(zip(definition.indices, at, strict=True))) for at in np.ndindex(shape)]

    def element(self, definition: Definition, at: tuple[int, ...]) -> Any:
        return self.of(definition.value, dict(zip(definition.indices, at, strict=True)))

    def _number(self, expr: Expr, grid: Mapping[Index, int]) -> float:
        self.decided |= {
            name for name in self._system.reads(expr) if name not in self._system.lets and not is_internal(name)
        }
        return float(self._numbers.on(expr, {index: np.float64(at) for index, at in grid.items()}, 0))

    def of(self, expr: Expr, grid: Mapping[Index, int]) -> Any:
        if not self._parameter and not self._system.states_read(expr):
            return rational(self._number(expr, grid))
        match expr:
            case Const(value):
                return sympy.pi if value == np.pi else rational(value)
            case Ref(_, name, subs):
                shape = self._numbers.shape(self._system.definition(name).dims)
                at = tuple(
                    int(np.clip(round(self._number(sub, grid)), 0, n - 1)) for sub, n in zip(subs, shape, strict=True)
                )
                if (name, at) not in self._known:
                    self._known[name, at] = self._read(expr, at)
                return self._known[name, at]
            case Reduce(op, index, body):
                parts = [self.of(body, {**grid, index: at}) for at in range(self._numbers.size(index.dim))]
                return {"sum": sympy.Add, "min": sympy.Min, "max": sympy.Max}[op](*parts)
            case Listed(_, position, items):
                return self.of(items[int(np.clip(round(self._number(position, grid)), 0, len(items) - 1))], grid)
            case Op("if", (test, a, b)):
                return self.of(a if self._number(test, grid) else b, grid)
            case Op("hold", (Op("if") as inner,)) if not self._number(inner, grid):
                return sympy.S.Zero
            case Op("min" | "max" as name, (a, b)) if self._system.states_read(expr):
                return self.of(a if (self._number(a, grid) < self._number(b, grid)) == (name == "min") else b, grid)
            case Op(name, args) if name in _FUNCTIONS:
                return _FUNCTIONS[name](*(self.of(arg, grid) for arg in args))
        return rational(self._number(expr, grid))

    def _read(self, ref: Ref, at: tuple[int, ...]) -> Any:
        if ref.kind == "state":
            return self._states((ref.name, at))
        if ref.kind == "let":
            return self.element(self._system.lets[ref.name], at)
        symbol = self._parameter((ref.name, at)) if self._parameter else None
        return rational(float(np.asarray(self._numbers.array(ref.name))[at])) if symbol is None else symbol
