"""Why a stochastic run stopped, in the model's own terms."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...diagnostics import Diagnostic
from .. import faults
from .native import record
from .network import class_of, precisely
from .process import Process

MOST_EVENTS = 10_000_000_000
_AS_FLOWS = "the equations were read as flows, which `pop diagram` shows; write the flows that are meant"


def moment(run: record.Handle) -> str:
    return f"at t = {run.t:g} in run {run.index + 1} of seed {run.seed}"


def cause(process: Process, run: record.Handle, arrays: Mapping[str, Any], status: int) -> Diagnostic:
    values, plan = process.values, process.plan
    if status == record.BAD_ROW:
        fault = faults.in_row(values, plan.names, plan.layout.locate(run.culprit), run.t)
        fault.message += f" in run {run.index + 1} of seed {run.seed}"
        return fault
    if status == record.CHATTER:
        event = values.system.events[run.culprit]
        return faults.chatter(event, moment(run), "turns true again and again at one instant")
    if status == record.TOO_MANY:
        span = values.system.states[values.states.locate(run.culprit)[0]].span
        message = (
            f"`{faults.state_name(values, run.culprit)}` is {run.value:g} {moment(run)}, too many to count one by one"
        )
        return Diagnostic("E501", message, span, "end the run earlier, or add what limits its growth")
    return _of_a_channel(process, run, arrays, status)


def _of_a_channel(process: Process, run: record.Handle, arrays: Mapping[str, Any], status: int) -> Diagnostic:
    block, at = process.network.locate(run.culprit)
    flow, value, when = block.flow, run.value, moment(run)
    what = f"`{flow.label}`{class_of(process.census, block, at)}"
    if status == record.EXCESS:
        source = faults.state_name(process.values, int(arrays["sources"][run.culprit]))
        code, message = "E502", f"the `prob`s out of `{source}` come to {precisely(value)} {when}"
        hint = "they cannot exceed 1"
    elif not math.isfinite(value):
        code, message = "E501", f"{what} is {'not a number' if math.isnan(value) else 'infinite'} {when}"
        hint = "look for a division by zero, or a root or a logarithm of a negative number"
    elif status == record.FRACTION or block.kind in (record.AMOUNT, record.SET):
        code, message = (
            "E506",
            f"{what} comes to {precisely(value)} {when}, but a stochastic run counts whole individuals",
        )
        hint = "round it with `floor(x + 0.5)`, or move a share with `prob`" if value > 0 else "it cannot be negative"
    elif value > 0:
        code, message = "E501", f"{what} would move {value:g} in one step {when}, too many to count one by one"
        hint = "end the run earlier, or add what limits its growth"
    elif block.kind == record.PROB:
        code, message, hint = "E502", f"the `prob` of {what} is {value:g} {when}", "a probability cannot be negative"
    else:
        code, message = "E507", f"the flow {what} is negative ({value:g}) {when}, so it has no chance of happening"
        hint = "write a flow for each direction, such as births and deaths apart, or guard it with `max(x, 0)`"
    return Diagnostic(code, message, flow.span, _AS_FLOWS if block.is_read and code != "E501" else hint)


def too_slow(process: Process, run: record.Handle, arrays: Mapping[str, Any]) -> Diagnostic:
    rates = arrays["cells"][arrays["highs"]]
    message = f"{moment(run)}, events come so fast that the run would pass the limit of {MOST_EVENTS:,}"
    method = "`--method tau-leap`" if run.method == record.EXACT else "`--method binomial` with a `--step`"
    span = process.network.locate(int(np.argmax(rates)))[0].flow.span if len(rates) else None
    return Diagnostic("E215", message, span, f"use {method}, or end the run earlier")
