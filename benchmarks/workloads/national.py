"""SEIR in 85 ages by 3,000 patches, a million states, with 20 links a patch. A year of daily totals.

Each run has a fresh process, which reads the tables from CSV files. That counts in its memory, and is timed apart.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, sparse

import compartmentdsl as pop

from ..harness import ATOL, MODELS, OURS, RTOL, Entry, Outcome, Solve, Target, Workload, apart, scratch, timed
from .compile import compiled

_PATCHES, _AGES, _NEAR, _FAR = 3000, 85, 16, 4
_BETA, _SIGMA, _GAMMA = 0.03, 0.2, 1 / 7
_TOTALS = "susceptible,exposed,infectious,recovered"


class _Country(NamedTuple):
    contacts: Any
    links: Any  # rates of travel, from a row's patch to a column's
    people: Any  # by patch and age


def _country(patches: int) -> _Country:
    """Towns of unequal size on a square. Each is linked to its nearest, and to a few others, mostly large ones."""
    random, ages = np.random.default_rng(1), np.arange(_AGES)
    contacts = (
        0.06 + 0.8 / (1 + abs(ages[:, None] - ages)) + 0.1 * np.exp(-((abs(ages[:, None] - ages) - 28) ** 2) / 50)
    )
    places, sizes = random.random((patches, 2)), 15_000 * random.lognormal(0, 0.8, patches) + 2000
    shares = 1 / (1 + np.exp((ages - 72) / 6)) * random.uniform(0.8, 1.2, (patches, _AGES))
    people = np.ceil(sizes[:, None] * shares / shares.sum(axis=1, keepdims=True))
    targets, rates = np.empty((patches, _NEAR + _FAR), int), np.empty((patches, _NEAR + _FAR))
    for patch in range(patches):
        distances = np.hypot(*(places - places[patch]).T) * patches**0.5
        order = np.argsort(distances)
        near, others = order[1 : _NEAR + 1], order[_NEAR + 1 :]
        targets[patch] = *near, *random.choice(others, _FAR, False, sizes[others] / sizes[others].sum())
        pulls = sizes[targets[patch]] / (1 + distances[targets[patch]])
        rates[patch] = 0.02 * pulls / pulls.sum()
    links = sparse.coo_array(
        (rates.ravel(), (np.arange(patches).repeat(_NEAR + _FAR), targets.ravel())), (patches,) * 2
    )
    return _Country(contacts, links, people)


def _written(country: _Country, folder: Path) -> Path:
    def write(name: str, heading: str, lines: Any) -> None:
        (folder / name).write_text("\n".join([heading, *lines, ""]), encoding="utf-8")

    folder.mkdir()
    names, links = [f"P{patch:04}" for patch in range(len(country.people))], country.links
    write("patches.csv", "patch", names)
    write("contacts.csv", "age,with,contacts", (f"{a},{b},{c}" for (a, b), c in np.ndenumerate(country.contacts)))
    write("census.csv", "patch,age,people", (f"{names[p]},{a},{n:.0f}" for (p, a), n in np.ndenumerate(country.people)))
    trips = zip(links.row, links.col, links.data, strict=True)
    write("links.csv", "from,to,rate", (f"{names[i]},{names[j]},{rate}" for i, j, rate in trips))
    (folder / "national.pop").write_bytes((MODELS / "national.pop").read_bytes())
    return folder / "national.pop"


def _by_scipy(country: _Country, method: Any = integrate.RK45, rtol: float = RTOL, atol: float = ATOL) -> Any:
    """The stepper of `solve_ivp` is driven by hand, since that function would keep 3 GB of rows."""
    contacts, shape = np.ascontiguousarray(_BETA * country.contacts.T), (4, *country.people.shape)
    travel = (country.links.T - sparse.diags_array(country.links.sum(axis=1))).tocsr()

    def slope(t: float, y: Any) -> Any:
        S, E, I, R = y.reshape(shape)
        infection, onset, recovery = S * ((I / (S + E + I + R)) @ contacts), _SIGMA * E, _GAMMA * I
        change = np.empty(shape)
        np.subtract(travel @ S, infection, out=change[0])
        np.add(travel @ E, infection - onset, out=change[1])
        np.add(travel @ I, onset - recovery, out=change[2])
        np.add(travel @ R, recovery, out=change[3])
        return change.ravel()

    start = np.zeros(shape)
    start[2, 0, 30] = 10
    start[0] = country.people - start[2]
    stepper, rows = method(slope, 0, start.ravel(), 365, rtol=rtol, atol=atol), [start.sum(axis=(1, 2))]
    while stepper.status == "running":
        stepper.step()
        if days := range(len(rows), int(stepper.t) + 1):
            between = stepper.dense_output()
            rows += [between(day).reshape(4, -1).sum(axis=1) for day in days]
    return np.array(rows)


def _run(path: Path, looser: float = 1) -> Outcome:
    model = pop.load(path)
    model.run(until=0, select=_TOTALS, rtol=RTOL, atol=ATOL)  # compiling is timed apart
    result, seconds, _ = timed(partial(model.run, select=_TOTALS, rtol=looser * RTOL, atol=looser * ATOL))
    return Outcome(np.column_stack([result[name] for name in result]), seconds)


def _r0(path: Path) -> Outcome:
    model = pop.load(path)
    return timed(lambda: model.r0().R0)


def _load(path: Path) -> Outcome:
    model, seconds, _ = timed(partial(pop.load, path))
    return Outcome(model.initial_state.sum(), seconds)


def build() -> Workload:
    folder, whole, tenth = scratch(), _country(_PATCHES), _country(_PATCHES // 10)
    paths = _written(whole, folder / "whole"), _written(tenth, folder / "tenth")
    references = [_by_scipy(country, integrate.DOP853, 1e-8, 1e-10) for country in (whole, tenth)]
    # All travel alike and all patches mix alike, so the next-generation matrix has the radius of the contacts'.
    r0 = _BETA / _GAMMA * np.linalg.eigvalsh(whole.contacts).max()

    def fresh(task: Any, argument: Any) -> Callable[[], Solve]:
        return lambda: apart(partial(task, argument))

    entries = [
        Entry(OURS, fresh(_run, paths[0])),
        Entry("tolerances × 25", fresh(partial(_run, looser=25), paths[0])),  # for about the error that SciPy makes
        Entry("SciPy RK45", fresh(_by_scipy, whole), "scipy", rounds=1),
        Entry("a tenth of the size", fresh(_run, paths[1]), reference=references[1]),
        Entry("reading the tables", fresh(_load, paths[0]), reference=[whole.people.sum()]),
        Entry("R0", fresh(_r0, paths[0]), reference=[r0]),
        Entry("compiling", lambda: partial(compiled, paths[0]), reference=[10 / 7]),
        Entry("compiling `structured`", lambda: partial(compiled, MODELS / "structured.pop"), reference=[10 / 7]),
    ]
    targets = [
        Target(OURS, at_least=4),
        Target(OURS, at_most=1000, figure="megabytes"),
        Target(OURS, at_most=13, other="a tenth of the size"),
        Target(OURS, at_most=13, other="a tenth of the size", figure="megabytes"),
        Target("R0", at_most=1, other=OURS),
        Target("compiling", at_most=2, other="compiling `structured`"),
    ]
    return Workload(entries, references[0], 5e-5, 2, targets, is_warmed=False)
