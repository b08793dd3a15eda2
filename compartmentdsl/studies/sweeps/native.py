"""The native loop over sets of parameters. It is written in the subset of compiler/subset.py."""

from __future__ import annotations

import ctypes
from typing import Any

from ...compiler.records import plain, typed
from ...compiler.subset import DOUBLES, offset

_INTEGERS = ctypes.POINTER(ctypes.c_int64)
Prepare = ctypes.CFUNCTYPE(None, ctypes.c_double, *[DOUBLES] * 5)
Advance = ctypes.CFUNCTYPE(ctypes.c_int64, _INTEGERS)

_FIELDS: dict[Any, str] = {
    ctypes.c_int64: (
        "words size "  # of the record and of its memory
        "parameter_count state_count "  # of those that differ from set to set
        "block reached"  # how many numbers a run writes, and its status when it has
    ),
    _INTEGERS: "record fresh_record negative places is_done",
    DOUBLES: "memory fresh_memory p rhs_work observe_work rows inputs results",
    Prepare: "prepare_rhs prepare_observer",
    Advance: "advance",
}


class Loop(ctypes.Structure):
    _fields_ = typed(_FIELDS)


class Handle(ctypes.Structure):
    _fields_ = plain(_FIELDS)


def each_set(loop: Loop, count: int) -> None:
    """A row of `inputs` holds parameters, then states, for those `places`. Each run starts from a fresh record."""
    width = loop.parameter_count + loop.state_count
    for k in range(count):
        for i in range(loop.words):
            loop.record[i] = loop.fresh_record[i]
        for i in range(loop.size):
            loop.memory[i] = loop.fresh_memory[i]
        given = offset(loop.inputs, k * width)
        for i in range(loop.parameter_count):
            loop.p[loop.places[i]] = given[i]
        for i in range(loop.parameter_count, width):
            loop.memory[loop.places[i]] = given[i]
        loop.prepare_rhs(0.0, loop.memory, loop.p, loop.rhs_work, loop.rows, loop.rows)
        loop.prepare_observer(0.0, loop.memory, loop.p, loop.observe_work, loop.rows, loop.rows)
        status = loop.advance(loop.record)
        loop.is_done[k] = status == loop.reached and loop.negative[0] < 0
        out = offset(loop.results, k * loop.block)
        for i in range(loop.block):
            out[i] = loop.rows[i]
