"""Switches on the state: what a solver follows to locate them, and a form of them that it can slide along."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from .algebra import COMPARISONS, EQUALITIES, ORDERINGS, add, addends, div, is_condition, mul, op, operands, sub, total
from .description import Definition, System
from .expressions import ONE, ZERO, Const, Expr, Op, Reduce, Ref, ordered, walk
from .functions import CURVES, KINKS
from .rewrite import rewritten_fields

STAIRS = ("steps", "floor")


class Triggers(NamedTuple):
    """Arrays to follow through each step. A gap matters when its sign changes, and a level when its value does."""

    system: System  # its inputs say how near zero each of the `equalities` counts as zero
    conditions: list[Definition]  # each `when`, as 0 or 1
    equalities: list[Definition]  # the gaps of their `==` and `!=`
    gaps: list[Definition]
    levels: list[Definition]
    branch_gaps: list[Definition]  # these two are of the right-hand side
    branch_levels: list[Definition]


def triggers(system: System, formulas: Sequence[Expr]) -> Triggers:
    """`formulas` are those of the right-hand side, if its switches are to be followed too."""
    schedules = [schedule for event in system.events for schedule in event.schedules]
    whens = [Definition("when", s.indices, op("and", s.when, ONE)) for s in schedules if s.when]
    if system.discrete:
        return Triggers(system, whens, [], [], [], [], [])
    tested = list(operations(system, [when.value for when in whens]))
    equal = [node for node in tested if node.name in EQUALITIES and not system.is_constant(node)]
    slack = {node: Definition(f"slack {at}", ordered(node.free), ZERO) for at, node in enumerate(equal)}
    near = {node: _nearly(system, node, Ref("state", given.name, given.indices)) for node, given in slack.items()}
    # A switch for each pair of classes would take more memory than the whole run. Error control sees to those.
    rank = max(len(compartment.indices) for compartment in system.compartments.values())
    branches = [n for n in operations(system, formulas) if len(n.free) <= rank and not is_guard(system, n)]
    lets = {name: replace(let, value=_replaced(let.value, near)) for name, let in system.lets.items()} if near else {}
    return Triggers(
        replace(system, lets={**system.lets, **lets}, inputs={given.name: given for given in slack.values()}),
        [replace(when, value=_replaced(when.value, near)) for when in whens],
        [Definition("gap", given.indices, op("-", *node.args)) for node, given in slack.items()],
        *_signs(system, tested),
        *_signs(system, branches),
    )


def operations(system: System, roots: Sequence[Expr]) -> Iterator[Op]:
    return (node for node in system.nodes(*roots) if isinstance(node, Op))


def _replaced(expr: Expr, changes: Mapping[Op, Expr]) -> Expr:
    if isinstance(expr, Op) and expr in changes:
        return changes[expr]
    return expr.rebuilt([_replaced(child, changes) for child in expr.children]) if changes else expr


def _signs(system: System, nodes: Iterable[Op]) -> tuple[list[Definition], list[Definition]]:
    gaps: dict[Expr, None] = {}
    levels: dict[Expr, None] = {}
    for node in nodes:
        if node.name in (*ORDERINGS, "min", "max", "abs", "sign") and system.states_read(node):
            gaps[gap_of(node)] = None
        elif node.name == "mod" and system.states_read(node):
            levels[op("floor", add(div(sub(node.args[0], node), node.args[1]), Const(0.5)))] = None
        elif node.name in ("steps", "interpolate") and system.states_read(node):
            levels[op("knots passed", *node.args)] = None
        elif node.name in ("exp", "tanh"):  # a smooth window, which may be as narrow, lies where a difference vanishes
            differences = (part for part in walk(node) if operands(part, "-") and part.free <= node.free)
            gaps |= dict.fromkeys(part for part in differences if system.states_read(part))
    return (
        [Definition("gap", ordered(gap.free), gap) for gap in gaps],
        [Definition("level", ordered(level.free), level) for level in levels],
    )


def gap_of(switch: Op) -> Expr:
    """What is above zero on one side of a switch, and not on the other."""
    if len(switch.args) != 2:
        return switch.args[0]
    return sub(*switch.args) if switch.name in (">", "<=") else sub(*reversed(switch.args))


def is_guard(system: System, node: Op) -> bool:
    """As in `if N > 0`. A count of heads does not dip below zero and come back, so there is nothing to miss."""
    free = {equation.target.name for equation in system.equations}

    def is_count(expr: Expr) -> bool:
        if isinstance(expr, Reduce):
            return is_count(expr.body)
        return all(
            sign > 0 and (is_count(term) if isinstance(term, Reduce) else _is_state(term, free))
            for sign, term in terms(system, expr)
        )

    return len(node.args) == 2 and ZERO in node.args and is_count(add(*node.args))


def _is_state(term: Expr, but: set[str]) -> bool:
    return isinstance(term, Ref) and term.kind == "state" and term.name not in but


def terms(system: System, expr: Expr) -> list[tuple[int, Expr]]:
    """The signed terms of a sum, looking through `let`s."""
    found = []
    for sign, term in addends(expr):
        if isinstance(term, Ref) and term.kind == "let":
            found += [(sign * inner, part) for inner, part in terms(system, system.lets[term.name].at(term.subs))]
        else:
            found.append((sign, term))
    return found


def _magnitude(system: System, gap: Expr) -> Expr:
    return op("hold", total(op("abs", term) for _, term in terms(system, gap)))


def _nearly(system: System, node: Op, slack: Expr) -> Expr:
    """Two sides that pass each other need not be equal at any time that a computer can write."""
    gap = sub(*node.args)
    near = op("<=", op("abs", gap), add(slack, mul(Const(2e-15), _magnitude(system, gap))))
    return near if node.name == "==" else op("not", near)


def jumps(system: System, formulas: Sequence[Expr]) -> list[Op]:
    """The switches on the state at which these formulas may jump."""
    return [
        n for n in operations(system, formulas) if n.name in (*ORDERINGS, "sign", *STAIRS) and system.states_read(n)
    ]


def is_awaited(system: System, switch: Op) -> bool:
    """Whether a `when` tests the threshold of this switch. On a ramp the state would never quite reach it."""
    whens = [schedule.when for event in system.events for schedule in event.schedules if schedule.when]
    tests = [node for node in operations(system, whens) if node.name in COMPARISONS]
    sides = [{term for _, term in terms(system, gap_of(node))} for node in (switch, *tests)]
    return sides[0] in sides[1:]


def has_kinks(system: System, formulas: Sequence[Expr]) -> bool:
    """Whether the Jacobian of these formulas may jump as the state moves."""
    nodes = operations(system, formulas)
    return any(node.name in KINKS | CURVES and node.name != "if" and system.states_read(node) for node in nodes)


def branch_of(switch: Op) -> Expr:
    """What is constant on each branch of a switch."""
    return switch if switch.name in STAIRS else op(">", gap_of(switch), ZERO)


class Ramp(NamedTuple):
    """What stands in for a switch. Its width is `absolute`, or else `relative` to the terms that are compared."""

    switch: Op
    relative: float
    absolute: float


def softened(system: System, ramps: Sequence[Ramp]) -> System:
    """The system with steep ramps in the place of some switches.

    Where both sides push the state towards a threshold, it stays on the ramp, at the mixture of the two branches
    that keeps it there. As the ramp narrows, that is the sliding motion of Filippov (1988).
    """
    softening = _Softening(system, ramps)
    return system.derived(**rewritten_fields(system, lambda expr, _: softening.of(expr)))


class _Softening:
    def __init__(self, system: System, ramps: Sequence[Ramp]) -> None:
        self._system = system
        self._ramps: dict[Expr, Ramp] = {ramp.switch: ramp for ramp in ramps}
        self._known: dict[Expr, Expr] = {}

    def of(self, expr: Expr) -> Expr:
        if expr not in self._known:
            self._known[expr] = self._of(expr)
        return self._known[expr]

    def _of(self, expr: Expr) -> Expr:
        if expr in self._ramps:
            switch, relative, absolute = self._ramps[expr]
            gap = self.of(gap_of(switch))
            if switch.name in STAIRS:
                return _slanted(switch, gap, mul(Const(relative), op("hold", op("abs", gap))))
            width = Const(absolute) if absolute else mul(Const(relative), _magnitude(self._system, gap_of(switch)))
            ramp = op("min", op("max", div(gap, width), Const(-1.0) if switch.name == "sign" else ZERO), ONE)
            return sub(ONE, ramp) if switch.name in ("<=", ">=") else ramp
        if (parts := operands(expr, "if")) and self._is_mixed(parts[0]):
            share, then, otherwise = map(self.of, parts)
            return add(op("scale", share, then), op("scale", sub(ONE, share), otherwise))
        if isinstance(expr, Op) and self._is_mixed(expr):
            shares = [self.of(arg) if self._is_mixed(arg) else op("and", self.of(arg), ONE) for arg in expr.args]
            if expr.name == "not":
                return sub(ONE, shares[0])
            return mul(*shares) if expr.name == "and" else sub(add(*shares), mul(*shares))
        return expr.rebuilt([self.of(child) for child in expr.children])

    def _is_mixed(self, expr: Expr) -> bool:
        """Whether this is a condition that now takes values between 0 and 1."""
        if isinstance(expr, Ref) and expr.kind == "let":
            return self._is_mixed(self._system.lets[expr.name].value)
        if isinstance(expr, Op) and expr.name in ("and", "or", "not"):
            return any(map(self._is_mixed, expr.args))
        return expr in self._ramps and is_condition(expr)


def _slanted(stairs: Op, x: Expr, width: Expr) -> Expr:
    """Stairs with a ramp just before each riser."""
    tables, ahead = stairs.args[1:], add(x, width)
    here, there = (op(stairs.name, at, *tables) for at in (x, ahead))
    riser = op("steps", ahead, tables[0], tables[0]) if tables else there
    return add(here, op("scale", sub(there, here), div(sub(ahead, riser), width)))
