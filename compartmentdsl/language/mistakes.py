"""What to say about a statement that does not parse, in a modeller's words."""

from __future__ import annotations

from ..diagnostics import Diagnostic, Source, Span, listing, suggest
from .habits import habit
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
    if last := _ran_on(source, tokens, texts, at):
        message = f"this line ends with `{last.text}`, so it runs on into the next statement"
        return Diagnostic("E103", message, Span(source, last.start, last.end), "finish it, or remove that")
    if reserved := _reserved_as_name(tokens, texts, at, expected):
        message = f"`{reserved.text}` is a reserved word, so it cannot be a name"
        hint = f"choose another, such as `{reserved.text}_`; as a label, put it in quotes"
        if texts[0] == "let" and texts[2:4] == ["(", "t"]:
            hint = f"any formula may read the time: write `let {texts[1]} = ...`"
        return Diagnostic("E105", message, Span(source, reserved.start, reserved.end), hint)
    plain = f"the statement stops short after `{span.text}`" if ended else f"`{span.text}` is not expected here"
    if known := habit(texts, at):
        return Diagnostic("E103", known[0] or plain, span, known[1])
    if whole := _no_opener(source, tokens, texts):
        return whole
    if "->" in texts[:at] and not set(_KINDS) & set(texts):
        hint = "write `rate r` for r per head, or `flux f` for the whole amount; in steps, `prob` or `amount`"
        return Diagnostic("E103", "this flow does not say what kind it is", span, hint)
    return Diagnostic("E103", plain, span, _wanted(expected) if ended else _advice(tokens, at, expected))


def _ran_on(source: Source, tokens: list[Token], texts: list[str], at: int) -> Token | None:
    """The operator or comma that joined the next statement to this one."""
    for start in range(min(at, len(tokens) - 1), 0, -1):
        if "\n" in source.text[tokens[start - 1].end : tokens[start].start]:
            begins = texts[start] in _STATEMENTS or texts[at : at + 1] in (["->"], [":"], ["'"])
            return tokens[start - 1] if begins and not _open(tokens[:start]) else None
    return None


def _open(tokens: list[Token]) -> Token | None:
    brackets = []
    for token in tokens:
        if token.kind == "symbol" and token.text in CLOSERS:
            brackets.append(token)
        elif token.kind == "symbol" and token.text in CLOSERS.values():
            brackets.pop()
    return brackets[-1] if brackets else None


def _reserved_as_name(tokens: list[Token], texts: list[str], at: int, expected: set[str]) -> Token | None:
    if texts[0] in RESERVED and texts[1:2] in ([":"], ["'"], ["="]):
        return tokens[0]
    if at < len(tokens) and texts[at] in RESERVED and "NAME" in expected:
        declared = "NUMBER" not in expected and texts[0] != "run"
        if texts[0] == "dim" and "=" in texts[:at]:
            return tokens[at]
        if declared or texts[at + 1 : at + 2] in (["*"], ["/"], [","], ["]"], [")"], ["->"]):
            return tokens[at]
    return None


def _no_opener(source: Source, tokens: list[Token], texts: list[str]) -> Diagnostic | None:
    first = Span(source, tokens[0].start, tokens[0].end)
    if tokens[0].kind == "NAME" and texts[0] not in (*_STATEMENTS, "set", "history", "new"):
        if texts[1:2] == ["="] or texts[1:3] == ["<", "-"]:
            hint = "start it with `param` for a constant, `let` for a formula, or `compartment` for an initial value"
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
    if "then" in expected and token.text != "(":
        return "write `if condition then a else b`"
    is_value = token.kind in ("NAME", "NUMBER") and token.text not in RESERVED - {"t", "pi"}
    if "*" in expected and (is_value or token.text == "("):
        listed = tokens[at + 1 : at + 2] and tokens[at + 1].text == "=" and "," in expected
        return "put a comma between the items" if listed else f"to multiply, write `*` before `{token.text}`"
    return _wanted(expected)


def _wanted(expected: set[str]) -> str:
    if "NUMBER" in expected:
        return "a value is needed: a number, a name or a formula"
    if "else" in expected:
        return "an `if` needs its `else`, such as `else 0`; put brackets round one that takes several lines"
    words = sorted(expected - _OPERATORS if "*" in expected else expected)
    return "expected " + " or ".join(_DESCRIBED.get(word, f"`{word}`") for word in words)
