"""A fitted model over its data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...system.values import Values
from ...tables.arrays import Floats
from ..summary import heading
from . import style

_MOST_PANELS = 16


class Panel(NamedTuple):
    """One column, in one class."""

    title: str
    quantity: str
    observed_at: Floats
    observed: Floats
    times: Floats
    curve: Floats
    is_incidence: bool  # so that the model has a value only at the data's times


def draw_fit(values: Values, panels: Sequence[Panel], is_logarithmic: bool, figure: Any) -> Any:
    system, shown = values.system, panels[:_MOST_PANELS]
    columns = math.ceil(math.sqrt(len(shown))) if len(shown) != 3 else 3
    rows = math.ceil(len(shown) / columns)
    figure.set_size_inches((7, 4.4) if len(shown) == 1 else (4.2 * columns, 0.8 + 2.9 * rows))
    figure.set_layout_engine("constrained")
    for at, panel in enumerate(shown, 1):
        axes = figure.add_subplot(rows, columns, at)
        marker = "." * ((panel.is_incidence or system.discrete) and len(panel.times) <= 60)
        dots = axes.plot(panel.observed_at, panel.observed, "o", color="0.15", markersize=4, fillstyle="none")
        line = axes.plot(panel.times, panel.curve, color=style.BLUE, marker=marker)
        style.legend_above(axes, [*dots, *line], ["data", f"fitted {panel.quantity}"])
        if is_logarithmic and panel.observed.max() > 30 * panel.observed.min():
            axes.set_yscale("log")
            axes.set_ylim(panel.observed.min() / 3, max(panel.observed.max(), panel.curve.max()) * 3)
        axes.set_xlabel(style.time_label(system))
        axes.set_ylabel(panel.title, parse_math=False)
        style.plain(axes)
    left_out = f" (the first {len(shown)} of {len(panels)} panels)" * (len(panels) > len(shown))
    return style.titled(figure, heading(values) + left_out)
