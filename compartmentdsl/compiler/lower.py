"""Formulas to loops. Each sum, and whatever a loop does not change, is computed once into a temporary array."""

from __future__ import annotations

import graphlib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ..system.algebra import all_of, choose, conjuncts, factors, fraction, mul, op, operands, product
from ..system.description import Definition, System
from ..system.expressions import (
    ONE,
    ZERO,
    Axis,
    Const,
    Expr,
    Index,
    Op,
    Reduce,
    Ref,
    Time,
    ordered,
    own,
    refs,
    substitute,
    transform,
    walk,
)
from ..system.functions import UNARY
from ..system.links import LinkSum, along_links, by_link, end_of, is_wide, unfolded
from .accuracy import accurate
from .loops import Nest, Program, Store, fused

_COSTLY = {*UNARY, "^", "mod", "atan2", "exprel"} - {"abs", "sign", "floor", "ceil"}
_LONG_ROW = 64  # from this length, a sum along rows beats a transposed copy of the table


def lower(system: System, outputs: Sequence[Definition]) -> Program:
    lowering = _Lowering(unfolded(system), [output.value for output in outputs])
    lowered = [replace(o, value=lowering.value(lowering.expanded(o.value), o.indices, False)) for o in outputs]
    body = (*lowering.body, *fused(lowered))
    # Single numbers lie last, where they do not push the arrays off the edges of cache lines.
    temporaries = dict(sorted(lowering.temporaries.items(), key=lambda item: -len(item[1].indices)))
    return Program(tuple(lowering.prepare), body, temporaries, {output.name: output for output in lowered})


class _Lowering:
    def __init__(self, system: System, roots: Sequence[Expr]) -> None:
        self._system = system
        self.prepare: list[Nest] = []
        self.body: list[Nest] = []
        self.temporaries: dict[str, Definition] = {}
        self._varying: set[str] = set()
        self._constant: dict[Expr, bool] = {}
        self._shared: dict[tuple[Expr, ...], str] = {}
        self._lowered: dict[tuple[Expr, tuple[Index, ...], bool], Expr] = {}
        # Temporaries are laid out like the largest compartment, so that all run the same way through memory.
        widest = sorted(system.compartments.values(), key=lambda compartment: -len(compartment.indices))
        self._layout = list(dict.fromkeys(system.dims[dim].base for c in widest for dim in c.dims))
        self._lets: dict[str, Definition] = {}
        self._place_lets(roots)

    def _place_lets(self, roots: Sequence[Expr]) -> None:
        """An array that is read in one place is written out there, and never stored. Other `let`s are computed once."""
        lets = self._system.lets
        read = self._system.reads(*roots)
        needs = {name: [r for r in refs(let.value) if r.kind == "let"] for name, let in lets.items() if name in read}
        uses = Counter(ref.name for ref in [*refs(*roots), *(ref for found in needs.values() for ref in found)])
        for name in graphlib.TopologicalSorter(
            {n: [r.name for r in found] for n, found in needs.items()}
        ).static_order():
            let = lets[name]
            value = self.expanded(let.value)
            if not let.indices or (uses[name] > 1 and not is_wide(self._system, let.dims)):
                value = self._stored(value, self._natural(i for i in let.indices if i in value.free))
            self._lets[name] = replace(let, value=value)

    def expanded(self, expr: Expr) -> Expr:
        def place(node: Expr) -> Expr:
            if isinstance(node, Ref) and node.kind == "let" and node.name in self._lets:
                return self._lets[node.name].at(node.subs)
            return node

        return transform(transform(expr, lambda node: accurate(self._system, node)), place)

    def value(self, expr: Expr, loops: tuple[Index, ...], in_prepare: bool) -> Expr:
        """The expression as it stands inside these loops."""
        key = (expr, loops, in_prepare)
        if key not in self._lowered:
            if isinstance(expr, Reduce):
                regrouped = self._regrouped(expr)
                found = self._reduced(expr, loops) if regrouped is None else self.value(regrouped, loops, in_prepare)
            elif self._is_worth_storing(expr, loops, in_prepare):
                inside = [index for index in loops if index in expr.free]
                found = self._stored(expr, tuple(inside) if self._is_constant(expr) else self._natural(inside))
            else:
                found = self._parts(expr, loops, in_prepare)
            self._lowered[key] = found
        return self._lowered[key]

    def _parts(self, expr: Expr, loops: tuple[Index, ...], in_prepare: bool) -> Expr:
        if isinstance(expr, Reduce):
            return self.value(expr, loops, in_prepare)
        children = [self.value(child, loops, in_prepare) for child in expr.children]
        return expr.rebuilt(children) if children else expr

    def _is_worth_storing(self, expr: Expr, loops: tuple[Index, ...], in_prepare: bool) -> bool:
        if isinstance(expr, Ref) and expr.name in self._system.linked:  # each reading of it is a search
            is_small = not is_wide(self._system, (index.dim for index in expr.free))
            return is_small and not in_prepare and self._is_constant(expr)
        if not expr.children or isinstance(expr, Ref | Axis):
            return False
        if isinstance(expr, Op) and expr.name in ("neg", "hold") and isinstance(expr.args[0], Ref):
            return False
        moves_out = not in_prepare and self._is_constant(expr)
        if not moves_out and len(expr.free) == len(loops):
            return False
        nodes = list(walk(expr))
        if any(isinstance(node, Op) and node.name in _COSTLY for node in nodes):
            return True
        read = [node for node in nodes if isinstance(node, Ref | Reduce)]
        # A table of constants is not worth more memory than what it is made from.
        return bool(read) and (len(expr.free) < len(loops) or any(node.free == expr.free for node in read))

    def _is_constant(self, expr: Expr) -> bool:
        if expr not in self._constant:
            varies = isinstance(expr, Time) or (isinstance(expr, Op) and expr.name == "past")
            varies = varies or (isinstance(expr, Ref) and (expr.kind == "state" or expr.name in self._varying))
            self._constant[expr] = not varies and all(map(self._is_constant, expr.children))
        return self._constant[expr]

    def _natural(self, indices: Iterable[Index]) -> tuple[Index, ...]:
        def rank(index: Index) -> int:
            base = self._system.dims[index.dim].base
            return self._layout.index(base) if base in self._layout else -1

        return tuple(sorted(indices, key=rank))

    def _stored(self, expr: Expr, indices: tuple[Index, ...], copy: bool = False) -> Expr:
        if isinstance(expr, Const) or (
            isinstance(expr, Ref) and not copy and all(isinstance(s, Index) for s in expr.subs)
        ):
            return expr
        if isinstance(expr, Reduce) and self._regrouped(expr) is None:
            return self._reduced(expr, indices)
        key = (_neutral(expr, indices), *map(_neutral_index, indices, range(len(indices))))
        if key not in self._shared:
            constant = self._is_constant(expr)
            value = self._parts(expr, indices, constant)
            target = self._temporary(key, indices, value, constant)
            (self.prepare if constant else self.body).append(Nest(indices, (Store(target, value),)))
        return Ref("let", self._shared[key], indices)

    def _temporary(self, key: tuple[Expr, ...], indices: tuple[Index, ...], value: Expr, constant: bool) -> Ref:
        name = self._shared[key] = f"temporary {len(self.temporaries)}"
        self.temporaries[name] = Definition(name, indices, value)
        if not constant:
            self._varying.add(name)
        return Ref("let", name, indices)

    def _regrouped(self, total: Reduce) -> Expr | None:
        """A sum with the factors and conditions that do not depend on its index taken outside, or else as one sum
        for each sparse table in it; None if it is in that form."""
        if total.op != "sum":
            return None
        conditions, above, below = _product(total.body)
        outer = [[part for part in parts if total.index not in part.free] for parts in (conditions, above, below)]
        if not outer[0] and not outer[2] and outer[1] in ([], [ONE]):
            apart = along_links(self._system, total)
            return None if isinstance(apart, LinkSum) else apart
        kept = [[part for part in parts if total.index in part.free] for parts in (conditions, above, below)]
        inner = Reduce("sum", total.index, choose(all_of(kept[0]), fraction(kept[1], kept[2])))
        return choose(all_of(outer[0]), fraction([_times(product(outer[1]), inner)], outer[2]))

    def _reduced(self, total: Reduce, context: tuple[Index, ...]) -> Expr:
        indices = self._natural(index for index in context if index in total.free)
        everything = (*indices, total.index)
        key = (
            Op(total.op, (_neutral(total.body, everything),)),
            *map(_neutral_index, everything, range(len(everything))),
        )
        if key not in self._shared and isinstance(summed := along_links(self._system, total), LinkSum):
            self._sum_of_links(key, total, summed, indices)
        if key not in self._shared:
            constant = self._is_constant(total)
            weight, rest = self._weighted(total) if total.op == "sum" and not constant else (ONE, total.body)
            loops = self._loop_order(total.index, indices, weight, rest)
            if weight != ONE:
                order = tuple(index for index in loops if index in weight.free)
                weight = self._stored(weight, order, copy=weight.children[-1:] != order[-1:])
            value = _times(weight, self.value(rest, (total.index, *indices), constant))
            target = self._temporary(key, indices, replace(total, body=value), constant)
            (self.prepare if constant else self.body).append(
                Nest(loops, (Store(target, value),), total.index, total.op)
            )
        return Ref("let", self._shared[key], indices)

    def _sum_of_links(self, key: tuple[Expr, ...], total: Reduce, summed: LinkSum, indices: tuple[Index, ...]) -> None:
        ends, link, constant = {summed.owner, total.index}, own(summed.order.dim), self._is_constant(total)
        loops = (*(index for index in indices if index != summed.owner), link)

        def hoisted(expr: Expr, around: tuple[Index, ...]) -> Expr:
            """Whatever belongs to one end alone is computed for its classes, and not for each link."""
            if not ends <= expr.free:
                return self.value(expr, around, constant)
            inside = (*around, expr.index) if isinstance(expr, Reduce) else around
            return expr.rebuilt([hoisted(child, inside) for child in expr.children])

        def per_link(expr: Expr) -> Expr:
            term = by_link(self._system, hoisted(expr, (total.index, *indices)), total.index, summed)
            return self.value(term, loops, constant)

        weight, rest = (ONE, total.body) if constant else self._weighted(total)
        value = _times(per_link(weight), per_link(rest))
        target = self._temporary(key, indices, total, constant)
        owner = end_of(summed.order, "owner", summed.owner.dim)
        store = Store(
            replace(target, subs=tuple(owner if index == summed.owner else index for index in indices)), value
        )
        (self.prepare if constant else self.body).append(Nest(loops, (store,), link, "sum", summed))

    def _weighted(self, total: Reduce) -> tuple[Expr, Expr]:
        """The term of a sum as a table of constant weights, times the rest."""
        conditions, above, below = _product(total.body)
        constants = [factor for factor in above if self._is_constant(factor)]
        if not constants:
            return ONE, total.body
        span = max((factor.free for factor in constants), key=len)

        def split(parts: list[Expr]) -> tuple[list[Expr], list[Expr]]:
            fits = [self._is_constant(part) and part.free <= span for part in parts]
            return [p for p, f in zip(parts, fits, strict=True) if f], [
                p for p, f in zip(parts, fits, strict=True) if not f
            ]

        (masks, tests), (weights, others) = split(conditions), split(above)
        return choose(all_of(masks), product(weights)), choose(all_of(tests), fraction(others, below))

    def _loop_order(self, over: Index, indices: tuple[Index, ...], weight: Expr, rest: Expr) -> tuple[Index, ...]:
        """The innermost loop runs along rows of memory: along the result where it can, and otherwise along the sum."""
        if not indices:
            return (over,)
        last = indices[-1]
        rows = [ref for ref in refs(rest) if last in ref.free]
        along_result = all(last in ref.subs[-1].free for ref in rows) and self._length(last) > 2
        if not rows and isinstance(weight, Ref) and weight.subs[-1] == over and self._length(over) >= _LONG_ROW:
            along_result = False
        return (*indices[:-1], over, last) if along_result else (*indices, over)

    def _length(self, index: Index) -> float:
        size = self._system.dims[index.dim].size
        return size.value if isinstance(size, Const) else _LONG_ROW


def _product(term: Expr) -> tuple[list[Expr], list[Expr], list[Expr]]:
    """The conditions under which a term counts, and its factors above and below the line."""
    conditions: list[Expr] = []
    while (branches := operands(term, "if")) and branches[2] == ZERO:
        conditions += conjuncts(branches[0])
        term = branches[1]
    return conditions, *factors(term)


def _times(a: Expr, b: Expr) -> Expr:
    """Regrouping must not turn `(0 * x) / 0`, which is 0, into `0 * (x / 0)`, which is not a number."""
    is_finite = isinstance(b, Ref) and b.kind == "state"
    return mul(a, b) if is_finite or isinstance(a, Const) or b == ONE else op("scale", a, b)


def _neutral_index(index: Index, at: int) -> Index:
    return Index(f"index {at}", index.dim)


def _neutral(expr: Expr, indices: Sequence[Index]) -> Expr:
    """The same for all formulas that differ only in what they call these indices."""
    assert expr.free <= set(indices), ordered(expr.free)
    return substitute(expr, {index: _neutral_index(index, at) for at, index in enumerate(indices)})
