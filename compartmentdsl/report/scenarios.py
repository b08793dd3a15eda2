"""The runs of a report: each scenario, and all of them together."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any

from ..analysis.steady.plane import natural_plane
from ..diagnostics import Fault
from ..present.figures import plots
from ..present.figures.phase_plot import draw_portrait
from ..present.figures.scenario_plot import overlays
from ..present.figures.style import COLOURS
from ..present.table import Table
from ..solvers.programs import Programs
from ..system.values import Values
from .markup import Content, Html, attempt, joined, number, picture, prose, tag, trouble
from .parameters import settings
from .portraits import portrait
from .reproduction import R0, found_r0
from .runs import BASELINE, in_scenario, pictured

_MOST_PANELS, _MOST_LATER = 8, 4  # of the first run, and of each scenario after it
_MOST_COMPARED = 6


class Runs:
    """Scenarios are laid over the values as they are given, unless those are already a scenario's."""

    def __init__(self, programs: Programs, values: Values, scenario: str | None, until: Any) -> None:
        self._programs, self._values, self._until = programs, values, until
        self._first = scenario or BASELINE
        self._scenarios = {} if scenario else values.system.scenarios
        self._whole: dict[str, Table] = {}

    def section(self) -> Html:
        parts = [self._part(name) for name in (self._first, *self._scenarios)]
        return joined(parts, self._comparison() if len(self._whole) > 1 else None)

    def _part(self, name: str) -> Html:
        title = ["Scenario ", tag("code", name)] if name != BASELINE else "With the values above"
        heading = tag("h3", title) if self._scenarios or name != BASELINE else None
        return tag("div.run", heading, attempt("There is no run.", partial(self._run, name)))

    def _run(self, name: str) -> Content:
        programs, values, said = self._programs, self._values, list[Content]()
        if name in self._scenarios:
            programs, values = in_scenario(programs, values, name)
            said.append(settings(self._values, values))
            with suppress(Fault):  # the section on R0 says why
                said += [" ", R0, f" is {number(found_r0(programs, values, False).R0)}."]
        return tag("p", said) if said else None, attempt(
            "There is no run.", partial(self._outcome, name, programs, values)
        )

    def _outcome(self, name: str, programs: Programs, values: Values) -> Content:
        rows, warnings, fault = pictured(programs, values, self._until)
        troubles = [trouble("The run stopped early.", fault.diagnostics)] if fault else []
        troubles += [trouble("The run has warnings.", warnings)] if warnings else []
        if fault and (len(rows.t) < 2 or rows.chance):
            return troubles
        return troubles, attempt("There are no pictures.", partial(self._panels, name, programs, rows, not fault))

    def _panels(self, name: str, programs: Programs, rows: Table, is_whole: bool) -> Content:
        panels, most = plots.panels(rows), _MOST_PANELS if name == self._first else _MOST_LATER
        figures = [tag("figure", picture(panel, f"{what}, {name}")) for what, panel in panels[:most]]
        remarks = []
        if rows.chance:
            remarks.append(
                f"These are the {plots.ensemble_caption(rows)} of `{rows.chance.method}`, with seed {rows.chance.seed}."
            )
        if len(panels) > most:
            remarks.append(
                f"These are the first {most} of {len(panels)} pictures; `pop plot --select` draws any other."
            )
        if is_whole:
            self._whole[name] = rows
            figures.insert(
                1, attempt("There is no phase portrait.", partial(self._portrait, name, programs, rows.values))
            )
        return tag("div.panels", figures), tag("p.remark", prose(" ".join(remarks))) if remarks else None

    def _portrait(self, name: str, programs: Programs, values: Values) -> Content:
        if not (plane := natural_plane(values, programs.memo)):
            return None
        found, _ = portrait(programs, values, plane.names, self._until)
        drawn = picture(partial(draw_portrait, found), f"{found.kind} of {' and '.join(found.names)}, {name}")
        return tag("figure", drawn, tag("figcaption", prose(" ".join([f"The {found.kind}.", *found.notes]))))

    def _comparison(self) -> Html:
        drawn = dict(list(self._whole.items())[: len(COLOURS)])
        panels = overlays(drawn)
        figures = [tag("figure", picture(panel, f"{what} in each scenario")) for what, panel in panels[:_MOST_COMPARED]]
        remarks = [f"The first {len(drawn)} runs are drawn. "] * (len(drawn) < len(self._whole))
        remarks += [f"These are the first {len(figures)} of {len(panels)} quantities."] * (len(figures) < len(panels))
        return tag(
            "div.run",
            tag("h3", "The scenarios together"),
            tag("div.panels", figures),
            tag("p.remark", remarks) if remarks else None,
        )
