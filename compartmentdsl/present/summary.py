"""Short accounts, for a terminal, of a model and of a run."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..diagnostics import counted, listing, printable
from ..system.description import STEP, is_internal
from ..system.values import Values
from ..tables.arrays import Floats
from .table import BAND, Table, median_and_band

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
    dims = [f"{dim} ({size:,})" for dim, size in zip(system.dims, values.sizes, strict=False) if not is_internal(dim)]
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
    span = f"t = {table.t[0]:g} to {table.t[-1]:g}{unit}, {counted(len(table.t), 'row')}"
    if table.chance:
        span += f", {counted(table.runs, 'run')} of {table.chance.method} with seed {table.chance.seed}"
    lines = _ensemble(table) if table.runs > 1 else _one_run(table)
    return "\n".join([heading(table.values), span, "", *lines, *(["", _deaths(table)] if table.chance else [])])


def _one_run(table: Table) -> list[str]:
    rows = [("", "start", "peak", "at t", "end", "")]
    for label, (series,) in _series(table):
        peak = int(_peaks(series))
        rows.append(
            (label, number(series[0]), number(series[peak]), f"{table.t[peak]:g}", number(series[-1]), _trace(series))
        )
    return aligned(rows, right=(1, 2, 3, 4))


def _ensemble(table: Table) -> list[str]:
    """The peak is that of each run, which the peak of the median would understate."""

    def spread(by_run: Floats) -> tuple[str, str]:
        median, low, high = map(number, median_and_band(by_run))
        return median, f"({low} to {high})" * (low != high)

    rows = [("", "start", "peak", "", "at t", "end", "", "")]
    for label, series in _series(table):
        start, time = spread(series[:, 0])[0], spread(table.t[_peaks(series)])[0]
        rows.append(
            (
                label,
                start,
                *spread(series.max(axis=1)),
                time,
                *spread(series[:, -1]),
                _trace(median_and_band(series)[0]),
            )
        )
    return [
        *aligned(rows, right=(1, 2, 4, 5)),
        "",
        f"These are medians, with the middle {BAND[1] - BAND[0]:.0%} of runs in brackets.",
    ]


def _deaths(table: Table) -> str:
    """An epidemic that runs its course dies out too, so the early share is given beside the last."""
    assert table.chance
    shares, names = table.died_out(), listing(table.chance.vital)
    if not shares[-1]:
        return f"{names} did not die out{' in any run' * (table.runs > 1)}."
    if table.runs == 1:
        return f"{names} had died out by t = {table.t[np.argmax(shares)]:g}."
    rows = {shares[row]: row for row in ((len(shares) - 1) * eighths // 8 for eighths in (8, 4, 2, 1)) if shares[row]}
    rows[shares[-1]] = int(np.argmax(shares)) if shares[-1] == 1 else len(shares) - 1
    parts = [f"{_percent(share)} by t = {table.t[row]:g}" for share, row in sorted(rows.items())]
    return f"Runs in which {names} had died out: {', '.join(parts)}."


def _percent(share: float) -> str:
    """With enough digits to tell it from none and from all."""
    rarer = min(share, 1 - share) or 1
    return f"{share:.{max(0, -math.floor(math.log10(100 * rarer)))}%}"


def _peaks(series: Floats) -> Any:
    highest = series.max(axis=-1, keepdims=True)
    return np.argmax(series >= highest - _ROUNDING * np.abs(highest), axis=-1)


def _series(table: Table) -> Iterator[tuple[str, Floats]]:
    """By run and time. The classes of a compartment add up. Those of an output may be shares, so they are not added."""
    for name in table.layout.slices:
        block = table.by_run(name)
        if not table.dims(name):
            yield name, block[..., 0]
        elif name in table.values.system.compartments:
            yield f"{name} (total)", table.heads(name)
        elif block.shape[-1] <= _FEW_CLASSES:
            yield from (
                (f"{name}[{','.join(labels)}]", block[..., at]) for at, labels in enumerate(table.classes(name))
            )
        else:
            yield f"{name} (lowest class)", block.min(axis=-1)
            yield f"{name} (highest class)", block.max(axis=-1)


def _trace(series: Floats) -> str:
    bins = np.array([part.max() for part in np.array_split(series, min(_TRACE, len(series)))])
    low = min(0.0, series.min())
    heights = (bins / 2 - low / 2) / ((bins.max() / 2 - low / 2) or 1.0)
    return "".join(_BARS[round(height * (len(_BARS) - 1))] for height in heights)
