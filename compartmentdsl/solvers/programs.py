"""The native code of one system. Each piece is compiled when first needed, and serves every set of parameters."""

from __future__ import annotations

import ctypes
import importlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, NamedTuple

from ..compiler.jacobian import Jacobian
from ..compiler.kernel import Kernel
from ..compiler.machine import translated
from ..system.description import Definition, System
from ..system.dynamics import multiplying, right_hand_side
from ..system.events import consequences
from ..system.expressions import Op, ordered
from ..system.switches import unsettled
from ..system.thresholds import Ramp, Triggers, branch_of, gap_of, has_kinks, jumps, softened, triggers


class Consequence(NamedTuple):
    system: System
    outputs: list[Definition]
    kernel: Kernel


class Programs:
    def __init__(self, system: System) -> None:
        self.system = system
        self._observers: dict[tuple[str, ...], Kernel | None] = {}
        self._consequences: dict[int, Consequence] = {}
        self._triggers: dict[bool, tuple[Triggers, Kernel] | None] = {}
        self._softened: dict[tuple[Ramp, ...], Programs] = {}
        self._relinked = {tuple(system.linked.items()): self}
        self.memo: dict[Any, Any] = {}  # what else is worth keeping from run to run

    def __reduce__(self) -> tuple[Any, ...]:
        return Programs, (self.system,)

    def for_links_of(self, system: System) -> Programs:
        """For the same system, in which other tables may be held as their links."""
        key = tuple(system.linked.items())
        if key not in self._relinked:
            self._relinked[key] = Programs(system)
            self._relinked[key]._relinked = self._relinked
        return self._relinked[key]

    @cached_property
    def formulas(self) -> list[Definition]:
        return right_hand_side(self.system, self.system.states)

    @cached_property
    def rhs(self) -> Kernel:
        return Kernel(self.system, self.formulas)

    @cached_property
    def jacobian(self) -> Jacobian:
        return Jacobian(self.system, self.formulas, list(self.system.states))

    @cached_property
    def multiplying(self) -> frozenset[str]:
        return multiplying(self.system)

    def observer(self, names: tuple[str, ...]) -> Kernel | None:
        """What fills a row of results; None if a row is the first of the states, as they lie."""
        if names not in self._observers:
            system = self.system
            shown = [system.shown(name) for name in names]
            arrays = [replace(system.definition(name), value=system.ref(name)) for name in shown]
            is_direct = shown == list(system.compartments)[: len(names)] and not system.counters
            self._observers[names] = None if is_direct else Kernel(system, arrays)
        return self._observers[names]

    def triggers(self, with_branches: bool) -> tuple[Triggers, Kernel] | None:
        """What is followed through each step, if anything is."""
        if with_branches not in self._triggers:
            found = triggers(self.system, [formula.value for formula in self.formulas if with_branches])
            outputs = [array for arrays in found[1:] for array in arrays]
            self._triggers[with_branches] = (found, Kernel(found.system, outputs)) if outputs else None
        return self._triggers[with_branches]

    @cached_property
    def jumps(self) -> tuple[list[Op], Kernel] | None:
        """The switches on the state at which the right-hand side jumps, and a kernel of their branches, then gaps."""
        found = jumps(self.system, [formula.value for formula in self.formulas])
        arrays = [Definition("switch", ordered(s.free), part(s)) for part in (branch_of, gap_of) for s in found]
        return (found, Kernel(self.system, arrays)) if found else None

    @cached_property
    def has_kinks(self) -> bool:
        return has_kinks(self.system, [formula.value for formula in self.formulas])

    def softened(self, ramps: tuple[Ramp, ...]) -> Programs:
        if ramps not in self._softened:
            self._softened[ramps] = Programs(softened(self.system, ramps))
        return self._softened[ramps]

    @cached_property
    def switches(self) -> Kernel | None:
        if self.system.discrete:
            return None
        whens = [schedule.when for event in self.system.events for schedule in event.schedules if schedule.when]
        found = unsettled(self.system, [*(formula.value for formula in self.formulas), *whens])
        return Kernel(found[0], [found[1]]) if found else None

    def consequence(self, event: int) -> Consequence:
        if event not in self._consequences:
            system, outputs = consequences(self.system, self.system.events[event])
            self._consequences[event] = Consequence(system, outputs, Kernel(system, outputs))
        return self._consequences[event]


_EXPORTED: dict[str, Sequence[str]] = {
    "advance": ("begin", "advance"),
    "team": ("serve",),
    "tsit5": ("step", "dense", "sample"),
    "stabilised": ("step", "dense"),
    "radau": ("step", "dense"),
    "elimination": ("linear",),
    "factors": ("linear", "fill"),
    "fixed": ("iterate", "euler", "rk4", "implicit_euler", "crank_nicolson", "handed", "level", "straight", "hermite"),
    "cohorts": ("absorb", "carry", "thin", "project"),
    "sweeps": ("box", "thomas"),
    "crossings": ("note", "test", "locate", "find_jump"),
}
_C_TYPES: dict[str, Any] = {"float": ctypes.c_double, "int": ctypes.c_int64, "None": None}


class Routines:
    """One module of native/, as machine code."""

    def __init__(self, name: str) -> None:
        self.source: Any = importlib.import_module(f"{__package__}.native.{name}")
        functions = [getattr(self.source, function) for function in _EXPORTED[name]]
        self._code = translated(*functions)
        self.address = {function.__name__: self._code.address(function.__name__) for function in functions}
        self.call: dict[str, Any] = {}
        for function in functions:
            *arguments, result = (_C_TYPES.get(kind, ctypes.c_void_p) for kind in function.__annotations__.values())
            self.call[function.__name__] = ctypes.CFUNCTYPE(result, *arguments)(self.address[function.__name__])


@cache
def routines(name: str) -> Routines:
    return Routines(name)
