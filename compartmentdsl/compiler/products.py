"""Sums that are products of two matrices, as contacts and travel are. They are taken a tile at a time, in registers."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

from ..system.algebra import operands
from ..system.expressions import Index, Ref
from .ir import Function, Integer, Module
from .loops import Nest

TILE_ROWS, TILE_COLUMNS = 4, 8
_WIDE = 12  # columns in a tile that fills the registers
_LANES = 4
_VECTOR = f"<{_LANES} x double>"
_POINTERS = ("out", "a", "b")
_INTEGERS = ("rows", "depth", "columns", "out.row", "a.row", "a.step", "b.step")


class Product(NamedTuple):
    """out[row, column] is the sum of a[row, over] * b[over, column]. The columns lie side by side in memory."""

    row: Index
    over: Index
    column: Index
    out: Ref
    a: Ref
    b: Ref


def as_product(nest: Nest) -> Product | None:
    """The three innermost loops of a nest, if they are that."""
    if len(nest.loops) < 3 or nest.loops[-2] != nest.over or nest.combine != "sum":
        return None
    (row, over, column), (out, value) = nest.loops[-3:], nest.stores[0]
    parts = operands(value, "*") or operands(value, "scale")
    refs = [part for part in parts if isinstance(part, Ref) and all(isinstance(s, Index) for s in part.subs)]
    for a, b in (refs, refs[::-1]) if len(refs) == 2 else ():
        if column not in a.subs and row not in b.subs and b.subs[-1:] == (column,) and b.subs.count(column) == 1:
            return Product(row, over, column, out, a, b)
    return None


def multiply(code: Function, pointers: list[str], integers: list[Integer]) -> None:
    """Call the routine, with the arguments that `_POINTERS` and `_INTEGERS` name. It is written once in a module."""
    if not code.module.defines("product"):
        _write(code.module)
    code.do(f"call void @product({arguments(pointers, integers)})")


def arguments(pointers: list[str], integers: list[Integer]) -> str:
    return ", ".join([*(f"ptr {pointer}" for pointer in pointers), *(f"i64 {integer}" for integer in integers)])


def _write(module: Module) -> None:
    """Plain loops serve where no tile fits, and where a sum is not a number: a zero weight must count for nothing."""
    names = arguments([f"%{name}" for name in _POINTERS], [f"%{name}" for name in _INTEGERS])
    code = Function(module, f"internal void @product({names}) noinline")
    code.entry += ["%sum = alloca double", f"%check = alloca {_VECTOR}"]
    tall, wide = code.let(f"icmp sge i64 %rows, {TILE_ROWS}"), code.let(f"icmp sge i64 %columns, {TILE_COLUMNS}")
    code.do(f"br i1 {code.let(f'and i1 {tall}, {wide}')}, label %tiles, label %plain")
    code.begin("tiles")
    code.do(f"store {_VECTOR} zeroinitializer, ptr %check")
    for width, first, count in _panels(code):
        with code.loop(0, count) as across, code.loop(0, _tiles(code, "%rows", TILE_ROWS)) as down:
            left = _start(code, code.add(first, code.multiply(across, width)), "%columns", width)
            _tile(code, _start(code, code.multiply(down, TILE_ROWS), "%rows", TILE_ROWS), left, width)
    check = code.let(f"load {_VECTOR}, ptr %check")
    faults = code.let(f"bitcast <{_LANES} x i1> {code.let(f'fcmp uno {_VECTOR} {check}, {check}')} to i{_LANES}")
    code.do(f"br i1 {code.let(f'icmp ne i{_LANES} {faults}, 0')}, label %plain, label %done")
    code.begin("plain")
    with code.loop(0, "%rows") as row, code.loop(0, "%columns") as column:
        _element(code, row, column)
    code.do("br label %done")
    code.begin("done")
    code.do("ret void")
    code.finish()


def _tiles(code: Function, size: str, side: int) -> str:
    return code.let(f"udiv i64 {code.add(size, side - 1)}, {side}")


def _panels(code: Function) -> list[tuple[int, Integer, Integer]]:
    """The width, first column and number of the wide tiles, and of the narrow ones that cover the rest most closely."""
    vectors = _tiles(code, "%columns", _LANES)
    narrow = code.let(f"urem i64 {code.multiply(vectors, 2)}, 3")
    only_narrow = code.let(f"icmp slt i64 %columns, {_WIDE}")
    narrow = code.let(f"select i1 {only_narrow}, i64 {_tiles(code, '%columns', TILE_COLUMNS)}, i64 {narrow}")
    wide = code.let(f"sdiv i64 {code.add(vectors, code.multiply(narrow, -2))}, 3")
    return [(_WIDE, 0, wide), (TILE_COLUMNS, code.multiply(wide, _WIDE), narrow)]


def _start(code: Function, wanted: Integer, size: str, side: int) -> Integer:
    """The last tile overlaps the one before it, so that none is partial."""
    return code.extreme("min", wanted, code.add(size, -side))


def at(code: Function, array: str, row: Integer, stride: Integer, offset: Integer) -> str:
    return code.let(f"getelementptr double, ptr {array}, i64 {code.add(code.multiply(row, stride), offset)}")


def splat(code: Function, number: str, lanes: int) -> str:
    kind = f"<{lanes} x double>"
    first = code.let(f"insertelement {kind} poison, double {number}, i32 0")
    return code.let(f"shufflevector {kind} {first}, {kind} poison, <{lanes} x i32> zeroinitializer")


def _tile(code: Function, top: Integer, left: Integer, width: int) -> None:
    rows = [code.add(top, down) for down in range(TILE_ROWS)]
    columns = [code.add(left, across) for across in range(0, width, _LANES)]
    sums = {(row, column): f"%{code.name()}" for row in rows for column in columns}
    for total in sums.values():
        code.entry.append(f"{total} = alloca {_VECTOR}")
        code.do(f"store {_VECTOR} zeroinitializer, ptr {total}")
    with code.loop(0, "%depth") as step:
        b = {c: code.let(f"load {_VECTOR}, ptr {at(code, '%b', step, '%b.step', c)}, align 8") for c in columns}
        for row in rows:
            a = code.let(f"load double, ptr {at(code, '%a', row, '%a.row', code.multiply(step, '%a.step'))}")
            a = splat(code, a, _LANES)
            for column in columns:
                accumulate(code, _VECTOR, sums[row, column], code.let(f"fmul contract {_VECTOR} {a}, {b[column]}"))
    for row in rows:
        values = [code.let(f"load {_VECTOR}, ptr {sums[row, column]}") for column in columns]
        for column, value in zip(columns, values, strict=True):
            code.do(f"store {_VECTOR} {value}, ptr {at(code, '%out', row, '%out.row', column)}, align 8")
        accumulate(code, _VECTOR, "%check", reduce(lambda x, y: code.let(f"fadd {_VECTOR} {x}, {y}"), values))


def _element(code: Function, row: str, column: str) -> None:
    code.do("store double 0.0, ptr %sum")
    with code.loop(0, "%depth") as step:
        a = code.let(f"load double, ptr {at(code, '%a', row, '%a.row', code.multiply(step, '%a.step'))}")
        b = code.let(f"load double, ptr {at(code, '%b', step, '%b.step', column)}")
        counts = code.let(f"and i1 {code.let(f'fcmp une double {a}, 0.0')}, {code.let(f'fcmp une double {b}, 0.0')}")
        accumulate(
            code,
            "double",
            "%sum",
            code.let(f"select i1 {counts}, double {code.let(f'fmul double {a}, {b}')}, double 0.0"),
        )
    code.do(f"store double {code.let('load double, ptr %sum')}, ptr {at(code, '%out', row, '%out.row', column)}")


def accumulate(code: Function, kind: str, total: str, term: str) -> None:
    so_far = code.let(f"load {kind}, ptr {total}")
    code.do(f"store {kind} {code.let(f'fadd contract {kind} {so_far}, {term}')}, ptr {total}")
