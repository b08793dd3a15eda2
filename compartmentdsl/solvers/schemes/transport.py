"""A run by one of the transport schemes: the length of each step, and the state that it leads to."""

from __future__ import annotations

import math

import numpy as np

from ...tables.arrays import Floats
from ..stepper import Stepper
from ..times import grid
from .characteristics import Characteristics
from .differences import Box, LaxWendroff, Upwind
from .pace import Pace
from .richardson import Extrapolated
from .scheme import Scheme
from .stability import Guard, Limit
from .terms import Split, Terms

_SCHEMES: dict[str, type[Scheme]] = {
    "upwind": Upwind,
    "lax-wendroff": LaxWendroff,
    "box": Box,
    "characteristics": Characteristics,
}
_LOOKS = 400  # times at which a speed that changes is looked at beforehand


class Transport:
    def __init__(self, stepper: Stepper) -> None:
        self._stepper, values, memo, method = stepper, stepper.values, stepper.programs.memo, stepper.plan.method
        if "split" not in memo:
            memo["split"] = Split(values.system)
        self._terms = terms = Terms(memo["split"], values)
        terms.past = stepper.run.past
        self._scheme: Scheme = _SCHEMES[method](terms) if method in _SCHEMES else Extrapolated(terms, memo)
        is_explicit, step = method not in ("box", "characteristics"), stepper.plan.step
        self._end = t = values.start
        z = values.initial.take(terms.order)
        self._fastest = self._foreseen(z)
        self._guard = Guard(stepper) if is_explicit and step else None
        self._pace = grid(t, step) if step else Pace(stepper, terms, self._fastest, is_explicit)
        usual = self._pace.grid if isinstance(self._pace, Pace) else self._pace
        self._scheme.begin(t, z, usual.stride / usual.divisor)

    def step(self) -> tuple[float, Floats]:
        stepper, run, terms = self._stepper, self._stepper.run, self._terms
        terms.past = run.past
        if run.t < self._end:
            self._scheme.back_to(run.t)
        if stepper.values is not terms.values:
            self._scheme.use(stepper.values)
        z = stepper.vector(run.y).take(terms.order)
        if self._guard:
            self._guard.check(self._courant(run.t, z))
        self._end = self._pace.end(run.t, z) if isinstance(self._pace, Pace) else self._pace.after(run.t, run.stop)
        new = np.empty(len(z))
        new[terms.order] = self._scheme.step(run.t, self._end, z)
        return self._end, new

    def _foreseen(self, z: Floats) -> float:
        """A run that starts in winter must not stride through the spring."""
        run, values = self._stepper.run, self._stepper.values
        looks = 1 if self._terms.split.speeds.is_constant or values.system.lags else _LOOKS
        shares = np.arange(looks) * (math.sqrt(5) - 1) / 2 % 1  # so that no season is always missed
        return max(self._terms.fastest(run.t + share * (run.until - run.t), z) for share in shares.tolist())

    def _courant(self, t: float, z: Floats) -> Limit:
        """Nobody may cross more than a cell in a step."""
        terms, speeds = self._terms, self._terms.split.speeds
        is_foreseen = not (speeds.reads_state or terms.values.system.events)
        rate = max(terms.fastest(t, z), self._fastest if is_foreseen else 0.0, 1e-300)
        band = max(zip(terms.bands, terms.speeds(t, z), strict=True), key=lambda pair: np.abs(pair[1]).max())[0]
        slack = 1e-9 if speeds.is_constant else 1e-3  # the greatest of a speed that changes is known only from samples
        other = "auto" if band.is_periodic else "characteristics"
        return Limit(1 / rate, slack, is_foreseen, f"the drift along `{band.axis}`", band.span, other)
