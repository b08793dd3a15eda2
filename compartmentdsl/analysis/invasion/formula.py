"""R0 in closed form. A formula is given only if it has R0's value, here and at other values of the parameters."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import sympy

from ...diagnostics import Fault, listing
from ...system.description import Definition, Setting, is_internal, size_of
from ...system.expressions import Const, Data, Listed, walk
from ...system.values import Values
from ..symbolic import Element, NoClosedForm, Symbolic, deadline
from .generations import Found, Generations
from .radicals import refuse_high_degree, spectral_radius
from .spelling import as_latex, as_pop, label

_SECONDS = 20.0
_MOST_STATES, _LONGEST = 60, 4000


def closed_form(analysis: Generations, values: Values, found: Found, notes: list[str]) -> tuple[str | None, str | None]:
    try:
        if analysis.is_periodic:
            raise NoClosedForm("the rates are periodic")
        if values.system.axes:
            raise NoClosedForm("the model has a continuous axis")
        if values.states.size > _MOST_STATES or found.splitting is None:
            raise NoClosedForm(f"the model has more than {_MOST_STATES} states")
        refuse_high_degree(found.splitting)
        with deadline(_SECONDS):
            algebra, formula = _best(analysis, values, found)
            nearby = algebra.nearby()
            holds = not nearby or algebra.has_value(formula, *nearby)
            is_cut = bool(nearby and not holds and _states(nearby[1]) != _states(found))
            if (
                nearby
                and is_cut
                and (wider := _wider(analysis, *nearby))
                and wider[0].has_value(wider[1], values, found)
            ):
                (algebra, formula), holds = wider, True
            text, latex = as_pop(formula), as_latex(formula)
        if len(text) > _LONGEST:
            raise NoClosedForm("it would fill pages")
    except NoClosedForm as reason:
        notes.append(f"No closed form is given: {reason}.")
        return None, None
    if fixed := [name for name in values.system.params if name in algebra.fixed]:
        notes.append(f"The formula is for the present value of {listing(fixed)}.")
    if not holds:
        why = "it lacks what a rate of zero now cuts off" if is_cut else "the infection-free state changes"
        notes.append(f"The formula holds at these values, but not at all near them: {why}.")
    return text, latex


def _states(found: Found) -> list[list[int]]:
    return [positions.tolist() for _, positions in found.blocks]


def _wider(analysis: Generations, values: Values, found: Found) -> tuple[_Algebra, Any] | None:
    """A rate of zero hides the states beyond it, so the formula is sought where no rate is."""
    try:
        return _best(analysis, values, found)
    except NoClosedForm:
        return None


def _best(analysis: Generations, values: Values, found: Found) -> tuple[_Algebra, Any]:
    """In the parameters that the flows read; failing that, in those that these derive from."""
    fault = NoClosedForm("none could be found")
    for in_full in (False, True):
        algebra = _Algebra(analysis, values, found, in_full)
        try:
            formula = algebra.radius()
        except NoClosedForm as reason:
            fault = reason
            if "heavy" in str(reason):
                break
        except (NotImplementedError, ValueError, TypeError, sympy.PolynomialError):
            pass
        else:
            if algebra.has_value(formula, values, found, 1e-8):
                return algebra, formula
        if not algebra.has_derived:
            break
    raise fault


class _Algebra:
    def __init__(self, analysis: Generations, values: Values, found: Found, in_full: bool) -> None:
        self._analysis, self._values, self._found, self._in_full = analysis, values, found, in_full
        self._linearised, self._structure = analysis.linearised, analysis.structure
        self._symbols: dict[Any, Element] = {}
        self._translators: list[Symbolic] = []
        self.has_derived = False
        system = values.system
        self._shaping = system.reads(*(system.params[n].value for n in system.params if n.startswith(size_of(""))))

    @property
    def fixed(self) -> set[str]:
        return set(self._shaping).union(*(symbolic.decided for symbolic in self._translators))

    def _translator(self, states: Any, state: Any) -> Symbolic:
        values = self._values.for_system(self._linearised.system)
        self._translators.append(
            Symbolic(values.at(values.start, self._linearised.inputs(self._values, state)), states, self._parameter)
        )
        return self._translators[-1]

    def _parameter(self, element: Element) -> Any:
        name, at = element
        values, formula = self._values, self._values.formulas[name]
        value = float(np.asarray(values.params[name])[at])
        is_table = any(isinstance(node, Data | Listed) for node in walk(formula.value))
        is_derived = bool(values.system.reads(formula.value)) and not is_table
        self.has_derived |= is_derived
        if is_derived and (
            self._in_full or (is_internal(name) and not name.startswith(size_of(""))) or (at and value == 0)
        ):
            return self._translators[-1].element(formula, at)
        if is_internal(name) or name in self._shaping or (at and value == 0):
            return None
        labels = [label(values.system, dim, values.labels[dim][n]) for dim, n in zip(formula.dims, at, strict=True)]
        symbol = sympy.Symbol(f"{name}[{', '.join(labels)}]" if at else name, positive=value >= 0, real=True)
        self._symbols[symbol] = element
        return symbol

    def number(self, expr: Any, values: Values | None = None) -> float:
        params = (values or self._values).params
        known = {symbol: sympy.Float(np.asarray(params[name])[at], 40) for symbol, (name, at) in self._symbols.items()}
        value = sympy.sympify(expr).xreplace(known).evalf(30)
        return float(sympy.re(value)) if value.is_finite and abs(sympy.im(value)) <= 1e-12 * abs(value) else math.nan

    def has_value(self, formula: Any, values: Values, found: Found, tolerance: float = 1e-7) -> bool:
        return math.isclose(self.number(formula, values), found.R0, rel_tol=tolerance, abs_tol=1e-300)

    def nearby(self) -> tuple[Values, Found] | None:
        """With each number a little less. Those that are zero are a little more, if that leaves an R0."""
        values, random = self._values, np.random.default_rng(7)
        plain = [n for n, d in values.formulas.items() if not d.indices and not values.system.reads(d.value)]
        shares = {n: random.uniform(0.99, 1) for n in plain if not is_internal(n) and n not in self.fixed}
        for least in (1e-3, 0.0):
            try:
                moved = values.changed([Setting(n, Const((values.params[n] or least) * s)) for n, s in shares.items()])
                return moved, self._analysis.find(moved)
            except Fault:
                continue
        return None

    def _elements(self, names: Any) -> list[Element]:
        return [(name, at) for name in names for at in np.ndindex(self._values.states.shapes[name])]

    def _start(self) -> dict[Element, Any]:
        """The starting state, with the infected back at their first origin."""
        system, free = self._values.system, self._analysis.free
        symbolic: Symbolic = self._translator(
            lambda e: symbolic.element(system.states[e[0]], e[1]), self._values.initial
        )
        start = {e: symbolic.element(system.states[e[0]], e[1]) for e in self._elements(system.dynamic_states)}
        for name, at in self._elements(self._structure.members):
            for origin in list(free.routes.get(name, ()))[:1]:
                place = dict(zip(system.states[name].dims, at, strict=True))
                start[origin, tuple(place.get(dim, 0) for dim in system.states[origin].dims)] += start[name, at]
            start[name, at] = sympy.S.Zero
        return start

    def _infection_free(self) -> dict[Element, Any]:
        free, start, reference = self._analysis.free, self._start(), self._found.reference
        if reference.is_start:
            return start
        names = [name for name in free.formulas if name in free.needed]
        unknowns = {element: sympy.Dummy(real=True) for element in self._elements(names)}
        symbolic = self._translator(lambda e: unknowns.get(e, sympy.S.Zero), reference.state)
        system, changes = self._values.system, []
        for name in names:
            changes += symbolic.each(Definition(name, system.states[name].indices, free.formulas[name]))
        changes = [_plain(f - int(system.discrete) * y) for f, y in zip(changes, unknowns.values(), strict=True)]
        ys, wanted = list(unknowns.values()), reference.state[self._values.states.positions(names)]
        totals = [
            sum(w * (y - start[e]) for w, (e, y) in zip(weights, unknowns.items(), strict=True))
            for weights in _conserved(changes, ys)
        ]
        equations = [e for e in (*(sympy.numer(sympy.together(f)) for f in changes), *totals) if e != 0]
        for solution in _solutions(equations, ys):
            # What the equations leave free stays as it started.
            rest = {y: start[e] for e, y in unknowns.items() if y not in solution}
            found = [sympy.sympify(solution.get(y, y)).xreplace(rest) for y in ys]
            if np.allclose(
                [self.number(each) for each in found], wanted, rtol=1e-7, atol=1e-9 * wanted.max(initial=0.0)
            ):
                return start | dict(zip(unknowns, found, strict=True))
        raise NoClosedForm("the infection-free state has none")

    def radius(self) -> Any:
        if not self._found.blocks:
            return sympy.S.Zero
        state, members = self._infection_free(), self._elements(self._structure.members)
        small = {element: sympy.Dummy(positive=True) for element in members}
        positions = self._values.states.positions(self._structure.members)
        probe = self._found.reference.state.copy()
        probe[positions] = 1e-60
        # A long formula for an uninfected state stands aside while the matrices are worked on.
        aside = {e: sympy.Dummy(positive=True) for e, value in state.items() if sympy.count_ops(value) > 12}
        symbolic = self._translator(lambda e: small.get(e) or aside.get(e) or state.get(e, sympy.S.Zero), probe)
        rows = [part for output in self._linearised.outputs for part in symbolic.each(output)]
        back = {symbol: sympy.factor(state[e]) for e, symbol in aside.items()}
        radii = []
        for radius, block in self._found.blocks:
            chosen = np.flatnonzero(np.isin(positions, block))
            F, T = (
                sympy.Matrix([[_slope(rows[at + i], small[members[j]], small) for j in chosen] for i in chosen])
                for at in (0, len(members))
            )
            V = int(self._values.system.discrete) * sympy.eye(len(chosen)) - T
            radii.append(spectral_radius(F, V, radius, back, self.number))
        return sympy.Max(*dict.fromkeys(radii), evaluate=False) if len(set(radii)) > 1 else radii[0]


def _plain(expr: Any) -> Any:
    return expr.replace(sympy.Function("exprel"), lambda x: (sympy.exp(x) - 1) / x if x != 0 else sympy.S.One)


def _slope(formula: Any, by: Any, small: dict[Element, Any]) -> Any:
    zeros = dict.fromkeys(small.values(), sympy.S.Zero)
    formula = formula.replace(sympy.Function("exprel"), lambda x: _plain(sympy.Function("exprel")(x.xreplace(zeros))))
    slope = sympy.diff(formula, by)
    found = slope.xreplace(zeros)
    return sympy.cancel(slope).xreplace(zeros) if found.has(sympy.nan, sympy.zoo) else found


def _conserved(changes: list[Any], unknowns: list[Any]) -> list[Any]:
    """The weights under which the changes add up to nothing, whatever the state."""
    if not unknowns:
        return []
    terms = []
    for change in changes:
        parts: dict[Any, Any] = {}
        for term in sympy.Add.make_args(sympy.expand(change)):
            coefficient, factor = term.as_independent(*unknowns, as_Add=False)
            parts[factor] = parts.get(factor, 0) + coefficient
        terms.append(parts)
    factors = list(dict.fromkeys(factor for parts in terms for factor in parts))
    reduced, pivots = sympy.Matrix([[parts.get(f, 0) for parts in terms] for f in factors]).to_DM(field=True).rref()
    return list(reduced.nullspace_from_rref(pivots).to_Matrix().tolist())


def _solutions(equations: list[Any], unknowns: list[Any]) -> list[dict[Any, Any]]:
    if not unknowns:
        return [{}]
    try:  # many times faster than `solve`
        found = sympy.linsolve(equations, unknowns) if equations else [unknowns]
    except ValueError:  # they are not linear
        return list(sympy.solve(equations, unknowns, dict=True, simplify=False, check=False))
    return [{y: value for y, value in zip(unknowns, row, strict=True) if value != y} for row in found]
