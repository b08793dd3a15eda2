"""The public face of a model. Whatever is slow to import is imported by the method that needs it."""

from __future__ import annotations

import os
import re
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import library, limits
from .analysis.front import front
from .analysis.results import Bifurcations, Equilibria, Front, Growth, Reproduction
from .compiler.kernel import Bound
from .diagnostics import Diagnostic, ModelWarning, error, listing, suggest
from .files import as_source, read_source
from .language.checker import Checked, check
from .language.declarations import Declarations
from .language.settings import setting
from .present.table import Table
from .result import Result
from .solvers.plan import METHODS, Plan, Repeats, repeats, thread_count
from .solvers.programs import Programs
from .solvers.reruns import planned_again
from .studies.outcome import outcome
from .studies.results import Fit, Sweep
from .system.description import Named, is_internal
from .system.values import Values
from .tables.arrays import Floats

if TYPE_CHECKING:
    from .analysis.dials import Dial
    from .analysis.invasion.generations import Generations

Names = str | Sequence[str]  # a list, or one text with commas between them


def load(model: str | os.PathLike[str]) -> Model:
    """Read a .pop file, an SBML file, or a model of the library by its name."""
    path = library.locate(model)
    if path.suffix.lower() in (".xml", ".sbml"):
        from .exchange.importing import as_source_of

        return _new(check(as_source_of(path), path.parent, path.stem))
    return _new(check(read_source(path), path.parent, path.stem))


def parse(text: str, *, folder: str | os.PathLike[str] = ".") -> Model:
    """Read a model from its text. Its data files are looked for in `folder`."""
    return _new(check(as_source("<model>", text), Path(folder), "model"))


def _new(checked: Checked) -> Model:
    _warn(checked.warnings, depth=4)
    return Model(checked.values, checked.declarations, Programs(checked.values.system))


def _warn(diagnostics: Iterable[Diagnostic], depth: int = 3) -> None:
    for diagnostic in diagnostics:
        warnings.warn(ModelWarning(diagnostic), stacklevel=depth)


def _names(names: Names) -> tuple[str, ...]:
    return tuple(name.strip() for name in (re.split(r",(?![^\[]*\])", names) if isinstance(names, str) else names))


class Model:
    """A checked model, with values for its parameters. `load` and `parse` make one, and it never changes."""

    __slots__ = ("_declarations", "_local", "_programs", "_scenario", "_values")

    def __init__(
        self, values: Values, declarations: Declarations, programs: Programs, scenario: str | None = None
    ) -> None:
        self._values, self._declarations, self._programs, self._scenario = values, declarations, programs, scenario
        self._local = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self._values, self._declarations, self._programs, self._scenario)

    def __repr__(self) -> str:
        return f"<Model {self.name}: {', '.join(self._values.system.compartments)}>"

    def _repr_svg_(self) -> str:
        from .present.diagrams.diagram import rendered

        return rendered(self.diagram(), "svg").decode()

    @property
    def name(self) -> str:
        return self._values.system.name

    @property
    def params(self) -> dict[str, float | Floats]:
        """A copy of the value of each parameter."""
        known = self._values.params
        names = [name for name in self._values.system.params if not is_internal(name)]
        return {name: np.array(known[name]) if np.ndim(known[name]) else known[name] for name in names}

    def with_params(self, /, **values: Any) -> Model:
        """A model with new values: numbers, arrays, labelled tables or formulas as text. Derived ones follow."""
        if quickly := self._values.with_numbers(values):
            return Model(quickly, self._declarations, self._programs, self._scenario)
        return self._changed(None, values.items())

    def with_scenario(self, name: str) -> Model:
        return self._changed(name, ())

    def _changed(self, scenario: str | None, given: Iterable[tuple[str, Any]]) -> Model:
        """All at once, so that only the values in the end need be in range."""
        values = self._values
        scenarios = values.system.scenarios
        if scenario is not None and scenario not in scenarios:
            hint = suggest(scenario, scenarios) or (f"its scenarios are {listing(scenarios)}" if scenarios else None)
            raise error("E401", f"the model has no scenario `{scenario}`", None, hint)
        settings = [] if scenario is None else list(scenarios[scenario])
        settings += [setting(self._declarations, values, name, value) for name, value in given]
        if not settings:
            return self
        values = values.changed(settings, relink=True)
        return Model(values, self._declarations, self._programs.for_links_of(values.system), scenario or self._scenario)

    def run(
        self,
        until: float | None = None,
        every: float | None = None,
        *,
        select: Names | None = None,
        method: str | None = None,
        step: float | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        rt: bool = False,
        runs: int | None = None,
        seed: int | None = None,
        jobs: int | None = None,
        cluster: Any = None,
        progress: Callable[[float], None] | None = None,
    ) -> Result:
        """Simulate. What is left out comes from the file's `run` line. `progress` is told the share that is done."""
        chosen = None if select is None else _names(select)
        planned, reruns = planned_again(self._programs, self._values, until, every, chosen, method, step, rtol, atol)
        is_single = runs is None and seed is None and jobs is None and cluster is None and not rt
        if reruns and is_single and (rows := reruns.rows(self._values)) is not None:
            return Result(Table(self._values, planned.layout, planned.times.copy(), rows))
        planned = planned._replace(times=planned.times.copy())  # a result's own, which its user may change
        repeated = repeats(self._values, planned, runs, seed, jobs, cluster)
        simulate = partial(self._simulate, repeated, jobs, cluster)
        if not rt:
            return Result(simulate(planned, progress))
        from .analysis.invasion.effective import Effective

        effective = Effective(self._generations(), self._values, planned)
        table = simulate(effective.plan, progress)
        parts = [effective.added_to(rows) for rows in table.by_run()]
        return Result(Table(*parts[0][:3], np.concatenate([part[3] for part in parts]), table.chance))

    def _simulate(
        self, asked: Repeats | None, jobs: Any, cluster: Any, planned: Plan, progress: Callable[[float], None] | None
    ) -> Table:
        table, doubts, fault = outcome(
            self._programs, self._values, planned, asked, thread_count(jobs), cluster, progress
        )
        _warn(doubts, depth=4)
        if fault:
            fault.result = Result(table)
            raise fault
        return table

    def r0(
        self,
        *,
        infected: Names | None = None,
        new: Names | None = None,
        formula: bool = False,
        sensitivity: bool = False,
        critical: str | None = None,
        type: Names | None = None,
    ) -> Reproduction:
        """R0 by next-generation analysis. The arguments are the flags of `pop r0`."""
        from .analysis.invasion.r0 import reproduction
        from .present.reports import r0_report

        analysis = self._generations(*(None if names is None else Named(_names(names)) for names in (infected, new)))
        dial, types = None if critical is None else self._dial(critical), None if type is None else _names(type)
        found = reproduction(analysis, self._values, formula, sensitivity, dial, types)
        return replace(found, _text=r0_report(self._values, found), _working=None)

    def growth(self, *, sensitivity: bool = False) -> Growth:
        """The rate at which a small population or outbreak grows, and its stable structure."""
        from .analysis.invasion.growth import growth
        from .present.reports import growth_report

        found = growth(self._generations(), self._values, sensitivity)
        return replace(found, _text=growth_report(self._values, found), _working=None)

    def equilibria(self) -> Equilibria:
        """The steady states with no negative part, and their stability."""
        from .analysis.steady.equilibria import equilibria
        from .present.reports import equilibria_report

        found = equilibria(self._values, self._programs.memo)
        return replace(found, _text=equilibria_report(self._values, found))

    def branch(self, param: str, start: float | None = None, stop: float | None = None) -> Bifurcations:
        """The equilibria and their bifurcations as a parameter goes through a range, by default its declared one."""
        from .analysis.steady.branches import bifurcations, checked_range
        from .present.figures.branch_plot import draw_branches
        from .present.reports import branch_report

        dial = self._dial(param)
        low, high = checked_range(dial, start, stop)
        found = bifurcations(dial, low, high, self._programs.memo)
        return replace(found, _text=branch_report(dial, found), _draw=partial(draw_branches, dial, low, high))

    def sweep(
        self,
        vary: Mapping[str, str | Iterable[float]] | None = None,
        *,
        sample: Mapping[str, str] | None = None,
        samples: int | None = None,
        seed: int | None = None,
        measure: Names | None = None,
        until: float | None = None,
        every: float | None = None,
        method: str | None = None,
        step: float | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        jobs: int | None = None,
        cluster: Any = None,
        output: str | os.PathLike[str] | None = None,
        resume: bool = False,
        progress: Callable[[float], None] | None = None,
    ) -> Sweep:
        """A row of measures for each of many sets of parameters. The arguments are the flags of `pop sweep`."""
        from .studies.design import Request
        from .studies.runs import RunFlags
        from .studies.sweeps.measures import Measures
        from .studies.sweeps.sweep import sweep

        request = Request(vary or {}, sample or {}, samples, seed)
        flags = RunFlags(until, every, method, step, rtol, atol)
        measures = Measures(self._values, self._declarations, self._programs, request.names, measure, flags)
        found, doubts = sweep(measures, request, jobs, cluster, output, resume, progress)
        _warn(doubts)
        return found

    def fit(
        self,
        data: Any,
        *,
        free: Names,
        observe: Mapping[str, str] | None = None,
        time: str | None = None,
        likelihood: str = "normal",
        starts: int | None = None,
        method: str | None = None,
        step: float | None = None,
        dates: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> Fit:
        """Estimate parameters from a file, a DataFrame or a mapping of columns. The rest are the flags of `pop fit`."""
        from .studies.fits.fit import fit
        from .studies.fits.observations import Reading, observations
        from .studies.fits.predictions import Predictions

        seen = observations(self._values, self._declarations, data, observe, Reading(time, dates, decimal, sheet))
        predictions = Predictions(self._values, self._declarations, seen, free, method, step)
        found, doubts = fit(predictions, likelihood, starts, progress)
        _warn(doubts)
        return found

    def front(
        self,
        compartment: str,
        until: float | None = None,
        every: float | None = None,
        *,
        method: str | None = None,
        step: float | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> Front:
        """The speed at which a compartment invades along a continuous axis. The other arguments are those of `run`."""
        from .present.front_report import presented

        flags = {"until": until, "every": every, "method": method, "step": step, "rtol": rtol, "atol": atol}
        found, doubts = front(self._programs, self._values, compartment.strip(), flags, progress)
        _warn(doubts)
        return presented(self._values, found)

    def _generations(self, infected: Named | None = None, new: Named | None = None) -> Generations:
        from .analysis.invasion.generations import generations

        return generations(self._values, self._programs.memo, infected, new)

    def _dial(self, param: str) -> Dial:
        from .analysis.dials import Dial

        return Dial(param.strip(), self._values, setting(self._declarations, self._values, param, 0.0))

    def _review(self) -> None:
        """What `pop check` adds to loading."""
        from .language.review import review

        _warn(review(self._values, self._declarations, METHODS))

    @property
    def state_names(self) -> list[str]:
        return self._values.columns(self._values.system.dynamic_states)

    @property
    def initial_state(self) -> Floats:
        return self._values.initial[: self._state_count].copy()

    @property
    def _state_count(self) -> int:
        return int(self._values.states.slices[self._values.system.dynamic_states[-1]].stop)

    def rhs(self, t: float, y: ArrayLike) -> Floats:
        """The derivative of the state; in discrete time, the next state. Events are no part of it."""
        state = self._state(y)
        if not hasattr(self._local, "rhs"):
            self._local.rhs = Bound(self._programs.rhs, self._values)
        out: Floats = self._local.rhs(t, state)
        return out[: self._state_count]

    def jacobian(self, t: float, y: ArrayLike) -> Any:
        """The exact Jacobian of `rhs`: an array, or a SciPy sparse array past 5,000 states."""
        from .compiler.chain import chain

        count, state = self._state_count, self._state(y)
        matrix = chain(*self._programs.jacobian.at(self._values, t, state)).matrix[:count, :count]
        return matrix.toarray() if count <= limits.DENSE_STATES else matrix

    def _state(self, y: ArrayLike) -> Floats:
        if self._values.system.lags:
            raise error("E107", "a model with delays has no right-hand side of t and y alone", None, "use `run`")
        given, state = np.asarray(y, dtype=float), np.zeros(self._values.states.size)
        if given.shape != (self._state_count,):
            raise ValueError(f"y has shape {given.shape}, but the model has {self._state_count} states")
        state[: len(given)] = given
        return state

    def matrix(self) -> Floats:
        """The projection matrix or the generator, column to row. A model that is not linear draws a warning."""
        from .analysis.invasion.linear import matrix

        found = matrix(self._values, self._programs.memo)
        _warn(Diagnostic("W106", note) for note in found.notes)
        return found.array

    def graph(self) -> Any:
        """The flux graph, as a networkx MultiDiGraph."""
        from .analysis.graph import flux_graph

        return flux_graph(self._values)

    def diagram(self, *, expand: bool = False) -> Any:
        """The flux diagram, as a graphviz Digraph. With `expand`, each class has a node."""
        from .present.diagrams.diagram import digraph

        return digraph(self._values, expand)

    def plot(
        self,
        *,
        phase: Names | None = None,
        cobweb: bool = False,
        scenarios: bool = False,
        until: float | None = None,
        select: Names | None = None,
        figure: Any = None,
    ) -> Any:
        """A matplotlib Figure: the run, a phase plane, a cobweb or the scenarios, as `pop plot` draws them."""
        from .report.pictures import Request, picture

        plane, chosen = (None if names is None else _names(names) for names in (phase, select))
        request = Request(plane, cobweb, scenarios, until, chosen)
        drawn, doubts = picture(self._programs, self._values, self._scenario, request, figure)
        _warn(doubts)
        return drawn

    def report(self, *, until: float | None = None) -> str:
        """The text of one HTML page, which needs no other file: the model, its runs and its R0."""
        from .report.page import page

        return page(self._programs, self._values, self._declarations, self._scenario, until)
