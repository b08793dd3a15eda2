"""A state that both branches of an `if` push towards its threshold. No step is short enough to follow it there."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..compiler.kernel import Bound
from ..system.thresholds import Ramp, gap_of, is_awaited, terms
from ..tables.arrays import Floats
from .stepper import Stepper

_LOOK_AHEAD = 1e-4  # of the length of the run
_RESOLVED = 1e-3  # the tolerance, as a part of a ramp's width: Newton's method must see where on it a state is


def slide(stepper: Stepper) -> bool:
    """If the run is caught on a threshold, go on with a ramp in its place, and by the stiff method."""
    if stepper.plan.method not in ("auto", "stiff") or not stepper.original.jumps:
        return False
    with np.errstate(all="ignore"):
        return _Probe(stepper).soften()


class _Probe:
    """A point is the state, and then the time."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper, run = stepper, stepper.run
        assert stepper.original.jumps
        self._switches, kernel = stepper.original.jumps
        self._kernel, self._rhs = Bound(kernel, stepper.values), Bound(stepper.programs.rhs, stepper.values)
        self._slices = list(self._kernel.layout.slices.values())[: len(self._switches)]
        self._length = run.until - stepper.values.start
        self._sharp = np.ones(self._kernel.layout.size // 2, dtype=bool)
        for ramp in stepper.ramps:
            self._sharp[self._slices[self._switches.index(ramp.switch)]] = False

    def _branches(self, point: Floats) -> Floats:
        return self._kernel(point[-1], point, self._stepper.run.past)[: len(self._sharp)]

    def _gaps(self, point: Floats) -> Floats:
        return self._kernel(point[-1], point, self._stepper.run.past)[len(self._sharp) :]

    def _slope(self, point: Floats) -> Floats:
        return np.append(self._rhs(point[-1], point, self._stepper.run.past), 1.0)

    def soften(self) -> bool:
        stepper, run = self._stepper, self._stepper.run
        here = np.append(stepper.vector(run.y), run.t)
        sides, slope = self._branches(here), self._slope(here)

        def crossed(point: Floats) -> Any:
            return (np.abs(self._branches(point) - sides) > 0) & self._sharp

        time = _first(lambda time: bool(crossed(here + time * slope).any()), _LOOK_AHEAD * self._length)
        if time is None:
            return False
        across = here + time * slope
        back = self._slope(across)
        moment = max(1e-10 * self._length, 1e4 * math.ulp(run.t))
        caught = crossed(across) & ~crossed(across + 100 * moment * back)
        if not caught.any():
            return False
        relative = min(max(10 * stepper.plan.rtol, 1e-10), 1e-6)
        jolt = moment * np.abs(back - slope)
        ramps = [
            Ramp(switch, relative, self._width(across, jolt, relative, where, caught))
            if len(terms(stepper.values.system, gap_of(switch))) == 1
            else Ramp(switch, relative, 0.0)
            for switch, where in zip(self._switches, self._slices, strict=True)
            if caught[where].any()
        ]
        if any(is_awaited(stepper.original.system, ramp.switch) for ramp in ramps):
            return False
        stepper.soften(ramps, relative * _RESOLVED)
        for name in stepper.values.system.states_read(*(ramp.switch for ramp in ramps)):
            self._spare_zeros(stepper.values.states.slices[name], across, jolt)
        return True

    def _width(self, point: Floats, jolt: Floats, relative: float, where: slice, caught: Any) -> float:
        """How far a gap moves with the states, as a power of ten, so that like runs share their code."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (8, len(point)))
        change = jolt + relative * np.abs(np.append(point[:-1], 0.0))
        moved = [np.abs(self._gaps(point + sign * change) - self._gaps(point))[where][caught[where]] for sign in signs]
        return float(10.0 ** np.ceil(np.log10(np.nanmax(moved) + 1e-280)))

    def _spare_zeros(self, where: slice, point: Floats, jolt: Floats) -> None:
        """A compartment that is held at zero needs no relative accuracy there."""
        least, held = self._stepper.vector(self._stepper.run.least), np.abs(point[where]) < jolt[where]
        if held.any():
            self._stepper.run.has_spared = 1
            least[where] = np.maximum(least[where], 0.01 * _RESOLVED * jolt[where][held].min())


def _first(holds: Callable[[float], bool], most: float) -> float | None:
    """The least time at which something holds, if that is not past `most`."""
    low, high = 0.0, most
    if not holds(high):
        return None
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
