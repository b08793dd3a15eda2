"""Tables that are held as their links, and the sums that need run over no more than those.

`System.linked` names the tables, and `sparsity.py` chooses them. Loops see each as arrays over a dimension of links,
once in the order of its first axis and once in that of its second.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..tables.arrays import Floats
from ..tables.sparse import Sparse, others
from .algebra import add, addends, choose, neg, op, operands
from .description import Definition, Dimension, System
from .expressions import ONE, ZERO, Axis, Const, Expr, Index, Op, Reduce, Ref, own, substitute, transform
from .functions import ON_ARRAYS


class Order(NamedTuple):
    """The links of a table, sorted by the classes of one of its two axes: their owners."""

    table: str
    side: int

    @property
    def dim(self) -> str:
        return f"links of {self.table} by end {self.side}"

    def name(self, part: str) -> str:
        """`count` is a number, `start` and `stop` are over owners, and `owner`, `other` and `value` are over links."""
        return f"{part} of {self.dim}"


class LinkSum(NamedTuple):
    """A sum whose term is zero wherever the table has no link between `owner` and the sum's own index."""

    order: Order
    owner: Index


def orders(system: System) -> list[Order]:
    return [Order(table, side) for table in system.linked for side in (0, 1)]


def unfolded(system: System) -> System:
    """The system as loops see it, with the dimensions and the arrays of its links."""
    if all(order.dim in system.dims for order in orders(system)):
        return system
    dims, params = dict(system.dims), dict(system.params)
    for order in orders(system):
        indices, pair = system.params[order.table].indices, system.linked[order.table]
        owner, link = indices[pair[order.side]], own(order.dim)
        count = Ref("param", order.name("count"))
        dims[order.dim] = Dimension(order.dim, order.dim, count, ZERO, None, False, system.dims[owner.dim].span)
        shapes = {"count": (), "start": (owner,), "stop": (owner,), "owner": (link,), "other": (link,)}
        shapes["value"] = (*others(indices, pair), link)
        params |= {order.name(part): Definition(order.name(part), over, ZERO) for part, over in shapes.items()}
    return system.derived(dims=dims, params=params)


def arrays_of(name: str, table: Sparse) -> Iterator[tuple[str, Floats | float]]:
    """The numbers of the arrays that `unfolded` adds for a table."""
    ends = table.ends
    for side in (0, 1):
        order, rank = Order(name, side), np.argsort(ends[side], kind="stable")
        edges = np.searchsorted(ends[side][rank], np.arange(table.shape[table.pair[side]] + 1))
        parts = {"start": edges[:-1], "stop": edges[1:], "owner": ends[side][rank], "other": ends[1 - side][rank]}
        yield order.name("count"), float(len(rank))
        yield order.name("value"), table.values[..., rank]
        yield from ((order.name(part), array.astype(float)) for part, array in parts.items())


def is_wide(system: System, dims: Iterable[str]) -> bool:
    """Whether an array over these dimensions has both axes of some linked table, and so is too large to store."""
    have = Counter(system.dims[dim].base for dim in dims)
    return any(
        Counter(system.dims[system.params[table].dims[axis]].base for axis in pair) <= have
        for table, pair in system.linked.items()
    )


def through_wide_lets(system: System, expr: Expr) -> Expr:
    def place(node: Expr) -> Expr:
        if isinstance(node, Ref) and node.kind == "let" and is_wide(system, system.lets[node.name].dims):
            return through_wide_lets(system, system.lets[node.name].at(node.subs))
        return node

    return transform(expr, place) if system.linked else expr


def within(expr: Expr, indices: Sequence[Index]) -> Iterator[Expr]:
    """The parts that read any of these indices, leaving out the sums that have an index of their own by that name."""
    seen, stack = set(), [expr]
    while stack:
        node = stack.pop()
        if node not in seen and not node.free.isdisjoint(indices):
            seen.add(node)
            yield node
            stack += () if isinstance(node, Reduce) and node.index in indices else reversed(node.children)


def assuming(expr: Expr, indices: Sequence[Index], known: Callable[[Expr], Expr | None]) -> Expr:
    """The formula, simplified, where `known` gives the values of some of the parts that read these indices."""
    done: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if node.free.isdisjoint(indices) or (isinstance(node, Reduce) and node.index in indices):
            return node
        if node not in done:
            done[node] = known(node) or _folded(node.rebuilt([visit(child) for child in node.children]))
        return done[node]

    return visit(expr)


def _folded(node: Expr) -> Expr:
    match node:
        case Reduce(_, _, body) if body == ZERO:
            return ZERO
        case Op("if", (test, then, otherwise)):
            return choose(test, then, otherwise)
        case Op("*" | "scale" | "and", args) if ZERO in args:
            return ZERO
        case Op("/", (above, _)) if above == ZERO:
            return ZERO
        case Op("^", (Const(1.0) as one, _)):
            return one
        case Op("^", (_, Const(0.0))):
            return ONE
        case Op(name, args) if name in ON_ARRAYS and all(isinstance(arg, Const) for arg in args):
            with np.errstate(all="ignore"):
                return Const(float(ON_ARRAYS[name](*(np.float64(a.value) for a in args if isinstance(a, Const)))))
    return node


def fewest(parts: Iterable[Expr], suffice: Callable[[list[Expr]], bool]) -> list[Expr] | None:
    """Enough of these parts, with none to spare; None if even all of them will not do."""
    kept = list(parts)
    if not suffice(kept):
        return None
    for part in kept[::-1]:
        if suffice(fewer := [other for other in kept if other != part]):
            kept = fewer
    return kept


def along_links(system: System, total: Reduce) -> LinkSum | Expr | None:
    """How a sum runs over links; or the same sum as several, of which each does; or None."""
    if total.op != "sum" or not system.linked:
        return None
    reads: dict[Index, dict[Expr, Order]] = {}
    for node in within(total.body, [total.index]):
        if isinstance(node, Ref) and node.kind == "param" and node.name in system.linked:
            ends = [node.subs[axis] for axis in system.linked[node.name]]
            for side, owner in enumerate(ends):
                if ends[1 - side] == total.index and isinstance(owner, Index) and owner in total.free:
                    reads.setdefault(owner, {})[node] = Order(node.name, side)
    for owner, tables in reads.items():
        if found := _over(total, owner, tables):
            return found
    return None


def _over(total: Reduce, owner: Index, tables: dict[Expr, Order]) -> LinkSum | Expr | None:
    def without(zero: list[Expr], term: Expr = total.body) -> Expr:
        return assuming(term, [total.index, owner], lambda node: ZERO if node in zero else None)

    needed = fewest(tables, lambda zero: without(zero) == ZERO)
    if not needed:
        return None
    first = needed[0]
    if all(tables[other] == tables[first] for other in needed):
        return LinkSum(tables[first], owner)
    branches = operands(total.body, "if")
    condition, terms = branches[:2] if branches[2:] == (ZERO,) else (ONE, total.body)
    if len(parts := addends(terms)) > 1 and all(without(needed, part) == ZERO for _, part in parts):
        sums = ((sign, Reduce("sum", total.index, choose(condition, part))) for sign, part in parts)
        return reduce(add, (each if sign > 0 else neg(each) for sign, each in sums))
    if any(isinstance(n, Reduce) and n.index in first.free for n in within(total.body, [total.index])):
        return None
    on, off = choose(op("!=", first, ZERO), total.body), choose(op("==", first, ZERO), without([first]))
    return add(Reduce("sum", total.index, on), Reduce("sum", total.index, off))


def end_of(order: Order, part: str, dim: str) -> Axis:
    """The position along a dimension of a link's `owner`, or of its `other` end."""
    return Axis("label", dim, (Ref("param", order.name(part), (own(order.dim),)),))


def by_link(system: System, term: Expr, over: Index, summed: LinkSum) -> Expr:
    """The term of a sum as a formula in the link, in the place of its two ends."""
    order, pair = summed.order, system.linked[summed.order.table]
    owner, other = end_of(order, "owner", summed.owner.dim), end_of(order, "other", over.dim)
    ends = [other, owner] if order.side else [owner, other]

    def read(node: Expr) -> Expr:
        if isinstance(node, Ref) and node.name == order.table and [node.subs[axis] for axis in pair] == ends:
            return Ref("param", order.name("value"), (*others(node.subs, pair), own(order.dim)))
        return node

    return transform(substitute(term, {summed.owner: owner, over: other}), read)
