"""Tokens to syntax trees, through the LALR grammar in grammars/pop.lark."""

from __future__ import annotations

import io
import sys
from contextlib import suppress
from functools import cache
from typing import Any

import lark

from .. import limits
from ..cache import cached
from ..diagnostics import Diagnostic, ModelError, Source, Span, error
from ..files import shipped
from .mistakes import explain
from .scanner import RESERVED, Token, statements
from .syntax import ABSENT, Node

OPENERS = frozenset(
    {"model", "time", "dim", "param", "compartment", "let", "output", "scenario", "run", "infected", "new"}
    | {"next", "history", "set", "diffuse", "drift", "boundary"}
)
_ONE_VALUE = "write a number, a formula or a list"


def parse(source: Source) -> tuple[list[Node], list[Diagnostic]]:
    """The statements of a file, and the fault of each that cannot be parsed."""
    trees: list[Node] = []
    faults: list[Diagnostic] = []
    for tokens in statements(source):
        try:
            if isinstance(tokens, Diagnostic):
                raise ModelError(tokens)
            trees.append(statement(source, tokens))
        except ModelError as fault:
            faults += fault.diagnostics
        if len(faults) >= limits.ERRORS_SHOWN:
            raise ModelError(*faults)
    return trees, faults


def parse_expression(source: Source) -> Node:
    found = list(statements(source))
    if len(found) != 1:
        raise error("E103", "expected one value", Span(source, 0, len(source.text)), _ONE_VALUE)
    if isinstance(found[0], Diagnostic):
        raise ModelError(found[0])
    lead = [Token("NAME", "let", 0, 0), Token("NAME", "x", 0, 0), Token("symbol", "=", 0, 0)]
    *_, value, description = statement(source, lead + found[0]).parts
    if description:
        raise error("E103", "expected one value", description.span, _ONE_VALUE)
    return value


@cache
def _grammar() -> tuple[lark.Lark, dict[str, str]]:
    """The parser, and the terminal for each keyword and symbol."""
    text = (shipped("grammars") / "pop.lark").read_text(encoding="utf-8")

    def build() -> bytes:
        stored = io.BytesIO()
        lark.Lark(text, parser="lalr", lexer="basic", propagate_positions=True).save(stored)
        return stored.getvalue()

    parser = lark.Lark.load(io.BytesIO(cached(f"grammar {lark.__version__} {sys.version} {text}", build)))
    return parser, {t.pattern.value: t.name for t in parser.terminals if t.pattern.type == "str"}


def statement(source: Source, tokens: list[Token]) -> Node:
    grammar, terminals = _grammar()
    state = grammar.parse_interactive("")
    for at, token in enumerate([*tokens, Token("$END", "", tokens[-1].end, tokens[-1].end)]):
        terminal = _terminal(state, tokens, at, terminals) if at < len(tokens) else token.kind
        try:
            tree = state.feed_token(lark.Token(terminal, token.text, token.start, 1, 1, 1, 1, token.end))
        except lark.UnexpectedToken:
            raise ModelError(explain(source, tokens, at, expected(tokens[:at]))) from None
    return _node(source, tree, 0)


def expected(tokens: list[Token]) -> set[str]:
    """What could follow these tokens, as it is spelt. Nothing can, if they have a fault."""
    grammar, terminals = _grammar()
    state = grammar.parse_interactive("")
    ahead = [*tokens, *tokens[-1:]]  # so that a word alone opens its statement
    try:
        for at, token in enumerate(tokens):
            state.feed_token(lark.Token(_terminal(state, ahead, at, terminals), token.text))
    except lark.UnexpectedToken:
        return set()
    spelling = {name: text for text, name in terminals.items()}
    return {spelling.get(name, name) for name in state.accepts()}


def keywords(tokens: list[Token]) -> set[Token]:
    """Those of a statement's words that are keywords where they stand. Past a fault, only the reserved ones are."""
    grammar, terminals = _grammar()
    found = {token for token in tokens if token.kind == "NAME" and token.text in RESERVED}
    unsure = [at for at, t in enumerate(tokens) if t.kind == "NAME" and t.text in terminals and t not in found]
    state = grammar.parse_interactive("")
    with suppress(lark.UnexpectedToken):
        for at, token in enumerate(tokens[: unsure[-1] + 1] if unsure else ()):
            terminal = _terminal(state, tokens, at, terminals)
            if token.kind == "NAME" and terminal != "NAME":
                found.add(token)
            state.feed_token(lark.Token(terminal, token.text))
    return found


def _terminal(state: Any, tokens: list[Token], at: int, terminals: dict[str, str]) -> str:
    kind, text, _, _ = tokens[at]
    if kind == "symbol" or (kind == "NAME" and text in RESERVED):
        return terminals[text]
    if kind != "NAME" or text not in terminals:
        return kind
    if at == 0:
        opens = text in OPENERS and len(tokens) > 1 and tokens[1].kind == "NAME"
        return terminals[text] if opens else kind
    keyword = terminals[text]
    # The table of an LALR state lists too much, so the slow and exact question is asked where it matters.
    is_keyword = keyword in state.choices() and (kind not in state.choices() or kind not in state.accepts())
    return keyword if is_keyword else kind


def _node(source: Source, tree: Any, depth: int) -> Node:
    if tree is None:
        return ABSENT
    if isinstance(tree, lark.Token):
        return Node(tree.type, (), str(tree), Span(source, tree.start_pos or 0, tree.end_pos or 0))
    span = Span(source, getattr(tree.meta, "start_pos", 0), getattr(tree.meta, "end_pos", 0))
    if depth > limits.NESTING:
        raise error(
            "E109", f"this is nested past the limit of {limits.NESTING} levels", span, "name its parts with `let`"
        )
    kind, children = str(tree.data), [child for child in tree.children if not _is_comma(child)]
    if _is_sum(tree):  # a long sum is one node, of terms and the signs between them
        kind, children = "sum", []
        while _is_sum(tree):
            children += tree.children[:0:-1]
            tree = tree.children[0]
        children = [tree, *reversed(children)]
    return Node(kind, tuple(_node(source, child, depth + 1) for child in children), "", span)


def _is_comma(tree: Any) -> bool:
    return isinstance(tree, lark.Token) and tree.type == "COMMA"


def _is_sum(tree: Any) -> bool:
    return isinstance(tree, lark.Tree) and tree.data == "infix" and tree.children[1] in ("+", "-")
