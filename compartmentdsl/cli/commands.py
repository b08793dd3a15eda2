"""The commands and their flags."""

from __future__ import annotations

import functools
import json
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from .. import __version__, library
from ..analysis.results import as_json
from ..diagnostics import error
from ..model import Model, load
from ..present import csv_text, plots, saving, summary
from .terminal import deliver, progress, say, tidying_up

_FILE = click.Path(path_type=Path)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="compartmentdsl")
def pop() -> None:
    """Run, draw and analyse compartmental models.

    MODEL is a .pop file, or the name of a library model. Try `pop run sir`.
    """


def _takes_model(command: Callable[..., None]) -> Callable[..., None]:
    @click.argument("path", metavar="MODEL")
    @click.option("--set", "settings", multiple=True, metavar="NAME=VALUE", help="Change a parameter. May be repeated.")
    @click.option("--scenario", metavar="NAME", help="Use one of the file's scenarios. --set is applied after it.")
    @functools.wraps(command)
    def loaded(path: str, settings: tuple[str, ...], scenario: str | None, **flags: Any) -> None:
        model = load(path)
        command(model._changed(scenario, [_setting(text) for text in settings]), **flags)

    return loaded


def _setting(text: str) -> tuple[str, str]:
    match = re.fullmatch(r"([^=\[]+(?:\[.*?\]\s*)?)=(.*)", text, re.DOTALL)
    if not match:
        raise error("E401", f"`--set {text}` has no value", None, "write `--set NAME=VALUE`, with no spaces")
    return match[1], match[2]


@pop.command()
@_takes_model
def check(model: Model) -> None:
    """Read a model and its data, and report every error and warning."""
    deliver([summary.model_summary(model._values), "\n"], None)


@pop.command()
@_takes_model
@click.option("--until", metavar="TIME", help="When the run ends.")
@click.option("--every", metavar="TIME", help="The time between rows.  [default: 1, or the discrete step]")
@click.option("--select", metavar="NAMES", help="Keep these compartments, lets, outputs, parameters or flows.")
@click.option("--tidy", is_flag=True, help="One value a row: t, variable, each dimension, value.")
@click.option("-o", "--output", type=_FILE, help="Save the results as .csv, .npz or .nc.")
@click.option("--plot", type=_FILE, help="Save a picture as .png, .svg or .pdf.")
@click.option("--method", metavar="NAME", help="auto, explicit, stiff, euler, implicit-euler, crank-nicolson or rk4.")
@click.option("--step", metavar="TIME", help="The step of a fixed-step method.")
@click.option("--rtol", metavar="NUMBER", help="The relative error allowed in a step.")
@click.option("--atol", metavar="NUMBER", help="The absolute error allowed in a step.")
def run(model: Model, tidy: bool, output: Path | None, plot: Path | None, **flags: Any) -> None:
    """Simulate a model. A terminal gets a summary, and a pipe gets CSV."""
    if output:
        saving.check_target(output, (".csv",) if tidy else saving.RESULT_FORMATS)
    if plot:
        saving.check_target(plot, plots.FORMATS)
    with progress() as show:
        result = model.run(progress=show, **flags)
    if plot:
        from matplotlib.figure import Figure

        figure = plots.draw_run(result._table, Figure())
        with tidying_up(), saving.writing(plot) as draft:
            figure.savefig(draft, format=plot.suffix[1:].lower() or "png", dpi=150)
    if output:
        with tidying_up():
            result.save(output, tidy=tidy)
    if sys.stdout.isatty() and (output or not tidy):
        saved = " and ".join(str(path) for path in (output, plot) if path)
        advice = (
            f"Saved {saved}."
            if saved
            else "Save the rows with `-o results.csv`, or a picture with `--plot results.png`."
        )
        deliver([repr(result), "\n\n", advice, "\n"], None)
    elif not output:
        deliver((csv_text.tidy if tidy else csv_text.wide)(result._table), None)


@pop.command()
@_takes_model
@click.option("--json", "wants_json", is_flag=True, help="Print JSON in place of the report.")
@click.option("--infected", metavar="NAMES", help="The infected compartments, in place of those found.")
@click.option("--new", metavar="FLOWS", help="The flows that are new infections, in place of those found.")
def r0(model: Model, wants_json: bool, infected: str | None, new: str | None) -> None:
    """Find R0 by next-generation analysis."""
    found = model.r0(infected=infected, new=new)
    deliver([json.dumps(as_json(found), indent=2, allow_nan=False) if wants_json else repr(found), "\n"], None)


@pop.command()
@_takes_model
@click.option("-o", "--output", type=_FILE, help="Save it as .svg, .png, .pdf, .dot or .mmd.")
@click.option("--format", "language", type=click.Choice(["dot", "mermaid"]), help="Print it in this language.")
@click.option("--expand", is_flag=True, help="Draw a node for each class.")
def diagram(model: Model, output: Path | None, language: str | None, expand: bool) -> None:
    """Draw the flux diagram."""
    from ..present import diagram as pictures
    from ..present.mermaid import mermaid

    suffix = output.suffix.lower() if output else ""
    if output:
        saving.check_target(output, None if language else pictures.FORMATS)
    if language and suffix in pictures.FORMATS and suffix != {"dot": ".dot", "mermaid": ".mmd"}[language]:
        raise error("E403", f"`--format {language}` does not go with a {suffix} file", None, "leave `--format` out")
    if language == "mermaid" or suffix == ".mmd":
        deliver([mermaid(model._values, expand)], output)
    elif output and not language and suffix != ".dot":
        picture = pictures.rendered(model.diagram(expand=expand), suffix[1:] or "svg")
        with tidying_up(), saving.writing(output) as draft:
            draft.write_bytes(picture)
    else:
        deliver([model.diagram(expand=expand).source], output)
        if not output and not language and sys.stdout.isatty():
            say("This is the diagram in Graphviz's language. For a picture, add `-o diagram.svg`.")


@pop.command("compile")
@_takes_model
@click.option("--to", type=click.Choice(["python", "matrix", "latex"]), default="python", show_default=True)
@click.option("-o", "--output", type=_FILE, help="Save it in this file.")
def compile_(model: Model, to: str, output: Path | None) -> None:
    """Print what a model means: as NumPy code, as a matrix, or as equations."""
    if output:
        saving.check_target(output)
    if to == "matrix":
        from ..analysis.linear import matrix

        found = matrix(model._values)
        for note in found.notes:
            say(f"note: {note}")
        deliver(csv_text.labelled(found.names, found.array), output)
    elif to == "latex":
        from ..present.latex import equations

        deliver([equations(model._values)], output)
    else:
        from ..present.python_module import module

        deliver([module(model._values)], output)


@pop.command("library")
@click.argument("name", required=False)
@click.option("-o", "--output", type=_FILE, help="Copy the model, with its data, to this file or folder.")
def library_(name: str | None, output: Path | None) -> None:
    """List the library of models, or print one."""
    if name is None:
        if output:
            raise click.UsageError("-o copies one model: give its NAME")
        lines, models = [], library.models()
        rows = summary.aligned([(name, library.title(path)) for name, path in models.items()])
        for topic in dict.fromkeys(path.parent.name for path in models.values()):
            lines += [
                topic,
                *(row for row, path in zip(rows, models.values(), strict=True) if path.parent.name == topic),
            ]
        deliver((line + "\n" for line in lines), None)
    elif output is None:
        deliver([library.named(name).read_text(encoding="utf-8")], None)
    else:
        _copy(library.named(name), output)


def _copy(source: Path, output: Path) -> None:
    """A copy is there to be edited, so one that differs is never replaced."""
    if not output.suffix and not output.exists():
        saving.check_target(output)
        output.mkdir()
    target = output / source.name if output.is_dir() else output
    copies = {target: source} | {target.with_name(data.name): data for data in library.data_files(source)}
    for copy, original in copies.items():
        saving.check_target(copy)
        if copy.is_file() and copy.read_bytes() != original.read_bytes():
            raise error(
                "E403", f"`{copy}` is there already, and differs", None, "move it away, or copy to another folder"
            )
    for copy, original in copies.items():
        deliver([original.read_text(encoding="utf-8")], copy)
    say(f"Wrote {', '.join(map(str, copies))}.")
