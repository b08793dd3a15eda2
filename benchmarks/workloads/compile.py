"""Compiling the right-hand side of the structured model, with an empty cache, for two sizes."""

from __future__ import annotations

import os
import tempfile
import time
from unittest import mock

import numpy as np

import compartmentdsl as pop

from ..harness import MODELS, Outcome, Workload


def _compiled(patches: int) -> Outcome:
    text = (MODELS / "structured.pop").read_text(encoding="utf-8")
    model = pop.parse(text.replace("patch = 1..20", f"patch = 1..{patches}"))
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, POP_CACHE_DIR=cache):
        start = time.perf_counter()
        model._programs.rhs  # noqa: B018  (the public calls would also run the code, which takes longer with size)
        seconds = time.perf_counter() - start
    recoveries = model.rhs(0, model.initial_state).reshape(4, -1)[3].sum()
    return Outcome(np.array([[recoveries]]), seconds)


def build() -> Workload:
    entries = {"20 patches": lambda: _compiled(20), "2,000 patches": lambda: _compiled(2000)}
    return Workload(entries, np.array([[10 / 7]]), 1e-12, rounds=7)
