"""Which method `auto` takes next, when the one in use asks for a change. It counts work, and never times it."""

from __future__ import annotations

from ..system.values import Values
from .native.record import Handle

DENSE_STATES = 250  # up to which the implicit method has dense factors, and is cheap
_WORTH_A_TRY = 40  # steps left at the limit of stability, for the stabilised method
_IMPLICIT_WORK = 60_000  # slopes, about what a run by the implicit method costs in a large model
_FILL = 20  # how much more it costs on a lattice, where its factors fill in
_REACH = 30.0  # a step times the fastest rate, below which stabilised steps are cheaper than implicit ones
_TIGHTEST = 1e-9  # rtol, below which rounding leaves stabilised steps little reach
_MOST_FAILURES = 4


class Choice:
    """Each return to a method makes the next change harder, so that they seldom take turns."""

    def __init__(self, values: Values, run: Handle) -> None:
        self._run, system, n = run, values.system, run.n
        self._steps = 300 + n * n // 40 if n <= DENSE_STATES else 10_000  # left, for the implicit method to pay
        is_lattice = len({m.axis for m in system.movements if m.kind == "diffuse"}) > 1
        self._work = _IMPLICIT_WORK * (_FILL if is_lattice else 1)
        may_stabilise = n > DENSE_STATES and not system.lags and run.rtol >= _TIGHTEST
        self._failures = 0 if may_stabilise else _MOST_FAILURES
        self._next_try = 0

    def settle(self) -> None:
        """There are to be no more changes."""
        self._steps, self._failures = 0, _MOST_FAILURES

    def patience(self, method: str) -> int:
        """What must be left to do for a method to ask for a change: steps, or for the stabilised one, slopes."""
        if method == "stabilised":
            return self._work
        return _WORTH_A_TRY if self._failures < _MOST_FAILURES else self._steps

    def after(self, method: str) -> str:
        run, may_stabilise = self._run, self._failures < _MOST_FAILURES
        if method == "stiff":
            self._steps = 8 * self._steps if run.mild else min(2 * self._steps, 50_000)
            self._work = min(8 * self._work, 2**50)
            return "stabilised" if run.reach else "explicit"
        if method == "stabilised":
            run.reach = _REACH if run.is_stiffer else 0.0
            self._failures, self._next_try = self._failures + (not run.is_stiffer), 2 * run.attempts
            return "stiff" if run.is_stiffer else "explicit"
        if not may_stabilise or (self._failures and run.until - run.t > self._steps * run.span):
            return "stiff"
        return "stabilised" if run.attempts >= self._next_try else "explicit"
