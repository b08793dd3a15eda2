"""Short accounts, for a terminal, of a model and of a run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..diagnostics import counted, printable
from ..system.description import STEP, is_internal
from ..system.values import Values
from ..tables.arrays import Floats
from .table import Table

_BARS = "▁▂▃▄▅▆▇█"
_TRACE = 24
_FEW_CLASSES = 6
_ROUNDING = 1e-12  # so that a constant total has its peak at the start


def number(value: float) -> str:
    """Six digits, with no exponent for a number of people."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e12 else f"{value + 0.0:g}"


def aligned(rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    cells = [
        [c.rjust(w) if at in right else c.ljust(w) for at, (c, w) in enumerate(zip(row, widths, strict=True))]
        for row in rows
    ]
    return [printable("  " + "  ".join(row).rstrip()) for row in cells]


def heading(values: Values) -> str:
    return printable(": ".join(filter(None, [values.system.name, values.system.title])))


def model_summary(values: Values) -> str:
    system = values.system
    time = f"discrete, in steps of {values.params[STEP.name]:g}" if system.discrete else "continuous"
    dims = [f"{dim} ({size:,})" for dim, size in zip(system.dims, values.sizes, strict=True) if not is_internal(dim)]
    states = sum(int(np.prod(values.states.shapes[name])) for name in system.compartments)
    statements = {flow.span for flow in system.flows}
    parts = [(len(statements), "flow"), (len(system.equations), "equation"), (len(system.events), "event")]
    rows = {
        "time": time + (f" ({system.unit})" if system.unit else ""),
        "dimensions": ", ".join(dims),
        "compartments": f"{', '.join(system.compartments)} ({counted(states, 'state')})",
        "dynamics": ", ".join(counted(count, noun) for count, noun in parts if count),
        "parameters": ", ".join(name for name in system.params if not is_internal(name)),
        "outputs": ", ".join(system.outputs),
        "scenarios": ", ".join(system.scenarios),
    }
    return "\n".join([heading(values), *aligned([row for row in rows.items() if row[1]]), "No errors."])


def run_summary(table: Table) -> str:
    unit = f" {table.values.system.unit}" if table.values.system.unit else ""
    rows = [("", "start", "peak", "at t", "end", "")]
    for label, series in _series(table):
        peak = int(np.argmax(series >= series.max() - _ROUNDING * abs(series.max())))
        rows.append(
            (label, number(series[0]), number(series[peak]), f"{table.t[peak]:g}", number(series[-1]), _trace(series))
        )
    span = f"t = {table.t[0]:g} to {table.t[-1]:g}{unit}, {counted(len(table.t), 'row')}"
    return "\n".join([heading(table.values), span, "", *aligned(rows, right=(1, 2, 3, 4))])


def _series(table: Table) -> Iterator[tuple[str, Floats]]:
    """The classes of a compartment add up. Those of an output may be shares, so they are not added."""
    for name, where in table.layout.slices.items():
        block = table.rows[:, where]
        if not table.dims(name):
            yield name, block[:, 0]
        elif name in table.values.system.compartments:
            yield f"{name} (total)", block.sum(axis=1)
        elif block.shape[1] <= _FEW_CLASSES:
            yield from zip((f"{name}[{','.join(labels)}]" for labels in table.classes(name)), block.T, strict=True)
        else:
            yield f"{name} (lowest class)", block.min(axis=1)
            yield f"{name} (highest class)", block.max(axis=1)


def _trace(series: Floats) -> str:
    bins = np.array([part.max() for part in np.array_split(series, min(_TRACE, len(series)))])
    low = min(0.0, series.min())
    heights = (bins / 2 - low / 2) / ((bins.max() / 2 - low / 2) or 1.0)
    return "".join(_BARS[round(height * (len(_BARS) - 1))] for height in heights)
