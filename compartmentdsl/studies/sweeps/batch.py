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

from ...compiler.kernel import address_of
from ...compiler.machine import Code, translated
from ...solvers.native import record
from ...solvers.plan import Plan
from ...solvers.programs import Programs
from ...solvers.reruns import Ready, can_restart
from ...system.description import Definition, Setting, is_internal
from ...system.evaluate import Evaluator
from ...system.expressions import Const, refs
from ...system.values import Values
from ...tables.arrays import Floats
from . import native
from .abreast import Abreast, fits_in_lanes

_STEPS = 50_000
_NUMBERS = 200_000  # held at once, so that they stay in the processor's cache


def batch_of(
    programs: Programs, values: Values, settings: Sequence[Setting], plan_of: Callable[[Values], Plan]
) -> Batch | None:
    """None if a run needs Python, or if more than single numbers differ from one run to the next."""
    system = values.system
    if any(system.params[each.name].indices for each in settings):
        return None
    present = [each._replace(value=Const(values.params[each.name])) for each in settings]
    values = values.changed(present)
    moving = _dependents(values, [each.name for each in settings])
    line = system.reads(*filter(None, [system.run.until, system.run.every]))
    if any(d.indices or is_internal(d.name) or d.name in line for d in moving) or values.is_negative:
        return None
    plan = plan_of(values)
    if not can_restart(programs, values, plan) or values.changed(present).structure is not values.structure:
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
        self._idle = [self._runners()]  # which compiles, before threads would each do so

    def runs(self, sets: Floats) -> Iterator[tuple[Any, Floats]]:
        """The positions of the sets that could be run, and their rows, some at a time."""
        inputs, is_left = self._inputs(sets)
        try:
            runners = self._idle.pop()
        except IndexError:
            runners = self._runners()
        held = _NUMBERS // (len(self.plan.times) * self.plan.layout.size)
        for runner in runners:
            stride = max(1, held // runner.at_once) * runner.at_once
            positions = np.flatnonzero(is_left)
            for start in range(0, len(positions), stride):
                some = positions[start : start + stride]
                rows, is_done = runner.run(inputs[some])
                is_left[some] = ~is_done
                yield (some, rows) if is_done.all() else (some[is_done], rows[is_done])
        self._idle.append(runners)

    def _runners(self) -> list[Abreast | _InTurn]:
        """Each takes the sets that the one before it could not do."""
        ready = Ready(self._programs, self._values, self.plan, _STEPS)
        last = _InTurn(ready, self._params, self._states)
        if fits_in_lanes(self._programs, self._values, self.plan):
            return [Abreast(ready.stepper, self._params, self._states), last]
        return [last]

    def _inputs(self, sets: Floats) -> tuple[Floats, Any]:
        """What differs from set to set, and the sets in which all of it is allowed."""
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
        return inputs, is_plain


class _InTurn:
    """One run after another, each from the same saved start."""

    at_once = 1

    def __init__(self, ready: Ready, params: Sequence[str], states: Sequence[str]) -> None:
        stepper, (fresh_record, fresh_memory) = ready.stepper, ready.saved
        run, values, observer = stepper.run, stepper.values, stepper.programs.observer(stepper.plan.names)
        assert observer
        places = np.concatenate([values.packing.positions(params), values.states.positions(states)]).astype(np.int64)
        self._ready, self._places, self._each_set = ready, places, _compiled()[1]
        counts = len(fresh_record) // 8, len(fresh_memory) // 8, len(params), len(states), stepper.rows.size
        self._loop = native.Handle(*counts, record.REACHED)
        self._point(fresh_record=fresh_record, fresh_memory=fresh_memory, places=address_of(places))
        self._point(record=stepper.address, negative=stepper.address + type(run).negative.offset, memory=run.y)
        self._point(p=run.p, rhs_work=run.rhs_work, observe_work=run.observe_work, rows=run.rows)
        self._point(
            prepare_rhs=stepper.programs.rhs.prepare, prepare_observer=observer.prepare, advance=stepper.advance
        )

    def _point(self, **targets: Any) -> None:
        for field, target in targets.items():
            setattr(self._loop, field, ctypes.cast(target, ctypes.c_void_p))

    def run(self, inputs: Floats) -> tuple[Floats, Any]:
        inputs, shape = np.ascontiguousarray(inputs), self._ready.stepper.rows.shape
        rows, is_done = np.empty((len(inputs), *shape)), np.empty(len(inputs), dtype=np.int64)
        self._point(inputs=address_of(inputs), results=address_of(rows), is_done=address_of(is_done))
        self._each_set(ctypes.addressof(self._loop), len(inputs))
        return rows, is_done != 0
