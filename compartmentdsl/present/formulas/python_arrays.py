"""Expressions as NumPy source.

Each is written for a list of `axes`, one for each index, and broadcasts against an array that has them all.
It has the full length along every index that it varies over.
"""

from __future__ import annotations

import builtins
import keyword
import math
import re
import string
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...system.algebra import COMPARISONS, factors, is_condition, operands
from ...system.evaluate import literal
from ...system.expressions import Axis, Const, Data, Expr, Index, Listed, Op, Reduce, Ref, Time
from ...system.functions import BINARY, UNARY
from ...system.readings import ghosted
from ...system.values import Values
from .notation import Level, Piece, within

Axes = tuple[Index, ...]


class Names:
    """A Python name for each thing: the user's own, unless Python or the module has another use for that."""

    def __init__(self, reserved: Iterable[str]) -> None:
        self._taken = {*reserved, *keyword.kwlist, *dir(builtins)}
        self._given: dict[Any, str] = {}

    def __getitem__(self, key: Any) -> str:
        return self._given[key]

    def give(self, key: Any, wish: str) -> str:
        if key not in self._given:
            # Python takes `µ` and `μ` for one name.
            name = "".join(c if f"_{c}".isidentifier() else "_" for c in unicodedata.normalize("NFKC", wish))
            name = re.sub("_+", "_", name).rstrip("_")
            name = name if name.isidentifier() else f"_{name}"
            while name in self._taken:
                name += "_"
            self._taken.add(name)
            self._given[key] = name
        return self._given[key]


def number(value: float) -> str:
    spelt = {math.pi: "np.pi", math.inf: "np.inf", -math.inf: "-np.inf"}
    return "np.nan" if math.isnan(value) else spelt.get(value, repr(float(value)))


def bracketed(piece: Piece, least: Level) -> str:
    return piece.text if piece.level >= least else f"({piece.text})"


class Arrays:
    """`helpers`, `ranges` and `tables` gather what the text so far needs the module to define."""

    def __init__(self, values: Values, names: Names) -> None:
        self._system, self._numbers, self._names = values.system, values.at(values.start), names
        self.helpers: set[str] = set()
        self.ranges: dict[str, int] = {}
        self.tables: dict[str, Any] = {}

    def shape(self, indices: Sequence[Index]) -> tuple[int, ...]:
        return self._numbers.shape([index.dim for index in indices])

    def whole(self, expr: Expr, axes: Axes) -> str:
        """An array that has all these axes, even where the expression does not vary."""
        text = self.text(expr, axes)
        return text if expr.free.issuperset(axes) else f"np.full({self.shape(axes)}, {text})"

    def text(self, expr: Expr, axes: Axes, least: Level = Level.IF) -> str:
        return bracketed(self.piece(expr, axes), least)

    def call(self, helper: str, *args: str) -> Piece:
        self.helpers.add(helper)
        return Piece(f"{helper}({', '.join(args)})")

    def piece(self, expr: Expr, axes: Axes) -> Piece:
        if is_condition(expr):  # NumPy's True + True is True
            return Piece(f"1.0 * ({self._test(expr, axes).text})", Level.PRODUCT)
        match expr:
            case Const(value):
                return Piece(number(value), Level.SIGN if value < 0 else Level.ATOM)
            case Time():
                return Piece("t")
            case Index():
                name = self._names.give(("range", expr.dim), expr.dim)
                self.ranges[name] = self._numbers.size(expr.dim)
                return self._element(name, (expr,), axes)
            case Ref():
                return self._element(self._names[expr.name], expr.subs, axes)
            case Axis():
                return self.piece(self._system.dims[expr.dim].spell(expr), axes)
            case Reduce():
                return self._reduction(expr, axes)
            case Listed():
                items = ", ".join(self.text(item, axes) for item in expr.items)
                return self.call("pick", self.text(expr.position, axes), f"[{items}]")
            case Data():
                indices = tuple(Index("table", dim, at) for at, dim in enumerate(expr.dims))
                name = self._names.give((expr.table, expr.dims), f"TABLE_{len(self.tables) + 1}")
                self.tables[name] = self._numbers.over(expr.rebuilt(indices), indices)
                return self._element(name, expr.subs, axes)
        assert isinstance(expr, Op)
        return self._operation(expr, axes)

    def _operation(self, node: Op, axes: Axes) -> Piece:
        if pair := ghosted(node):
            return self.call("ghost", *(self.text(cell, axes) for cell in pair))

        def infix(operator: str, level: Level, right: Level) -> Piece:
            return Piece(f"{self.text(a, axes, level)} {operator} {self.text(b, axes, right)}", level)

        a, b = node.args[0], node.args[-1]
        match node.name:
            case "+" | "-":
                return infix(node.name, Level.SUM, Level.PRODUCT)
            case "*" if operands(a, "neg"):
                return Piece("-" + self.text(Op("*", (*a.children, b)), axes), Level.SIGN)
            case "*":
                return infix("*", Level.PRODUCT, Level.POWER)
            case "/" if literal(b):
                return infix("/", Level.PRODUCT, Level.POWER)
            case "^" if literal(a) is None or literal(b) is None:  # Python's own numbers would raise, or turn complex
                return Piece(f"{self.text(a, axes, Level.ATOM)} ** {self.text(b, axes, Level.ATOM)}", Level.POWER)
            case "hold":
                return self.piece(a, axes)
            case "neg":
                return Piece("-" + self.text(a, axes, Level.PRODUCT), Level.SIGN)
            case "if":
                branches = (self.text(branch, axes) for branch in node.args[1:])
                return Piece(f"np.where({self._test(a, axes).text}, {', '.join(branches)})")
            case "interpolate" | "steps":
                knots = Index("knot", "the knots")
                rows = [row for row in node.args[1:] if isinstance(row, Ref)]
                tables = [self._element(self._names[r.name], (*r.subs[:-1], knots), (*axes, knots)).text for r in rows]
                return self.call(node.name, self.text(a, axes), *tables)
        args = [self.text(arg, axes) for arg in node.args]
        if node.name in ("/", "exprel", "face"):
            return self.call("divide" if node.name == "/" else node.name, *args)
        return Piece(f"np.{(UNARY | BINARY | {'^': 'power'})[node.name]}({', '.join(args)})")

    def _test(self, expr: Expr, axes: Axes) -> Piece:
        match expr:
            case Axis("inside", dim, (position,)):
                is_ring = self._system.dims[dim].periodic
                return self._test(self._system.dims[dim].spell(expr) if is_ring else within(dim, position), axes)
            case Op("and" | "or" as name, sides):
                level, sign = (Level.AND, " & ") if name == "and" else (Level.OR, " | ")
                tests = [self._test(side, axes) for side in sides]
                return Piece(
                    sign.join(t.text if t.level in (level, Level.ATOM) else f"({t.text})" for t in tests), level
                )
            case Op("not", (operand,)):
                return Piece(f"np.logical_not({self._test(operand, axes).text})")
            case Op(name, sides) if name in COMPARISONS:
                return Piece(f" {name} ".join(self.text(side, axes) for side in sides), Level.COMPARISON)
        return Piece(f"{self.text(expr, axes)} != 0", Level.COMPARISON)

    def _element(self, array: str, subs: Sequence[Expr], axes: Axes) -> Piece:
        """Slices where they will do, and otherwise arrays of positions."""
        varying = [sub for sub in subs if sub.free]
        fixed = [None if sub.free else self._fixed(sub) for sub in subs]
        is_sliced = all(isinstance(sub, Index) for sub in varying) and len(set(varying)) == len(varying)
        if not is_sliced or fixed.count(None) > len(varying):
            if axes and subs[-1] == axes[-1] and axes[-1].dim not in self._system.dims:  # a whole row of knots
                positions = [self.text(sub, axes) for sub in subs[:-1]]
                return self.call("at", array, *positions, f"np.arange({array}.shape[-1])")
            return self.call("at", array, *(self.text(sub, axes) for sub in subs))
        if len(varying) < len(subs):
            array += f"[{', '.join(':' if at is None else str(at) for at in fixed)}]"
        return Piece(_aligned(array, varying, axes))

    def _fixed(self, position: Expr) -> int | None:
        """A position that no change of a parameter could move."""
        if not isinstance(position, Axis) or any(not isinstance(arg, Const) for arg in position.args):
            return None
        at = round(self._numbers.number(position))
        return at if 0 <= at < self._numbers.size(position.dim) else None

    def _reduction(self, node: Reduce, axes: Axes) -> Piece:
        if node.index not in node.body.free:
            size = Const(float(self._numbers.size(node.index.dim)))
            return self.piece(Op("*", (size, node.body)) if node.op == "sum" else node.body, axes)
        return self._contraction(node, axes) or Piece(
            f"np.{node.op}({self.text(node.body, (*axes, node.index))}, axis=-1)"
        )

    def _contraction(self, node: Reduce, axes: Axes) -> Piece | None:
        """A sum of products of whole arrays."""
        above, below = factors(node.body)
        arrays = [f for f in above if isinstance(f, Ref) and all(isinstance(sub, Index) for sub in f.subs)]
        if node.op != "sum" or below or not 2 <= len(arrays) == len(above) <= 8:
            return None
        letters: dict[Expr, str] = {}
        for index in dict.fromkeys(sub for array in arrays for sub in array.subs if isinstance(sub, Index)):
            wishes = index.name[0] + string.ascii_letters
            letters[index] = next(c for c in wishes if c in string.ascii_letters and c not in letters.values())
        kept = sorted(node.free, key=lambda index: _place(index, axes))
        *given, result = ("".join(letters[sub] for sub in subs) for subs in (*(a.subs for a in arrays), kept))
        operands = ", ".join(self._names[array.name] for array in arrays)
        return Piece(_aligned(f'np.einsum("{",".join(given)}->{result}", {operands})', kept, axes))


def _place(index: Expr, axes: Axes) -> int:
    """A sum's index hides an outer one of the same name."""
    return max(at for at, axis in enumerate(axes) if axis == index)


def _aligned(array: str, indices: Sequence[Expr], axes: Axes) -> str:
    """An array that has an axis for each of `indices`, turned and padded to broadcast against `axes`."""
    places = [_place(index, axes) for index in indices]
    order = np.argsort(places).tolist()
    if places != sorted(places):
        array += ".T" if len(places) == 2 else f".transpose({', '.join(map(str, order))})"
    spanned = range(min(places, default=len(axes)), len(axes))
    if len(spanned) > len(places):
        array += f"[{', '.join(':' if at in places else 'None' for at in spanned)}]"
    return array
