"""A system with numbers for its parameters."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import limits
from ..diagnostics import Diagnostic, ModelError, error
from ..tables.arrays import Floats
from ..tables.sparse import Sparse
from .algebra import choose
from .bounds import (
    Subscript,
    check_coefficients,
    check_lists,
    check_overlaps,
    check_picks,
    check_subscript,
)
from .dependencies import Dependencies
from .description import (
    START,
    Definition,
    Setting,
    System,
    centres_of,
    knots_of,
)
from .evaluate import Evaluator
from .expressions import Const, Expr, Ref, transform
from .links import arrays_of, unfolded
from .ranges import check_lag, checked, out_of_range
from .sparsity import linked, pair_to_link

_NUMBERS = (float, int)


class Layout:
    """Named arrays laid end to end in one vector, each with its last dimension varying fastest."""

    def __init__(self, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self.shapes = shapes
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name, shape in shapes.items():
            self.slices[name] = slice(self.size, self.size + math.prod(shape))
            self.size += math.prod(shape)

    def pack(self, arrays: Mapping[str, Any]) -> Floats:
        vector = np.empty(self.size)
        for name, where in self.slices.items():
            if self.shapes[name]:
                vector[where].reshape(self.shapes[name])[...] = arrays[name]
            else:
                vector[where.start] = arrays[name]
        return vector

    def unpack(self, vector: Floats) -> dict[str, Floats]:
        return {name: vector[where].reshape(self.shapes[name]) for name, where in self.slices.items()}

    def positions(self, names: Iterable[str]) -> Any:
        ranges = [np.arange(self.slices[name].start, self.slices[name].stop) for name in names]
        return np.concatenate(ranges) if ranges else np.arange(0)

    def locate(self, position: int) -> tuple[str, tuple[Any, ...]]:
        name = next(name for name, where in self.slices.items() if position < where.stop)
        return name, np.unravel_index(position - self.slices[name].start, self.shapes[name])


class Values:
    """The parameters, the sizes of the dimensions and the initial state, all checked. It never changes."""

    _before: Mapping[str, Definition]
    _given: dict[str, float]

    def __init__(
        self,
        system: System,
        formulas: Mapping[str, Definition] | None = None,
        earlier: Values | None = None,
        relink: bool = False,
    ) -> None:
        """With `relink`, it chooses which tables to hold as links, and so its system may need other code."""
        self.system = system
        self.formulas = system.params if formulas is None else formulas
        changed = [n for n, d in self.formulas.items() if earlier is None or d is not earlier.formulas[n]]
        # Putting one number in the place of another leaves the dependencies as they were.
        if earlier and all(isinstance(self.formulas[n].value, Const) and not earlier._plan.needs[n] for n in changed):
            self._plan: Dependencies = earlier._plan
        else:
            self._plan = Dependencies(system, self.formulas)
        affected = self._plan.affected(frozenset(changed))
        self.params: dict[str, Any] = dict(earlier.params) if earlier else {}
        self._compute(affected, {}, relink)
        keeps_links = earlier is not None and self._has_the_links_of(earlier)
        if earlier and keeps_links and self._plan.sizes.isdisjoint(affected):
            self.sizes: tuple[int, ...] = earlier.sizes
            self.states: Layout = earlier.states
            self.packing: Layout = earlier.packing
        else:
            self._lay_out()
        is_alike = earlier and keeps_links and self._plan is earlier._plan
        if not earlier or not is_alike or not self._plan.structure.isdisjoint(affected):
            self._check_structure(self._plan.subscripts)
            self.structure: object = object()  # shared by all the values whose subscripts reach the same classes
        else:
            self.structure = earlier.structure
        for lag in system.lags:
            check_lag(self.at(0), lag)
        keeps_start = earlier and self._plan.initial.isdisjoint(affected)
        self.start: float = self.params[START.name]
        self.initial: Floats = earlier.initial if earlier and keeps_start else self._initial_state()
        self.is_negative: bool = earlier.is_negative if earlier and keeps_start else bool((self.initial < 0).any())
        self.vector = self.packing.pack(self.params)
        if system.movements:
            check_coefficients(self.at(self.start, self.initial), system.movements)

    def changed(self, settings: Iterable[Setting], relink: bool = False) -> Values:
        formulas, settings = dict(self.formulas), list(settings)
        for name, value, where, span in settings:
            old = formulas[name]
            if not isinstance(value, Const):
                value = _in_terms_of(old, value)
            value = choose(where, value, old.value)
            formulas[name] = Definition(name, old.indices, value, span, old.description, old.bounds)
        try:
            values = Values(self.system, formulas, self, relink)
        except RecursionError:
            raise error("E109", "too many settings are laid over each other", None, "give the whole array") from None
        for setting in settings:
            if setting.where.free:
                check_picks(values.at(values.start), setting)
        return values

    def with_numbers(self, numbers: Mapping[str, Any]) -> Values | None:
        """A quick `changed`, for plain numbers that nothing else is computed from. None for anything else."""
        leaves, twin, slices = self._plan.leaves, object.__new__(Values), self.packing.slices
        twin.__dict__ = state = self.__dict__.copy()
        twin.params, twin.vector, twin._given = params, vector, given = self.params.copy(), self.vector.copy(), {}
        for name, number in numbers.items():
            low, high = leaves.get(name, (1, 0))
            if not isinstance(number, _NUMBERS) or not low <= number <= high:
                return None
            params[name] = given[name] = vector[slices[name].start] = float(number)
        twin._before = self.formulas
        state.pop("formulas", None)
        return twin

    @cached_property
    def formulas(self) -> Mapping[str, Definition]:
        """After `with_numbers` they are made only if they are asked for, since a run does not read them."""
        given = {name: replace(self._before[name], value=Const(x), span=None) for name, x in self._given.items()}
        return {**self._before, **given}

    def for_system(self, system: System) -> Values:
        """The same numbers, for a system that was derived from this one and has the same parameters."""
        twin = object.__new__(Values)
        vars(twin).update(vars(self), system=system)
        if system is not self.system and list(system.states) != list(self.system.states):
            twin.states = twin.layout(system.states)
            known = self.states.unpack(self.initial)
            twin.initial = twin.states.pack({name: known.get(name, 0.0) for name in system.states})
        return twin

    def overridden(self, chosen: Mapping[str, tuple[Any, Any]]) -> Values:
        """The parameters after `set`. `chosen` holds, for each that has been set, which elements and to what."""
        twin = self.for_system(self.system)
        twin.params = dict(self.params)
        twin._compute(self._plan.affected(frozenset(chosen)), chosen)
        if not twin._has_the_links_of(self):
            raise error("E214", "a `set` has moved the entries of a large table", None, "multiply the table instead")
        twin.vector = twin.packing.pack(twin.params)
        if steady := [movement for movement in self.system.movements if self.system.is_constant(movement.law)]:
            check_coefficients(twin.at(self.start), steady)
        return twin

    def at(self, t: float, state: Floats | None = None) -> Evaluator:
        return Evaluator(self.system, self.params | (self.states.unpack(state) if state is not None else {}), t)

    def layout(self, names: Iterable[str]) -> Layout:
        numbers = self.at(self.start)
        return Layout({name: numbers.shape(self.system.definition(name).dims) for name in names})

    @cached_property
    def labels(self) -> dict[str, Sequence[str]]:
        return {dim: self.at(self.start).labels(dim) for dim in self.system.dims}

    def centres(self, axis: str) -> Floats:
        found: Floats = self.params[centres_of(self.system.dims[axis].base)]
        return found

    def columns(self, names: Iterable[str]) -> list[str]:
        """The name of every class of these arrays, as in `I[adult,Paris]`."""
        found = []
        for name in names:
            axes = [self.labels[dim] for dim in self.system.definition(name).dims]
            found += [f"{name}[{','.join(labels)}]" for labels in itertools.product(*axes)] if axes else [name]
        return found

    def state_name(self, position: int) -> str:
        name, where = self.states.locate(position)
        return self.at(self.start).element(name, self.system.states[name].dims, where)

    def _initial_state(self) -> Floats:
        numbers = self.at(self.start)
        state = self.states.pack({name: numbers.array(name) for name in self.system.states})
        if not np.isfinite(state).all():
            name, where = self.states.locate(int(np.argmin(np.isfinite(state))))
            compartment = self.system.states[name]
            message = f"the initial value of `{numbers.element(name, compartment.dims, where)}` is not finite"
            raise error("E214", message, compartment.span)
        state.flags.writeable = False
        return state

    def _compute(self, names: Sequence[str], chosen: Mapping[str, tuple[Any, Any]], relink: bool = False) -> None:
        numbers = Evaluator(self.system, self.params)
        faults: list[Diagnostic] = []
        failed: set[str] = set()
        for name in names:
            formula = self.formulas[name]
            try:
                if not self._plan.needs[name].isdisjoint(failed):
                    raise ModelError
                if name in chosen:
                    value: Any = np.where(*chosen[name], numbers.over(formula.value, formula.indices))
                elif len(formula.indices) > 1 and (table := self._as_links(numbers, formula, relink)):
                    value = table
                    self.params.update(arrays_of(name, table))
                elif formula.indices:
                    value = numbers.over(formula.value, formula.indices)
                    if name.startswith(knots_of("")) and not (np.diff(value) >= 0).all():
                        raise error("E214", "the knots must be in increasing order", formula.span)
                else:
                    value = checked(formula, numbers.number(formula.value))
                self.params[name] = numbers.arrays[name] = value
            except ModelError as fault:
                faults += fault.diagnostics
                failed.add(name)
        for name, needs in self._plan.bounded.items():
            if not needs.isdisjoint(names) and needs.isdisjoint(failed):
                faults += out_of_range(numbers, self.formulas[name])
        if faults:
            raise ModelError(*faults)

    def _as_links(self, numbers: Evaluator, formula: Definition, relink: bool) -> Sparse | None:
        name, system, earlier = formula.name, self.system, self.params.get(formula.name)
        pair = pair_to_link(numbers, formula) if relink else system.linked.get(name)
        table = None
        if pair:
            is_steady = name not in self._plan.affected(system.set_targets)
            table = linked(numbers, formula, pair, relink, is_steady, earlier if isinstance(earlier, Sparse) else None)
        if (table and table.pair) != system.linked.get(name):
            tables = {other: axes for other, axes in system.linked.items() if other != name}
            tables |= {name: table.pair} if table else {}
            stated = system.stated and replace(system.stated, linked=tables)
            self.system = numbers.system = replace(system, linked=tables, stated=stated)
        return table

    def _has_the_links_of(self, other: Values) -> bool:
        if list(self.system.linked.items()) != list(other.system.linked.items()):
            return False
        return all(self.params[name].has_the_links_of(other.params[name]) for name in self.system.linked)

    def _lay_out(self) -> None:
        numbers = Evaluator(unfolded(self.system), self.params)
        self.sizes = numbers.shape(list(numbers.system.dims))  # of the dimensions, and then of the links
        self.packing = Layout({name: numbers.shape(d.dims) for name, d in numbers.system.packed_params.items()})
        self.states = Layout({name: numbers.shape(d.dims) for name, d in self.system.states.items()})
        if self.states.size > limits.STATES:
            largest = max(self.system.compartments.values(), key=lambda d: math.prod(self.states.shapes[d.name]))
            message = f"the model has {self.states.size:,} states, past the limit of {limits.STATES:,}"
            raise error("E215", message, largest.span, "use fewer classes")

    def _check_structure(self, subscripts: Sequence[Subscript]) -> None:
        numbers = Evaluator(self.system, self.params)
        check_lists(numbers)
        faults = [fault for subscript in subscripts if (fault := check_subscript(numbers, subscript))]
        faults += check_overlaps(numbers)
        if faults:
            raise ModelError(*{str(fault): fault for fault in faults}.values())


def _in_terms_of(old: Definition, value: Expr) -> Expr:
    """In `beta = beta / 2`, the parameter on the right has the formula that it had before."""
    return transform(value, lambda node: old.at(node.subs) if isinstance(node, Ref) and node.name == old.name else node)
