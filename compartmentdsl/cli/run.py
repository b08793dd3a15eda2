"""`pop run`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import click

from ..model import Model
from ..present import csv_text, saving
from ..present.figures import plots
from ..solvers.plan import METHODS
from .group import FILE, pop, run_flags, save_figure, takes_model
from .terminal import deliver, progress, say, tidying_up


@pop.command()
@takes_model
@run_flags("until", "every", "select")
@click.option("--tidy", is_flag=True, help="One value a row: t, variable, each dimension, value.")
@click.option("-o", "--output", type=FILE, help="Save the results as .csv, .npz or .nc.")
@click.option("--plot", type=FILE, help="Save a picture as .png, .svg or .pdf, or a moving one as .gif.")
@run_flags(
    "method",
    "step",
    "rtol",
    "atol",
    method=f"One of {', '.join(METHODS)}.",
    step="The step of a fixed-step method or of binomial.",
)
@click.option("--rt", is_flag=True, help="Add the column Rt: the reproduction number at each row's state.")
@click.option("--runs", metavar="N", help="How many runs a stochastic method makes.  [default: 1]")
@click.option("--seed", metavar="N", help="The same seed gives the same runs.  [default: drawn, and reported]")
@click.option(
    "--jobs", metavar="N", help="How many threads share the runs, or one large run.  [default: one for each core]"
)
@click.option("--cluster", metavar="ADDRESS", help="Send the runs to the Dask scheduler at this address.")
def run(model: Model, tidy: bool, output: Path | None, plot: Path | None, **flags: Any) -> None:
    """Simulate a model. A terminal gets a summary, and a pipe gets CSV."""
    if output:
        saving.check_target(output, (".csv",) if tidy else saving.RESULT_FORMATS)
    if plot:
        saving.check_target(plot, (*plots.FORMATS, ".gif"))
    with progress() as show:
        result = model.run(progress=show, **flags)
    shows_summary = sys.stdout.isatty() and (output or not tidy)
    if result.seed is not None and flags["seed"] is None and not shows_summary:
        say(f"note: the seed was {result.seed}; `--seed {result.seed}` gives the same runs again")
    if plot and plot.suffix.lower() == ".gif":
        with tidying_up():
            result.save(plot)
    elif plot:
        save_figure(result.plot, plot)
    if output:
        with tidying_up():
            result.save(output, tidy=tidy)
    if shows_summary:
        saved = " and ".join(str(path) for path in (output, plot) if path)
        advice = (
            f"Saved {saved}."
            if saved
            else "Save the rows with `-o results.csv`, or a picture with `--plot results.png`."
        )
        deliver([repr(result), "\n\n", advice, "\n"], None)
    elif not output:
        deliver((csv_text.tidy if tidy else csv_text.wide)(result._table), None)
