"""Continuous axes, rewritten as cells and plain flows between them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from .algebra import add, fraction, mul
from .description import End, Flow, Movement, System
from .expressions import Expr, Index
from .readings import Readings, shared
from .rewrite import rewritten
from .transport import flows_of


def with_space(system: System) -> System:
    if not system.axes:
        return system
    stated = replace(system, movements=tuple(_added_up(system.movements)))
    readings = Readings(stated)
    moving = [flow for movement in stated.movements for flow in flows_of(stated, readings, movement)]
    counted = replace(
        stated,
        flows=tuple(_in_heads(stated, flow) for flow in stated.flows),
        events=tuple(e._replace(flows=tuple(_in_heads(stated, flow) for flow in e.flows)) for e in stated.events),
    )
    plain = rewritten(counted, lambda expr, _: readings.of(expr))
    params = {name: replace(param, value=readings.of(param.value)) for name, param in stated.params.items()}
    histories = tuple(history._replace(value=readings.of(history.value)) for history in stated.histories)
    return replace(
        plain,
        params=params,
        lets={**plain.lets, **readings.lets},
        flows=(*plain.flows, *moving),
        histories=histories,
        stated=stated,
    )


def _added_up(movements: Iterable[Movement]) -> Iterable[Movement]:
    """Swimming against a current is one drift. As two, it would lose heads at both ends."""
    found: dict[tuple[str, ...], Movement] = {}
    for movement in movements:
        earlier = found.get(movement[:3])
        found[movement[:3]] = earlier._replace(law=add(earlier.law, movement.law)) if earlier else movement
    return found.values()


def _in_heads(system: System, flow: Flow) -> Flow:
    """A flux is a density over the continuous axes that its flow ranges over, and each end gets the same heads.

    The law is put in the units of the first source, since a `rate` or a `prob` is for each of those.
    """

    def axes(dims: Iterable[str]) -> Counter[str]:
        return Counter(system.dims[dim].base for dim in dims if system.dims[dim].is_continuous)

    def ratio(above: Counter[str], below: Counter[str]) -> Expr:
        return fraction(*([system.dims[dim].width for dim in c.elements()] for c in (above - below, below - above)))

    def scaled(ends: Iterable[End]) -> tuple[End, ...]:
        parts = (part for end in ends for part in _in_cells(system, end))
        return tuple(End(ref, mul(n, ratio(unit, axes(system.axes_of(ref.name))))) for ref, n in parts)

    ranged = axes(index.dim for index in flow.indices)
    unit = axes(system.axes_of(flow.sources[0].ref.name)) if flow.sources else ranged
    named = axes(system.lets[flow.name].dims) if flow.name else unit
    made = replace(flow, sources=scaled(flow.sources), targets=scaled(flow.targets), tally=ratio(unit, named))
    if flow.kind == "rate" and _has_pinned_axis(system, flow.sources[0]):  # it acts on the density at the edge
        law = mul(flow.law, flow.sources[0].ref)
        made = replace(made, kind="flux", law=law)
    made = replace(made, law=mul(made.law, ratio(ranged, unit)))
    return flow if made == flow else replace(made, stated=flow)


def _has_pinned_axis(system: System, end: End) -> bool:
    dims = system.compartments[end.ref.name].dims
    pairs = zip(dims, end.ref.subs, strict=True)
    return any(system.dims[dim].is_continuous and not isinstance(at, Index) for dim, at in pairs)


def _in_cells(system: System, end: End, start: int = 0) -> Iterator[End]:
    dims = [system.dims[dim] for dim in system.compartments[end.ref.name].dims]
    for axis in range(start, len(dims)):
        if dims[axis].is_continuous and (point := dims[axis].point_of(end.ref.subs[axis])):
            for ref, share in shared(end.ref, axis, dims[axis], point):
                yield from _in_cells(system, End(ref, mul(end.coefficient, share)), axis + 1)
            return
    yield end
