"""The figures as a table, as JSON and as a picture."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from .harness import Row

HEADING = f"{'workload':<14}{'entry':<34}{'time':>10}{'ratio':>9}{'error':>10}{'memory':>9}"
_WORDS = {True: "met", False: "MISSED", None: "open"}
_BLUE, _GREY = "#0072b2", "#b4b4b4"  # they differ in lightness, and so need no sense of colour


def duration(seconds: float) -> str:
    return f"{seconds:#.3g}".rstrip(".") + " s" if seconds >= 0.9995 else f"{1000 * seconds:#.3g}".rstrip(".") + " ms"


def line(row: Row) -> str:
    start = f"{row.workload:<14}{row.entry:<34}"
    if row.seconds is None:
        return f"{start}not installed"
    memory = f"{row.megabytes:.0f} MB" if row.megabytes else ""
    figures = f"{duration(row.seconds):>10}{row.ratio:>9.2f}{row.error:>10.1e}{memory:>9}"
    return f"{start}{figures}{'' if row.is_right else '  WRONG'}".rstrip()


def verdicts(rows: Sequence[Row]) -> Iterator[str]:
    if any(row.targets for row in rows):
        yield f"\n{'workload':<14}{'target':<22}found"
    for row in rows:
        for claim, value, least, most, is_met in row.targets:
            bound = f"at least {least:g}" if least else f"at most {most:g}"
            found = "unknown" if value is None else f"{value:.{2 if value < 100 else 0}f}"
            yield f"{row.workload:<14}{bound:<14}{_WORDS[is_met]:<8}{row.entry}: {found} {claim}"
    if any(row.seconds is None for row in rows):
        yield '\nA target stays open while one of its peers is not installed. `pip install -e ".[bench]"` adds them.'


def as_data(row: Row) -> dict[str, Any]:
    error = None if row.error == math.inf else row.error
    return vars(row) | {"error": error, "targets": [verdict._asdict() for verdict in row.targets]}


def plot(rows: Sequence[Row], path: Path) -> None:
    """For each workload a bar for ours and for each peer, on a scale that ends at the slowest of them."""
    import matplotlib
    from matplotlib.figure import Figure

    groups = {}
    for name in dict.fromkeys(row.workload for row in rows):
        own = [row for row in rows if row.workload == name and row.is_right]
        ours, peers = [row for row in own if not row.is_peer], [row for row in own if row.is_peer]
        if ours and peers:
            groups[name] = [ours[0], *sorted(peers, key=lambda row: row.seconds)]
    heights = [len(group) + 0.6 for group in groups.values()] or [1]
    with matplotlib.rc_context({"font.size": 9, "svg.fonttype": "none", "svg.hashsalt": "benchmarks"}):
        figure = Figure(figsize=(7, 0.4 + 0.2 * sum(heights)), layout="constrained")
        figure.suptitle("Time to the answer: shorter is faster, and each workload has its own scale", size=10)
        panels = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        for axes, (name, group) in zip(panels, groups.items(), strict=False):
            times = [row.seconds for row in group]
            bars = axes.barh([row.entry for row in group], times, 0.75, color=[_BLUE] + [_GREY] * len(group))
            labels = [duration(time) + f"  ({time / times[0]:.1f}×)" * (at > 0) for at, time in enumerate(times)]
            axes.bar_label(bars, labels, padding=4)
            axes.set(xticks=[], xlim=(0, 1.35 * max(times)), ylim=(len(group) - 0.5, -0.5), frame_on=False)
            axes.set_ylabel(name, rotation=0, weight="bold", ha="right", va="center")
            axes.tick_params(length=0)
        figure.align_ylabels()
        figure.savefig(path, metadata={"Date": None} if path.suffix == ".svg" else None)
