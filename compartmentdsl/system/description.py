"""A checked model: dimensions, parameters, compartments and the flows between them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

from ..diagnostics import Span
from ..tables.dates import Calendar
from .algebra import add, all_of, div, mul, op, operands, product, sub
from .expressions import ONE, ZERO, Axis, Const, Expr, Index, Op, Ref, Time, ordered, substitute, walk

# Names that the compiler makes up have a space or a bracket in them, so that none can be a user's.
STEP = Ref("param", "time step")
START = Ref("param", "start time")
CLOCK = "the time"


def is_internal(name: str) -> bool:
    return " " in name or "(" in name


def stage_of(compartment: str) -> str:
    """The name of the dimension that holds a compartment's Erlang stages."""
    return f"stage of {compartment}"


def all_stages(compartment: str) -> str:
    """The name of the `let` for the total over those stages."""
    return f"all stages of {compartment}"


def size_of(dim: str) -> str:
    return f"size of {dim}"


def low_of(dim: str) -> str:
    return f"first class of {dim}"


def knots_of(curve: str) -> str:
    return f"knots of {curve}"


def lag_name(number: int) -> str:
    """The name of the parameter that holds the length of a delay."""
    return f"lag {number}"


def is_lag(name: str) -> bool:
    return name.startswith("lag ")


def width_of(axis: str) -> str:
    return f"width of a cell of {axis}"


def centres_of(axis: str) -> str:
    """The name of the parameter through which formulas read the coordinate along a continuous axis."""
    return f"centres of {axis}"


_ALMOST = Const(1 - 1e-13)  # so that the upper edge lies in the last cell


@dataclass(frozen=True)
class Dimension:
    """Labelled or integer classes, or the cells of a continuous axis.

    `size` and `low` are numbers, or parameters where the model computes them.
    """

    name: str
    base: str  # the dimension that it is a second name for, or else itself
    size: Expr
    low: Expr
    labels: tuple[str, ...] | None
    periodic: bool
    span: Span
    is_continuous: bool = False

    @property
    def width(self) -> Ref:
        return Ref("param", width_of(self.base))

    @property
    def ends(self) -> tuple[Ref, Ref]:
        return Ref("param", f"lower end of {self.base}"), Ref("param", f"upper end of {self.base}")

    def centre(self, position: Expr) -> Ref:
        return Ref("param", centres_of(self.base), (position,))

    def cells_to(self, point: Expr) -> Expr:
        """How many cells, and parts of one, lie below a point."""
        return mul(_ALMOST, div(op("-", point, self.ends[0]), self.width))

    def cell_of(self, point: Expr) -> Axis:
        return Axis("position", self.name, (op("floor", self.cells_to(point)),))

    def point_of(self, position: Expr) -> Expr | None:
        """The inverse of `cell_of`; None for a position that it did not make."""
        match position:
            case Axis("position", _, (Op("floor", (Op("*", (almost, Op("/", (Op("-", (point, _)), _)))),)),)):
                return point if almost == _ALMOST else None
        return None

    def spell(self, node: Axis) -> Expr:
        match node.what:
            case "first":
                return ZERO
            case "last":
                return sub(self.size, ONE)
            case "label":
                return node.args[0]
            case "number":
                return add(node.args[0], self.low)
            case "inside":
                return all_of([op(">=", node.args[0], ZERO), op("<", node.args[0], self.size)])
        position = add(*node.args) if node.what == "shift" else sub(node.args[0], self.low)
        return op("mod", position, self.size) if self.periodic else position


@dataclass(frozen=True)
class Definition:
    """A named array and its formula: a parameter, a `let`, or a compartment with its initial value."""

    name: str
    indices: tuple[Index, ...]
    value: Expr
    span: Span | None = None
    description: str | None = None
    bounds: tuple[Expr, Expr] | None = None
    written: Expr | None = None  # what the user wrote, where an internal `let` stands in for that

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(index.dim for index in self.indices)

    def at(self, subs: tuple[Expr, ...]) -> Expr:
        return substitute(self.value, dict(zip(self.indices, subs, strict=True)))


class End(NamedTuple):
    """A source or a target, with its stoichiometric coefficient."""

    ref: Ref
    coefficient: Expr = ONE


class Movement(NamedTuple):
    """`diffuse` or `drift`, of one compartment along one axis."""

    kind: Literal["diffuse", "drift"]
    compartment: str
    axis: str
    law: Expr  # the coefficient or the speed, in the compartment's own indices
    span: Span
    description: str | None = None


@dataclass(frozen=True)
class Flow:
    """One arrow. A statement that lists several sources makes one for each."""

    name: str | None
    sources: tuple[End, ...]
    targets: tuple[End, ...]
    kind: Literal["rate", "flux", "prob", "amount", "rest"]
    law: Expr  # what follows the kind
    indices: tuple[Index, ...]
    where: Expr
    span: Span
    description: str | None = None
    stages: Expr | None = None
    written: Expr | None = None  # the law before it was shared among stages; None from stage to stage, or cell to cell
    # fluxes.py works out these two: which classes it moves anyone in, and how many in a unit of time or a step.
    moves: Expr = ONE
    flux: Expr = ZERO
    # space.py fills in these three.
    movement: Movement | None = None  # which made it
    stated: Flow | None = None  # as it was before its ends were weighted by the sizes of their cells
    tally: Expr = ONE  # what its flux is multiplied by, where its name is read

    @property
    def label(self) -> str:
        """Its name, or else its ends."""
        sides = (" + ".join(end.ref.name for end in side) for side in (self.sources, self.targets))
        return self.name or " -> ".join(sides).strip()

    @cached_property
    def net(self) -> tuple[tuple[End, ...], tuple[End, ...]]:
        """The sources and targets that are left when those on both sides are set against each other."""
        gains: dict[Ref, Expr] = {}
        for end in self.targets:
            gains[end.ref] = add(gains.get(end.ref, ZERO), end.coefficient)
        losses = []
        for end in self.sources:
            if end.ref in gains:
                gains[end.ref] = sub(gains[end.ref], end.coefficient)
            else:
                losses.append(end)
        for ref, gain in list(gains.items()):
            if isinstance(gain, Const) and gain.value <= 0:
                del gains[ref]
                losses += [End(ref, Const(-gain.value))] * (gain != ZERO)
        return tuple(losses), tuple(End(*item) for item in gains.items())


class Equation(NamedTuple):
    """`X' = value` in continuous time, and `next X = value` in discrete time."""

    target: Ref
    indices: tuple[Index, ...]
    value: Expr
    span: Span


class Schedule(NamedTuple):
    """`at` some times, `every` so often, or `when` a condition turns true. Each may differ from class to class."""

    at: tuple[Expr, ...] = ()
    every: Expr | None = None
    start: Expr | None = None
    until: Expr | None = None
    when: Expr | None = None
    text: str = ""

    @property
    def times(self) -> list[Expr]:
        return [*self.at, *(part for part in (self.every, self.start, self.until) if part is not None)]

    @property
    def indices(self) -> tuple[Index, ...]:
        return ordered(frozenset().union(*(part.free for part in [*self.times, self.when or ONE])))


class Assignment(NamedTuple):
    """What `set` does."""

    target: Ref
    indices: tuple[Index, ...]
    where: Expr
    value: Expr


class Event(NamedTuple):
    """A statement with a schedule: a pulse, with a flow and a schedule for each source, or a `set`."""

    label: str
    span: Span
    schedules: tuple[Schedule, ...]
    flows: tuple[Flow, ...] = ()
    assignment: Assignment | None = None

    @property
    def sets_parameter(self) -> bool:
        return self.assignment is not None and self.assignment.target.kind == "param"

    @property
    def formulas(self) -> list[Expr]:
        """All that it reads while the model runs."""
        parts = [part for f in self.flows for part in (f.law, *(end.coefficient for end in f.sources + f.targets))]
        parts += [schedule.when for schedule in self.schedules if schedule.when]
        return parts + ([self.assignment.value] if self.assignment else [])


class Series(NamedTuple):
    """The times that a data series covers."""

    knots: str
    first: float
    last: float
    widest_gap: float
    span: Span


class Counter(NamedTuple):
    """A state that adds up what a named flow moves: since the start, or since the previous row."""

    kind: str
    flow: str

    @property
    def name(self) -> str:
        return f"{self.kind}({self.flow})"


class Setting(NamedTuple):
    """A new formula for a parameter, in the classes where `where` holds."""

    name: str
    value: Expr
    where: Expr = ONE
    span: Span | None = None


class RunLine(NamedTuple):
    until: Expr | None = None
    every: Expr | None = None
    method: str | None = None
    span: Span | None = None


class Named(NamedTuple):
    """The names of an `infected` or a `new` statement."""

    names: tuple[str, ...]
    span: Span | None = None


@dataclass(frozen=True, eq=False)
class System:
    name: str
    title: str | None
    discrete: bool
    unit: str | None
    period: Expr | None
    dims: Mapping[str, Dimension]
    params: Mapping[str, Definition]
    compartments: Mapping[str, Definition]
    lets: Mapping[str, Definition]  # a named flow is one too, and stands for its flux
    flows: tuple[Flow, ...]
    equations: tuple[Equation, ...]
    events: tuple[Event, ...] = ()
    histories: tuple[Equation, ...] = ()
    series: tuple[Series, ...] = ()
    calendar: Calendar | None = None
    outputs: tuple[str, ...] = ()
    counters: tuple[Counter, ...] = ()
    scenarios: Mapping[str, tuple[Setting, ...]] = field(default_factory=dict)
    run: RunLine = field(default_factory=RunLine)
    infected: Named | None = None
    new: Named | None = None
    inputs: Mapping[str, Definition] = field(default_factory=dict)  # what a solver hands to a derived system
    movements: tuple[Movement, ...] = ()
    boundaries: tuple[Equation, ...] = ()
    stated: System | None = None  # before its continuous axes were rewritten, and so with no fluxes yet
    linked: Mapping[str, tuple[int, int]] = field(default_factory=dict)  # tables, each with the axes of its links

    @cached_property
    def axes(self) -> tuple[str, ...]:
        """The continuous dimensions."""
        return tuple(name for name, dim in self.dims.items() if dim.is_continuous)

    def axes_of(self, name: str) -> tuple[str, ...]:
        return tuple(dim for dim in self.definition(name).dims if dim in self.axes)

    def cell_size(self, name: str) -> Expr:
        """What turns a density into heads."""
        return product(self.dims[dim].width for dim in self.axes_of(name))

    @cached_property
    def states(self) -> dict[str, Definition]:
        """The state vector: compartments, then the counters that the dynamics read, then the other counters."""
        counters = sorted(self.counters, key=lambda c: (c.name not in self.feedback, c.kind == "incidence"))
        counted = {c.name: Definition(c.name, self.lets[c.flow].indices, ZERO) for c in counters}
        return {**self.compartments, **counted, **self.inputs}

    @cached_property
    def feedback(self) -> frozenset[str]:
        """Everything that the dynamics read."""
        flows = [part for f in self.flows for part in (f.flux, *(end.coefficient for end in f.sources + f.targets))]
        events = [formula for event in self.events for formula in event.formulas]
        return self.reads(*flows, *events, *(equation.value for equation in self.equations))

    @cached_property
    def packed_params(self) -> dict[str, Definition]:
        """The parameter vector. Single numbers come first, since the sizes of the arrays may be among them."""
        whole = [(name, param) for name, param in self.params.items() if name not in self.linked]
        return dict(sorted(whole, key=lambda item: bool(item[1].indices)))

    @cached_property
    def lags(self) -> tuple[Definition, ...]:
        return tuple(param for name, param in self.params.items() if is_lag(name))

    @cached_property
    def remembered(self) -> tuple[str, ...]:
        """The states and parameters whose past is read."""
        nodes = walk(*(let.value for let in self.lets.values())) if self.lags else ()
        pasts = [parts[0] for node in nodes if (parts := operands(node, "past"))]
        names = dict.fromkeys(ref.name for ref in pasts if isinstance(ref, Ref))
        return tuple(name for name in names if name in self.states or name in self.params)

    @property
    def pulses(self) -> list[Flow]:
        return [flow for event in self.events for flow in event.flows]

    @cached_property
    def set_targets(self) -> frozenset[str]:
        """The parameters and compartments that some `set` assigns to."""
        return frozenset(event.assignment.target.name for event in self.events if event.assignment)

    @cached_property
    def dynamic_states(self) -> tuple[str, ...]:
        """The states that the right-hand side needs. They come first."""
        return tuple(name for name in self.states if name in self.compartments or name in self.feedback)

    def derived(self, **changes: Any) -> System:
        """A changed copy that lays out its states and its past as this one does, with any new `inputs` last.

        With `dataclasses.replace`, their order would follow from the new formulas, and fit no vector of this system.
        """
        copy = replace(self, **changes)
        vars(copy).update(states={**self.states, **copy.inputs}, remembered=self.remembered)
        return copy

    def definition(self, name: str) -> Definition:
        return self.params.get(name) or self.lets.get(name) or self.states[name]

    def shown(self, name: str) -> str:
        """The array that results hold under this name: for a compartment with stages, their total."""
        return all_stages(name) if stage_of(name) in self.dims else name

    def ref(self, name: str) -> Ref:
        """A named array at its own indices."""
        indices = self.definition(name).indices
        return Ref("param" if name in self.params else "let" if name in self.lets else "state", name, indices)

    def reads(self, *exprs: Expr) -> frozenset[str]:
        """The parameters, states and `let`s that these read, looking through `let`s; and `CLOCK`, if they read t."""
        return frozenset().union(*map(self._reads, exprs))

    def nodes(self, *exprs: Expr) -> Iterator[Expr]:
        """Each distinct node of these formulas, and of the `let`s that they read."""
        read = self.reads(*exprs)
        return walk(*exprs, *(let.value for name, let in self.lets.items() if name in read))

    def reads_incidence(self, name: str) -> bool:
        """Whether an array counts from one row to the next, so that its values depend on the output times."""
        read = self.reads(self.ref(name))
        return any(counter.kind == "incidence" and counter.name in read for counter in self.counters)

    def states_read(self, *exprs: Expr) -> frozenset[str]:
        return self.reads(*exprs).difference(self.params, self.lets, [CLOCK])

    def is_constant(self, expr: Expr) -> bool:
        return all(name in self.params or name in self.lets for name in self._reads(expr))

    def _reads(self, expr: Expr) -> frozenset[str]:
        known = self._known_reads
        if expr not in known:
            found = set()
            for node in walk(expr):
                if isinstance(node, Time):
                    found.add(CLOCK)
                elif isinstance(node, Ref):
                    found.add(node.name)
                    if node.kind == "let":
                        found |= self._reads(self.lets[node.name].value)
            known[expr] = frozenset(found)
        return known[expr]

    @cached_property
    def _known_reads(self) -> dict[Expr, frozenset[str]]:
        return {}
