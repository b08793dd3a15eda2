"""The small model as a whole process, from the command to its CSV."""

from __future__ import annotations

import io
import itertools
import os
import subprocess
import sys
import time

import numpy as np

from ..harness import ATOL, MODELS, RTOL, Entry, Outcome, Target, Workload, scratch
from .small import by_odeint

_SCRIPT = f"""
import sys
import numpy as np
from scipy.integrate import odeint

def slope(y, t):
    S, E, I, R = y
    return -0.5e-6 * S * I, 0.5e-6 * S * I - 0.2 * E, 0.2 * E - I / 7, I / 7

t = np.arange(366.0)
y = odeint(slope, [1e6 - 10, 0, 10, 0], t, rtol={RTOL}, atol={ATOL})
np.savetxt(sys.stdout, np.column_stack([t, y]), delimiter=",", header="t,S,E,I,R", comments="")
"""


def build() -> Workload:
    folder, edits = scratch(), itertools.count(1)
    text = (MODELS / "small.pop").read_text(encoding="utf-8")

    def process(*arguments: str) -> Outcome:
        # An installed package has its bytecode, whatever this shell says.
        settings = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        settings |= {"POP_CACHE_DIR": str(folder), "PYTHONPYCACHEPREFIX": str(folder)}
        start = time.perf_counter()
        done = subprocess.run([sys.executable, *arguments], env=settings, capture_output=True, check=True)
        seconds = time.perf_counter() - start
        return Outcome(np.loadtxt(io.BytesIO(done.stdout), delimiter=",", skiprows=1)[:, 1:], seconds)

    def ours(model: str) -> Outcome:
        (path := folder / "model.pop").write_text(model, encoding="utf-8")
        return process("-m", "compartmentdsl", "run", str(path), "--rtol", str(RTOL), "--atol", str(ATOL))

    def edited() -> Outcome:
        return ours(text.replace("rate sigma", f"rate sigma + {next(edits)}e-30"))

    cached, after_an_edit, script = "pop run, cached", "pop run, after an edit", "a SciPy script"
    entries = [
        Entry(cached, lambda: lambda: ours(text)),
        Entry(after_an_edit, lambda: edited),
        Entry(script, lambda: lambda: process("-c", _SCRIPT), "scipy"),
    ]
    targets = [Target(cached, at_most=0.7, other=script), Target(after_an_edit, at_most=1, other=script)]
    return Workload(entries, by_odeint(1e-12, 1e-12), 5e-5, 9, targets)
