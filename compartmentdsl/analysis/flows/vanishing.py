"""Whether a formula is zero once some compartments are empty, whatever the parameters and the other states are."""

from __future__ import annotations

import zlib
from collections.abc import Set
from typing import Any

import numpy as np

from ...system.algebra import addends, op, total
from ...system.description import System
from ...system.expressions import ZERO, Const, Expr, Index, Listed, Op, Reduce, Ref, substitute
from ...system.functions import CURVES, ON_ARRAYS
from .terms import spelling

_SAMPLES = 64


class Vanishing:
    """Products, quotients and sums are decided by their form. Differences and functions are tried on random numbers."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._known: dict[tuple[Expr, frozenset[str]], bool] = {}
        self._reads: dict[Expr, frozenset[str]] = {}
        self._stripped: dict[Expr, Expr] = {}

    def reads(self, expr: Expr) -> frozenset[str]:
        if expr not in self._reads:
            self._reads[expr] = self._system.states_read(expr)
        return self._reads[expr]

    def __call__(self, expr: Expr, empty: Set[str]) -> bool:
        key = (expr, self.reads(expr) & empty)
        if key not in self._known:
            self._known[key] = self._vanishes(*key) if key[1] else expr == ZERO
        return self._known[key]

    def _vanishes(self, expr: Expr, empty: frozenset[str]) -> bool:
        match expr:
            case Ref("state", name):
                return name in empty
            case Ref("let", name):
                return self(self._system.lets[name].value, empty)
            case Reduce(_, _, body):
                return self(body, empty)
            case Listed(_, _, items):
                return all(self(item, empty) for item in items)
            case Op("*" | "scale", args):  # a factor that is written as 0 is a value like any other
                return any(self(arg, empty) for arg in args if self.reads(arg))
            case Op("/" | "neg" | "hold" | "delay" | "face" | "^", args):
                return bool(self.reads(args[0])) and self(args[0], empty)
            case Op("+" | "-", args) if all(self(arg, empty) for arg in args):
                return True
            case Op("if", (_, *branches)) if all(self(branch, empty) for branch in branches):
                return True
        with np.errstate(all="ignore"):
            value = np.broadcast_to(self._sample(expr, empty, {}), _SAMPLES)
        return bool(np.isfinite(value).any() and not value[np.isfinite(value)].any())

    def _sample(self, expr: Expr, empty: frozenset[str], known: dict[Expr, Any]) -> Any:
        if expr not in known:
            known[expr] = self._value(expr, empty, known)
        return known[expr]

    def _value(self, expr: Expr, empty: frozenset[str], known: dict[Expr, Any]) -> Any:
        match expr:
            case Const(value):
                return value
            case Ref("state", name) if name in empty:
                return 0.0
            case Ref("let", name, subs):
                return self._sample(self._system.lets[name].at(subs), empty, known)
            case Reduce(_, index, body):
                return self._sample(substitute(body, {index: Index("each", index.dim)}), empty, known)
            case Op(name, args) if name not in CURVES and (
                self.reads(expr) or name in ("+", "-", "*", "/", "neg", "if")
            ):
                values = [self._sample(arg, empty, known) for arg in args]
                if name == "if" and not self.reads(args[0]):
                    values[0] = _random(args[0]) > 1
                found = ON_ARRAYS[name](*values)
                if name in ("+", "-"):  # `N - S - R` is zero but for rounding
                    return np.where(np.abs(found) <= 1e-9 * np.abs(values[0]), 0.0, found)
                return found
        return _random(expr)

    def without_constants(self, expr: Expr) -> Expr:
        """With each constant that is added to something that reads the state left out, but for those in a divisor."""
        if self.reads(expr) and expr not in self._stripped:
            self._stripped[expr] = self._strip(expr)
        return self._stripped.get(expr, expr)

    def _strip(self, expr: Expr) -> Expr:
        match expr:
            case Ref("let", name, subs):
                return self.without_constants(self._system.lets[name].at(subs))
            case Op("/" | "^" as name, (a, b)):
                return op(name, self.without_constants(a) if name == "/" else a, b)
            case Op("+") if all(sign > 0 for sign, _ in addends(expr)):
                return total(self.without_constants(term) for _, term in addends(expr) if self.reads(term))
            case Op() | Reduce():
                return expr.rebuilt([self.without_constants(child) for child in expr.children])
        return expr


def _random(expr: Expr) -> Any:
    """The same positive numbers for the same formula, over five orders of magnitude."""
    return 10.0 ** np.random.default_rng(zlib.crc32(spelling(expr).encode())).uniform(-3, 2, _SAMPLES)
