"""A program of loops to LLVM. A user's names never reach the text: arrays are offsets, and registers are numbered.

Both functions of a program, `prepare` and `run`, take (t, y, p, w, out, past): the time, the states, the
parameters, the temporaries, the outputs, and the record of earlier states.

A program that may be large also has `piece`, so that threads can share it. That takes (first, last, part, parts)
as well, and does one of so many parts of the stages from `first` up to `last`. The parts of a stage can be done at
once, and give the same numbers however many there are.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..system.description import System
from ..system.expressions import Const
from ..system.links import unfolded
from .arrays import Arrays
from .ir import Function, Module
from .loops import Nest, Program
from .nests import write
from .scalars import Body
from .translate import Translator

_POINTERS = ("y", "p", "w", "out", "past")
_ARGUMENTS = "double %t, " + ", ".join(f"ptr noalias %{name}" for name in _POINTERS)
_WORTH_SHARING = 20_000  # passes through a nest


def emit(system: System, program: Program) -> tuple[str, int]:
    """The text, and the number of stages of its `piece`: 0, if it has none."""
    system, module = unfolded(system), Module()
    translator = Translator(module)
    stages: list[tuple[bool, list[Nest]]] = []
    for nest in program.body:
        if (is_large := _is_large(system, nest)) or not stages or stages[-1][0]:
            stages.append((is_large, []))
        stages[-1][1].append(nest)
    is_shared = any(is_large for is_large, _ in stages)

    def begin(heading: str) -> Body:
        code = Function(module, heading)
        return Body(code, Arrays(code, system, program), translator, {})

    _whole(begin(f"void @prepare({_ARGUMENTS})"), program.prepare)
    if is_shared:
        _in_pieces(begin(f"void @piece({_ARGUMENTS}, i64 %first, i64 %last, i64 %part, i64 %parts) noinline"), stages)
        code = Function(module, f"void @run({_ARGUMENTS})")
        code.do(f"call void @piece({_ARGUMENTS}, i64 0, i64 {len(stages)}, i64 0, i64 1)")
        _end(code)
    else:
        _whole(begin(f"void @run({_ARGUMENTS})"), program.body)
    return module.text(), len(stages) * is_shared


def _is_large(system: System, nest: Nest) -> bool:
    """A sum to a single number is never shared, since its rounding would then depend on the parts."""
    sizes = [system.dims[index.dim].size for index in nest.loops]
    passes = math.prod(size.value if isinstance(size, Const) else math.inf for size in sizes)
    return passes >= _WORTH_SHARING and (nest.loops != (nest.over,) or nest.links is not None)


def _whole(body: Body, nests: Sequence[Nest]) -> None:
    for nest in nests:
        write(body.inside({}), nest, is_shared=False)
    _end(body.code)


def _in_pieces(body: Body, stages: Sequence[tuple[bool, list[Nest]]]) -> None:
    code = body.code
    for number, (is_large, nests) in enumerate(stages):
        is_due = code.let(
            f"and i1 {code.let(f'icmp sle i64 %first, {number}')}, {code.let(f'icmp sgt i64 %last, {number}')}"
        )
        with code.when(is_due if is_large else code.let(f"and i1 {is_due}, {code.let('icmp eq i64 %part, 0')}")):
            for nest in nests:
                write(body.inside({}), nest, is_large)
    _end(code)


def _end(code: Function) -> None:
    code.do("ret void")
    code.finish()
