"""Matching labels and headings, which people spell in many ways."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache

from ..files.code_pages import CODE_PAGES, western_bytes

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))
_AUTOCORRECTED = str.maketrans("‐‑‒–—−‘’“”", "------''\"\"")
_OTHER_ENCODINGS = ("utf-8", *CODE_PAGES, "gb18030", "cp949")


def tidy(text: str) -> str:
    """A label or a heading in the form in which it is compared."""
    return " ".join((text if text.isascii() else unicodedata.normalize("NFKC", text.translate(_INVISIBLE))).split())


def folded(text: str) -> str:
    return tidy(text).casefold().translate(_AUTOCORRECTED)


@lru_cache(maxsize=4096)  # the first rows of a file are searched for its header several times
def _as_r_names_it(text: str) -> str:
    """R's `read.csv` turns the heading `0-4` into `X0.4`, and `write.csv` then saves that."""
    text = tidy(text)
    return re.sub(r"[^\w.]", ".", text if text[:1].isalpha() else "X" + text)


class Matcher:
    """Finds a name among known ones: exactly, or else in another spelling that fits only one of them."""

    def __init__(self, known: Sequence[str]) -> None:
        self._known = known
        self._indexes: dict[Callable[[str], str], dict[str, int]] = {tidy: {tidy(k): at for at, k in enumerate(known)}}

    def find(self, name: str) -> int | None:
        if (exact := self._indexes[tidy].get(name)) is not None:
            return exact
        for spelling in _spellings(name):
            for form, key in ((tidy, tidy(spelling)), (folded, folded(spelling)), (_as_r_names_it, spelling)):
                if key in self._index(form):
                    return self._index(form)[key]
        return None

    def _index(self, form: Callable[[str], str]) -> dict[str, int]:
        if form not in self._indexes:
            keys = [form(name) if name else "" for name in self._known]
            uses = Counter(keys)
            self._indexes[form] = {key: at for at, key in enumerate(keys) if uses[key] == 1}
        return self._indexes[form]


def _spellings(name: str) -> Iterator[str]:
    yield name
    if whole := re.fullmatch(r"(-?\d+)[.,]0{1,2}", name):  # a column of whole numbers that was saved as floats
        yield whole[1]
    # No file says which code page it is in, but one that gives exactly a known name is the right one.
    for encoding in () if name.isascii() else _OTHER_ENCODINGS:
        with suppress(UnicodeError):
            yield western_bytes(name).decode(encoding)
