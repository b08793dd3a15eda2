"""The commands that analyse a model."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from ..model import Model
from ..present import saving
from ..present.figures import plots
from .group import FILE, json_flag, pop, report, run_flags, save_figure, takes_model
from .terminal import progress


@pop.command()
@takes_model
@json_flag
@click.option("--formula", is_flag=True, help="Give R0 in closed form, if it has one.")
@click.option("--sensitivity", is_flag=True, help="Give the elasticity of R0 to each parameter.")
@click.option("--critical", metavar="PARAM", help="Find the value of this parameter at which R0 = 1.")
@click.option("--type", metavar="NAMES", help="Give the type-reproduction number of these compartments or classes.")
@click.option("--infected", metavar="NAMES", help="The infected compartments, in place of those found.")
@click.option("--new", metavar="FLOWS", help="The flows that are new infections, in place of those found.")
def r0(model: Model, wants_json: bool, **flags: Any) -> None:
    """Find R0 by next-generation analysis."""
    report(model.r0(**flags), wants_json)


@pop.command()
@takes_model
@json_flag
@click.option("--sensitivity", is_flag=True, help="Give the elasticity of the growth factor to each parameter.")
def growth(model: Model, wants_json: bool, sensitivity: bool) -> None:
    """Find the rate of growth and the stable structure."""
    report(model.growth(sensitivity=sensitivity), wants_json)


@pop.command()
@takes_model
@json_flag
def equilibria(model: Model, wants_json: bool) -> None:
    """Find the steady states and their stability."""
    report(model.equilibria(), wants_json)


@pop.command()
@takes_model
@click.argument("param")
@click.option("--from", "start", metavar="VALUE", help="One end of the range.  [default: that of the declared range]")
@click.option("--to", "stop", metavar="VALUE", help="The other end.")
@json_flag
@click.option("--plot", type=FILE, help="Save the bifurcation diagram as .png, .svg or .pdf.")
def branch(model: Model, wants_json: bool, plot: Path | None, **flags: Any) -> None:
    """Follow the equilibria through a parameter, and find the bifurcations."""
    if plot:
        saving.check_target(plot, plots.FORMATS)
    found = model.branch(**flags)
    if plot:
        save_figure(found.plot, plot)
    report(found, wants_json)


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
