"""The terms of a partial differential equation, and the conditions at its edges, in LaTeX."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ...system.algebra import add, all_of, choose, conjuncts, mul, neg, op, summed
from ...system.description import End, Flow, System
from ...system.dynamics import dynamics
from ...system.expressions import ONE, ZERO, Axis, Expr, Index, Ref, own
from ...system.fluxes import on_the_grid, per_head
from ...system.gather import gather
from ...system.readings import is_edge
from .latex_notation import Latex, Row
from .notation import Level


def reactions(stated: System) -> dict[str, Expr]:
    """The derivative of each compartment, but for its movements and what crosses its edges."""
    formulas = dynamics(replace(stated, flows=()))
    for flow, sign, end in _ends(stated):
        if _edge_of(stated, end.ref) is None:
            effect = _effect(stated, flow, end)
            formulas[end.ref.name] = add(formulas[end.ref.name], effect if sign > 0 else neg(effect))
    return formulas


def movement_terms(stated: System, latex: Latex, name: str) -> list[str]:
    found = []
    for kind, moved, axis, law, *_ in stated.movements:
        if moved != name:
            continue
        u, x = latex.text(stated.ref(name)), latex.index(own(axis))
        sign, factor = "+" if kind == "diffuse" else "-", (latex.text(law, Level.PRODUCT) + r" \, ") * (law != ONE)
        slope = rf"\frac{{\partial {u}}}{{\partial {x}}}"
        if own(axis) in law.free:
            inner = factor + (slope if kind == "diffuse" else u)
            found.append(rf" {sign} \frac{{\partial}}{{\partial {x}}}\left({inner}\right)")
        else:
            curve = rf"\frac{{\partial^2 {u}}}{{\partial {x}^2}}"
            found.append(f" {sign} {factor}{curve if kind == 'diffuse' else slope}")
    return found


def edges(stated: System, latex: Latex) -> Iterator[Row]:
    for given in stated.boundaries:
        yield Row(latex.text(given.target), [f"= {latex.text(given.value)}"])
    inflows: dict[Ref, Expr] = {}
    for flow, sign, end in _ends(stated):
        if (edge := _edge_of(stated, end.ref)) is not None:
            effect = _effect(stated, flow, end)
            inflows[edge] = add(inflows.get(edge, ZERO), effect if sign > 0 else neg(effect))
    for edge, inflow in inflows.items():
        yield Row(rf"\text{{inflow to }} {latex.text(edge)}", [f"= {latex.text(inflow)}"])
    for axis in dict.fromkeys(m.axis for m in stated.movements if not stated.dims[m.axis].periodic):
        said = {"diffuse": "nothing else diffuses through the ends of", "drift": "what drifts to an end leaves"}
        for kind in dict.fromkeys(m.kind for m in stated.movements if m.axis == axis):
            yield Row("", [rf"\text{{{said[kind]} }}", f" {latex.index(own(axis))}"])


def _ends(stated: System) -> Iterator[tuple[Flow, int, End]]:
    return ((f, sign, end) for f in stated.flows for sign, ends in zip((-1, 1), f.net, strict=True) for end in ends)


def _edge_of(stated: System, ref: Ref) -> Ref | None:
    """The whole edge that an end of a flow lies on."""
    indices = stated.compartments[ref.name].indices
    subs = [at if i.dim in stated.axes and is_edge(at) else i for i, at in zip(indices, ref.subs, strict=True)]
    return None if tuple(subs) == indices else Ref("state", ref.name, tuple(subs))


def _effect(stated: System, flow: Flow, end: End) -> Expr:
    flux = per_head(flow.law, flow.sources[0].ref) if flow.kind == "rate" else flow.law
    moved, subs = mul(end.coefficient, flux), list(end.ref.subs)
    for at, index in enumerate(stated.compartments[end.ref.name].indices):
        dim = stated.dims[index.dim]
        if dim.is_continuous and isinstance(subs[at], Axis):
            if point := dim.point_of(subs[at]):
                moved = mul(moved, op("δ", op("-", dim.centre(Index(index.name, index.dim, 1)), point)))
            subs[at] = Index(index.name, index.dim, 1)
    on_grid = conjuncts(on_the_grid(stated, (ref for ref, _ in flow.sources + flow.targets)))
    classes = all_of(test for test in on_grid if isinstance(test, Axis) and test.dim not in stated.axes)
    moved = choose(flow.where, moved)
    over = [index for index in flow.indices if index.dim in stated.axes and index not in subs]
    for index in reversed(over):
        moved = op("*", stated.dims[index.dim].width, summed([index], moved))
    indices = [index for index in flow.indices if index not in over]
    return gather(stated, replace(end.ref, subs=tuple(subs)), indices, classes, moved)
