"""`pop front`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from ..model import Model
from ..present import plots, saving
from .group import FILE, json_flag, pop, report, run_flags, save_figure, takes_model
from .terminal import progress


@pop.command()
@takes_model
@click.argument("compartment")
@json_flag
@click.option("--plot", type=FILE, help="Save the profiles and the path of the front as .png, .svg or .pdf.")
@run_flags(
    "until",
    "every",
    "method",
    "step",
    "rtol",
    "atol",
    every="The time between looks at the front.  [default: a hundredth of the run]",
)
def front(model: Model, wants_json: bool, plot: Path | None, **flags: Any) -> None:
    """Find the speed at which a compartment invades along a continuous axis."""
    if plot:
        saving.check_target(plot, plots.FORMATS)
    with progress() as show:
        found = model.front(progress=show, **flags)
    if plot:
        save_figure(found.plot, plot)
    report(found, wants_json)
