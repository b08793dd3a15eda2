"""The linear speed of a front: the least of s(k) / k, where a disturbance exp(-k x) ahead of it grows at the rate s(k).

Diffusion and drift along the axis add D k^2 + v k exactly. All else comes from the Jacobian, so a kernel of dispersal
counts too, and so does any other dimension, such as age. See van Saarloos (2003), Physics Reports 386, section 2.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import csgraph

from ..compiler.chain import chain
from ..compiler.kernel import Bound
from ..solvers.programs import Programs
from ..system.description import CLOCK, STEP
from ..system.values import Values
from ..tables.arrays import Floats

if TYPE_CHECKING:
    from .front import Track

_ABSENT = 1e-3  # of its highest value along the axis: below this, what is ahead is only the tail of the front
_MOST_CLASSES = 1200
_SEED = 1e-40


class _NoSpeed(Exception):
    """The argument says why."""


def linear_speed(values: Values, state: Floats, track: Track, measured: float) -> tuple[float | None, list[str]]:
    """The speed, and the notes on it. A compartment that loses ground may be the one that is invaded."""
    system = values.system
    try:
        if system.lags or system.events or CLOCK in system.feedback:
            raise _NoSpeed("the model has delays, events, or rates that depend on t")
        line = _Line(values, state, track)
        for way in (track.side, -track.side)[: 1 + (measured < 0)]:
            if (speed := line.speed(way)) is not None:
                speed *= way * track.side
                pushed = way * track.side * (measured - speed) > 0.03 * abs(speed)
                note = (
                    "The front is faster than its linear speed: it is pushed from behind, or its start had a long tail."
                )
                return speed, [note] * pushed
        raise _NoSpeed("the state ahead of the front is stable")
    except _NoSpeed as reason:
        return None, [f"There is no linear speed, since {reason}."]


class _Stencil(NamedTuple):
    """How each class in one cell answers to the classes at each distance behind it."""

    rows: Any
    columns: Any
    slopes: Floats
    behind: Floats
    diffusion: Floats
    drift: Floats

    def matrix(self, k: float, classes: Any) -> Floats:
        size = len(self.drift)
        with np.errstate(over="ignore"):
            weights = np.sign(self.slopes) * np.exp(np.log(np.abs(self.slopes)) + k * self.behind)
        whole = sparse.coo_array((weights, (self.rows, self.columns)), (size, size)).toarray()
        found: Floats = (whole + np.diag(self.diffusion * k * k + self.drift * k))[np.ix_(classes, classes)]
        return found


class _Line:
    """The states along the axis. A class is all that tells two of them apart, but for their cells."""

    def __init__(self, values: Values, state: Floats, track: Track) -> None:
        system = values.system
        still = system.derived(flows=tuple(f for f in system.flows if not f.movement or f.movement.axis != track.axis))
        self._values, self._programs, self._track, self._state = values, Programs(still), track, state
        self._centres = values.centres(track.axis)
        self._width = values.params[system.dims[track.axis].width.name]
        self._names = [name for name, c in system.compartments.items() if track.axis in c.dims]
        parts = [self._by_class(name, values.states.unpack(np.arange(float(len(state))))[name]) for name in self._names]
        self._places = np.concatenate(parts).astype(int)  # by class and cell
        self._owners = np.repeat(self._names, [len(part) for part in parts])
        if len(self._places) > _MOST_CLASSES:
            raise _NoSpeed(f"each cell of `{track.axis}` holds more than {_MOST_CLASSES:,} states")

    def _by_class(self, name: str, array: Any) -> Any:
        axis = self._values.system.compartments[name].dims.index(self._track.axis)
        return np.moveaxis(array, axis, -1).reshape(-1, len(self._centres))

    def _cell(self, position: float) -> int:
        return round(float((position - self._centres[0]) / self._width)) % len(self._centres)

    def speed(self, way: int) -> float | None:
        """Of a disturbance that runs up the axis (`way` is 1) or down it. None if none grows."""
        path = [self._cell(position) for position in self._track.positions[self._track.late]]
        ahead, everyone = self._ahead(path[-1], way), np.arange(len(self._places))
        here, *earlier = self._stencils(ahead, way, [path[-1], *path[:: 1 + len(path) // 4]])
        local = here.matrix(0.0, everyone)
        if not np.isfinite(local).all():
            raise _NoSpeed("the model has no linearisation ahead of the front")
        scale = np.abs(local).max()
        for other in earlier:
            pairs = zip((local, *here[-2:]), (other.matrix(0.0, everyone), *other[-2:]), strict=True)
            if any(np.abs(a - b).max() > 1e-4 * np.abs(a).max() for a, b in pairs):
                raise _NoSpeed(f"the model's rates vary along `{self._track.axis}`")
        count, labels = csgraph.connected_components(sparse.csr_array(local != 0), connection="strong")
        steps = csgraph.dijkstra(sparse.csr_array(local != 0), indices=self._targets(), min_only=True)
        blocks = [np.flatnonzero(labels == label) for label in range(count)]
        growing = [b for b in blocks if steps[b[0]] < math.inf and self._rate(here.matrix(0.0, b)) > 1e-9 * scale]
        # A strain that is nowhere to be found does not invade, though it could.
        growing = [block for block in growing if self._state[self._places[block]].any()]
        if growing:
            self._check_steady(ahead, path[-1], max(self._rate(here.matrix(0.0, block)) for block in growing))
        return max((self._least(here, block, ahead, way, path[-1]) for block in growing), default=None)

    def _targets(self) -> Any:
        return np.flatnonzero(self._owners == self._track.name)

    def _ahead(self, cell: int, way: int) -> Floats:
        """The state of each class far ahead of the front, without the front's own tail."""
        cells, along = len(self._centres), self._state[self._places]
        if self._values.system.dims[self._track.axis].periodic:
            far = int(np.argmin(way * self._track.side * self._track.profiles[-1]))
        else:
            far = round(cell + 0.8 * ((cells - 1 if way > 0 else 0) - cell))
        ahead: Floats = np.where(np.abs(along[:, far]) < _ABSENT * np.abs(along).max(axis=1), 0.0, along[:, far])
        for name in self._names:
            own = self._owners == name
            if np.abs(ahead[own]).max() < _ABSENT * np.abs(along[own]).max():
                ahead[own] = 0.0
        return ahead

    def _level(self, ahead: Floats) -> Floats:
        state = self._state.copy()
        state[self._places] = ahead[:, None]
        return state

    def _stencils(self, ahead: Floats, way: int, cells: list[int]) -> list[_Stencil]:
        values, state, count = self._values, self._level(ahead), len(self._centres)
        jacobian = chain(*self._programs.jacobian.at(values, self._track.t[-1], state)).matrix
        laws = {kind: np.zeros(self._places.shape) for kind in ("diffuse", "drift")}
        for kind, name, axis, law, *_ in values.system.movements:
            if axis == self._track.axis:
                array = values.at(self._track.t[-1], state).over(law, values.system.compartments[name].indices)
                laws[kind][self._owners == name] = self._by_class(name, array)
        found = []
        for cell in cells:
            entries = jacobian[self._places[:, cell], :][:, self._places.ravel()].tocoo()
            columns, offsets = entries.col // count, cell - entries.col % count
            if values.system.dims[self._track.axis].periodic:
                offsets = (offsets + count // 2) % count - count // 2
            moving = laws["diffuse"][:, cell], way * laws["drift"][:, cell]
            found.append(_Stencil(entries.row, columns, entries.data, way * offsets * self._width, *moving))
        return found

    def _rate(self, matrix: Floats) -> float:
        if not np.isfinite(matrix).all():
            return math.inf
        roots = np.linalg.eigvals(matrix)
        if not self._values.system.discrete:
            return float(roots.real.max())
        return math.log(max(np.abs(roots).max(), 1e-300)) / float(self._values.params[STEP.name])

    def _check_steady(self, ahead: Floats, cell: int, rate: float) -> None:
        values = self._values
        change = Bound(self._programs.rhs, values)(self._track.t[-1], self._level(ahead))[self._places[:, cell]]
        if values.system.discrete:
            change = (change - ahead) / values.params[STEP.name]
        for name in self._names:
            own = self._owners == name
            if np.abs(change[own]).max() > 1e-3 * rate * np.abs(self._state[self._places[own]]).max():
                raise _NoSpeed(f"`{name}` is not steady ahead of the front")

    def _least(self, stencil: _Stencil, block: Any, ahead: Floats, way: int, cell: int) -> float:
        system, length = self._values.system, self._width * len(self._centres)
        drifts = [m for m in system.movements if m.kind == "drift" and m.compartment in self._owners[block]]
        if ahead[block].any() and any(system.states_read(drift.law) for drift in drifts):
            raise _NoSpeed("the speed of drift depends on a state that is present ahead of the front")

        def speed(log_k: float) -> float:
            return self._rate(stencil.matrix(math.exp(log_k), block)) / math.exp(log_k)

        log_k, last = math.log(0.1 / length), math.inf
        while (now := speed(log_k)) < last:
            log_k, last = log_k + 1, now
            if log_k > math.log(1e4 / self._width):
                raise _NoSpeed("a small disturbance does not spread by itself")
        bounds, options = (log_k - 2, log_k), {"xatol": 1e-7}
        log_k = optimize.minimize_scalar(speed, bounds=bounds, method="bounded", options=options).x
        inside = np.isin(stencil.rows, block) & np.isin(stencil.columns, block)
        reach = np.log(np.abs(stencil.slopes[inside])) + math.exp(log_k) * stencil.behind[inside]
        is_far = stencil.behind[inside] > 0.9 * self._width * (cell if way > 0 else len(self._centres) - 1 - cell)
        if is_far.any() and reach[is_far].max() > reach.max() + math.log(1e-3):
            raise _NoSpeed("dispersal reaches across the whole axis, so the front may keep speeding up")
        # A limiter is of first order at zero. Along the disturbance's own shape, it has the order of the run.
        for _ in range(4 * any(drift.axis != self._track.axis for drift in drifts)):
            roots, vectors = np.linalg.eig(stencil.matrix(math.exp(log_k), block))
            seeded = ahead.copy()
            seeded[block] += _SEED * np.abs(vectors[:, np.argmax(roots.real)])
            (stencil,) = self._stencils(seeded, way, [cell])
        return speed(log_k)
