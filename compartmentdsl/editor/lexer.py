"""A Pygments lexer. Few words are reserved, so the language's own parser says which are keywords where they stand."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar

from pygments import token as styles
from pygments.lexer import Lexer

from ..language.scanner import Token, pieces
from .glossary import CONSTANTS, FUNCTIONS, OPERATORS
from .statements import Statement, cut

_PLAIN = {"NUMBER": styles.Number, "STRING": styles.String.Double}


class PopLexer(Lexer):
    """Compartmental models, in the .pop language of compartmentdsl."""

    name = "Pop"
    aliases: ClassVar[list[str]] = ["pop", "compartmentdsl"]
    filenames: ClassVar[list[str]] = ["*.pop"]
    mimetypes: ClassVar[list[str]] = ["text/x-pop"]

    def get_tokens_unprocessed(self, text: str) -> Iterator[tuple[int, Any, str]]:
        done = 0
        for statement in cut(text):
            keywords = statement.keywords()
            for at, token in enumerate(statement.tokens):
                yield from _between(text, done, token.start)
                yield token.start, _style(statement, at, keywords), text[token.start : token.end]
                done = token.end
        yield from _between(text, done, len(text))


def _style(statement: Statement, at: int, keywords: set[Token]) -> Any:
    token, (_, after) = statement.tokens[at], statement.marks(at, 2)
    if token.kind == "symbol":
        return styles.Punctuation if token.text in "()[],:" else styles.Operator
    if token.kind != "NAME":
        return _PLAIN[token.kind]
    if token in keywords:
        if token.text in CONSTANTS:
            return styles.Keyword.Constant
        if token.text in OPERATORS:
            return styles.Operator.Word
        return styles.Keyword if at else styles.Keyword.Declaration
    if after == "(":
        return styles.Name.Builtin if token.text in FUNCTIONS else styles.Name.Function
    return styles.Name.Label if not at and after == ":" else styles.Name


def _between(text: str, start: int, end: int) -> Iterator[tuple[int, Any, str]]:
    """Space, comments, and characters that have no meaning."""
    gap = text[start:end]
    for piece in pieces(gap):
        spelt = gap[piece.start : piece.end]
        style = (
            styles.Error if piece.kind == "stray" else styles.Comment.Single if spelt[0] == "#" else styles.Whitespace
        )
        yield start + piece.start, style, spelt
