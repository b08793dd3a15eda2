"""Compiling the right-hand side of the structured model, with an empty cache, for two sizes."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path
from unittest import mock

import compartmentdsl as pop
from compartmentdsl.solvers.programs import Programs

from ..harness import MODELS, Entry, Outcome, Workload, scratch, timed


def compiled(path: Path) -> Outcome:
    """The answer is the flux of recoveries at the start. The public calls would also run the code, so are not timed."""
    model, times = pop.load(path), []
    for _ in range(3):
        with mock.patch.dict(os.environ, POP_CACHE_DIR=str(scratch())):
            times.append(timed(lambda: Programs(model._values.system).rhs).seconds)
    return Outcome(model.rhs(0, model.initial_state).reshape(4, -1)[3].sum(), min(times))


def _sized(patches: int) -> Entry:
    text, path = (MODELS / "structured.pop").read_text(encoding="utf-8"), scratch() / "sized.pop"
    path.write_text(text.replace("patch = 1..20", f"patch = 1..{patches}"), encoding="utf-8")
    return Entry(f"{patches:,} patches", lambda: partial(compiled, path))


def build() -> Workload:
    return Workload([_sized(20), _sized(2000)], [10 / 7], 1e-12, rounds=2)
