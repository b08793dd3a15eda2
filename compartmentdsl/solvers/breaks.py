"""The times at which the right-hand side is not smooth: its own jumps, and the echoes that delays carry forward.

A break is two neighbouring floating-point times. The solver steps to the left one, and starts afresh from the right.
"""

from __future__ import annotations

import heapq
import math

import numpy as np

from .plan import ADAPTIVE
from .programs import routines
from .stepper import Stepper

_ECHOES = 5  # each is one derivative smoother than the last, and the methods are of order 5
_MOST_WAITING = 2000
_CROWD = 100


class Breaks:
    def __init__(self, stepper: Stepper) -> None:
        self._stepper, run = stepper, stepper.run
        self._echoes: list[tuple[float, float, int]] = []
        self._jump: tuple[float, float] | None = None
        self._last, self._crowded, self._quiet = -math.inf, 0, 1e-6
        self._has_jumps = stepper.programs.switches is not None
        self._lags = stepper.lags.tolist() if run.remembered and not run.is_map else []
        if stepper.programs.switches:
            run.switch, run.switch_work = stepper.bind(stepper.programs.switches)
            self._find = routines("crossings").call["find_jump"]
            # Fixed steps stop only where they must, so that they give the scheme of the textbooks.
            self._cells = np.array([0.0, stepper.plan.method in ADAPTIVE, 0.0])
            self._cells_address = self._cells.ctypes.data

    def next(self) -> tuple[float, float]:
        run = self._stepper.run
        while self._echoes and self._echoes[0][1] <= run.t:
            _, right, depth = heapq.heappop(self._echoes)
            if not (self._echoes and self._echoes[0][1] == right):  # of those at one time, the roughest comes last
                self._echo(right, depth)
        if self._has_jumps and (self._jump is None or self._jump[1] <= run.t):
            if self._jump:
                self._echo(run.t, _ECHOES)
            self._jump = self._next_jump()
        never = (math.inf, math.inf)
        return min(self._jump or never, self._echoes[0][:2] if self._echoes else never)

    def disturbed(self) -> None:
        """The state or the parameters have just changed."""
        self._jump = None
        self._echo(self._stepper.run.t, _ECHOES + 1)

    def _next_jump(self) -> tuple[float, float]:
        run, start = self._stepper.run, self._stepper.run.t
        length = run.until - self._stepper.values.start
        self._crowded = self._crowded + 1 if start - self._last < 1e-9 * length else 0
        self._last = start
        if self._crowded > _CROWD:
            # Two sides that are equal for a while cannot be told apart by their bounds. Error control takes over there.
            start, self._crowded, self._quiet = start + self._quiet * length, 0, min(4 * self._quiet, 0.01)
        if start < run.until and self._find(self._stepper.address, start, run.until, self._cells_address):
            return run.jump_left, max(run.jump_right, math.nextafter(run.jump_left, math.inf))
        return math.inf, math.inf

    def _echo(self, t: float, depth: int) -> None:
        """`depth` is how many more times a break at t comes round."""
        if depth == 0 or (len(self._echoes) > _MOST_WAITING and depth < _ECHOES):
            return
        for lag in self._lags:
            if t + lag <= self._stepper.run.until + 1e-9 * lag:
                heapq.heappush(self._echoes, (*_reaching(t, lag, self._stepper.nudge), depth - 1))


def _reaching(t: float, lag: float, nudge: float) -> tuple[float, float]:
    """The last time that looks back to before t, and the first that does not, as the kernel rounds them."""
    margin = 4 * math.ulp(abs(t) + lag) + nudge
    left, right = t + lag - margin, t + lag + margin
    while left < (middle := left + (right - left) / 2) < right and right - left > 1e-25 * lag:
        left, right = (middle, right) if middle - lag + nudge < t else (left, middle)
    return left, right
