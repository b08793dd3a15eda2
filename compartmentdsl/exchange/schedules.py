"""Pulses and `set` as SBML's events.

Statements that are due at one instant apply in file order, which SBML leaves open. Where the order could matter, the
trigger of the later one waits until the earlier is no longer due. That needs no priorities, which few tools read.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

from ..diagnostics import error
from ..system.algebra import add, all_of, choose, mul, op, sub
from ..system.description import START, Event, Schedule
from ..system.evaluate import literal
from ..system.events import CHANGED, consequences
from ..system.expressions import ONE, TIME, ZERO, Const, Expr, Op, Ref, walk
from .expansion import Element, Expansion, Place, identifier, too_large
from .network import symbol

_MOST_ACTIONS = 1_000
_SAME = 1e-12  # times within this, relatively, are one instant


class Written(NamedTuple):
    """An SBML event."""

    id: str
    name: str | None
    trigger: Expr
    changes: dict[Ref, Expr]
    is_persistent: bool = True


class _Times(NamedTuple):
    """From the start of the run. The formulas, and the numbers that they come to."""

    first: Expr
    every: Expr
    last: Expr | None
    numbers: tuple[float, float, float]

    def includes(self, time: float) -> bool:
        first, every, last = self.numbers
        nearest = first + (max(round((time - first) / every), 0) * every if every else 0)
        return math.isclose(nearest, time, rel_tol=1e-9, abs_tol=1e-300) and time <= last * (1 + 1e-9)


@dataclass(eq=False)
class _Action:
    """What one statement does, in all the classes that have one schedule."""

    event: Event
    timing: _Times | Expr
    changes: dict[Ref, Expr]
    reads: frozenset[Ref]
    watches: frozenset[Ref]
    after: list[_Action] = field(default_factory=list)
    due: Expr = ZERO


class Schedules:
    """`reads` gives all the symbols that a formula reads, at any remove."""

    def __init__(self, expansion: Expansion, reads: Callable[[Expr], frozenset[Ref]]) -> None:
        self._expansion, self._reads = expansion, reads
        self.flags: dict[str, float] = {}  # the parameters that the events need, with their initial values
        self._actions: list[_Action] = []
        for event in expansion.system.events:
            self._actions += self._actions_of(event)
        for earlier, later in combinations(self._actions, 2):
            if self._clash(earlier, later) and self._may_coincide(earlier, later):
                if earlier.event is later.event:
                    message = "SBML cannot apply this to several classes at once, when each has its own schedule"
                    raise error("E703", message, later.event.span, "write a statement for each class")
                later.after.append(earlier)
        for at, later in enumerate(self._actions):  # what may trigger one that it waits for, it waits for too
            watched = frozenset().union(*(earlier.watches for earlier in later.after))
            later.after += [a for a in self._actions[:at] if a not in later.after and watched & a.changes.keys()]

    def written(self) -> Iterator[Written]:
        """An ordered `when` is first noted by an event of its own, since it stays due whatever happens next."""
        names, awaited = self._expansion.names, {earlier for action in self._actions for earlier in action.after}
        ids = {a: names.new(identifier(a.event.label.replace(" -> ", " to ")) + "_event") for a in self._actions}
        triggers: dict[_Action, Expr] = {}
        unnoted: dict[_Action, Expr] = {}
        ordered = awaited | {action for action in self._actions if action.after}
        is_timed = any(isinstance(action.timing, Expr) and TIME in walk(action.timing) for action in ordered)
        for action, id_ in ids.items():
            if isinstance(action.timing, _Times):
                triggers[action] = self._on_the_clock(action, action.timing, id_, action in ordered, is_timed)
            elif action in ordered:
                armed, waiting = self._flag(f"{id_}_armed", 1), self._flag(f"{id_}_waiting", 0)
                unnoted[action] = op("and", action.timing, armed)
                yield Written(names.new(f"{id_}_fires"), None, unnoted[action], {armed: ZERO, waiting: ONE})
                yield Written(names.new(f"{id_}_lapses"), None, op("not", op("or", action.timing, armed)), {armed: ONE})
                triggers[action], action.due = waiting, op("or", waiting, unnoted[action])
                action.changes[waiting] = ZERO
            else:
                triggers[action] = action.timing
        for action, id_ in ids.items():
            waits = [earlier.due for earlier in action.after]
            if action in ordered:
                others = (each for each in unnoted if each is not action and each not in action.after)
                waits += [unnoted[each] for each in others if each.watches & action.changes.keys()]
            trigger = all_of([triggers[action], *(op("not", wait) for wait in waits)])
            yield Written(id_, action.event.span.text, trigger, action.changes, is_persistent=not waits)

    def _flag(self, wanted: str, value: float) -> Ref:
        name = self._expansion.names.new(wanted)
        self.flags[name] = value
        return symbol(name)

    def _on_the_clock(self, action: _Action, times: _Times, id_: str, is_ordered: bool, is_timed: bool) -> Expr:
        (first, every, _), time = times.numbers, times.first
        remains: Expr = ONE
        if every or is_ordered:
            count = self._flag(f"{id_}_count", max(math.ceil(-first / every - 1e-9), 0) if every else 0)
            action.changes[count], time = add(count, ONE), add(time, mul(count, times.every))
            if not every:
                remains = op("==", count, ZERO)
            elif times.last:
                remains = op("<=", time, add(times.last, mul(Const(1e-9), times.every)))
        action.due = all_of([op(">=", TIME, mul(Const(1 - 2 * _SAME), time) if is_ordered else time), remains])
        # Three times 0.1 is past 0.3, and the row at 0.3 must show the state after the event.
        is_exact = not every or ((first * 1024).is_integer() and (every * 1024).is_integer())
        may_lead = not is_exact and not (is_ordered and is_timed)  # it must not overtake a `when t >= 0.3`
        return all_of([op(">=", TIME, mul(Const(1 - _SAME), time) if may_lead else time), remains])

    def _actions_of(self, event: Event) -> Iterator[_Action]:
        expansion = self._expansion
        system, outputs = consequences(expansion.system, event)
        groups: dict[_Times | Expr, set[Element]] = {}
        for name, schedule in zip(system.inputs, event.schedules, strict=True):
            for place in expansion.places(schedule.indices):
                for timing in self._timings(schedule, place):
                    groups.setdefault(timing, set()).add((name, tuple(place.values())))
        if len(self._actions) + len(groups) > _MOST_ACTIONS:
            raise too_large("events", _MOST_ACTIONS)
        formulas = {output.name: output.value for output in outputs if not output.name.startswith("incidence(")}
        if event.assignment and CHANGED in formulas:
            name = event.assignment.target.name
            formulas = {name: choose(outputs[0].value, outputs[1].value, system.ref(name))}
        for timing, expansion.due in groups.items():
            changes = {}
            for name, formula in formulas.items():
                for element in expansion.elements(name):
                    value = expansion.scalar(formula, expansion.place(element), system)
                    if value != expansion.symbol(element):
                        changes[expansion.symbol(element)] = value
            if changes:
                reads = frozenset().union(*map(self._reads, changes.values()))
                yield _Action(
                    event, timing, changes, reads, self._reads(ZERO if isinstance(timing, _Times) else timing)
                )

    def _timings(self, schedule: Schedule, at: Place) -> Iterator[_Times | Expr]:
        expansion = self._expansion

        def since_start(time: Expr) -> tuple[Expr, float]:
            return expansion.scalar(op("-", time, START), at), expansion.constant(op("-", time, START), at)

        if schedule.when and (condition := expansion.scalar(schedule.when, at)) != ZERO:
            yield condition
        for time, number in {number: (time, number) for time, number in map(since_start, schedule.at)}.values():
            if 0 <= number < math.inf:
                yield _Times(time, ZERO, None, (number, 0.0, number))
        if schedule.every:
            first, earliest = since_start(schedule.start) if schedule.start else (ZERO, 0.0)
            last, latest = since_start(schedule.until) if schedule.until else (None, math.inf)
            every = expansion.constant(schedule.every, at)
            if not every > 0:
                raise error("E214", f"`every` is {every:g}, but it must be more than 0")
            if earliest < math.inf:
                yield _Times(first, expansion.scalar(schedule.every, at), last, (earliest, every, latest))

    def _clash(self, a: _Action, b: _Action) -> bool:
        """Whether it matters which is first."""
        one, other = a.changes.keys(), b.changes.keys()
        if not (one.isdisjoint(other) and a.reads.isdisjoint(other) and b.reads.isdisjoint(one)):
            return True
        return a.event is not b.event and any(each.watches & one and each.watches & other for each in self._actions)

    def _may_coincide(self, a: _Action, b: _Action) -> bool:
        if isinstance(a.timing, _Times) and isinstance(b.timing, _Times):
            single, other = sorted((a.timing, b.timing), key=lambda times: times.numbers[1])
            return bool(single.numbers[1]) or other.includes(single.numbers[0])
        if any(each.changes.keys() & a.watches for each in self._actions if each not in (a, b)):
            return True
        return not (_excludes(a.timing, b.timing) or _excludes(b.timing, a.timing))


def _excludes(above: _Times | Expr, below: _Times | Expr) -> bool:
    """As `I > 500` does `I < 100`."""
    match above, below:
        case Op(">" | ">=", (x, high)), Op("<" | "<=", (y, low)) if x == y:
            return (literal(sub(high, low)) or 0) > 0
    return False
