"""Diffusion and drift as flows between neighbouring cells: a finite-volume scheme of second order.

Each flow vanishes with its source, so no density turns negative. Drift carries the density at the face as the upwind
cell gives it, through the limiter of `face` in functions.py.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Literal

from .algebra import add, choose, div, mul, neg, op, sub
from .description import End, Flow, Movement, System, centres_of
from .evaluate import literal
from .expressions import ONE, ZERO, Axis, Const, Expr, Index, Ref, inside, shift, substitute
from .readings import HALF, TWO, Readings, ghost, placed

_WITHIN = 0.5 - 1e-9  # of a cell, from its centre: at its face, but on its own side of a jump there


def flows_of(system: System, readings: Readings, movement: Movement) -> Iterator[Flow]:
    for by in (1, -1):
        way = _Way(system, readings, movement, by)
        found = way.diffusion() if movement.kind == "diffuse" else way.drift()
        yield from (flow for flow in found if flow.law != ZERO)


def _forward(speed: Expr) -> Expr:
    known = literal(speed)
    return op("max", speed, ZERO) if known is None else Const(max(known, 0.0))


class _Way:
    """The flows of one movement that go up the axis (`by` is 1), or down it, and those through the edge ahead."""

    def __init__(self, system: System, readings: Readings, movement: Movement, by: int) -> None:
        self._system, self._readings, self._movement, self._by = system, readings, movement, by
        self._dim = system.dims[movement.axis]
        self._cell = system.ref(movement.compartment)
        self._axis = system.compartments[movement.compartment].dims.index(movement.axis)
        self._index = system.compartments[movement.compartment].indices[self._axis]
        self._ahead, self._behind = (shift(movement.axis, self._index, Const(float(n))) for n in (by, -by))
        self._edge, self._back = (Axis("last" if n > 0 else "first", movement.axis) for n in (by, -by))

    def diffusion(self) -> Iterator[Flow]:
        """Resistances add, so a coefficient that varies with position is averaged harmonically. The states that it
        reads are averaged first, so that one which vanishes with the density still lets it spread."""
        scale = op("^", self._dim.width, Const(-2.0))  # as a quotient, it would be divided anew in each cell
        here = self._changed(self._mean, lambda ref: self._moved(ref, self._by))
        there = self._changed(self._mean, lambda ref: self._at(self._moved(ref, -self._by), self._ahead))
        between = here if here == there else div(mul(TWO, mul(here, there)), add(here, there))
        yield self._flow(self._index, self._ahead, "rate", mul(between, scale))
        for where, value in self._fixed(self._edge):
            near = self._changed(lambda ref: self._mean(ref, self._edge), lambda ref: ref)
            rate = self._at(mul(mul(TWO, near), scale), self._edge)
            yield self._flow(self._edge, None, "rate", rate, where)
            yield self._flow(None, self._edge, "flux", mul(rate, value), where)

    def drift(self) -> Iterator[Flow]:
        cell, width = self._cell, self._dim.width
        flux = mul(div(_forward(self._speed()), width), self._carried(cell))
        yield self._flow(self._index, self._ahead, "flux", flux)
        if self._dim.periodic:
            return
        speed = self._along(self._readings.of(self._at(self._movement.law, self._edge)))
        fixed, last = self._fixed(self._edge), placed(cell, self._axis, self._edge)
        leaving = self._readings.carried_out(last, self._axis) if fixed else self._readings.of(last)
        yield self._flow(self._edge, None, "flux", mul(div(_forward(speed), width), leaving))
        for where, value in fixed:
            yield self._flow(None, self._edge, "flux", mul(div(_forward(neg(speed)), width), value), where)

    def _carried(self, cell: Ref) -> Expr:
        """The density at the face ahead, as this cell gives it."""
        ahead, behind = self._at(cell, self._ahead), self._at(cell, self._behind)
        if not self._dim.periodic:
            first = self._at(cell, self._back)
            outside = ghost(first, self._at(ahead, self._back))
            for where, value in self._fixed(self._back) if cell == self._cell else ():
                outside = choose(where, ghost(value, first), outside)
            behind = choose(inside(self._dim.name, self._behind), behind, outside)
        return op("face", cell, behind, ahead)

    def _speed(self) -> Expr:
        """At the face ahead. One that falls with the density is set by those in front, as in a queue, and one that
        rises with it by those behind. With the mean of the two, a jam would overshoot."""
        name, back = self._cell.name, _Way(self._system, self._readings, self._movement, -self._by)
        sides = [self._carried, lambda ref: self._at(back._carried(ref), self._ahead)]
        # The faces are put in after the edges are read, since their ghosts read the cells at the edges.
        law = self._along(self._changed(lambda ref: ref if ref.name == name else self._mean(ref), self._at_face))
        here, there = (self._in_this_cell(law, name, side) for side in sides)
        crowding = sub(sides[1](self._cell), sides[0](self._cell))
        rises = op("face", ZERO, neg(crowding), sub(there, here))  # not 0 where the two have one sign
        return choose(rises, here, there)

    def _in_this_cell(self, law: Expr, name: str, change: Callable[[Ref], Expr]) -> Expr:
        if self._index not in law.free:
            return law
        if isinstance(law, Ref):
            return change(law) if law.name == name and self._index in law.subs else law
        return law.rebuilt([self._in_this_cell(child, name, change) for child in law.children])

    def _along(self, speed: Expr) -> Expr:
        return speed if self._by > 0 else neg(speed)

    def _fixed(self, edge: Expr) -> list[tuple[Expr, Expr]]:
        return self._readings.fixed(self._cell.name, self._axis, edge)

    def _at(self, expr: Expr, position: Expr) -> Expr:
        return substitute(expr, {self._index: position})

    def _mean(self, ref: Ref, position: Expr | None = None) -> Expr:
        return mul(HALF, add(ref, self._at(ref, position or self._ahead)))

    def _moved(self, ref: Ref, by: int) -> Expr:
        """The coordinate, moved to a face of its cell. Any other parameter stays as it is."""
        is_coordinate = ref.name == centres_of(self._dim.base)
        return add(ref, mul(Const(by * _WITHIN), self._dim.width)) if is_coordinate else ref

    def _at_face(self, ref: Ref) -> Expr:
        """A parameter at the face ahead, from this side of it."""
        if ref.name == centres_of(self._dim.base):
            return self._moved(ref, self._by)
        ahead, behind = self._at(ref, self._ahead), self._at(ref, self._behind)
        if not self._dim.periodic:
            behind = choose(inside(self._dim.name, self._behind), behind, sub(mul(TWO, ref), ahead))
        return op("face", ref, behind, ahead)

    def _changed(self, state: Callable[[Ref], Expr], param: Callable[[Ref], Expr]) -> Expr:
        """The law, with these in the place of the arrays that it reads in this cell."""
        done: dict[Expr, Expr] = {}

        def visit(node: Expr) -> Expr:
            if self._index not in node.free:
                return node
            if node not in done:
                if not isinstance(node, Ref) or self._index not in node.subs:
                    done[node] = node.rebuilt([visit(child) for child in node.children])
                elif formula := self._readings.formula(node):
                    done[node] = visit(formula)
                else:
                    done[node] = param(node) if node.kind == "param" else state(node)
            return done[node]

        return self._readings.of(visit(self._movement.law))

    def _flow(
        self, source: Expr | None, target: Expr | None, kind: Literal["rate", "flux"], law: Expr, where: Expr = ONE
    ) -> Flow:
        sources, targets = ((End(placed(self._cell, self._axis, at)),) if at else () for at in (source, target))
        indices = tuple(index for index in (sources + targets)[0].ref.subs if isinstance(index, Index))
        movement = self._movement
        return Flow(None, sources, targets, kind, law, indices, where, movement.span, movement=movement)
