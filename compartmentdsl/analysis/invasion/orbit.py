"""The periodic orbit that a seasonal system settles to: a fixed point of the map over one period."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...diagnostics import RunError
from ...tables.arrays import Floats
from ..settling import Outcome

Turn = Callable[[Floats], Floats]

_DOUBLINGS = 11
_MEMORY = 40
_TOLERANCE = 2e-11


def orbit(turn: Turn, start: Floats, needed: Any) -> Outcome:
    """Extrapolation saves following a slow approach for thousands of periods. It keeps each conserved total."""
    state, everything = start, np.ones(len(start), dtype=bool)
    sizes = [np.abs(start[needed]).sum()]
    try:
        for doubling in range(_DOUBLINGS):
            for chosen in (everything, needed)[: 1 + (doubling > 1 and not needed.all())]:
                if (found := _fixed_point(turn, state, chosen)) is not None:
                    return Outcome("settles", found, ~chosen)
            for _ in range(2**doubling):
                state = turn(state)
                if np.abs(state[needed]).sum() > 1e30 * (sizes[0] or 1.0):
                    return Outcome("grows", state, everything)
            sizes.append(np.abs(state[needed]).sum())
    except RunError:
        return Outcome("grows", state, everything)
    steps = np.diff(sizes[-5:])
    return Outcome("grows" if (steps[1:] > 1.5 * steps[:-1]).all() and steps[0] > 0 else "cycles", state, everything)


def _fixed_point(turn: Turn, start: Floats, chosen: Any) -> Floats | None:
    """Anderson's (1965) acceleration. None unless it finds a point with no negative part that attracts."""
    state, image = start, turn(start)
    scale = np.maximum(np.abs(start), np.abs(image))
    scale = np.where(chosen, np.maximum(scale, 1e-6 * (scale.max() or 1.0)), np.inf)
    images, residuals = [], []
    try:
        for _ in range(60):
            images.append(image)
            residuals.append((image - state) / scale)
            if np.abs(residuals[-1]).max() < _TOLERANCE:
                return _if_attracting(turn, start, np.where(np.abs(image) < 1e-9 * scale, 0.0, image), scale, chosen)
            changes = np.diff(residuals[-_MEMORY:], axis=0).T
            weights = np.linalg.lstsq(changes, residuals[-1], rcond=1e-9)[0]
            state = np.where(chosen, image - np.diff(images[-_MEMORY:], axis=0).T @ weights, start)
            if (state < -1e-3 * np.abs(state).max()).any() or np.abs(state / scale).max() > 1e7:
                return None
            image = turn(state)
    except RunError:
        pass
    return None


def _if_attracting(turn: Turn, start: Floats, point: Floats, scale: Floats, chosen: Any) -> Floats | None:
    point = np.where(chosen, point, start)
    distance = np.abs((start - point) / scale).max()
    if distance < 1e-7:
        return point
    for share in (1.0, 1e-3):  # from where the run is, and from near by
        state = point + share * (start - point)
        for _ in range(6):
            state = turn(state)
        if np.abs((state - point) / scale).max() >= share * distance * (1 - 1e-7):
            return None
    return point if point.min() >= 0 else None
