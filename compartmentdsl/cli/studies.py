"""`pop sweep` and `pop fit`."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ..diagnostics import error, printable
from ..model import Model
from ..present import saving
from ..present.figures import plots
from .group import FILE, json_flag, pop, report, run_flags, save_figure, takes_model
from .terminal import deliver, progress, say


def _pairs(flag: str, form: str, texts: Sequence[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        match = re.fullmatch(r"((?:\[.*?\]|[^=])+)=(.+)", text, re.DOTALL)
        if not match:
            raise error("E402", f"`{flag} {text}` is not complete", None, f"write `{flag} {form}`, with no spaces")
        if match[1].strip() in found:
            raise error("E402", f"`{flag}` names `{match[1]}` twice")
        found[match[1].strip()] = match[2].strip()
    return found


@pop.command()
@takes_model
@click.option("--vary", multiple=True, metavar="P=VALUES", help="LO:HI:N, LO:HI:N:log or A,B,C. Repeat it for a grid.")
@click.option(
    "--sample",
    multiple=True,
    metavar="P=LAW",
    help="uniform:LO:HI, loguniform:LO:HI, normal:MEAN:SD or lognormal:MEANLOG:SDLOG. May be repeated.",
)
@click.option("--samples", metavar="N", help="The size of the Latin hypercube sample.")
@click.option("--seed", metavar="N", help="Draw the same sample again.")
@click.option(
    "--measure",
    multiple=True,
    metavar="LIST",
    help="R0, growth, final:X, max:X, argmax:X, min:X or argmin:X.  [default: R0, and each compartment's final value]",
)
@run_flags(
    "until", "every", "method", "step", "rtol", "atol", every="The time between the rows that a maximum is taken over."
)
@click.option("--jobs", metavar="N", help="How many cores to use.  [default: all]")
@click.option("--cluster", metavar="ADDRESS", help="Send the work to this Dask scheduler.")
@click.option("-o", "--output", type=FILE, help="Write the rows to this .csv file as they finish.")
@click.option("--resume", is_flag=True, help="Keep the rows that the file has, and do the rest.")
@click.option("--plot", type=FILE, help="Save curves or heat maps as .png, .svg or .pdf.")
def sweep(
    model: Model, vary: Sequence[str], sample: Sequence[str], measure: Sequence[str], plot: Path | None, **flags: Any
) -> None:
    """Try many sets of parameters, and give a row for each."""
    if plot:
        saving.check_target(plot, plots.FORMATS)
    grid, laws = _pairs("--vary", "NAME=LO:HI:N", vary), _pairs("--sample", "NAME=uniform:LO:HI", sample)
    with progress() as show:
        found = model.sweep(grid, sample=laws, measure=",".join(measure) if measure else None, progress=show, **flags)
    if plot:
        save_figure(found.plot, plot)
    for note in found.notes:
        say(printable(f"note: {note}"))
    if sys.stdout.isatty():
        saved = " and ".join(str(path) for path in (flags["output"], plot) if path)
        advice = "Save the rows with `-o sweep.csv`, or a picture with `--plot sweep.png`."
        deliver([repr(found), "\n\n", f"Saved {saved}." if saved else advice, "\n"], None)
    elif not flags["output"]:
        deliver(found._table.csv(), None)


@pop.command()
@takes_model
@click.argument("data", type=FILE)
@click.option("--free", multiple=True, required=True, metavar="NAMES", help="The parameters to estimate.")
@click.option(
    "--observe",
    multiple=True,
    metavar="COLUMN=NAME",
    help="What a column measures. May be repeated.  [default: the columns that are named as in the model]",
)
@click.option("--time", metavar="COLUMN", help="The times or dates.  [default: t, time, date, or else the first]")
@click.option("--likelihood", default="normal", metavar="NAME", help="normal, lognormal, poisson or negbin.")
@click.option("--starts", metavar="N", help="How many places to search from. With 1, only the model's own values.")
@run_flags("method", "step")
@click.option("--dates", metavar="ORDER", help="dmy, mdy or ymd, where the dates do not show it.")
@click.option("--decimal", metavar="MARK", help="The decimal mark, where the numbers do not show it.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
@json_flag
@click.option("--plot", type=FILE, help="Save the fit over the data as .png, .svg or .pdf.")
def fit(
    model: Model, free: Sequence[str], observe: Sequence[str], wants_json: bool, plot: Path | None, **flags: Any
) -> None:
    """Estimate parameters from data, by maximum likelihood."""
    from ..studies.quantities import listed

    if plot:
        saving.check_target(plot, plots.FORMATS)
    # `a=A,b=B` is two pairs, but a heading may have a comma of its own.
    texts = [each for text in observe for each in (listed(text) if all("=" in p for p in listed(text)) else [text])]
    columns = _pairs("--observe", "COLUMN=NAME", texts)
    with progress() as show:
        found = model.fit(free=",".join(free), observe=columns or None, progress=show, **flags)
    if plot:
        save_figure(found.plot, plot)
    report(found, wants_json)
