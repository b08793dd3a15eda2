"""Expressions over arrays. Nothing here is expanded class by class: an index stands for all of a dimension."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal, Protocol

from ..diagnostics import Span
from ..tables.arrays import Classes, Floats


@dataclass(frozen=True, eq=False)
class Expr:
    """A node. Nodes are equal when they mean the same, wherever they were written."""

    @property
    def children(self) -> tuple[Expr, ...]:
        return ()

    def rebuilt(self, children: Sequence[Expr]) -> Expr:
        return self

    @cached_property
    def free(self) -> frozenset[Index]:
        """The indices that it varies over."""
        return frozenset().union(*(child.free for child in self.children))

    @cached_property
    def _key(self) -> tuple[Any, ...]:
        return (type(self), *(getattr(self, field.name) for field in fields(self) if field.name != "span"))

    @cached_property
    def _hash(self) -> int:
        return hash(self._key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Expr) and self._hash == other._hash and self._key == other._key)

    def __reduce__(self) -> tuple[Any, ...]:
        # The hash of a string differs between processes, so the cached one must not travel.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


@dataclass(frozen=True, eq=False)
class Const(Expr):
    value: float


@dataclass(frozen=True, eq=False)
class Time(Expr):
    pass


@dataclass(frozen=True, eq=False)
class Index(Expr):
    """A position along a dimension, counted from 0. `tag` tells apart indices that have one name."""

    name: str
    dim: str
    tag: int = 0

    @cached_property
    def free(self) -> frozenset[Index]:
        return frozenset([self])


@dataclass(frozen=True, eq=False)
class Ref(Expr):
    """One element of a named array, with a position for each of its dimensions."""

    kind: Literal["param", "state", "let"]
    name: str
    subs: tuple[Expr, ...] = ()
    span: Span | None = None

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.subs

    def rebuilt(self, children: Sequence[Expr]) -> Expr:
        return replace(self, subs=tuple(children))


@dataclass(frozen=True, eq=False)
class Op(Expr):
    """An operator or a function; functions.py lists them."""

    name: str
    args: tuple[Expr, ...]

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.args

    def rebuilt(self, children: Sequence[Expr]) -> Expr:
        return Op(self.name, tuple(children))


@dataclass(frozen=True, eq=False)
class Axis(Expr):
    """Something that depends on how a dimension is laid out; `Dimension.spell` gives it in plain arithmetic.

    `first`, `last`, `label(n)`, `position(number)` and `shift(position, n)` are positions.
    `number(position)` is the value of an integer index, and `inside(position)` is 0 off the end.
    """

    what: Literal["first", "last", "label", "position", "shift", "number", "inside"]
    dim: str
    args: tuple[Expr, ...] = ()

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.args

    def rebuilt(self, children: Sequence[Expr]) -> Expr:
        if self.what == "shift":
            return shift(self.dim, *children)
        if self.what == "inside":
            return inside(self.dim, *children)
        return replace(self, args=tuple(children))


@dataclass(frozen=True, eq=False)
class Reduce(Expr):
    op: Literal["sum", "min", "max"]
    index: Index
    body: Expr

    @property
    def children(self) -> tuple[Expr, ...]:
        return (self.body,)

    def rebuilt(self, children: Sequence[Expr]) -> Expr:
        return replace(self, body=children[0])

    @cached_property
    def free(self) -> frozenset[Index]:
        return self.body.free - {self.index}


@dataclass(frozen=True, eq=False)
class Listed(Expr):
    """A list with one item for each class of a dimension, read at a position."""

    dim: str
    position: Expr
    items: tuple[Expr, ...]
    span: Span | None = None

    @property
    def children(self) -> tuple[Expr, ...]:
        return (self.position, *self.items)

    def rebuilt(self, children: Sequence[Expr]) -> Expr:
        return replace(self, position=children[0], items=tuple(children[1:]))


class Arrangeable(Protocol):
    """A table. One that can list its few elements that are not zero also has `entries`; see `Evaluator.table`."""

    def arrange(self, axes: Sequence[Classes]) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Data(Expr):
    """One element of a table, arranged over the dimensions of the declaration that it fills."""

    table: Arrangeable
    dims: tuple[str, ...]
    subs: tuple[Expr, ...]

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.subs

    def rebuilt(self, children: Sequence[Expr]) -> Expr:
        return replace(self, subs=tuple(children))


ZERO, ONE, TIME = Const(0.0), Const(1.0), Time()


def own(dim: str) -> Index:
    """The index that has its dimension's name, and that a left-out subscript stands for."""
    return Index(dim, dim)


def fresh(index: Index, taken: Iterable[Index]) -> Index:
    """An index like this one, distinct from all those taken."""
    tags = [other.tag for other in taken if other.name == index.name]
    return replace(index, tag=max(tags) + 1) if index.tag in tags else index


def ordered(indices: Iterable[Index]) -> tuple[Index, ...]:
    """A set of indices in an order that is the same in every process."""
    return tuple(sorted(indices, key=lambda index: (index.dim, index.name, index.tag)))


def shift(dim: str, position: Expr, by: Expr) -> Expr:
    if isinstance(position, Axis) and position.what == "shift" and position.dim == dim:
        earlier = position.args[1]
        if isinstance(earlier, Const) and isinstance(by, Const):
            position, by = position.args[0], Const(earlier.value + by.value)
        elif Op("neg", (by,)) == earlier or Op("neg", (earlier,)) == by:
            position, by = position.args[0], ZERO
    return position if by == ZERO else Axis("shift", dim, (position, by))


def inside(dim: str, position: Expr) -> Expr:
    surely = isinstance(position, Index) or (isinstance(position, Axis) and position.what in ("first", "last", "label"))
    return ONE if surely else Axis("inside", dim, (position,))


def walk(*roots: Expr) -> Iterator[Expr]:
    """Each distinct node once, from left to right."""
    seen, stack = set(), list(reversed(roots))
    while stack:
        node = stack.pop()
        if node not in seen:
            seen.add(node)
            yield node
            stack.extend(reversed(node.children))


def refs(*roots: Expr) -> list[Ref]:
    return [node for node in walk(*roots) if isinstance(node, Ref)]


def transform(expr: Expr, rule: Callable[[Expr], Expr]) -> Expr:
    """Apply a rule to each node, from the leaves up."""
    done: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if node not in done:
            children = tuple(map(visit, node.children))
            done[node] = rule(node if children == node.children else node.rebuilt(children))
        return done[node]

    return visit(expr)


def substitute(expr: Expr, positions: Mapping[Index, Expr]) -> Expr:
    """Put positions in the place of indices, all at once. A sum's own index is renamed where it would clash."""
    moved = {index: position for index, position in positions.items() if index != position}
    done: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if node.free.isdisjoint(moved):
            return node
        if isinstance(node, Index):
            return moved[node]
        if node not in done:
            if isinstance(node, Reduce):
                inner = {index: moved[index] for index in node.free if index in moved}
                index = fresh(node.index, (node.free - set(inner)).union(*(to.free for to in inner.values())))
                done[node] = Reduce(node.op, index, substitute(node.body, inner | {node.index: index}))
            else:
                done[node] = node.rebuilt([visit(child) for child in node.children])
        return done[node]

    return visit(expr)
