"""What the transport schemes have in common."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...system.values import Values
from ...tables.arrays import Floats
from . import Unsolved
from .terms import Terms

_MOST_ATTEMPTS = 400


class Scheme:
    def __init__(self, terms: Terms) -> None:
        self.terms = terms

    def begin(self, t: float, z: Floats, step: float) -> None:
        """Called once, with the usual length of a step."""

    def use(self, values: Values) -> None:
        """An event has changed the parameters."""
        self.terms.use(values)

    def back_to(self, t: float) -> None:
        """A `when` has cut the last step short."""

    def step(self, t: float, end: float, z: Floats) -> Floats:
        raise NotImplementedError

    def attempts(self) -> Iterator[int]:
        yield from range(_MOST_ATTEMPTS)
        raise Unsolved

    def has_settled(self, new: Floats, old: Floats, attempt: int) -> bool:
        """Each compartment is judged by its own size, unless it is mere rounding.

        What is not finite at once comes from the model, and is handed on for the run to trace.
        """
        if attempt == 0:
            return False
        size = np.maximum.reduceat(np.abs(new), self.terms.starts)
        change = np.maximum.reduceat(np.abs(new - old), self.terms.starts)
        if attempt > 2 and not np.isfinite(size).all():
            raise Unsolved
        return not (change > 1e-8 * size + (1e-14 * size.max() if attempt > 20 else 1e-300)).any()
