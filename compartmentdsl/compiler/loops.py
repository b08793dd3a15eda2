"""The loop form: nests of plain loops that fill arrays. Its expressions hold no sums, and read only arrays."""

from __future__ import annotations

from typing import NamedTuple

from ..system.description import Definition
from ..system.expressions import Expr, Index, Ref
from ..system.links import LinkSum


class Store(NamedTuple):
    target: Ref
    value: Expr


class Nest(NamedTuple):
    """Loops, outermost first. With `over`, the values are combined along that loop: by "sum", "min" or "max".

    With `links`, the last loop is over a table's links, and each adds to the class that owns it.
    """

    loops: tuple[Index, ...]
    stores: tuple[Store, ...]
    over: Index | None = None
    combine: str = "sum"
    links: LinkSum | None = None


class Program(NamedTuple):
    prepare: tuple[Nest, ...]  # reads only parameters, so it runs when they change
    body: tuple[Nest, ...]
    temporaries: dict[str, Definition]
    outputs: dict[str, Definition]


def fused(arrays: list[Definition]) -> list[Nest]:
    """One nest for all the arrays that have the same indices, so that they share their common terms."""
    groups: dict[tuple[Index, ...], list[Store]] = {}
    for array in arrays:
        groups.setdefault(array.indices, []).append(Store(Ref("let", array.name, array.indices), array.value))
    return [Nest(loops, tuple(stores)) for loops, stores in groups.items()]
