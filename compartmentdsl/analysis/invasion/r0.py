"""R0 and what is reported with it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...diagnostics import ModelError, error, listing, suggest
from ...system.values import Values
from ...tables.arrays import Floats
from ..classes import Classes
from ..dials import Dial, crossing, elasticities
from ..flows.structure import Structure
from ..matrices import perron
from ..matrices.splitting import reached
from ..results import Block, Reproduction
from .conditions import multiplying
from .generations import Found, Generations, Vectors

_SHOWN = 8  # rows of a next-generation matrix


class Working(NamedTuple):
    structure: Structure
    entry_states: list[str]
    matrix: Floats | None  # the next-generation matrix over those, if it is small
    critical: str | None
    types: Sequence[str]


def reproduction(
    analysis: Generations,
    values: Values,
    formula: bool,
    sensitivity: bool,
    critical: Dial | None,
    types: Sequence[str] | None,
) -> Reproduction:
    structure, found, classes = analysis.structure, analysis.find(values, with_vectors=True), Classes(values)
    notes = [*analysis.assumptions(values), *found.reference.notes, *_remarks(analysis, values, found)]
    at_start = _at_start(analysis, values, notes)
    infected = infects = matrix = None
    entry_states: list[str] = []
    if vectors := found.vectors or _eigenvectors(found):
        positions, right, left = vectors
        infected, infects = classes.shares(positions, right), classes.worth(positions, left)
        if found.splitting and len(infected) == len(positions) <= _SHOWN:
            heads = classes.heads[positions]
            entry_states, matrix = list(infected), perron.next_generation(found.splitting) * heads[:, None] / heads
    everyone = values.states.positions(values.system.compartments)
    asked = {
        "formula": formula,
        "latex": formula,
        "elasticity": sensitivity,
        "critical": critical,
        "type_reproduction": types,
    }
    result = Reproduction(
        R0=found.R0,
        R_start=at_start,
        kind="periodic" if analysis.is_periodic else "epidemic" if structure.is_epidemic else "demographic",
        infected=list(structure.members),
        new_infections=list(dict.fromkeys(flow.label for flow in sorted(structure.new, key=lambda f: f.span.start))),
        infection_free_state=classes.totals(everyone, found.reference.state[everyone]),
        blocks=[Block(radius, classes.at(positions)) for radius, positions in found.blocks],
        who_is_infected=infected,
        who_infects=infects,
        notes=notes,
        _working=Working(structure, entry_states, matrix, critical.name if critical else None, types or ()),
        _unasked=tuple(key for key, wanted in asked.items() if not wanted),
    )
    extras: dict[str, Any] = {}
    if formula:
        from .formula import closed_form

        extras["formula"], extras["latex"] = closed_form(analysis, values, found, notes)
    if sensitivity:
        extras["elasticity"] = _elasticities(analysis, values, found, notes)
    if critical:
        extras["critical"] = crossing(critical, lambda changed: analysis.find(changed).R0 - 1)
        if extras["critical"] is None:
            low, high = critical.bounds
            notes.append(f"No value of `{critical.name}` from {low:g} to {high:g} was found at which R0 is 1.")
    if types:
        extras["type_reproduction"] = _type_reproduction(analysis, values, found, classes, types, notes)
    return replace(result, **extras)


def _at_start(analysis: Generations, values: Values, notes: list[str]) -> float | None:
    """R_start. Where new cases come in pulses, no single instant tells."""
    try:
        radius = analysis.radius_at(values, values.start, values.initial)
    except ModelError as fault:
        notes.append(f"There is no R_start: {fault.diagnostics[0].message.removesuffix(', so there is no R0')}.")
        return None
    structure = analysis.structure
    return None if analysis.is_periodic and any(flow in structure.new for flow in structure.plain.pulses) else radius


def _eigenvectors(found: Found) -> Vectors | None:
    if not found.splitting or found.R0 == 0:
        return None
    entries = found.splitting.entries
    right, left = perron.eigenvectors(found.splitting, found.R0)
    return found.splitting.positions[entries], right[entries], left[entries]


def _remarks(analysis: Generations, values: Values, found: Found) -> list[str]:
    structure, notes = analysis.structure, []
    if structure.is_epidemic and not found.reference.is_start and _keeps_immunity(analysis, values, found):
        notes.append("Those who start out uninfected but not susceptible stay so: this is R0 in that population.")
    if structure.plain.equations:
        notes.append("The equations were read as flows; `pop diagram` shows how.")
    start = values.states.unpack(values.initial)
    doubtful = [name for name in structure.infected if name in structure.doubtful and not analysis.free.routes[name]]
    if emptied := [name for name in doubtful if start[name].any()]:
        notes.append(
            f"{listing(emptied)} is taken for a reservoir, and what it holds at the start is not counted back among "
            "the hosts. If it holds hosts, write the way into it as a flow."
        )
    if structure.plain.lags:
        notes.append("A delayed term counts with its survival factor, and the lag itself drops out.")
    if analysis.is_periodic:
        notes.append("R0 is the factor by which new infections must be divided for a small seed just to persist.")
        notes.append("The infection-free state is that at the start of a period, before any pulse.")
    if empty := analysis.linearised.empty_classes(values, values.start, found.reference.state):
        where = f" ({listing(empty)})" if any(empty) else ""
        notes.append(f"A class is empty{where}: a quotient that is 0/0 there has the derivative 0.")
    if found.R0 == 0:
        notes.append("Near zero, no new case or birth leads to another of its own kind.")
    elif sum(radius > found.R0 * (1 - 1e-9) for radius, _ in found.blocks) > 1 and not analysis.is_periodic:
        notes.append("Several blocks share the largest R0, so who is infected depends on where it starts.")
    return notes


def _keeps_immunity(analysis: Generations, values: Values, found: Found) -> bool:
    """Whether a compartment that the infected recover into is not empty, only because it did not start empty."""
    structure, free = analysis.structure, analysis.free
    hosts = {origin for routes in free.routes.values() for origin in routes}
    start, end = (values.states.unpack(state) for state in (values.initial, found.reference.state))
    others = [name for name in free.formulas if name in values.system.compartments and name not in hosts]
    recovered = [name for name in others if structure.vanishes.reads(free.formulas[name]) & set(structure.members)]
    return any(start[name].any() and np.allclose(start[name], end[name], rtol=1e-9, atol=0) for name in recovered)


def _elasticities(
    analysis: Generations, values: Values, found: Found, notes: list[str]
) -> dict[str, float | None] | None:
    if found.R0 == 0:
        notes.append("R0 is 0, so it has no elasticities.")
        return None

    def measure(changed: Values) -> float:
        radius = analysis.find(changed).R0
        return math.log(radius) if radius > 0 else math.nan

    slopes, remarks = elasticities(values, measure, analysis.is_periodic)
    notes += remarks
    return slopes


def _type_reproduction(
    analysis: Generations, values: Values, found: Found, classes: Classes, types: Sequence[str], notes: list[str]
) -> float | None:
    """Roberts and Heesterbeek (2003): infections of the other types count as steps on the way to the next of these."""
    members = values.states.positions(analysis.structure.members)
    for name in types:
        if not np.isin(classes.named(name), members).any():
            hint = suggest(name, classes.at(members)) or f"they are {listing(analysis.structure.members)}"
            raise error("E607", f"`{name}` is not an infected compartment, or a class of one", None, hint)
    if analysis.is_periodic:
        notes.append("There is no type-reproduction number for a periodic model.")
        return None
    splitting = found.splitting or analysis.blocks(values, values.start, found.reference.state)[1]
    chosen = np.isin(splitting.positions, np.concatenate([classes.named(name) for name in types]))
    counted = np.isin(np.arange(len(chosen)), splitting.entries)
    if not (counted & chosen).any():
        chosen = reached(splitting.V.T, np.flatnonzero(chosen))
        if sources := classes.at(splitting.positions[counted & chosen]):
            notes.append(
                f"No new infection enters {listing(types)}, so the type is {listing(sources)}, which leads there."
            )
    own = sparse.diags_array(chosen.astype(float)) @ splitting.F
    others = splitting._replace(F=own.tocsr(), V=(splitting.V - splitting.F + own).tocsr())
    if len(chosen) and multiplying(others).any():
        notes.append(f"The infection persists without {listing(types)}, so its type-reproduction number is not finite.")
        return None
    return float(perron.radii(others, others.blocks()).max(initial=0.0))
