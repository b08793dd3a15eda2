"""A model as a NumPy module that stands alone. The user's text enters it only as string literals and as comments."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...diagnostics import error, printable
from ...system.algebra import addends, choose, mul, summed
from ...system.dependencies import in_order
from ...system.description import CLOCK, START, Definition, End, Flow, is_internal
from ...system.dynamics import dynamics
from ...system.expressions import ONE, Const, Data, Expr, Index, Listed, Ref, refs, walk
from ...system.values import Values
from .notation import Level, Piece
from .python_arrays import Arrays, Names, bracketed, number
from .python_helpers import HELPERS, NEEDS

_WIDTH = 116
_OWN_NAMES = "np itertools t y p rhs step parameters initial_state PARAMS DERIVED CLASSES STATES SHAPES NAMES T0 Y0"

_CONTINUOUS = '''"""A compartmental model in continuous time. It needs only NumPy.

    from scipy.integrate import solve_ivp
    solution = solve_ivp(rhs, (T0, T0 + 100), Y0, args=(PARAMS,), rtol=1e-8, atol=1e-10)
'''
_DISCRETE = '''"""A compartmental model in discrete time. It needs only NumPy.

    y = step(T0, Y0, PARAMS)
'''
_CHANGES = """
NAMES says what each element of y is. To change parameters, pass a dict of new values as p, and start from
initial_state(p). The derived parameters follow. The new values are not checked.
"""
_TIMED = """
The rates depend on t. Give the solver a max_step, so that it cannot step over a short change.
"""


def module(values: Values) -> str:
    system = values.system
    if system.events or system.lags:
        what, span = ("events", system.events[0].span) if system.events else ("delays", system.lags[0].span)
        message = f"a model with {what} cannot be written as a function of t and y alone"
        hint = "call `compartmentdsl.load(...).run()` from Python, or see its equations with `--to latex`"
        raise error("E107", message, span, hint)
    return _Module(values).source()


class _Module:
    def __init__(self, values: Values) -> None:
        self._values, system = values, values.system
        self._system = system
        self._names = Names([*_OWN_NAMES.split(), *HELPERS])
        self._arrays = Arrays(values, self._names)
        self._states = [system.states[name] for name in system.dynamic_states]
        for name in sorted([*system.states, *system.params, *system.lets], key=is_internal):
            self._names.give(name, name)
        # The shapes are written out as numbers, so what they were computed from must stay as it is.
        self._fixed = self._needed(part for dim in system.dims.values() for part in (dim.size, dim.low))
        self._fixed[START.name] = values.formulas[START.name]
        for name in [name for name in self._fixed if name not in system.params]:
            del self._fixed[name]

    def source(self) -> str:
        system = self._system
        free = [d for name, d in self._values.formulas.items() if name not in self._fixed]
        derived = [d for d in free if self._is_derived(d)]
        functions = [self._parameters(derived), self._initial_state(), self._dynamics()]
        used = {"given", "pack", "unpack", *self._arrays.helpers}
        used.update(*(NEEDS.get(helper, ()) for helper in list(used)))
        timed = CLOCK in system.feedback and not system.discrete
        about = [": ".join(filter(None, [system.name, system.title])), system.unit and f"Time is in {system.unit}."]
        head = [
            (_DISCRETE if system.discrete else _CONTINUOUS) + _CHANGES + _TIMED * timed + '"""',
            "\n".join(f"# {printable(line)}" for line in about if line),
            "import itertools\n" * any(state.indices for state in self._states) + "import numpy as np",
            *self._constants([d for d in free if d not in derived], derived),
            self._layout(),
        ]
        helpers = [text.strip() for name, text in HELPERS.items() if name in used]
        return "\n\n\n".join(["\n\n".join(head), *functions, *helpers, "Y0 = initial_state()\n"])

    def _is_derived(self, formula: Definition) -> bool:
        nodes = list(walk(formula.value))
        if any(isinstance(node, Ref) and node.name not in self._fixed for node in nodes):
            return True
        return bool(formula.value.free) and not any(isinstance(node, Data | Listed) for node in nodes)

    def _constants(self, base: Sequence[Definition], derived: Sequence[Definition]) -> Iterator[str]:
        known = self._values.params
        entries = [f"    {d.name!r}: {_literal(known[d.name], '    ')},{_remark(d.description)}\n" for d in base]
        yield "PARAMS = {\n" + "".join(entries) + "}"
        shapes = {d.name: self._arrays.shape(d.indices) for d in derived}
        yield f"DERIVED = {shapes!r}  # the parameters that have formulas, and their shapes"
        yield f"T0 = {number(self._values.start)}"
        if fixed := [name for name in self._fixed if name != START.name]:
            lines = [f"{self._names[name]} = {_literal(known[name], '')}" for name in fixed]
            yield "\n".join(["# These fix the sizes of the arrays. To change one, compile again with --set.", *lines])
        for name, table in self._arrays.tables.items():
            yield f"{name} = {_literal(table, '')}"
        if ranges := [f"{name} = np.arange({size}.0)" for name, size in self._arrays.ranges.items()]:
            yield "\n".join(["# Positions along the dimensions, counted from 0.", *ranges])

    def _layout(self) -> str:
        if not any(state.indices for state in self._states):
            return f"STATES = NAMES = {[state.name for state in self._states]!r}\nSHAPES = [()] * len(STATES)"
        lines = ["CLASSES = {"]
        for dim in dict.fromkeys(dim for state in self._states for dim in state.dims):
            labels = self._values.labels[dim]
            if dim in self._system.axes:
                centres = textwrap.fill(" ".join(labels), _WIDTH, initial_indent=" " * 8, subsequent_indent=" " * 8)
                lines.append(f'    {dim!r}: """\n{centres}\n    """.split(),')
            elif self._system.dims[dim].labels is None:
                lines.append(f"    {dim!r}: [str(k) for k in range({labels[0]}, {int(labels[-1]) + 1})],")
            else:
                lines.append(f"    {dim!r}: {list(labels)!r},")
        return "\n".join(
            [
                *lines,
                "}",
                f"STATES = { {state.name: state.dims for state in self._states}!r}",
                "SHAPES = [tuple(len(CLASSES[dim]) for dim in dims) for dims in STATES.values()]",
                "NAMES = [",
                """    f"{name}[{','.join(labels)}]" if labels else name""",
                "    for name, dims in STATES.items()",
                "    for labels in itertools.product(*(CLASSES[dim] for dim in dims))",
                "]",
            ]
        )

    def _needed(self, roots: Iterable[Expr], known: Iterable[str] = ()) -> dict[str, Definition]:
        """All that these formulas read, in an order that it can be computed in. Nothing is sought behind `known`."""
        found: dict[str, Definition] = {}
        waiting, known = refs(*roots), set(known)
        while waiting:
            name = waiting.pop(0).name
            if name not in found:
                found[name] = self._values.formulas.get(name) or self._system.definition(name)
                waiting += [] if name in known else refs(found[name].value)
        needs = {name: [] if name in known else [ref.name for ref in refs(d.value)] for name, d in found.items()}
        return {name: found[name] for name in in_order(needs, found)}

    def _assignment(self, definition: Definition) -> str:
        value = self._arrays.whole(definition.value, definition.indices)
        if len(value) > _WIDTH and definition.value.free.issuperset(definition.indices):
            parts = addends(definition.value)
            value = _total([("+-"[sign < 0], self._arrays.piece(part, definition.indices)) for sign, part in parts])
        if definition.name in self._system.params:
            value = f"p.setdefault({definition.name!r}, {value})"
        return f"{self._names[definition.name]} = {value}{_remark(definition.description)}"

    def _reading(self, needed: Iterable[str]) -> list[str]:
        names = [name for name in self._system.params if name in needed and name not in self._fixed]
        return [f"{self._names[name]} = p[{name!r}]" for name in names]

    def _parameters(self, derived: Sequence[Definition]) -> str:
        needed = self._needed([self._system.ref(d.name) for d in derived], self._fixed)
        computed = {name: d for name, d in needed.items() if d in derived or name not in self._system.params}
        body = [*self._reading(needed.keys() - computed), *map(self._assignment, computed.values())]
        about = "Every parameter: those in p, the rest of PARAMS, and those that derive from them."
        return _function("parameters(p=PARAMS)", about, [["p = given(p)", *body, "return p"]])

    def _initial_state(self) -> str:
        system = self._system
        needed = self._needed([system.ref(state.name) for state in self._states], system.params)
        timed = CLOCK in system.reads(*(state.value for state in self._states))
        body = [self._assignment(d) for name, d in needed.items() if name not in system.params]
        reading = ["p = parameters(p)", *["t = np.float64(T0)"] * timed, *self._reading(needed)]
        result = f"return pack({', '.join(self._names[state.name] for state in self._states)})"
        return _function("initial_state(p=PARAMS)", "The state at T0.", [reading, [*body, result]])

    def _dynamics(self) -> str:
        system, names = self._system, self._names
        terms, fluxes, roots = self._terms()
        needed = self._needed(roots, [*system.params, *system.states])
        reading = ["p = parameters(p)", *["t = np.float64(t)"] * (CLOCK in system.feedback), *self._reading(needed)]
        states = ", ".join(names[state.name] for state in self._states)
        reading.append(f"{states} = unpack(y)" if len(terms) > 1 else f"[{states}] = unpack(y)")
        lets = [self._assignment(d) for name, d in needed.items() if name in system.lets]
        if any("np.nan" in line for line in lets):
            lets.insert(0, "# Probabilities out of one class that are negative, or exceed 1 in sum, give nan.")
        results = {
            names.give(("result", name), f"next_{name}" if system.discrete else f"d{name}"): name for name in terms
        }
        totals = [f"{result} = {_total(terms[name])}" for result, name in results.items()]
        blocks = [reading, lets, fluxes, [*totals, f"return pack({', '.join(results)})"]]
        if system.discrete:
            return _function("step(t, y, p=PARAMS)", "The state one step after t.", blocks)
        return _function("rhs(t, y, p=PARAMS)", "The derivative of the state.", blocks)

    def _terms(self) -> tuple[dict[str, list[tuple[str, Piece]]], list[str], list[Expr]]:
        """The signed terms of each state, the lines that define the fluxes, and all the formulas in both."""
        system = self._system
        terms: dict[str, list[tuple[str, Piece]]] = {state.name: [] for state in self._states}
        # What is not a flow: the equations, those who stay through a step, and the counters.
        rest = dynamics(replace(system, flows=())) | {c.name: dynamics(system)[c.name] for c in system.counters}
        roots = [rest[name] for name in terms]
        for state in self._states:
            if rest[state.name] != Const(0.0):
                terms[state.name].append(("+", self._arrays.piece(rest[state.name], state.indices)))
        lines = []
        for at, flow in enumerate(system.flows):
            leaving, arriving = flow.net if flow.kind in ("rate", "flux") else (flow.sources, flow.targets)
            if system.discrete:
                leaving, arriving = (), arriving if flow.kind == "flux" else flow.targets
            if ends := [*(("-", end) for end in leaving), *(("+", end) for end in arriving)]:
                flux, value = self._flux(at, flow), choose(flow.moves, flow.flux)
                remark = _remark(flow.span.text if flow.written or flow.movement else "from each stage to the next")
                lines += [remark.strip(), f"{self._names[flux.name]} = {self._arrays.whole(value, flow.indices)}"]
                roots += [value, *(part for _, end in ends for part in (*end.ref.subs, end.coefficient))]
                for sign, end in ends:
                    terms[end.ref.name].append((sign, self._effect(flow, flux, end)))
        return terms, lines, roots

    def _flux(self, at: int, flow: Flow) -> Ref:
        """A flow's own name serves, unless it is read as a `let` too or stands for several arrows."""
        system = self._system
        if flow.name and flow.name not in system.feedback and [f.name for f in system.flows].count(flow.name) == 1:
            return Ref("let", flow.name, flow.indices)
        source, target = ("_".join(end.ref.name for end in ends) for ends in (flow.sources, flow.targets))
        wish = f"{source}_to_{target}" if source and target else f"out_of_{source}" if source else f"into_{target}"
        self._names.give(f"flux {at}", wish)
        return Ref("let", f"flux {at}", flow.indices)

    def _effect(self, flow: Flow, flux: Ref, end: End) -> Piece:
        """What a flux comes to in each class at one of its ends."""
        moved, subs = mul(end.coefficient, flux), end.ref.subs
        if not isinstance(end.coefficient, Const) and flow.moves != ONE:
            moved = choose(flow.moves, moved)
        axes = tuple(dict.fromkeys(sub for sub in subs if isinstance(sub, Index)))
        if axes == subs:
            return self._arrays.piece(summed([i for i in flow.indices if i not in axes], moved), axes)
        shape = self._values.states.shapes[end.ref.name]
        amounts, *positions = (self._arrays.text(part, flow.indices) for part in (moved, *subs))
        return self._arrays.call("spread", amounts, repr(shape), *positions)


def _total(terms: Sequence[tuple[str, Piece]]) -> str:
    signed = [f"{sign} {bracketed(term, Level.SUM if sign == '+' else Level.PRODUCT)}" for sign, term in terms]
    if not signed:
        return "0.0"
    signed[0] = signed[0][0].strip("+") + signed[0][2:]
    if len(" ".join(signed)) < _WIDTH - 20 or len(signed) == 1:
        return " ".join(signed)
    return "(\n" + "".join(f"    {term}\n" for term in signed) + ")"


def _function(signature: str, about: str, blocks: Iterable[list[str]]) -> str:
    """A branch that is not chosen is computed all the same, so NumPy's warnings are turned off."""
    body = f'"""{about}"""\n' + "\n\n".join("\n".join(block) for block in blocks if block)
    return f'@np.errstate(all="ignore")\ndef {signature}:\n{textwrap.indent(body, "    ")}'


def _remark(text: str | None) -> str:
    return f"  # {printable(text)}" if text else ""


def _literal(value: Any, indent: str) -> str:
    array = np.asarray(value)
    if array.ndim == 0:
        return number(float(array))
    if array.size > 3 and (array == array.flat[0]).all():
        return f"np.full({array.shape}, {number(array.flat[0])})"
    return f"np.array({_nested(array, indent)})"


def _nested(array: Any, indent: str) -> str:
    inner = indent + "    "
    if array.ndim > 1:
        return "[\n" + "".join(f"{inner}{_nested(row, inner)},\n" for row in array) + indent + "]"
    row = ", ".join(map(number, array.tolist()))
    if len(row) < _WIDTH - 30:
        return f"[{row}]"
    return "[\n" + textwrap.fill(row, _WIDTH, initial_indent=inner, subsequent_indent=inner) + f"\n{indent}]"
