"""All the equilibria of a small model whose formulas are ratios of polynomials, by exact elimination."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy

from ...system.dynamics import right_hand_side
from ...tables.arrays import Floats
from ..field import Rates
from ..symbolic import Element, NoClosedForm, Symbolic, deadline, rational
from .balance import Balance
from .search import is_same

_SECONDS = 3.0


def all_equilibria(rates: Rates, balance: Balance) -> list[Floats] | None:
    """None if the list cannot be proved whole."""
    try:
        with deadline(_SECONDS):
            posed = _polynomials(rates, balance)
            roots = _roots(*posed) if posed else None
    except (NoClosedForm, sympy.PolynomialError, NotImplementedError):
        return None
    if roots is None:
        return None
    found: list[Floats] = []
    for root in [*roots, None]:
        state = np.zeros(rates.size)
        state[balance.counts] = 0.0 if root is None else root
        if state.min() >= 0 and not any(is_same(state, known) for known in found):
            if balance.holds(rates, state):
                found.append(state)
            elif root is not None:
                return None
    return found


def _polynomials(rates: Rates, balance: Balance) -> tuple[list[Any], list[Any], Any] | None:
    """The equations, their unknowns, and the product of their divisors."""
    system, layout = rates.field.system, rates.values.states
    states = [sympy.Dummy(f"y{at}") for at in range(rates.size)]

    def state(element: Element) -> Any:
        name, at = element
        return states[layout.slices[name].start + (int(np.ravel_multi_index(at, layout.shapes[name])) if at else 0)]

    symbolic = Symbolic(rates.values.at(rates.values.start, np.abs(rates.values.initial)), state)
    images = [part for formula in right_hand_side(system, system.states) for part in symbolic.each(formula)]
    unknowns = [y for y, counts in zip(states, balance.counts, strict=True) if counts]
    changes = [f - int(rates.is_map) * y for f, y, counts in zip(images, states, balance.counts, strict=True) if counts]
    if symbolic.decided & set(system.states) or not all(f.is_rational_function(*unknowns) for f in changes):
        return None
    weights = sympy.Matrix(*balance.totals.shape, [rational(float(f"{w:.12g}")) for w in balance.totals.toarray().flat])
    totals = list(
        weights * sympy.Matrix([y - rational(y0) for y, y0 in zip(states, rates.values.initial, strict=True)])
    )
    # Rounding in a derived rate could leave a total not quite conserved, so each takes the place of one equation.
    replaced = [states[at] for at in weights.rref()[1]]
    fractions = [sympy.fraction(sympy.together(f)) for f, y in zip(changes, unknowns, strict=True) if y not in replaced]
    divisors = {power.base for f in changes for power in f.atoms(sympy.Pow) if power.exp.is_negative}
    if not all(_is_zero_only_at_origin(divisor, unknowns, totals) for divisor in divisors):
        return None
    return [sympy.expand(top) for top, _ in fractions] + totals, unknowns, sympy.Mul(*divisors)


def _is_zero_only_at_origin(divisor: Any, unknowns: list[Any], totals: list[Any]) -> bool:
    """Among the states with no negative part that have the totals. Where it is zero, the rule for 0/0 takes over."""
    terms = sympy.Poly(divisor, *unknowns).as_dict()
    if any(value < 0 for value in terms.values()):
        return False
    alone = {y for powers in terms for y, n in zip(unknowns, powers, strict=True) if n and n == sum(powers)}
    left = [total.subs(dict.fromkeys(alone, 0)) for total in totals]
    return (0,) * len(unknowns) in terms or alone == set(unknowns) or any(t.is_number and t != 0 for t in left)


def _roots(equations: list[Any], unknowns: list[Any], divisor: Any) -> list[list[float]] | None:
    """In a Gröbner basis whose last unknown tells all solutions apart, each other one is a polynomial in it."""
    mixture, inverse = sympy.Dummy("u"), sympy.Dummy("z")
    weights = np.random.default_rng(6).permutation(np.arange(3, 200))
    equations = [
        *equations,
        inverse * divisor - 1,
        mixture - sum(int(w) * y for w, y in zip(weights, unknowns, strict=False)),
    ]
    order = [inverse, *unknowns, mixture]
    for _ in range(2):
        basis = sympy.groebner([e for e in equations if e != 0], *order, order="grevlex", domain="QQ")
        if basis.exprs == [1]:
            return []
        if not basis.is_zero_dimensional:
            return None
        *others, last = basis.fglm("lex").exprs
        simple = sympy.Poly(last, mixture).sqf_part()
        if len(others) == len(order) - 1 and all(
            (g - y).free_symbols <= {mixture} for g, y in zip(others, order, strict=False)
        ):
            return [
                _values(simple, low, high, [y - g for g, y in zip(others[1:], unknowns, strict=True)])
                for (low, high), _ in simple.intervals()
            ]
        equations = [*basis.exprs, simple.as_expr()]  # a multiple root
    return None


def _values(simple: Any, low: Any, high: Any, formulas: list[Any]) -> list[float]:
    """At the one root between low and high. A value is zero exactly if its polynomial shares that root."""
    if low != high:
        low, high = simple.refine_root(low, high, eps=sympy.Rational(1, 10**120))
    polynomials = [sympy.Poly(formula, *simple.gens, domain="QQ") for formula in formulas]
    return [0.0 if simple.gcd(p).count_roots(low, high) else float(p.eval((low + high) / 2)) for p in polynomials]
