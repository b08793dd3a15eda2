"""Errors and warnings as data, and the one way that they are written out."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

_WIDEST_ECHO = 120


class Source(NamedTuple):
    """A model or data file, as text."""

    name: str
    text: str

    def __repr__(self) -> str:
        return f"Source({self.name!r})"


class Span(NamedTuple):
    """A stretch of a file, in characters from its start."""

    source: Source
    start: int
    end: int

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)

    @property
    def text(self) -> str:
        return " ".join(self.source.text[self.start : self.end].split())


class Diagnostic:
    """One error or warning: its code, what is wrong, where, and what to do."""

    def __init__(self, code: str, message: str, span: Span | None = None, help: str | None = None) -> None:
        self.code = code
        self.message = message
        self.help = help
        self._span = span

    @property
    def file(self) -> str | None:
        return self._span.source.name if self._span else None

    @property
    def line(self) -> int | None:
        return self._span.line if self._span else None

    @property
    def column(self) -> int | None:
        return self._span.column if self._span else None

    def is_within(self, span: Span) -> bool:
        return self._span is not None and self.file == span.source.name and span.start <= self._span.start < span.end

    def __str__(self) -> str:
        return render(self)

    def __repr__(self) -> str:
        return f"<Diagnostic {self.code}: {self.message}>"


class Fault(Exception):
    """What `ModelError` and `RunError` share."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return "\n".join(map(render, self.diagnostics))


class ModelError(Fault):
    """A fault in a model, its data or a setting, or an analysis that has no answer."""


class RunError(Fault):
    """A run that could not go on. `result` holds the rows up to that point."""

    result: Any = None


class ModelWarning(UserWarning):
    """Something that is allowed, but is probably a mistake."""

    def __init__(self, diagnostic: Diagnostic) -> None:
        super().__init__(diagnostic)
        self.diagnostic = diagnostic


def error(code: str, message: str, span: Span | None = None, help: str | None = None) -> ModelError:
    return ModelError(Diagnostic(code, message, span, help))


def span_of(diagnostic: Diagnostic) -> Span | None:
    """For the package's own use. Users see a diagnostic's `file`, `line` and `column`."""
    return diagnostic._span


def render(diagnostic: Diagnostic, colour: bool = False) -> str:
    severity, tint = ("warning", "1;33") if diagnostic.code.startswith("W") else ("error", "1;31")

    def paint(text: str) -> str:
        return f"\x1b[{tint}m{text}\x1b[0m" if colour else text

    span = span_of(diagnostic)
    place = f"{printable(span.source.name)}:{span.line}:{span.column}: " if span else ""
    lines = [f"{place}{paint(f'{severity}[{diagnostic.code}]')}: {printable(diagnostic.message)}"]
    if span:
        echo, indent, width = _echo(span)
        gutter = f"  {span.line} "
        lines += [f"{gutter}| {echo}", f"{' ' * len(gutter)}| {' ' * indent}{paint('^' * width)}"]
    if diagnostic.help:
        lines.append(f"help: {printable(diagnostic.help)}")
    return "\n".join(lines)


def _echo(span: Span) -> tuple[str, int, int]:
    """The span's first line, cut to a readable length, with the offset and width of its marker."""
    start = span.column - 1
    line = span.source.text[span.start - start :].partition("\n")[0]
    cut = max(0, start - _WIDEST_ECHO // 2) if len(line) > _WIDEST_ECHO else 0
    line, start = printable(line[cut : cut + _WIDEST_ECHO]), start - cut
    return line, _width(line[:start]), max(1, _width(line[start : start + span.end - span.start]))


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))


def printable(text: str) -> str:
    """Text with no character that would drive a terminal or break a line."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def suggest(word: str, known: Iterable[str]) -> str | None:
    """A spelling suggestion, as a line of help."""
    spelt = {_spelt_out(name): name for name in known if name != word}
    close = difflib.get_close_matches(_spelt_out(word), spelt, n=1)
    return f"did you mean `{spelt[close[0]]}`?" if close else None


def _spelt_out(name: str) -> str:
    """So that `β` is close to `beta`, and `R₀` to `R0`."""
    letters = unicodedata.normalize("NFKC", name[:_WIDEST_ECHO]).casefold()
    return "".join(unicodedata.name(c).split()[-1].lower() if "α" <= c <= "ω" else c for c in letters)


def listing(names: Iterable[str], most: int = 8) -> str:
    """Names for a message: `a`, `b` and `c`."""
    quoted = [f"`{name}`" for name in names]
    if len(quoted) > most:
        quoted[most - 1 :] = [f"{len(quoted) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]]))


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
