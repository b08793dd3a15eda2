"""One model's next-generation analysis, compiled once for all values of its parameters."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..diagnostics import ModelError, error, listing
from ..system.description import STEP, Named
from ..system.values import Values
from ..tables.arrays import Floats
from . import perron
from .classes import Classes
from .factoring import Solver
from .flat import reads_time
from .lags import distinct_lags, without_history
from .linearised import Linearised, flow_between
from .reference import InfectionFree, Reference
from .seasons import Seasons
from .splitting import Splitting, components
from .structure import Structure, recurring, structure

_ROUNDING = 1e-12


class Found(NamedTuple):
    reference: Reference
    blocks: list[tuple[float, Any]]  # the radius of each, and the positions of its states
    splitting: Splitting | None  # a periodic model has none

    @property
    def R0(self) -> float:
        return max((radius for radius, _ in self.blocks), default=0.0)


def generations(
    values: Values, memo: dict[Any, Any], infected: Named | None = None, new: Named | None = None
) -> Generations:
    found = structure(values, infected, new)
    if found.values.system.equations and found.obstacle:
        raise ModelError(found.obstacle)
    key = ("generations", found.members, found.is_chosen, found.new, found.values.system.flows, str(found.obstacle))
    if key not in memo:
        memo[key] = Generations(found)
    known: Generations = memo[key]
    return known


class Generations:
    def __init__(self, structure: Structure) -> None:
        self.structure, plain = structure, structure.plain
        if not structure.members:
            hint = "every compartment is fed from outside; name the infected ones with `infected`, if there are any"
            raise error(
                "E604", "no compartment stays empty once it is, so nothing can grow from a small start", None, hint
            )
        self.linearised = Linearised(structure)
        events = recurring(plain)
        self.is_periodic = bool(plain.period and (events or reads_time(plain)))
        read = self.linearised.reads | plain.states_read(*(formula for event in events for formula in event.formulas))
        read |= {end.ref.name for event in events for flow in event.flows for end in flow.sources}
        self.free = InfectionFree(structure, read, self.linearised.counted)

    @cached_property
    def seasons(self) -> Seasons:
        return Seasons(self.structure, self.free)

    def assumptions(self, values: Values) -> list[str]:
        """Of every analysis at the infection-free state."""
        return [*self.structure.notes, *timeless(values, self.is_periodic)]

    def find(self, values: Values) -> Found:
        structure = self.structure
        if structure.obstacle:
            raise ModelError(structure.obstacle)
        if not structure.new:
            hint = "a birth is a flow with no source that reads the population, as in `-> N flux b * N`"
            if structure.plain.pulses and not self.is_periodic:
                hint = "pulses count only if they come with `every`, in a model that has a `period`"
            raise error("E604", "nothing in this model reproduces or is passed on, so there is no R0", None, hint)
        if structure.is_chosen and structure.is_epidemic:
            self._refuse_sinks()
        if self.is_periodic:
            return Found(*self.seasons.thresholds(values), None)
        reference = self.free.at(values)
        self.free.refuse_imports(values, values.start, reference.state)
        return Found(reference, *self.blocks(values, values.start, reference.state))

    def radius_at(self, values: Values, t: float, state: Floats) -> float:
        """R(t): the same matrix at any state."""
        return max((radius for radius, _ in self.blocks(values, t, state)[0]), default=0.0)

    def blocks(self, values: Values, t: float, state: Floats) -> tuple[list[tuple[float, Any]], Splitting]:
        splitting = self._splitting(values, t, state).between_generations()
        self._check(values, splitting)
        blocks = splitting.blocks()
        positions = [splitting.positions[block][splitting.is_state[block]] for block in blocks]
        return list(zip(perron.radii(splitting, blocks).tolist(), positions, strict=True)), splitting

    def _splitting(self, values: Values, t: float, state: Floats) -> Splitting:
        splitting = self.linearised.at(values, t, state)
        if not values.system.lags or not (stuck := _never_left(splitting)).any():
            return splitting
        # With `I -> R flux delay(infection, tau)` and no death, the row of I is zero in both F and V. For a growth
        # rate s it reads s I = (F(s) - V(s)) x, which has a limit once it is divided by s.
        small = 1e-5 / distinct_lags(values).max(initial=1e-300)
        up, down = (self.linearised.at(values, t, state, growth) for growth in (small, -small))
        step = values.params[STEP.name] if values.system.discrete else 1.0
        F, V = ((a - b) / (2 * small * step) for a, b in zip(up[:2], down[:2], strict=True))
        sizes = [(abs(new) + abs(other)).sum(axis=1) for new, other in (splitting[:2], (F, V))]
        waits = stuck & (sizes[0] < 1e-7 * small * sizes[1])
        kept, replaced = (sparse.diags_array(rows.astype(float)) for rows in (~waits, waits))
        F, V = kept @ splitting.F + replaced @ F, kept @ splitting.V + replaced @ V + replaced
        return splitting._replace(F=F.tocsr(), V=V.tocsr())

    def _refuse_sinks(self) -> None:
        left = {end.ref.name for flow in self.structure.values.system.flows for end in flow.net[0]}
        left |= {end.ref.name for flow in self.structure.plain.pulses for end in flow.sources}
        for name in self.structure.members:
            if name not in left:
                raise self._stuck([name])

    def _stuck(self, names: list[str]) -> ModelError:
        span = self.structure.plain.compartments[names[0].partition("[")[0]].span
        if self.structure.is_epidemic:
            return error(
                "E602", f"nobody ever leaves {listing(names)}, so there is no R0", span, "add recovery or death"
            )
        message = f"while the population is small nobody ever leaves {listing(names)}, so there is no R0"
        return error("E602", message, span, "`pop growth` gives the rate of growth")

    def _check(self, values: Values, splitting: Splitting) -> None:
        """The conditions of van den Driessche and Watmough (2002), without which the radius is no threshold."""
        if not len(splitting.positions):
            return
        for sign, matrix in ((-1, splitting.F), (1, splitting.V)):
            entries = matrix.tocoo()
            wrong = sign * entries.data > _ROUNDING * abs(matrix).max(axis=0).toarray().ravel()[entries.col]
            wrong &= (entries.row != entries.col) | (sign < 0)
            if wrong.any():
                at = int(np.argmax(wrong))
                raise self._negative(values, splitting, entries.row[at], entries.col[at], sign < 0)
        if (stuck := _never_left(splitting)).any():
            raise self._stuck(_names(values, splitting, stuck))
        if (growing := multiplying(splitting)).any():
            names = _names(values, splitting, growing)
            message = f"{listing(names)} would last for ever with no new infection or birth at all, so there is no R0"
            span = self.structure.plain.compartments[names[0].partition("[")[0]].span
            raise error("E602", message, span, "if one of the flows is reproduction, name it with `new`")

    def _negative(self, values: Values, splitting: Splitting, row: int, column: int, is_new: bool) -> ModelError:
        changed, read = (values.state_name(max(splitting.positions[node], 0)) for node in (row, column))
        flow = flow_between(
            self.structure, changed, read, self.structure.new if is_new else self.structure.values.system.flows
        )
        what = f"`{flow.label}`" if flow else "a flow"
        if is_new:
            message = (
                f"{what} into `{changed}` falls as `{read}` rises from zero (F has a negative entry), so there is no R0"
            )
        else:
            message = (
                f"{what} takes from `{changed}` in proportion to `{read}`, even when it is empty, so there is no R0"
            )
        return error("E603", message, flow.span if flow else None, "check its sign, or use `pop growth`")


def _names(values: Values, splitting: Splitting, nodes: Any) -> list[str]:
    return Classes(values).at(splitting.positions[nodes & splitting.is_state])


def _never_left(splitting: Splitting) -> Any:
    """The states that pass people round among themselves, or keep them, and lose none."""
    labels, entries = components(splitting.V), splitting.V.tocoo()
    inside = labels[entries.row] == labels[entries.col]
    count = len(labels)
    leak, size = (
        np.bincount(entries.col[inside], part[inside], count) for part in (entries.data, np.abs(entries.data))
    )
    return np.bincount(labels, np.abs(leak) > 1e-14 * size)[labels] == 0


def multiplying(splitting: Splitting) -> Any:
    """The states whose time there is not finite and positive, as it is throughout an M-matrix."""
    diagonal = splitting.V.diagonal()
    if (diagonal <= 0).any():
        return diagonal <= 0
    try:
        spent = Solver(splitting.V)(diagonal * splitting.is_state)
    except RuntimeError:  # it is singular
        return splitting.is_state
    return splitting.is_state & ~(spent > 0)


def timeless(values: Values, is_periodic: bool = False) -> list[str]:
    """The notes of an analysis that looks at one instant, or at one period."""
    system, notes = values.system, []
    if not is_periodic and reads_time(without_history(system)):
        advice = "" if system.period else "; if they repeat, add `period` to the `time` line"
        notes.append(f"Rates that depend on the time are frozen at t = {values.start:g}{advice}.")
    counted = recurring(system) if is_periodic else []
    if ignored := [event for event in system.events if event not in counted]:
        repeats = not system.period and any(s.every and not s.until for event in ignored for s in event.schedules)
        advice = "; to count those that repeat, add `period` to the `time` line" * repeats
        notes.append(f"Events are left out ({listing(dict.fromkeys(event.label for event in ignored))}){advice}.")
    return notes
