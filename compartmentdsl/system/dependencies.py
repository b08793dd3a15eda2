"""The order in which definitions are worked out, and what must be done again when a parameter changes."""

from __future__ import annotations

import graphlib
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from ..diagnostics import ModelError, Span, error
from .bounds import (
    computed_subscripts,
)
from .description import (
    START,
    Definition,
    System,
    is_internal,
)
from .evaluate import literal
from .expressions import Axis, Const, Expr, Index, Reduce, refs


def in_order(needs: Mapping[str, Iterable[str]], definitions: Mapping[str, Definition]) -> list[str]:
    """Names, each after all that it needs. A circle is an error."""
    try:
        return [name for name in graphlib.TopologicalSorter(needs).static_order() if name in needs]
    except graphlib.CycleError as fault:
        circle = [name for name in reversed(fault.args[1][1:]) if " " not in name] or fault.args[1][1:]
        raise circular(circle, definitions[circle[0]].span) from None


def circular(circle: Sequence[str], span: Span | None) -> ModelError:
    chain = ", which needs ".join(f"`{name}`" for name in [*circle[1:], circle[0]])
    hint = "give one of them a value of its own"
    return error("E203", f"a circular definition: `{circle[0]}` needs {chain}", span, hint)


class Dependencies:
    """What must be done again when a parameter changes, for one set of formulas."""

    def __init__(self, system: System, formulas: Mapping[str, Definition]) -> None:
        self._system, self._formulas = system, formulas
        self.needs = {name: self._needs([d.value, *d.indices]) for name, d in formulas.items()}
        self.order = in_order(self.needs, formulas)
        self.bounded = {name: self._needs(d.bounds) | {name} for name, d in formulas.items() if d.bounds}
        flow_names = {flow.name for flow in system.flows}
        lets = [d for d in system.lets.values() if not is_internal(d.name) and d.name not in flow_names]
        self.subscripts = computed_subscripts(system, [*formulas.values(), *system.compartments.values(), *lets], True)
        self.sizes = self._needs([part for dim in system.dims.values() for part in (dim.size, dim.low)])
        shaping = [part for subscript in self.subscripts for part in (subscript.position, subscript.condition)]
        self.structure = self.sizes | self._needs(shaping + [f.where for f in system.flows if f.kind == "rest"])
        self.initial = self.sizes | self._needs([START, *(d.value for d in system.compartments.values())])
        self._affected: dict[frozenset[str], list[str]] = {}

    @cached_property
    def leaves(self) -> dict[str, tuple[float, float]]:
        """The single numbers that only the dynamics read, each with its range."""
        ranges = [needs - {name} for name, needs in self.bounded.items()]
        read = self.structure.union(self.initial, *self.needs.values(), *ranges)
        found = {}
        for name, formula in self._formulas.items():
            low, high = map(literal, formula.bounds or (Const(-math.inf), Const(math.inf)))
            is_plain = not (formula.indices or self.needs[name] or name in read or is_internal(name))
            if is_plain and low is not None and high is not None and not self._system.movements:
                found[name] = max(low, -sys.float_info.max), min(high, sys.float_info.max)
        return found

    def _needs(self, exprs: Sequence[Expr]) -> frozenset[str]:
        """The parameters that these read, and those that fix the dimensions that they range over."""
        system = self._system
        names = system.reads(*exprs)
        nodes = system.nodes(*exprs)
        dims = {n.index.dim if isinstance(n, Reduce) else n.dim for n in nodes if isinstance(n, Index | Axis | Reduce)}
        dims.update(dim for name in names if name in system.lets for dim in system.lets[name].dims)
        extents = refs(*(part for dim in dims for part in (system.dims[dim].size, system.dims[dim].low)))
        return frozenset(name for name in names if name in system.params) | {ref.name for ref in extents}

    def affected(self, changed: frozenset[str]) -> list[str]:
        if changed not in self._affected:
            found: dict[str, None] = {}
            for name in self.order:
                if name in changed or not self.needs[name].isdisjoint(found):
                    found[name] = None
            self._affected[changed] = list(found)
        return self._affected[changed]
