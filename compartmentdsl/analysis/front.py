"""The speed of an invasion, measured from a run."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..diagnostics import Diagnostic, ModelError, error, listing, suggest
from ..solvers.driver import Simulation
from ..solvers.plan import STOCHASTIC, Plan
from ..solvers.plan import plan as planned
from ..solvers.programs import Programs
from ..system.values import Values
from ..tables.arrays import Floats
from .results import Front

_ROWS = 100
_FEWEST_ROWS = 8
_STILL = 1e-6  # of a cell; the solver's error moves a front that stands still by less
_UNSETTLED = 0.02


class Track(NamedTuple):
    """`side` is 1 for a front on the upper side of the compartment, and -1 for one on the lower."""

    name: str
    axis: str
    side: int
    t: Floats
    profiles: Floats  # by time and cell
    positions: Floats  # not a number while there is no front

    @property
    def late(self) -> slice:
        """The last quarter of the run."""
        return slice(3 * (len(self.t) - 1) // 4, None)

    def pace(self, rows: slice) -> float:
        return self.side * float(np.polyfit(self.t[rows] - self.t[rows][0], self.positions[rows], 1)[0])


def spatial_axes(values: Values, name: str) -> list[str]:
    """Those along which this compartment could have a front. Where something diffuses, age is not among them."""
    system = values.system
    if name not in system.compartments:
        hint = suggest(name, system.compartments) or f"the compartments are {listing(system.compartments)}"
        raise error("E609", f"there is no compartment `{name}`", None, hint)
    axes = system.axes_of(name)
    if not axes:
        hint = "a front moves along an axis such as `dim x = 0 to 100 cells 1000`"
        raise error("E609", f"`{name}` has no continuous axis", system.compartments[name].span, hint)
    diffused = {movement.axis for movement in system.movements if movement.kind == "diffuse"}
    drifted = {movement.axis for movement in system.movements}
    return [a for a in axes if a in diffused] or [a for a in axes if a not in drifted] or list(axes)


def front(
    programs: Programs, values: Values, name: str, flags: dict[str, Any], progress: Callable[[float], None] | None
) -> tuple[Front, list[Diagnostic]]:
    """`flags` are those of a run, and its warnings come with the result."""
    from .leading_edge import linear_speed

    plan = _plan(programs, values, name, flags)
    if len(plan.times) < _FEWEST_ROWS:
        message = f"a pace cannot be measured from {len(plan.times)} rows"
        raise error("E609", message, None, "run for longer, or give a shorter `--every`")
    simulation = Simulation(programs, values, plan, progress)
    simulation.finish(threads=None)
    stepper = simulation.stepper
    track, *others = _tracks(values, name, plan.times, stepper.rows.reshape(-1, *plan.layout.shapes[name]))
    speed, width = track.pace(track.late), values.params[values.system.dims[track.axis].width.name]
    if abs(speed) * (track.t[-1] - track.t[track.late][0]) < _STILL * width:
        speed = 0.0
    linear, why = linear_speed(stepper.values, stepper.vector(stepper.run.y), track, speed)
    notes = [*_measuring(values, track, others, speed), *why]
    return Front(speed=speed, linear_speed=linear, notes=notes, _working=track), simulation.warnings


def _plan(programs: Programs, values: Values, name: str, flags: dict[str, Any]) -> Plan:
    spatial_axes(values, name)
    plan = planned(values, programs.memo, select=[name], **flags)
    if plan.method in STOCHASTIC:
        raise error("E609", f"a front is measured from densities, which `{plan.method}` does not have")
    every = (plan.times[-1] - values.start) / _ROWS
    if flags["every"] is not None or not every:
        return plan
    if plan.step:
        every = math.ceil(every / plan.step) * plan.step
    return planned(values, programs.memo, select=[name], **flags | {"every": every})


def _tracks(values: Values, name: str, t: Floats, array: Floats) -> list[Track]:
    """The front to report, and then that on the other side, if there is one."""
    system, spatial = values.system, spatial_axes(values, name)
    dims = system.definition(system.shown(name)).dims
    array = array.sum(axis=tuple(at for at, dim in enumerate(dims, 1) if dim not in spatial))
    for dim in set(system.axes_of(name)).difference(spatial):
        array = array * values.params[system.dims[dim].width.name]
    faults = []
    for axis in spatial:
        profiles = array.max(axis=tuple(at for at, dim in enumerate(spatial, 1) if dim != axis))
        try:
            return _sides(values, Track(name, axis, 1, t, profiles, t))
        except ModelError as fault:
            faults.append(fault)
    raise faults[0]


def _sides(values: Values, blank: Track) -> list[Track]:
    name, axis, _, t, profiles, _ = blank
    highest = profiles.max(axis=1)
    if not highest[-1] > 1e-4 * highest.max() or highest[-1] < 0.5 * highest[blank.late][0]:
        message = f"`{name}` has no front: its highest value has fallen to {highest[-1]:g} by t = {t[-1]:g}"
        raise error("E609", message, None, "it is dying out; if it retreats to the end first, use a shorter `--until`")
    tracks = [blank._replace(side=side, positions=_positions(values, blank, side, 0.5)) for side in (1, -1)]
    first = min(int(np.argmax(np.append(np.isfinite(track.positions), True))) for track in tracks)
    if first == len(t):
        message = f"`{name}` has no front: at each end of `{axis}` it always has half its highest value or more"
        raise error("E609", message, None, f"start it in one part of the axis, as in `if {axis} < 10 then 1 else 0`")
    low, high = (values.params[end.name] for end in values.system.dims[axis].ends)
    rooms = np.nan_to_num([high - tracks[0].positions[first], tracks[1].positions[first] - low])
    if rooms[1] > 1.5 * rooms[0] and not values.system.dims[axis].periodic:
        tracks.reverse()
    if (ended := _end(values, tracks[0], first)) is not None:
        message = f"the front of `{name}` has reached the end of `{axis}` by t = {ended:g}"
        raise error("E609", message, values.system.dims[axis].span, "use a shorter `--until`, or a longer axis")
    return [track for track in tracks if _end(values, track, first) is None]


def _positions(values: Values, track: Track, side: int, share: float) -> Floats:
    """At each time, the outermost point at which the profile is this share of its highest value."""
    dim, centres = values.system.dims[track.axis], values.centres(track.axis)
    width, found = values.params[dim.width.name], np.full(len(track.t), math.nan)
    for row, profile in enumerate(track.profiles[:, ::side]):
        turn = int(np.argmin(profile)) + 1 if dim.periodic else 0  # a ring is cut where it is emptiest
        profile, level = np.roll(profile, -turn), share * profile.max()
        if level > 0 and profile[-1] < level:
            at = np.flatnonzero(profile >= level)[-1]
            cells = turn + at + (profile[at] - level) / (profile[at] - profile[at + 1])
            found[row] = centres[::side][0] + side * width * cells
    if dim.periodic:
        found[np.isfinite(found)] = np.unwrap(found[np.isfinite(found)], period=width * len(centres))
    return found


def _end(values: Values, track: Track, first: int) -> float | None:
    """When the front came to the end of the axis, if it is there late in the run.

    One that is within its own width of the end counts: it runs up to a closed edge, and stops short of a deadly one.
    """
    dim = values.system.dims[track.axis]
    is_there = ~np.isfinite(track.positions)
    if not dim.periodic:
        room = np.abs(values.params[dim.ends[track.side > 0].name] - track.positions)
        is_there |= ~(room > 2 * np.abs(_positions(values, track, track.side, 0.1) - track.positions))
    if not is_there[track.late].any():
        return None
    free = np.flatnonzero(~is_there[: track.late.start + int(np.argmax(is_there[track.late]))])
    return float(track.t[free[-1] + 1 if len(free) else first])


def _measuring(values: Values, track: Track, others: list[Track], speed: float) -> list[str]:
    name, axis, side, t, profiles, positions = track
    notes = [
        f"The speed is that of the {'highest' if side > 0 else 'lowest'} `{axis}` at which `{name}` is half its "
        f"highest value, from t = {t[track.late][0]:g} to {t[-1]:g}."
    ]
    system = values.system
    if rest := [dim for dim in system.definition(system.shown(name)).dims if dim not in spatial_axes(values, name)]:
        notes.append(f"`{name}` is added up over {listing(rest)}.")
    width = values.params[system.dims[axis].width.name]
    slack = _UNSETTLED * abs(speed) + 0.1 * width / (t[-1] - t[track.late][0])
    before = slice((len(t) - 1) // 2, track.late.start + 1)
    if np.isfinite(positions[before]).all() and abs(track.pace(before) - speed) > slack:
        notes.append(f"The pace has not settled: it was {track.pace(before):g} in the quarter before. Run for longer.")
    for other in others:
        if abs(other.pace(other.late) - speed) > slack:
            notes.append(f"On its other side, `{name}` gains ground at {other.pace(other.late):g}.")
    if not system.discrete and np.abs(np.diff(profiles[-1])).max() > 0.25 * profiles[-1].max():
        notes.append("The front is only a few cells wide, so its speed may depend on them. Try more cells.")
    return notes
