"""A file's statements, put together as a system."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from .. import limits
from ..diagnostics import Diagnostic, ModelError, Source, error, listing, suggest
from ..system.delays import with_delays
from ..system.description import START, STEP, Definition, Equation, Event, Flow, Named, RunLine, Setting, System
from ..system.expressions import ONE, ZERO, Expr
from ..system.fluxes import with_fluxes
from ..system.stages import with_stages
from ..system.values import Values
from ..tables.dates import UNITS, Calendar, readings
from . import flows, rules
from .declarations import Declarations
from .parser import parse
from .scope import Kind, refuse_stray
from .syntax import Node

_SINGLE = ("model", "time", "run", "infected", "new")


class Checked(NamedTuple):
    values: Values
    declarations: Declarations  # which later settings are resolved against
    warnings: list[Diagnostic]


def check(source: Source, folder: Path, name: str) -> Checked:
    """Read a model and its data. The error holds all the faults that can be found at once."""
    context = Declarations(folder)
    try:
        system = _Assembly(context, parse(source)).system(name)
        if system and not context.names("compartment"):
            raise error("E217", "the model has no compartments", None, "declare some: `compartment S = 990, I = 10, R`")
        _stop_at_errors(context)
        assert system
        context.faults += rules.as_written(system)
        _stop_at_errors(context)
        system = with_fluxes(with_stages(system))
        rules.refuse_circles(system)
        context.faults += rules.constants(system)
        _stop_at_errors(context)
        values = Values(with_delays(system))
    except RecursionError:
        raise error("E109", f"the formulas of `{source.name}` are nested too deeply") from None
    context.is_complete = True
    return Checked(values, context, _in_file_order(context.faults))


def _stop_at_errors(context: Declarations) -> None:
    if errors := [fault for fault in context.faults if fault.code.startswith("E")]:
        raise ModelError(*_in_file_order(errors)[: limits.ERRORS_SHOWN])


def _in_file_order(faults: Sequence[Diagnostic]) -> list[Diagnostic]:
    distinct = {(fault.code, fault.file, fault.line, fault.column): fault for fault in reversed(faults)}
    return sorted(distinct.values(), key=lambda fault: (fault.line or 0, fault.column or 0))


class _Assembly:
    def __init__(self, context: Declarations, statements: Sequence[Node]) -> None:
        self._context, self._statements = context, statements
        self._single: dict[str, Node] = {}
        self._discrete, self._unit, self._period = False, None, None
        self._flows: list[Flow] = []
        self._events: list[Event] = []
        self._equations: list[Equation] = []
        self._histories: list[Equation] = []
        self._scenarios: dict[str, tuple[Setting, ...]] = {}
        self._fields: dict[str, Any] = {}

    def system(self, name: str) -> System | None:
        context = self._context
        for statement in self._statements:
            context.declare(statement)
            if statement.kind in _SINGLE and self._single.setdefault(statement.kind, statement) is not statement:
                message = (
                    f"there is already a `{statement.kind}` statement, on line {self._single[statement.kind].span.line}"
                )
                context.faults.append(Diagnostic("E108", message, statement.span))
        context.internal_params[START.name] = Definition(START.name, (), ZERO)
        if "time" in self._single:
            context.attempt(self._time)
        dims = {dim: context.attempt(partial(context.dimension, dim)) for dim in context.names("dimension")}
        params, compartments, lets = self._each("parameter"), self._each("compartment"), self._each("`let`", "flow")
        for function in context.names("function"):
            context.attempt(partial(context.check_function, function))
        for statement in self._statements:
            context.attempt(partial(self._add, statement))
        if any(fault.code.startswith("E") for fault in context.faults):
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
        self._period: Any = self._scalar(found.get("period"))
        if "since" in found:
            date, unit = found["since"].parts[1], (self._unit or "day").lower().removesuffix("s")
            if "ymd" not in readings(date.text):
                raise error("E213", f"`{date.text}` is not a date", date.span, 'write it as "2020-03-14"')
            if unit not in UNITS:
                raise error(
                    "E213", f"with dates, the unit is one of {listing(u + 's' for u in UNITS)}", found["in"].span
                )
            context.calendar = Calendar(readings(date.text)["ymd"], unit)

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
                filling = context.filling(name) if context.kind(name) == "parameter" else None
                self._events.append(flows.assignment(node, scope, filling))
            case "scenario":
                name = node.parts[0].text
                if name in self._scenarios:
                    raise error("E202", f"there is already a scenario `{name}`", node.parts[0].span)
                self._scenarios[name] = tuple(context.setting(part) for part in node.parts if part.kind == "setting")
            case "run":
                self._run(node)
            case "infected" | "new":
                self._fields[node.kind] = self._named(node, "compartment" if node.kind == "infected" else "flow")
            case "diffuse" | "drift" | "boundary":
                raise error("E107", f"`{node.kind}` is for continuous axes, which are not available yet", node.span)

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
                raise error(
                    "E201",
                    f"there is no {kind} `{name.text}`",
                    name.span,
                    suggest(name.text, self._context.names(kind)),
                )
        return Named(tuple(name.text for name in node.parts[0].parts), node.span)
