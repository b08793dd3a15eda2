"""Erlang stages, rewritten as one more dimension of the compartment and plain flows along it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from .algebra import all_of, choose, div, mul, negation, op, sub, summed
from .description import Definition, Dimension, End, Equation, Event, Flow, System, all_stages, size_of, stage_of
from .evaluate import literal
from .expressions import ONE, ZERO, Axis, Const, Expr, Index, Ref, own, shift, transform
from .fluxes import on_the_grid
from .ranges import checked
from .rewrite import rewritten


def with_stages(system: System) -> System:
    staged = {flow.sources[0].ref.name: flow for flow in system.flows if flow.stages}
    if not staged:
        return system

    def read_total(node: Expr) -> Expr:
        is_staged = isinstance(node, Ref) and node.kind == "state" and node.name in staged
        return replace(node, kind="let", name=all_stages(node.name)) if is_staged and isinstance(node, Ref) else node

    plain = rewritten(system, lambda expr, _: transform(expr, read_total))
    dims, params = dict(plain.dims), dict(plain.params)
    compartments, lets = dict(plain.compartments), dict(plain.lets)
    for name, flow in staged.items():
        assert flow.stages
        dim, old = stage_of(name), compartments[name]
        formula, known = Definition(size_of(dim), (), flow.stages, flow.span), literal(flow.stages)
        if known is None:
            params[formula.name] = formula
        size = Ref("param", formula.name) if known is None else Const(checked(formula, known))
        dims[dim] = Dimension(dim, dim, size, ONE, None, False, flow.span)
        indices = (*old.indices, own(dim))
        compartments[name] = replace(old, indices=indices, value=choose(_is_first(own(dim)), old.value))
        whole = summed([own(dim)], Ref("state", name, indices))
        lets[all_stages(name)] = Definition(all_stages(name), old.indices, whole, old.span, written=system.ref(name))
    chains = _Chains(system, dims)
    return replace(
        plain,
        dims=dims,
        params=params,
        compartments=compartments,
        lets=lets,
        flows=tuple(made for flow in plain.flows for made in chains.flows(flow)),
        events=tuple(map(chains.event, plain.events)),
        histories=tuple(h._replace(target=chains.at(h.target, "first")) for h in plain.histories),
        boundaries=tuple(map(chains.boundary, plain.boundaries)),
    )


def _is_first(stage: Index) -> Expr:
    return op("==", stage, Axis("first", stage.dim))


def _least(a: Expr, b: Expr) -> Expr:
    if isinstance(a, Const) and isinstance(b, Const):
        return Const(min(a.value, b.value))
    return a if a == b else op("min", a, b)


class _Chains:
    def __init__(self, system: System, dims: dict[str, Dimension]) -> None:
        self._system, self._dims = system, dims

    def at(self, ref: Ref, stage: Expr | str) -> Ref:
        dim = stage_of(ref.name)
        if dim not in self._dims:
            return ref
        position = Axis("first" if stage == "first" else "last", dim) if isinstance(stage, str) else stage
        return replace(ref, subs=(*ref.subs, position))

    def flows(self, flow: Flow) -> Iterator[Flow]:
        if flow.stages:
            source = flow.sources[0].ref
            stage = own(stage_of(source.name))
            law = mul(self._dims[stage.dim].size, flow.law)
            targets = tuple(End(self.at(ref, "first"), n) for ref, n in flow.targets)
            where = flow.where
            if [(end.ref.name, end.coefficient) for end in flow.targets] == [(source.name, ONE)]:
                pairs = zip(source.subs, flow.targets[0].ref.subs, strict=True)
                where = all_of([where, negation(all_of(op("==", *pair) for pair in pairs))])
            yield replace(flow, sources=(End(self.at(source, "last")),), targets=targets, law=law, where=where)
            where = all_of([where, on_the_grid(self._system, (end.ref for end in flow.targets))])
            ends = [(End(self.at(source, position)),) for position in (stage, shift(stage.dim, stage, ONE))]
            yield Flow(None, ends[0], ends[1], "rate", law, (*flow.indices, stage), where, flow.span)
        else:
            yield self._on_every_stage(flow)

    def _on_every_stage(self, flow: Flow) -> Flow:
        leaving, arriving = flow.net if flow.kind == "flux" else (flow.sources, flow.targets)
        if all(stage_of(end.ref.name) not in self._dims for end in flow.sources + flow.targets):
            return flow
        law, sources = flow.law, []
        stages: dict[str, Index] = {}
        indices = flow.indices
        for ref, coefficient in leaving:
            if stage_of(ref.name) in self._dims:
                stage = replace(own(stage_of(ref.name)), tag=len(indices) - len(flow.indices))
                stages.setdefault(ref.name, stage)
                indices += (stage,)
                law = mul(law, self._share(ref, stage)) if flow.kind in ("flux", "amount") else law
                ref = self.at(ref, stage)
            sources.append(End(ref, coefficient))
        targets = tuple(self._arrivals(leaving, arriving, stages))
        return replace(flow, sources=tuple(sources), targets=targets, law=law, indices=indices)

    def _arrivals(self, leaving: Sequence[End], arriving: Sequence[End], stages: dict[str, Index]) -> Iterator[End]:
        """As many keep their stage as left the compartment. Any more are new to it, as in `E -> E + E[age=first]`."""
        left = {ref.name: coefficient for ref, coefficient in leaving if ref.name in stages}
        staying = {end.ref for end in leaving}
        for ref, count in sorted(arriving, key=lambda end: end.ref.name in left and end.ref not in staying):
            if ref.name in left:
                kept = _least(count, left[ref.name])
                count, left[ref.name] = (ZERO if n == kept else sub(n, kept) for n in (count, left[ref.name]))
                yield from [End(self.at(ref, stages[ref.name]), kept)] * (kept != ZERO)
            yield from [End(self.at(ref, "first"), count)] * (count != ZERO)

    def event(self, event: Event) -> Event:
        change = event.assignment
        if change and stage_of(change.target.name) in self._dims:
            stage = own(stage_of(change.target.name))
            value = mul(change.value, self._share(change.target, stage))
            change = change._replace(
                target=self.at(change.target, stage), indices=(*change.indices, stage), value=value
            )
        return event._replace(flows=tuple(map(self._on_every_stage, event.flows)), assignment=change)

    def boundary(self, given: Equation) -> Equation:
        """Those who come in through an edge are in the first stage."""
        if stage_of(given.target.name) not in self._dims:
            return given
        stage = own(stage_of(given.target.name))
        value = choose(_is_first(stage), given.value)
        return Equation(self.at(given.target, stage), (*given.indices, stage), value, given.span)

    def _share(self, ref: Ref, stage: Index) -> Expr:
        """The part of a compartment that is in one stage. An empty one counts as all in the first."""
        whole = Ref("let", all_stages(ref.name), ref.subs)
        return choose(whole, div(self.at(ref, stage), whole), _is_first(stage))
