"""Applying one change to every formula that a system evaluates while it runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..diagnostics import Span
from .description import End, Event, Flow, System
from .expressions import Expr

Change = Callable[[Expr, Span | None], Expr]


def rewritten(system: System, change: Change) -> System:
    return replace(system, **rewritten_fields(system, change))


def rewritten_fields(system: System, change: Change) -> dict[str, Any]:
    """The ends of flows, the targets of equations, and all that is constant stay as they are."""

    def flow(old: Flow) -> Flow:
        sources, targets = (
            tuple(End(ref, change(n, old.span)) for ref, n in ends) for ends in (old.sources, old.targets)
        )
        return replace(
            old, sources=sources, targets=targets, law=change(old.law, old.span), flux=change(old.flux, old.span)
        )

    def event(old: Event) -> Event:
        schedules = tuple(s._replace(when=s.when and change(s.when, old.span)) for s in old.schedules)
        assignment = old.assignment and old.assignment._replace(value=change(old.assignment.value, old.span))
        return old._replace(schedules=schedules, flows=tuple(map(flow, old.flows)), assignment=assignment)

    return {
        "compartments": {name: replace(d, value=change(d.value, d.span)) for name, d in system.compartments.items()},
        "lets": {name: replace(d, value=change(d.value, d.span)) for name, d in system.lets.items()},
        "flows": tuple(map(flow, system.flows)),
        "equations": tuple(e._replace(value=change(e.value, e.span)) for e in system.equations),
        "events": tuple(map(event, system.events)),
        "movements": tuple(m._replace(law=change(m.law, m.span)) for m in system.movements),
        "boundaries": tuple(b._replace(value=change(b.value, b.span)) for b in system.boundaries),
    }
