"""Which code page a text is in, when it is not Unicode.

No file says so. But in the wrong one its words have signs among their letters, capitals in their middle, or letters
that no one language has together.
"""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

WESTERN = "cp1252"
# Windows-1252, with its five unused bytes kept as they are, so that other code pages lose nothing on the way.
WESTERN_CHARACTERS = {byte: ord(bytes([byte]).decode(WESTERN, "ignore") or chr(byte)) for byte in range(256)}
_WESTERN_BYTES = {character: byte for byte, character in WESTERN_CHARACTERS.items()}


def _latin(*alphabets: str) -> tuple[str, ...]:
    return tuple(f"[a-z{letters}]+" for letters in alphabets)


_ICELANDIC = "[a-záðéíóúýþæö]+"
_WEST = (
    "([a-zàâçéëîïôûüÿ]|[èê](?=[b-df-hj-np-tv-z])|œ(?=[iu])|(?<=o)ù)+",  # French
    "([a-záéíóúü]|ñ(?=[aeiouáéíóú]))+",  # Spanish
    "([a-záâãàéêíóôúü]|ç(?=[aouãõáóú])|õ(?=e))+",  # Portuguese
    "([a-z]*[b-df-z])?[àèéìòù]",  # Italian
    "([a-zàçéíïóúü]|[èò](?=[b-df-z]))+",  # Catalan
    *_latin("äöüßé", "åäöéüšž", "æøåéü"),
    _ICELANDIC,
)
_CENTRAL = _latin("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ")
_HAN = "[a-z]*[\u4e00-\u9fff]+[a-z]?"
# For each code page, the words of each language that is written in it, in lower case.
_LANGUAGES = {
    WESTERN: _WEST,
    "cp1250": _CENTRAL,
    "cp1251": ("[а-яё]+", "[а-щьюяєіїґ]+", "[а-зй-шы-яёіў]+", "[а-ик-шђјљњћџѓќѕ]+"),
    "cp1253": ("(?!.*ς.|.*σ$|(.*[άέήίόύώ]){3})[ΐά-ία-ώ]+",),
    "cp1254": _latin("çğıöşüâî\u0307"),
    "cp1255": ("(?!.*[ךםןףץ].)[א-ת]+",),
    "cp1256": ("[\u0621-\u064aپچژکگ]+",),
    "cp1257": _latin("ąčęėįšųūž", "āčēģīķļņšūž"),
    "cp874": ("[\u0e01-\u0e4e]+",),
    "cp932": ("[a-z]*[\u3005\u3041-\u30ff\u4e00-\u9fff]+[a-z]?",),
    "gbk": (_HAN,),
    "cp950": (_HAN,),
    "euc-kr": ("[a-z]*[\uac00-\ud7a3]+[a-z]?",),
    "iso8859-2": _CENTRAL,
    "mac-roman": _WEST,
    "cp850": _WEST,
}
CODE_PAGES = tuple(_LANGUAGES)

_BREAKS = bytes.maketrans(bytes(range(64)), b" " * 64)  # no code page has these as part of a wider character
_PUNCTUATION = re.compile(
    r"[\s@\[-`{-~‘’“”«»–—…·•°×№、。・（）]+|(?<!\w)[ºª](?!\w)|(?<!\w)[„€£§©®±µ½]\B|m[²³]\b|(?<![^\W\d])µ(?=[a-z])"
)
_FOOTNOTE = re.compile(r"[¹²³ºª†‡®™]\b|[†‡®™´]|(?<!\w)[¡¿]")
_MOST_WORDS = 2000
# These take almost any two bytes for a character, but the common ones begin with a byte in this range.
_COMMON = {"gbk": range(0xB0, 0xD8), "cp950": range(0xA4, 0xC7), "cp932": range(0x81, 0x99)}


def as_western(raw: bytes) -> str:
    return codecs.charmap_decode(raw, "strict", WESTERN_CHARACTERS)[0]


def western_bytes(text: str) -> bytes:
    """The bytes of text that was read as Western, in case it was in another code page."""
    return codecs.charmap_encode(text, "strict", _WESTERN_BYTES)[0]


def is_code_page(name: str) -> bool:
    """Python also has codecs that are no character sets, such as `hex` and `unicode_escape`."""
    try:
        return b"\\a-b".decode(name) == "\\a-b" or codecs.lookup(name).name.startswith("utf")
    except (LookupError, ValueError):
        return False


def fitting(raw: bytes) -> list[str]:
    """The code pages that the text could be in, with one for each different reading."""
    tokens = [token for token in dict.fromkeys(raw.translate(_BREAKS).split()) if not token.isascii()]
    sample = b" ".join(tokens[:: len(tokens) // _MOST_WORDS + 1])
    western = as_western(sample)
    words, found = _words(western), {}
    is_from_a_mac = b"\r" in raw and b"\n" not in raw
    # Icelandic has the bytes of Turkish, so it is not taken on trust.
    if not is_from_a_mac and _are_of_one_language(words, [each for each in _WEST if each != _ICELANDIC]):
        return [WESTERN]
    if all(word.isalpha() and _is_well_formed(word) for word in _words(_FOOTNOTE.sub(" ", western))):
        found[western] = WESTERN  # names from several countries, perhaps
    for page, languages in _LANGUAGES.items():
        with suppress(UnicodeError):
            text = sample.decode(page)
            if _are_of_one_language(_words(text), languages):
                found.setdefault(text, page)
    return [page for text, page in found.items() if not _is_mostly_rare(text, page)] or list(found.values())


def _is_mostly_rare(text: str, page: str) -> bool:
    firsts = [letter.encode(page)[0] for letter in text if not letter.isascii()] if page in _COMMON else []
    return sum(first not in _COMMON[page] for first in firsts) * 2 > len(firsts)


def _words(text: str) -> list[str]:
    return [word for word in _PUNCTUATION.split(text) if not word.isascii()]


def _are_of_one_language(words: Sequence[str], languages: Sequence[str]) -> bool:
    fits = any(all(re.fullmatch(language, word.lower()) for word in words) for language in languages)
    return fits and all(map(_is_well_formed, words))


def _is_well_formed(word: str) -> bool:
    """It has no stray capital, and if it is in Latin letters, not only accented ones."""
    for at, letter in enumerate(word[1:], 1):
        if letter.isupper() and not letter.isascii() and (word[at - 1].islower() or word[at + 1 : at + 2].islower()):
            return False
    is_latin = unicodedata.name(word[0], "").startswith("LATIN")
    return not (is_latin and re.search(r"^[^\0-\x7f]{3}$|[À-ɏ]{4}", word))
