"""One model's next-generation analysis, compiled once for all values of its parameters."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...diagnostics import ModelError, error, listing
from ...system.description import STEP, Named
from ...system.values import Values
from ...tables.arrays import Floats
from ..flat import reads_time
from ..flows.roles import recurring
from ..flows.structure import Structure, structure
from ..lags import distinct_lags, without_history
from ..matrices import perron
from ..matrices.factoring import Solver
from ..matrices.pencil import Pencil, Unsuited
from ..matrices.splitting import Splitting
from .conditions import check, never_left, refuse_overdrawing, refuse_sinks
from .linearised import Linearised
from .profiles import self_consistent
from .reference import InfectionFree, Reference
from .seasons import Seasons

Radii = list[tuple[float, Any]]  # of each block, with the positions of its states
Vectors = tuple[Any, Floats, Floats]  # the states that new infections enter, and the right and left eigenvectors there


class Found(NamedTuple):
    reference: Reference
    blocks: Radii
    splitting: Splitting | None  # a periodic model has none, and nor has one that is too large
    vectors: Vectors | None = None  # of the large one

    @property
    def R0(self) -> float:
        return max((radius for radius, _ in self.blocks), default=0.0)


def generations(
    values: Values, memo: dict[Any, Any], infected: Named | None = None, new: Named | None = None
) -> Generations:
    settled = ("generations", infected, new)  # the structure of an epidemic in flows does not depend on the numbers
    if (key := memo.get(settled)) is None:
        found = structure(values, infected, new)
        found.refuse_unread()
        flows = found.values.system.flows
        key = ("generations", found.members, found.is_chosen, found.new, flows, str(found.obstacle))
        if key not in memo:
            memo[key] = Generations(found)
        if found.is_epidemic and not values.system.equations:
            memo[settled] = key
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
        self._pencil: Pencil | None = None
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

    def find(self, values: Values, with_vectors: bool = False) -> Found:
        structure = self.structure
        if structure.obstacle:
            raise ModelError(structure.obstacle)
        if not structure.new:
            hint = "a birth is a flow with no source that reads the population, as in `-> N flux b * N`"
            hint += "; an infection goes from one compartment to another, not between classes of one"
            if structure.plain.pulses and not self.is_periodic:
                hint = "pulses count only if they come with `every`, in a model that has a `period`"
            raise error("E604", "nothing in this model reproduces or is passed on, so there is no R0", None, hint)
        if structure.is_chosen and structure.is_epidemic:
            refuse_sinks(structure)
        if self.is_periodic:
            return Found(*self.seasons.thresholds(values), None)
        reference = self.free.at(values)
        self.free.refuse_imports(values, values.start, reference.state)
        if large := self._unassembled(values, values.start, reference.state, 1e-9, with_vectors):
            return Found(reference, large[0], None, large[1])
        return Found(reference, *self.blocks(values, values.start, reference.state))

    def radius_at(self, values: Values, t: float, state: Floats) -> float:
        """R(t): the same matrix at any state."""
        radii = (self._unassembled(values, t, state, 1e-6) or self.blocks(values, t, state))[0]
        return max((radius for radius, _ in radii), default=0.0)

    def _unassembled(
        self, values: Values, t: float, state: Floats, tolerance: float, with_vectors: bool = False
    ) -> tuple[Radii, Vectors | None] | None:
        try:
            if not (pencil := self.linearised.unassembled(values, t, state)):
                return None
            blocks = pencil.radii(tolerance, self._pencil)
            self._pencil, positions = pencil, values.states.positions(self.structure.members)
            radii = [(radius, positions[states]) for radius, states in blocks]
            if not radii or not with_vectors:
                return radii, None
            return radii, (positions[pencil.entries], *pencil.vectors(max(radius for radius, _ in radii)))
        except Unsuited:
            return None

    def blocks(self, values: Values, t: float, state: Floats) -> tuple[Radii, Splitting]:
        if not self.linearised.has_profile:
            return self._blocks(values, t, state, None)

        def attempt(profile: Floats | None) -> tuple[tuple[Radii, Splitting], float, Floats]:
            radii, splitting = self._blocks(values, t, state, profile)
            arriving, spent = np.zeros(len(splitting.positions)), np.zeros(len(state))
            for (radius, _), block in zip(radii, splitting.blocks(), strict=True):
                part = splitting.part(block)
                arriving[block[part.entries]] = (
                    perron.eigenvectors(part, radius)[0][part.entries] if len(part.entries) > 1 else 1
                )
            if radii:
                spent[splitting.positions[splitting.is_state]] = Solver(splitting.V)(arriving)[splitting.is_state]
            return (radii, splitting), sum(radius for radius, _ in radii), spent

        return self_consistent(attempt)

    def _blocks(self, values: Values, t: float, state: Floats, profile: Floats | None) -> tuple[Radii, Splitting]:
        whole = self._splitting(values, t, state, profile)
        refuse_overdrawing(self.structure, values, whole)
        splitting = whole.between_generations()
        check(self.structure, values, splitting)
        blocks = splitting.blocks()
        positions = [splitting.positions[block][splitting.is_state[block]] for block in blocks]
        return list(zip(perron.radii(splitting, blocks).tolist(), positions, strict=True)), splitting

    def _splitting(self, values: Values, t: float, state: Floats, profile: Floats | None) -> Splitting:
        splitting = self.linearised.at(values, t, state, profile=profile)
        if not values.system.lags or not (stuck := never_left(splitting)).any():
            return splitting
        # With `I -> R flux delay(infection, tau)` and no death, the row of I is zero in both F and V. For a growth
        # rate s it reads s I = (F(s) - V(s)) x, which has a limit once it is divided by s.
        small = 1e-5 / distinct_lags(values).max(initial=1e-300)
        up, down = (self.linearised.at(values, t, state, growth=s, profile=profile) for s in (small, -small))
        step = values.params[STEP.name] if values.system.discrete else 1.0
        F, V = ((a - b) / (2 * small * step) for a, b in zip(up[:2], down[:2], strict=True))
        sizes = [(abs(new) + abs(other)).sum(axis=1) for new, other in (splitting[:2], (F, V))]
        waits = stuck & (sizes[0] < 1e-7 * small * sizes[1])
        kept, replaced = (sparse.diags_array(rows.astype(float)) for rows in (~waits, waits))
        F, V = kept @ splitting.F + replaced @ F, kept @ splitting.V + replaced @ V + replaced
        return splitting._replace(F=F.tocsr(), V=V.tocsr())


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
