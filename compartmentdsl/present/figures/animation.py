"""A run as a moving picture."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...diagnostics import error
from ..table import Table
from . import style

_FRAMES = 61
_MILLISECONDS = 100  # for each frame
_MOST_PANELS = 6


def animate(table: Table, path: Path) -> None:
    """A GIF with a panel for each density, on scales that stay the same."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from PIL import Image

    system = table.values.system
    names = [name for name in table.layout.slices if _is_shown(table, name)][:_MOST_PANELS]
    if not names:
        raise error("E403", "a .gif shows densities along a continuous axis, and there are none", None, "use .png")
    rows, columns = style.grid_shape(len(names))
    figure = Figure((1 + 4.2 * columns, 0.6 + 3.2 * rows), dpi=90, layout="constrained")
    canvas: Any = FigureCanvasAgg(figure)
    panels = [_panel(table, name, figure.add_subplot(rows, columns, at)) for at, name in enumerate(names, 1)]
    frames = []
    for row in np.unique(np.linspace(0, len(table.t) - 1, _FRAMES).round().astype(int)):
        for show in panels:
            show(row)
        figure.suptitle(f"{system.name}: t = {table.t[row]:g}", parse_math=False)
        canvas.draw()
        figure.set_layout_engine("none")  # laid out once, so that nothing jitters
        frames.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
    frames[0].save(path, "GIF", save_all=True, append_images=frames[1:], duration=_MILLISECONDS, loop=0)


def _is_shown(table: Table, name: str) -> bool:
    """Classes are added up, which only a compartment's can be."""
    system, dims = table.values.system, table.dims(name)
    axes = system.axes_of(name)
    return bool(axes) and (name in system.compartments or (axes == dims and len(dims) <= 2))


def _panel(table: Table, name: str, axes: Any) -> Callable[[int], None]:
    """Draws an array, and gives the function that changes it to another row."""
    values = table.values
    along = values.system.axes_of(name)[:2]
    array, others = table.heads(name, along)[0], [dim for dim in table.dims(name) if dim not in along]
    ends = [values.params[end.name] for axis in along for end in values.system.dims[axis].ends]
    axes.set_title(name + f", all {' and '.join(others)}" * bool(others), fontsize="medium")
    axes.set_xlabel(along[0])
    if len(along) == 2:
        later = array[len(array) // 10 :]  # a point release would leave the later frames blank
        image = axes.imshow(array[0].T, origin="lower", extent=ends, vmin=later.min(), vmax=later.max(), aspect="auto")
        axes.figure.colorbar(image, ax=axes)
        axes.set_ylabel(along[1])
        return lambda row: image.set_data(array[row].T)
    (line,) = axes.plot(values.centres(along[0]), array[0], color=style.BLUE)
    axes.update_datalim([(ends[0], min(0, array.min())), (ends[0], array.max())])
    axes.autoscale_view()
    axes.set_xlim(ends)
    style.plain(axes)
    return lambda row: line.set_ydata(array[row])
