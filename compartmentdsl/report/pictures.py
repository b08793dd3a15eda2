"""The figures of `pop plot`."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..analysis.steady.plane import natural_plane
from ..diagnostics import Diagnostic, Fault, error, span_of
from ..present.figures import style
from ..present.figures.phase_plot import Portrait, draw_portrait
from ..present.figures.plots import draw_run
from ..present.figures.scenario_plot import compared, draw_side_by_side
from ..solvers.programs import Programs
from ..system.values import Values
from .portraits import portrait
from .runs import BASELINE, in_scenario, pictured


class Request(NamedTuple):
    phase: Sequence[str] | None
    cobweb: bool
    scenarios: bool
    until: Any
    select: Sequence[str] | None


def picture(
    programs: Programs, values: Values, scenario: str | None, asked: Request, figure: Any
) -> tuple[Any, Sequence[Diagnostic]]:
    """With the warnings of its runs. `scenario` is the one that the values already have."""
    is_portrait = asked.phase is not None or asked.cobweb
    if (asked.phase is not None) + asked.cobweb + asked.scenarios > 1:
        raise error("E402", "`phase`, `cobweb` and `scenarios` are three pictures", None, "ask for one at a time")
    if is_portrait and asked.select is not None:
        raise error("E402", "`select` does not go with a phase plane or a cobweb", None, "name its axes in `--phase`")
    if is_portrait:
        names = _stepped(programs, values) if asked.phase is None else asked.phase
        found, warnings = portrait(programs, values, names, asked.until)
        return _draw(values, found, style.new_figure(figure)), warnings
    if asked.scenarios:
        return _scenarios(programs, values, scenario, asked, figure)
    table, warnings, fault = pictured(programs, values, asked.until, asked.select)
    if fault:
        raise fault
    return draw_run(table, style.new_figure(figure)), warnings


def _stepped(programs: Programs, values: Values) -> Sequence[str]:
    if not values.system.discrete:
        raise error("E107", "a cobweb needs discrete time", None, "`--phase` with one name draws a phase line")
    if not (plane := natural_plane(values, programs.memo, counts=[1])):
        hint = "`--phase` takes one name for its own cobweb, or two for a phase plane"
        raise error(
            "E107", "a cobweb needs a map of one free compartment, with no delays, events or seasons", None, hint
        )
    return plane.names


def _draw(values: Values, found: Portrait, figure: Any) -> Any:
    figure.set_size_inches(6.4, 5.8)
    figure.set_layout_engine("constrained")
    draw_portrait(found, figure.add_subplot())
    if found.notes:
        notes = textwrap.fill(style.literal(" ".join(found.notes).replace("`", "")), 90)
        figure.supxlabel(notes, fontsize="small", color="0.3")
    return style.titled(figure, f"{values.system.title or values.system.name}: {found.kind}")


def _scenarios(
    programs: Programs, values: Values, scenario: str | None, asked: Request, figure: Any
) -> tuple[Any, Sequence[Diagnostic]]:
    if scenario:
        raise error("E402", f"the scenarios would be laid over `{scenario}`", None, "leave `--scenario` out")
    if not values.system.scenarios:
        raise error("E401", "the model has no scenarios", None, "add a line such as `scenario mild: beta = 0.1`")
    tables, warnings = {}, []
    for name in (BASELINE, *values.system.scenarios):
        try:
            model = (programs, values) if name == BASELINE else in_scenario(programs, values, name)
            tables[name], doubts, fault = pictured(*model, asked.until, asked.select)
            if fault:
                raise fault
        except Fault as failure:
            raise type(failure)(*_placed(name, failure.diagnostics)) from None
        warnings += _placed(name, doubts)
    if not compared(tables):
        raise error(
            "E402", "only compartments and single values can be compared", None, "select a `let` that is a `sum`"
        )
    return draw_side_by_side(tables, style.new_figure(figure)), warnings


def _placed(name: str, diagnostics: Sequence[Diagnostic]) -> list[Diagnostic]:
    where = f" (in the scenario `{name}`)" * (name != BASELINE)
    return [Diagnostic(each.code, each.message + where, span_of(each), each.help) for each in diagnostics]
