"""A sweep: the sets of parameters are shared out in parts, and their rows are gathered in order."""

from __future__ import annotations

import hashlib
import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...diagnostics import Diagnostic, counted, error
from ...present.summary import heading
from ...present.sweep_table import SweepTable
from ...solvers.cores import MOST_JOBS, cores
from ...tables.arrays import Floats
from .. import workers
from ..cluster import connected, on_cluster, threads
from ..design import Request, parameter_sets, whole
from ..results import Sweep
from .ledger import Ledger
from .measures import Measures, Outcome

_PART_SECONDS = 0.2
_LEAST_SECONDS = 0.002  # a shorter part would not be worth handing over
_MOST_REMARKS = 8


def sweep(
    measures: Measures,
    request: Request,
    jobs: Any,
    cluster: Any,
    output: str | os.PathLike[str] | None,
    resume: bool,
    progress: Callable[[float], None] | None,
) -> tuple[Sweep, list[Diagnostic]]:
    """The result, and its warnings."""
    jobs = cores() if jobs is None else min(whole("jobs", jobs, 1), MOST_JOBS)
    ledger = None if output is None else Ledger(Path(output))
    if resume and not ledger:
        raise error("E402", "there is no file to resume", None, "name it with `-o`")
    earlier, notes = ledger.mark() if ledger and resume else {}, list(measures.notes)
    if request.sample and request.seed is None:
        request = request._replace(seed=secrets.randbelow(10**9) if earlier.get("seed") is None else earlier["seed"])
        notes.append(f"The samples were drawn with `--seed {request.seed}`.")
    sets = parameter_sets(request)
    seed = whole("seed", request.seed, 0) if request.sample else None
    rows = np.hstack([sets, np.full((len(sets), len(measures.headings)), np.nan)])
    table = SweepTable(heading(measures.values), [*request.names, *measures.headings], sets.shape[1], rows, {})
    mark = {"sweep": hashlib.sha256(measures.fingerprint + sets.tobytes()).hexdigest(), "seed": seed}
    done = _recovered(ledger, table, measures, earlier, mark) if ledger and resume else 0
    remarks, has_numbers = _Remarks(table), not np.isnan(rows[:done, table.varied :]).all()
    with closing(_outcomes(measures, sets[done:], jobs, cluster)) as outcomes:
        for numbers, reasons, said, _ in outcomes:
            rows[done : done + len(numbers), table.varied :] = numbers
            table.reasons.update({done + at: text for at, text in sorted(reasons.items())})
            remarks.add(done, said)
            done, has_numbers = done + len(numbers), has_numbers or not np.isnan(numbers).all()
            if ledger and has_numbers:  # a sweep that gives nothing leaves the file as it was
                ledger.write(table, done, mark)
            if progress:
                progress(done / len(sets))
    if not has_numbers:
        code, _, message = table.reasons[0].partition(": ")
        raise error(code, f"every set of parameters failed; with {table.place(0)}, {message}")
    if ledger:
        ledger.close(table)
    return Sweep(table, seed, notes + remarks.notes()), remarks.warnings()


def _recovered(ledger: Ledger, table: SweepTable, measures: Measures, earlier: Any, mark: Any) -> int:
    """A file with no mark beside it is checked by working out its most telling rows again."""
    done = ledger.recover(table)
    if earlier and earlier.get("sweep") != mark["sweep"]:
        raise ledger.foreign("the model, its parameters or the flags have changed")
    if done and not earlier:
        known = np.nan_to_num(table.rows[:done])
        some = sorted({0, done // 2, done - 1, *known.argmin(axis=0).tolist(), *known.argmax(axis=0).tolist()})
        for at in some:
            again = measures(table.rows[at : at + 1, : table.varied]).numbers[0]
            if not np.allclose(again, table.rows[at, table.varied :], rtol=1e-7, atol=0, equal_nan=True):
                raise ledger.foreign(f"this model gives other numbers than those on line {at + 2}")
    return done


def _outcomes(measures: Measures, sets: Floats, jobs: int, cluster: Any) -> Any:
    """Parts start with one set, and grow to what takes a fraction of a second. No row depends on its part."""
    size, least = 1, 1

    def parts() -> Iterator[Floats]:
        start = 0
        while start < len(sets):
            # Toward the end they shrink, so that all the workers finish together.
            count = min(size, max(least, (len(sets) - start) // (2 * jobs)))
            yield sets[start : start + count]
            start += count

    with ExitStack() as stack:
        if cluster is not None:
            client = stack.enter_context(connected(cluster))
            jobs, share = threads(client), partial(on_cluster, client)
        else:
            is_native = measures.batch is not None and not measures.is_analytic
            share = partial(workers.on_threads if is_native else workers.on_processes, jobs)
        outcome: Outcome
        for outcome in stack.enter_context(closing(share(measures, parts()))):  # type: ignore[type-var]
            pace = len(outcome.numbers) / max(outcome.seconds, 1e-6)
            size = max(1, min(16 * len(outcome.numbers), int(_PART_SECONDS * pace)))
            least = max(1, int(_LEAST_SECONDS * pace))
            yield outcome


class _Remarks:
    """Each kind of warning or note is given once, with the number of sets that drew it."""

    def __init__(self, table: SweepTable) -> None:
        self._table = table
        self._first: dict[Any, tuple[int, Diagnostic | str]] = {}
        self._counts: dict[Any, int] = {}

    def add(self, start: int, remarks: dict[int, list[Diagnostic | str]]) -> None:
        for at in sorted(remarks):
            kinds = {r if isinstance(r, str) else (r.code, r.line or r.message): r for r in reversed(remarks[at])}
            for kind, remark in kinds.items():
                self._first.setdefault(kind, (start + at, remark))
                self._counts[kind] = self._counts.get(kind, 0) + 1

    def _whose(self, count: int, first: int) -> str:
        return f"{count:,} of {counted(len(self._table.rows), 'set')}, the first with {self._table.place(first)}"

    def notes(self) -> list[str]:
        found = [(self._counts[kind], *each) for kind, each in self._first.items()]
        return [f"In {self._whose(count, at)}: {note}" for count, at, note in found if isinstance(note, str)][
            :_MOST_REMARKS
        ]

    def warnings(self) -> list[Diagnostic]:
        found, reasons = [], self._table.reasons
        for kind, (at, remark) in self._first.items():
            if isinstance(remark, Diagnostic):
                remark.message += f" (in {self._whose(self._counts[kind], at)})"
                found.append(remark)
        if reasons:
            first = min(reasons)
            message = f"a measure is missing in {self._whose(len(reasons), first)}: {reasons[first].partition(': ')[2]}"
            found.insert(0, Diagnostic("W801", message, None, "the column `error` has the reason for each"))
        return found[:_MOST_REMARKS]
