"""SBML's events as `set` statements.

An event makes all its assignments at once, from the values that held when it was triggered. Statements apply one by
one, in file order, and each `when` is tested again after each. Most events can be put in an order in which that makes
no difference, if need be with a parameter to hold a new value. The others take turns, and hold the triggers meanwhile.
"""

from __future__ import annotations

import graphlib
import math
from collections.abc import Iterator

from ..system.expressions import TIME, Const, Op
from .formulas import undefined
from .network import Event, Network
from .statements import Spelling, described
from .timing import Timing


class Events:
    def __init__(self, network: Network, timing: Timing, spelling: Spelling) -> None:
        self._network, self._timing, self._text = network, timing, spelling.text
        self._events = network.events
        self._watched = {event.name: timing.reads(event.trigger) for event in self._events}
        self._declared: list[str] = []
        self._noticing: list[str] = []  # these come first in the file, and so act before anything has changed
        self._acting: list[str] = []

    def lines(self) -> Iterator[str]:
        if any(map(self._needs_turns, self._events)):
            yield "# These events bear on each other's triggers. They take turns, and none is tested in mid-turn."
            running = self._flag("running_event", 0, "the event whose turn it is")
            for turn, event in enumerate(self._events, 1):
                self._in_turn(event, running, turn)
        else:
            for event in self._events:
                self._directly(event)
        yield from (*self._declared, *self._noticing, *self._acting)

    def _triggering(self, event: Event) -> list[str]:
        """Those of its targets that some trigger reads."""
        return [name for name in event.changes if any(name in read for read in self._watched.values())]

    def _needs_turns(self, event: Event) -> bool:
        read = self._watched[event.name]
        may_lapse = not event.is_persistent and any(read & o.changes.keys() for o in self._events if o is not event)
        return may_lapse or len(self._triggering(event)) > 1

    def _flag(self, wanted: str, value: int, description: str) -> str:
        name = self._network.names.new(wanted)
        self._declared.append(described(f"param {name} = {value}", description))
        return name

    def _held(self, event: Event, target: str, schedule: str, lines: list[str]) -> str:
        """A parameter that is given the new value ahead of time."""
        name = self._flag(f"{event.name}_{target}", 0, f"what {event.name} sets {target} to")
        lines.append(described(f"set {name} = {self._text(event.changes[target])}  {schedule}", None))
        return name

    def _directly(self, event: Event) -> None:
        rivals = [other for other in self._events if other is not event and _may_coincide(event, other)]
        spoilt = {name for other in rivals for name in other.changes} if event.reads_when_triggered else set()
        reads = {name: self._timing.reads(value) for name, value in event.changes.items()}
        early = {name for name in reads if reads[name] & spoilt}
        order = self._order(event, {name: frozenset() if name in early else read for name, read in reads.items()})
        schedule = self._schedule(event, is_repeated=len(reads) > 1 or bool(early))
        values = {name: self._text(value) for name, value in event.changes.items()}
        for name in event.changes:
            if name in early or (order is None and reads[name] & (reads.keys() - {name})):
                values[name] = self._held(event, name, schedule, self._noticing if name in early else self._acting)
        for name in order or sorted(event.changes, key=self._triggering(event).__contains__):
            self._acting.append(described(f"set {name} = {values[name]}  {schedule}", event.description))

    def _order(self, event: Event, reads: dict[str, frozenset[str]]) -> list[str] | None:
        """Each target is read before it is changed, and one that may trigger an event is last. None if none will do."""
        last = self._triggering(event)
        before = {name: [o for o in reads if o != name and (name in reads[o] or name in last)] for name in reads}
        try:
            return list(graphlib.TopologicalSorter(before).static_order())
        except graphlib.CycleError:
            return None

    def _schedule(self, event: Event, is_repeated: bool) -> str:
        if (time := _instant(event)) is not None:
            return f"at {self._text(Const(time))}"
        # A `when` fires at the start if it is true then, so such a trigger must first be seen to be false.
        must_wait = not event.fires_at_start and self._timing.at_start(event.trigger) != 0
        if not (is_repeated or must_wait):
            return f"when {self._text(event.trigger)}"
        self._declared.append(described(f"let {event.name} = {self._text(event.trigger)}", None))
        if not must_wait:
            return f"when {event.name}"
        armed = self._flag(f"{event.name}_armed", 0, f"{event.name} has been false")
        self._noticing.append(f"set {armed} = 1  when not {event.name}")
        return f"when {armed} and {event.name}"

    def _in_turn(self, event: Event, running: str, turn: int) -> None:
        name = event.name
        self._declared.append(described(f"let {name} = {self._text(event.trigger)}", event.description))
        armed = self._flag(f"{name}_armed", int(event.fires_at_start), f"{name} was false when last tested")
        waiting = self._flag(f"{name}_waiting", 0, f"{name} has fired, and waits for its turn")
        fires, lapses = f"when not {running} and {armed} and {name}", f"when not {running} and not {name}"
        now = f"when {running} == {turn}"
        # It takes two other events to fire this one again while it waits, and there is no room for a second firing.
        may_queue = event.is_persistent and len(self._events) > 2
        mark = f"if {waiting} then {self._text(undefined(self._network))} else 1" if may_queue else "1"
        self._noticing += ["", f"set {waiting} = {mark}  {fires}"]
        self._acting += ["", f"set {running} = if {waiting} then {turn} else 0  when {waiting}"]
        changing = {target for each in self._events for target in each.changes}
        values = {target: self._text(value) for target, value in event.changes.items()}
        for target, value in event.changes.items():
            if self._timing.reads(value) & changing:
                when, lines = (fires, self._noticing) if event.reads_when_triggered else (now, self._acting)
                values[target] = self._held(event, target, when, lines)
        self._noticing += [f"set {armed} = 0  {fires}", f"set {armed} = 1  {lapses}"]
        self._noticing += [] if event.is_persistent else [f"set {waiting} = 0  {lapses}"]
        self._acting += [described(f"set {target} = {value}  {now}", None) for target, value in values.items()]
        self._acting += [f"set {waiting} = 0  {now}", f"set {running} = 0  {now}"]


def _instant(event: Event) -> float | None:
    """The time after the start at which it fires, if its trigger says no more than that."""
    match event.trigger:
        case Op(">=" | "==", (clock, Const(time))) | Op("<=" | "==", (Const(time), clock)) if (
            clock == TIME and time > 0
        ):
            return time
    return None


def _may_coincide(a: Event, b: Event) -> bool:
    first, second = _instant(a), _instant(b)
    return first is None or second is None or math.isclose(first, second)
