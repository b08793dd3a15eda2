"""What to say about a statement that does not parse, in a modeller's words."""

from __future__ import annotations

from ..diagnostics import Diagnostic, Source, Span, listing, suggest
from .scanner import CLOSERS, RESERVED, Token, unclosed

_KINDS = ("rate", "flux", "prob", "amount")
_STATEMENTS = ("model", "time", "dim", "param", "compartment", "let", "output", "scenario", "run", "infected", "next")
_OPERATORS = {*"+-*/^<>([", "<=", ">=", "==", "!=", "and", "or"}
_DESCRIBED = {
    "NAME": "a name",
    "NUMBER": "a number",
    "STRING": "a description in quotes",
    "$END": "the end of the line",
}


def explain(source: Source, tokens: list[Token], at: int, expected: set[str]) -> Diagnostic:
    """`at` is the position of the token that does not fit, and `expected` is what would have."""
    ended = at == len(tokens)
    token = tokens[-1] if ended else tokens[at]
    span = Span(source, token.start, token.end)
    texts = [t.text if t.kind != "STRING" else '"' for t in tokens]
    if not ended and at and "\n" in source.text[tokens[at - 1].end : token.start] and (bracket := _open(tokens[:at])):
        return unclosed(source, bracket) if token.text != "," else Diagnostic("E103", "one comma too many", span)
    if reserved := _reserved_as_name(tokens, texts, at, expected):
        message = f"`{reserved.text}` is a reserved word, so it cannot be a name"
        hint = f"choose another, such as `{reserved.text}_`; as a label, put it in quotes"
        return Diagnostic("E105", message, Span(source, reserved.start, reserved.end), hint)
    if whole := _habit(source, tokens, texts):
        return whole
    if "->" in texts[:at] and not set(_KINDS) & set(texts):
        hint = "write `rate r` for r per head of the source, or `flux f` for the whole amount; in steps, `prob` or `amount`"
        return Diagnostic("E103", "this flow does not say what kind it is", span, hint)
    if ended:
        return Diagnostic("E103", f"the statement stops short after `{token.text}`", span, _wanted(expected))
    return Diagnostic("E103", f"`{span.text}` is not expected here", span, _advice(tokens, at, expected))


def _open(tokens: list[Token]) -> Token | None:
    brackets = []
    for token in tokens:
        if token.kind == "symbol" and token.text in CLOSERS:
            brackets.append(token)
        elif token.kind == "symbol" and token.text in CLOSERS.values():
            brackets.pop()
    return brackets[-1] if brackets else None


def _reserved_as_name(tokens: list[Token], texts: list[str], at: int, expected: set[str]) -> Token | None:
    if texts[0] in RESERVED and texts[1:2] == [":"]:
        return tokens[0]
    if at < len(tokens) and texts[at] in RESERVED and "NAME" in expected:
        declared = "NUMBER" not in expected and texts[0] != "run"
        if declared or texts[at + 1 : at + 2] in (["*"], ["/"], [","], ["]"], [")"], ["->"]):
            return tokens[at]
    return None


def _habit(source: Source, tokens: list[Token], texts: list[str]) -> Diagnostic | None:
    """Forms that people bring from papers and from other tools."""
    first = Span(source, tokens[0].start, tokens[0].end)
    if texts[1:4] == ["/", "dt", "="] and texts[0].startswith("d"):
        return Diagnostic("E103", "a derivative is written with a prime", first, f"write `{texts[0][1:]}' = ...`")
    for one, other in zip(tokens, tokens[1:], strict=False):
        if one.end == other.start and one.text + other.text in ("-->", "=>", "==>", "<->"):
            hint = "a flow goes one way, with `->`; for both ways, write two flows"
            return Diagnostic("E103", "this is not an arrow", Span(source, one.start, other.end), hint)
    if tokens[0].kind == "NAME" and texts[0] not in (*_STATEMENTS, "set", "history", "new"):
        if texts[1:2] == ["="] or texts[1:3] == ["<", "-"]:
            hint = f"write `param {texts[0]} = ...` for a constant, or `let {texts[0]} = ...` for a formula"
            return Diagnostic("E103", f"this line does not say what `{texts[0]}` is", first, hint)
        if len(tokens) > 1 and tokens[1].kind == "NAME" and "->" not in texts:
            hint = suggest(texts[0], _STATEMENTS) or f"a statement is a flow, or starts with {listing(_STATEMENTS, 12)}"
            return Diagnostic("E103", f"no statement starts with `{texts[0]}`", first, hint)
    return None


def _advice(tokens: list[Token], at: int, expected: set[str]) -> str | None:
    token = tokens[at]
    if token.text == "=" and "==" in expected:
        return "to compare two values, write `==`"
    if token.kind == "NAME" and (close := suggest(token.text, (w for w in expected if w.islower() and len(w) > 3))):
        return close
    is_value = token.kind in ("NAME", "NUMBER") and token.text not in RESERVED - {"t", "pi"}
    if "*" in expected and (is_value or token.text == "("):
        listed = tokens[at + 1 : at + 2] and tokens[at + 1].text == "=" and "," in expected
        return "put a comma between the items" if listed else f"to multiply, write `*` before `{token.text}`"
    return _wanted(expected)


def _wanted(expected: set[str]) -> str:
    if "NUMBER" in expected:
        return "a value is needed: a number, a name or a formula"
    words = sorted(expected - _OPERATORS if "*" in expected else expected)
    return "expected " + " or ".join(_DESCRIBED.get(word, f"`{word}`") for word in words)
