"""A model's equations, as LaTeX to paste into a paper."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from ...system.algebra import add, addends, all_of, choose, conjuncts, div, mul, neg, op, operands, sub
from ...system.description import STEP, End, Event, Schedule, all_stages, is_internal
from ...system.dynamics import dynamics
from ...system.expressions import ONE, ZERO, Axis, Const, Data, Expr, Op, Ref, own, transform
from ...system.fluxes import LEAVING
from ...system.values import Values
from .. import summary
from . import latex_space
from .latex_notation import Latex, Row, escaped
from .notation import Level, within

_LINE = 200  # characters of source, which come to about the width of a page


def sections(values: Values) -> dict[str, list[Row]]:
    """The rows under each heading that has any."""
    page = _Page(values)
    system = values.system
    found = {
        "Equations": page.equations(),
        "Edges": latex_space.edges(system.stated, Latex(system)) if system.stated else (),
        "Definitions": page.definitions(),
        "Events": (row for event in system.events for row in page.event(event)),
        "Initial values": page.initial_values(),
        "Parameters": page.parameters(),
        "Dimensions": page.dimensions(),
    }
    return {heading: listed for heading, rows in found.items() if (listed := list(rows))}


def equations(values: Values) -> str:
    blocks = [f"% {summary.heading(values)}\n% This needs \\usepackage{{amsmath}}.\n"]
    for heading, rows in sections(values).items():
        body = " \\\\\n".join(f"  {_aligned(row)}" for row in rows)
        blocks.append(f"% {heading}\n\\begin{{align*}}\n{body}\n\\end{{align*}}\n")
    return "\n".join(blocks)


def _aligned(row: Row) -> str:
    """A long sum goes on over several lines."""
    lines = [""]
    for term in row.terms:
        if lines[-1] and len(lines[-1]) + len(term) > _LINE:
            lines.append("")
        lines[-1] += term
    remark = row.condition or (rf"\text{{{escaped(row.remark)}}}" if row.remark else "")
    return f"{row.left} &".lstrip() + " \\\\\n    &\\quad".join(lines) + f" && {remark}" * bool(remark)


class _Page:
    def __init__(self, values: Values) -> None:
        self._values, self._system = values, values.system
        self._latex = Latex(values.system)
        self._step = STEP if values.system.discrete and values.formulas[STEP.name].value != ONE else ONE
        self._stated = values.system.stated or values.system
        is_plain = values.system.discrete or not values.system.stated
        self._formulas = dynamics(values.system) if is_plain else latex_space.reactions(self._stated)

    def equations(self) -> Iterator[Row]:
        text = self._latex.text
        for name in self._system.compartments:
            symbol = text(self._system.ref(name))
            d = r"\partial " if self._system.axes_of(name) else "d"
            slope = rf"\frac{{{d.strip()} {symbol}}}{{{d}t}}"
            left = f"{symbol}(t + {text(self._step)})" if self._system.discrete else slope
            yield self._row(
                left, self._formulas[name], None, latex_space.movement_terms(self._stated, self._latex, name)
            )

    def definitions(self) -> Iterator[Row]:
        system = self._system
        flows = {flow.name for flow in (*system.flows, *system.pulses)}
        read = system.reads(*(let.value for name, let in system.lets.items() if name not in flows)) | system.feedback
        read |= {counter.flow for counter in system.counters if system.lets[counter.flow].value != ZERO}
        for name, let in system.lets.items():
            is_own = not is_internal(name) and (name not in flows or name in read)
            if is_own or name.startswith((LEAVING, all_stages(""))):
                value = self._stated.lets[name].value if is_own and name not in flows else let.value
                yield self._row(self._latex.text(system.ref(name)), value, let.description)

    def initial_values(self) -> Iterator[Row]:
        system, text = self._system, self._latex.text
        start = text(Const(self._values.start))
        for name, compartment in self._stated.compartments.items():
            yield self._row(f"{text(system.ref(name))}({start})", compartment.value, compartment.description)
        for history in system.histories:
            yield self._row(f"{text(history.target)}(t)", history.value)._replace(condition=f"t < {start}")

    def parameters(self) -> Iterator[Row]:
        for name, formula in self._values.formulas.items():
            if not is_internal(name) or (name == STEP.name and self._step == STEP):
                symbol = self._latex.text(self._system.ref(name))
                if not isinstance(formula.value, Data):
                    row = self._row(symbol, formula.value)
                elif formula.indices:
                    row = Row(symbol, [r"\quad \text{from a table}"])
                else:
                    row = self._row(symbol, Const(self._values.params[name]))
                yield row._replace(remark=formula.description)

    def dimensions(self) -> Iterator[Row]:
        latex = self._latex
        for name, dim in self._system.dims.items():
            if dim.is_continuous:
                low, high = map(latex.text, dim.ends)
                yield Row(latex.index(own(name)), [rf"\in [{low}, {high}]"], "periodic" if dim.periodic else None)
            elif not is_internal(name) or any(name in c.dims for c in self._system.compartments.values()):
                labels = self._values.labels[name]
                ends = [*labels[:2], None, labels[-1]] if len(labels) > 6 else labels
                listed = ", ".join(r"\dots" if label is None else latex.label(label) for label in ends)
                remark = "periodic" if dim.periodic else name if is_internal(name) else None
                yield Row(latex.index(own(name)), [rf"\in \{{{listed}\}}"], remark)

    def event(self, event: Event) -> Iterator[Row]:
        text, rows = self._latex.text, []
        if change := event.assignment:
            done = rf"{text(change.target)} \leftarrow {text(change.value)}"
            rows.append((event.schedules[0], done, change.where))
        for flow, schedule in zip((f.stated or f for f in event.flows), event.schedules, strict=False):
            law = "" if flow.kind == "rest" else text(flow.written or flow.law)
            kind = {"prob": "with probability ", "amount": "amount ", "rest": "all the rest"}[flow.kind]
            done = rf"{self._side(flow.sources)} \to {self._side(flow.targets)}, \quad \text{{{kind}}} {law}"
            rows.append((schedule, done, flow.where))
        for schedule, done, where in rows:
            condition = rf", \quad \text{{where }} {text(where)}" * (where != ONE)
            yield Row("", [f"{self._schedule(schedule)}:"], condition=done + condition)

    def _side(self, ends: Sequence[End]) -> str:
        return " + ".join(self._latex.text(mul(n, ref), Level.PRODUCT) for ref, n in ends) or r"\emptyset"

    def _schedule(self, schedule: Schedule) -> str:
        text = self._latex.text
        if schedule.at:
            return rf"\text{{at }} t = {', '.join(map(text, schedule.at))}"
        parts = {"when": schedule.when, "every": schedule.every, "from": schedule.start, "until": schedule.until}
        return r"\ ".join(rf"\text{{{word} }} {text(part)}" for word, part in parts.items() if part)

    def _row(self, left: str, value: Expr, remark: str | None = None, leading: Sequence[str] = ()) -> Row:
        """`leading` are terms that are already written, with their signs."""
        written = [leading[0].removeprefix(" +").strip(), *leading[1:]] if leading else []
        terms = addends(self._plain(value)) if value != ZERO or not leading else []
        for at, (sign, term) in enumerate(terms):
            if at == 0 and not leading:
                text = self._latex.text(term if sign > 0 else op("neg", term), Level.SUM if terms[1:] else Level.IF)
            else:
                text = f" {'+-'[sign < 0]} {self._latex.text(term, Level.SERIES)}"
            written.append(text)
        return Row(left, [f"= {written[0]}", *written[1:]], remark)

    def _plain(self, expr: Expr) -> Expr:
        """The mathematics of a step, without the guards against rounding and error that a computer needs."""
        return transform(expr, self._plain_node)

    def _plain_node(self, node: Expr) -> Expr:
        match node:
            case Ref() if node == STEP:
                return self._step
            case Ref("let", name) if is_internal(name) and (meant := self._latex.meaning(node)):
                return node if self._system.lets[name].written else self._plain(meant)
            case Op("if", (_, Const(value), otherwise)) if math.isnan(value):
                return otherwise
            case Op("-", (left, Op("hold"))):
                return left
            case Op("-", (whole, Op("-", (same, part)))) if whole == same:
                return part
            case Op("if", (test, then, otherwise)):
                return choose(test, then, otherwise)
            case Op("exprel", (x,)):
                return div(sub(ONE, op("exp", x)), neg(x))
            case Op("*", (a, b)) if ONE in (a, b) or operands(a, "neg"):
                return mul(a, b)
            case Op("/", (a, b)):
                return div(a, b)
            case Op("+", (a, b)) if ZERO in (a, b):
                return add(a, b)
        return _plain_test(node)


def _plain_test(node: Expr) -> Expr:
    """The conditions on classes that flows make up between them, in their shortest form."""
    match node:
        case Op("not", (Op("!=", sides),)):
            return op("==", *sides)
        case Op("not", (Axis("inside", dim, (position,)),)):
            test = within(dim, position)
            ends = operands(test, "<") or operands(test, ">")
            return op("==", *ends) if ends else node
        case Op("and", (known, Op("not", (test,)))):
            unknown = all_of(part for part in conjuncts(test) if part not in conjuncts(known))
            return op("and", known, _plain_test(op("not", unknown)))
    return node
