"""What a text declares, found from its tokens alone: no data is read, and no fault stands in the way."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

from ..language.scanner import Token
from .glossary import READERS
from .statements import Statement, cut, is_name, mark

_KINDS = {"dim": "dimension", "param": "parameter"} | {
    word: word for word in ("compartment", "let", "output", "scenario", "model")
}


class Symbol(NamedTuple):
    kind: str  # one of `_KINDS`, or function, flow, index, argument or class
    name: Token
    start: int  # of its whole declaration
    end: int
    description: Token | None = None
    dims: tuple[str, ...] = ()  # as they are written; for an index or a class, the one that it belongs to


class Outline:
    def __init__(self, text: str) -> None:
        self.text = text
        self.statements = list(cut(text))
        self.symbols: list[Symbol] = []  # in the order of the file
        self.names: dict[str, Symbol] = {}  # those that a formula can read
        self.listed: dict[str, dict[str, Symbol]] = {}  # the classes of each dimension that spells them out
        self.files: list[Token] = []
        self._bases: dict[str, str] = {}
        for statement in self.statements:
            self.files += _files(statement)
            for symbol in _declared(statement):
                self.symbols.append(symbol)
                if symbol.kind not in ("scenario", "model"):
                    self.names.setdefault(symbol.name.text, symbol)
                if symbol.kind == "dimension":
                    self._classes(symbol.name.text, statement)

    def _classes(self, dim: str, statement: Statement) -> None:
        _, first, second = statement.marks(2, 3)
        if first == "[":
            labels = [statement.tokens[item.start] for item in statement.items(4) if len(item) == 1]
            self.listed[dim] = {each.text: Symbol("class", each, each.start, each.end, None, (dim,)) for each in labels}
        elif second in ("", '"', "periodic"):
            self._bases[dim] = first

    def base(self, dim: str) -> str:
        """The dimension that this is a second name for, or else itself."""
        for _ in self._bases:
            dim = self._bases.get(dim, dim)
        return dim

    def of_kind(self, *kinds: str) -> list[Symbol]:
        return [symbol for kind in kinds for symbol in self.symbols if symbol.kind == kind]

    def kind(self, name: str) -> str | None:
        return self.names[name].kind if name in self.names else None

    def statement_at(self, offset: int) -> Statement:
        """On a blank line, it is one with no tokens yet."""
        at = bisect_left(self.statements, offset, key=lambda statement: statement.end)
        is_inside = at < len(self.statements) and self.statements[at].tokens[0].start <= offset
        return self.statements[at] if is_inside else Statement([], offset)


def _declared(statement: Statement) -> Iterator[Symbol]:
    tokens, opener = statement.tokens, statement.opener
    if opener in ("param", "compartment"):
        for item in statement.items(1):
            yield from _symbol(_KINDS[opener], statement, item)
    elif opener in _KINDS:
        kind = "function" if opener == "let" and statement.marks(2, 1) == ["("] else _KINDS[opener]
        for symbol in _symbol(kind, statement, range(1, len(tokens))):
            yield symbol._replace(start=tokens[0].start)
    elif statement.marks(1, 1) == [":"]:
        yield from _symbol("flow", statement, range(len(tokens)))


def _symbol(kind: str, statement: Statement, item: range) -> Iterator[Symbol]:
    tokens = statement.tokens
    if not item or not is_name(name := tokens[item.start]):
        return
    axes = statement.items(item.start + 2) if statement.marks(item.start + 1, 1) == ["["] else []
    dims = tuple(tokens[axis[-1]].text for axis in axes if axis)
    places = [item[-1], *item[1:2]] if kind == "scenario" else [item[-1]]
    # After an operator, a string is a label.
    described = [at for at in places if tokens[at].kind == "STRING" and _ends_a_value(tokens[at - 1])]
    yield Symbol(kind, name, name.start, tokens[item[-1]].end, tokens[described[0]] if described else None, dims)


def _ends_a_value(token: Token) -> bool:
    return token.kind != "symbol" or token.text in ")]"


def _files(statement: Statement) -> list[Token]:
    tokens = statement.tokens
    strings = [at for at, token in enumerate(tokens) if token.kind == "STRING"]
    return [tokens[at] for at in strings if is_file_place(statement, at)]


def is_file_place(statement: Statement, at: int) -> bool:
    function, bracket = statement.marks(at - 2, 2)
    return function in READERS and bracket == "("


def local_names(statement: Statement, at: int) -> dict[str, Symbol]:
    """The named indices, and the arguments of a function, that hold at a token."""
    tokens, opener, found = statement.tokens, statement.opener, {}
    if opener == "let" and statement.marks(2, 1) == ["("]:
        formals = [tokens[item.start] for item in statement.items(3) if item]
        found = {name.text: Symbol("argument", name, name.start, name.end) for name in formals}
    own = range(len(tokens))
    if opener in ("param", "compartment"):
        own = next((item for item in statement.items(1) if at <= item.stop), own)
    around, calls, binders = {-1, *statement.open_brackets(at)}, [-1], []
    for position in own:
        word = mark(tokens[position])
        if word == "(":
            calls.append(position)
        elif word == ")" and len(calls) > 1:
            calls.pop()
        elif word == "in" and calls[-1] in around and statement.marks(position - 2, 1)[0] in ("for", ",", "["):
            binders.append((calls[-1], position))
    for _, position in sorted(binders) if opener != "time" else ():  # an inner one hides an outer one
        name, dim = tokens[position - 1], tokens[min(position + 1, len(tokens) - 1)]
        if is_name(name) and is_name(dim) and name.text != dim.text:
            found[name.text] = Symbol("index", name, name.start, dim.end, None, (dim.text,))
    return found
