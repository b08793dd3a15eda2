"""Python functions to LLVM, for the subset that subset.py describes. Only this package's own code comes here."""

from __future__ import annotations

import ast
import ctypes
import inspect
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from .ir import Function, Module, double

# A type is "double", "i64", "i1", "void", "double*", "i64*", a Structure (for a pointer to one) or a function type.
_ANNOTATIONS = {"float": "double", "int": "i64", "bool": "i1", "None": "void", "Integers": "i64*"}
_ANNOTATIONS |= {"Doubles": "double*", "Apart": "double*"}
_C_TYPES: dict[Any, str] = {ctypes.c_double: "double", ctypes.c_int64: "i64", None: "void", ctypes.c_void_p: "double*"}
_C_TYPES |= {ctypes.POINTER(ctypes.c_double): "double*", ctypes.POINTER(ctypes.c_int64): "i64*"}
_OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.FloorDiv: "sdiv", ast.Mod: "srem"}
_OPERATORS |= {ast.BitXor: "xor", ast.BitAnd: "and", ast.RShift: "lshr"}
_COMPARISONS = {ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge", ast.Eq: "eq", ast.NotEq: "ne"}
_ATOMICS = {"peek": "load atomic i64, ptr {} acquire, align 8", "add_to": "atomicrmw add ptr {}, {} acq_rel"}
_ATOMICS |= {"raise_to": "atomicrmw max ptr {}, {} acq_rel"}


class _Value(NamedTuple):
    type: Any
    text: str

    def __str__(self) -> str:
        return f"{_stored(self.type)} {self.text}"


def _stored(type: Any) -> str:
    return type if type in ("double", "i64", "i1", "void") else "ptr"


class Translator:
    def __init__(self, module: Module) -> None:
        self.module = module
        self._symbols: dict[Any, str] = {}

    def add(self, function: Callable[..., Any], exported: bool = False) -> str:
        """Translate a function, and all that it calls. One that is exported keeps its name."""
        if function not in self._symbols:
            self._symbols[function] = function.__name__ if exported else f"{function.__name__}.{len(self._symbols)}"
            _Translation(self, function, self._symbols[function], exported)
        return self._symbols[function]

    def call(self, code: Function, function: Callable[..., Any], *args: str) -> str:
        *types, result = _signature(function)
        return _call(
            code, f"@{self.add(function)}", result, [_Value(*pair) for pair in zip(types, args, strict=True)]
        ).text


def _signature(function: Any) -> list[Any]:
    return [_ANNOTATIONS.get(name) or function.__globals__[name] for name in function.__annotations__.values()]


def _call(code: Function, callee: str, result: Any, args: list[_Value]) -> _Value:
    instruction = f"call {_stored(result)} {callee}({', '.join(map(str, args))})"
    if result == "void":
        code.do(instruction)
        return _Value(result, "")
    return _Value(result, code.let(instruction))


class _Translation:
    def __init__(self, translator: Translator, function: Any, symbol: str, exported: bool) -> None:
        self._translator, self._globals = translator, vars(sys.modules[function.__module__])
        *types, self._result = _signature(function)
        names = list(function.__annotations__)[:-1]
        apart = ["noalias " * (function.__annotations__[name] == "Apart") for name in names]
        arguments = ", ".join(f"{_stored(t)} {a}%{n}" for t, a, n in zip(types, apart, names, strict=True))
        linkage = "" if exported else "internal "
        self._code = code = Function(translator.module, f"{linkage}{_stored(self._result)} @{symbol}({arguments})")
        self._variables: dict[str, _Value] = {}
        self._exits: list[str] = []
        for name, type in zip(names, types, strict=True):
            self._assign(ast.Name(name), _Value(type, f"%{name}"))
        definition: Any = ast.parse(inspect.getsource(function)).body[0]
        self._block(definition.body)
        code.do("ret void" if self._result == "void" else "unreachable")
        code.finish()

    def _block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self._statement(statement)

    def _statement(self, node: ast.stmt) -> None:
        code = self._code
        match node:
            case ast.Expr(ast.Constant()):
                pass
            case ast.Expr(call):
                self._value(call)
            case ast.Assign([target], value):
                self._assign(target, self._value(value))
            case ast.AugAssign(ast.Name("total") as target, ast.Add(), value):
                terms = self._value(target), self._as("double", self._value(value))
                self._assign(target, _Value("double", code.let(f"fadd reassoc contract {terms[0]}, {terms[1].text}")))
            case ast.AugAssign(target, operator, value):
                self._assign(target, self._value(ast.BinOp(target, operator, value)))
            case ast.Return(value):
                code.do(f"ret {self._as(self._result, self._value(value)) if value else 'void'}")
                code.begin(code.name())
            case ast.Break():
                code.do(f"br label %{self._exits[-1]}")
                code.begin(code.name())
            case ast.If(test, body, orelse):
                self._branch(self._as("i1", self._value(test)), lambda: self._block(body), lambda: self._block(orelse))
            case ast.While(test, body):
                head = code.name()
                code.do(f"br label %{head}")
                code.begin(head)
                self._exits.append(f"{head}.end")
                leave: list[ast.stmt] = [ast.Break()]
                self._statement(ast.If(test, body, leave))
                code.do(f"br label %{head}")
                code.begin(self._exits.pop())
            case ast.For(target, ast.Call(ast.Name("range"), bounds), body):
                start, stop = ["0", *(self._as("i64", self._value(bound)).text for bound in bounds)][-2:]
                with code.loop(start, stop) as counter:
                    self._exits.append(code.block.replace("body", "end"))
                    self._assign(target, _Value("i64", counter))
                    self._block(body)
                    self._exits.pop()
            case _:
                raise TypeError(f"not in the subset: {ast.unparse(node)}")

    def _branch(self, test: _Value, *arms: Callable[[], None]) -> None:
        code, name = self._code, self._code.name()
        code.do(f"br {test}, label %{name}.0, label %{name}.1")
        for number, arm in enumerate(arms):
            code.begin(f"{name}.{number}")
            arm()
            code.do(f"br label %{name}.join")
        code.begin(f"{name}.join")

    def _assign(self, target: ast.expr, value: _Value) -> None:
        if isinstance(target, ast.Name) and target.id not in self._variables:
            self._variables[target.id] = _Value(value.type, f"%{target.id}.variable")
            self._code.entry.append(f"%{target.id}.variable = alloca {_stored(value.type)}")
        type, address = self._address(target)
        self._code.do(f"store {self._as(type, value)}, ptr {address}")

    def _address(self, node: ast.expr) -> _Value:
        """The type of a variable, a field or an element, and where it is."""
        code = self._code
        if isinstance(node, ast.Attribute):
            record = self._value(node.value)
            type = dict(record.type._fields_)[node.attr]
            address = code.let(f"getelementptr i8, {record}, i64 {getattr(record.type, node.attr).offset}")
            type = _C_TYPES.get(type) or getattr(type, "_type_", type)  # a pointer to a record has its type
            return _Value(type, f"{address}, {code.module.tag('field ' + node.attr)}")
        if isinstance(node, ast.Subscript):
            array, at = self._value(node.value), self._as("i64", self._value(node.slice))
            address = code.let(f"getelementptr inbounds {array.type[:-1]}, {array}, {at}")
            # Doubles get no tag of their own: in a kernel they are the elements of arrays that have one.
            return _Value(array.type[:-1], f"{address}, {code.module.tag('element')}" if self._is_solver else address)
        assert isinstance(node, ast.Name)
        return self._variables[node.id]

    @property
    def _is_solver(self) -> bool:
        return ".solvers." in self._globals["__name__"]

    def _as(self, type: Any, value: _Value) -> _Value:
        if value.type == type or (_stored(type) == "ptr" and not isinstance(value.type, str)):
            return value
        conversion = {("i64", "double"): f"sitofp {value} to double", ("i1", "i64"): f"zext {value} to i64"}
        conversion |= {("i1", "double"): f"uitofp {value} to double", ("i64", "i1"): f"icmp ne {value}, 0"}
        return _Value(type, self._code.let(conversion[value.type, type]))

    def _constant(self, value: Any) -> _Value:
        if callable(value):
            return _Value(value, f"@{self._translator.add(value)}")
        if isinstance(value, tuple):
            name = f"@table.{abs(hash(value))}"
            items = ", ".join(f"double {double(item)}" for item in value)
            self._code.module.declare(f"{name} = private constant [{len(value)} x double] [{items}]")
            return _Value("double*", name)
        if isinstance(value, bool):
            return _Value("i1", str(value).lower())
        return _Value("i64", str(value)) if isinstance(value, int) else _Value("double", double(value))

    def _value(self, node: ast.expr) -> _Value:
        code = self._code
        match node:
            case ast.Constant(value):
                return self._constant(value)
            case ast.Name(name) if name not in self._variables:
                return self._constant(self._globals[name])
            case ast.Name() | ast.Attribute() | ast.Subscript():
                type, address = self._address(node)
                return _Value(type, code.let(f"load {_stored(type)}, ptr {address}"))
            case ast.UnaryOp(ast.Not(), operand):
                return _Value("i1", code.let(f"xor {self._as('i1', self._value(operand))}, true"))
            case ast.UnaryOp(ast.USub(), operand):
                return self._value(ast.BinOp(ast.Constant(-1), ast.Mult(), operand))
            case ast.BinOp(left, ast.Div() | ast.Pow() as operator, right):
                a, b = (self._as("double", self._value(side)).text for side in (left, right))
                is_power = isinstance(operator, ast.Pow)
                return _Value(
                    "double", code.mathematics("pow", a, b) if is_power else code.let(f"fdiv double {a}, {b}")
                )
            case ast.BinOp(left, operator, right):
                x, y = self._alike(left, right)
                name = _OPERATORS[operator.__class__]
                name = (
                    f"f{name} contract" if x.type == "double" and self._is_solver else "f" * (x.type == "double") + name
                )
                return _Value(x.type, code.let(f"{name} {x}, {y.text}"))
            case ast.Compare(left, [comparison], [right]):
                x, y = self._alike(left, right)
                test = _COMPARISONS[comparison.__class__]
                test = (
                    f"fcmp {'u' if test == 'ne' else 'o'}{test}"
                    if x.type == "double"
                    else f"icmp {'s' * (test not in ('eq', 'ne'))}{test}"
                )
                return _Value("i1", code.let(f"{test} {x}, {y.text}"))
            case ast.BoolOp(connective, [first, *others]):
                rest = ast.Call(
                    ast.Name("bool"), [others[0] if len(others) == 1 else ast.BoolOp(connective, others)], []
                )
                arms = (rest, ast.Constant(False)) if isinstance(connective, ast.And) else (ast.Constant(True), rest)
                return self._value(ast.IfExp(first, *arms))
            case ast.IfExp(condition, then, otherwise):
                result = ast.Name(code.name())
                self._statement(ast.If(condition, [ast.Assign([result], then)], [ast.Assign([result], otherwise)]))
                return self._value(result)
            case ast.Call(function, args):
                return self._call(function, args)
        raise TypeError(f"not in the subset: {ast.unparse(node)}")

    def _alike(self, *nodes: ast.expr) -> list[_Value]:
        values = [self._value(node) for node in nodes]
        type = "double" if any(value.type == "double" for value in values) else "i64"
        return [self._as(type, value) for value in values]

    def _call(self, function: ast.expr, args: list[ast.expr]) -> _Value:
        code, name = self._code, ast.unparse(function)
        if name in ("min", "max"):
            a, b = self._alike(*args)
            if a.type == "i64":
                return _Value("i64", str(code.extreme(name, a.text, b.text)))
            return _Value("double", code.mathematics(f"{name}imum", a.text, b.text))
        values = [self._value(arg) for arg in args]
        if name == "abs" or name.startswith("math."):
            texts = [self._as("double", value).text for value in values]
            return _Value("double", code.mathematics("fabs" if name == "abs" else name[5:], *texts))
        if name in ("int", "float", "bool"):
            truncated = name == "int" and values[0].type == "double"
            return _Value("i64", code.whole(values[0].text)) if truncated else self._as(_ANNOTATIONS[name], values[0])
        if name == "offset":
            return _Value(values[0].type, code.let(f"getelementptr double, {values[0]}, {self._as('i64', values[1])}"))
        if name in _ATOMICS:
            address = code.let(f"getelementptr i64, {values[0]}, {values[1]}")
            return _Value("i64", code.let(_ATOMICS[name].format(address, *values[2:])))
        if isinstance(function, ast.Attribute) or name in self._variables:  # a pointer to a function
            pointer = self._value(function)
            callee, types = (
                pointer.text,
                [_C_TYPES[type] for type in (*pointer.type._argtypes_, pointer.type._restype_)],
            )
        else:
            callee, types = f"@{self._translator.add(self._globals[name])}", _signature(self._globals[name])
        return _call(code, callee, types[-1], [self._as(*pair) for pair in zip(types[:-1], values, strict=True)])
