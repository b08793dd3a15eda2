"""A model as a stochastic process: all that its runs share, checked and laid out for native code."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ... import limits
from ...diagnostics import error
from ...system.algebra import COMPARISONS, mul, op, sub
from ...system.description import CLOCK, Definition, System
from ...system.expressions import ONE, TIME, ZERO, Const, Expr, Op, ordered, transform
from ...system.thresholds import operations
from ...system.values import Values
from ...tables.arrays import Floats
from ..faults import state_name
from ..plan import Plan
from ..programs import Programs
from ..times import grid
from . import timetable
from .classes import Census, Integers, joined
from .enclosure import CLOSES, OPENS, Enclosures
from .native import record
from .network import Block, Network, event_blocks, flow_blocks, is_whole, precisely
from .sheet import Column, Kernels, Sheet

_METHODS = {"gillespie": record.EXACT, "tau-leap": record.LEAPS, "binomial": record.STEPS}
_WINDOWS = 256  # at least so many in a run, so that a rate which is negative for a while is noticed


class Process:
    """`flowing` is the model with its equations read as flows. It dies out when the compartments `vital` are empty."""

    def __init__(self, programs: Programs, values: Values, flowing: System, plan: Plan, vital: Sequence[str]) -> None:
        self.programs, self.values, self.plan, self.method = programs, values, plan, _METHODS[plan.method]
        self.memo: dict[Any, Any] = programs.memo.setdefault("stochastic", {})
        self.fields: dict[str, Any] = {"initial": _counts(values), "vital": self._marked(vital).astype(float)}
        flowing = _with_near_equalities(flowing)
        census = Census(values.for_system(flowing))
        flows = list(flow_blocks(census, len(values.system.flows), self.method == record.STEPS))
        events, tests, slots = self._events(census)
        self.network = Network(census, [flows, *events])
        laws = [Column(block.law, block.flow.indices, block.classes) for block in flows]
        self._lay_out(census, laws, tests)
        pulses = [Column(b.law, b.flow.indices, b.classes) for group in events for b in group]
        self._pulsed = Kernels(self.census, self.memo, pulses, record.PULSED).sheet(values.states.size + 2)
        self.first_cell = values.states.size + 2 + len(self._pulsed.cells)
        self.channels = sum(block.classes.size for block in flows)
        self.fields |= self.network.tables | self._settings(flowing)
        self.fields["gates"] = np.where(self.fields["gates"] < 0, self.fields["slots"] + 1, self.fields["gates"])
        self.fields |= {"condition_slots": slots, "conditions": len(slots)}

    def _marked(self, names: Sequence[str]) -> Integers:
        marks = np.zeros(self.values.states.size, np.int64)
        marks[self.values.states.positions(names)] = 1
        return marks

    def _events(self, census: Census) -> tuple[list[list[Block]], list[Column], Integers]:
        """Each schedule has a slot for each of its classes. One more slot takes whatever stops a run for no event."""
        events, groups, tests, slots, entries = census.system.events, [], [], [], []
        owners: list[int] = []
        for number, event in enumerate(events):
            groups.append(list(event_blocks(census, event, len(owners))))
            for schedule in event.schedules:
                classes = census.live(schedule.indices)
                if schedule.when:
                    tests.append(Column(op("and", schedule.when, ONE), schedule.indices, classes))
                    slots.append(len(owners) + np.arange(classes.size))
                else:
                    entries.append(timetable.scheduled(self.values, self.plan, event, schedule, len(owners)))
                owners += [number] * classes.size
        if self.method == record.LEAPS:
            for side in list(_sides(census.system, [test.value for test in tests])):
                tests.append(Column(side, ordered(side.free), census.live(ordered(side.free))))
                slots.append(np.full(tests[-1].classes.size, len(owners)))
        if self.method != record.EXACT or CLOCK in census.system.reads(*(test.value for test in tests)):
            found = timetable.jumps(self.programs, self.values, self.plan.times[-1])
            jumps = np.fromiter(itertools.islice(found, limits.EVENTS), float)
            entries.append((jumps, np.full(len(jumps), len(owners))))
        self.fields["entry_times"], self.fields["entry_slots"] = timetable.in_order(entries, self.plan.times)
        is_setting = [event.sets_parameter for event in events]
        self.fields |= {"slots": len(owners), "slot_events": np.array(owners, np.int64)}
        self.fields["sets_parameter"] = np.array(is_setting, np.int64)
        return groups, tests, joined(slots)

    def _lay_out(self, census: Census, laws: list[Column], tests: list[Column]) -> None:
        """The columns to keep up to date, and for each table of places in the record, which of them it lists."""
        system, enclosures = census.system, Enclosures(census.system)
        self.columns = [*laws, *tests]
        self.fields["is_timed"] = CLOCK in system.reads(*(column.value for column in self.columns))
        self._lists = {"points": list(range(len(laws))), "truths": list(range(len(laws), len(self.columns)))}
        bounds = {"highs": ("points", 1), "surely": ("truths", 0), "maybe": ("truths", 1)}
        bounds |= {"lows": ("points", 0)} if self.method == record.LEAPS else {}
        for name, (kind, side) in bounds.items() if self.method != record.STEPS else ():
            self._lists[name] = []
            for at in self._lists[kind]:
                column = self.columns[at]
                if CLOCK in system.reads(column.value):
                    self.columns.append(column._replace(value=enclosures.of(column.value)[side]))
                    at = len(self.columns) - 1
                self._lists[name].append(at)
        window = {ref.name: Definition(ref.name, (), ZERO) for ref in (OPENS, CLOSES)}
        bounded = system.derived(lets={**system.lets, **enclosures.lets}, inputs=window)
        self.census = Census(self.values.for_system(bounded))

    def _settings(self, system: System) -> dict[str, Any]:
        values, plan = self.values, self.plan
        length = float(plan.times[-1] - values.start)
        lost = {end.ref.name for flow in system.flows for end in flow.sources}
        read = self.census.system.reads(*(column.value for column in self.columns)) | lost
        windows = _WINDOWS if CLOCK in system.reads(*(flow.flux for flow in system.flows)) else 1
        incidences = [values.states.slices[c.name].start for c in system.counters if c.kind == "incidence"]
        return {
            "method": self.method,
            "is_map": system.discrete,
            "n": values.states.size,
            "first_incidence": min(incidences, default=values.states.size),
            "channels": self.channels,
            "leaves": 1 << max(self.channels - 1, 0).bit_length(),
            "sensitive": self._marked([name for name in system.states if name in read]),
            "start": values.start,
            "length": length,
            "longest": min(plan.step or math.inf, length / windows),
            "negligible": record.WHOLE / (length or 1.0),
            "times": plan.times,
            "row_count": len(plan.times),
            "row_width": plan.layout.size,
            **grid(values.start, plan.step or 1.0)._asdict(),
        }

    def with_events(self, sheet: Sheet) -> Sheet:
        """A sheet of `columns`, made whole: with the state's cells, the events' laws and all the record's tables."""
        fields = self.fields | dict(sheet.fields)
        fields |= {name: joined(sheet.places[at] for at in listed) for name, listed in self._lists.items()}
        fields["points"] = joined([fields["points"], *self._pulsed.places])
        if "nodes" in fields and self.method != record.STEPS:
            roles = fields["roles"] = np.full(fields["nodes"], record.NO_ROLE)
            roles[fields["highs"] - fields["first_node"]] = np.arange(self.channels)
            roles[np.append(fields["surely"], fields["maybe"]) - fields["first_node"]] = record.CONDITION
        cells = np.concatenate([np.zeros(self.first_cell), sheet.cells])
        return Sheet(cells, sheet.places, {**sheet.kernels, **self._pulsed.kernels}, fields)


def _counts(values: Values) -> Floats:
    initial = values.initial
    for at in np.flatnonzero(~is_whole(initial) | (initial < -0.5) | (initial > record.LARGEST_COUNT))[:1]:
        message = f"`{state_name(values, int(at))}` starts at {precisely(initial[at])}, "
        message += "but a stochastic run counts whole individuals, from 0 to 9e15"
        hint = "give numbers of individuals and not shares; `floor(x + 0.5)` rounds a formula"
        raise error("E506", message, values.system.states[values.states.locate(at)[0]].span, hint)
    return np.abs(np.rint(initial))


def _sides(system: System, whens: Sequence[Expr]) -> Iterator[Expr]:
    """A leap must not pass over a level, as it could over `I == 500`, with the condition false at both its ends."""
    for node in operations(system, whens):
        if node.name in COMPARISONS and system.states_read(node):
            yield op(">", *node.args)


def _with_near_equalities(system: System) -> System:
    """Two sides of a `when` that pass each other in time need not be equal at any time that a computer can write."""

    def near(node: Expr) -> Expr:
        if not isinstance(node, Op) or node.name not in ("==", "!=") or CLOCK not in system.reads(node):
            return node
        slack = mul(Const(1e-10), op("max", op("abs", TIME), op("abs", node.args[1])))
        return op("<=" if node.name == "==" else ">", op("abs", sub(*node.args)), slack)

    read = system.reads(*(schedule.when for event in system.events for schedule in event.schedules if schedule.when))
    if system.discrete or CLOCK not in read:
        return system
    lets = {n: replace(let, value=transform(let.value, near)) if n in read else let for n, let in system.lets.items()}
    events = tuple(
        event._replace(schedules=tuple(s._replace(when=s.when and transform(s.when, near)) for s in event.schedules))
        for event in system.events
    )
    return system.derived(lets=lets, events=events)
