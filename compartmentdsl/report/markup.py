"""HTML. Whatever is not `Html` is text, and is escaped on its way into the page."""

from __future__ import annotations

import base64
import html
import io
import re
import threading
from collections.abc import Callable, Iterable, Sequence

from ..diagnostics import Diagnostic, Fault, printable, render
from ..present import summary
from ..present.figures.style import PANEL_INCHES, Panel

_ONE_AT_A_TIME = threading.Lock()  # Matplotlib's settings are global
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "pop"}  # text stays text, and a page comes out the same each time


class Html(str):
    __slots__ = ()


Content = str | Iterable["Content"] | None


def joined(*parts: Content) -> Html:
    return Html("".join(map(_markup, parts)))


def _markup(part: Content) -> str:
    if isinstance(part, str):
        return part if isinstance(part, Html) else html.escape("\n".join(map(printable, part.split("\n"))))
    return joined(*(part or ()))


def tag(name: str, *parts: Content, **attributes: str) -> Html:
    """`tag("p.note", ...)` gives the element a class."""
    name, *classes = name.split(".")
    attributes |= {"class": " ".join(classes)} if classes else {}
    opening = name + "".join(f' {key}="{html.escape(printable(value))}"' for key, value in attributes.items())
    return Html(f"<{opening}>" + ("" if name in ("img", "meta") else f"{joined(*parts)}</{name}>"))


def number(value: float) -> str:
    """As on a terminal, with commas from five digits on, so that the numbers of a column look alike."""
    return f"{value:,g}" if 1e4 <= abs(value) < 1e5 else summary.number(value)


def prose(message: str) -> Html:
    """One of the program's own sentences, in which names stand between backticks."""
    return joined(tag("code", part) if at % 2 else part for at, part in enumerate(re.split(r"`([^`]*)`", message)))


def table(head: Sequence[Content], rows: Iterable[Sequence[Content]], numbers: Sequence[int] = ()) -> Html:
    """The first cell of a row is its heading. `numbers` are the columns that are set to the right."""

    def cells(row: Sequence[Content], name: str) -> Html:
        return tag("tr", (tag(("th" if not at else name) + ".number" * (at in numbers), c) for at, c in enumerate(row)))

    body = tag("tbody", (cells(row, "td") for row in rows))
    return tag("div.scroll", tag("table", tag("thead", cells(head, "th")) if head else None, body))


def trouble(lead: str, diagnostics: Iterable[Diagnostic]) -> Html:
    return tag("div.trouble", tag("p", lead), tag("pre", "\n".join(map(render, diagnostics))))


def attempt(lead: str, make: Callable[[], Content]) -> Html:
    """A part of the page, or else why it is missing."""
    try:
        return joined(make())
    except Fault as fault:
        return trouble(lead, fault.diagnostics)


def picture(panel: Panel, what: str, inches: tuple[float, float] = PANEL_INCHES) -> Html:
    """A panel to itself, so that panels can stand in one column on a narrow screen."""
    import matplotlib.style
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    file = io.BytesIO()
    with _ONE_AT_A_TIME, matplotlib.style.context(["default", _SVG]):
        figure = Figure(inches, dpi=130, layout="constrained")
        panel(figure.add_subplot())
        ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine(None)  # or saving would draw it all twice
        figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
    return tag("img", src="data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode(), alt=what)
