"""Many runs of a small model with no Python between them, which would take longer than the runs themselves.

Only what is plain is done here. A set that is out of range, is stiff, goes negative or fails is left to be run alone.
"""

from __future__ import annotations

import ctypes
import graphlib
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from ..compiler.machine import Code, translated
from ..solvers.driver import Simulation
from ..solvers.native import advance, record
from ..solvers.plan import ADAPTIVE, Plan
from ..solvers.programs import Programs
from ..system.description import Definition, Setting, is_internal
from ..system.evaluate import Evaluator
from ..system.expressions import Const, refs
from ..system.values import Values
from ..tables.arrays import Floats
from . import native

_METHODS = ("auto", "explicit", "euler", "rk4", "map")  # those that keep all that they know in the record
_MOST_STATES = 200
_STEPS = 50_000
_NUMBERS = 200_000  # held at once, so that they stay in the processor's cache


def batch_of(
    programs: Programs, values: Values, settings: Sequence[Setting], plan_of: Callable[[Values], Plan]
) -> Batch | None:
    """None if a run needs Python, or if more than single numbers differ from one run to the next."""
    system = values.system
    if system.events or system.lags or system.series or values.states.size > _MOST_STATES:
        return None
    if any(system.params[each.name].indices for each in settings):
        return None
    present = [each._replace(value=Const(values.params[each.name])) for each in settings]
    values = values.changed(present)
    moving = _dependents(values, [each.name for each in settings])
    line = system.reads(*filter(None, [system.run.until, system.run.every]))
    if any(d.indices or is_internal(d.name) or d.name in line for d in moving) or values.is_negative:
        return None
    plan = plan_of(values)
    if system.movements and plan.step:  # the limit of a fixed step's stability is checked in Python, for each set
        return None
    if plan.method not in _METHODS or programs.switches or programs.triggers(plan.method in ADAPTIVE):
        return None
    if values.changed(present).structure is not values.structure:
        return None
    return Batch(programs, values, plan, [each.name for each in settings], moving)


def _dependents(values: Values, names: Sequence[str]) -> list[Definition]:
    """These parameters, and the parameters, initial values and their `let`s that follow from them, in order."""
    system = values.system
    fixed = {**values.formulas, **system.compartments}
    bounds = [bound for d in values.formulas.values() for bound in d.bounds or ()]
    read = system.reads(*bounds, *(d.value for d in fixed.values()))
    known = fixed | {name: let for name, let in system.lets.items() if name in read}
    needs = {name: [ref.name for ref in refs(d.value)] for name, d in known.items()}
    found: dict[str, Definition] = {}
    for name in graphlib.TopologicalSorter(needs).static_order():
        if name in names or any(need in found for need in needs.get(name, ())):
            found[name] = known[name]
    return list(found.values())


@cache
def _compiled() -> tuple[Code, Any]:
    code = translated(native.each_set)
    return code, ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)(code.address("each_set"))


class Batch:
    def __init__(
        self, programs: Programs, values: Values, plan: Plan, names: Sequence[str], moving: Sequence[Definition]
    ) -> None:
        self.plan, self._programs, self._values, self._names, self._moving = plan, programs, values, names, moving
        self._params = [d.name for d in moving if d.name in values.system.params]
        self._states = [d.name for d in moving if d.name in values.system.compartments]
        self._idle = [self._runner()]  # which compiles, before threads would each do so

    def runs(self, sets: Floats) -> Iterator[tuple[Any, Floats]]:
        """The positions of the sets that could be run, and their rows, some at a time."""
        inputs, positions = self._inputs(sets)
        try:
            runner = self._idle.pop()
        except IndexError:
            runner = self._runner()
        stride = max(1, _NUMBERS // (len(self.plan.times) * self.plan.layout.size))
        for start in range(0, len(positions), stride):
            some = positions[start : start + stride]
            rows, is_done = runner.run(inputs[some])
            yield (some, rows) if is_done.all() else (some[is_done], rows[is_done])
        self._idle.append(runner)

    def _runner(self) -> _Runner:
        return _Runner(self._programs, self._values, self.plan, self._params, self._states)

    def _inputs(self, sets: Floats) -> tuple[Floats, Any]:
        """What differs from set to set, and the positions of the sets in which all of it is allowed."""
        values, count = self._values, len(sets)
        numbers: Evaluator = values.at(values.start, values.initial)
        given = dict(zip(self._names, sets.T, strict=True))
        for each in self._moving:
            found = given[each.name] if each.name in given else numbers.on(each.value, {}, 1)
            numbers.arrays[each.name] = np.broadcast_to(found, count)
        inputs = np.column_stack([numbers.arrays[name] for name in (*self._params, *self._states)])
        is_plain = np.isfinite(inputs).all(axis=1) & (inputs[:, len(self._params) :] >= 0).all(axis=1)
        for name, formula in values.formulas.items():
            if formula.bounds:
                low, high = (numbers.on(bound, {}, 1) for bound in formula.bounds)
                array = numbers.arrays[name]
                least, most = (np.min(array), np.max(array)) if formula.indices else (array, array)
                is_plain &= (low <= least) & (most <= high)
        return inputs, np.flatnonzero(is_plain)


class _Runner:
    """A run that is ready to start, and a copy of it to start again from. One thread uses it at a time."""

    def __init__(
        self, programs: Programs, values: Values, plan: Plan, params: Sequence[str], states: Sequence[str]
    ) -> None:
        values = values.for_system(values.system)
        values.vector = values.vector.copy()
        self._stepper = stepper = Simulation(programs, values, plan).stepper
        run, observer = stepper.run, programs.observer(plan.names)
        assert observer
        run.stop, run.closing, run.budget = run.until, 1, _STEPS
        size = advance.VECTORS * run.n
        places = np.concatenate([values.packing.positions(params), values.states.positions(states)]).astype(np.int64)
        self._held = [bytes(run), ctypes.string_at(run.y, 8 * size), places.tobytes()]
        self._loop = native.Loop(
            ctypes.sizeof(run) // 8, size, len(params), len(states), stepper.rows.size, record.REACHED
        )
        self._point(fresh_record=self._held[0], fresh_memory=self._held[1], places=self._held[2])
        self._point(record=stepper.address, negative=stepper.address + type(run).negative.offset, memory=run.y)
        self._point(p=run.p, rhs_work=run.rhs_work, observe_work=run.observe_work, rows=run.rows)
        self._point(prepare_rhs=programs.rhs.prepare, prepare_observer=observer.prepare, advance=stepper.advance)
        self._each_set = _compiled()[1]

    def _point(self, **targets: Any) -> None:
        for field, target in targets.items():
            address = ctypes.cast(target, ctypes.c_void_p).value
            ctypes.c_void_p.from_buffer(self._loop, getattr(native.Loop, field).offset).value = address

    def run(self, inputs: Floats) -> tuple[Floats, Any]:
        inputs = np.ascontiguousarray(inputs)
        rows, is_done = np.empty((len(inputs), *self._stepper.rows.shape)), np.empty(len(inputs), dtype=np.int64)
        self._point(inputs=inputs.ctypes.data, results=rows.ctypes.data, is_done=is_done.ctypes.data)
        self._each_set(ctypes.addressof(self._loop), len(inputs))
        return rows, is_done != 0
