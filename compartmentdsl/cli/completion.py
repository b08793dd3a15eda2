"""What the Tab key offers for each argument and flag. A model's names are read from its text, with no check."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

import click
from click.shell_completion import CompletionItem

from .. import library
from ..diagnostics import ModelError, printable
from ..editor.outline import Outline
from ..files import read_source
from ..solvers.plan import METHODS, STOCHASTIC
from ..studies.design import DISTRIBUTIONS
from ..studies.sweeps.measures import OF_A_RUN, OF_THE_START
from ..tables.dates import ORDERS
from ..tables.spellings import MARKS
from . import shells  # noqa: F401 (it gives click the script for each shell)

Completer = Callable[[click.Context, str], Iterable[CompletionItem]]
_MODEL_ENDINGS = (".pop", ".xml", ".sbml")
_QUANTITIES = ("compartment", "output", "let", "flow")


class _Completed(click.types.StringParamType):
    """Text, with offers for it."""

    def __init__(self, completer: Completer) -> None:
        self._completer = completer

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> list[CompletionItem]:
        with suppress(ModelError, OSError):
            return [item for item in self._completer(ctx, incomplete) if item.value.startswith(incomplete)]
        return []


def attach(group: click.Group) -> None:
    """For completion only: the commands are not fit to run afterwards. Paths and choices complete by themselves."""
    for name, command in group.commands.items():
        for param in command.params:
            key = param.opts[-1] if isinstance(param, click.Option) else param.human_readable_name
            if completer := _COMPLETERS.get(f"{name} {key}") or _COMPLETERS.get(key):
                param.type = _Completed(completer)


def _words(words: Iterable[str], *_: Any) -> list[CompletionItem]:
    return [CompletionItem(word) for word in words]


def _library(*_: Any) -> list[CompletionItem]:
    return [CompletionItem(name, help=library.title(path)) for name, path in library.models().items()]


def _models(_: click.Context, typed: str) -> list[CompletionItem]:
    if typed.startswith(("~", "$")):  # which only the shell can expand
        return [CompletionItem(typed, "file")]
    folder, start = os.path.split(typed)
    paths = [
        typed[: len(typed) - len(start)] + entry.name + "/" * entry.is_dir()
        for entry in os.scandir(folder or ".")
        if (entry.is_dir() or entry.name.lower().endswith(_MODEL_ENDINGS)) and (start or entry.name[0] != ".")
    ]
    return [*_words(sorted(filter(str.isprintable, paths))), *_library()]


def _names(kinds: Iterable[str], context: click.Context, lead: str = "", tail: str = "") -> list[CompletionItem]:
    # Where the line ends in a flag with no value, click leaves the arguments unassigned.
    model = context.params.get("path") or next(iter(context.args), None)
    path = library.locate(os.path.expanduser(os.path.expandvars(model))) if model else None
    if not (path and path.is_file()) or path.suffix.lower() in _MODEL_ENDINGS[1:]:
        return []
    return [
        CompletionItem(lead + symbol.name.text + tail, help=symbol.description and printable(symbol.description.text))
        for symbol in Outline(read_source(path).text).of_kind(*kinds)
    ]


def _one(*kinds: str, tail: str = "") -> Completer:
    return lambda context, _: _names(kinds, context, tail=tail)


def _several(*kinds: str) -> Completer:
    def complete(context: click.Context, typed: str) -> list[CompletionItem]:
        lead = _up_to(",", typed)
        return [item for item in _names(kinds, context, lead) if item.value[len(lead) :] not in lead.split(",")]

    return complete


def _up_to(marks: str, typed: str) -> str:
    return re.sub(f"[^{marks}]*$", "", typed)


def _samples(context: click.Context, typed: str) -> list[CompletionItem]:
    if lead := _up_to("=", typed):
        return [CompletionItem(f"{lead}{law}:", help=form) for law, form in DISTRIBUTIONS.items()]
    return _names(["parameter"], context, tail="=")


def _measures(context: click.Context, typed: str) -> list[CompletionItem]:
    lead = _up_to(",:", typed)
    if lead.endswith(":"):
        return _names(_QUANTITIES, context, lead)
    return _words(lead + word for word in (*OF_THE_START, *(f"{word}:" for word in OF_A_RUN)))


def _observed(context: click.Context, typed: str) -> list[CompletionItem]:
    lead = _up_to("=", typed)
    return _names(_QUANTITIES, context, lead) if lead else []


def _likelihoods(*_: Any) -> list[CompletionItem]:
    from ..studies.fits.likelihoods import LIKELIHOODS

    return _words(LIKELIHOODS)


_NOT_BY_CHANCE = partial(_words, [method for method in METHODS if method not in STOCHASTIC])
# By the name of an argument or a flag, after that of its command where commands differ.
_COMPLETERS: dict[str, Completer] = {
    "MODEL": _models,
    "library NAME": _library,
    "PARAM": _one("parameter"),
    "COMPARTMENT": _one("compartment"),
    "--set": _one("parameter", tail="="),
    "--vary": _one("parameter", tail="="),
    "--scenario": _one("scenario"),
    "--critical": _one("parameter"),
    "--select": _several(*_QUANTITIES, "parameter"),
    "--infected": _several("compartment"),
    "--type": _several("compartment"),
    "--phase": _several("compartment"),
    "--new": _several("flow"),
    "--free": _several("parameter"),
    "--sample": _samples,
    "--measure": _measures,
    "--observe": _observed,
    "--method": _NOT_BY_CHANCE,
    "run --method": partial(_words, METHODS),
    "--likelihood": _likelihoods,
    "--dates": partial(_words, ORDERS),
    "--decimal": partial(_words, MARKS),
}
