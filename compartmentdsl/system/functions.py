"""The operators and functions of `Op`, and what each means on NumPy arrays."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .algebra import COMPARISONS

# The functions that a model may call, with the name that NumPy has for each.
UNARY = {
    **{name: name for name in ("exp", "expm1", "log", "log10", "log2", "log1p", "sqrt", "abs", "sign")},
    **{name: name for name in ("floor", "ceil", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"a" + name: "arc" + name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
BINARY = {"min": "minimum", "max": "maximum", "mod": "mod", "atan2": "arctan2"}

# Where one of these reads the state, a derivative may differ from one side to the other.
KINKS = frozenset({"if", "min", "max", "abs", "sign", "floor", "ceil", "mod", *COMPARISONS})

# Functions of x and a table of knots. Their other two operands are the first elements of the rows of x and of y.
CURVES = frozenset({"interpolate", "steps", "slope", "knots passed"})

BEND = 16 / 3  # of the limiter in `face`


def curve(name: str, x: Any, xs: Any, ys: Any) -> Any:
    """One of `CURVES`, with the knots along the last axis of `xs` and `ys`."""
    passed = np.sum(xs <= np.asarray(x)[..., None], axis=-1)
    if name == "knots passed":
        return passed.astype(float)

    def at(table: Any, position: Any) -> Any:
        shape = np.broadcast_shapes(table.shape[:-1], position.shape)
        where = np.broadcast_to(np.clip(position, 0, table.shape[-1] - 1), shape)[..., None]
        return np.take_along_axis(np.broadcast_to(table, (*shape, table.shape[-1])), where, -1)[..., 0]

    if name == "steps":
        return at(ys, passed - 1) + 0 * np.sign(x)
    slope = _quotient(at(ys, passed) - at(ys, passed - 1), at(xs, passed) - at(xs, passed - 1))
    return slope if name == "slope" else at(ys, passed - 1) + slope * (x - at(xs, passed - 1))


def _quotient(a: Any, b: Any) -> Any:
    return np.where(a == 0, 0.0, np.divide(a, b))


def _face(cell: Any, behind: Any, ahead: Any) -> Any:
    """The value at the face ahead of a cell: between the cell's and the next, and at most twice the cell's.

    The limiter is that of van Leer (1974), bent in the middle to the slope of third order. At a peak it is flat.
    """
    a, b = np.subtract(cell, behind), np.subtract(ahead, cell)
    w = np.divide(b, a + b)
    return cell + np.where((w > 0) & (w <= 1), a * (w + BEND * (w * (1 - w)) ** 2 * (w - 0.5)), 0.0)


def _worth_one(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: test(*args).astype(float)


ON_ARRAYS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, spelling) for name, spelling in (UNARY | BINARY).items()},
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": _quotient,
    "^": np.float_power,
    "neg": np.negative,
    "<": _worth_one(np.less),
    "<=": _worth_one(np.less_equal),
    ">": _worth_one(np.greater),
    ">=": _worth_one(np.greater_equal),
    "==": _worth_one(np.equal),
    "!=": _worth_one(np.not_equal),
    "and": _worth_one(np.logical_and),
    "or": _worth_one(np.logical_or),
    "not": _worth_one(np.logical_not),
    "if": np.where,
    "face": _face,
    # (exp(x) - 1) / x, which is smooth through 0.
    "exprel": lambda x: np.where(x == 0, 1.0, np.divide(np.expm1(x), x)),
    # Its operand, which a derivative takes for a constant.
    "hold": lambda x: x,
    # A state at an earlier time. Only a run has a past, so here the present stands in for it.
    "past": lambda state, time: state + np.zeros_like(time),
    "delay": lambda state, lag: state + np.zeros_like(lag),
    # A product that is zero whenever one operand is, even if the other is not finite.
    "scale": lambda a, b: np.where((a == 0) | (b == 0), 0.0, np.multiply(a, b)),
}
