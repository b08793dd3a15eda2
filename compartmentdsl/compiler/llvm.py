"""Loops to LLVM. A user's names never reach the text: arrays are offsets, and registers are numbered.

Both functions of a program, `prepare` and `run`, take (t, y, p, w, out, past): the time, the states, the
parameters, the temporaries, the outputs, and the record of earlier states.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from ..system.description import Definition, System
from ..system.expressions import Axis, Const, Expr, Index, Listed, Op, Ref, Time, walk
from ..system.functions import BEND, CURVES
from . import lookups
from .ir import Function, Integer, Module, double
from .loops import Nest, Program
from .products import TILE_COLUMNS, TILE_ROWS, Product, as_product, multiply
from .translate import Translator

_ARGUMENTS = "double %t, " + ", ".join(f"ptr noalias %{name}" for name in ("y", "p", "w", "out", "past"))
_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul"}
_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_RENAMED = {"abs": "fabs", "min": "minimum", "max": "maximum"}
_NOTHING = {"sum": 0.0, "min": float("inf"), "max": -float("inf")}
_LOOKUPS = {"interpolate": lookups.interpolate, "steps": lookups.steps, "slope": lookups.slope}
_ZERO, _ONE = double(0.0), double(1.0)


def emit(system: System, program: Program) -> str:
    module = Module()
    translator = Translator(module)
    for name, nests in (("prepare", program.prepare), ("run", program.body)):
        code = Function(module, f"void @{name}({_ARGUMENTS})")
        arrays = _Arrays(code, system, program)
        for nest in nests:
            _nest(_Body(code, arrays, translator, {}), nest, nest.loops)
        code.do("ret void")
        code.finish()
    return module.text()


class _Arrays:
    """Where each array lies. A size that a parameter sets is read at run time, so changing it compiles nothing."""

    def __init__(self, code: Function, system: System, program: Program) -> None:
        self._code, self.dims = code, system.dims
        self.sizes = {name: self._extent(system, dim.size) for name, dim in system.dims.items()}
        self.lows = {name: self._extent(system, dim.low) for name, dim in system.dims.items()}
        buffers = {"%y": system.states, "%p": system.packed_params, "%w": program.temporaries, "%out": program.outputs}
        self._places = {buffer: self._lay_out(arrays.values()) for buffer, arrays in buffers.items()}
        self._places["%past"] = self._lay_out(map(system.definition, system.remembered))

    def _extent(self, system: System, extent: Expr) -> Integer:
        if isinstance(extent, Const):
            return int(extent.value)
        assert isinstance(extent, Ref)
        address = self._code.let(f"getelementptr double, ptr %p, i64 {list(system.packed_params).index(extent.name)}")
        return self._code.whole(self._code.let(f"load double, ptr {address}"))

    def _lay_out(self, arrays: Iterable[Definition]) -> dict[str, tuple[Integer, tuple[str, ...]]]:
        places: dict[str, tuple[Integer, tuple[str, ...]]] = {}
        offset: Integer = 0
        for array in arrays:
            places[array.name] = (offset, array.dims)
            size: Integer = 1
            for dim in array.dims:
                size = self._code.multiply(size, self.sizes[dim])
            offset = self._code.add(offset, size)
        return places

    def buffer(self, ref: Ref) -> str:
        return {"state": "%y", "param": "%p"}.get(ref.kind) or ("%w" if ref.name in self._places["%w"] else "%out")

    def stride(self, ref: Ref, index: Index) -> Integer:
        """How far apart the elements are, along an index."""
        stride: Integer = 0
        for dim, subscript in zip(self.place(self.buffer(ref), ref.name)[1], ref.subs, strict=True):
            stride = self._code.add(self._code.multiply(stride, self.sizes[dim]), int(subscript == index))
        return stride

    def place(self, buffer: str, name: str) -> tuple[Integer, tuple[str, ...]]:
        return self._places[buffer][name]


def _nest(body: _Body, nest: Nest, loops: Sequence[Index], clearing: bool = False) -> None:
    code = body.code
    if not loops:
        for target, value in nest.stores:
            result = double(_NOTHING[nest.combine]) if clearing else body.number(value)
            address, tag = body.address(target)
            if nest.over and not clearing:
                so_far = code.let(f"load double, ptr {address}, {tag}")
                if nest.combine == "sum":
                    result = code.let(f"fadd reassoc nsz double {so_far}, {result}")
                else:
                    result = code.mathematics(_RENAMED[nest.combine], so_far, result)
            code.do(f"store double {result}, ptr {address}, {tag}")
        return
    if len(loops) == 3 and not clearing and (product := as_product(nest)) and _multiplied(body, product):
        return
    index, size = loops[0], body.arrays.sizes[loops[0].dim]
    if index == nest.over:
        _nest(body.inside({}), nest, loops[1:], clearing=True)
    offsets = _offsets(nest, index) if len(loops) == 1 and not clearing else []
    if not offsets:
        with code.loop(0, size) as counter:
            _nest(body.inside({index: counter}), nest, loops[1:], clearing)
        return
    # The classes whose neighbours all exist get a loop with no tests in it, and the ends get another.
    start = code.extreme("min", max(0, -min(offsets)), size)
    count = code.extreme("max", code.add(size, min(0, min(offsets)) - max(0, *offsets)), 0)
    with code.loop(start, code.add(start, count)) as counter:
        _nest(body.inside({index: counter}, interior=index), nest, ())
    with code.loop(0, code.add(size, code.multiply(count, -1))) as counter:
        past_middle = code.add(counter, count)
        at = code.let(f"select i1 {code.let(f'icmp slt i64 {counter}, {start}')}, i64 {counter}, i64 {past_middle}")
        _nest(body.inside({index: at}), nest, ())


def _multiplied(body: _Body, product: Product) -> bool:
    """False, and nothing is written, if it is known now that no tile fits."""
    row, over, column, out, a, b = product
    rows, depth, columns = (body.arrays.sizes[index.dim] for index in (row, over, column))
    if any(isinstance(size, int) and size < side for size, side in ((rows, TILE_ROWS), (columns, TILE_COLUMNS))):
        return False
    corner = body.inside(dict.fromkeys((row, over, column), "0"))
    strides = [body.arrays.stride(*pair) for pair in ((out, row), (a, row), (a, over), (b, over))]
    multiply(body.code, [corner.address(ref)[0] for ref in (out, a, b)], [rows, depth, columns, *strides])
    return True


def _offsets(nest: Nest, index: Index) -> list[int]:
    nodes = walk(*(store.value for store in nest.stores))
    return [offset for node in nodes if (offset := _offset(node, index)) is not None]


def _offset(node: Expr, index: Index | None) -> int | None:
    """How far this position is from the index, if that is a small number that is known now."""
    if isinstance(node, Axis) and node.what == "shift" and node.args[0] == index:
        by = node.args[1]
        return int(by.value) if isinstance(by, Const) and by.value.is_integer() and abs(by.value) < 2**20 else None
    return None


class _Body:
    """The values of expressions at one place in the loops. Both branches of an `if` are computed, and one is kept."""

    def __init__(
        self,
        code: Function,
        arrays: _Arrays,
        translator: Translator,
        counters: Mapping[Index, str],
        interior: Index | None = None,
    ) -> None:
        self.code, self.arrays, self._translator = code, arrays, translator
        self._counters, self._interior = counters, interior
        self._numbers: dict[Expr, str] = {}
        self._truths: dict[Expr, str] = {}
        self._positions: dict[Expr, Integer] = {}

    def inside(self, counters: Mapping[Index, str], interior: Index | None = None) -> _Body:
        return _Body(self.code, self.arrays, self._translator, {**self._counters, **counters}, interior)

    def address(self, ref: Ref) -> tuple[str, str]:
        buffer = self.arrays.buffer(ref)
        address = self.code.let(f"getelementptr inbounds double, ptr {buffer}, i64 {self._element(buffer, ref)}")
        return address, self.code.module.tag(buffer + ref.name)

    def _element(self, buffer: str, ref: Ref) -> Integer:
        """A subscript that might be off the end is moved onto it, so that no read can leave its array."""
        code = self.code
        offset, dims = self.arrays.place(buffer, ref.name)
        flat: Integer = 0
        for dim, subscript in zip(dims, ref.subs, strict=True):
            at, size = self._position(subscript), self.arrays.sizes[dim]
            if not self._is_on_the_grid(subscript):
                at = code.extreme("max", 0, code.extreme("min", at, code.add(size, -1)))
            flat = code.add(code.multiply(flat, size), at)
        return code.add(offset, flat)

    def _is_on_the_grid(self, position: Expr) -> bool:
        if not isinstance(position, Axis) or position.what in ("first", "last", "label"):
            return True
        return self.arrays.dims[position.dim].periodic or _offset(position, self._interior) is not None

    def _position(self, expr: Expr) -> Integer:
        if isinstance(expr, Index):
            return self._counters[expr]
        if expr not in self._positions:
            assert isinstance(expr, Axis)
            self._positions[expr] = self._along(expr)
        return self._positions[expr]

    def _along(self, node: Axis) -> Integer:
        code, size = self.code, self.arrays.sizes[node.dim]
        if node.what in ("first", "last"):
            return 0 if node.what == "first" else code.add(size, -1)
        if node.what == "label":
            return self._rounded(node.args[0])
        if node.what == "shift":
            at = code.add(self._position(node.args[0]), self._rounded(node.args[1]))
        else:
            at = code.add(self._rounded(node.args[0]), code.multiply(self.arrays.lows[node.dim], -1))
        if self.arrays.dims[node.dim].periodic and _offset(node, self._interior) is None:
            return code.let(f"srem i64 {code.add(code.let(f'srem i64 {at}, {size}'), size)}, {size}")
        return at

    def _rounded(self, expr: Expr) -> Integer:
        if isinstance(expr, Const) and abs(expr.value) < 2**53:
            return round(expr.value)
        half_up = self.code.let(f"fadd double {self.number(expr)}, {double(0.5)}")
        return self.code.whole(self.code.mathematics("floor", half_up))

    def number(self, expr: Expr) -> str:
        if expr not in self._numbers:
            self._numbers[expr] = self._number(expr)
        return self._numbers[expr]

    def _number(self, expr: Expr) -> str:
        code = self.code
        match expr:
            case Const(value):
                return double(value)
            case Time():
                return "%t"
            case Ref():
                return code.let("load double, ptr {}, {}".format(*self.address(expr)))
            case Axis("number", dim, (position,)):
                return code.let(f"sitofp i64 {code.add(self._position(position), self.arrays.lows[dim])} to double")
            case Index() | Axis() if _is_position(expr):
                return code.let(f"sitofp i64 {self._position(expr)} to double")
            case Listed(_, position, items):
                chosen = self.number(items[0])
                for at, item in enumerate(items[1:], 1):
                    is_here = code.let(f"icmp eq i64 {self._position(position)}, {at}")
                    chosen = self._select(is_here, self.number(item), chosen)
                return chosen
            case Op(name, args) if name not in (*_COMPARISONS, "and", "or", "not"):
                return self._lookup(name, args) if name in CURVES or name == "past" else self._operation(name, args)
        return code.let(f"uitofp i1 {self._truth(expr)} to double")

    def _operation(self, name: str, args: Sequence[Expr]) -> str:
        code = self.code
        if name == "if":
            return self._select(self._truth(args[0]), self.number(args[1]), self.number(args[2]))
        a, b = self.number(args[0]), self.number(args[-1])
        match name:
            case "+" | "-" | "*":
                return code.let(f"{_ARITHMETIC[name]} double {a}, {b}")
            case "neg":
                return code.let(f"fsub double {_ZERO}, {a}")
            case "hold":
                return a
            case "/":
                return self._select(self._truth(args[0]), code.let(f"fdiv double {a}, {b}"), _ZERO)
            case "scale":
                neither_zero = code.let(f"and i1 {self._truth(args[0])}, {self._truth(args[1])}")
                return self._select(neither_zero, code.let(f"fmul double {a}, {b}"), _ZERO)
            case "^" if args[1] in (Const(3.0), Const(4.0)):
                square = code.let(f"fmul double {a}, {a}")
                return code.let(f"fmul double {square}, {a if args[1] == Const(3.0) else square}")
            case "exprel":
                return self._select(
                    self._truth(args[0]), code.let(f"fdiv double {code.mathematics('expm1', a)}, {a}"), _ONE
                )
            case "face":
                return self._face(a, self.number(args[1]), b)
            case "sign":
                negative = self._select(code.let(f"fcmp olt double {a}, {_ZERO}"), double(-1.0), a)
                return self._select(code.let(f"fcmp ogt double {a}, {_ZERO}"), _ONE, negative)
            case "mod":
                return self._translator.call(code, lookups.modulo, a, b)
        return code.mathematics("pow" if name == "^" else _RENAMED.get(name, name), *map(self.number, args))

    def _face(self, cell: str, behind: str, ahead: str) -> str:
        let = self.code.let
        a, b = let(f"fsub double {cell}, {behind}"), let(f"fsub double {ahead}, {cell}")
        share = let(f"fdiv double {b}, {let(f'fadd double {a}, {b}')}")
        tests = (let(f"fcmp {test} double {share}, {end}") for test, end in (("ogt", _ZERO), ("ole", _ONE)))
        is_monotone = let("and i1 {}, {}".format(*tests))
        both = let(f"fmul double {share}, {let(f'fsub double {_ONE}, {share}')}")
        bend = let(f"fmul double {double(BEND)}, {let(f'fmul double {both}, {both}')}")
        bend = let(f"fmul double {bend}, {let(f'fsub double {share}, {double(0.5)}')}")
        rise = let(f"fmul double {a}, {let(f'fadd double {share}, {bend}')}")
        return let(f"fadd double {cell}, {self._select(is_monotone, rise, _ZERO)}")

    def _lookup(self, name: str, args: Sequence[Expr]) -> str:
        call, tables = self._translator.call, [arg for arg in args[name != "past" :] if isinstance(arg, Ref)]
        if name == "past":
            return call(self.code, lookups.past, "%past", str(self._element("%past", tables[0])), self.number(args[1]))
        xs, ys = (self.address(table)[0] for table in tables)
        count = str(self.arrays.sizes[self.arrays.place("%p", tables[0].name)[1][-1]])
        if name in _LOOKUPS:
            return call(self.code, _LOOKUPS[name], self.number(args[0]), xs, ys, count)
        return self.code.let(
            f"sitofp i64 {call(self.code, lookups.passed, self.number(args[0]), xs, count, '1')} to double"
        )

    def _select(self, test: str, then: str, otherwise: str) -> str:
        return self.code.let(f"select i1 {test}, double {then}, double {otherwise}")

    def _truth(self, expr: Expr) -> str:
        if expr not in self._truths:
            self._truths[expr] = self._test(expr)
        return self._truths[expr]

    def _test(self, expr: Expr) -> str:
        code = self.code
        match expr:
            case Axis("inside", dim, (position,)):
                if self._is_on_the_grid(position):
                    return "true"
                return code.let(f"icmp ult i64 {self._position(position)}, {self.arrays.sizes[dim]}")
            case Op("not", (a,)):
                return code.let(f"xor i1 {self._truth(a)}, true")
            case Op("and" | "or" as name, (a, b)):
                return code.let(f"{name} i1 {self._truth(a)}, {self._truth(b)}")
            case Op(name, (a, b)) if name in _COMPARISONS:
                test = _COMPARISONS[name]
                if _is_position(a) and _is_position(b):
                    signed = test if test in ("eq", "ne") else "s" + test
                    return code.let(f"icmp {signed} i64 {self._position(a)}, {self._position(b)}")
                return code.let(
                    f"fcmp {'une' if test == 'ne' else 'o' + test} double {self.number(a)}, {self.number(b)}"
                )
        return code.let(f"fcmp une double {self.number(expr)}, {_ZERO}")


def _is_position(expr: Expr) -> bool:
    return isinstance(expr, Index) or (isinstance(expr, Axis) and expr.what not in ("number", "inside"))
