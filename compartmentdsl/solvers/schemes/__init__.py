"""The classical schemes for continuous axes. Python sequences each step over whole arrays, and kernels evaluate.

The native loop takes each step as handed to it, so rows, events and delays are those of every other method.
The modules are imported only by a run that needs them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from ...tables.arrays import Floats
from ..plan import TRANSPORT
from ..stepper import Stepper

if TYPE_CHECKING:
    from .stability import Guard

HANDED = ("adi", *TRANSPORT)
GUARDED = ("euler", "rk4", "adi")


class Unsolved(Exception):
    """The implicit equations of a step have no solution that iteration can find."""


class Stepping(Protocol):
    def step(self) -> tuple[float, Floats]:
        """The time at which the next step ends, and the state there."""


def scheme_of(stepper: Stepper) -> Stepping | None:
    """None for a method that the native loop steps by itself."""
    if stepper.plan.method not in HANDED:
        return None
    from .adi import Alternating
    from .fitness import check_fit
    from .transport import Transport

    check_fit(stepper.values, stepper.plan.method)
    return Alternating(stepper) if stepper.plan.method == "adi" else Transport(stepper)


def guard_of(stepper: Stepper) -> Guard | None:
    if stepper.plan.method not in GUARDED or not stepper.values.system.movements:
        return None
    from .stability import Guard

    return Guard(stepper)
