"""The Python side of the native loop: its memory, its method, and the changes that a run makes to either."""

from __future__ import annotations

import ctypes
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..compiler.kernel import Kernel, address_of, aligned
from ..compiler.lookups import HEADING, NUDGE, ROW_WIDTH, ROWS
from ..system.thresholds import Ramp, Triggers
from ..system.values import Values
from ..tables.arrays import Floats
from .choice import DENSE_STATES, Choice
from .native.record import Handle
from .plan import ADAPTIVE, DEFAULT_RTOL, Plan
from .programs import Programs, routines
from .times import grid

_NEXT_TO_NOTHING = 1e-290
_LARGE = 2000  # states
_FADED = 1e-8  # of its peak
_FED = 1e-4  # the same, for what may be fed by the feet of a cohort
_GRID_RTOL = 1e-6
_MILD = 30.0  # a step times the fastest rate, below which a model with drift is stepped explicitly
_SHORT_LAG = 1e-5  # of the length of the run
_SCHEMES = {  # the routines for a step, and for the polynomial through it
    "map": ("fixed", "iterate", "level"),
    "euler": ("fixed", "euler", "straight"),
    "implicit-euler": ("fixed", "implicit_euler", "straight"),
    "crank-nicolson": ("fixed", "crank_nicolson", "hermite"),
    "rk4": ("fixed", "rk4", "hermite"),
    "explicit": ("tsit5", "step", "dense"),
    "stabilised": ("stabilised", "step", "dense"),
    "stiff": ("radau", "step", "dense"),
}


class Stepper:
    def __init__(self, programs: Programs, values: Values, plan: Plan) -> None:
        self.programs, self.values, self.plan = programs, values, plan
        self.original = programs  # `programs` differs from it once there are ramps
        self.ramps: tuple[Ramp, ...] = ()
        self.run = run = Handle()
        self.address = ctypes.addressof(run)
        self._held: dict[str, Any] = {}  # whatever the record points to
        self._kernels: list[tuple[Kernel, int, Floats]] = []
        self.sparse: Any = None
        self.conditions: Sequence[slice] = ()  # where each `when` lies in `due`
        loop, n = routines("advance"), values.states.size
        self.advance = loop.call["advance"]
        self._memory = aligned(loop.source.VECTORS * n)
        self._base = address_of(self._memory)
        self._memory[:n] = values.initial
        self.rows = np.empty((len(plan.times), plan.layout.size))
        run.n, run.t, run.until = n, values.start, plan.times[-1]
        run.longest = run.lag = math.inf
        run.times, run.rows, run.p = address_of(plan.times), address_of(self.rows), address_of(values.vector)
        run.row_count, run.width = self.rows.shape
        run.rtol, run.atol, run.is_relative = plan.rtol, plan.atol or _NEXT_TO_NOTHING, plan.atol is None
        run.first_incidence, self._held["watched"], run.watched = self._watching()
        loop.call["begin"](self.address, self._base)
        if n > _LARGE and run.is_relative:
            fading = values.states.pack({name: name not in programs.multiplying for name in values.system.states})
            self.vector(run.fading)[:] = _FADED * run.rtol * fading
        if run.is_relative and programs.multiplying:
            self._beware()
        if values.system.movements and run.is_relative:
            self._suit_the_cells()
        if plan.step:
            run.origin, run.stride, run.divisor = grid(values.start, plan.step)
            run.is_map = plan.method == "map"
        if values.system.remembered:
            self._begin_past()
        self._bind_model()
        self._choice = Choice(values, run)
        self.use("explicit" if plan.method == "auto" else plan.method)

    def _beware(self) -> None:
        """How closely to follow what may be growing unseen. Cells, and very many classes, get about two digits."""
        run, movements = self.run, self.values.system.movements
        is_coarse = bool(movements) or run.n > _LARGE
        run.began, run.youth = run.t, (1e-3 if is_coarse else 2e-2) * (run.until - run.t)
        if not movements or any(m.kind == "diffuse" and m.compartment in self.programs.multiplying for m in movements):
            run.wariness = 70.0 if is_coarse else 500.0

    def _suit_the_cells(self) -> None:
        """The error of the grid is far larger than that of time, so dearer steps would gain nothing."""
        run, values = self.run, self.values
        if self.plan.rtol == DEFAULT_RTOL:
            run.rtol = _GRID_RTOL
        system, lines = values.system, []
        drifting = {system.dims[movement.axis].base for movement in system.movements if movement.kind == "drift"}
        for name, state in system.states.items():
            where, shape = values.states.slices[name], values.states.shapes[name]
            along = [at for at, dim in enumerate(state.dims) if system.dims[dim].base in drifting]
            for at in along:
                is_ring = system.dims[state.dims[at]].periodic
                lines.append((where.start, where.stop, shape[at], math.prod(shape[at + 1 :]), is_ring))
            if drifting and not along and name not in self.programs.multiplying:
                self.vector(run.fading)[where] = _FED * run.rtol
        if lines:
            run.line_count = len(self.point("lines", np.array(lines, dtype=np.int64)))
            self.point("near", np.zeros(run.n))
            # Drift holds explicit steps at their limit, but implicit ones gain only if they cross many cells.
            run.mild = _MILD

    def _bind_model(self) -> None:
        run = self.run
        run.rhs, run.rhs_work = self.bind(self.programs.rhs)
        run.rhs_piece, run.rhs_stages = self.programs.rhs.piece, self.programs.rhs.stages
        if observer := self.programs.observer(self.plan.names):
            run.has_observer = 1
            run.observe, run.observe_work = self.bind(observer)
            run.observe_piece, run.observe_stages = observer.piece, observer.stages
        if found := self.programs.triggers(self.plan.method in ADAPTIVE):
            self._follow(*found)

    def _follow(self, triggers: Triggers, kernel: Kernel) -> None:
        run, crossings = self.run, routines("crossings")
        slices = list(kernel.sizes(self.values)[1].slices.values())
        ends = [slices[count - 1].stop if count else 0 for count in itertools.accumulate(map(len, triggers[1:]))]
        run.conditions, run.equalities, run.gaps, run.levels, run.branch_gaps, run.followed = ends
        run.trigger, run.trigger_work = self.bind(kernel)
        run.locate, run.cuts = crossings.address["locate"], 0
        self.point("known", np.zeros(run.followed))
        self.point("samples", np.empty(crossings.source.SAMPLES * run.followed))
        self.point("probe", np.zeros(run.n + run.equalities - run.conditions))
        if not self.ramps:
            self.due = self.point("due", np.zeros(run.conditions))
            self.conditions = slices[: len(triggers.conditions)]

    def test(self) -> None:
        """Mark in `due` each `when` that has turned true since the last test or step."""
        if self.run.followed:
            routines("crossings").call["test"](self.address)

    def soften(self, ramps: Sequence[Ramp], rtol: float) -> None:
        """Go on with these ramps in the place of their switches. They are stiff, so the method is from now on."""
        run = self.run
        self.ramps += tuple(ramps)
        self.programs = self.original.softened(self.ramps)
        self._bind_model()
        if run.followed:
            routines("crossings").call["note"](self.address)
        run.rtol, run.restart, run.escapes, run.linear = min(run.rtol, rtol), 1, 0, None
        self._choice.settle()
        self.use("stiff")

    def _watching(self) -> tuple[int, Floats, int]:
        """Where the incidence counters start, and which states are not to fall below zero."""
        values, key = self.values, ("watched", self.values.sizes)
        if key not in self.programs.memo:
            system, free = values.system, {equation.target.name for equation in values.system.equations}
            watched = values.states.pack(
                {name: name in system.compartments and name not in free for name in system.states}
            )
            starts = [values.states.slices[c.name].start for c in system.counters if c.kind == "incidence"]
            self.programs.memo[key] = min(starts, default=values.states.size), watched, watched.ctypes.data
        found: tuple[int, Floats, int] = self.programs.memo[key]
        return found

    def stop_watching(self, name: str) -> None:
        watched = self._held["watched"].copy()
        watched[self.values.states.slices[name]] = 0
        self.point("watched", watched)

    def is_watching(self, name: str) -> bool:
        return bool(self._held["watched"][self.values.states.slices[name].start])

    def point(self, field: str, array: Any) -> Any:
        self._held[field] = array
        setattr(self.run, field, address_of(array))
        return array

    def bind(self, kernel: Kernel) -> tuple[int, int]:
        """The kernel's address, and that of memory for it, made ready for the present parameters."""
        work = aligned(kernel.sizes(self.values)[0] + 1)
        self._kernels.append((kernel, address := address_of(work), work))
        if kernel.program.prepare:
            kernel.prepare(0.0, None, self.run.p, address, None, None)
        return kernel.address, address

    def change_parameters(self, values: Values) -> None:
        self.values, self.run.p = values, address_of(values.vector)
        self.prepare()

    def prepare(self) -> None:
        for kernel, work, _ in self._kernels:
            if kernel.program.prepare:
                kernel.prepare(0.0, None, self.run.p, work, None, None)

    def vector(self, address: int) -> Floats:
        """One of the record's vectors, such as `run.y`, as an array that can be written to."""
        start = (address - self._base) // 8
        return self._memory[start : start + self.run.n]

    def use(self, method: str) -> None:
        run, (module, step, dense) = self.run, _SCHEMES.get(method, ("fixed", "handed", "straight"))
        scheme = routines(module)
        self.method = method
        run.step, run.dense = scheme.address[step], scheme.address[dense]
        run.sample, run.can_sample = scheme.address.get("sample"), "sample" in scheme.address
        run.advice = run.signs = run.is_warm = 0
        run.jacobian_age = -1
        run.patience = self._choice.patience(method) if self.plan.method == "auto" else 0
        if method == "stabilised":
            from .polynomials import STAGES, reach_of, schemes

            self.point("schemes", schemes())
            run.farthest, run.fastest, run.work, run.window = reach_of(STAGES[-1]), 0.0, 0.0, 0
        if method in ("stiff", "implicit-euler", "crank-nicolson") and not run.linear:
            self._choose_linear_algebra()

    def change_method(self) -> None:
        self.use(self._choice.after(self.method))

    def _choose_linear_algebra(self) -> None:
        run, jacobian = self.run, self.programs.jacobian
        run.looser, run.is_smooth = 10.0, not self.original.has_kinks
        run.partial, run.partial_work = self.bind(jacobian.kernel)
        slopes = self.point("slopes", np.empty(jacobian.kernel.sizes(self.values)[1].size + 1))
        structure, entries = self.programs.memo.get("entries", (None, None))
        if structure is not self.values.structure:
            inner, count = jacobian.size(self.values)
            is_small = run.n <= DENSE_STATES and max(inner * run.n, count) < 4_000_000
            entries = jacobian.entries(self.values) if is_small else None
            self.programs.memo["entries"] = self.values.structure, entries
        if entries is None:
            from .sparse import SparseAlgebra

            self.sparse = SparseAlgebra(self, slopes)
            if run.rtol == DEFAULT_RTOL and run.is_relative and not self.ramps:
                run.looser = 100.0  # steps are dear, and this still leaves six digits
            return
        run.inner, run.entry_count, run.hold = entries.inner.size, len(entries.rows), 1.2
        for field, array in zip(("rows", "columns", "places", "signs"), entries, strict=False):
            self.point(f"entry_{field}", array)
        self.point("matrices", np.empty((run.inner + 4 * run.n) * run.n))
        self.point("pivots", np.empty(2 * run.n, dtype=np.int64))
        run.linear = routines("elimination").address["linear"]

    def _begin_past(self) -> None:
        values, run = self.values, self.run
        sources = [
            values.packing.positions([name]) + run.n if name in values.params else values.states.positions([name])
            for name in values.system.remembered
        ]
        positions = self.point("past_sources", np.concatenate(sources).astype(np.int64))
        run.remembered = len(positions)
        first = np.zeros((1, 2 + 5 * len(positions)))
        first[0, 0], first[0, 2::5] = -np.inf, np.concatenate([values.initial, values.vector])[positions]
        self.lags = np.unique(np.concatenate([np.ravel(values.params[lag.name]) for lag in values.system.lags]))
        self.lags = self.lags[self.lags > 0]
        self.nudge = 4 * math.ulp(max(abs(run.t), abs(run.until)))
        run.lag = self.lags.min(initial=np.inf)
        if self.plan.method not in ADAPTIVE or run.lag > _SHORT_LAG * (run.until - run.t):
            run.longest = run.lag  # so that no step reads its own future
        self._hold_past(first)

    def forget(self) -> None:
        """Make room in the record of the past, by dropping the steps that no delay can reach any more."""
        past = self._held["past"]
        rows = past[HEADING:].reshape(-1, int(past[ROW_WIDTH]))[: int(past[ROWS])]
        oldest = np.searchsorted(rows[:, 0], self.run.t - self.lags.max(initial=0)) - 2
        self._hold_past(np.concatenate([rows[:1], rows[max(1, oldest) :]]))

    def _hold_past(self, rows: Floats) -> None:
        self.run.past_capacity = 2 * len(rows) + max(4, 20_000 // rows.shape[1])
        past = self.point("past", np.empty(HEADING + self.run.past_capacity * rows.shape[1]))
        past[ROWS], past[ROW_WIDTH], past[NUDGE] = *rows.shape, self.nudge
        past[HEADING : HEADING + rows.size] = rows.ravel()
