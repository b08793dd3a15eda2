"""Expressions as the user would write them. `Notation` spells them as a .pop file does; typeset.py has the others."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import IntEnum, auto
from typing import NamedTuple

from ...language.scanner import RESERVED
from ...system.algebra import COMPARISONS, operands
from ...system.description import START, STEP, System, is_internal, width_of
from ...system.expressions import Axis, Const, Data, Expr, Index, Listed, Op, Reduce, Ref, Time, own, substitute

_NOTHING = {"sum": 0.0, "min": math.inf, "max": -math.inf}  # what a `where` puts in the place of those left out


class Level(IntEnum):
    """How tightly a piece of text holds together, from the loosest."""

    IF = auto()
    OR = auto()
    AND = auto()
    NOT = auto()
    COMPARISON = auto()
    SUM = auto()
    SIGN = auto()
    SERIES = auto()  # a typeset sum, which takes in all the factors that follow it
    PRODUCT = auto()
    POWER = auto()
    ATOM = auto()


class Piece(NamedTuple):
    text: str
    level: Level = Level.ATOM


def as_text(system: System, expr: Expr) -> str:
    return Notation(system).text(expr)


def integrated(expr: Expr) -> Reduce | None:
    """The sum over cells, if this is an integral."""
    match expr:
        case Op("*", (Ref("param", name), Reduce("sum") as whole)) if name.startswith(width_of("")):
            return whole
    return None


def digits(value: float) -> str:
    """The shortest text that reads back as this number."""
    mantissa, _, exponent = repr(float(value) + 0.0).partition("e")
    return mantissa.removesuffix(".0") + (f"e{int(exponent)}" if exponent else "")


class Notation:
    """The public methods below `piece` are the spellings, which a subclass may change."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.declared = {*system.dims, *system.params, *system.compartments, *system.lets}

    def text(self, expr: Expr, least: Level = Level.IF) -> str:
        """In brackets, if it holds together less tightly than `least`."""
        text, level = self.piece(expr)
        return text if level >= least else self.brackets(text)

    def piece(self, expr: Expr) -> Piece:
        match expr:
            case Const(value) if value < 0:
                return Piece(self.sign("neg") + self.text(Const(-value), Level.PRODUCT), Level.SIGN)
            case Const(value):
                return self.number(value)
            case Time():
                return Piece(self.name("t"))
            case Index():
                return Piece(self.index(expr))
            case Ref():
                return self._reference(expr)
            case Axis():
                return self._axis(expr)
            case Reduce():
                return self._reduction(expr, expr.op)
            case Listed():
                return Piece(self.listed([self.text(item) for item in expr.items]))
            case Data():
                return Piece(self.word("table"))
        if integral := integrated(expr):
            return self._reduction(integral, "integral")
        assert isinstance(expr, Op)
        return self._operation(expr.name, expr.args)

    def _operation(self, name: str, args: Sequence[Expr]) -> Piece:
        a, b = args[0], args[-1]
        match name:
            case "+" | "-":
                return self.infix(name, self.text(a, Level.SUM), self.text(b, Level.SERIES), Level.SUM)
            case "*" | "scale":
                return self.product(a, b)
            case "/":
                return self.quotient(a, b)
            case "^":
                return self.power(a, b)
            case "neg":
                return Piece(self.sign(name) + self.text(a, Level.SERIES), Level.SIGN)
            case "and" | "or":
                level = Level.AND if name == "and" else Level.OR
                return self.infix(name, self.text(a, level), self.text(b, level), level)
            case "not":
                return self.negation(a)
            case "if":
                return self.choice(*args)
            case "hold":
                return self.piece(a)
            case "interpolate" | "steps":
                return self._curve(name, *args)
            case _ if name in COMPARISONS:
                return self.infix(name, self.text(a, Level.SUM), self.text(b, Level.SUM), Level.COMPARISON)
        return self.function(name, args)

    def _reference(self, ref: Ref) -> Piece:
        system = self.system
        counter = next((counter for counter in system.counters if counter.name == ref.name), None)
        if counter:
            return self.function(counter.kind, [Ref("let", counter.flow, ref.subs)])
        if is_internal(ref.name) and (meant := self.meaning(ref)):
            return self.piece(meant)
        # A law as it was written knows nothing of stages, so it may have one subscript fewer.
        return Piece(self.element(ref.name, list(zip(system.definition(ref.name).dims, ref.subs, strict=False))))

    def _axis(self, node: Axis) -> Piece:
        if point := self.system.dims[node.dim].point_of(node):
            return self.piece(point)
        match node.what:
            case "first" | "last":
                return Piece(self.word(node.what))
            case "label":
                labels, position = self.system.dims[node.dim].labels, node.args[0]
                assert labels and isinstance(position, Const)
                return Piece(self.label(labels[int(position.value)]))
            case "shift":
                position, by = node.args
                back = (Const(-by.value),) if isinstance(by, Const) and by.value < 0 else operands(by, "neg")
                return self._operation("-", (position, *back)) if back else self._operation("+", node.args)
            case "inside":
                return self.piece(within(node.dim, node.args[0]))
        return self.piece(node.args[0])

    def _reduction(self, node: Reduce, name: str) -> Piece:
        indices, body = [node.index], node.body
        while inner := integrated(body) if name == "integral" else body:
            if not isinstance(inner, Reduce) or inner.op != node.op or inner.index in indices:
                break
            indices, body = [*indices, inner.index], inner.body
        parts = operands(body, "if")
        if parts and parts[2] == Const(_NOTHING[node.op]):
            return self.reduction(name, indices, parts[1], parts[0])
        return self.reduction(name, indices, body, None)

    def _curve(self, name: str, x: Expr, *rows: Expr) -> Piece:
        tables = [(self.system.params[row.name], row.subs) for row in rows if isinstance(row, Ref)]
        for series in self.system.series:
            if series.knots == tables[0][0].name:
                return self.series(series.span.text, x)
        shown = []
        for table, subs in tables:
            value = substitute(table.value, dict(zip(table.indices[:-1], subs, strict=False)))
            along = self.system.definition(value.name).dims[-1] if isinstance(value, Ref) else None
            shown.append(substitute(value, {table.indices[-1]: own(along)}) if along else value)
        return self.function(name, [x, *shown])

    def meaning(self, ref: Ref) -> Expr | None:
        """What to show in the place of a name that the compiler made up; None to show the name."""
        made = self.system.definition(ref.name)
        if ref.name.startswith(width_of("")):
            return None
        if ref in (STEP, START) or ref.kind == "state":
            return None
        return substitute(made.written or made.value, dict(zip(made.indices, ref.subs, strict=True)))

    def brackets(self, text: str) -> str:
        return f"({text})"

    def listed(self, items: Sequence[str]) -> str:
        return f"[{', '.join(items)}]"

    def sign(self, operator: str) -> str:
        return {"neg": "-", "not": "not "}.get(operator, f" {operator} ")

    def infix(self, operator: str, left: str, right: str, level: Level) -> Piece:
        return Piece(left + self.sign(operator) + right, level)

    def number(self, value: float) -> Piece:
        return Piece("pi" if value == math.pi else digits(value))

    def name(self, name: str) -> str:
        return {STEP.name: "step", START.name: "start"}.get(name, name.replace(width_of(""), "Δ"))

    def word(self, word: str) -> str:
        return word

    def label(self, label: str) -> str:
        is_bare = label.isidentifier() and label not in self.declared and label not in RESERVED
        return label if is_bare else f'"{label}"'

    def index_name(self, index: Index) -> str:
        return ("phase" if "stage" in self.declared else "stage") if is_internal(index.name) else index.name

    def index(self, index: Index) -> str:
        name = self.index_name(index)
        return f"{name}_{index.tag}" if index.tag else name

    def element(self, name: str, subs: Sequence[tuple[str, Expr]]) -> str:
        """An array, with the dimension and the position of each subscript."""
        dims = [dim for dim, _ in subs]
        moved = [(dim, at) for dim, at in subs if at != own(dim) or dims.count(dim) > 1]
        if not moved:
            return self.name(name)
        if len(set(dims)) < len(dims) or not all(_tells_its_axis(dim, at) for dim, at in moved):
            moved = list(subs)
        return self.name(name) + self.listed([self.text(at) for _, at in moved])

    def product(self, a: Expr, b: Expr) -> Piece:
        return self._term("*", a, self.text(b, Level.PRODUCT))

    def quotient(self, a: Expr, b: Expr) -> Piece:
        return self._term("/", a, self.text(b, Level.POWER))

    def _term(self, operator: str, a: Expr, right: str) -> Piece:
        """`-a * b` needs no brackets, but it then stands as something negative does."""
        left, level = self.piece(a)
        if level == Level.SIGN:
            return self.infix(operator, left, right, level)
        return self.infix(operator, left if level >= Level.PRODUCT else self.brackets(left), right, Level.PRODUCT)

    def power(self, a: Expr, b: Expr) -> Piece:
        return Piece(f"{self.text(a, Level.ATOM)}^{self.text(b, Level.POWER)}", Level.POWER)

    def negation(self, test: Expr) -> Piece:
        return Piece(self.sign("not") + self.text(test, Level.NOT), Level.NOT)

    def choice(self, test: Expr, then: Expr, otherwise: Expr) -> Piece:
        words = (self.text(test, Level.OR), self.text(then, Level.OR), self.text(otherwise))
        return Piece("if {} then {} else {}".format(*words), Level.IF)

    def function(self, name: str, args: Sequence[Expr]) -> Piece:
        return Piece(self.word(name) + self.brackets(", ".join(map(self.text, args))))

    def series(self, written: str, time: Expr) -> Piece:
        return Piece(written)

    def reduction(self, name: str, indices: Sequence[Index], body: Expr, where: Expr | None) -> Piece:
        bound = [self.index(i) if i == own(i.dim) else f"{self.index(i)} in {self.index(own(i.dim))}" for i in indices]
        condition = f" where {self.text(where)}" if where else ""
        return Piece(f"{name}({self.text(body)} for {', '.join(bound)}{condition})")


def _tells_its_axis(dim: str, position: Expr) -> bool:
    if isinstance(position, Axis) and position.what == "shift":
        position = position.args[0]
    return isinstance(position, Index) and position.dim == dim


def within(dim: str, position: Expr) -> Expr:
    """That a position is not off the end, as a comparison with the end that it could fall off."""
    first, last = Axis("first", dim), Axis("last", dim)
    above, below = Op(">=", (position, first)), Op("<=", (position, last))
    match position:
        case Axis("shift", _, (Index() as index, Const(by))) if abs(by) == 1:
            return Op("<", (index, last)) if by > 0 else Op(">", (index, first))
        case Axis("shift", _, (Index(), Const(by))):
            return below if by > 0 else above
    return Op("and", (above, below))
