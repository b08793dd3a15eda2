"""Expressions in LaTeX, with amsmath."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from ...diagnostics import printable
from ...system.description import is_internal
from ...system.expressions import ZERO, Expr, Index, Op, Ref, own
from ...system.fluxes import LEAVING
from .notation import Level, Piece
from .typeset import GREEK, Typeset

_LETTERS = {letter: rf"\{name}" for name, letter in GREEK.items()}
_ESCAPES = {
    **{mark: "\\" + mark for mark in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{letter: rf"\ensuremath{{{command}}}" for letter, command in _LETTERS.items()},
}
_SIGNS = {
    "<=": r" \le ",
    ">=": r" \ge ",
    "==": " = ",
    "!=": r" \ne ",
    "and": r" \text{ and } ",
    "or": r" \text{ or } ",
    "not": r"\text{not }",
    "dot": r" \cdot ",
    "beside": r" \, ",
    "times": r" \times ",
    "prime": "'",
    "infinity": r"\infty",
}
_FENCES = {"abs": (r"\lvert", r"\rvert"), "floor": (r"\lfloor", r"\rfloor"), "ceil": (r"\lceil", r"\rceil")}
_OPERATORS = {
    **{name: rf"\{name}" for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")},
    "log": r"\ln",
    "log10": r"\log_{10}",
    "log2": r"\log_{2}",
    **{"a" + name: rf"\arc{name}" for name in ("sin", "cos", "tan")},
}


class Row(NamedTuple):
    """A line of mathematics, which may be broken before any term. The first term starts with the relation."""

    left: str
    terms: Sequence[str]
    remark: str | None = None  # plain text
    condition: str | None = None  # mathematics that stands in the place of a remark


def escaped(text: str) -> str:
    return "".join(_ESCAPES.get(mark, mark) for mark in printable(text))


class Latex(Typeset):
    def italic(self, text: str) -> str:
        if text in _LETTERS or (text.startswith("Δ") and text not in self.declared):
            return _LETTERS.get(text) or rf"\Delta {self.italic(text[1:])}"
        if not text.isascii():
            return rf"\textit{{{escaped(text)}}}"
        return text if len(text) == 1 and text.isalpha() else rf"\mathit{{{escaped(text)}}}"

    def word(self, word: str) -> str:
        return _LETTERS.get(word) or (word if re.fullmatch("[0-9]+|=", word) else rf"\text{{{escaped(word)}}}")

    def lowered(self, base: str, subscripts: Sequence[str]) -> str:
        return f"{base}_{{{','.join(subscripts)}}}"

    def raised(self, base: str, exponent: str) -> str:
        return f"{base}^{{{exponent}}}" if not base.endswith("'") else f"{{{base}}}^{{{exponent}}}"

    def sign(self, operator: str) -> str:
        return _SIGNS.get(operator) or super().sign(operator)

    def brackets(self, text: str) -> str:
        return rf"\left({text}\right)" if re.search(r"\\(frac|sum|int|begin|left)", text) else f"({text})"

    def meaning(self, ref: Ref) -> Expr | None:
        return None if ref.name.startswith(LEAVING) else super().meaning(ref)

    def element(self, name: str, subs: Sequence[tuple[str, Expr]]) -> str:
        """In a paper every subscript is written."""
        below = [self.subscript(*sub) for sub in subs]
        if name.startswith(LEAVING):
            return self.lowered(rf"\text{{exit}}[{self.name(name.removeprefix(LEAVING))}]", below).removesuffix("_{}")
        return self.name(name, below)

    def quotient(self, a: Expr, b: Expr) -> Piece:
        return Piece(rf"\frac{{{self.text(a)}}}{{{self.text(b)}}}", Level.POWER)

    def choice(self, test: Expr, then: Expr, otherwise: Expr) -> Piece:
        if otherwise == ZERO:
            indicator = self.lowered(r"\mathbf{1}", [self.text(test)])
            text, level = self.piece(then)
            if level < Level.SERIES:
                text, level = self.brackets(text), Level.PRODUCT
            if text == "1":
                return Piece(indicator)
            return self.infix("dot" if text[0].isdigit() else "beside", indicator, text, min(level, Level.PRODUCT))
        rows = [rf"{self.text(then)} & \text{{if }} {self.text(test)}"]
        while isinstance(otherwise, Op) and otherwise.name == "if":
            test, then, otherwise = otherwise.args
            rows.append(rf"{self.text(then)} & \text{{else if }} {self.text(test)}")
        rows.append(rf"{self.text(otherwise)} & \text{{otherwise}}")
        return Piece(r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}", Level.SUM)

    def function(self, name: str, args: Sequence[Expr]) -> Piece:
        if name == "sqrt":
            return Piece(rf"\sqrt{{{self.text(args[0])}}}")
        if name in _FENCES:
            return Piece(rf"\left{_FENCES[name][0]} {self.text(args[0])} \right{_FENCES[name][1]}")
        if name in _OPERATORS:
            return Piece(_OPERATORS[name] + self.brackets(", ".join(map(self.text, args))))
        return super().function(name, args)

    def reduction(self, name: str, indices: Sequence[Index], body: Expr, where: Expr | None) -> Piece:
        if name == "integral":
            steps = "".join(rf" \, d{self.index(index)}" for index in indices)
            below = f"_{{{self.text(where)}}}" if where else ""
            return Piece(r"\int" * len(indices) + f"{below} {self.text(body, Level.SERIES)}{steps}", Level.SERIES)
        bound = ", ".join(
            self.index(index) + ("" if index == own(index.dim) or is_internal(index.dim) else self._among(index.dim))
            for index in indices
        )
        below = rf"\substack{{{bound} \\ {self.text(where)}}}" if where else bound
        return Piece(rf"\{name}_{{{below}}} {self.text(body, Level.SERIES)}", Level.SERIES)

    def _among(self, dim: str) -> str:
        return rf" \in {self.word(dim)}"
