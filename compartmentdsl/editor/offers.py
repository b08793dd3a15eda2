"""What may be typed at a place. The grammar says which keywords fit, and the statement which kinds of name."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..language.parser import OPENERS
from ..language.scanner import Token, pieces
from ..solvers.plan import METHODS
from ..tables.dates import UNITS
from .glossary import FUNCTIONS, KEYWORDS, READERS, Entry
from .meaning import Facts, dims_wanted, heading, labels
from .outline import Outline, Symbol, is_file_place, local_names
from .statements import Statement, is_name, mark

_VALUES = ("compartment", "parameter", "let", "output", "flow", "function", "dimension")
_LAWS = {"rate", "flux", "prob", "amount"}
_DECLARING = ("model", "dim", "param", "compartment", "let", "output", "scenario")
# What may be named after these words, and after each comma of the list that they begin.
_NAMED_AFTER = {
    **dict.fromkeys(("infected", "next", "history", "boundary", "diffuse", "drift"), ("compartment",)),
    "new": ("flow",),
    "set": ("parameter", "compartment"),
    "along": ("dimension",),
    "scenario": ("parameter",),
}
_DATA_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".xlsx")
_ANY_VALUE = {"NAME", "NUMBER", "t", "pi", "if", "not"}


class Offer(NamedTuple):
    text: str
    kind: str  # that of a symbol, or else keyword, builtin, option, word or file
    detail: str = ""
    description: str = ""


class Offers(NamedTuple):
    start: int  # of the text that an offer replaces
    end: int
    items: list[Offer]  # the likeliest first


def offers(outline: Outline, facts: Facts, folder: Path, offset: int) -> Offers:
    statement, text = outline.statement_at(offset), outline.text
    at = sum(token.start < offset for token in statement.tokens)
    last = statement.tokens[at - 1] if at else Token("symbol", "", 0, 0)
    if "#" in text[max(last.end, text.rfind("\n", 0, offset) + 1) : offset]:
        return Offers(offset, offset, [])
    if last.kind == "STRING" and offset <= last.end:
        is_closed = last.end - last.start > 1 and text[last.end - 1] in '"“”'
        typed = text[last.start + 1 : offset]
        inside = _Place(outline, facts, statement, at - 1).in_string(folder, typed)
        return Offers(last.start + 1, offset, [] if is_closed and offset == last.end else list(inside))
    if last.kind == "NUMBER" and offset <= last.end:
        return Offers(offset, offset, [])
    at -= last.kind == "NAME" and offset <= last.end
    while statement.opener == "run" and statement.marks(at - 1, 1) == ["-"] and _is_in_method(statement, at):
        at -= 2
    start = min(offset, statement.tokens[at].start) if at < len(statement.tokens) else offset
    found: dict[tuple[str, bool], Offer] = {}
    for offer in _Place(outline, facts, statement, at).all():
        found.setdefault((offer.text, offer.kind in ("keyword", "builtin")), offer)
    return Offers(start, offset, list(found.values()))


def _is_in_method(statement: Statement, at: int) -> bool:
    while statement.marks(at - 1, 1) == ["-"]:
        at -= 2
    return statement.marks(at - 1, 1) == ["method"]


class _Place:
    """Where the token at this position of a statement stands, or would."""

    def __init__(self, outline: Outline, facts: Facts, statement: Statement, at: int) -> None:
        self._outline, self._facts, self._statement, self._at = outline, facts, statement, at
        self._before = statement.marks(at - 1, 1)[0]
        self._brackets = statement.open_brackets(at)
        self._head, self._bracket = statement.marks(self._brackets[-1] - 1, 2) if self._brackets else ("", "")
        self._dims = dims_wanted(outline, facts, statement, at)

    def all(self) -> Iterator[Offer]:
        if not self._at:
            yield from self._declared("compartment")
            yield from _keywords([*sorted(OPENERS), "all"])
            return
        expected = self._statement.expected(self._at) or _ANY_VALUE
        words = expected & KEYWORDS.keys()
        narrow = self._only(expected) if "NAME" in expected else []
        if narrow is not None:
            yield from narrow
            yield from _keywords(sorted(words & self._fitting() if "NAME" in expected else words))
            return
        yield from self._classes(quoted=True)
        yield from map(self._offer, local_names(self._statement, self._at).values())
        if self._dims:
            yield from (self._offer(self._outline.names[dim]) for dim in self._dims if dim in self._outline.names)
            yield from _keywords(["first", "last"])
        yield from self._declared(*_VALUES)
        yield from _keywords(sorted(words & (_ANY_VALUE | self._fitting())))
        yield from (_built_in(name, "builtin", entry) for name, entry in FUNCTIONS.items() if self._may_call(name))

    def _fitting(self) -> set[str]:
        """The grammar takes these anywhere that a value or the next part of a flow can stand, but the checks do not."""
        if self._statement.opener:
            return set()
        has_arrow = any(mark(token) == "->" for token in self._statement.tokens[: self._at])
        return (
            {"same", *_LAWS, *["rest"] * (self._before == "prob")}
            if has_arrow
            else {"all"}
            if self._before == ":"
            else set()
        )

    def _may_call(self, name: str) -> bool:
        opener = self._statement.opener
        homes = {"labels": ("dim",), "read": ("param", "compartment", "scenario"), "incidence": ("output", "let")}
        return opener in homes.get(name, (opener,))

    def _only(self, expected: set[str]) -> Iterable[Offer] | None:
        """The names that fit, where a formula does not."""
        statement, opener, before = self._statement, self._statement.opener, self._before
        if "NUMBER" not in expected:
            if (opener, before) == ("time", "in"):
                return [Offer(f"{unit}s", "word", "unit of time") for unit in UNITS]
            if opener == "run":
                return [Offer(method, "word", "method") for method in METHODS]
            if before in ("in", "for") or self._bracket == "[" or (before == "," and self._is_after("for")):
                return self._declared("dimension")
            if opener in _DECLARING and not (opener == "scenario" and self._at > 1):
                return []  # a new name
            return self._declared(*_NAMED_AFTER.get("along" if self._is_after("along") else opener or "", _VALUES))
        if self._bracket == "(" and self._outline.kind(self._head) != "function":
            if self._head in ("cumulative", "incidence"):
                return self._declared("flow")
            if self._head in READERS and before in ("(", ","):
                return [Offer(f"{name}=", "option") for name in READERS[self._head] if before == ","]
        if opener == "dim" and self._brackets == [3]:
            return []  # new labels
        marks = {mark(token) for token in statement.tokens[: self._at]}
        if not opener and not self._brackets and not marks & {*_LAWS, "="}:
            return self._declared("compartment", "parameter")  # the ends of a flow, and their coefficients
        return None

    def _is_after(self, word: str) -> bool:
        return any(mark(token) == word for token in self._statement.tokens[1 : self._at])

    def in_string(self, folder: Path, typed: str) -> Iterator[Offer]:
        if not is_file_place(self._statement, self._at):
            yield from self._classes(quoted=False)
            return
        lead = typed[: typed.rfind("/") + 1]
        with suppress(OSError, ValueError):
            for entry in sorted(os.scandir(folder / lead), key=lambda entry: entry.name):
                if not entry.name.startswith(".") and (entry.is_dir() or entry.name.lower().endswith(_DATA_ENDINGS)):
                    yield Offer(lead + entry.name + "/" * entry.is_dir(), "file")

    def _classes(self, quoted: bool) -> Iterator[Offer]:
        for dim in self._dims:
            for label in labels(self._outline, self._facts, dim):
                first = next(pieces(label), None)
                is_bare = first and is_name(first) and first.end == len(label) and label not in self._outline.names
                yield Offer(f'"{label}"' if quoted and not is_bare else label, "class", f"class of {dim}")

    def _declared(self, *kinds: str) -> list[Offer]:
        return [self._offer(symbol) for symbol in self._outline.of_kind(*kinds)]

    def _offer(self, symbol: Symbol) -> Offer:
        description = symbol.description.text if symbol.description else ""
        return Offer(symbol.name.text, symbol.kind, heading(symbol, self._facts), description)


def _keywords(words: Iterable[str]) -> list[Offer]:
    return [_built_in(word, "keyword", KEYWORDS[word]) for word in words]


def _built_in(word: str, kind: str, entry: Entry) -> Offer:
    return Offer(word, kind, entry.form, entry.meaning.replace("`", ""))
