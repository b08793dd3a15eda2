"""A file's statements, put together as a system."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from .. import limits
from ..diagnostics import Diagnostic, ModelError, Source, Span, error, listing, suggest
from ..system.delays import with_delays
from ..system.description import (
    START,
    STEP,
    Definition,
    Equation,
    Event,
    Flow,
    Movement,
    Named,
    RunLine,
    Setting,
    System,
)
from ..system.evaluate import literal
from ..system.expressions import ONE, ZERO, Expr
from ..system.fluxes import with_fluxes
from ..system.space import with_space
from ..system.stages import with_stages
from ..system.values import Values
from ..tables.dates import UNITS, Calendar, readings
from . import flows, rules, space
from .declarations import Declarations
from .parser import parse
from .recovery import lost_words, sound, unknown_names
from .scope import Kind, refuse_stray
from .syntax import Node

_SINGLE = ("model", "time", "run", "infected", "new")
_ROUNDS = 5


class Checked(NamedTuple):
    values: Values
    declarations: Declarations  # which later settings are resolved against
    warnings: list[Diagnostic]


def check(source: Source, folder: Path, name: str) -> Checked:
    """Read a model and its data. The error holds all the faults that can be found at once."""
    try:
        context, values = _in_rounds(source, folder, name)
    except RecursionError:
        message = f"the formulas of `{source.name}` are nested too deeply"
        raise error("E109", message, None, "shorten the longest chain of definitions") from None
    context.is_complete = True
    return Checked(values, context, _in_file_order(context.faults, source))


def _in_rounds(source: Source, folder: Path, name: str) -> tuple[Declarations, Values]:
    """After a fault, the statements that do not depend on it are checked again, and so reach the later checks."""
    parsed, faults = parse(source)
    lost = lost_words(source, parsed) if faults else set()
    whole = Declarations(folder, parsed)
    context = Declarations(folder, sound(parsed, (), lost)) if faults else whole
    has_time = "time" in lost or any(statement.kind == "time" for statement in parsed)
    for _ in range(_ROUNDS):
        values = context.attempt(partial(_build, context, name))
        # Without its `time` line, all that a model has for discrete time or for dates looks wrong.
        is_unsure = has_time and all(statement.kind != "time" for statement in context.statements)
        faults += [f for f in context.faults if f.code.startswith("E") and not (is_unsure and f.code == "E213")]
        remaining = sound(context.statements, faults, set()) if faults else context.statements
        if len(remaining) == len(context.statements) or len(faults) >= limits.ERRORS_SHOWN:
            break
        context = Declarations(folder, remaining)
    functions = [whole.declared[function].node for function in whole.names("function")]
    faults += islice(unknown_names(whole, parsed if faults else functions, lost), limits.ERRORS_SHOWN)
    if faults:
        raise ModelError(*_in_file_order(faults, source)[: limits.ERRORS_SHOWN])
    if values is None:
        hint = "declare some: `compartment S = 990, I = 10, R`"
        raise error("E217", "the model has no compartments", Span(source, 0, 0), hint)
    return whole, values


def _build(context: Declarations, name: str) -> Values | None:
    """None if the faults in `context` stand in the way, or if there is nothing to run."""
    system = _Assembly(context).system(name)
    if system is None:
        return None
    context.faults += [*rules.as_written(system), *space.edge_rules(system)]
    if context.has_errors:
        return None
    if system.axes:  # a `let` that is read at an edge is written out there
        rules.refuse_circles(system)
    system = with_fluxes(with_space(with_stages(system)))
    rules.refuse_circles(system)
    context.faults += rules.constants(system)
    if context.has_errors:
        return None
    values = Values(with_delays(system), relink=True)
    return values if system.compartments else None


def _in_file_order(faults: Sequence[Diagnostic], source: Source) -> list[Diagnostic]:
    """One for each place, with the data files after the model. An unknown name adds nothing to another fault there."""
    distinct: dict[tuple[bool, str, int, int], dict[str, Diagnostic]] = {}
    for fault in faults:
        here = distinct.setdefault(
            (fault.file != source.name, fault.file or "", fault.line or 0, fault.column or 0), {}
        )
        if not (here and fault.code == "E201"):
            here.setdefault(fault.code, fault)
    return [fault for place in sorted(distinct) for fault in distinct[place].values()]


class _Assembly:
    def __init__(self, context: Declarations) -> None:
        self._context, self._statements = context, context.statements
        self._single: dict[str, Node] = {}
        self._discrete = False
        self._unit: str | None = None
        self._period: Expr | None = None
        self._flows: list[Flow] = []
        self._events: list[Event] = []
        self._equations: list[Equation] = []
        self._histories: list[Equation] = []
        self._movements: list[Movement] = []
        self._boundaries: list[Equation] = []
        self._scenarios: dict[str, tuple[Setting, ...]] = {}
        self._fields: dict[str, Any] = {}

    def system(self, name: str) -> System | None:
        context = self._context
        for statement in self._statements:
            if statement.kind in _SINGLE and self._single.setdefault(statement.kind, statement) is not statement:
                message = f"there is already a `{statement.kind}` statement, on line"
                earlier = self._single[statement.kind].span.line
                context.faults.append(Diagnostic("E108", f"{message} {earlier}", statement.span, "merge the two"))
        context.internal_params[START.name] = Definition(START.name, (), ZERO)
        if "time" in self._single:
            context.attempt(self._time)
        dims = {dim: context.attempt(partial(context.dimension, dim)) for dim in context.names("dimension")}
        context.resolve_lets()
        params, compartments, lets = self._each("parameter"), self._each("compartment"), self._each("`let`", "flow")
        for function in context.names("function"):
            context.attempt(partial(context.check_function, function))
        for statement in self._statements:
            context.attempt(partial(self._add, statement))
        if context.has_errors:
            return None
        heading = self._single["model"].parts if "model" in self._single else None
        return System(
            name=heading[0].text if heading else name,
            title=heading[1].text or None if heading else None,
            discrete=self._discrete,
            unit=self._unit,
            period=self._period,
            dims={name: dim for name, dim in dims.items() if dim} | context.internal_dims,
            params=params | context.internal_params,
            compartments=compartments,
            lets=lets,
            flows=tuple(self._flows),
            equations=tuple(self._equations),
            events=tuple(self._events),
            histories=tuple(self._histories),
            movements=tuple(self._movements),
            boundaries=tuple(self._boundaries),
            series=tuple(context.series),
            calendar=context.calendar,
            outputs=tuple(name for name in lets if context.declared[name].node.kind == "output"),
            counters=tuple(context.counters),
            scenarios=self._scenarios,
            **self._fields,
        )

    def _each(self, *kinds: Kind) -> dict[str, Definition]:
        context = self._context
        found = {name: context.attempt(partial(context.definition, name)) for name in context.names(*kinds)}
        return {name: definition for name, definition in found.items() if definition}

    def _scalar(self, clause: Node | None) -> Expr | None:
        if clause is None:
            return None
        word, node = clause.parts
        return refuse_stray(self._context.scope().number(node), (), node.span, f"`{word.text}`")

    def _time(self) -> None:
        context = self._context
        found: Any = flows.clauses(self._single["time"].parts, alike=("continuous", "discrete"))
        self._discrete = "continuous" in found and found["continuous"].parts[0].text == "discrete"
        self._unit = found["in"].parts[1].text if "in" in found else None
        if "step" in found and not self._discrete:
            hint = "write `time discrete`; a solver's fixed step is given with `--step`"
            raise error("E213", "`step` is for discrete time", found["step"].span, hint)
        if self._discrete:
            step = self._scalar(found.get("step")) or ONE
            context.internal_params[STEP.name] = Definition(
                STEP.name, (), step, found.get("step", self._single["time"]).span
            )
        self._period = self._scalar(found.get("period"))
        if self._period and (period := literal(self._period)) is not None and not period > 0:
            raise error("E214", f"the period is {period:g}, but it must be more than 0", found["period"].span)
        if "since" in found:
            date, unit = found["since"].parts[1], (self._unit or "day").lower().removesuffix("s")
            origins = set(readings(date.text.strip()).values())
            if len(origins) != 1:
                message = f"`{date.text}` {'could be either of two dates' if origins else 'is not a date'}"
                raise error("E213", message, date.span, 'write it as "2020-03-14"')
            if unit not in UNITS:
                hint = f"use one of {listing(known + 's' for known in UNITS)}"
                raise error("E213", f"dates cannot be counted in `{self._unit}`", found["in"].span, hint)
            context.calendar = Calendar(origins.pop(), unit)

    def _add(self, node: Node) -> None:
        context, scope = self._context, self._context.scope()
        match node.kind:
            case "flow":
                self._flow(flows.written(node))
            case "equation" | "primed_equation" | "next":
                if self._discrete != (node.kind == "next"):
                    time, form = ("discrete", "next X = ...") if self._discrete else ("continuous", "X' = ...")
                    hint = f"write `{form}`, or declare `time {'continuous' if self._discrete else 'discrete'}`"
                    raise error(
                        "E213", f"this equation does not fit the model's time, which is {time}", node.span, hint
                    )
                self._equations.append(flows.equation(node, scope))
            case "history":
                self._histories.append(flows.equation(node, scope))
            case "set":
                name = node.parts[0].parts[0].text
                filling = context.filling(name, is_setting=True) if context.kind(name) == "parameter" else None
                self._events.append(flows.assignment(node, scope, filling))
            case "scenario":
                name = node.parts[0].text
                if name in self._scenarios:
                    raise error("E202", f"there is already a scenario `{name}`", node.parts[0].span, "rename one")
                self._scenarios[name] = tuple(context.setting(part) for part in node.parts if part.kind == "setting")
            case "run":
                self._run(node)
            case "infected" | "new":
                self._fields[node.kind] = self._named(node, "compartment" if node.kind == "infected" else "flow")
            case "diffuse" | "drift":
                self._movements += space.movements(node, scope, self._discrete)
            case "boundary":
                self._boundaries.append(space.boundary(node, scope))

    def _flow(self, written: flows.Written) -> None:
        made = flows.flows(written, self._context.scope(), self._discrete)
        schedules = tuple(schedule for _, schedule in made if schedule)
        if schedules:
            self._events.append(Event(made[0][0].label, written.span, schedules, tuple(flow for flow, _ in made)))
        else:
            self._flows += [flow for flow, _ in made]

    def _run(self, node: Node) -> None:
        found = flows.clauses(node.parts, alike=())
        if "from" in found:
            start = self._scalar(found["from"]) or ZERO
            self._context.internal_params[START.name] = Definition(START.name, (), start, found["from"].span)
        method = "-".join(word.text for word in found["method"].parts[1].parts) if "method" in found else None
        self._fields["run"] = RunLine(
            self._scalar(found.get("until")), self._scalar(found.get("every")), method, node.span
        )

    def _named(self, node: Node, kind: Kind) -> Named:
        for name in node.parts[0].parts:
            if self._context.kind(name.text) != kind:
                known = self._context.names(kind)
                hint = suggest(name.text, known) or (f"there are {listing(known)}" if known else f"name a {kind} first")
                raise error("E201", f"there is no {kind} `{name.text}`", name.span, hint)
        return Named(tuple(name.text for name in node.parts[0].parts), node.span)
