"""Reading text in any common encoding, and replacing files whole."""

from __future__ import annotations

import codecs
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .diagnostics import Source, Span, error

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def shipped(folder: str) -> Path:
    """A data folder: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def read_source(path: Path, span: Span | None = None) -> Source:
    """The text of a file. `span` is the place that asked for it."""
    try:
        text = _decode(path.read_bytes())
    except FileNotFoundError:
        hint = "a path is taken from the folder of the model file" if span else None
        raise error("E301", f"there is no file `{path}`", span, hint) from None
    except UnicodeError:
        text = "\0"
    except (OSError, ValueError) as fault:
        raise error("E301", f"cannot read `{path}`: {reason(fault)}", span) from None
    if "\0" in text:
        raise error("E301", f"`{path}` is not a text file", span, "save it as plain text or CSV")
    return as_source(str(path), text)


def as_source(name: str, text: str) -> Source:
    return Source(name, text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n"))


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    if raw.count(0) * 3 > len(raw):  # UTF-16 with no mark: every other byte of Latin text is zero
        return raw.decode("utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252")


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
