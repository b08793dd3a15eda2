"""Formulas and statements as the text of a .pop file."""

from __future__ import annotations

import re

from ..present.formulas.notation import Level, Notation, Piece
from ..system.expressions import Const, Expr, Op, Ref
from .network import CALL, Network

_WIDTH = 116
_BREAK = re.compile(r"(?:(?<= [-+*,] )|(?<= else )|(?<= then )|(?<= and )|(?<= or )|(?<=, ))(?=\S)")


class Spelling(Notation):
    def __init__(self, network: Network) -> None:
        self._network = network
        self.factorial: str | None = None  # the name of that function, once a formula has needed it

    def piece(self, expr: Expr) -> Piece:
        if isinstance(expr, Op) and expr.name.startswith(CALL):
            return self.function(expr.name, expr.args)
        return Piece(expr.name) if isinstance(expr, Ref) else super().piece(expr)

    def word(self, word: str) -> str:
        if word == "factorial":
            self.factorial = self.factorial or self._network.names.new(word)
            return self.factorial
        return word.removeprefix(CALL)

    def side(self, counts: dict[str, Expr]) -> str:
        """One side of a flow's arrow."""
        ends = []
        for name, count in counts.items():
            text, level = self.piece(count)
            is_bare = isinstance(count, Const) and level == Level.ATOM and text != "pi"
            ends.append(name if text == "1" else f"{text} {name}" if is_bare else f"({text}) {name}")
        return " + ".join(ends)


def described(code: str, description: str | None) -> str:
    """A statement, carried over to further lines where it is long."""
    lines = [""]
    for part in _BREAK.split(code):
        if lines[-1].strip() and len(lines[-1]) + len(part) > _WIDTH:
            lines[-1] = lines[-1].rstrip()
            lines.append("    ")
        lines[-1] += part
    return "\n".join(lines) + (f'  "{description}"' if description else "")
