"""Reading an array between the centres of its cells: at an edge of a continuous axis, or at a point on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..diagnostics import error
from .algebra import add, all_of, choose, div, mul, neg, op, sub, total
from .description import Definition, Dimension, System, centres_of
from .expressions import ONE, ZERO, Axis, Const, Expr, Index, Op, Ref, inside, shift, substitute, transform

HALF, TWO = Const(0.5), Const(2.0)


def is_edge(position: Expr) -> bool:
    return isinstance(position, Axis) and position.what in ("first", "last")


def inward(edge: Expr) -> int:
    return 1 if isinstance(edge, Axis) and edge.what == "first" else -1


def placed(ref: Ref, axis: int, position: Expr) -> Ref:
    return replace(ref, subs=(*ref.subs[:axis], position, *ref.subs[axis + 1 :]))


def ghost(near: Expr, far: Expr) -> Expr:
    """The next in the row far, near: near^2 / far to second order, but always from 0.5 to 2.5 times `near`."""
    a, b = mul(near, near), mul(far, far)
    rise = div(sub(a, b), add(a, b))
    return mul(near, add(ONE, mul(rise, add(ONE, mul(HALF, rise)))))


def ghosted(expr: Expr) -> tuple[Expr, Expr] | None:
    """The inverse of `ghost`; None for a formula that it did not make."""
    match expr:
        case Op("*", (near, Op("+", (_, Op("*", (Op("/", (Op("-", (_, Op("*", (far, _)))), _)), _)))))):
            return (near, far) if expr == ghost(near, far) else None
    return None


def _reaches(dim: Dimension, position: Expr) -> Expr:
    """That a cell one or two in from an edge exists."""
    return ONE if isinstance(dim.size, Const) and dim.size.value > 2 else inside(dim.name, position)


class Readings:
    """`of` turns a formula as it was written into one that reads only cells. It needs the `let`s that gather here."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._opaque = {flow.name for flow in (*system.flows, *system.pulses)}
        self._open: set[str] = set()
        self.lets: dict[str, Definition] = {}

    def of(self, expr: Expr) -> Expr:
        return transform(expr, lambda node: self._reference(node) if isinstance(node, Ref) else node)

    def formula(self, ref: Ref) -> Expr | None:
        """What a `let` stands for, which can be worked out anywhere on an axis. A flow is known only in the cells."""
        is_formula = ref.name in self._system.lets and ref.name not in self._opaque
        return self._system.lets[ref.name].at(ref.subs) if is_formula else None

    def fixed(self, name: str, axis: int, edge: Expr) -> list[tuple[Expr, Expr]]:
        """Each `boundary` at this edge: the classes that it holds for, and its value."""
        found = []
        for target, _, value, _ in self._system.boundaries:
            if target.name == name and target.subs[axis] == edge:
                own = self._system.compartments[name].indices
                pinned = [(index, at) for index, at in zip(own, target.subs, strict=True) if at not in (index, edge)]
                value = self.of(substitute(value, {own[axis]: edge}))
                found.append((all_of(op("==", *pair) for pair in pinned), value))
        return found

    def _dims(self, ref: Ref) -> list[Dimension]:
        counted = next((counter.flow for counter in self._system.counters if counter.name == ref.name), ref.name)
        definition = self.lets.get(counted) or self._system.definition(counted)
        return [self._system.dims[dim] for dim in definition.dims]

    def _reference(self, ref: Ref, start: int = 0) -> Expr:
        dims = self._dims(ref) if ref.subs else []
        for axis in range(start, len(dims)):
            dim, position = dims[axis], ref.subs[axis]
            if not dim.is_continuous or isinstance(position, Index):
                continue
            point = dim.ends[inward(position) < 0] if is_edge(position) else dim.point_of(position)
            if point is None:
                continue
            if ref.name == centres_of(dim.base):
                return point
            if formula := self.formula(ref):
                return self.of(formula)
            return self._at_edge(ref, axis, dims) if is_edge(position) else self._at_point(ref, axis, dims, point)
        return ref

    def _at_edge(self, ref: Ref, axis: int, dims: Sequence[Dimension]) -> Expr:
        edge = ref.subs[axis]
        if ref.name not in self._system.compartments:
            return self._extrapolated(ref, axis, dims[axis])
        whole = placed(self._system.ref(ref.name), axis, edge)
        name = f"{ref.name} at the {'first' if inward(edge) > 0 else 'last'} edge of {dims[axis].name}"
        if name in self._open:
            span = next(b.span for b in self._system.boundaries if b.target.name == ref.name)
            message = f"a circular definition: the value of `{ref.name}` at an edge needs itself"
            raise error("E203", message, span, "for an exchange with the outside, write a flow: `u[x=last] -> rate k`")
        if name not in self.lets:
            self._open.add(name)
            value = self.carried_out(whole, axis)
            for where, given in self.fixed(ref.name, axis, edge):
                value = choose(where, given, value)
            self._open.remove(name)
            indices = tuple(index for index in whole.subs if isinstance(index, Index))
            self.lets[name] = Definition(name, indices, value, self._system.compartments[ref.name].span, written=whole)
        return self._reference(Ref("let", name, ref.subs[:axis] + ref.subs[axis + 1 :], ref.span), axis)

    def carried_out(self, cell: Ref, axis: int) -> Expr:
        """The density at an edge, as the cells inside it give it."""
        dim, edge = self._dims(cell)[axis], cell.subs[axis]
        if dim.periodic:
            return mul(HALF, add(*(placed(cell, axis, Axis(end, dim.name)) for end in ("first", "last"))))
        behind = shift(dim.name, edge, Const(float(inward(edge))))
        inner = choose(_reaches(dim, behind), placed(cell, axis, behind), cell)
        return op("face", cell, inner, ghost(cell, inner))

    def _extrapolated(self, ref: Ref, axis: int, dim: Dimension) -> Expr:
        """By a parabola, so that a speed which falls to nothing at the edge lets next to nobody out."""
        edge = ref.subs[axis]
        if dim.periodic:
            ends = (placed(ref, axis, Axis(end, dim.name)) for end in ("first", "last"))
            return mul(HALF, total(self._reference(end, axis + 1) for end in ends))
        positions = [shift(dim.name, edge, Const(float(n * inward(edge)))) for n in range(3)]
        a, b, c = (self._reference(placed(ref, axis, position), axis + 1) for position in positions)
        rise = sub(mul(Const(7 / 8), sub(a, b)), mul(Const(3 / 8), sub(b, c)))
        return add(a, choose(_reaches(dim, positions[2]), rise))

    def _at_point(self, ref: Ref, axis: int, dims: Sequence[Dimension], point: Expr) -> Expr:
        """Along the line to the next centre, or to the edge."""
        dim, cell = dims[axis], ref.subs[axis]
        here = self._reference(ref, axis + 1)
        cells = dim.cells_to(point)
        offset, terms = sub(sub(cells, op("floor", cells)), HALF), [here]
        for by, distance in ((1.0, offset), (-1.0, neg(offset))):
            beside = shift(dim.name, cell, Const(by))
            rise = sub(self._reference(placed(ref, axis, beside), axis + 1), here)
            if not dim.periodic:
                edge = Axis("last" if by > 0 else "first", dim.name)
                to_edge = sub(self._at_edge(placed(ref, axis, edge), axis, dims), here)
                rise = choose(inside(dim.name, beside), rise, mul(TWO, to_edge))
            terms.append(mul(op("max", distance, ZERO), rise))
        return total(terms)


def shared(ref: Ref, axis: int, dim: Dimension, point: Expr) -> list[tuple[Ref, Expr]]:
    """The two cells that share what arrives at a point, so that its mean position is right, and their shares."""
    cells = dim.cells_to(point)
    past = sub(cells, HALF)
    lower = op("floor", past)
    numbers = [lower, add(lower, ONE)]
    if not dim.periodic:
        is_on = all_of([op(">=", cells, ZERO), op("<", cells, dim.size)])
        numbers = [choose(is_on, op("min", op("max", n, ZERO), sub(dim.size, ONE)), Const(-1.0)) for n in numbers]
    refs = [placed(ref, axis, Axis("position", dim.name, (number,))) for number in numbers]
    return list(zip(refs, (sub(ONE, sub(past, lower)), sub(past, lower)), strict=True))
