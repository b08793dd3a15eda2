"""The text that each analysis prints."""

from __future__ import annotations

import heapq
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter

from ..analysis.classes import by_compartment
from ..analysis.dials import Dial
from ..analysis.invasion.r0 import Working
from ..analysis.results import Bifurcations, Equilibria, Growth, Report, Reproduction
from ..diagnostics import counted, printable
from ..system.values import Values
from .formulas.notation import as_text
from .summary import aligned, heading, number

_ROWS = 20
_WIDTH = 100


def _shown(value: float | None) -> str:
    return "none" if value is None else number(value)


def page(values: Values, result: Report, *sections: Sequence[str]) -> str:
    notes = [
        line
        for note in result.notes
        for line in textwrap.wrap(printable(note), _WIDTH, initial_indent="  - ", subsequent_indent="    ")
    ]
    parts = [[heading(values)], *sections, ["Notes", *notes] if notes else []]
    return "\n\n".join("\n".join(part) for part in parts if part)


def _table(
    title: str, rows: Sequence[Sequence[str]], right: Sequence[int] = (), head: Sequence[str] = (), count: int = 0
) -> list[str]:
    """No more than fits on a screen. `count` is that of all the rows, if only the first are given."""
    if not rows:
        return []
    count = count or len(rows)
    more = [f"  and {count - _ROWS:,} more; `--json` has all"] * (count > _ROWS)
    return [title, *aligned([*([head] if head else []), *rows[:_ROWS]], right), *more]


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6:,} more" if len(names) > 6 else "")


def _elasticities(title: str, slopes: Mapping[str, float | None] | None) -> list[str]:
    ranked = sorted((slopes or {}).items(), key=lambda item: ("[" in item[0], -abs(item[1] or 0)))
    return _table(title, [(name, "none" if slope is None else f"{slope:+.4f}") for name, slope in ranked], right=[1])


def _classes(
    title: str, head: Sequence[str], first: Mapping[str, float] | None, second: Mapping[str, float] | None
) -> list[str]:
    if not first or len(first) < 2:
        return []
    names = list(first) if len(first) <= _ROWS else [n for n, _ in heapq.nlargest(_ROWS, first.items(), itemgetter(1))]
    rows = [(name, f"{first[name]:.4g}", f"{second[name]:.4g}" if second else "none") for name in names]
    return _table(title + ", the largest first" * (len(first) > _ROWS), rows, (1, 2), ["", *head], len(first))


def r0_report(values: Values, result: Reproduction) -> str:
    working: Working = result._working
    system, is_epidemic = working.structure.values.system, working.structure.is_epidemic
    lead = [f"R0 = {number(result.R0)}" + ("" if is_epidemic else "  (the net reproductive number)")]
    lead += [printable(f"   = {result.formula}")] * bool(result.formula)
    lead += [f"R_start = {_shown(result.R_start)}  (at the starting state)"]
    if working.critical:
        lead.append(printable(f"Critical {working.critical} = {_shown(result.critical)}  (where R0 = 1)"))
    if working.types:
        lead.append(
            printable(f"Type-reproduction number of {', '.join(working.types)} = {_shown(result.type_reproduction)}")
        )
    flows = {
        (
            f"{flow.name}:" if flow.name else "",
            " -> ".join(" + ".join(end.ref.name for end in side) for side in (flow.sources, flow.targets)).strip(),
            "prob rest" if flow.kind == "rest" else f"{flow.kind} {as_text(system, flow.written or flow.law)}",
        ): None
        for flow in working.structure.new
    }
    named = any(row[0] for row in flows)
    reference = by_compartment(values, result.infection_free_state, _ROWS)
    matrix = (
        []
        if working.matrix is None
        else [[name, *map(number, row)] for name, row in zip(working.entry_states, working.matrix, strict=True)]
    )
    blocks = [(f"R0 = {number(block.R0)}", _some(block.states)) for block in sorted(result.blocks, key=lambda b: -b.R0)]
    who = (
        ("Shares of the cases in the long run", ("is infected", "infects"))
        if is_epidemic
        else ("Shares of the births", ("is born", "breeds"))
    )
    return page(
        values,
        result,
        lead,
        [f"{'Infected' if is_epidemic else 'Population'}: {', '.join(result.infected)}"],
        _table("New infections" if is_epidemic else "Births", [row[not named :] for row in flows]),
        _table(
            "Infection-free state" if is_epidemic else "Empty state",
            [(n, number(v)) for n, v in reference.items()],
            [1],
        )
        * (is_epidemic or any(reference.values())),
        _table(
            "Next-generation matrix (what one in the column gives rise to in the row)",
            matrix,
            range(1, len(matrix) + 1),
            ["", *working.entry_states],
        ),
        _classes(*who, result.who_is_infected, result.who_infects),
        _table("Blocks", blocks) * (len(blocks) > 1),
        _elasticities("Elasticities (per cent of R0 for each per cent of the parameter)", result.elasticity),
    )


def growth_report(values: Values, result: Growth) -> str:
    unit = values.system.unit
    rows = [
        ("rate", _shown(result.rate) + (f" per {unit.removesuffix('s')}" if unit and result.rate is not None else "")),
        ("factor", _shown(result.factor)),
    ]
    times = {"generation time": result.generation_time}
    if result.rate:
        times = {"doubling time" if result.rate > 0 else "halving time": math.log(2) / abs(result.rate)} | times
    rows += [(name, f"{number(time)} {unit or ''}") for name, time in times.items() if time is not None]
    rows += [("damping ratio", number(result.damping_ratio))] if result.damping_ratio else []
    if values.system.discrete and result.period and result.irreducible is not None:
        rows.append(
            (
                "matrix",
                f"imprimitive, with period {result.period}"
                if result.period > 1 and result.irreducible
                else "primitive"
                if result.irreducible
                else "reducible",
            )
        )
    title = "Growth of a small outbreak" if result._working.is_epidemic else "Growth of a small population"
    return page(
        values,
        result,
        _table(title, rows),
        _classes(
            "Stable structure", ("share", "reproductive value"), result.stable_distribution, result.reproductive_value
        ),
        _elasticities("Elasticities (per cent of the factor for each per cent of the parameter)", result.elasticity),
    )


def _state_rows(values: Values, states: Iterable[Mapping[str, float]]) -> list[list[str]]:
    """A column for each state."""
    columns = [by_compartment(values, state, _ROWS) for state in states]
    return [[name, *(number(column[name]) for column in columns)] for name in (columns[0] if columns else ())]


def equilibria_report(values: Values, result: Equilibria) -> str:
    found = result.equilibria
    sections = [
        [
            counted(len(found), "equilibrium", "equilibria")
            + (", and there are no others" if result.complete and found else " found" * (not result.complete))
        ]
    ]
    for at in range(0, min(len(found), 4 * 5), 5):
        some = found[at : at + 5]
        leading = [each.eigenvalues[0] if each.eigenvalues else None for each in some]
        rows = [
            ["", *(each.stability + " (continuum)" * each.continuum for each in some)],
            *_state_rows(values, [each.state for each in some]),
            [
                "leading eigenvalue",
                *("none" if z is None else f"{z[0]:.4g}" + (f" ± {abs(z[1]):.4g}i" if z[1] else "") for z in leading),
            ],
        ]
        sections.append(aligned(rows, range(1, 6)))
    return page(values, result, *sections, [f"  and {len(found) - 20} more; `--json` has all"] * (len(found) > 20))


def branch_report(dial: Dial, result: Bifurcations) -> str:
    values, name = dial.values, printable(dial.name)

    def where(state: Mapping[str, float]) -> str:
        return _some([f"{key} = {number(value)}" for key, value in by_compartment(values, state, _ROWS).items()])

    points = [(point.kind, f"{name} = {number(point.value)}", where(point.state)) for point in result.points]
    curves = []
    for count, branch in enumerate(result.branches, 1):
        present = list(dict.fromkeys(key.partition("[")[0] for key, column in branch.states.items() if any(column)))
        words = [
            (word, value)
            for word, value in zip(branch.stability, branch.values, strict=True)
            if word != "neutral" or set(branch.stability) == {word}
        ]
        turns = [(word, value) for at, (word, value) in enumerate(words) if not at or word != words[at - 1][0]]
        ends = [branch.values[0], *(value for _, value in turns[1:]), branch.values[-1]]
        stretches = [
            f"{word} from {number(a)} to {number(b)}" for (word, _), a, b in zip(turns, ends, ends[1:], strict=False)
        ]
        curves.append((str(count), _some(present) or "empty", "; ".join(stretches)))
    return page(
        values,
        result,
        _table("Bifurcations", points) or ["No bifurcation in this range."],
        _table(f"Curves of equilibria, by {name}", curves),
    )
