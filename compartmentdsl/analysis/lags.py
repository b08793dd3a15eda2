"""Delays as the analyses see them: long after the start, when the history no longer matters."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..system.algebra import add, mul, neg, op, operands, sub
from ..system.description import START, Definition, System, is_lag
from ..system.expressions import ZERO, Expr, Ref, refs, transform
from ..system.fluxes import asked_of
from ..system.values import Values
from ..tables.arrays import Floats

# A disturbance that grows at the rate `GROWTH` was smaller a lag ago. Lags above `LONGEST` are left out.
GROWTH, LONGEST = Ref("state", "rate of growth"), Ref("state", "longest lag")
INPUTS = {ref.name: Definition(ref.name, (), ZERO) for ref in (GROWTH, LONGEST)}


def without_history(system: System) -> System:
    """Each reading of the past becomes `delay(state, lag)`."""

    def plain(node: Expr) -> Expr:
        if past := operands(node, "past"):
            lags = [ref for ref in refs(past[1]) if is_lag(ref.name)]
            is_delayed = lags and isinstance(past[0], Ref) and past[0].kind == "state"
            return op("delay", past[0], system.params[lags[0].name].at(lags[0].subs)) if is_delayed else past[0]
        if branches := operands(node, "if"):
            if operands(branches[0], "<")[1:] == (START,):
                return branches[2]
            if isinstance(branches[0], Ref) and is_lag(branches[0].name):
                return branches[1]
        return node

    if not system.lags:
        return system
    lets = {name: replace(let, value=transform(let.value, plain)) for name, let in system.lets.items()}
    for name in set(lets).intersection(map(asked_of, system.compartments)):
        # What a delayed `amount` asks for came in earlier, so it is never more than is there.
        if any(is_lag(ref) for ref in system.reads(system.lets[name].value)):
            lets[name] = replace(lets[name], value=ZERO)
    return replace(system, lets=lets)


def undelayed(node: Expr) -> Expr:
    """A rule for `transform`: at a steady state the past is the present."""
    return (*operands(node, "delay"), node)[0]


def weighted(node: Expr) -> Expr:
    """A rule for `transform`: the value of the present, and the derivative of a state that grows exponentially."""
    if not operands(node, "delay"):
        return node
    state, lag = node.children
    weight = op("hold", op("if", op("<=", lag, LONGEST), op("exp", neg(mul(GROWTH, lag))), ZERO))
    return add(op("hold", state), mul(sub(state, op("hold", state)), weight))


def distinct_lags(values: Values) -> Floats:
    lags = np.unique(np.concatenate([[0.0], *(np.ravel(values.params[lag.name]) for lag in values.system.lags)]))
    return lags[1:]
