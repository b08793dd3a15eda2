"""What an SBML model says, in the names of the .pop file. A species stands for its amount.

Formulas are `Expr`s with no subscripts. Beside the usual operations they have calls, `factorial` and `rateOf`.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ..diagnostics import error
from ..system.algebra import div, factors, product
from ..system.expressions import ONE, Expr, Op, Ref, transform

SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400, "weeks": 604800, "years": 31557600}
CALL = "call "  # what the name of an `Op` starts with, where it calls one of the model's functions
_LARGEST_FORMULA = 200_000


def symbol(name: str) -> Ref:
    return Ref("param", name)


def formal(name: str) -> Ref:
    return Ref("let", name)


class Names:
    """Hands out names, each once."""

    def __init__(self, taken: Iterable[str]) -> None:
        self.taken = set(taken)

    def new(self, wanted: str) -> str:
        choices = itertools.chain([wanted, f"{wanted}_"], (f"{wanted}_{n}" for n in itertools.count(2)))
        name = next(name for name in choices if name not in self.taken)
        self.taken.add(name)
        return name


@dataclass
class Quantity:
    name: str
    role: Literal["size", "species", "parameter"]
    line: int = 0
    description: str | None = None
    start: Expr | None = None  # its value, or its initial assignment
    rule: Expr | None = None  # its assignment rule
    slope: Expr | None = None  # its rate rule
    size: Expr = ONE  # what a species is divided by where a formula names it


class Function(NamedTuple):
    formals: tuple[str, ...]
    body: Expr
    description: str | None


@dataclass
class Reaction:
    name: str
    description: str | None
    sources: dict[str, Expr]  # the coefficient of each species that it can change
    targets: dict[str, Expr]
    law: Expr
    is_reversible: bool
    line: int


@dataclass
class Event:
    name: str
    description: str | None
    trigger: Expr
    changes: dict[str, Expr]
    fires_at_start: bool
    is_persistent: bool
    reads_when_triggered: bool
    line: int


@dataclass
class Network:
    names: Names
    name: str | None = None
    title: str | None = None
    unit: str | None = None
    quantities: dict[str, Quantity] = field(default_factory=dict)
    functions: dict[str, Function] = field(default_factory=dict)
    reactions: dict[str, Reaction] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    _made: dict[str, Ref] = field(default_factory=dict)
    _bodies: dict[Expr, Expr] = field(default_factory=dict)
    _sizes: dict[Expr, int] = field(default_factory=dict)

    def provide(self, wanted: str, description: str, start: Expr | None = None, rule: Expr | None = None) -> Ref:
        """A quantity that the file has no id for. It is made when it is first asked for."""
        if description not in self._made:
            name = self.names.new(wanted)
            self.quantities[name] = Quantity(name, "parameter", 0, description, start, rule)
            self._made[description] = symbol(name)
        return self._made[description]

    def inlined(self, expr: Expr) -> Expr:
        """With each call replaced by the function's body."""

        def expand(node: Expr) -> Expr:
            if not (isinstance(node, Op) and node.name.startswith(CALL)):
                return node
            formals, body, _ = self.functions[node.name.removeprefix(CALL)]
            if body not in self._bodies:
                self._bodies[body] = self.inlined(body)
            given: dict[Expr, Expr] = dict(zip(map(formal, formals), node.args, strict=True))
            return self.bounded(transform(self._bodies[body], lambda leaf: given.get(leaf, leaf)))

        return transform(expr, expand)

    def bounded(self, expr: Expr) -> Expr:
        """Parts may be shared, so a short file can hold a formula that would never be done being written out."""

        def size(node: Expr) -> int:
            if node not in self._sizes:
                self._sizes[node] = 1 + sum(map(size, node.children))
            return self._sizes[node]

        if size(expr) > _LARGEST_FORMULA:
            raise error("E215", f"written out, a formula is past the limit of {_LARGEST_FORMULA:,} parts")
        return expr

    def is_size(self, expr: Expr) -> bool:
        return isinstance(expr, Ref) and expr.name in self.quantities and self.quantities[expr.name].role == "size"

    def tidied(self, expr: Expr) -> Expr:
        """`V * k * (S / V)` as `k * S`."""

        def cancel(node: Expr) -> Expr:
            above, below = factors(node)
            count = len(above)
            for size in filter(self.is_size, list(below)):
                if size in above:
                    above.remove(size)
                    below.remove(size)
            return node if len(above) == count else quotient(above, below)

        return transform(self.bounded(expr), cancel)


def quotient(above: Iterable[Expr], below: Iterable[Expr]) -> Expr:
    return div(product(above), product(below))
