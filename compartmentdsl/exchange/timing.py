"""How the quantities of a network depend on time: at the start, before it, and in their rates of change."""

from __future__ import annotations

import graphlib
import math
from collections.abc import Callable

from ..diagnostics import error, listing
from ..system.algebra import choose, mul, op, operands, sub, total
from ..system.derivative import Gradients
from ..system.description import CLOCK
from ..system.evaluate import literal
from ..system.expressions import ONE, TIME, ZERO, Const, Expr, Ref, refs, transform, walk
from .document import Document
from .formulas import undefined
from .network import Network, Quantity, symbol

_PAST = "the past"  # among what a formula reads, if it has a delay


class Timing:
    """Making one rewrites the network, so that it has no `rateOf`, and no delay that means something else in .pop."""

    def __init__(self, document: Document, network: Network) -> None:
        self._document, self._network = document, network
        self._reads: dict[str, frozenset[str]] = {}
        self._numbers: dict[str, float] = {}
        self._rates: dict[str, Expr | None] = {}
        self._rate_of: dict[Expr, Ref] = {}
        self._line = 0  # of what is being rewritten
        reacting = {name for r in network.reactions.values() for name in (*r.sources, *r.targets)}
        self.evolving = reacting | {name for name, quantity in network.quantities.items() if quantity.slope}
        self.settable = {name for event in network.events for name in event.changes}
        self._fill_gaps()
        self._refuse_circles()
        self._rewrite(self._without_rates)
        self._refuse_circles()
        self._rewrite(self._with_history)
        document.stop_if_faulty()

    def formula(self, name: str) -> Expr | None:
        """What a name stands for at all times, if it is no more than a formula."""
        network = self._network
        return network.reactions[name].law if name in network.reactions else network.quantities[name].rule

    def reads(self, expr: Expr) -> frozenset[str]:
        """All the names that it reads, at any remove; and `CLOCK`, if it reads the time."""
        found: set[str] = set()
        for node in walk(self._network.inlined(expr)):
            if node == TIME or operands(node, "delay"):
                found.update([CLOCK] if node == TIME else [CLOCK, _PAST])
            elif isinstance(node, Ref):
                if node.name not in self._reads:
                    self._reads[node.name] = self.reads(self.formula(node.name) or ZERO) | {node.name}
                found |= self._reads[node.name]
        return frozenset(found)

    def varying(self, expr: Expr) -> frozenset[str]:
        return self.reads(expr) & {CLOCK, *self.evolving, *self.settable}

    def has_delay(self, expr: Expr) -> bool:
        return _PAST in self.reads(expr)

    def named(self) -> set[Expr]:
        """All the parts of all the formulas."""
        found: dict[Expr, Expr] = {}
        self._rewrite(lambda node: found.setdefault(node, node))
        return set(found)

    def initial(self, expr: Expr) -> Expr:
        """Its value at the start, in constants alone. What changes later gets a parameter for its initial value."""

        def at_start(node: Expr) -> Expr:
            if not isinstance(node, Ref) or not self.varying(node):
                return ZERO if node == TIME else node
            start = self.initial(self._start(node.name))
            made = self._network.provide(f"{node.name}_0", f"initial value of {node.name}", start=start)
            if not self.formula(node.name):
                self._network.quantities[node.name].start = made
            return made

        if not self.varying(expr):
            return expr
        if self.has_delay(expr):
            return self._before(expr, ZERO)
        inlined = self._network.inlined(expr)
        return transform(inlined if TIME in walk(inlined) else expr, at_start)

    def at_start(self, expr: Expr) -> float:
        """With the values that the file gives."""

        def numeric(node: Expr) -> Expr:
            if isinstance(node, Ref):
                if node.name not in self._numbers:
                    self._numbers[node.name] = self.at_start(self._start(node.name))
                return Const(self._numbers[node.name])
            if counted := operands(node, "factorial"):
                n = literal(counted[0])
                return Const(float(math.factorial(int(n))) if n is not None and n in range(171) else math.nan)
            return ZERO if node == TIME else node

        expr = self._before(expr, ZERO) if self.has_delay(expr) else expr
        value = literal(transform(self._network.inlined(expr), numeric))
        return math.nan if value is None else value

    def _start(self, name: str) -> Expr:
        return self.formula(name) or self._network.quantities[name].start or ZERO

    def _rewrite(self, rule: Callable[[Expr], Expr]) -> None:
        """Apply a rule to each node of every formula."""
        network = self._network

        def changed(expr: Expr) -> Expr:
            return transform(expr, rule)

        for q in list(network.quantities.values()):
            self._line = q.line
            q.start, q.rule, q.slope = (part and changed(part) for part in (q.start, q.rule, q.slope))
        for reaction in network.reactions.values():
            self._line, reaction.law = reaction.line, changed(reaction.law)
            for side in (reaction.sources, reaction.targets):
                side.update({name: changed(count) for name, count in side.items()})
        for event in network.events:
            self._line, event.trigger = event.line, changed(event.trigger)
            event.changes = {name: changed(value) for name, value in event.changes.items()}
        self._reads.clear()

    def _fill_gaps(self) -> None:
        """Deal with the quantities that the file gives no value."""
        read = self.named()
        for q in [q for q in self._network.quantities.values() if not (q.start or q.rule)]:
            is_needed = symbol(q.name) in read or q.name in self.evolving | self.settable
            if q.role == "size" and is_needed:
                q.start = ONE
                self._document.warn(q.line, f"the compartment `{q.name}` has no size, and is taken to have size 1")
            elif is_needed:
                message = f"`{q.name}` has no value at the start"
                self._document.faults += error("E701", message, self._document.span(q.line), "give it one").diagnostics
            else:
                q.rule = undefined(self._network)
        self._document.stop_if_faulty()

    def _refuse_circles(self) -> None:
        network = self._network
        needs = {
            name: [ref.name for ref in refs(self._start(name))] for name in (*network.quantities, *network.reactions)
        }
        try:
            graphlib.TopologicalSorter(needs).prepare()
        except graphlib.CycleError as fault:
            circle = fault.args[1][1:]
            line = (network.quantities.get(circle[0]) or network.reactions[circle[0]]).line
            if any(operands(node, "delay") for name in circle for node in walk(self._start(name))):
                self._document.refuse(line, f"a rule that reads its own past, as {listing(circle)} does,")
                self._document.stop_if_faulty()
            raise error("E701", f"a circular definition of {listing(circle)}", self._document.span(line)) from None

    def _without_rates(self, node: Expr) -> Expr:
        if not (parts := operands(node, "rateOf")):
            return node
        return self._derivative(parts[0], self._rate)

    def _derivative(self, expr: Expr, rate: Callable[[str], Expr]) -> Expr:
        expr, clock = self._network.inlined(expr), symbol(CLOCK)
        if any(operands(part, "delay") for part in walk(expr)):
            self._document.refuse(self._line, "the rate of change of a delayed value")
        slopes = Gradients(lambda _: True).of(transform(expr, lambda part: clock if part == TIME else part))
        terms = [slope if ref == clock else mul(slope, rate(ref.name)) for ref, slope in slopes.items()]
        return self._network.tidied(transform(total(terms), lambda part: TIME if part == clock else _plainer(part)))

    def _rate(self, name: str) -> Expr:
        if name not in self._rates:
            self._rates[name] = None
            slope = transform(self._slope(name), self._without_rates)
            if slope != ZERO:
                slope = self._network.provide(f"{name}_rate", f"rate of change of {name}", rule=slope)
                self._rate_of[slope] = symbol(name)
            self._rates[name] = slope
        rate = self._rates[name]
        if rate is None:
            raise error("E701", f"the rate of change of `{name}` depends on itself", self._document.span(self._line))
        return rate

    def _slope(self, name: str) -> Expr:
        if formula := self.formula(name):
            return op("rateOf", formula)
        quantity: Quantity = self._network.quantities[name]
        return quantity.slope or total(
            mul(sub(r.targets.get(name, ZERO), r.sources.get(name, ZERO)), symbol(r.name))
            for r in self._network.reactions.values()
        )

    def _with_history(self, node: Expr) -> Expr:
        """In SBML an initial assignment holds before the start too, and so it may give a history."""
        if not (parts := operands(node, "delay")):
            return node
        value, lag = parts
        if self.varying(value) <= {CLOCK}:
            node = self._before(value, sub(TIME, lag), is_running=True)
        elif self.varying(lag):
            self._document.refuse(self._line, "a delay whose length changes during the run")
        read = [symbol(name) for name in self.reads(value) - {CLOCK, _PAST}]
        given = [each for each in read if not self.formula(each.name)]
        if any(each in self._rate_of for each in read) or any(TIME in walk(self._before(each, TIME)) for each in given):
            return choose(op("<", TIME, lag), self._before(value, sub(TIME, lag)), node)
        return node

    def _before(self, expr: Expr, time: Expr, is_running: bool = False) -> Expr:
        """Its value at a time when the initial assignments hold; or, if `is_running`, when they no longer do."""
        done: dict[Expr, Expr] = {}

        def visit(node: Expr) -> Expr:
            if node not in done:
                done[node] = moved(node)
            return done[node]

        def moved(node: Expr) -> Expr:
            if parts := operands(node, "delay"):
                return self._before(parts[0], sub(time, visit(parts[1])), is_running)
            if not isinstance(node, Ref):
                return time if node == TIME else node.rebuilt([visit(child) for child in node.children])
            if is_running and not self.formula(node.name):
                return node
            if node in self._rate_of and not is_running and time != ZERO:  # no rate rule or reaction has begun yet
                slope = self._derivative(self._before(self._rate_of[node], TIME), lambda _: ZERO)
                return transform(slope, lambda part: time if part == TIME else part)
            start = self._network.inlined(self._start(node.name))
            earlier = visit(start)
            return earlier if self.varying(node) or earlier != start else node

        return self._network.bounded(visit(self._network.inlined(expr)))


def _plainer(node: Expr) -> Expr:
    """A rule for `transform`: derivatives guard against 0 * inf and 0 / 0 in ways that .pop has no need to spell."""
    if parts := operands(node, "scale"):
        return mul(*parts)
    parts = operands(node, "if")
    if parts and parts[2] == ZERO and (sides := operands(parts[1], "/")) and operands(parts[0], "or")[1:] == sides[1:]:
        return parts[1]
    return node
