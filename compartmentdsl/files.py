"""Reading text in any common encoding, and replacing files whole."""

from __future__ import annotations

import codecs
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .diagnostics import Source, Span, error, suggest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Windows-1252, with its five unused bytes kept as they are, so that other code pages lose nothing on the way.
_WESTERN = {byte: ord(bytes([byte]).decode("cp1252", "ignore") or chr(byte)) for byte in range(256)}
_WESTERN_BYTES = {character: byte for byte, character in _WESTERN.items()}
_LINE_ENDS = ("\r\r\n", "\r\n", "\r", "\u2028", "\u2029")
_MOST_MEGABYTES = 500


def shipped(folder: str) -> Path:
    """A data folder: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def read_source(path: Path) -> Source:
    return decoded(path, read_bytes(path))


def read_bytes(path: Path, span: Span | None = None) -> bytes:
    """`span` is the place that asked for the file."""
    pieces: list[bytes] = []
    try:
        with path.open("rb") as file:
            while len(pieces) <= _MOST_MEGABYTES and (piece := file.read(10**6)):
                pieces.append(piece)
    except FileNotFoundError:
        nearby = os.listdir(path.parent) if os.access(path.parent, os.R_OK) else []
        hint = "a path is taken from the folder of the model file" if span else None
        raise error("E301", f"there is no file `{path}`", span, suggest(path.name, nearby) or hint) from None
    except (OSError, ValueError) as fault:
        raise error("E301", f"cannot read `{path}`: {reason(fault)}", span) from None
    if len(pieces) > _MOST_MEGABYTES:
        hint = "keep only the rows and columns that the model reads"
        raise error("E215", f"`{path}` is past the limit of {_MOST_MEGABYTES} MB", span, hint)
    return b"".join(pieces)


def decoded(path: Path, content: bytes, span: Span | None = None) -> Source:
    try:
        text = _decode(content)
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        hint = "save it as CSV or .xlsx" if span else "save it as plain text"
        raise error("E301", f"`{path}` is not a text file", span, hint)
    return as_source(str(path), text)


def as_source(name: str, text: str) -> Source:
    for end in _LINE_ENDS:
        text = text.replace(end, "\n")
    return Source(name, text.lstrip("\ufeff").removesuffix("\x1a"))


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    if raw.count(0) * 5 > len(raw):  # UTF-16 with no mark: every other byte of Latin text is zero
        return raw.decode("utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        mixed = raw.decode("utf-8", "surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", mixed))
    if raw.startswith(codecs.BOM_UTF8) or len(raw) - len(mixed) >= strays:  # UTF-8, with a few bytes pasted in
        return mixed.translate({0xDC00 + byte: character for byte, character in _WESTERN.items()})
    return codecs.charmap_decode(raw, "strict", _WESTERN)[0]


def code_page_bytes(text: str) -> bytes:
    """The bytes of text that was read as Western, in case it was in another code page."""
    return codecs.charmap_encode(text, "strict", _WESTERN_BYTES)[0]


def reason(fault: Exception) -> str:
    return str(getattr(fault, "strerror", None) or fault).lower()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only once the block has succeeded."""
    if path.exists() and not path.is_file():  # a device or a pipe is written to, never replaced
        yield path
        return
    path = path.resolve()
    draft = path.with_name(f".{os.urandom(6).hex()}{path.suffix}")
    try:
        yield draft
        if path.exists():
            draft.chmod(stat.S_IMODE(path.stat().st_mode))
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
