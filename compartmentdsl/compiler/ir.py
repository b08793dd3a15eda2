"""Writing the text of an LLVM function: names, blocks, loops, and integer arithmetic that folds constants."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from contextlib import contextmanager

Integer = int | str  # a number that is known now, or the name of a register

_INTRINSICS = frozenset({"exp", "log", "log10", "log2", "sqrt", "fabs", "floor", "ceil", "sin", "cos", "pow"})
_INTRINSICS |= {"minimum", "maximum"}


def double(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex().upper()


class Module:
    def __init__(self) -> None:
        self.parts: list[str] = []
        self._declarations: dict[str, None] = {}
        self._tags: dict[str, int] = {}

    def declare(self, text: str) -> None:
        self._declarations[text] = None

    def defines(self, function: str) -> bool:
        return any(f" @{function}(" in part.partition("\n")[0] for part in self.parts)

    def tag(self, array: str) -> str:
        """Marks an access as touching this array alone, which lets loops be vectorised with no tests for overlap."""
        return f"!tbaa !{2 * self._tags.setdefault(array, len(self._tags)) + 2}"

    def text(self) -> str:
        tags = ['!0 = !{!"arrays"}']
        for n in self._tags.values():
            tags += [
                f'!{2 * n + 1} = !{{!"array {n}", !0, i64 0}}',
                f"!{2 * n + 2} = !{{!{2 * n + 1}, !{2 * n + 1}, i64 0}}",
            ]
        return "\n".join([*self._declarations, *self.parts, *tags])


class Function:
    def __init__(self, module: Module, heading: str) -> None:
        self.module, self._heading = module, heading
        self.entry: list[str] = []
        self._lines: list[str] = []
        self._count = 0
        self.block = "v0"

    def finish(self) -> None:
        lines = [*self.entry, "br label %v0", "v0:", *self._lines]
        self.module.parts.append("\n".join([f"define {self._heading} nounwind {{", *lines, "}"]))

    def name(self) -> str:
        self._count += 1
        return f"v{self._count}"

    def do(self, instruction: str) -> None:
        self._lines.append(instruction)

    def let(self, instruction: str) -> str:
        register = f"%{self.name()}"
        self.do(f"{register} = {instruction}")
        return register

    def begin(self, block: str) -> None:
        self.do(f"{block}:")
        self.block = block

    def mathematics(self, name: str, *args: str) -> str:
        """A function of doubles, from LLVM or from the C library."""
        symbol = f"llvm.{name}.f64" if name in _INTRINSICS else name
        self.module.declare(
            f"declare double @{symbol}({', '.join(['double'] * len(args))}) nounwind willreturn readnone"
        )
        return self.let(f"call double @{symbol}({', '.join(f'double {arg}' for arg in args)})")

    def whole(self, value: str) -> str:
        """A double as an integer. It saturates, so that no value is undefined."""
        self.module.declare("declare i64 @llvm.fptosi.sat.i64.f64(double)")
        return self.let(f"call i64 @llvm.fptosi.sat.i64.f64(double {value})")

    def add(self, a: Integer, b: Integer) -> Integer:
        if isinstance(a, int) and isinstance(b, int):
            return a + b
        return a if b == 0 else b if a == 0 else self.let(f"add i64 {a}, {b}")

    def multiply(self, a: Integer, b: Integer) -> Integer:
        if isinstance(a, int) and isinstance(b, int):
            return a * b
        return 0 if 0 in (a, b) else a if b == 1 else b if a == 1 else self.let(f"mul nsw i64 {a}, {b}")

    def extreme(self, which: str, a: Integer, b: Integer) -> Integer:
        """`which` is "min" or "max"."""
        if isinstance(a, int) and isinstance(b, int):
            return min(a, b) if which == "min" else max(a, b)
        self.module.declare(f"declare i64 @llvm.s{which}.i64(i64, i64)")
        return self.let(f"call i64 @llvm.s{which}.i64(i64 {a}, i64 {b})")

    @contextmanager
    def when(self, test: str) -> Iterator[None]:
        name = self.name()
        self.do(f"br i1 {test}, label %{name}.then, label %{name}.end")
        self.begin(f"{name}.then")
        yield
        self.do(f"br label %{name}.end")
        self.begin(f"{name}.end")

    @contextmanager
    def loop(self, start: Integer, stop: Integer) -> Iterator[str]:
        head, counter = self.name(), f"%{self.name()}"
        self.do(f"br label %{head}")
        before = self.block
        self.begin(head)
        self.do(f"{counter} = phi i64 [{start}, %{before}], [{counter}.next, %{head}.next]")
        self.do(f"br i1 {self.let(f'icmp slt i64 {counter}, {stop}')}, label %{head}.body, label %{head}.end")
        self.begin(f"{head}.body")
        yield counter
        self.do(f"br label %{head}.next")
        self.begin(f"{head}.next")
        self.do(f"{counter}.next = add nsw i64 {counter}, 1")
        self.do(f"br label %{head}")
        self.begin(f"{head}.end")
