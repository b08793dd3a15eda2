"""A model with its movements set apart from its reactions, for the schemes that treat the two differently."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal

from ...system.algebra import add, choose, div, mul, neg, op, total
from ...system.derivative import Gradients
from ...system.description import Definition, Flow, Movement, System
from ...system.dynamics import dynamics
from ...system.expressions import ONE, ZERO, Axis, Const, Expr, Index, Ref, substitute, transform
from ...system.fluxes import on_the_grid
from ...system.gather import gather
from ...system.readings import Readings, is_edge

Side = Literal["first", "last"]
ENDS: tuple[Side, Side] = ("first", "last")


def movements(system: System, kind: str) -> list[Movement]:
    """Those that move anyone, with all along one axis together."""
    found = dict.fromkeys(f.movement for f in system.flows if f.movement and f.movement.kind == kind)
    return sorted(found, key=lambda movement: system.axes.index(movement.axis))


def along(system: System, drift: Movement) -> tuple[Index, ...]:
    """The indices of a density, with that of the axis last. The others pick one line along it."""
    return tuple(sorted(system.compartments[drift.compartment].indices, key=lambda index: index.dim == drift.axis))


def speed(system: System, drift: Movement, end: Side | None = None) -> Expr:
    """In cells per unit of time: at the centre of each cell, or at one end of the axis. A ring has no ends."""
    assert system.stated
    if end and system.dims[drift.axis].periodic:
        return ZERO
    law = _at_end(system, drift, drift.law, end) if end else drift.law
    delays = {let.written: system.ref(name) for name, let in system.lets.items() if name.startswith("delay ")}
    law = transform(Readings(system.stated).of(law), lambda node: delays.get(node, node))
    return div(law, system.dims[drift.axis].width)


def crowds(system: System, drift: Movement) -> list[str]:
    """The drifting densities that a speed reads at its own place. Waves then do not move with the individuals."""
    drifting, index = {each.compartment for each in movements(system, "drift")}, along(system, drift)[-1]
    gradients = Gradients(lambda ref: ref.name in drifting and index in ref.free)  # which do not look into sums
    return [ref.name for name in sorted(drifting) for ref in gradients.of(_opened(system, drift.law, name))]


def without_drift(system: System) -> tuple[System, dict[str, Expr], list[Definition]]:
    """The derivative of each state but for drift, and what comes in at the first end of each line, then at the last.

    The system has an input for the density at each of those ends, which formulas read where individuals leave.
    """
    drifts = {drift.compartment: drift for drift in movements(system, "drift")}

    def is_inflow(ref: Ref) -> bool:
        drift = drifts.get(ref.name)
        return drift is not None and not system.dims[drift.axis].periodic and is_edge(_position(system, drift, ref))

    inside, entering = [], []
    for flow in system.flows:
        if flow.sources and flow.movement and flow.movement.kind == "drift":
            continue
        losses, gains = flow.net
        inside.append(replace(flow, sources=losses, targets=tuple(end for end in gains if not is_inflow(end.ref))))
        entering.append(replace(flow, sources=(), targets=tuple(end for end in gains if is_inflow(end.ref))))
    inflows, inputs, lets = [], {}, dict(system.lets)
    for end in ENDS:
        for name, drift in drifts.items():
            lines, edge = along(system, drift)[:-1], Axis(end, drift.axis)
            arrivals = [
                gather(system, ref, flow.indices, flow.moves, mul(count, flow.flux))
                for flow in entering
                for ref, count in flow.targets
                if ref.name == name and _position(system, drift, ref) == edge
            ]
            inflows.append(Definition(name, lines, _at_end(system, drift, total(arrivals), end)))
            given = inputs[f"{name} leaving at the {end} end"] = Definition(
                f"{name} leaving at the {end} end", lines, ZERO
            )
            lets |= _read_from(system, drift, end, Ref("state", given.name, lines))
    return replace(system, lets=lets, inputs=inputs), dynamics(replace(system, flows=tuple(inside))), inflows


def _read_from(system: System, drift: Movement, end: Side, given: Ref) -> dict[str, Definition]:
    """The `let` for the density at one end, if the model has it, made to say exactly what the scheme lets out there."""
    edge = _at_end(system, drift, system.ref(drift.compartment), end)
    outward = speed(system, drift, end) if end == "last" else neg(speed(system, drift, end))
    is_fixed = any(
        b.target.name == drift.compartment and _position(system, drift, b.target) == _position(system, drift, edge)
        for b in system.boundaries
    )
    is_circular = any(isinstance(system.definition(n).written, Ref) for n in system.reads(outward) if n in system.lets)
    if is_fixed or is_circular or outward == ZERO:
        return {}
    return {
        name: replace(let, value=choose(op(">", outward, ZERO), given, let.value))
        for name, let in system.lets.items()
        if let.written == edge
    }


def _position(system: System, movement: Movement, ref: Expr) -> Expr:
    return ref.children[system.compartments[movement.compartment].dims.index(movement.axis)]


def _at_end(system: System, drift: Movement, expr: Expr, end: Side) -> Expr:
    return substitute(expr, {along(system, drift)[-1]: Axis(end, drift.axis)})


def losses(system: System, name: str) -> Expr:
    """How fast the reactions undo a small change in one class of a state, as far as that class alone tells."""
    gradients, terms = Gradients(lambda ref: ref.kind == "state" and ref.name == name), []

    def slope(ref: Ref, indices: Sequence[Index], where: Expr, value: Expr) -> Expr:
        return gather(system, ref, indices, where, gradients.of(_opened(system, value, name)).get(ref, ZERO))

    for flow in (flow for flow in system.flows if not flow.movement):
        for sign, ends in zip((ONE, Const(-1.0)), flow.net, strict=True):
            mine = [end for end in ends if end.ref.name == name]
            terms += [mul(sign, slope(ref, flow.indices, flow.moves, mul(n, flow.flux))) for ref, n in mine]
    for target, indices, value, _ in system.equations:
        if target.name == name:
            terms.append(neg(slope(target, indices, on_the_grid(system, [target]), value)))
    return total(terms)


def _opened(system: System, expr: Expr, name: str) -> Expr:
    """With the user's `let`s that read this state written out."""

    def place(node: Expr) -> Expr:
        if isinstance(node, Ref) and node.kind == "let" and name in system.reads(node):
            let = system.lets[node.name]
            return node if let.written else _opened(system, let.at(node.subs), name)
        return node

    return transform(expr, place)


def spreading(system: System, name: str, inner: float) -> Expr:
    """The rate of leaving each cell by diffusion. What goes to another cell, not past an edge, counts `inner` times."""
    flows = [f for f in system.flows if f.movement and f.movement[:2] == ("diffuse", name)]
    staying = _leaving(system, (flow for flow in flows if flow.targets))
    return add(mul(Const(inner), staying), _leaving(system, (flow for flow in flows if not flow.targets)))


def exchanges(system: System, diffusion: Movement) -> tuple[Expr, Expr]:
    """The rates at which each cell exchanges with what lies below it on the axis, and with what lies above."""

    def goes_down(flow: Flow) -> bool:
        position = _position(system, diffusion, (flow.targets or flow.sources)[0].ref)
        assert isinstance(position, Axis)
        return position.what == "first" or position.args[1:] == (Const(-1.0),)

    flows = [flow for flow in system.flows if flow.movement == diffusion and flow.sources]
    return _leaving(system, filter(goes_down, flows)), _leaving(system, (f for f in flows if not goes_down(f)))


def _leaving(system: System, flows: Iterable[Flow]) -> Expr:
    return total(gather(system, f.sources[0].ref, f.indices, f.moves, f.law) for f in flows if f.sources)
