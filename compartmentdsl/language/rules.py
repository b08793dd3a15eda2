"""The rules that concern more than one statement, and the warnings of likely mistakes."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from ..diagnostics import Diagnostic, Span
from ..system.algebra import addends, operands
from ..system.dependencies import in_order
from ..system.description import CLOCK, START, STEP, Flow, System, is_internal
from ..system.expressions import ONE, ZERO, Expr, Op, Reduce, Ref, ordered, refs, walk

_INSTEAD = {
    "a parameter": "write `let` for what changes during a run",
    "`where`": "use `if` in the formula",
    "a schedule": "use `when` for an event that depends on the state",
}


def as_written(system: System) -> Iterator[Diagnostic]:
    """Faults among the flows and equations of each compartment."""
    for flow in system.flows:
        if flow.kind == "rate" and _is_factor(system, flow.sources[0].ref, flow.law, {}):
            source = flow.sources[0].ref.name
            message = f"a `rate` is for each head of `{source}`, so this moves the rate times `{source}` again"
            hint = f"write `flux` for the whole amount; if the square is meant, write `flux ... * {source}^2`"
            yield Diagnostic("W101", message, flow.span, hint)
    yield from _pooled_in_a_total(system)
    exits: dict[str, list[Flow]] = {name: [] for name in system.compartments}
    for flow in system.flows:
        for name in {end.ref.name for end in flow.sources}:
            exits[name].append(flow)
    for name, leaving in exits.items():
        equations = [equation for equation in system.equations if equation.target.name == name]
        staged = [flow for flow in leaving if flow.stages]
        for flow in staged:
            if flow.stages != staged[0].stages:
                message = f"`{name}` has another number of stages on line {staged[0].span.line}"
                yield Diagnostic("E212", message, flow.span, "the flows from one source share one chain of stages")
        if staged and equations:
            yield Diagnostic(
                "E212", f"`{name}` has stages, so it cannot have an equation", equations[0].span, "use flows"
            )
        if system.discrete:
            yield from _steps(system, name, leaving, bool(equations))
    if system.discrete and system.params[STEP.name].value != ONE and any(f.kind == "prob" for f in system.flows):
        for flow in system.flows:
            if flow.kind == "flux":
                message = (
                    "this `flux` is for a unit of time and is multiplied by the step, while `prob` is for one step"
                )
                yield Diagnostic("W103", message, flow.span, "write `amount` for what moves in one step")


def _pooled_in_a_total(system: System) -> Iterator[Diagnostic]:
    """`S + I + R`, where the subscript of `R` was forgotten, counts everyone who has recovered in each class."""
    pools = {(source.ref.name, target.ref.name) for f in system.flows for source in f.sources for target in f.targets}
    for value, span in _formulas(system):
        sums = ([term for sign, term in addends(node) if sign > 0] for node in walk(value) if operands(node, "+"))
        groups = ([term for term in terms if isinstance(term, Ref) and term.kind == "state"] for terms in sums)
        for split, pooled in (pair for group in groups for pair in itertools.permutations(group, 2)):
            name = pooled.name
            if (split.name, name) in pools and (dim := _lacks(system, name, split)):
                message = f"`{name}` has no `{dim}`, so the whole of it is added to each class of `{split.name}`"
                hint = f"give `{name}` that dimension, or sum `{split.name}`; if it is meant, read `{name}` in a `let`"
                yield Diagnostic("W107", message, pooled.span or span, hint)


def _lacks(system: System, compartment: str, other: Ref) -> str | None:
    """A dimension that the other varies over."""
    has = {system.dims[dim].base for dim in system.compartments[compartment].dims}
    return next((index.dim for index in ordered(other.free) if system.dims[index.dim].base not in has), None)


def _steps(system: System, name: str, leaving: list[Flow], has_equation: bool) -> Iterator[Diagnostic]:
    rates = [flow for flow in leaving if flow.kind == "rate"]
    probs = [flow for flow in leaving if flow.kind in ("prob", "rest")]
    if rates and probs:
        message = (
            f"`{name}` has both `rate` and `prob` flows out of it (lines {rates[0].span.line} and {probs[0].span.line})"
        )
        yield Diagnostic("E212", message, probs[0].span, "use one kind: rates compete, and probabilities add up")
    for flow in system.flows if has_equation else ():
        if any(end.ref.name == name for ends in flow.net for end in ends):
            hint = "write all that changes it as flows, or all in the equation"
            yield Diagnostic("E212", f"`{name}` has a `next` equation, so it cannot have flows", flow.span, hint)


def _is_factor(system: System, source: Ref, law: Expr, known: dict[Expr, bool]) -> bool:
    """Whether the source multiplies every term of the law."""
    if law not in known:
        known[law] = False  # a circle of `let`s is reported later
        every: Sequence[Expr] = ()
        if isinstance(law, Ref) and law.kind == "let":
            every = [system.lets[law.name].at(law.subs)]
        elif isinstance(law, Reduce) and law.index not in source.free:
            every = [law.body]
        elif isinstance(law, Op):
            shared = {"+": law.args, "-": law.args, "if": law.args[1:]}
            every = law.args[:1] if law.name in ("/", "^", "neg") else shared.get(law.name, ())
        found = [_is_factor(system, source, part, known) for part in every if part != ZERO]
        in_product = any(_is_factor(system, source, part, known) for part in operands(law, "*"))
        known[law] = law == source or in_product or (bool(found) and all(found))
    return known[law]


def refuse_circles(system: System) -> None:
    """Among `let`s and flows at any time, and among these and the initial values at the start."""
    for definitions in (dict(system.lets), {**system.lets, **system.compartments}):
        in_order({name: [ref.name for ref in refs(d.value)] for name, d in definitions.items()}, definitions)


def constants(system: System) -> Iterator[Diagnostic]:
    """What must stay as it is during a run."""
    for what, value, span in _fixed(system):
        varying = sorted(system.reads(value).difference(system.params, system.lets))
        if varying:
            cause = "the time" if varying[0] == CLOCK else f"`{varying[0]}`"
            hint = _INSTEAD.get(what, "write it with numbers and parameters only")
            yield Diagnostic("E210", f"{what} must be constant, but this depends on {cause}", span, hint)
    for counter in system.counters:
        if counter.kind == "incidence" and counter.name in system.feedback:
            span = next(ref.span for value, _ in _formulas(system) for ref in refs(value) if ref.name == counter.name)
            message = "`incidence` depends on the output times, so only an output can read it"
            yield Diagnostic("E204", message, span, "use the flow's name for its present flux, or `cumulative`")
    for history in system.histories:
        if system.states_read(history.value):
            yield Diagnostic(
                "E210", "a history is a formula of `t` and parameters", history.span, "read no compartment in it"
            )
    yield from _unsettable(system)


def _formulas(system: System) -> Iterator[tuple[Expr, Span | None]]:
    for definition in (*system.params.values(), *system.compartments.values(), *system.lets.values()):
        if not is_internal(definition.name):
            yield definition.value, definition.span
    for flow in (*system.flows, *system.pulses):
        for part in (flow.law, *(part for end in flow.sources + flow.targets for part in end)):
            yield part, flow.span
    for equation in system.equations + system.histories:
        yield from ((part, equation.span) for part in (equation.target, equation.value))
    for event in system.events:
        yield from ((part, event.span) for part in (*event.formulas, *(event.assignment or ())[:1]))


def _fixed(system: System) -> Iterator[tuple[str, Expr, Span | None]]:
    for name, param in system.params.items():
        yield "a value here" if is_internal(name) else "a parameter", param.value, param.span
        yield from (("a range", end, param.span) for end in param.bounds or ())
    for settings in system.scenarios.values():
        yield from (("a parameter", part, setting.span) for setting in settings for part in setting[1:3])
    yield from (("`where`", flow.where, flow.span) for flow in (*system.flows, *system.pulses))
    yield from (("`where`", event.assignment.where, event.span) for event in system.events if event.assignment)
    yield from (("the time of a run", part, system.run.span) for part in system.run[:2] if part)
    yield from _shaping(system)


def _shaping(system: System) -> Iterator[tuple[str, Expr, Span | None]]:
    """The constants that `set` cannot change either."""
    if system.period:
        yield "the period", system.period, next((ref.span for ref in refs(system.period)), None)
    for event in system.events:
        yield from (("a schedule", time, event.span) for schedule in event.schedules for time in schedule.times)
    for value, span in _formulas(system):
        for node in walk(value):
            if isinstance(node, Ref):
                yield from (("a subscript", position, node.span or span) for position in node.subs)
            yield from (("a delay", lag, span) for lag in operands(node, "delay")[1:])


def _unsettable(system: System) -> Iterator[Diagnostic]:
    changes = [event for event in system.events if event.sets_parameter]
    if not changes:
        return
    fixed = [(what, value) for what, value, _ in _shaping(system)]
    for name, dim in system.dims.items():
        what = f"the {name.replace('stage', 'stages')}" if is_internal(name) else f"the dimension `{name}`"
        fixed += [(what, dim.size), (what, dim.low)] + [(what, dim.width)] * dim.is_continuous
    fixed += [("the time step", STEP)] * system.discrete + [("the start of the run", START)]
    for what, value in fixed:
        needed, waiting = set[str](), set(system.reads(value))
        while waiting:
            needed.add(name := waiting.pop())
            waiting |= system.reads(system.params[name].value) - needed if name in system.params else set()
        for event in changes:
            if event.assignment and (name := event.assignment.target.name) in needed:
                message = f"`{name}` fixes {what}, so `set` cannot change it during a run"
                yield Diagnostic("E210", message, event.span, "use a second parameter for what is to change")
