"""Steady states and their stability."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...diagnostics import counted, error, listing
from ...system.values import Values
from ...tables.arrays import Floats
from ..classes import Classes
from ..field import SMALL, Field, Rates, rates_of
from ..flows.structure import structure
from ..invasion.generations import timeless
from ..results import Equilibria, Equilibrium, State
from . import stability
from .balance import Balance
from .search import Search

_EXACT = 10  # states, up to which algebra is tried


class Problem(NamedTuple):
    field: Field
    balance: Balance
    classes: Classes
    notes: list[str]

    def named(self, state: Floats) -> State:
        shown = np.flatnonzero(self.balance.counts)
        return self.classes.totals(shown, state[shown])


def problem(values: Values, memo: dict[Any, Any]) -> Problem:
    rates, found = rates_of(values, memo), structure(values)
    found.refuse_unread()
    balance, notes = Balance(rates, found.values.system), timeless(values)
    if values.system.lags:
        _refuse_hidden_totals(rates, balance)
    if balance.tallies:
        notes.append(
            f"Nothing depends on {listing(balance.tallies)}, which may grow while all else is still: left out."
        )
    if count := balance.totals.shape[0]:
        notes.append(f"The model conserves {counted(count, 'total')}, held here as at the start.")
    if rates.size > stability.DENSE:
        notes.append("Only the eigenvalues near the positive axis are found, so a fast oscillation could be missed.")
    return Problem(rates.field, balance, Classes(values), notes)


def _refuse_hidden_totals(rates: Rates, balance: Balance) -> None:
    """In `R' = g * I - delay(g * I, tau)` the equation of a steady state says nothing of R, which is g * I * tau."""
    state = (np.abs(rates.values.initial).max() or 1.0) * np.random.default_rng(0).uniform(0.01, 0.1, rates.size)
    for _, part in rates.delayed_jacobians(state)[1] if rates.size <= stability.DENSE else ():
        if np.abs(balance.totals @ part).max(initial=0.0) > 1e-9 * np.abs(part).max():
            message = "a delay holds people back with no loss, so the equilibria depend on the whole history"
            raise error("E107", message, rates.given.system.lags[0].span, "write the wait with `stages`")


def equilibria(values: Values, memo: dict[Any, Any]) -> Equilibria:
    posed = problem(values, memo)
    rates, notes = posed.field.at(values), posed.notes
    search = Search(posed.balance, rates)
    search.run(effort=0.1)
    exact = None
    if rates.size <= _EXACT and not any(is_many for _, is_many in search.found):
        from .elimination import all_equilibria

        exact = all_equilibria(rates, posed.balance)
    for state in exact or ():
        search.add(state)
    is_complete = exact is not None and [False] * len(exact) == [is_many for _, is_many in search.found]
    if not is_complete and rates.size <= SMALL:
        search.run(effort=0.3 if any(is_many for _, is_many in search.found) else 1.0)
    found = []
    for state, is_many in sorted(search.found, key=lambda item: (np.count_nonzero(item[0]), item[0].tolist())):
        eigenvalues = stability.spectrum(posed.balance, rates, state)
        verdict = stability.verdict(posed.balance, rates, state, eigenvalues)
        pairs = [[value.real + 0.0, value.imag + 0.0] for value in eigenvalues.tolist()]
        found.append(
            Equilibrium(posed.named(state), "neutral" if is_many and verdict == "stable" else verdict, pairs, is_many)
        )
    if any(each.continuum for each in found):
        notes.append("A continuum is shown by one of its points. Stability may differ along it.")
    if not is_complete:
        notes.append("These were found by a search from many starts, so there may be others.")
    return Equilibria(equilibria=found, complete=is_complete, notes=notes + _signs(rates, posed.balance))


def _signs(rates: Rates, balance: Balance) -> list[str]:
    """Whether the Jacobian has one sign off its diagonal (Hirsch 1982), as far as many random states can show."""
    counts = balance.counts
    if rates.is_map or rates.given.system.lags or not 2 <= counts.sum() <= rates.size <= SMALL:
        return []
    random, usual = np.random.default_rng(5), np.abs(rates.values.initial).max() or 1.0
    signs = set()
    for _ in range(400):
        state = usual * 10 ** random.uniform(-6, 8) * 10 ** random.uniform(-4, 0, rates.size)
        matrix = rates.explicit_jacobian(state)[counts][:, counts]
        apart = matrix[~np.eye(len(matrix), dtype=bool)]
        signs |= set(np.sign(apart[np.abs(apart) > 1e-13 * np.abs(matrix).max()]).tolist())
        if len(signs) > 1:
            return []
    if not signs:
        return []
    kind, effect = ("cooperative", "slows") if signs == {1} else ("competitive", "speeds")
    plane = " In two dimensions it therefore has no attracting cycle." * bool(counts.sum() == 2)
    return [f"The system is {kind}: at every state tried, no compartment {effect} another's growth.{plane}"]
