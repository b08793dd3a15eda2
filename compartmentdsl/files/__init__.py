"""Reading text in any common encoding, and replacing files whole."""

from __future__ import annotations

import codecs
import os
import re
import stat
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ..diagnostics import Source, Span, error, suggest
from .code_pages import CODE_PAGES, WESTERN, WESTERN_CHARACTERS, as_western, fitting, western_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE_ENDS = ("\r\r\n", "\r\n", "\r", "\u2028", "\u2029")
_MOST_MEGABYTES = 500


def shipped(folder: str) -> Path:
    """A data folder: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / folder if (package / folder).is_dir() else package.parent / folder


def read_source(path: Path) -> Source:
    source, is_sure = decoded(path, read_bytes(path))
    if not is_sure:
        pages = fitting(western_bytes(re.sub("#.*", "", source.text)))
        if pages and WESTERN not in pages:
            raise error("E301", f"it is not clear which code page `{path}` is in", None, "save it as UTF-8")
    return source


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


def decoded(
    path: Path, content: bytes, span: Span | None = None, encoding: str | None = None, names: Sequence[str] = ()
) -> tuple[Source, bool]:
    """The text, and whether its code page is sure. If it is not, the text is read as Western.

    `encoding` is for a file that is not Unicode. `names` are words that the file is expected to have.
    """
    try:
        text = _unicode(content, is_mixed=encoding is None)
    except UnicodeError:
        text = "\0"
    is_sure = True
    if text is None and encoding:
        try:
            text = content.decode(encoding)
        except UnicodeError:
            raise error("E301", f"`{path}` is not in the encoding `{encoding}`", span, "save it as UTF-8") from None
    elif text is None:
        text, is_sure = _from_a_code_page(content, names)
    if "\0" in text:
        hint = "save it as CSV or .xlsx" if span else "save it as plain text"
        raise error("E301", f"`{path}` is not a text file", span, hint)
    return as_source(str(path), text), is_sure


def as_source(name: str, text: str) -> Source:
    for end in _LINE_ENDS:
        text = text.replace(end, "\n") if end[0] in text else text
    return Source(name, text.lstrip("\ufeff").removesuffix("\x1a"))


def _unicode(raw: bytes, is_mixed: bool) -> str | None:
    """None if the text is in a code page."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    if raw.count(0) * 5 > len(raw):  # UTF-16 with no mark: every other byte of Latin text is zero
        return raw.decode("utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        mixed = raw.decode("utf-8", "surrogateescape")
    if raw.startswith(codecs.BOM_UTF8) or (is_mixed and _is_mostly_utf8(raw, mixed)):
        return mixed.translate({0xDC00 + byte: character for byte, character in WESTERN_CHARACTERS.items()})
    return None


def _is_mostly_utf8(raw: bytes, mixed: str) -> bool:
    """UTF-8 with a few bytes pasted in. Those stand apart from its characters, as those of Chinese or Thai do not."""
    if len(raw) - len(mixed) < len(mixed) - len(mixed.encode("utf-8", "ignore").decode()):
        return False
    return not re.search("[\udc80-\udcff][\x80-\ud7ff]|[\x80-\ud7ff][\udc80-\udcff]", mixed)


def _from_a_code_page(raw: bytes, names: Sequence[str]) -> tuple[str, bool]:
    pages = fitting(raw)
    # One letter may be any other in the wrong code page, but a whole name that the model knows shows the right one.
    telling = [name for name in names[:20] if len(name) > 1 and not name.isascii()]
    named = [page for page in dict.fromkeys([*pages, *CODE_PAGES]) if telling and _has(raw, telling, page)]
    pages = [page for page in pages if page in named] or named or pages
    if len(pages) == 1 and pages != [WESTERN]:
        with suppress(UnicodeError):
            return raw.decode(pages[0]), True
    return as_western(raw), pages == [WESTERN]


def _has(raw: bytes, names: Sequence[str], page: str) -> bool:
    top = raw[: 2**16].decode(page, "replace").casefold()
    return any(name.casefold() in top for name in names)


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
