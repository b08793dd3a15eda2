"""What a run is asked to do: the flags and the file's `run` line, checked."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from .. import limits
from ..diagnostics import error, listing, suggest
from ..system.description import STEP, is_internal
from ..system.expressions import Const, Expr
from ..system.values import Layout, Values
from ..tables.arrays import Floats
from .cores import MOST_JOBS
from .times import output_times

ADAPTIVE = ("auto", "explicit", "stabilised", "stiff")
FIXED = ("euler", "implicit-euler", "crank-nicolson", "rk4", "adi")
TRANSPORT = ("upwind", "extrapolated-upwind", "lax-wendroff", "box", "characteristics")  # these need no `step`
STOCHASTIC = ("gillespie", "tau-leap", "binomial")
METHODS = ADAPTIVE + FIXED + TRANSPORT + STOCHASTIC
DEFAULT_RTOL = 1e-8
_KEEP_LESS = "keep fewer columns with `--select`, or fewer rows with `--every`"


class Plan(NamedTuple):
    times: Floats
    names: tuple[str, ...]
    layout: Layout  # of one row
    method: str  # "map" in discrete time, unless it is "binomial"
    step: float | None
    rtol: float
    atol: float | None


class Repeats(NamedTuple):
    """What a stochastic run is asked for beside its plan."""

    runs: int
    seed: int
    jobs: int | None


def plan(
    values: Values,
    memo: dict[Any, Any],
    until: float | None = None,
    every: float | None = None,
    select: Sequence[str] | None = None,
    method: str | None = None,
    step: float | None = None,
    rtol: float | None = None,
    atol: float | None = None,
) -> Plan:
    system, line = values.system, values.system.run
    if until is None:
        if line.until is None:
            raise error("E402", "the run has no end", None, "give `--until 100`, or add `run until 100` to the model")
        until = _constant(values, line.until)
    if every is None and line.every is not None:
        every = _constant(values, line.every)
    method = _method(values, method or line.method or "auto", step)
    if method in STOCHASTIC and (rtol, atol) != (None, None):
        raise error("E402", f"`{method}` is stochastic, and takes no `rtol` or `atol`")
    if system.discrete:
        step = values.params[STEP.name]
    until = _number("until", until, -math.inf)
    if until < values.start:
        raise error("E402", f"the run would end at t = {until:g}, before it starts at t = {values.start:g}")
    step = None if step is None else _number("step", step, 0.0)
    every = _number("every", every, 0.0) if every is not None else step if system.discrete and step else 1.0
    key = ("layout", values.sizes, select if select is None else tuple(select))
    if key not in memo:
        names = _selected(values, select)
        memo[key] = (
            names,
            Layout({name: values.layout([system.shown(name)]).shapes[system.shown(name)] for name in names}),
        )
    names, layout = memo[key]
    _check_size(until - values.start, every, step, system.discrete, layout.size)
    rtol = DEFAULT_RTOL if rtol is None else _number("rtol", rtol, 0.0)
    if not 1e-14 <= rtol < 1:
        raise error("E402", f"`rtol` is {rtol:g}, but it must be from 1e-14 to below 1")
    if atol is not None and atol != 0:
        atol = _number("atol", atol, 0.0)
    times = output_times(values.start, until, every, step if system.discrete else None)
    return Plan(times, names, layout, method, step, rtol, atol or None)


def thread_count(jobs: Any) -> int | None:
    return None if jobs is None else _whole("jobs", jobs, 1, MOST_JOBS)


def repeats(values: Values, planned: Plan, runs: Any, seed: Any, jobs: Any, cluster: Any) -> Repeats | None:
    """None for a method that is not stochastic. A seed that is not given is drawn."""
    jobs = thread_count(jobs)
    if planned.method not in STOCHASTIC:
        for name, value in (("runs", runs), ("seed", seed), ("cluster", cluster)):
            if value is not None:
                hint = f"add `--method {'binomial' if values.system.discrete else 'gillespie'}`"
                raise error("E402", f"`{name}` goes with a stochastic method; here every run is the same", None, hint)
        return None
    if "run" in planned.names or any("run" in values.system.definition(name).dims for name in planned.names):
        raise error("E402", "a stochastic run adds a column `run`, and the model has that name too", None, "rename it")
    runs = 1 if runs is None else _whole("runs", runs, 1, limits.RESULT_NUMBERS)
    if runs * len(planned.times) * (planned.layout.size + 1) > limits.RESULT_NUMBERS:
        size = f"{runs:,} runs with {len(planned.times):,} rows of {planned.layout.size:,} values"
        raise error("E215", f"{size} are past the limit of {limits.RESULT_NUMBERS:,} numbers", None, _KEEP_LESS)
    return Repeats(
        runs, int.from_bytes(os.urandom(4), "big") if seed is None else _whole("seed", seed, 0, 2**63 - 1), jobs
    )


def _whole(name: str, value: Any, least: int, most: int) -> int:
    text = str(value).strip()
    number = int(text) if text.isdecimal() and len(text) < 30 else _number(name, value, -math.inf)
    if not least <= number <= most or number != int(number):
        raise error("E402", f"`{name}` is {text}, but it must be a whole number from {least} to {most:,}")
    return int(number)


def _constant(values: Values, expr: Expr) -> float:
    return expr.value if isinstance(expr, Const) else values.at(values.start).number(expr)


def _number(name: str, value: Any, above: float) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise error("E402", f"`{name}` must be a number, not `{value}`") from None
    if not above < number < math.inf:
        raise error("E402", f"`{name}` is {number:g}, but it must be finite" + " and more than 0" * (above == 0))
    return number


def _method(values: Values, method: str, step: float | None) -> str:
    span = values.system.run.span if method == values.system.run.method else None
    if method not in METHODS:
        hint = suggest(method, METHODS) or f"the methods are {listing(METHODS, len(METHODS))}"
        raise error("E402", f"there is no method `{method}`", span, hint)
    if values.system.discrete:
        if method in STOCHASTIC and method != "binomial":
            raise error("E402", f"`{method}` needs continuous time", span, "for a map, use `--method binomial`")
        if method not in ("auto", "binomial") or step is not None:
            hint = "its step is in the file, as in `time discrete step 0.5`"
            raise error(
                "E402",
                "a model in discrete time is a map, so it takes no step, and no method but `binomial`",
                span,
                hint,
            )
        return "map" if method == "auto" else method
    if method in (*FIXED, "binomial") and step is None:
        raise error("E402", f"`{method}` takes steps of a fixed length", span, "give it with `--step`")
    if method in (*ADAPTIVE, "gillespie") and step is not None:
        others = FIXED if method in ADAPTIVE else STOCHASTIC[1:]
        raise error("E402", f"`{method}` chooses its own steps", span, f"`--step` goes with {listing(others)}")
    return method


def _selected(values: Values, select: Sequence[str] | None) -> tuple[str, ...]:
    system = values.system
    if select is None:
        return (*system.compartments, *system.outputs)
    known = [name for name in (*system.compartments, *system.lets, *system.params) if not is_internal(name)]
    for name in select or [""]:
        if name not in known:
            hint = "select the whole array, by its name alone" if "[" in name else suggest(name, known)
            raise error("E402", f"there is no compartment, `let`, output, parameter or flow `{name}`", None, hint)
    return tuple(dict.fromkeys(select))


def _check_size(length: float, every: float, step: float | None, discrete: bool, width: int) -> None:
    if (length / every + 2) * (width + 1) > limits.RESULT_NUMBERS:
        count = length / every + 1
        rows = f"{count:{',.0f' if count < 1e15 else 'g'}} rows of {width:,} values"
        message = f"{rows} are past the limit of {limits.RESULT_NUMBERS:,} numbers"
        raise error("E215", message, None, _KEEP_LESS)
    if step and length / step > limits.SOLVER_STEPS:
        message = f"{length / step:.6g} steps are past the limit of {limits.SOLVER_STEPS:,}"
        raise error("E215", message, None, "take a longer step, or end the run sooner")
    for what, value in (("`every`", every), ("the length of the run", length)) if discrete and step else ():
        if step and (abs(value / step - round(value / step)) > 1e-9 * max(1, value / step) or 0 < value < step / 2):
            raise error("E402", f"{what} is {value:g}, which is not a whole number of steps of {step:g}")
