"""What a sweep finds out about each set of parameters. It travels to other processes with the model in it."""

from __future__ import annotations

import hashlib
import math
import re
import time
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...diagnostics import Diagnostic, Fault, ModelError, error, printable, suggest
from ...language.declarations import Declarations
from ...language.settings import setting
from ...solvers.driver import Simulation
from ...solvers.plan import Plan
from ...solvers.programs import Programs
from ...system.expressions import Const, Data, walk
from ...system.values import Values
from ...tables.arrays import Floats
from ..quantities import listed, quantity, with_quantities
from ..runs import RunFlags, planned
from .batch import Batch, batch_of

OF_THE_START = ("R0", "growth")
OF_A_RUN = ("final", "max", "argmax", "min", "argmin")
_FORMS = "the measures are `R0`, `growth`, and `final:X`, `max:X`, `argmax:X`, `min:X` and `argmin:X` of any X"
_ROUGH = 0.01  # of a peak, which may lie between two rows
_FEW_ROWS = 5
_ABOUT = np.array([[-1], [0], [1]])


class Outcome(NamedTuple):
    """For some sets of parameters. Both mappings are by the position among them."""

    numbers: Floats
    reasons: dict[int, str]
    remarks: dict[int, list[Diagnostic | str]]  # warnings and notes
    seconds: float


class Measures:
    def __init__(
        self,
        values: Values,
        context: Declarations,
        programs: Programs,
        names: Sequence[str],
        measure: str | Sequence[str] | None,
        flags: RunFlags,
    ) -> None:
        self.values, self._programs, self._flags = values, programs, flags
        self._settings = [setting(context, values, name, 0.0) for name in names]
        for at, each in enumerate(self._settings):
            if each in self._settings[:at]:
                raise error("E402", f"`{names[at]}` is varied twice")
        self.headings = list(dict.fromkeys(self._usual() if measure is None else listed(measure) or [""]))
        parts = [_parsed(heading) for heading in self.headings]
        texts = list(dict.fromkeys(text for _, text in parts if text))
        quantities = [quantity(values, context, text) for text in texts]
        self._columns = [(kind, texts.index(text) if text else -1) for kind, text in parts]
        self._texts, self.is_analytic = texts, any(not text for _, text in parts)
        key = ("measured", *(each.value for each in quantities))
        if key not in programs.memo:
            system, selected = with_quantities(values.system, quantities)
            programs.memo[key] = Programs(system), selected
        self._running, self._selected = programs.memo[key]
        self.notes = [f"`{each.text}` is the total over all its classes." for each in quantities if each.added_up]
        if texts:
            self._plan(values.for_system(self._running.system))
        if self.is_analytic:
            self.notes += self._analysis(values).assumptions(values)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("batch", "_generations")}

    def _usual(self) -> list[str]:
        system = self.values.system
        has_end = system.run.until is not None or self._flags.until is not None
        finals = [f"final:{name}" for name in system.compartments if has_end]
        try:
            self._analysis(self.values).find(self.values)
        except Fault:
            return finals or ["growth"]
        return ["R0", *finals]

    @property
    def fingerprint(self) -> bytes:
        """It is the same for two sweeps only if each set of parameters gives the same row in both."""
        values = self.values
        span = next(iter(values.system.compartments.values())).span
        given = [d.value for name, d in values.formulas.items() if d.value != values.system.params[name].value]
        formulas = [[type(n) if isinstance(n, Data) or n.children else n for n in walk(value)] for value in given]
        flags = [flag if flag is None or at == 2 else float(flag) for at, flag in enumerate(self._flags)]
        text = repr((span and span.source.text, formulas, flags if self._texts else (), self.headings))
        return hashlib.sha256(text.encode() + values.vector.tobytes() + values.initial.tobytes()).digest()

    @cached_property
    def batch(self) -> Batch | None:
        if not self._texts:
            return None
        return batch_of(self._running, self.values.for_system(self._running.system), self._settings, self._plan)

    def __call__(self, sets: Floats) -> Outcome:
        began = time.perf_counter()
        found = Outcome(np.full((len(sets), len(self.headings)), np.nan), {}, {}, 0.0)
        is_run = np.full(len(sets), not self._texts)
        if self.batch:
            for positions, rows in self.batch.runs(sets):
                self._summarise(found, positions, self.batch.plan, rows)
                is_run[positions] = True
        for at in range(len(sets)) if self.is_analytic else np.flatnonzero(~is_run).tolist():
            self._one(found, at, sets[at].tolist(), not is_run[at])
        return found._replace(seconds=time.perf_counter() - began)

    def _one(self, found: Outcome, at: int, numbers: list[float], must_run: bool) -> None:
        """A measure that fails leaves the others."""
        try:
            values = self.values.changed(
                s._replace(value=Const(x)) for s, x in zip(self._settings, numbers, strict=True)
            )
        except ModelError as fault:
            found.reasons[at] = self._reason(fault)
            return
        reasons = []
        for column, kind in [
            *((c, kind) for c, (kind, of) in enumerate(self._columns) if of < 0),
            *[(0, "")] * must_run,
        ]:
            try:
                if kind:
                    found.numbers[at, column], notes = self._analysed(kind, values)
                    if notes:
                        found.remarks.setdefault(at, []).extend(notes)
                else:
                    self._run(found, at, values.for_system(self._running.system))
            except Fault as fault:
                reasons.append(self._reason(fault))
        if reasons:
            found.reasons[at] = "; ".join(dict.fromkeys(reasons))

    def _reason(self, fault: Fault) -> str:
        first = fault.diagnostics[0]
        message = re.sub(r"`#(\d+)`", lambda match: f"`{self._texts[int(match[1]) - 1]}`", first.message)
        return printable(f"{first.code}: {message}")

    @cached_property
    def _generations(self) -> Any:
        from ...analysis.invasion.generations import generations

        return generations(self.values, self._programs.memo)

    def _analysis(self, values: Values) -> Any:
        """Which way an equation's term flows may depend on a parameter's sign. Flows are as they are written."""
        from ...analysis.invasion.generations import generations

        return generations(values, self._programs.memo) if values.system.equations else self._generations

    def _analysed(self, kind: str, values: Values) -> tuple[float, list[str]]:
        from ...analysis.invasion.growth import growth_rate

        if kind == "R0":
            found = self._analysis(values).find(values)
            return found.R0, found.reference.notes
        rate = growth_rate(self._analysis(values), values)
        if not math.isfinite(rate):
            raise error("E606", "everyone is gone within a few steps, so there is no rate of growth")
        return rate, []

    def _plan(self, values: Values) -> Plan:
        plan = planned(values, self._running, self._selected, self._flags)
        needs_rows = any(kind in OF_A_RUN[1:] for kind, _ in self._columns)
        if needs_rows or any(counter.kind == "incidence" for counter in values.system.counters):
            return plan
        return plan._replace(times=plan.times[-1:])

    def _run(self, found: Outcome, at: int, values: Values) -> None:
        plan = self._plan(values)
        simulation = Simulation(self._running, values, plan)
        simulation.finish()
        if simulation.warnings:
            found.remarks.setdefault(at, []).extend(simulation.warnings)
        self._summarise(found, np.array([at]), plan, simulation.stepper.rows[None])

    def _summarise(self, found: Outcome, positions: Any, plan: Plan, rows: Floats) -> None:
        """`rows` is by set, time and quantity."""
        each = np.arange(len(rows))
        for column, (kind, of) in enumerate(self._columns):
            if kind == "final":
                found.numbers[positions, column] = rows[:, -1, of]
            elif of >= 0:
                series = rows[:, :, of]
                peak = series.argmax(axis=1) if kind.endswith("max") else series.argmin(axis=1)
                found.numbers[positions, column] = plan.times[peak] if kind.startswith("arg") else series[each, peak]
                for at in positions[self._is_rough(plan, of, series, peak)].tolist():
                    message = f"the rows are too far apart to show the {kind[-3:]}imum of `{self._texts[of]}` well"
                    hint = "it is taken over the rows of the run: give a smaller `--every`"
                    found.remarks.setdefault(at, []).append(Diagnostic("W802", message, None, hint))

    def _is_rough(self, plan: Plan, of: int, series: Floats, peak: Any) -> Any:
        """Where a parabola through three rows could pass well beyond the middle one."""
        system, count, each = self._running.system, len(plan.times), np.arange(len(series))
        has_each_step = system.discrete and np.ptp(plan.times) < (count - 0.5) * (plan.step or 0)
        if has_each_step or count == 1 or system.reads_incidence(self._selected[of]):
            return each < 0
        if count <= _FEW_ROWS:
            return each >= 0
        before, middle, after = series[each, (peak + _ABOUT) % count]
        return (peak > 0) & (peak < count - 1) & (np.abs(2 * middle - before - after) > 8 * _ROUGH * np.abs(middle))


def _parsed(heading: str) -> tuple[str, str]:
    kind, colon, text = (part.strip() for part in heading.partition(":"))
    if kind not in (OF_A_RUN if colon else OF_THE_START) or bool(colon) != bool(text):
        close = suggest(kind, OF_A_RUN if colon else OF_THE_START)
        raise error("E402", f"there is no measure `{heading}`", None, "; ".join(filter(None, [_FORMS, close])))
    return kind, text
