"""`diffuse`, `drift` and `boundary`, and the rules for the edges of a continuous axis."""

from __future__ import annotations

from collections.abc import Iterator

from ..diagnostics import Diagnostic, error, listing, suggest
from ..system.algebra import add
from ..system.description import Equation, Flow, Movement, System
from ..system.evaluate import literal
from ..system.expressions import ZERO, Axis, Const, Expr, Index, Ref, own
from ..system.readings import inward, is_edge
from .flows import compartment
from .scope import Scope, refuse_stray
from .syntax import ABSENT, Node


def movements(node: Node, scope: Scope, discrete: bool) -> Iterator[Movement]:
    names, axes, formula, description = node.parts
    context = scope.context
    if discrete:
        hint = "in a map, spread with a kernel: `next u = integral(k(x - y) * u[y] for y in x)`"
        raise error("E213", f"`{node.kind}` needs continuous time", node.span, hint)
    for listed in (names, axes):
        if len({name.text for name in listed.parts}) < len(listed.parts):
            raise error("E212", "a name is listed twice", listed.span, "list it once")
    for name in names.parts:
        ref = compartment(Node("reference", (name, ABSENT), "", name.span), scope)
        indices = context.indices(ref.name)
        inner = scope._replace(same=ref, ranging=frozenset(indices))
        law = refuse_stray(inner.number(formula), indices, formula.span, f"`{ref.name}`")
        for axis in axes.parts:
            dim = scope.dimension_named(axis)
            if not context.dimension(dim).is_continuous:
                hint = f"declare it as `dim {dim} = 0 to 10 cells 100`, or write flows between its classes"
                raise error("E218", f"`{dim}` is not a continuous axis", axis.span, hint)
            if own(dim) not in indices:
                dims = [index.dim for index in indices]
                hint = suggest(dim, dims) or f"declare it as `{ref.name}[{', '.join([*dims, dim])}]`"
                raise error("E218", f"`{ref.name}` does not range over `{dim}`", axis.span, hint)
            yield Movement(
                "diffuse" if node.kind == "diffuse" else "drift",
                ref.name,
                dim,
                law,
                node.span,
                description.text or None,
            )


def boundary(node: Node, scope: Scope) -> Equation:
    reference, formula, _ = node.parts
    context, target = scope.context, compartment(reference, scope)
    indices = context.indices(target.name)
    pinned = [(index, at) for index, at in zip(indices, target.subs, strict=True) if at != index]
    edges = [(index, at) for index, at in pinned if context.dimension(index.dim).is_continuous]
    if len(edges) != 1 or not is_edge(edges[0][1]) or any(at.free for _, at in pinned):
        hint = f"write `boundary {target.name}[x=first] = ...`; for a part of an edge, use `if` in the value"
        raise error("E218", "a `boundary` is at one edge of one continuous axis", reference.span, hint)
    if context.dimension(edges[0][0].dim).periodic:
        message = f"`{edges[0][0].dim}` is periodic, so it has no edges"
        raise error("E218", message, reference.span, "remove `periodic`, or this `boundary`")
    ranged = tuple(index for index in indices if index in target.subs)
    value = scope._replace(ranging=frozenset(ranged)).number(formula)
    refuse_stray(value, (*ranged, edges[0][0]), formula.span, f"`{reference.span.text}`")
    return Equation(target, ranged, value, node.span)


def edge_rules(system: System) -> Iterator[Diagnostic]:
    for at, given in enumerate(system.boundaries):
        name, (dim, edge) = given.target.name, _pinned(system, given.target)[0]
        moves = _moves(system, name, dim)
        if not moves:
            hint = f"add `diffuse {name} along {dim} coefficient ...` or `drift {name} along {dim} speed ...`"
            yield Diagnostic("E218", f"`{name}` does not move along `{dim}`, so this has no effect", given.span, hint)
        elif "diffuse" not in moves and (speed := literal(moves["drift"])) is not None and speed * inward(edge) <= 0:
            message = f"`{name}` does not drift in through this edge, so its value cannot be fixed there"
            yield Diagnostic("E218", message, given.span, "fix the other edge, or remove this")
        for other in system.boundaries[:at]:
            if _overlap(system, other.target, given.target):
                message = f"this edge already has a `boundary`, on line {other.span.line}"
                yield Diagnostic("E218", message, given.span, "keep one")
    for flow in (*system.flows, *system.pulses):
        yield from _flow_rules(system, flow)
    targets = [(equation.target, equation.span) for equation in system.equations + system.histories]
    targets += [(event.assignment.target, event.span) for event in system.events if event.assignment]
    for target, span in targets:
        for dim, _ in _pinned(system, target)[:1]:
            hint = f"for a stretch of it use `if {dim} < ...`, and for an edge a `boundary` or a flow"
            yield Diagnostic("E218", f"one point of `{dim}` has no width, so this would change nothing", span, hint)


def _flow_rules(system: System, flow: Flow) -> Iterator[Diagnostic]:
    for ref, _ in flow.sources + flow.targets:
        for given in system.boundaries:
            if _overlap(system, ref, given.target):
                message = f"`{ref.name}` is held at this edge by the `boundary` on line {given.span.line}"
                yield Diagnostic("E218", message, flow.span, "keep the fixed value or the flow, not both")
    steady = flow.kind in ("rate", "flux") and not flow.stages and not system.discrete
    for ref, _ in flow.sources:
        for dim, position in _pinned(system, ref):
            if not is_edge(position) or not steady:
                message = f"one point of `{dim}` holds nobody, so this cannot take from it"
                yield Diagnostic("E218", message, flow.span, f"take from a stretch of it, with `where {dim} > ...`")
            elif list(_moves(system, ref.name, dim)) == ["drift"]:
                edge = f"{ref.name}[{dim}={'first' if inward(position) > 0 else 'last'}]"
                targets = listing(end.ref.name for end in flow.targets).replace("`", "") or "X"
                message = f"the drift already takes out whoever reaches an edge of `{dim}`"
                yield Diagnostic("E218", message, flow.span, f"to catch them, write `-> {targets} flux speed * {edge}`")


def _moves(system: System, name: str, dim: str) -> dict[str, Expr]:
    found: dict[str, Expr] = {}
    for kind, moved, axis, law, *_ in system.movements:
        if (moved, axis) == (name, dim):
            found[kind] = add(found.get(kind, ZERO), law)
    return found


def _pinned(system: System, ref: Ref) -> list[tuple[str, Expr]]:
    """The continuous axes that are taken at an edge or a point."""
    pairs = zip(system.definition(ref.name).dims, ref.subs, strict=True)
    return [(dim, at) for dim, at in pairs if system.dims[dim].is_continuous and not isinstance(at, Index)]


def _overlap(system: System, ref: Ref, edge: Ref) -> bool:
    """Whether this is at that edge, in classes that may be the same."""
    if ref.name != edge.name or _pinned(system, edge)[0] not in _pinned(system, ref):
        return False
    known = [[at if _is_fixed(at) else None for at in each.subs] for each in (ref, edge)]
    return all(a is None or b is None or a == b for a, b in zip(*known, strict=True))


def _is_fixed(position: Expr) -> bool:
    return isinstance(position, Axis) and all(isinstance(arg, Const) for arg in position.args)
