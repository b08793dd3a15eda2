"""The report: one HTML page, with no script, that asks for no other file."""

from __future__ import annotations

import itertools
import re
from functools import partial
from importlib import resources
from typing import Any

from .. import __version__
from ..diagnostics import Fault, Source, counted
from ..language.declarations import Declarations
from ..present.diagrams.diagram import DRIVE, PULSE, TINT, digraph, rendered
from ..present.formulas import latex
from ..solvers.plan import plan
from ..solvers.programs import Programs
from ..system.description import STEP, is_internal
from ..system.values import Values
from . import mathml
from .markup import Content, Html, attempt, joined, number, prose, tag, trouble
from .parameters import differs, parameters, settings
from .reproduction import R0, found_r0, working
from .scenarios import Runs

# Should any markup ever get through, it could still neither run nor fetch anything.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_KEY = {
    TINT: "Tinted compartments are infected.",
    DRIVE: "A dashed arrow points from a compartment to the flow that it drives.",
    PULSE: "A double arrowhead marks a pulse.",
}
_SMALLEST_DIAGRAM = 0.6  # of its natural size; on a narrower screen it scrolls


def page(programs: Programs, values: Values, declarations: Declarations, scenario: str | None, until: Any) -> str:
    system, source = values.system, declarations.statements[0].span.source
    if until is not None:  # a fault in a flag is the caller's to mend, and no part of the page
        plan(values, programs.memo, until)
    title = system.title or system.name
    written = values if values.formulas is system.params else Values(system, relink=True)
    changed = [name for name in system.params if differs(values.params[name], written.params[name])]
    headline, r0 = _r0(programs, values)
    sections: list[tuple[str, Content, Content]] = [
        ("diagram", "Diagram", attempt("There is no diagram.", partial(_diagram, values))),
        ("equations", "Equations", attempt("The equations cannot be set.", partial(_equations, values))),
        ("parameters", "Parameters", parameters(values, changed)),
        ("runs", "Runs", Runs(programs, values, scenario, until).section()),
        ("r0", R0, r0),
        ("source", "Source", _source(source, declarations)),
    ]
    chosen = ["This page is for the scenario ", tag("code", scenario), " alone. "] if scenario else None
    differences = ["It differs from the file: ", settings(written, values)] if changed else None
    header = tag(
        "header",
        tag("h1", title),
        tag("p.facts", (tag("span", fact) for fact in [*_facts(values), headline] if fact)),
        (tag("p", paragraph) for paragraph in _description(source)),
        tag("p.notice", chosen, differences) if chosen or differences else None,
        tag("nav", (tag("a", heading, href=f"#{key}") for key, heading, _ in sections)),
    )
    body = [[tag("section", tag("h2", heading), content, id=key), "\n"] for key, heading, content in sections]
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        Html('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        tag("title", title),
        tag("style", Html(resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8"))),
    )
    footer = tag("footer", f"Made by compartmentdsl {__version__}.")
    return f"<!doctype html>\n{tag('html', head, tag('body', header, tag('main', body), footer), lang='en')}\n"


def _facts(values: Values) -> list[str]:
    system = values.system
    time = "discrete time" if system.discrete else "continuous time"
    if system.discrete and values.params[STEP.name] != 1:
        time += f", in steps of {values.params[STEP.name]:g} {system.unit or ''}"
    elif system.unit:
        time += f", in {system.unit}"
    dims = [
        f"{name}: {counted(size, *(('cell',) if name in system.axes else ('class', 'classes')))}"
        for name, size in zip(system.dims, values.sizes, strict=False)
        if not is_internal(name)
    ]
    return [time, counted(len(system.compartments), "compartment"), *dims]


def _description(source: Source) -> list[str]:
    """The comments that open the file, in paragraphs. One that only names the file is left out."""
    lines = [line.strip() for line in source.text.split("\n")]
    opening = itertools.takewhile(lambda line: not line or line.startswith(("#", "model ")), lines)
    texts = [line.lstrip("#").strip() if line.startswith("#") else "" for line in opening]
    texts = [text if re.search(r"\w", text) and not re.fullmatch(r"\S+\.pop", text) else "" for text in texts]
    return [" ".join(group) for is_text, group in itertools.groupby(texts, bool) if is_text]


def _diagram(values: Values) -> Html:
    """Graphviz has escaped its text. Its comments, tooltips and ids are of no use here."""
    svg = rendered(digraph(values, False), "svg").decode()
    svg = re.sub(r"(?s)<!--.*?-->|<title>.*?</title>", "", svg[svg.index("<svg") :])
    opening, _, rest = svg.partition(">")
    rest = re.sub(r'<g id="[^"]*"', "<g", rest)
    box = re.findall(r'viewBox="([^"]*)"', opening)[0]
    width = float(box.split()[2])
    size = f"max-width:{1.15 * width:.0f}pt;min-width:{_SMALLEST_DIAGRAM * width:.0f}pt"
    drawn = tag(
        "svg", Html(rest.rpartition("</svg>")[0]), viewBox=box, style=size, role="img", **{"aria-label": "flux diagram"}
    )
    key = " ".join(meaning for colour, meaning in _KEY.items() if f'="{colour}"' in rest)
    return joined(tag("div.scroll.diagram", drawn), tag("p.remark", key) if key else None)


def _equations(values: Values) -> Content:
    found = latex.sections(values)
    found.pop("Parameters", None)
    return [
        [tag("h3", heading) if at else None, mathml.equations(rows)] for at, (heading, rows) in enumerate(found.items())
    ]


def _r0(programs: Programs, values: Values) -> tuple[Content, Content]:
    """For the head of the page, and in full."""
    try:
        found = found_r0(programs, values, in_full=True)
    except Fault as fault:
        said = [
            f"{d.message[0].upper()}{d.message[1:]}." + (f" Help: {d.help}." if d.help else "")
            for d in fault.diagnostics
        ]
        return None, [tag("p", "There is no ", R0, " for this model."), (tag("p", prose(reason)) for reason in said)]
    return [R0, f" = {number(found.R0)}"], working(values, found)


def _source(source: Source, declarations: Declarations) -> Content:
    lines = []
    for line in source.text.expandtabs(4).rstrip().split("\n"):
        code, comment = re.findall(r'^((?:"[^"]*"|“[^”]*”|[^#])*+)(.*)$', line)[0]
        lines.append(tag("span.line", code, tag("i", comment) if comment else None, "\n"))
    doubts = declarations.faults
    return trouble("The file has warnings.", doubts) if doubts else None, tag("pre.source", lines)
