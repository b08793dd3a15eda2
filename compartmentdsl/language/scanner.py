"""Text to tokens, cut into statements."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from ..diagnostics import Diagnostic, Source, Span

RESERVED = frozenset(
    {"t", "pi", "rate", "flux", "prob", "amount", "stages", "rest", "all", "same", "first", "last", "for", "in"}
    | {"where", "at", "every", "from", "until", "when", "if", "then", "else", "and", "or", "not"}
)
CLOSERS = {"(": ")", "[": "]"}

_PASTED = {"→": "->", "⟶": "->", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "≤": "<=", "≥": ">="}
_PASTED |= {"≠": "!=", "′": "'", "’": "'", "**": "^", "−>": "->", "–>": "->"}
_GOES_ON = {*"+-*/^<>=,:", "->", "<=", ">=", "==", "!=", "..", "and", "or", "not", "if", "then", "else"}
_TOKEN = re.compile(
    r"""(?P<skip>(?:[^\S\n]|[\u200b\ufeff])+|\#[^\n]*)
      | (?P<newline>\n)
      | (?P<NUMBER>(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)
      | (?P<STRING>"[^"\n]*"|[“”„][^"“”\n]*["“”]|"[^"“”\n]*[“”])
      | (?P<symbol>[-−–]>|\*\*|[<>=!]=|\.\.|[-+*/^<>=,:'()\[\]→⟶−–×·⋅∗≤≥≠′’])
      | (?P<NAME>[^\W\d²³¹⁰-ⁿ](?:[^\W²³¹⁰-ⁿ]|[\u0300-\u036f\u0900-\u0dff])*)
      | (?P<stray>.)""",
    re.VERBOSE,
)
_ADVICE = {
    **dict.fromkeys('"“”„', 'close it with `"` on the same line'),
    **dict.fromkeys("²³¹⁻", "write a power as `x^2`"),
    **dict.fromkeys("{}", "use round brackets for arithmetic, and square ones for lists and subscripts"),
    **dict.fromkeys("∅Ø", "leave the side empty for a birth or a death: `-> S` or `S ->`"),
    **dict.fromkeys("⇒⇌↔⇄←", "write `A -> B`; for both ways, write two flows"),
    **dict.fromkeys("‘`", 'text goes in double quotes: `"Lyon"`'),
    "÷": "write `/`",
    "√": "write `sqrt(x)`",
    "∑": "write `sum(... for age)`",
    "∞": "in a range, write `inf`",
    "?": "write `if condition then a else b`",
    "—": "write `-`",
    "&": "write `and`",
    "|": "write `or`, or `abs(x)`",
    "!": "write `not`",
    "%": "write `mod(a, b)` for a remainder, 0.05 for 5%, and `#` before a comment",
    ";": "write one statement a line, with nothing at its end",
    ".": "a name has no dot in it: use `_`, and call a function by its bare name, as in `exp(x)`",
    "\\": "a line goes on by itself inside brackets, or after an operator or a comma",
}


class Token(NamedTuple):
    kind: str  # NAME, NUMBER, STRING or symbol
    text: str
    start: int
    end: int


def statements(source: Source) -> Iterator[list[Token] | Diagnostic]:
    """The tokens of each statement, or what is wrong with it."""
    position = 0
    while position < len(source.text):
        found, position = _statement(source, position)
        if found:
            yield found


def pieces(text: str) -> Iterator[Token]:
    """All of a text, right or wrong, so with the kinds `skip` (space or a comment), `newline` and `stray` too."""
    for match in _TOKEN.finditer(text):
        kind = match.lastgroup or ""
        yield Token(kind, _normal(kind, match.group()), *match.span())


def goes_on(last: Token) -> bool:
    """Whether a line that ends in this token is continued on the next."""
    return last.kind != "STRING" and last.text in _GOES_ON


def _statement(source: Source, position: int) -> tuple[list[Token] | Diagnostic, int]:
    tokens: list[Token] = []
    brackets: list[Token] = []
    fault = None
    for match in _TOKEN.finditer(source.text, position):
        kind, text, span = match.lastgroup or "", match.group(), Span(source, *match.span())
        if kind == "newline":
            if not brackets and not (tokens and goes_on(tokens[-1])):
                return fault or tokens, match.end()
        elif kind == "stray":
            fault = fault or _stray(text, span)
        elif kind != "skip":
            tokens.append(Token(kind, _normal(kind, text), *match.span()))
            if text in CLOSERS:
                brackets.append(tokens[-1])
            elif text in CLOSERS.values():
                opener = brackets.pop() if brackets else None
                if opener is None:
                    fault = fault or Diagnostic(
                        "E104", f"this `{text}` closes nothing", span, "remove it, or add its opener"
                    )
                elif CLOSERS[opener.text] != text:
                    fault = fault or unclosed(source, opener, f"a `{text}` comes where `{CLOSERS[opener.text]}` should")
    if brackets:  # read on from the next line, so that the faults of later statements are found too
        line_end = source.text.find("\n", brackets[0].start)
        if fault and fault.line == Span(source, brackets[0].start, 0).line:
            return fault, len(source.text)
        return unclosed(source, brackets[0]), _next_statement(source.text, line_end)
    return fault or tokens, len(source.text)


def _next_statement(text: str, position: int) -> int:
    """The next line that plainly begins a statement."""
    opening = re.compile(r"^[ \t]*(?:(?:param|compartment|let|output|dim|run|scenario) |.*(?:->|→))", re.MULTILINE)
    match = opening.search(text, position) if position >= 0 else None
    return match.start() if match else len(text)


def unclosed(source: Source, bracket: Token, help: str | None = None) -> Diagnostic:
    hint = help or f"add the `{CLOSERS[bracket.text]}`"
    return Diagnostic("E104", f"this `{bracket.text}` is never closed", Span(source, bracket.start, bracket.end), hint)


def _stray(character: str, span: Span) -> Diagnostic:
    if character in '"“”„':
        return Diagnostic("E102", "this string is never closed", span, _ADVICE[character])
    shown = f"`{character}`" if character.isprintable() else f"U+{ord(character):04X}"
    return Diagnostic("E102", f"the character {shown} has no meaning here", span, _ADVICE.get(character, "remove it"))


def _normal(kind: str, text: str) -> str:
    if kind == "STRING":
        return unicodedata.normalize("NFC", text[1:-1].replace("\u00a0", " "))
    if kind == "NAME":
        return normal_name(text)
    return _PASTED.get(text, text).replace("−", "-")


def normal_name(name: str) -> str:
    """One spelling for names that look alike: composed accents, and the Greek mu for the micro sign."""
    return name if name.isascii() else unicodedata.normalize("NFC", name).replace("µ", "μ")
