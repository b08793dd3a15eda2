"""Sums over a table's links that are the same for many rows, as travel is for every age.

Some rows at a time are copied to lie side by side, so that one link serves them all with a few vector operations.
"""

from __future__ import annotations

from typing import NamedTuple

from ..system.algebra import operands
from ..system.expressions import Axis, Index, Ref
from ..system.links import end_of
from .ir import Function, Integer, Module
from .loops import Nest
from .products import accumulate, arguments, at, splat

ROWS, FEWEST_ROWS = 8, 3  # eight make one cache line
_VECTOR = f"<{ROWS} x double>"
_POINTERS = ("out", "weights", "source", "others", "stops")
_INTEGERS = ("rows", "owners", "width", "out.row", "out.step", "source.row", "source.step")


class Product(NamedTuple):
    """out[row, owner] is the sum of weights[link] * source[row, other], over the owner's links."""

    row: Index
    link: Index
    owner: Axis
    other: Axis
    out: Ref
    weights: Ref
    source: Ref


def as_product(nest: Nest) -> Product | None:
    if nest.links is None or len(nest.loops) < 2:
        return None
    (row, link), (out, value), order = nest.loops[-2:], nest.stores[0], nest.links.order
    parts = operands(value, "*") or operands(value, "scale")
    refs = [part for part in parts if isinstance(part, Ref)]
    for weights, source in (refs, refs[::-1]) if len(refs) == 2 else ():
        computed = [sub for sub in source.subs if sub not in nest.loops[:-1]]
        is_weight = weights.subs[-1:] == (link,) and all(sub in nest.loops[:-2] for sub in weights.subs[:-1])
        other = end_of(order, "other", computed[0].dim) if computed and isinstance(computed[0], Axis) else None
        if is_weight and row in source.subs and other and computed == [other]:
            return Product(row, link, end_of(order, "owner", nest.links.owner.dim), other, out, weights, source)
    return None


def multiply(code: Function, pointers: list[str], integers: list[Integer]) -> str:
    """Call the routine. It answers true if it had no memory, or if a sum is not a number: a zero weight must count
    for nothing."""
    if not code.module.defines("link.product"):
        _write(code.module)
    return code.let(f"call i1 @link.product({arguments(pointers, integers)})")


def _write(module: Module) -> None:
    module.declare("declare noalias ptr @malloc(i64)")
    module.declare("declare void @free(ptr)")
    names = arguments([f"noalias %{name}" for name in _POINTERS], [f"%{name}" for name in _INTEGERS])
    code = Function(module, f"internal i1 @link.product({names}) noinline")
    code.entry += [f"%sum = alloca {_VECTOR}", f"%check = alloca {_VECTOR}", "%link = alloca i64"]
    code.do(f"store {_VECTOR} zeroinitializer, ptr %check")
    memory = code.let(f"call ptr @malloc(i64 {code.multiply(code.add('%width', 1), 8 * ROWS)})")
    has_none = code.let(f"icmp eq ptr {memory}, null")
    with code.when(code.let(f"xor i1 {has_none}, true")):
        short = code.let(f"and i64 {code.multiply(code.let(f'ptrtoint ptr {memory} to i64'), -1)}, 63")
        copy = code.let(f"getelementptr i8, ptr {memory}, i64 {short}")
        with code.loop(0, code.let(f"sdiv i64 {code.add('%rows', ROWS - 1)}, {ROWS}")) as tile:
            # Past the end, the last row is done again.
            top, last = code.multiply(tile, ROWS), code.add("%rows", -1)
            rows = [code.extreme("min", code.add(top, down), last) for down in range(ROWS)]
            _copy(code, [at(code, "%source", row, "%source.row", 0) for row in rows], copy)
            _sums(code, [at(code, "%out", row, "%out.row", 0) for row in rows], copy)
        code.do(f"call void @free(ptr {memory})")
    check = code.let(f"load {_VECTOR}, ptr %check")
    faults = code.let(f"bitcast <{ROWS} x i1> {code.let(f'fcmp uno {_VECTOR} {check}, {check}')} to i{ROWS}")
    code.do(f"ret i1 {code.let(f'or i1 {has_none}, ' + code.let(f'icmp ne i{ROWS} {faults}, 0'))}")
    code.finish()


def _copy(code: Function, rows: list[str], copy: str) -> None:
    with code.loop(0, "%width") as column:
        vector = "poison"
        for lane, row in enumerate(rows):
            number = code.let(f"load double, ptr {at(code, row, column, '%source.step', 0)}")
            vector = code.let(f"insertelement {_VECTOR} {vector}, double {number}, i32 {lane}")
        code.do(f"store {_VECTOR} {vector}, ptr {at(code, copy, column, ROWS, 0)}, align 32")


def _sums(code: Function, rows: list[str], copy: str) -> None:
    def whole(array: str, position: str) -> str:
        return code.let(f"fptosi double {code.let(f'load double, ptr {at(code, array, position, 1, 0)}')} to i64")

    code.do("store i64 0, ptr %link")
    with code.loop(0, "%owners") as owner:
        code.do(f"store {_VECTOR} zeroinitializer, ptr %sum")
        stop = whole("%stops", owner)
        with code.loop(code.let("load i64, ptr %link"), stop) as link:
            weight = splat(code, code.let(f"load double, ptr {at(code, '%weights', link, 1, 0)}"), ROWS)
            there = code.let(f"load {_VECTOR}, ptr {at(code, copy, whole('%others', link), ROWS, 0)}, align 32")
            accumulate(code, _VECTOR, "%sum", code.let(f"fmul contract {_VECTOR} {weight}, {there}"))
        code.do(f"store i64 {stop}, ptr %link")
        total = code.let(f"load {_VECTOR}, ptr %sum")
        accumulate(code, _VECTOR, "%check", total)
        for lane, row in enumerate(rows):
            number = code.let(f"extractelement {_VECTOR} {total}, i32 {lane}")
            code.do(f"store double {number}, ptr {at(code, row, owner, '%out.step', 0)}")
