"""A system class by class, since SBML has no arrays. Each class of each name becomes a symbol."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..diagnostics import error
from ..system.algebra import add, choose, div, mul, op, sub, total
from ..system.description import System, all_stages, is_internal
from ..system.evaluate import literal
from ..system.expressions import ONE, TIME, ZERO, Axis, Const, Data, Expr, Index, Listed, Op, Reduce, Ref, Time, ordered
from ..system.functions import CURVES
from ..system.values import Values
from .network import Names, symbol

Position = tuple[int, ...]
Element = tuple[str, Position]
Place = Mapping[Index, int]

MOST_SPECIES = 5_000
MOST_PARTS = 1_000_000  # of all the formulas together


def too_large(what: str, limit: int) -> Exception:
    message = f"with its classes written out, the model is past SBML's limit here of {limit:,} {what}"
    return error("E215", message, None, "use fewer classes")


def identifier(text: str) -> str:
    """An id has ASCII letters, digits and underscores only. `β` becomes `beta`."""
    letters = [c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)]
    spelt = "".join(unicodedata.name(c).split()[-1].lower() if "α" <= c <= "ω" else c for c in letters)
    return re.sub(r"\W|^(?=\d)|^$", "_", spelt.replace("+", "plus").replace("-", "_"), flags=re.ASCII)


class Expansion:
    def __init__(self, values: Values) -> None:
        self.values, self.system = values, values.system
        self.numbers = values.at(values.start, values.initial)
        system = self.system
        self._totals = {all_stages(name): name for name in system.compartments}
        plain = [n for n in (*system.params, *system.compartments, *system.lets) if not system.definition(n).indices]
        self._plain = {name for name in plain if identifier(name) == name}  # these keep their names, whatever else
        self.names = Names(self._plain)
        self.ids: dict[Element, str] = {}
        self.waiting: list[Element] = []  # the classes of parameters and `let`s that have been read
        self.due: set[Element] = set()  # the classes that an event's schedules are due in
        self._tables: dict[Expr, Any] = {}
        self._parts = 0
        self._is_jumpy = not all(event.sets_parameter for event in system.events)

    def places(self, indices: Sequence[Index], where: Expr = ONE) -> Iterator[Place]:
        chosen = self.numbers.over(where, indices) != 0
        self._spend(int(np.count_nonzero(chosen)))
        return (dict(zip(indices, position, strict=True)) for position in np.argwhere(chosen).tolist())

    def elements(self, name: str) -> Iterator[Element]:
        return ((name, tuple(place.values())) for place in self.places(self.system.definition(name).indices))

    def place(self, element: Element) -> Place:
        return dict(zip(self.system.definition(element[0]).indices, element[1], strict=True))

    def labels(self, dims: Sequence[str], position: Sequence[int]) -> list[str]:
        return [self.values.labels[dim][at] for dim, at in zip(dims, position, strict=True)]

    def title(self, element: Element) -> str:
        """As in the columns of results."""
        name, position = element
        labels = self.labels(self.system.definition(name).dims, position)
        return self._totals.get(name, name) + (f"[{','.join(labels)}]" if labels else "")

    def symbol(self, element: Element) -> Ref:
        if element not in self.ids:
            name = element[0]
            wanted = identifier(re.sub(r"[\[,(]", "_", re.sub(r"[\])]", "", self.title(element))))
            self.ids[element] = name if name in self._plain else self.names.new(wanted)
            self.waiting += [element] * (name not in self.system.states)
        return symbol(self.ids[element])

    def element(self, ref: Ref, at: Place, system: System | None = None) -> Element:
        """A position off the end is moved onto it: such a read lies in a branch that is not chosen."""
        shape = self.numbers.shape((system or self.system).definition(ref.name).dims)
        position = (min(max(round(self.constant(s, at)), 0), size - 1) for s, size in zip(ref.subs, shape, strict=True))
        return ref.name, tuple(position)

    def constant(self, expr: Expr, at: Place) -> float:
        """The value at the start."""
        if isinstance(expr, Index):
            return at[expr]
        indices = ordered(expr.free)
        if expr not in self._tables:
            self._tables[expr] = self.numbers.over(expr, indices)
        return float(self._tables[expr][tuple(at[index] for index in indices)])

    def scalar(self, expr: Expr, at: Place, system: System | None = None) -> Expr:
        """One class of a formula. `system` is the one that it belongs to, where that is an event's."""
        self._spend(1)
        match expr:
            case Time():
                return add(TIME, Const(self.values.start))
            case Index() | Axis() | Data():
                return Const(float(self.constant(expr, at)))
            case Ref():
                return self._reference(expr, at, system or self.system)
            case Listed():
                return self.scalar(expr.items[round(self.constant(expr.position, at)) % len(expr.items)], at, system)
            case Reduce():
                count = self.numbers.size(expr.index.dim)
                parts = [self.scalar(expr.body, {**at, expr.index: k}, system) for k in range(count)]
                return total(p for p in parts if p != ZERO) if expr.op == "sum" else op(expr.op, *parts)
            case Op():
                return self._operation(expr, at, system)
        return expr

    def _spend(self, count: int) -> None:
        self._parts += count
        if self._parts > MOST_PARTS:
            raise too_large("parts of formulas", MOST_PARTS)

    def _reference(self, ref: Ref, at: Place, system: System) -> Expr:
        element = self.element(ref, at, system)
        if ref.name in system.inputs:
            return Const(float(element in self.due))
        if ref.kind == "state" or ref.name in self._totals or not is_internal(ref.name):
            return self.symbol(element)
        made = system.definition(ref.name)
        return self.scalar(made.written or made.value, dict(zip(made.indices, element[1], strict=True)), system)

    def _operation(self, expr: Op, at: Place, system: System | None) -> Expr:
        name, first = expr.name, self.scalar(expr.args[0], at, system)
        if name == "if" and isinstance(first, Const):
            return self.scalar(expr.args[1 if first.value else 2], at, system)
        if name in CURVES:
            return _curve(name, first, *(self._row(table, at) for table in expr.args[1:]))
        args = [first, *(self.scalar(arg, at, system) for arg in expr.args[1:])]
        if all(isinstance(arg, Const) for arg in args) and (value := literal(op(name, *args))) is not None:
            return Const(value)
        if name == "/" and ZERO not in args and self._may_be_empty(expr.args[1], args[1], at, system):
            return op("if", op("and", *(op("==", arg, ZERO) for arg in args)), ZERO, div(*args))
        if name == "and" and ZERO in args:
            return ZERO
        plain: dict[str, Any] = {
            "+": add,
            "-": sub,
            "*": mul,
            "scale": mul,
            "/": div,
            "if": choose,
            "hold": lambda x: x,
        }
        built: Expr = plain[name](*args) if name in plain else op(name, *args)
        return built

    def _may_be_empty(self, divisor: Expr, expanded: Expr, at: Place, system: System | None) -> bool:
        """Here 0 / 0 is 0, and in SBML it is not a number. That is spelt out where it is likely to arise."""
        if isinstance(expanded, Const):
            return False
        if system not in (None, self.system):
            return True
        return self.constant(divisor, at) == 0 or (self._is_jumpy and not self.system.is_constant(divisor))

    def _row(self, first: Expr, at: Place) -> list[Expr]:
        assert isinstance(first, Ref)
        count = self.numbers.size(self.system.definition(first.name).dims[-1])
        return [self.scalar(first.rebuilt([*first.subs[:-1], Const(float(k))]), at) for k in range(count)]


def _curve(name: str, x: Expr, xs: Sequence[Expr], ys: Sequence[Expr]) -> Expr:
    """A `piecewise` of values and conditions in turn, and last the value past the last knot."""
    pieces = [ys[0], op("<", x, xs[0])] if name == "interpolate" else []
    for x0, x1, y0, y1 in zip(xs, xs[1:], ys, ys[1:], strict=False):
        slope = div(sub(y1, y0), sub(x1, x0)) if name == "interpolate" and x0 != x1 else ZERO
        known = literal(slope)
        slope = Const(known) if known is not None and math.isfinite(known) else slope
        pieces += [add(y0, mul(slope, sub(x, x0))), op("<", x, x1)]
    return op("piecewise", *pieces, ys[-1])
