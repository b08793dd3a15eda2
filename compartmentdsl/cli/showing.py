"""The commands that show what a model means."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import click

from ..diagnostics import error
from ..model import Model
from ..present import csv_text, saving, summary
from ..present.figures import plots
from .group import FILE, pop, run_flags, save_figure, takes_model
from .terminal import deliver, say, tidying_up


@pop.command()
@takes_model
def check(model: Model) -> None:
    """Read a model and its data, and report every error and warning."""
    model._review()
    deliver([summary.model_summary(model._values), "\n"], None)


@pop.command()
@takes_model
@click.option("-o", "--output", type=FILE, help="Save it as .svg, .png, .pdf, .dot or .mmd.")
@click.option("--format", "language", type=click.Choice(["dot", "mermaid"]), help="Print it in this language.")
@click.option("--expand", is_flag=True, help="Draw a node for each class.")
def diagram(model: Model, output: Path | None, language: str | None, expand: bool) -> None:
    """Draw the flux diagram."""
    from ..present.diagrams import diagram as pictures
    from ..present.diagrams.mermaid import mermaid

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


@pop.command()
@takes_model
@click.option("--phase", metavar="X,Y", help="The phase plane of these two; with one name, its phase line or cobweb.")
@click.option("--cobweb", is_flag=True, help="The cobweb of a map with one free compartment.")
@click.option("--scenarios", is_flag=True, help="The file's scenarios, side by side.")
@run_flags("until", "select")
@click.option("-o", "--output", type=FILE, required=True, help="Save it as .png, .svg or .pdf.")
def plot(model: Model, output: Path, **flags: Any) -> None:
    """Draw a run, a phase plane, a cobweb, or the scenarios side by side."""
    saving.check_target(output, plots.FORMATS)
    save_figure(lambda figure: model.plot(figure=figure, **flags), output)


@pop.command()
@takes_model
@run_flags("until")
@click.option("-o", "--output", type=FILE, help="Save it as .html.  [default: print it, but not on a terminal]")
def report(model: Model, until: Any, output: Path | None) -> None:
    """Write one HTML page with the diagram, equations, parameters, plots and R0."""
    if output:
        saving.check_target(output, (".html", ".htm"))
    elif sys.stdout.isatty():
        raise click.UsageError(f"a report is a page for a browser: add `-o {model.name}.html`")
    deliver([model.report(until=until)], output)


@pop.command("compile")
@takes_model
@click.option("--to", type=click.Choice(["python", "matrix", "latex", "sbml"]), default="python", show_default=True)
@click.option("-o", "--output", type=FILE, help="Save it in this file.")
def compile_(model: Model, to: str, output: Path | None) -> None:
    """Print what a model means: as NumPy code, as a matrix, as equations, or as SBML."""
    if output:
        saving.check_target(output)
    if to == "matrix":
        from ..analysis.invasion.linear import matrix

        found = matrix(model._values, model._programs.memo)
        for note in found.notes:
            say(f"note: {note}")
        deliver(csv_text.labelled(found.names, found.array), output)
    elif to == "latex":
        from ..present.formulas.latex import equations

        deliver([equations(model._values)], output)
    elif to == "sbml":
        from ..exchange.exporting import sbml_of

        deliver([sbml_of(model._values)], output)
    else:
        from ..present.formulas.python_module import module

        deliver([module(model._values)], output)


@pop.command("import")
@click.argument("file", type=FILE)
@click.option("-o", "--output", type=FILE, help="Save it in this file.")
def import_(file: Path, output: Path | None) -> None:
    """Write an SBML model as a .pop file."""
    from ..exchange.importing import as_source_of
    from ..language import checker

    if output:
        saving.check_target(output)
    if output and output.suffix.lower() in (".xml", ".sbml"):
        raise error("E403", f"`{output}` would be taken for SBML", None, "give it a name that ends in .pop")
    source = as_source_of(file)
    checker.check(source, file.parent, file.stem)
    deliver([source.text], output)
