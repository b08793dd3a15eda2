"""All that a phase plane or a cobweb shows, worked out."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..analysis.results import Equilibrium
from ..analysis.steady.equilibria import equilibria
from ..analysis.steady.plane import NotClosed, Plane
from ..analysis.steady.stability import margins
from ..diagnostics import Diagnostic, ModelError, counted, error, listing, suggest
from ..present.figures.phase_plot import Portrait, window
from ..present.figures.plots import total_label
from ..present.figures.style import check_size, described
from ..present.table import Table
from ..solvers.programs import Programs
from ..system.values import Values
from ..tables.arrays import Floats
from .runs import traced

_FAR = 100  # times the reach of the run, past which an equilibrium would shrink it to a dot


def portrait(
    programs: Programs, values: Values, names: Sequence[str], until: Any = None
) -> tuple[Portrait, Sequence[Diagnostic]]:
    """With the warnings of its run."""
    if len(names) not in (1, 2) or not all(names):
        raise error("E402", "a phase plane needs one or two names", None, "write them as in `--phase S,I`")
    table, warnings, fault = traced(
        programs, values, until, list(dict.fromkeys(n.partition("[")[0].strip() for n in names))
    )
    if fault:
        raise fault
    names, labels, columns = zip(*(_column(table, name) for name in names), strict=True)
    if len(set(names)) < len(names):
        raise error("E402", f"a phase plane needs two different names, and has `{names[0]}` twice")
    path, is_map = np.column_stack(columns), values.system.discrete
    check_size(path)
    try:
        plane = Plane(values, programs.memo, names)
    except NotClosed as reason:
        if len(names) == 1:
            message = f"there is no {'cobweb' if is_map else 'phase line'} of `{names[0]}`: {reason}"
            raise error("E107", message, None, "give `--phase` two names, for the trajectory in their plane") from None
        note = f"This is only a projection of the trajectory, with no nullclines or arrows: {reason}."
        return Portrait(names, labels, path, is_map, None, [], [note]), warnings
    notes = [f"The conserved totals, as they are at the start, give {listing(plane.eliminated)}."] * bool(
        plane.eliminated
    )
    points = _equilibria(programs, values, plane, path, notes)
    return Portrait(names, labels, path, is_map, plane, points, notes), warnings


def _column(table: Table, name: str) -> tuple[str, str, Floats]:
    """The name as results spell it, the label of its axis, and its values."""
    system = table.values.system
    if name in table.layout.slices and (name in system.compartments or not table.dims(name)):
        return name, total_label(table, name), table.heads(name)[0]
    columns = table.columns()
    for at, column in enumerate(columns):
        if "".join(column.split()) == "".join(name.split()).replace('"', ""):
            return column, described(system, column), table.rows[:, at]
    own = [column for column in columns if column.partition("[")[0] == name.partition("[")[0].strip()]
    hint = suggest(name, own) or f"name one class, as in `{own[0]}`"
    raise error("E402", f"`{name}` is not a compartment, a class or a single value", None, hint)


def _equilibria(
    programs: Programs, values: Values, plane: Plane, path: Floats, notes: list[str]
) -> list[tuple[str, Floats]]:
    """Those to be marked. What is to be said of the others is added to the notes."""
    found: list[Equilibrium] = []
    is_complete = False
    if plane.is_whole:  # or their stability would speak of more than the plane
        with suppress(ModelError):
            steady = equilibria(values, programs.memo)
            found, is_complete = steady.equilibria, steady.complete
    if any(each.continuum for each in found):
        where = "the nullclines coincide" if len(plane.names) == 2 else "there is no change"
        notes.append(f"Where {where}, every point is an equilibrium. These are not marked.")
    points = [
        (_kind(each, plane.is_map), np.array([each.state[name] for name in plane.names]))
        for each in found
        if not each.continuum and each.state.keys() >= set(plane.names)
    ]
    reach = np.abs(path).max(axis=0)
    near = [item for item in points if (item[1] <= _FAR * np.where(reach > 0, reach, np.inf)).all()]
    if far := len(points) - len(near):
        notes.append(f"{counted(far, 'equilibrium lies', 'equilibria lie')} far outside the picture.")
    low, high = window(path, [point for _, point in near], True)
    if not found or (low < 0).any():
        near += plane.crossings(low, high, [point for _, point in near])
        is_complete = False
    if plane.is_tied:
        notes.append(
            f"A conserved total ties {listing(plane.names)}; the equilibria are those with its starting value."
        )
    if near and not is_complete:
        notes.append("The equilibria were found by a search, so there may be others.")
    return near


def _kind(found: Equilibrium, is_map: bool) -> str:
    beyond = margins(np.array([complex(*pair) for pair in found.eigenvalues]), is_map)
    return "saddle" if found.stability == "unstable" and beyond.min() < -1e-9 * beyond.max() else found.stability
