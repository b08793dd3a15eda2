"""The flux graph: a node for each compartment, and edges for each flow."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..diagnostics import error
from ..system.description import End, Flow, Movement, Schedule, System, is_internal, stage_of
from ..system.events import settable
from ..system.expressions import ONE, Axis, Const, Expr, Index, Ref, own, substitute
from ..system.values import Values
from .flows.structure import structure

OUTSIDE = "(outside)"  # the node that births come from and deaths go to

_ARROWS_PER_CLASS = 5  # past this many for each of the most classes, nothing can be read and the layout takes minutes


class Arrow(NamedTuple):
    """A flow as the user wrote it, with no stages, and the nodes that it joins."""

    flow: Flow
    schedule: Schedule | None
    sources: tuple[str, ...]
    targets: tuple[str, ...]
    drivers: tuple[str, ...]


class Network(NamedTuple):
    """The key of an edge is its arrow's place in `arrows`."""

    graph: Any
    arrows: list[Arrow]
    values: Values


def flux_graph(values: Values) -> Any:
    """A networkx MultiDiGraph. docs/diagrams.md lists its attributes."""
    return network(values, expand=False).graph


def network(values: Values, expand: bool) -> Network:
    """With `expand`, each class is a node, which has the attributes `compartment` and `labels` too."""
    import networkx

    found = structure(values)
    values, system = found.values, found.values.system
    flows: list[tuple[Flow, Schedule | None]] = [(flow, None) for flow in system.flows]
    flows += [pulse for event in system.events for pulse in zip(event.flows, event.schedules, strict=False)]
    arrows = [_arrow(flow, when, () if when else found.drivers(flow)) for flow, when in flows if flow.written]
    arrows += _movements(system.stated or system)
    graph = networkx.MultiDiGraph(name=system.name)
    for name, compartment in system.compartments.items():
        graph.add_node(
            name,
            dims=tuple(dim for dim in compartment.dims if not is_internal(dim)),
            stages=len(values.labels[stage_of(name)]) if stage_of(name) in system.dims else 1,
            infected=name in found.infected,
            description=compartment.description,
        )
    if expand and system.axes:
        message = f"`{system.axes[0]}` is continuous, so it has no classes to draw"
        raise error("E608", message, system.dims[system.axes[0]].span, "leave `--expand` out")
    if expand and any(dims for _, dims in graph.nodes(data="dims")):
        graph, arrows = _expanded(values, graph, arrows)
    for key, (flow, schedule, sources, targets, drivers) in enumerate(arrows):
        kind = flow.movement.kind if flow.movement else "prob" if flow.kind == "rest" else flow.kind
        said = {"name": flow.name, "kind": kind, "schedule": schedule and schedule.text, "drivers": drivers}
        graph.add_edges_from((a, b, key, said) for a in sources or [OUTSIDE] for b in targets or [OUTSIDE])
    return Network(graph, arrows, values)


def _arrow(flow: Flow, schedule: Schedule | None, drivers: tuple[str, ...]) -> Arrow:
    def unstaged(ends: tuple[End, ...]) -> tuple[End, ...]:
        return tuple(End(replace(ref, subs=tuple(at for at in ref.subs if not _is_stage(at))), n) for ref, n in ends)

    flow = flow.stated or flow
    sources, targets = flow.net if flow.kind == "flux" else (flow.sources, flow.targets)
    indices = tuple(index for index in flow.indices if not _is_stage(index))
    flow = replace(flow, sources=unstaged(sources), targets=unstaged(targets), indices=indices)
    ends = (tuple(dict.fromkeys(end.ref.name for end in side)) for side in (flow.sources, flow.targets))
    return Arrow(flow, schedule, next(ends), next(ends), drivers)


def _movements(system: System) -> Iterator[Arrow]:
    """A loop for each compartment of a `diffuse` or a `drift`. Its indices are the axes that it is along."""
    alike: dict[tuple[str, str, Expr], list[Movement]] = {}
    for movement in system.movements:
        alike.setdefault((movement.kind, movement.compartment, movement.law), []).append(movement)
    for (_, name, law), found in alike.items():
        ends, axes = (End(Ref("state", name)),), tuple(own(movement.axis) for movement in found)
        flow = Flow(None, ends, ends, "flux", law, axes, ONE, found[0].span, written=law, movement=found[0])
        yield Arrow(flow, None, (name,), (name,), ())


def _is_stage(position: Expr) -> bool:
    return isinstance(position, Index | Axis) and is_internal(position.dim)


def _expanded(values: Values, graph: Any, arrows: list[Arrow]) -> tuple[Any, list[Arrow]]:
    numbers, most = values.at(values.start), limits.DIAGRAM_CLASSES
    count = sum(math.prod(numbers.shape(dims)) for _, dims in graph.nodes(data="dims"))
    hint = "leave `--expand` out, to show the dimensions as subscripts; or draw a copy of the model with fewer classes"
    if count > most:
        raise error("E608", f"the model has {count:,} classes, and more than {most} cannot be read", None, hint)
    classes = type(graph)(**graph.graph)
    for name, said in graph.nodes(data=True):
        for at in np.ndindex(numbers.shape(said["dims"])):
            labels = tuple(values.labels[dim][k] for dim, k in zip(said["dims"], at, strict=True))
            classes.add_node(numbers.element(name, said["dims"], at), **said, compartment=name, labels=labels)
    made = []
    for arrow in arrows:
        for each in _for_each_class(values, graph, arrow):
            made.append(each)
            if len(made) > most * _ARROWS_PER_CLASS:
                raise error("E608", f"the classes have over {len(made) - 1} flows, too many to read", None, hint)
    return classes, made


def _for_each_class(values: Values, graph: Any, arrow: Arrow) -> Iterator[Arrow]:
    """The arrow for each combination of its indices that it holds for. A constant law becomes its number."""
    flow, numbers = arrow.flow, values.at(values.start)
    law = flow.written or flow.law
    is_fixed = flow.kind != "rest" and _is_fixed(values, law)
    sizes = numbers.over(law if is_fixed else ONE, flow.indices)
    positions = {ref: [numbers.over(sub, flow.indices) for sub in ref.subs] for ref, _ in flow.sources + flow.targets}

    def nodes(ends: tuple[End, ...], at: tuple[int, ...]) -> tuple[str, ...] | None:
        """None if one is off the end."""
        found = []
        for ref, _ in ends:
            dims, where = graph.nodes[ref.name]["dims"], [np.rint(axis[at]) for axis in positions[ref]]
            if not all(0 <= k < size for k, size in zip(where, numbers.shape(dims), strict=True)):
                return None
            found.append(numbers.element(ref.name, dims, list(map(int, where))))
        return tuple(found)

    for at in map(tuple, np.argwhere((numbers.over(flow.where, flow.indices) != 0) & (sizes != 0))):
        sources, targets = nodes(flow.sources, at), nodes(flow.targets, at)
        if flow.kind == "prob":  # those with nowhere to go stay, and are kept from `prob rest`, so they get a loop
            targets = sources if targets is None else targets
        elif sources == targets and all(n == ONE for _, n in flow.sources + flow.targets):
            continue
        if sources is not None and targets is not None:
            chosen = {index: _class(values, index.dim, k) for index, k in zip(flow.indices, at, strict=True)}
            written = Const(float(f"{sizes[at]:.4g}")) if is_fixed and law.free else substitute(law, chosen)
            yield Arrow(replace(flow, written=written, where=ONE, indices=()), arrow.schedule, sources, targets, ())


def _is_fixed(values: Values, law: Expr) -> bool:
    """That it keeps its value for the whole run."""
    system = values.system
    return system.is_constant(law) and system.reads(law).isdisjoint(settable(system, values.formulas))


def _class(values: Values, dim: str, position: int) -> Expr:
    if values.system.dims[dim].labels is None:
        return Axis("position", dim, (Const(float(values.labels[dim][position])),))
    return Axis("label", dim, (Const(float(position)),))
