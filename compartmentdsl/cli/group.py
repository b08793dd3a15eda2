"""The `pop` group, and what its commands share."""

from __future__ import annotations

import functools
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from .. import __version__
from ..analysis.results import as_json
from ..diagnostics import error
from ..model import load
from ..present import saving
from .terminal import deliver, tidying_up

FILE = click.Path(path_type=Path)


class _Commands(click.Group):
    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0].lower().endswith(".pop") and not ctx.resilient_parsing:
            ctx.fail(f"A command comes before the model, as in `pop run {args[0]}`.")
        if "--set" in args and "=" in args:
            ctx.fail("Write `--set NAME=VALUE`, with no spaces.")
        return super().resolve_command(ctx, args)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="compartmentdsl")
def pop() -> None:
    """Run, draw and analyse compartmental models.

    MODEL is a .pop file, an SBML file, or the name of a library model. Try `pop run sir`.
    """


def takes_model(command: Callable[..., None]) -> Callable[..., None]:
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


def save_figure(draw: Callable[[Any], Any], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = draw(Figure())
    with tidying_up(), saving.writing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower() or "png", dpi=150)


def report(result: Any, wants_json: bool) -> None:
    deliver([json.dumps(as_json(result), indent=2, allow_nan=False) if wants_json else repr(result), "\n"], None)


_RUN_FLAGS = {
    "until": ("TIME", "When the run ends."),
    "every": ("TIME", "The time between rows.  [default: 1, or the discrete step]"),
    "select": ("NAMES", "Keep these compartments, lets, outputs, parameters or flows."),
    "method": ("NAME", "A method of `pop run` that is not stochastic."),
    "step": ("TIME", "The step of a fixed-step method."),
    "rtol": ("NUMBER", "The relative error allowed in a step."),
    "atol": ("NUMBER", "The absolute error allowed in a step."),
}


def run_flags(*names: str, **helps: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """The flags that say how a model is run. `helps` words those that mean something more in one command."""

    def added(command: Callable[..., None]) -> Callable[..., None]:
        for name in reversed(names):
            metavar, usual = _RUN_FLAGS[name]
            command = click.option(f"--{name}", metavar=metavar, help=helps.get(name, usual))(command)
        return command

    return added


json_flag = click.option("--json", "wants_json", is_flag=True, help="Print JSON in place of the report.")
