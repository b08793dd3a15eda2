"""`delay`, rewritten as the same formula on the states of an earlier time."""

from __future__ import annotations

from dataclasses import replace

from ..diagnostics import Span
from .algebra import add, choose, mul, op, operands, sub, total
from .description import START, STEP, Definition, System, lag_name
from .dynamics import coverage
from .events import settable
from .expressions import TIME, ZERO, Const, Expr, Index, Ref, Time, ordered, substitute, transform
from .fluxes import on_the_grid
from .gather import gather
from .rewrite import rewritten


def with_delays(system: System) -> System:
    """Each `delay` becomes a `let` that reads `past(state, time)`, and its lag becomes a parameter."""
    delays = _Delays(system)
    changed = rewritten(system, lambda expr, span: transform(expr, lambda node: delays.replaced(node, span)))
    if not delays.lets:
        return system
    return replace(changed, lets={**changed.lets, **delays.lets}, params={**system.params, **delays.lags})


class _Delays:
    def __init__(self, system: System) -> None:
        self._system = system
        self.lets: dict[str, Definition] = {}
        self.lags: dict[str, Definition] = {}
        self._made: dict[Expr, Ref] = {}
        self._settable = settable(system, system.params)

    def replaced(self, node: Expr, span: Span | None) -> Expr:
        if not operands(node, "delay"):
            return node
        if node not in self._made:
            name, indices = f"delay {len(self.lets)}", ordered(node.free)
            self._made[node] = Ref("let", name, indices)
            expr, lag = node.children
            self.lets[name] = Definition(name, indices, self._earlier(expr, lag, span), span, written=node)
        return self._made[node]

    def _earlier(self, expr: Expr, lag: Expr, span: Span | None) -> Expr:
        # The lag's indices are set aside meanwhile, so that no sum in the formula takes them for its own.
        aside = {index: Index(f"lagged {at}", index.dim) for at, index in enumerate(ordered(lag.free))}
        moved = self._lagged(expr, self._lag(substitute(lag, aside), span), span, {})
        return substitute(moved, {stand_in: index for index, stand_in in aside.items()})

    def _lag(self, value: Expr, span: Span | None) -> Ref:
        indices = ordered(value.free)
        name = next((name for name, known in self.lags.items() if known.value == value), lag_name(len(self.lags)))
        self.lags[name] = Definition(name, indices, value, span)
        return Ref("param", name, indices)

    def _lagged(self, expr: Expr, lag: Ref, span: Span | None, done: dict[Expr, Expr]) -> Expr:
        if expr not in done:
            done[expr] = self._lag_node(expr, lag, span, done)
        return done[expr]

    def _lag_node(self, node: Expr, lag: Ref, span: Span | None, done: dict[Expr, Expr]) -> Expr:
        if isinstance(node, Time):
            return sub(TIME, lag)
        if inner := operands(node, "delay"):
            aside = {i: Index(f"lagged {len(lag.subs) + at}", i.dim) for at, i in enumerate(ordered(inner[1].free))}
            self._lag(substitute(inner[1], aside), span)  # so that it is checked like any other
            both = self._lag(add(self.lags[lag.name].value, substitute(inner[1], aside)), span)
            return substitute(self._lagged(inner[0], both, span, {}), {new: old for old, new in aside.items()})
        if not isinstance(node, Ref):
            children = [self._lagged(child, lag, span, done) for child in node.children]
            return node.rebuilt(children) if children else node
        if node.kind == "let":
            made = self.lets.get(node.name)
            let = replace(made, value=made.written or ZERO) if made else self._system.lets[node.name]
            return self._lagged(let.at(node.subs), lag, span, done)
        if node.kind == "param" and node.name not in self._settable:
            return node
        # A map is read in the middle of a step, where rounding cannot put it in the wrong one.
        time = add(sub(TIME, lag), mul(Const(0.5), STEP)) if self._system.discrete else sub(TIME, lag)
        if node.kind == "param":
            return choose(lag, op("past", node, time), node)
        return choose(op("<", time, START), self._history(node, lag), choose(lag, op("past", node, time), node))

    def _history(self, state: Ref, lag: Ref) -> Expr:
        system = self._system
        if state.name not in system.compartments:
            return ZERO
        given = [history for history in system.histories if history.target.name == state.name]
        value = total(gather(system, h.target, h.indices, on_the_grid(system, [h.target]), h.value) for h in given)
        initial = op("past", system.ref(state.name), Const(-float("inf")))
        value = choose(coverage(system, given), self._lagged(value, lag, None, {}), initial)
        return substitute(value, dict(zip(system.compartments[state.name].indices, state.subs, strict=True)))
