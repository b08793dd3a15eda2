"""R0 and its working."""

from __future__ import annotations

from collections.abc import Mapping

from ..analysis.classes import by_compartment
from ..analysis.invasion.generations import generations
from ..analysis.invasion.r0 import Working, reproduction
from ..analysis.results import Reproduction
from ..diagnostics import Fault, listing
from ..present.formulas.latex_notation import Latex
from ..solvers.programs import Programs
from ..system.values import Values
from .markup import Content, Html, joined, number, prose, table, tag
from .mathml import math

R0 = Html("<i>R</i><sub>0</sub>")
_MOST_ROWS = 16
_LONGEST_FORMULA = 160  # characters that are typeset; a longer one is given as text, which can wrap


def found_r0(programs: Programs, values: Values, in_full: bool) -> Reproduction:
    analysis = generations(values, programs.memo)
    try:
        return reproduction(analysis, values, in_full, in_full, None, None)
    except Fault as fault:
        if not in_full:
            raise
        found = reproduction(analysis, values, False, False, None, None)
        found.notes.append(f"There is no formula and there are no elasticities: {fault.diagnostics[0].message}.")
        return found


def working(values: Values, found: Reproduction) -> Html:
    steps: Working = found._working
    is_epidemic = steps.structure.is_epidemic
    terms = [math("R_0"), _formula(found), tag("span", " = ", tag("strong", number(found.R0)))]
    members = joined([", " * bool(at), tag("code", name)] for at, name in enumerate(found.infected))
    state = found.infection_free_state
    parts: dict[str, Content] = {
        "Infected compartments" if is_epidemic else "Population": tag("p", members),
        "New infections" if is_epidemic else "Births": _new(steps),
        "Infection-free state" if is_epidemic else "Empty state": (
            (is_epidemic or any(state.values())) and _state(values, state)
        )
        or None,
        "Next-generation matrix": _matrix(steps),
        "Parts that do not reach each other": _blocks(found),
    }
    return joined(
        tag("div.result", terms),
        tag("p", _meaning(found, is_epidemic)),
        tag("div.arrays", (tag("div", tag("h3", title), part) for title, part in parts.items() if part)),
        _elasticities(found.elasticity),
        [tag("h3", "Notes"), tag("ul", (tag("li", prose(note)) for note in found.notes))] if found.notes else None,
    )


def _formula(found: Reproduction) -> Content:
    if not found.formula or not found.latex or found.formula == number(found.R0):
        return None
    if len(found.formula) > _LONGEST_FORMULA:
        return tag("code", f"= {found.formula}")
    return math(f"{{}}= {found.latex}")


def _meaning(found: Reproduction, is_epidemic: bool) -> Content:
    who = "a small outbreak" if is_epidemic else "a small population"
    if found.kind == "periodic":
        meaning = "The rates repeat, and this is the threshold over a whole period."
    elif is_epidemic:
        meaning = "This is the number of cases that a typical case causes, at the infection-free state."
    else:
        meaning = (
            "This is the net reproductive number: the offspring that one newborn leaves while the population is small."
        )
    side = "It is at the threshold of 1."
    if abs(found.R0 - 1) > 1e-6:
        side = f"It is above 1, so {who} grows." if found.R0 > 1 else f"It is below 1, so {who} dies out."
    side = side.removesuffix(".") + " (under the assumptions in the notes)" * bool(found.notes) + "."
    start = f" At the starting state the number is {number(found.R_start)}." if found.R_start is not None else ""
    return f"{meaning} {side}{start}"


def _new(steps: Working) -> Html | None:
    latex, rows = Latex(steps.structure.values.system), dict[tuple[Html, Html], None]()
    for flow in steps.structure.new:
        ends = (" + ".join(latex.name(end.ref.name) for end in side) for side in (flow.sources, flow.targets))
        law = ["prob rest"] if flow.kind == "rest" else [f"{flow.kind} ", math(latex.text(flow.written or flow.law))]
        rows[joined(math(r" \to ".join(ends))), joined(law)] = None
    return table([], rows) if rows else None


def _state(values: Values, state: Mapping[str, float]) -> Html:
    state = by_compartment(values, state, _MOST_ROWS)
    return table([], ([tag("code", name), number(value)] for name, value in state.items()), [1])


def _matrix(steps: Working) -> Content:
    if steps.matrix is None or len(steps.matrix) < 2:
        return None
    names = [tag("code", name) for name in steps.entry_states]
    rows = ([name, *(f"{value:.4g}" for value in row)] for name, row in zip(names, steps.matrix, strict=True))
    said = tag("p.remark", "What one in the column gives rise to in the row. ", R0, " is its largest eigenvalue.")
    return table(["", *names], rows, range(1, len(names) + 1)), said


def _blocks(found: Reproduction) -> Content:
    blocks = sorted(found.blocks, key=lambda block: -block.R0)
    rows = [[prose(listing(block.states, 4)), number(block.R0)] for block in blocks[:_MOST_ROWS]]
    return [table(["states", R0], rows, [1]), _more(len(blocks))] if len(blocks) > 1 else None


def _more(count: int) -> Content:
    said = f"These are the largest {_MOST_ROWS} of {count:,}; `pop r0 --sensitivity --json` gives all."
    return tag("p.remark", prose(said)) if count > _MOST_ROWS else None


def _elasticities(slopes: Mapping[str, float | None] | None) -> Content:
    if not slopes:
        return None
    idle = [name for name, slope in slopes.items() if slope is not None and abs(slope) < 5e-5]
    ranked = sorted(
        (n for n in slopes if n not in idle), key=lambda name: ("[" in name, -round(abs(slopes[name] or 0), 4))
    )
    widest = max((abs(slopes[name] or 0) for name in ranked), default=0.0)

    def row(name: str, slope: float | None) -> list[Content]:
        if slope is None:
            return [tag("code", name), "none", None]
        bar = tag("div.up" if slope > 0 else "div.down", style=f"width:{50 * abs(slope) / widest:.1f}%")
        return [tag("code", name), f"{slope:+.4f}".replace("-", "−"), tag("div.bar", bar)]

    unseen = [name for name in idle if "[" not in name]
    return (
        tag("h3", "Elasticities"),
        tag("p", "The per cent by which ", R0, " changes for each per cent of a parameter, when the change is small."),
        table([], (row(name, slopes[name]) for name in ranked[:_MOST_ROWS]), [1]),
        _more(len(ranked)),
        tag("p.remark", prose(f"It is 0, to four decimals, for {listing(unseen, 20)}.")) if unseen else None,
    )
