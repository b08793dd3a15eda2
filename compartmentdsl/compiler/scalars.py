"""One element's formula to LLVM."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ..system.expressions import Axis, Const, Expr, Index, Listed, Op, Ref, Time
from ..system.functions import BEND, CURVES
from ..system.links import Order
from ..tables.sparse import others
from . import lookups
from .arrays import Arrays
from .ir import Function, Integer, double
from .stencils import offset_from
from .translate import Translator

_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul"}
_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
RENAMED = {"abs": "fabs", "min": "minimum", "max": "maximum"}
_LOOKUPS = {"interpolate": lookups.interpolate, "steps": lookups.steps, "slope": lookups.slope}
_ZERO, _ONE = double(0.0), double(1.0)


class Body:
    """The values of expressions at one place in the loops. Both branches of an `if` are computed, and one is kept."""

    def __init__(
        self,
        code: Function,
        arrays: Arrays,
        translator: Translator,
        counters: Mapping[Expr, Integer],
        interior: Sequence[Index] = (),
    ) -> None:
        self.code, self.arrays, self._translator = code, arrays, translator
        self._counters, self._interior = counters, interior
        self._numbers: dict[Expr, str] = {}
        self._truths: dict[Expr, str] = {}
        self._positions: dict[Expr, Integer] = {}

    def inside(self, counters: Mapping[Expr, Integer], interior: Sequence[Index] = ()) -> Body:
        return Body(self.code, self.arrays, self._translator, {**self._counters, **counters}, interior)

    def address(self, ref: Ref) -> tuple[str, str]:
        buffer = self.arrays.buffer(ref)
        address = self.code.let(f"getelementptr inbounds double, ptr {buffer}, i64 {self._element(buffer, ref)}")
        return address, self.code.module.tag(buffer + ref.name)

    def counter(self, index: Index) -> Integer:
        return self._counters[index]

    def whole(self, ref: Ref) -> str:
        """An element of an array of positions."""
        return self.code.let(f"fptosi double {self.number(ref)} to i64")

    def _element(self, buffer: str, ref: Ref) -> Integer:
        code = self.code
        offset, dims = self.arrays.place(buffer, ref.name)
        flat: Integer = 0
        for dim, subscript in zip(dims, ref.subs, strict=True):
            flat = code.add(code.multiply(flat, self.arrays.sizes[dim]), self._safe(subscript, dim))
        return code.add(offset, flat)

    def _safe(self, subscript: Expr, dim: str) -> Integer:
        """A subscript that might be off the end is moved onto it, so that no read can leave its array."""
        code, at = self.code, self._position(subscript)
        if self._is_on_the_grid(subscript):
            return at
        return code.extreme("max", 0, code.extreme("min", at, code.add(self.arrays.sizes[dim], -1)))

    def _linked(self, ref: Ref) -> str:
        """An element of a table that is held as its links, found by searching them."""
        system, order = self.arrays.system, Order(ref.name, 0)
        pair, dims = system.linked[ref.name], system.params[ref.name].dims
        first = (Axis("first", order.dim),)
        row = [self.whole(Ref("param", order.name(part), (ref.subs[pair[0]],))) for part in ("start", "stop")]
        column = str(self._safe(ref.subs[pair[1]], dims[pair[1]]))
        ends = self.address(Ref("param", order.name("other"), first))[0]
        values = self.address(Ref("param", order.name("value"), others(ref.subs, pair) + first))[0]
        return self._translator.call(self.code, lookups.linked, ends, values, *row, column)

    def _is_on_the_grid(self, position: Expr) -> bool:
        if not isinstance(position, Axis) or position.what in ("first", "last", "label"):
            return True
        return self.arrays.dims[position.dim].periodic or offset_from(position, self._interior) is not None

    def _position(self, expr: Expr) -> Integer:
        if isinstance(expr, Index) or expr in self._counters:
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
            return self.whole(node.args[0]) if isinstance(node.args[0], Ref) else self._rounded(node.args[0])
        if node.what == "shift":
            at = code.add(self._position(node.args[0]), self._rounded(node.args[1]))
        else:
            at = code.add(self._rounded(node.args[0]), code.multiply(self.arrays.lows[node.dim], -1))
        if self.arrays.dims[node.dim].periodic and offset_from(node, self._interior) is None:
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
            case Ref("param", name) if name in self.arrays.system.linked:
                return self._linked(expr)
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
        return code.mathematics("pow" if name == "^" else RENAMED.get(name, name), *map(self.number, args))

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
