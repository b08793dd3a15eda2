"""The LaTeX that this package writes, as MathML."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element

from ..present.formulas.latex_notation import Row
from ..present.formulas.typeset import GREEK
from .markup import Html, joined, tag

# The converter does not undo escapes inside text, so each piece of text goes round it, and a number stands in.
_TEXT = re.compile(r"\\(text|textit|mathit|mathrm)\{((?:\\[a-z]+\{[^{}]*\}|\\.(?:\{\})?|[^{}\\])*)\}")
_ESCAPE = re.compile(r"\\(?:ensuremath\{\\(\w+)\}|(\w+|[\^~])\{\}|(.))")
_MARKS = {
    "textbackslash": "\\",
    "backslash": "\\",
    "textasciitilde": "~",
    "textasciicircum": "^",
    "textless": "<",
    "textgreater": ">",
    "textbar": "|",
}
_KEPT = ("stretchy", "form", "width", "lspace", "rspace", "mathvariant", "linethickness")


def math(latex: str) -> Html:
    texts: list[Html] = []

    def set_aside(found: re.Match[str]) -> str:
        text = _ESCAPE.sub(lambda m: GREEK.get(m[1]) or _MARKS.get(m[2], m[2]) or m[3] or "", found[2])
        is_name = found[1] != "text"
        texts.append(tag("mi.word", text) if is_name else tag("mtext", Html(joined(text).replace(" ", "&nbsp;"))))
        return rf"\text{{{len(texts) - 1}}}"

    tree = convert_to_element(_TEXT.sub(set_aside, latex), display="block")
    return tag("math", (_element(child, texts) for child in tree), displaystyle="true")


def _element(node: Element, texts: Sequence[Html]) -> Html:
    text = html.unescape(node.text or "")
    if node.tag == "mtext" and text.isdecimal():
        return texts[int(text)]
    if node.get("mathvariant") == "bold" and text == "1":  # browsers know no variants
        return tag("mn", "\N{MATHEMATICAL BOLD DIGIT ONE}")
    is_primed = node.tag == "msup" and html.unescape(node[-1].text or "") in ("′", "″", "‴")  # already raised
    attributes = {key: value for key, value in node.attrib.items() if key in _KEPT}
    return tag("mrow" if is_primed else node.tag, text, (_element(child, texts) for child in node), **attributes)


def equations(rows: Sequence[Row]) -> Html:
    """Each term is set by itself, so that a long sum wraps to the width of the screen or the paper."""
    return tag("div.equations", map(_row, rows))


def _row(row: Row) -> Html:
    terms = [math("{}" + term) for term in row.terms]  # what stands before a sign makes it binary
    aside = tag("span.remark", row.remark) if row.remark else None
    if row.condition:
        aside = tag("span.condition", math(row.condition))
    return tag("div.row", tag("div.left", math(row.left) if row.left else None), tag("div.right", terms, aside))
