"""What F and V must be like for their spectral radius to be a threshold."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...diagnostics import ModelError, error, listing
from ...system.values import Values
from ..classes import Classes
from ..flows.structure import Structure
from ..matrices.factoring import Solver
from ..matrices.splitting import Splitting, components
from .linearised import flow_between

_ROUNDING = 1e-12


def refuse_sinks(structure: Structure) -> None:
    left = {end.ref.name for flow in structure.values.system.flows for end in flow.net[0]}
    left |= {end.ref.name for flow in structure.plain.pulses for end in flow.sources}
    for name in structure.members:
        if name not in left:
            raise stuck(structure, [name])


def stuck(structure: Structure, names: list[str]) -> ModelError:
    span = structure.plain.compartments[names[0].partition("[")[0]].span
    if structure.is_epidemic:
        return error("E602", f"nobody ever leaves {listing(names)}, so there is no R0", span, "add recovery or death")
    message = f"while the population is small nobody ever leaves {listing(names)}, so there is no R0"
    return error("E602", message, span, "`pop growth` gives the rate of growth")


def refuse_overdrawing(structure: Structure, values: Values, splitting: Splitting) -> None:
    """A flow that takes from a new case's state in proportion to an infectious one may hide the way between them."""
    entries, F = splitting.V.tocoo(), splitting.F
    wrong = (entries.data > 0) & (entries.row != entries.col) & splitting.is_state[entries.row]
    if wrong.any():
        wrong &= entries.data > _ROUNDING * abs(entries).max(axis=0).toarray().ravel()[entries.col]
        wrong &= np.isin(entries.row, splitting.entries) & np.isin(entries.col, F.nonzero()[1])
    for at in np.flatnonzero(wrong)[:1]:
        raise _negative(structure, values, splitting, entries.row[at], entries.col[at], False)


def check(structure: Structure, values: Values, splitting: Splitting) -> None:
    """F has no negative entry, and V is an M-matrix that is not singular (van den Driessche and Watmough 2002)."""
    if not len(splitting.positions):
        return
    for sign, matrix in ((-1, splitting.F), (1, splitting.V)):
        entries = matrix.tocoo()
        wrong = sign * entries.data > _ROUNDING * abs(matrix).max(axis=0).toarray().ravel()[entries.col]
        wrong &= (entries.row != entries.col) | (sign < 0)
        if wrong.any():
            at = int(np.argmax(wrong))
            raise _negative(structure, values, splitting, entries.row[at], entries.col[at], sign < 0)
    if (kept := never_left(splitting)).any():
        raise stuck(structure, _names(values, splitting, kept))
    if (growing := multiplying(splitting)).any():
        names = _names(values, splitting, growing)
        message = f"{listing(names)} would last for ever with no new infection or birth at all, so there is no R0"
        span = structure.plain.compartments[names[0].partition("[")[0]].span
        raise error("E602", message, span, "if one of the flows is reproduction, name it with `new`")


def _negative(
    structure: Structure, values: Values, splitting: Splitting, row: int, column: int, is_new: bool
) -> ModelError:
    changed, read = (values.state_name(max(splitting.positions[node], 0)) for node in (row, column))
    flows = tuple(flow for flow in structure.values.system.flows if (flow in structure.new) == is_new)
    flow = flow_between(structure, changed, read, flows)
    what = f"`{flow.label}`" if flow else "a flow"
    if is_new:
        message = (
            f"{what} into `{changed}` falls as `{read}` rises from zero (F has a negative entry), so there is no R0"
        )
    else:
        message = f"{what} takes from `{changed}` in proportion to `{read}`, even when it is empty, so there is no R0"
    return error("E603", message, flow.span if flow else None, "check its sign, or use `pop growth`")


def _names(values: Values, splitting: Splitting, nodes: Any) -> list[str]:
    return Classes(values).at(splitting.positions[nodes & splitting.is_state])


def never_left(splitting: Splitting) -> Any:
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
