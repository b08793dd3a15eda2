"""`pop front`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from ..model import Model
from ..present import plots, saving
from .group import FILE, json_flag, pop, report, save_figure, takes_model
from .terminal import progress


@pop.command()
@takes_model
@click.argument("compartment")
@json_flag
@click.option("--plot", type=FILE, help="Save the profiles and the path of the front as .png, .svg or .pdf.")
@click.option("--until", metavar="TIME", help="When the run ends.")
@click.option("--every", metavar="TIME", help="The time between looks at the front.  [default: a hundredth of the run]")
@click.option("--method", metavar="NAME", help="A method of `pop run` that is not stochastic.")
@click.option("--step", metavar="TIME", help="The step of a fixed-step method.")
@click.option("--rtol", metavar="NUMBER", help="The relative error allowed in a step.")
@click.option("--atol", metavar="NUMBER", help="The absolute error allowed in a step.")
def front(model: Model, wants_json: bool, plot: Path | None, **flags: Any) -> None:
    """Find the speed at which a compartment invades along a continuous axis."""
    if plot:
        saving.check_target(plot, plots.FORMATS)
    with progress() as show:
        found = model.front(progress=show, **flags)
    if plot:
        save_figure(found.plot, plot)
    report(found, wants_json)
