"""The infected compartments near zero: F, the new infections, and T, all else that happens to them."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...compiler.chain import Chain, chain
from ...compiler.jacobian import Jacobian
from ...compiler.web import is_heavy, web
from ...diagnostics import error
from ...system.algebra import operands, total
from ...system.description import Definition, End, Flow
from ...system.dynamics import effect
from ...system.expressions import Expr, Op, ordered, transform
from ...system.fluxes import stayers
from ...system.functions import KINKS
from ...system.values import Values
from ...tables.arrays import Floats
from .. import lags
from ..flows.structure import Structure
from ..matrices.pencil import Pencil
from ..matrices.splitting import Splitting
from .held import Holder
from .profiles import profile_of

_SPARE = 5_000_000  # entries that multiplying out a sum may add
_PROBES = (1e-60, 1e-90)


class Linearised:
    """It holds no numbers, so it serves every set of parameters."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.members = structure, structure.members
        written = structure.values.system
        self._holder = Holder(written, set(self.members), structure.vanishes)
        parts = [{name: total(terms) for name, terms in part.items()} for part in self._terms()]
        lets = {**written.lets, **self._holder.lets}
        lets = {name: replace(let, value=transform(let.value, lags.weighted)) for name, let in lets.items()}
        self.has_profile = bool(self._holder.profiled)
        self._profiles = {
            profile_of(n): replace(written.states[n], name=profile_of(n)) for n in self.members if self.has_profile
        }
        self.system = written.derived(lets=lets, inputs=lags.INPUTS | self._profiles)
        self.outputs = [
            Definition(name, written.states[name].indices, transform(part[name], lags.weighted))
            for part in parts
            for name in self.members
        ]
        self._jacobian = Jacobian(self.system, self.outputs, self.members)
        self.reads = self.system.states_read(*(output.value for output in self.outputs))
        self.counted = self.system.states_read(*self._quotients)

    def _terms(self) -> tuple[dict[str, list[Expr]], dict[str, list[Expr]]]:
        structure, system = self.structure, self.structure.values.system
        new: dict[str, list[Expr]] = {name: [] for name in self.members}
        other = {name: [self._holder.held(system.ref(stayers(name)))] if system.discrete else [] for name in new}
        for at, flow in enumerate(system.flows):
            is_echo = flow in structure.echoes
            losses, gains = flow.net
            held = replace(
                flow, flux=self._holder.held(flow.flux, structure.echoes.get(flow) or {end.ref.name for end in losses})
            )
            moves = [
                (losses, -1, new if is_echo else other),
                (gains, 1, new if is_echo or flow in structure.new else other),
            ]
            if system.discrete and at < len(structure.plain.flows):  # whoever leaves is gone from those who stay
                left = losses if flow.kind == "flux" else flow.sources
                moves = moves[1:] if left == losses and not is_echo else [*moves, (left, 1, other)]
            for ends, sign, part in moves:
                for ref, coefficient in ends:
                    if ref.name in part:
                        part[ref.name].append(effect(system, held, End(ref, self._holder.constant(coefficient)), sign))
        return new, other

    def inputs(
        self, values: Values, state: Floats, growth: float = 0.0, longest: float = np.inf, profile: Floats | None = None
    ) -> Floats:
        """`growth` and `longest` are those of lags.py. `profile` is over all the states, and is that of profiles.py."""
        shaped = values.states.positions(self.members if self.has_profile else ())
        return np.concatenate([state, [growth, longest], (0 * state if profile is None else profile)[shaped]])

    def at(self, values: Values, t: float, state: Floats, spare: float = _SPARE, **inputs: Any) -> Splitting:
        """F and V = -T; in discrete time V = I - T."""
        twin, given = values.for_system(self.system), self.inputs(values, state, **inputs)
        positions = twin.states.positions(self.members)
        is_delicate = self._is_delicate(twin, t, given)
        found = self._chain(twin, t, given, np.inf if is_delicate else spare)
        if (is_delicate and not state[positions].any()) or not np.isfinite(found.matrix.data).all():
            found = self._limit(twin, t, given, positions)
        matrix, inner = found
        count = len(positions)
        ones = np.concatenate([np.ones(inner), np.full(count, float(self.system.discrete))])
        F = sparse.vstack([sparse.csr_array((inner, inner + count)), matrix[inner : inner + count]], format="csr")
        V = sparse.diags_array(ones) - sparse.vstack([matrix[:inner], matrix[inner + count :]], format="csr")
        return Splitting(F, sparse.csr_array(V), np.concatenate([np.full(inner, -1), positions]))

    def unassembled(self, values: Values, t: float, state: Floats) -> Pencil | None:
        """F and V as products alone, if they are large, and have plain derivatives."""
        twin = values.for_system(self.system)
        if not is_heavy(self._jacobian, twin) or self.has_profile or self.system.lags:
            return None
        given = self.inputs(values, state)
        if self._is_delicate(twin, t, given) and not state[twin.states.positions(self.members)].any():
            return None
        found = web(self._jacobian, twin, t, given)
        return Pencil(found, self.system.discrete) if found else None

    def _is_delicate(self, values: Values, t: float, state: Floats) -> bool:
        return self._has_kinks or bool(self._quotients and self._is_ratio_of_nothings(values, t, state))

    def _chain(self, values: Values, t: float, state: Floats, spare: float = np.inf) -> Chain:
        with np.errstate(all="ignore"):
            return chain(*self._jacobian.at(values, t, state), spare)

    def _limit(self, values: Values, t: float, state: Floats, positions: Any) -> Chain:
        """Where a formula has no derivative at zero itself, its limit from two directions, if they agree."""
        count = len(positions)

        def near(seeded: Any, at: int) -> Any:
            probe = state.copy()
            probe[positions] += _PROBES[at] * seeded * np.random.default_rng(at).uniform(0.2, 5, count)
            return self._chain(values, t, probe).matrix

        entries = near(True, 0).tocoo()
        entered = (entries.row % count)[entries.row != entries.col + count]
        seeded = np.isin(np.arange(count), entered) | (values.initial[positions] > 0)  # an empty class stays empty
        found = [near(seeded, 0), near(seeded, 1)]
        entries = sparse.coo_array(abs(found[0]) + abs(found[1]))
        coarse, fine = (np.asarray(each[entries.row, entries.col]).ravel() for each in found)
        with np.errstate(all="ignore"):
            agree, fade = np.abs(coarse - fine) <= 1e-10 * np.abs(fine), np.abs(fine) <= 1e-3 * np.abs(coarse)
        if not (agree | fade).all():
            at = int(np.argmin(agree | fade))
            row, column = (values.state_name(positions[n]) for n in (entries.row[at] % count, entries.col[at]))
            raise no_derivative(self.structure, row, column)
        kept = sparse.csr_array((fine[agree], (entries.row[agree], entries.col[agree])), shape=entries.shape)
        return Chain(kept, 0)

    @cached_property
    def _nodes(self) -> list[Expr]:
        return list(self.system.nodes(*(output.value for output in self.outputs)))

    def _reads_members(self, expr: Expr) -> bool:
        return not self.system.states_read(expr).isdisjoint(self.members)

    @cached_property
    def _has_kinks(self) -> bool:
        return any(
            isinstance(node, Op)
            and node.name in KINKS
            and self._reads_members(node.args[0] if node.name == "if" else node)
            for node in self._nodes
        )

    @cached_property
    def _quotients(self) -> list[Expr]:
        divisors = [parts[1] for node in self._nodes if (parts := operands(node, "/"))]
        divisors = [d for d in dict.fromkeys(divisors) if self.system.states_read(d).isdisjoint(self._profiles)]
        return [(*operands(divisor, "hold"), divisor)[0] for divisor in divisors]

    def _is_ratio_of_nothings(self, values: Values, t: float, state: Floats) -> bool:
        """Such as the share of males that are fertile, where there are none at all. An empty class is not one."""
        structure, numbers = self.structure, values.at(t, state)
        return any(
            not numbers.over(divisor, ordered(divisor.free)).all()
            for divisor in self._quotients
            if self._reads_members(divisor) and (not structure.is_epidemic or self._is_all_infected(divisor))
        )

    def _is_all_infected(self, expr: Expr) -> bool:
        return self.system.states_read(expr) <= {*self.members, *lags.INPUTS}

    def empty_classes(self, values: Values, t: float, state: Floats) -> list[str]:
        """The divisors that are zero somewhere, as far as they have names."""
        numbers = values.for_system(self.system).at(t, self.inputs(values, state))
        found = []
        for divisor in self._quotients if self.structure.is_epidemic else ():
            indices = ordered(divisor.free)
            if not self._is_all_infected(divisor) or not self._reads_members(divisor):
                zeros = np.argwhere(np.atleast_1d(numbers.over(divisor, indices)) == 0)
                if len(zeros):
                    labels = [numbers.labels(index.dim)[at] for index, at in zip(indices, zeros[0], strict=False)]
                    found.append(", ".join(labels))
        return list(dict.fromkeys(found))


def no_derivative(structure: Structure, row: str, column: str) -> Exception:
    flow = flow_between(structure, row, column)
    message = f"near zero, what `{column}` does to `{row}` is out of proportion to it, so there is no linearisation"
    hint = "a power below 1, or a share among infected or rare classes, does this; measure the growth from a run"
    if not structure.is_epidemic and len(structure.members) > 1:
        hint = (
            "to ask whether one kind can invade the others, name it with `infected`; else measure the growth from a run"
        )
    return error("E605", message, flow.span if flow else None, hint)


def flow_between(structure: Structure, row: str, column: str, flows: tuple[Flow, ...] = ()) -> Flow | None:
    """A flow that changes one state and reads another, for the place of a message."""
    changed, read = row.partition("[")[0], column.partition("[")[0]
    for flow in flows or (*structure.new, *structure.values.system.flows):
        if any(end.ref.name == changed for ends in flow.net for end in ends) and read in structure.vanishes.reads(
            flow.flux
        ):
            return flow
    return None
