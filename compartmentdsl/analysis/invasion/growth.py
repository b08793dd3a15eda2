"""The growth of a small population, or of a small outbreak."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...diagnostics import ModelError, error
from ...system.description import STEP
from ...system.values import Values
from ...tables.arrays import Floats
from ..classes import Classes
from ..dials import elasticities
from ..lags import distinct_lags
from ..matrices import characteristic
from ..matrices.factoring import not_converged
from ..matrices.splitting import Splitting
from ..results import Growth
from .dominant import Dominant, eigenvectors_of
from .generations import Generations
from .profiles import self_consistent
from .seasons import Year


class Mode(NamedTuple):
    """The fastest-growing solution of the linearisation."""

    rate: float
    notes: list[str]
    dominant: Dominant | None = None  # the matrix whose eigenvectors are those of the mode
    span: float | None = None  # the time that a matrix which is a map covers
    vectors: tuple[Floats, Floats] | None = None  # where the matrix does not give them


def growth(analysis: Generations, values: Values, sensitivity: bool) -> Growth:
    mode, classes = _mode(analysis, values), Classes(values)
    dominant, notes = mode.dominant, [*analysis.assumptions(values), *mode.notes]
    is_plain = not analysis.is_periodic and not values.system.lags
    positions = values.states.positions(analysis.structure.members)
    vectors = mode.vectors or (dominant.vectors() if dominant else None)
    shares = worth = None
    if vectors:
        shares, worth = classes.shares(positions, vectors[0]), classes.worth(positions, vectors[1])
        first = next((name for name, value in worth.items() if value), None)
        if first != next(iter(worth)):
            notes.append(
                f"The first class adds nothing to the growth, so reproductive values are relative to `{first}`."
            )
        worth = {name: value / worth[first] for name, value in worth.items()} if first else None
    elif math.isfinite(mode.rate) and dominant:
        notes.append("The leading solution changes sign, so there is no stable distribution.")
    period = dominant.period if dominant and (is_plain or (analysis.is_periodic and values.system.discrete)) else None
    result = Growth(
        rate=mode.rate if math.isfinite(mode.rate) else None,
        factor=math.exp(mode.rate) if mode.rate < 709 else None,
        stable_distribution=shares,
        reproductive_value=worth,
        damping_ratio=None if values.system.lags or not dominant else 1.0 if (period or 1) > 1 else _damping(mode),
        period=period if values.system.discrete else 1,
        irreducible=dominant.is_irreducible if dominant else None,
        generation_time=_generation_time(analysis, values, mode, notes),
        notes=notes,
        _working=analysis.structure,
        _unasked=("elasticity",) * (not sensitivity),
    )
    notes += _remarks(result, dominant)
    if not sensitivity or result.rate is None:
        return result
    slopes, remarks = elasticities(values, partial(growth_rate, analysis), analysis.is_periodic)
    return replace(result, elasticity=slopes, notes=notes + remarks)


def growth_rate(analysis: Generations, values: Values) -> float:
    return _mode(analysis, values).rate


def _remarks(result: Growth, dominant: Dominant | None) -> list[str]:
    notes = []
    if result.rate is None:
        notes.append("Everyone is gone within a few steps, so the factor is 0 and there is no rate.")
    if (result.period or 1) > 1:
        notes.append(
            f"The matrix is imprimitive, with period {result.period}: the structure goes round a cycle of that length, "
            "and does not converge to the stable distribution."
        )
    if result.irreducible is False:
        notes.append(
            "The matrix is reducible: some classes never lead to others, so not every start grows at this rate "
            "or converges to the stable distribution."
        )
    if dominant and dominant.is_tied:
        notes.append("Several parts grow equally fast, so the distribution that is shown is one of many.")
    return notes


def _mode(analysis: Generations, values: Values) -> Mode:
    if analysis.is_periodic:
        return _floquet(Year(analysis.seasons, values))
    state, notes, _ = analysis.free.at(values)
    try:
        analysis.free.refuse_imports(values, values.start, state)
    except ModelError as fault:
        notes = [*notes, f"{fault.diagnostics[0].message.removesuffix(', so there is no R0')}; that is left out."]
    step = values.params[STEP.name] if values.system.discrete else None
    if values.system.lags:
        return _delayed(analysis, values, state, step, notes)
    dominant = dominant_at(analysis, values, state)
    if step not in (None, 1):
        notes = [
            *notes,
            f"One step of {step:g} multiplies by {abs(dominant.value):g}; the factor is for a unit of time.",
        ]
    return Mode(_rate(dominant.value, step), notes, dominant, step)


def dominant_at(analysis: Generations, values: Values, state: Floats, **inputs: float) -> Dominant:
    def shaped(profile: Floats | None) -> Dominant:
        return Dominant(
            analysis.linearised.at(values, values.start, state, profile=profile, **inputs), values.system.discrete
        )

    def attempt(profile: Floats | None) -> tuple[Dominant, float, Floats]:
        found, shape = shaped(profile), np.zeros(len(state))
        shape[found.positions] = (found.vectors(least=0.0) or [0.0])[0]
        return found, found.value.real + 1e-2 * found.shift, shape

    return self_consistent(attempt) if analysis.linearised.has_profile else shaped(None)


def _rate(eigenvalue: complex, span: float | None) -> float:
    return eigenvalue.real if span is None else math.log(abs(eigenvalue)) / span if eigenvalue else -math.inf


def _floquet(year: Year) -> Mode:
    drain = year.level()
    is_lost, matrix, dominant = year.has_vanished, year.whole(), None
    if matrix is not None and np.isfinite(matrix).all():
        identity = sparse.eye_array(len(matrix), format="csr")
        dominant = Dominant(Splitting(sparse.csr_array(matrix), identity, year.positions), True)
    multiplier = abs(dominant.value) if dominant else year.multiplier(np.arange(len(year.positions)), 1.0)
    if is_lost or not 1e-100 < multiplier < math.inf:
        raise error("E606", "within one period a small seed swings over too many orders of magnitude to be followed")
    notes = [
        *year.reference.notes,
        f"The rate is over a whole period of {year.length:g}. The distribution is that at its start.",
    ]
    return Mode(math.log(multiplier) / year.length + drain, notes, dominant, year.length)


def _delayed(analysis: Generations, values: Values, state: Floats, step: float | None, notes: list[str]) -> Mode:
    def at(rate: float, longest: float = math.inf) -> Dominant:
        return dominant_at(analysis, values, state, growth=rate, longest=longest)

    lags = distinct_lags(values)
    upto = [at(0.0, lag) for lag in (0.0, *lags)]
    parts = [later.matrix - earlier.matrix for earlier, later in itertools.pairwise(upto)]
    notes = [*notes, "The rate is the rightmost root of the characteristic equation."]
    if upto[0].is_positive and all(part.min() >= 0 for part in parts):
        rate = _real_root(lambda r: max(_rate(at(r).value, step), -1e300) - r, lags.max(initial=1e-300))
        return Mode(rate, notes, at(rate) if math.isfinite(rate) else None, step)
    if len(upto[0].positions) > 500:
        raise error("E215", "with a delayed term that is negative, over 500 states are past the limit for `growth`")
    delayed = [(lag, part.toarray()) for lag, part in zip(lags, parts, strict=True)]
    root = characteristic.roots(upto[0].matrix.toarray(), delayed, step)[0]
    rate = _rate(root, step)
    vectors = eigenvectors_of(at(rate).matrix.toarray(), root, bool(step)) if math.isfinite(rate) else None
    if angle := abs(np.angle(root) / step if step else root.imag):
        notes.append(f"That root is not real: the solution swings, with a period of {2 * math.pi / angle:g}.")
    return Mode(rate, notes, None, step, vectors)


def _real_root(excess: Any, lag: float) -> float:
    """With no negative entry the rightmost root is real, and the excess falls as the rate rises."""
    from scipy.optimize import brentq

    first = excess(0.0)
    if first >= 0:
        return float(brentq(excess, 0.0, first * (1 + 1e-9), xtol=1e-300, rtol=1e-14)) if first else 0.0
    if first < -1e299:
        return -math.inf
    for power in range(10):
        if excess(low := max(first * (1 + 1e-9), -(2.0**power) / lag)) >= 0:
            return float(brentq(excess, low, 0.0, xtol=1e-300, rtol=1e-14))
    raise not_converged("the characteristic root")


def _damping(mode: Mode) -> float | None:
    assert mode.dominant
    first, second = mode.dominant.value, mode.dominant.second()
    if second is None or (mode.span and abs(second) <= 1e-7 * abs(first)):
        return None
    gap = max(_rate(first, mode.span) - _rate(second, mode.span), 0.0)
    return math.exp(gap) if gap < 709 else None


def _generation_time(analysis: Generations, values: Values, mode: Mode, notes: list[str]) -> float | None:
    try:
        radius = analysis.find(values).R0
    except ModelError:
        notes.append("There is no generation time, since there is no R0; `pop r0` says why.")
        return None
    if radius == 0 or not math.isfinite(mode.rate):
        return None
    if abs(math.log(radius)) > 1e-6:
        time = math.log(radius) / mode.rate if mode.rate else 0.0
        return time if time > 0 else None
    if not mode.dominant or analysis.is_periodic or values.system.lags or not (vectors := mode.dominant.vectors()):
        return None
    splitting = analysis.linearised.at(values, values.start, analysis.free.at(values).state)
    if not splitting.is_state.all():
        return None
    right, left = vectors  # at R0 = 1, the limit of ln(R0) / r
    return float((mode.span or 1.0) * (left @ right) / (left @ (splitting.F @ right)))
