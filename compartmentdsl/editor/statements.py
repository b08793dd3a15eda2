"""A text that is still being typed, cut into statements.

The language's own scanner lets an open bracket or a trailing operator run on into the lines below, and gives up on
the statement. Here those lines keep their meaning, and the unfinished statement keeps its tokens.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..language import parser
from ..language.scanner import CLOSERS, RESERVED, Token, goes_on, pieces

_LONGEST_GROUP = 40  # tokens; the parser is spared the inside of a longer pair of brackets


class Statement(NamedTuple):
    tokens: list[Token]
    end: int  # the last place in the text where what is typed would still belong to it

    @property
    def opener(self) -> str | None:
        """`param`, `dim` and so on. A flow or an equation has none."""
        return self.tokens[0].text if _opens(self.tokens) else None

    def marks(self, start: int, count: int) -> list[str]:
        """The spelling of some tokens, to compare with words and symbols. It is empty past either end."""
        return [mark(self.tokens[at]) if 0 <= at < len(self.tokens) else "" for at in range(start, start + count)]

    def open_brackets(self, at: int) -> list[int]:
        """The positions of the brackets that are open before a token, the innermost last."""
        stack: list[int] = []
        for position, token in enumerate(self.tokens[:at]):
            if token.kind == "symbol" and token.text in CLOSERS:
                stack.append(position)
            elif token.kind == "symbol" and token.text in ")]" and stack:
                stack.pop()
        return stack

    def items(self, start: int) -> list[range]:
        """The stretches between commas, from a token to the bracket that closes round it, or to the end."""
        found, depth, stop = [], 0, len(self.tokens)
        for at in range(start, stop):
            if self.tokens[at].kind == "symbol":
                text = self.tokens[at].text
                depth += (text in CLOSERS) - (text in ")]")
                if depth < 0:
                    stop = at
                    break
                if text == "," and not depth:
                    found.append(range(start, at))
                    start = at + 1
        return [*found, range(start, max(start, stop))]

    def keywords(self) -> set[Token]:
        reserved = {token for token in self.tokens if token.kind == "NAME" and token.text in RESERVED}
        return reserved | parser.keywords(_abridged(self.tokens))

    def expected(self, at: int) -> set[str]:
        """What the grammar allows in place of a token: nothing, if the statement is already wrong."""
        return parser.expected(_abridged(self.tokens[:at]))


def mark(token: Token) -> str:
    """A token's text, but a string is never taken for the word or the symbol that it holds."""
    return '"' if token.kind == "STRING" else token.text


def is_name(token: Token) -> bool:
    return token.kind == "NAME" and token.text not in RESERVED


def cut(text: str) -> Iterator[Statement]:
    tokens: list[Token] = []
    depth, has_arrow, end = 0, False, 0
    for line, line_end in _lines(text):
        if tokens and _begins(line, has_arrow or _opens(tokens)):
            yield Statement(tokens, end)
            tokens, depth, has_arrow = [], 0, False
        tokens += line
        end = line_end
        for symbol in (token.text for token in line if token.kind == "symbol"):
            depth = max(0, depth + (symbol in CLOSERS) - (symbol in ")]"))
            has_arrow |= symbol == "->"
        if tokens and not depth and not goes_on(tokens[-1]):
            yield Statement(tokens, end)
            tokens, has_arrow = [], False
    if tokens:
        yield Statement(tokens, end)


def _lines(text: str) -> Iterator[tuple[list[Token], int]]:
    """The tokens of each line, and where it ends. A string that is not closed takes the rest of its line."""
    line: list[Token] = []
    reach = 0
    for token in pieces(text):
        if token.kind == "skip" or token.start < reach:
            continue
        if token.kind == "newline":
            yield line, token.start
            line = []
        elif token.kind != "stray":
            line.append(token)
        elif token.text in '"“”„':
            reach = found if (found := text.find("\n", token.start)) >= 0 else len(text)
            line.append(Token("STRING", text[token.end : reach], token.start, reach))
    yield line, len(text)


def _opens(tokens: Sequence[Token]) -> bool:
    return bool(tokens) and mark(tokens[0]) in parser.OPENERS and (len(tokens) == 1 or tokens[1].kind == "NAME")


def _begins(line: Sequence[Token], takes_no_arrow: bool) -> bool:
    """Whether a line cannot be the rest of the statement above it."""
    marks = [token.text for token in line if token.kind == "symbol"]
    return (len(line) > 1 and _opens(line) and is_name(line[1])) or "'" in marks or (takes_no_arrow and "->" in marks)


def _abridged(tokens: Sequence[Token]) -> list[Token]:
    """The same to the grammar, but short, though the statement may hold a table of a million numbers."""
    kept: list[Token] = []
    stack: list[int] = []
    for token in tokens:
        symbol = token.text if token.kind == "symbol" else None
        is_long = stack and symbol in (",", ")", "]") and len(kept) - stack[-1] > _LONGEST_GROUP
        if is_long and (symbol != "," or all(mark(each) != "for" for each in kept[stack[-1] :])):
            kept[stack[-1] :] = [Token("NAME", "x", token.start, token.start)]
        kept.append(token)
        if symbol in CLOSERS:
            stack.append(len(kept))
        elif stack and symbol in (")", "]"):
            stack.pop()
    return kept
