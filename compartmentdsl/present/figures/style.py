"""What all pictures share: colours, the wording of axes, and the laying out of panels."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...diagnostics import error, printable
from ...system.description import System

Panel = Callable[[Any], None]  # draws on the axes that it is given

# The colours of Okabe and Ito, which colour-blind readers can tell apart. Those that are most alike come late.
BLUE, RED, GREEN, PINK, ORANGE = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"
COLOURS = (BLUE, RED, GREEN, "#000000", ORANGE, "#56B4E9", PINK, "#999999")
DASHES = ("-", "--", ":", "-.")
PANEL_INCHES = (4.8, 3.5)
_LARGEST = 1e290
_LETTERS_AN_INCH = 10
_LABEL_LETTERS = 34
_LEGEND_LETTERS, _LEGEND_KEY = 12, 7  # to an inch; and the room, in letters, that a sample of a line takes


def new_figure(figure: Any) -> Any:
    """The one that is given, or else one that pyplot can show."""
    if figure is not None:
        return figure
    from matplotlib import pyplot

    return pyplot.figure()


def grid_shape(panels: int) -> tuple[int, int]:
    """The rows and columns for so many panels: three abreast, but four in a square."""
    columns = min(panels, 2 if panels == 4 else 3)
    return math.ceil(panels / columns), columns


def lay_out(figure: Any, panels: Sequence[Panel], title: str) -> Any:
    rows, columns = grid_shape(len(panels))
    figure.set_size_inches((7, 4.6) if len(panels) == 1 else (PANEL_INCHES[0] * columns, 0.3 + PANEL_INCHES[1] * rows))
    figure.set_layout_engine("constrained")
    for at, panel in enumerate(panels, 1):
        panel(figure.add_subplot(rows, columns, at))
    return titled(figure, title)


def titled(figure: Any, title: str) -> Any:
    width = round(_LETTERS_AN_INCH * figure.get_figwidth())
    figure.suptitle("\n".join(textwrap.fill(literal(line), width) for line in title.split("\n")))
    return figure


def literal(text: str) -> str:
    """Matplotlib would typeset what stands between dollars."""
    return printable(text).replace("$", r"\$")


def shortened(text: str, letters: int = _LABEL_LETTERS) -> str:
    return text if len(text) <= letters else text[: letters - 1].rstrip() + "…"


def axis_label(text: str, letters: int = _LABEL_LETTERS) -> str:
    return "\n".join(map(literal, textwrap.wrap(text, letters, max_lines=3, placeholder="…")))


def described(system: System, name: str) -> str:
    """A name, or a class, with what the file says that it is."""
    whole = name.partition("[")[0]
    is_known = any(whole in names for names in (system.params, system.lets, system.compartments))
    description = system.definition(whole).description if is_known else None
    return f"{name}: {description}" if description and _can_be_drawn(description) else name


def _can_be_drawn(text: str) -> bool:
    """A letter that the font lacks would come out as a box."""
    from matplotlib.font_manager import FontProperties, findfont, get_font

    return text.isascii() or all(map(get_font(findfont(FontProperties())).get_char_index, map(ord, printable(text))))


def check_size(numbers: Any) -> None:
    """Matplotlib's margins and ticks would overflow."""
    if (largest := np.nanmax(np.abs(numbers), initial=0.0)) > _LARGEST:
        raise error("E215", f"a value of {largest:g} is too large to draw", None, "end the run earlier, with `--until`")


def time_label(system: System) -> str:
    since = f" since {system.calendar.origin.date()}" if system.calendar else ""
    unit = system.unit or "days" * bool(since)
    return f"time ({unit}{since})" if unit else "time"


def plain(axes: Any) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    for axis in (axes.xaxis, axes.yaxis):
        readable(axis)
    if axes.get_xscale() == "linear":  # long numbers would run into each other
        axes.locator_params("x", nbins=6)


def readable(axis: Any) -> None:
    """Ticks are never given as differences from a number in the corner, and a power of ten is typeset."""
    from matplotlib.ticker import ScalarFormatter

    if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
        formatter.set_useOffset(False)
        formatter.set_useMathText(True)
        formatter.set_powerlimits((-4, 7))


def legend_above(axes: Any, handles: Sequence[Any], labels: Sequence[str], title: str | None = None) -> None:
    """Outside the axes, where it hides nothing."""
    labels = [shortened(label) for label in labels]
    inches = axes.figure.get_figwidth() / axes.get_gridspec().ncols
    fitting = max(1, round(_LEGEND_LETTERS * inches) // (max(map(len, labels)) + _LEGEND_KEY))
    legend = axes.legend(
        handles,
        ["-"] * len(labels),  # Matplotlib may drop a label that starts with `_`
        title=title and literal(title),
        loc="lower center",
        bbox_to_anchor=(0.5, 1.03),
        ncols=math.ceil(len(labels) / math.ceil(len(labels) / fitting)),
        frameon=False,
        fontsize="small",
        title_fontsize="small",
        borderaxespad=0,
        columnspacing=1.2,
        handletextpad=0.5,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(literal(label))


def draw_profiles(axes: Any, places: Any, times: Any, profiles: Any) -> None:
    """A density at six times, darker as they go on."""
    from matplotlib import colormaps

    rows = even_rows(len(times), 6)
    colours = colormaps["viridis"](np.linspace(0.85, 0, len(rows)))
    lines = [axes.plot(places, profiles[row], color=colour)[0] for row, colour in zip(rows, colours, strict=True)]
    legend_above(axes, lines, [f"t = {times[row]:g}" for row in rows])
    axes.margins(x=0)
    plain(axes)


def even_rows(rows: int, count: int) -> list[int]:
    return sorted({(rows - 1) * at // (count - 1) for at in range(count)})
