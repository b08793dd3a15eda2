"""Expressions as printed mathematics: what LaTeX and the labels of a diagram have in common."""

from __future__ import annotations

import math
import re
import unicodedata
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence

from ...system.algebra import operands
from ...system.description import START, STEP, System, is_internal
from ...system.expressions import Const, Expr, Index, Op, Ref, own
from ...system.readings import inward, is_edge
from .notation import Level, Notation, Piece, digits, integrated

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi"
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = {
    name: unicodedata.lookup(f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name.replace('mbd', 'md')}")
    for name in f"{_SMALL} omega {_CAPITAL}".split()
}
_SUBSCRIPTED = re.compile(rf"({'|'.join(GREEK)}|[^\W\d_])(\d+|(?<=[A-Z])[a-z]|(?<=[^A-Z])[A-Z])")


def _parts(name: str) -> tuple[str, ...]:
    """A symbol and its subscripts: `beta_h` is β with h, `R0` is R with 0, and `Sv` is S with v."""
    head, *tail = name.split("_")
    if match := _SUBSCRIPTED.fullmatch(head):
        head, tail = match[1], [match[2], *tail]
    is_symbol = (head in GREEK or len(head) == 1) and all(tail)
    return tuple(GREEK.get(part, part) for part in (head, *tail)) if is_symbol else (name,)


def _chain(expr: Expr) -> tuple[int, list[Expr]]:
    """The sign and the factors of a product."""
    if integrated(expr) or not (parts := operands(expr, "*") or operands(expr, "neg")):
        return 1, [expr]
    signs, chains = zip(*map(_chain, parts), strict=True)
    return math.prod(signs) * (1 if len(parts) == 2 else -1), [factor for chain in chains for factor in chain]


class Typeset(Notation, ABC):
    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._looks = Counter(map(_parts, self.declared))

    @abstractmethod
    def italic(self, text: str) -> str: ...

    @abstractmethod
    def lowered(self, base: str, subscripts: Sequence[str]) -> str: ...

    @abstractmethod
    def raised(self, base: str, exponent: str) -> str: ...

    def parts(self, name: str) -> tuple[str, ...]:
        """Two names are never set alike."""
        if is_internal(name):
            return {STEP.name: ("Δt",), START.name: ("t", "0")}.get(name, (super().name(name),))
        return (name,) if self._looks[_parts(name)] > 1 else _parts(name)

    def name(self, name: str, subscripts: Sequence[str] = ()) -> str:
        head, *tail = self.parts(name)
        below = [*map(self.word, tail), *subscripts]
        return self.lowered(self.italic(head), below) if below else self.italic(head)

    def subscript(self, dim: str, position: Expr) -> str:
        """A place on a continuous axis is named with its axis, and an edge by its coordinate."""
        axis = self.system.dims[dim]
        if not axis.is_continuous or isinstance(position, Index):
            return self.text(position)
        place = axis.ends[inward(position) < 0] if is_edge(position) else position
        return self.index(own(dim)) + self.word("=") + self.text(place)

    def label(self, label: str) -> str:
        return self.word(label)

    def index(self, index: Index) -> str:
        return self.italic(self.index_name(index)) + self.sign("prime") * index.tag

    def number(self, value: float) -> Piece:
        if value in (math.pi, math.inf):
            return Piece(self.italic("π") if value == math.pi else self.sign("infinity"))
        mantissa, _, exponent = digits(value).partition("e")
        if not exponent:
            return Piece(mantissa)
        power = self.raised("10", exponent.replace("-", self.sign("neg")))
        return Piece(power, Level.POWER) if mantissa == "1" else self.infix("times", mantissa, power, Level.PRODUCT)

    def product(self, a: Expr, b: Expr) -> Piece:
        """Symbols stand side by side, with a sum last. A dot parts words, and comes before a number."""
        sign, chain = _chain(Op("*", (a, b)))
        pieces = sorted(((self.piece(factor), factor) for factor in chain), key=lambda p: p[0].level == Level.SERIES)
        text, before = "", None
        for at, (piece, factor) in enumerate(pieces, 1):
            is_closed = piece.level > Level.PRODUCT or (at == len(pieces) and piece.level >= Level.SERIES)
            shown = piece.text if is_closed else self.brackets(piece.text)
            if before:
                is_mixed = isinstance(before, Const) and operands(factor, "/")  # 2 ⅓ would be read as a sum
                is_dotted = self._is_word(before) or self._is_word(factor) or shown[0].isdigit() or is_mixed
                text += self.sign("dot" if is_dotted else "beside")
            text, before = text + shown, factor
        if sign < 0:
            return Piece(self.sign("neg") + text, Level.SIGN)
        return Piece(text, Level.SERIES if pieces[-1][0].level == Level.SERIES else Level.PRODUCT)

    def _is_word(self, expr: Expr) -> bool:
        while isinstance(expr, Ref) and is_internal(expr.name) and (meant := self.meaning(expr)):
            expr = meant
        if isinstance(expr, Op) and expr.name in ("/", "^"):
            expr = _chain(expr.args[0])[1][0]
        return isinstance(expr, Ref) and expr != STEP and len(self.parts(expr.name)[0]) > 1

    def negation(self, test: Expr) -> Piece:
        return Piece(self.sign("not") + self.text(test, Level.SUM), Level.NOT)

    def power(self, a: Expr, b: Expr) -> Piece:
        return Piece(self.raised(self.text(a, Level.ATOM), self.text(b)), Level.POWER)

    def function(self, name: str, args: Sequence[Expr]) -> Piece:
        if name == "delay" and isinstance(args[0], Ref) and not is_internal(args[0].name):
            earlier = self.infix("-", self.name("t"), self.text(args[1], Level.PRODUCT), Level.SUM)
            return Piece(self.text(args[0]) + self.brackets(earlier.text))
        return super().function(name, args)

    def series(self, written: str, time: Expr) -> Piece:
        """It goes by the name of its column, where the model gives that."""
        column = re.search(r'\bvalue ?= ?"([^"]+)"', written)
        return Piece(self.word(column[1] if column else "series") + self.brackets(self.text(time)))
