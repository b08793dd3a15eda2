"""Where the arrays of a kernel lie, in its buffers."""

from __future__ import annotations

from collections.abc import Iterable

from ..system.description import Definition, System
from ..system.expressions import Const, Expr, Ref
from .ir import Function, Integer
from .loops import Program


class Arrays:
    """Where each array lies. A size that a parameter sets is read at run time, so changing it compiles nothing."""

    def __init__(self, code: Function, system: System, program: Program) -> None:
        self._code, self.system, self.dims = code, system, system.dims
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

    def stride(self, ref: Ref, index: Expr) -> Integer:
        """How far apart the elements are, along an index."""
        stride: Integer = 0
        for dim, subscript in zip(self.place(self.buffer(ref), ref.name)[1], ref.subs, strict=True):
            stride = self._code.add(self._code.multiply(stride, self.sizes[dim]), int(subscript == index))
        return stride

    def place(self, buffer: str, name: str) -> tuple[Integer, tuple[str, ...]]:
        return self._places[buffer][name]
