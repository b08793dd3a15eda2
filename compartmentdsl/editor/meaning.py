"""What the word at a place means, and how that is told in a hover."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..language.scanner import Token, normal_name
from ..system.algebra import COMPARISONS
from .facts import Fact
from .glossary import FUNCTIONS, KEYWORDS, Entry
from .outline import Outline, Symbol, local_names
from .statements import Statement

Facts = Mapping[str, Fact]
_LONGEST_ECHO = 300
_VALUE = {"parameter": "Value", "compartment": "Initial value", "flow": "Initial flux", "dimension": "Has"}


class Meaning(NamedTuple):
    word: Token
    of: Symbol | Entry


def token_at(statement: Statement, offset: int) -> int | None:
    """The word, number or string that a place is in, or at the end of."""
    touched = [at for at, t in enumerate(statement.tokens) if t.start <= offset <= t.end and t.kind != "symbol"]
    return touched[-1] if touched else None


def meaning(outline: Outline, facts: Facts, offset: int) -> Meaning | None:
    statement = outline.statement_at(offset)
    at = token_at(statement, offset)
    found = None if at is None else _lookup(outline, facts, statement, at)
    return Meaning(statement.tokens[at], found) if found and at is not None else None


def _lookup(outline: Outline, facts: Facts, statement: Statement, at: int) -> Symbol | Entry | None:
    word, opener = statement.tokens[at], statement.opener
    before, _, after = statement.marks(at - 1, 3)
    keywords = statement.keywords()
    if word in keywords:
        return KEYWORDS[word.text]
    listed = outline.listed.get(statement.marks(1, 1)[0], {}).values() if opener == "dim" else ()
    if declared := next((symbol for symbol in (*outline.symbols, *listed) if symbol.name == word), None):
        return declared
    is_method = any(keyword.text == "method" and keyword.start < word.start for keyword in keywords)
    brackets = statement.open_brackets(at)
    inside = statement.marks(brackets[-1], 1)[0] if brackets else ""
    is_unit_or_option = (opener, before) == ("time", "in") or (inside, after) == ("(", "=")
    if is_unit_or_option or (is_method and before in ("method", "-")):
        return None
    if word.kind == "NAME":
        if after == "(" and word.text in FUNCTIONS and outline.kind(word.text) != "function":
            return FUNCTIONS[word.text]
        if named := local_names(statement, at).get(word.text) or outline.names.get(word.text):
            return named
    elif word.kind != "STRING" or not (inside == "[" or before in COMPARISONS or after in COMPARISONS):
        return None
    return _class(outline, facts, word, [*dims_wanted(outline, facts, statement, at), *outline.names])


def _class(outline: Outline, facts: Facts, word: Token, dims: Sequence[str]) -> Symbol | None:
    """A label that comes from a file is declared by its dimension."""
    for dim in dims:
        if listed := outline.listed.get(outline.base(dim), {}).get(word.text):
            return listed
        if outline.kind(dim) == "dimension" and word.text in map(normal_name, labels(outline, facts, dim)):
            return outline.names[dim]._replace(kind="class", description=None, dims=(dim,))
    return None


def labels(outline: Outline, facts: Facts, dim: str) -> Sequence[str]:
    listed = outline.listed.get(outline.base(dim))
    return facts.get(dim, Fact()).labels if listed is None else list(listed)


def dims_wanted(outline: Outline, facts: Facts, statement: Statement, at: int) -> list[str]:
    """The dimensions whose classes could stand at a token, in a subscript or a comparison. The likeliest is first."""
    name, sign = statement.marks(at - 2, 2)
    brackets = statement.open_brackets(at)
    array, bracket = statement.marks(brackets[-1] - 1, 2) if brackets else ("", "")
    if sign in COMPARISONS or (bracket, sign) == ("[", "="):
        index = local_names(statement, at).get(name)
        return list(index.dims) if index else [name] * (outline.kind(name) == "dimension")
    if bracket != "[" or sign not in ("[", ",") or not (array in outline.names or array == "same"):
        return []
    dims = dims_of(outline.names[array], facts) if array != "same" else ()
    position = sum(item.stop < at for item in statement.items(brackets[-1] + 1))
    return list(dict.fromkeys([*dims[position:], *dims])) or [s.name.text for s in outline.of_kind("dimension")]


def dims_of(symbol: Symbol, facts: Facts) -> tuple[str, ...]:
    """A `let` or a flow need not write its dimensions."""
    is_inferred = not symbol.dims and symbol.kind in ("let", "output", "flow")
    return facts.get(symbol.name.text, Fact()).dims if is_inferred else symbol.dims


def heading(symbol: Symbol, facts: Facts) -> str:
    dims = dims_of(symbol, facts)
    link = "of" if symbol.kind in ("class", "index") else "over"
    return f"{symbol.kind} {link} {', '.join(dims)}" if dims else symbol.kind


def told(outline: Outline, facts: Facts, found: Meaning) -> str:
    """In Markdown, where whatever the user wrote stays text."""
    if isinstance(found.of, Entry):
        return f"{_fenced(found.of.form, 'pop')}\n\n{found.of.meaning}"
    symbol = found.of
    parts = [f"**{_escaped(found.word.text)}**: {_escaped(heading(symbol, facts))}"]
    end = symbol.end
    if symbol.description:
        parts.append(_escaped(symbol.description.text))
        end = symbol.description.start if symbol.description.end == end else end
    if symbol.kind not in ("class", "index", "argument", "model"):
        written = outline.text[symbol.start : end].strip()
        if written != outline.text[symbol.name.start : symbol.name.end]:
            parts.append(_fenced(written[:_LONGEST_ECHO] + " ..." * (len(written) > _LONGEST_ECHO), "pop"))
    if outline.names.get(symbol.name.text) == symbol and (value := facts.get(symbol.name.text, Fact()).value):
        label = _VALUE.get(symbol.kind, "Initial value")
        label += "" if symbol.kind == "dimension" else ":"
        parts.append(f"{label}\n{_fenced(value, 'text')}" if "\n" in value else f"{label} {_escaped(value)}")
    return "\n\n".join(parts)


def _escaped(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>#|~&!$]|^[-+]", r"\\\g<0>", text)


def _fenced(text: str, language: str) -> str:
    fence = "`" * max(len(run) + 1 for run in ["``", *re.findall("`+", text)])
    return f"{fence}{language}\n{text}\n{fence}"
