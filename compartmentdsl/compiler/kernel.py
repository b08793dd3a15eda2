"""Formulas as native code that fills arrays from the time, the state and the parameters."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import limits
from ..diagnostics import error
from ..system.description import Definition, System
from ..system.links import unfolded
from ..system.values import Layout, Values
from ..tables.arrays import Floats
from .llvm import emit
from .loops import Program
from .lower import lower
from .machine import Code

Signature = ctypes.CFUNCTYPE(None, ctypes.c_double, *[ctypes.c_void_p] * 5)


def address_of(array: Any) -> int:
    """Where an array's memory is. NumPy's own way takes four times as long, which shows in the run of a small model."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    except (TypeError, ValueError):  # it is empty, or cannot be written to
        return int(array.ctypes.data)


def aligned(count: int) -> Floats:
    """Memory that starts on a cache line. A vector that lies across two takes twice as long to load."""
    memory = np.empty(count + 8)
    return memory[-address_of(memory) // 8 % 8 :][:count]


class Kernel:
    """It holds no numbers, so one serves every set of parameters and every thread."""

    def __init__(self, system: System, outputs: Sequence[Definition] | Program) -> None:
        self.program = outputs if isinstance(outputs, Program) else lower(system, numbered(outputs))
        (text, self.stages), self._linked = emit(system, self.program), list(system.linked.items())
        self._code = Code(text, lambda: text)
        self.address = self._code.address("run")
        self.piece = self._code.address("piece") if self.stages else None
        self.prepare, self.run = Signature(self._code.address("prepare")), Signature(self.address)
        self._sizes: dict[tuple[int, ...], tuple[int, Layout]] = {}

    def sizes(self, values: Values) -> tuple[int, Layout]:
        """How many numbers its temporaries take, and the layout of its outputs."""
        if values.sizes not in self._sizes:
            assert self._linked == list(values.system.linked.items()), "the parameters are laid out for other code"
            system = unfolded(values.system)
            size = dict(zip(system.dims, values.sizes, strict=True))
            work, out = (
                Layout({name: tuple(size[dim] for dim in array.dims) for name, array in arrays.items()})
                for arrays in (self.program.temporaries, self.program.outputs)
            )
            for name, shape in (*work.shapes.items(), *out.shapes.items()):
                if math.prod(shape) > limits.ARRAY_ELEMENTS:
                    dims = (self.program.temporaries.get(name) or self.program.outputs[name]).dims
                    over = " by ".join(f"`{dim}`" for dim in dims)
                    message = f"a formula over {over} has {math.prod(shape):,} values, "
                    message += f"past the limit of {limits.ARRAY_ELEMENTS:,}"
                    raise error("E215", message, system.dims[dims[0]].span, "use fewer classes")
            self._sizes[values.sizes] = (work.size, out)
        return self._sizes[values.sizes]


class Bound:
    """A kernel with parameters and memory of its own, to be called from Python by one thread."""

    def __init__(self, kernel: Kernel, values: Values) -> None:
        self.kernel = kernel
        size, self.layout = kernel.sizes(values)
        self.work = aligned(size + 1)
        self.use(values)

    def use(self, values: Values) -> None:
        self._parameters = values.vector
        self._addresses = (address_of(values.vector), address_of(self.work))
        self.kernel.prepare(0.0, None, *self._addresses, None, None)

    def __call__(self, t: float, state: Floats, past: int | None = None) -> Floats:
        """`state` is contiguous, and holds every state that the kernel reads."""
        out = np.empty(self.layout.size)
        self.kernel.run(t, address_of(state), *self._addresses, address_of(out), past)
        return out


def numbered(outputs: Sequence[Definition]) -> list[Definition]:
    """Outputs get names of their own, since one may be named like the state or `let` that it reads."""
    return [Definition(f"output {at}", output.indices, output.value) for at, output in enumerate(outputs)]
