"""The spectral radius of F V^-1 from products alone, for a model whose matrices are too large to assemble.

It looks for R and a positive x with F x / R = V x, by sweeps of Gauss and Seidel and by lumping. Only the radius has a
positive vector, so once every state's gains match its losses to a share e, R is exactly the radius of a model whose
losses differ by no more than that share (the bounds of Collatz and Wielandt). The left vector is found alongside, and
the quotient of the two has an error of the order of e squared. What cannot be certified so raises `Unsuited`.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.blas import daxpy

from ...compiler.web import Web
from ...system.values import Layout
from ...tables.arrays import Floats
from .lumping import Lumps
from .splitting import members

Weights = tuple[Any, Any]  # of F, and of the rest

_FLOOR = 1e-60  # of the sum of the components
_ROUNDING = 1e-12
_FEW_ISLANDS, _MOST_BLOCKS = 4, 40  # on one island
_MOST_SWEEPS = 3000
# How many sweeps are combined, and the range of the factors by which one is thought to multiply an error. The first
# plan is fast for mixing that is assortative. The others only damp, and are taken in turn when there is no progress.
_PLANS = ((6, -0.05, 0.85), (8, -0.3, -0.3), (20, -0.3, -0.3), (60, -0.3, -0.3))


class Unsuited(Exception):
    """The assembled matrices must answer, or say what is wrong."""


class _Islands(NamedTuple):
    """Sets of states that nothing joins. Where there are many, a block of each is worked on at once."""

    labels: Any = None  # none, if all count as one

    def sums(self, a: Floats, b: Floats) -> Any:
        """Of the product, for each state that of its island."""
        return a @ b if self.labels is None else np.bincount(self.labels, a * b)[self.labels]

    def firsts(self, among: Any) -> Any:
        found, chosen = np.zeros(len(among), dtype=bool), np.flatnonzero(among)
        found[chosen[:1] if self.labels is None else chosen[np.unique(self.labels[chosen], return_index=True)[1]]] = 1
        return found

    def split(self, among: Any) -> list[Any]:
        chosen = np.flatnonzero(among)
        if self.labels is None:
            return [chosen]
        return [chosen[part] for part in members(self.labels[chosen], np.unique(self.labels[chosen]))]


class _Mode(NamedTuple):
    radius: Any  # a number, or for each state that of its island
    block: Any  # true for its states
    right: Floats
    left: Floats


class Pencil:
    """The web's outputs are F x for each variable, and then the rest: -V x, or for a map (I - V) x."""

    def __init__(self, web: Web, is_map: bool) -> None:
        self._web, self._is_map, self._count = web, is_map, len(web.variables)
        self._layout = Layout({array.name: (array.size,) for array in web.variables})
        self._parts = list(zip(web.variables, self._layout.slices.values(), strict=True))
        self._losses = self._diagonal()
        self._islands, self._modes = _Islands(), list[_Mode]()

    def _diagonal(self) -> Floats:
        """That of V, or a little more. Nothing else in F or in -V may be negative."""
        losses = self._web.losses()
        if losses is None or (losses[0] > _ROUNDING * losses[1]).any():
            raise Unsuited
        kept = sum(np.concatenate(web.diagonals()) for web in (self._web, abs(self._web))) / 2
        return np.asarray(losses[1] + self._is_map - kept)

    def _weighted(self, at: int, weight: Any, part: Any) -> Any:
        """A weight is a number, or has one for each state."""
        if np.ndim(weight):
            return weight[self._parts[at][1]] * part
        return part if weight == 1 else weight * part if weight else None

    def _known(self, vector: Floats, weights: Weights, transposed: bool) -> dict[str, Any]:
        parts = self._layout.unpack(vector)
        if not transposed:
            return parts
        given = [self._weighted(at, weight, part) for weight in weights for at, part in enumerate(parts.values())]
        return {output.name: part for output, part in zip(self._web.outputs, given, strict=True)}

    def _row(self, at: int, known: dict[str, Any], weights: Weights, transposed: bool) -> Any:
        """One variable's part of the product with `weights[0] * F + weights[1] * (the rest)`."""
        web, array = self._web, self._web.variables[at]
        if transposed:
            terms = [(1.0, web.value(array, known, True))]
        else:
            pairs = zip(weights, web.outputs[at :: self._count], strict=True)
            terms = [(weight, web.value(output, known)) for weight, output in pairs if np.ndim(weight) or weight]
        parts = [self._weighted(at, weight, part) for weight, part in terms if part is not None]
        return sum(parts[1:], parts[0]) if parts else np.zeros(array.size)

    def _product(self, vector: Floats, weights: Weights, transposed: bool = False) -> Floats:
        known = self._known(vector, weights, transposed)
        return np.concatenate([self._row(at, known, weights, transposed) for at in range(self._count)])

    def _in_turn(self, vector: Floats, weights: Weights, transposed: bool, update: Callable[..., None]) -> None:
        for at in range(self._count)[:: -1 if transposed else 1]:
            where = self._parts[at][1]
            update(where, self._row(at, self._known(vector, weights, transposed), weights, transposed))

    def _reached(self, starts: Any, within: Any, with_new: bool, transposed: bool) -> Any:
        found, count = (starts & within).astype(float), -1

        def update(where: slice, image: Floats) -> None:
            found[where][(image > 0) & within[where]] = 1

        while count < (count := int(found.sum())) < np.count_nonzero(within):
            self._in_turn(found, (float(with_new), 1.0), transposed, update)
        return found > 0

    @cached_property
    def _between(self) -> Any:
        """The states that lie on a way from one new infection to the next."""
        ones = np.ones(self._layout.size)
        forward, back = (self._reached(self._product(ones, (1, 0), t) > 0, ones > 0, False, t) for t in (False, True))
        return forward & back

    @cached_property
    def entries(self) -> Any:
        """Those of them that new infections enter."""
        return np.flatnonzero((self._product(self._between.astype(float), (1, 0)) > 0) & self._between)

    def radii(self, tolerance: float, earlier: Pencil | None) -> list[tuple[float, Any]]:
        """That of each block, with its states. An earlier pencil of the same pattern gives the first guess."""
        if earlier and self._web.has_the_pattern_of(earlier._web):
            vars(self)["_between"], self._islands = earlier._between, earlier._islands
            self._modes = [self._mode(mode.block, tolerance, mode) for mode in earlier._modes]
        else:
            self._modes = [self._mode(block, tolerance) for block in self._blocks()]
        if (self._losses[self._between] <= 0).any():
            raise Unsuited
        found = [
            (float(mode.radius[states[0]] if np.ndim(mode.radius) else mode.radius), states)
            for mode in self._modes
            for states in self._islands.split(mode.block)
        ]
        return sorted(found, key=lambda block: block[1][0])

    def _blocks(self) -> list[Any]:
        """The irreducible parts in which F plays a role. Each item has at most one of them from each island."""
        found, left = list[Any](), self._between.copy()
        for turn in range(_MOST_BLOCKS):
            gains, causes = (self._product(left.astype(float), (1, 0), t) * left for t in (False, True))
            if not gains.any() or not causes.any():
                return found
            if turn == _FEW_ISLANDS and self._islands.labels is None:
                self._islands = _Islands(self._web.islands())
                return self._blocks()
            pivots = self._islands.firsts(gains > 0)
            block = self._reached(pivots, self._reached(pivots, left, True, False), True, True)
            left &= ~block
            ones = block.astype(float)
            block &= self._islands.sums(ones, self._product(ones, (1, 0))) > 0
            found += [block] * bool(block.any())
        raise Unsuited

    @cached_property
    def _lumps(self) -> list[Lumps]:
        sizes = {dim: size for array in self._web.variables for dim, size in zip(array.dims, array.shape, strict=True)}
        found = [Lumps(self._web, dim, size) for dim, size in sorted(sizes.items(), key=lambda item: item[1])]
        return [lumps for lumps in found if lumps.is_coupled and lumps.size > 3]

    def _sweep(self, vector: Floats, weight: Any, steps: Floats, floor: Floats, transposed: bool) -> None:
        """`weight` is that of F. `steps` is the inverse of the losses, or 0 where the vector is to stay as it is."""

        def update(where: slice, image: Floats) -> None:
            part = vector[where]
            part += (image - part if self._is_map else image) * steps[where]
            np.maximum(part, floor[where], out=part)

        self._in_turn(vector, (weight, 1.0), transposed, update)

    def _steps(self, where: Any) -> Floats:
        if (self._losses[where] <= 0).any():
            raise Unsuited
        return np.divide(1.0, self._losses, out=np.zeros(len(where)), where=where)

    def _smoothed(self, vector: Floats, sweep: Callable[[Floats], None], count: int, low: float, high: float) -> Floats:
        """Sweeps, combined by Chebyshev's polynomial."""
        before, weight, stretch = vector, 1.0, 2 / (2 - high - low)
        spread = (stretch * (high - low) / 2) ** 2
        for at in range(count):
            swept = vector.copy()
            sweep(swept)
            mixed = swept * (weight * stretch)
            daxpy(before, daxpy(vector, mixed, a=weight * (1 - stretch)), a=1 - weight)
            swept *= 0.25
            before, vector = vector, np.maximum(mixed, swept, out=mixed)
            weight = 1 / (1 - spread * (weight / 4 if at else 0.5))
        return vector

    def _mode(self, block: Any, tolerance: float, guess: _Mode | None = None) -> _Mode:
        steps, floor = self._steps(block), _FLOOR * block
        vectors = [np.maximum(v * block, floor) for v in guess[2:]] if guess else [block.astype(float) for _ in "rl"]
        radius, spent, errors = guess.radius if guess else self._first(block), 0, [np.inf]
        plans = iter(_PLANS)
        plan = next(plans)
        ones, labels = block.astype(float), self._islands.labels
        usable = [lumps for lumps in self._lumps if labels is None or lumps.keeps_apart(self._parts, labels, block)]
        for lumps in itertools.cycle(usable or [None]):
            for side, vector in enumerate(vectors):
                sweep = partial(self._sweep, weight=1 / radius, steps=steps, floor=floor, transposed=bool(side))
                vector = self._smoothed(vector, sweep, *(plan if spent else (2, -0.05, -0.05)))
                vectors[side] = np.maximum(vector / (self._islands.sums(vector, ones) + 1e-300), floor)
            balance = _Balance(self, block, radius, *vectors)
            radius, spent = balance.radius, spent + plan[0]
            errors.append(balance.error())
            if errors[-1] <= tolerance and balance.is_well_posed:
                return _Mode(radius, block, *vectors)
            if spent > _MOST_SWEEPS or errors[-1] < 1e-13:
                break
            if lumps:
                balance.correct(lumps)
            is_unstable = plan is _PLANS[0] and len(errors) > 3 and errors[-1] > 1.5 * errors[-2]
            if is_unstable or (len(errors) > 6 and min(errors[-4:]) > 0.5 * min(errors[:-4])):
                plan, errors = next(plans, _PLANS[-1]), [np.inf]
        raise Unsuited

    def _first(self, block: Any) -> Any:
        ones, sums = block.astype(float), self._islands.sums
        return (sums(ones, self._product(ones, (1, 0))) + 1e-300) / (sums(ones, self._losses) + 1e-300)

    def vectors(self, radius: float) -> tuple[Floats, Floats]:
        """Those of F V^-1 over the entries, for the largest radius. Where blocks tie, they are a mixture."""
        leading = [mode.block & (mode.radius > (1 - 1e-9) * radius) for mode in self._modes]
        others, pairs = self._between & ~np.any(leading, axis=0), list(zip(self._modes, leading, strict=True))
        found = [np.sum([mode[side] * where for mode, where in pairs], axis=0) for side in (2, 3)]
        steps, floor = self._steps(others), np.zeros(len(others))
        for vector, transposed in zip(found, (False, True), strict=True) if others.any() else ():
            for _ in range(_MOST_SWEEPS):
                before = vector.copy()
                self._sweep(vector, 1 / radius, steps, floor, transposed)
                if (vector - before <= 1e-12 * vector + 1e-30).all():
                    break
            else:
                raise Unsuited
        right, left = self._product(found[0], (1, 0))[self.entries], found[1][self.entries]
        right, left = (np.where(vector > 1e-30 * vector.sum(), vector, 0.0) for vector in (right, left))
        return right, left


class _Balance:
    """How far a pair of vectors is from being the right and the left one."""

    def __init__(self, pencil: Pencil, block: Any, earlier: Any, right: Floats, left: Floats) -> None:
        self._pencil, self._vectors = pencil, (right, left)
        self._amounts = pencil._known(right, (1, 1), False)
        new, rest = (
            np.concatenate([pencil._row(at, self._amounts, weights, False) for at in range(pencil._count)])
            for weights in ((1, 0), (0, 1))
        )
        if pencil._is_map:
            rest -= right
        self._lost = pencil._losses * right, pencil._losses * left
        sums = pencil._islands.sums
        turnover = sums(left, self._lost[0])
        idle = turnover == 0  # islands that have no part in this block
        gained, net = sums(left, new) + idle, idle - sums(left, rest)
        if not np.all((gained > 0) & (gained < np.inf)):
            raise Unsuited
        self.is_well_posed = bool(np.all(net > 1e-4 * turnover))
        self.radius = gained / np.maximum(net, 0.5 * gained / earlier)  # far off, the quotient may be anything
        weights = (1 / self.radius, 1.0)
        self._worths = pencil._known(left, weights, True)
        back = np.concatenate([pencil._row(at, self._worths, weights, True) for at in range(pencil._count)])
        self._excess = (new / self.radius + rest) * block, (back - left if pencil._is_map else back) * block

    def error(self) -> float:
        """The largest share by which a state's gains and losses differ. One that is held at the floor may lose more."""
        worst = 0.0
        for vector, excess, lost in zip(self._vectors, self._excess, self._lost, strict=True):
            shares = excess / (lost + 1e-300)
            worst = max(worst, shares.max(), -shares.min(initial=0.0, where=vector > 1e30 * _FLOOR))
        return worst

    def correct(self, lumps: Lumps) -> None:
        parts, (right, left) = self._pencil._parts, self._vectors

        def totals(a: Floats, b: Floats) -> Any:
            return sum(lumps.totals(array, a[where], b[where]) for array, where in parts)

        traffic, mass = lumps.traffic(self._worths, self._amounts), totals(left, self._lost[0])
        factors = (
            lumps.correction(traffic, mass, totals(left, self._excess[0])),
            lumps.correction(traffic.T.tocsr(), mass, totals(right, self._excess[1])),
        )
        for vector, each in zip(self._vectors, factors, strict=True):
            for array, where in parts:
                lumps.scale(array, vector[where], each)
