"""`pop lsp`."""

from __future__ import annotations

import sys

import click

from ..diagnostics import error
from .group import pop
from .terminal import say


@pop.command()
@click.option(
    "--stdio", is_flag=True, expose_value=False, help="Talk over standard input and output, as it does anyway."
)
def lsp() -> None:
    """Serve an editor with errors as you type, hover and completion."""
    try:
        from ..editor.server import server
    except ModuleNotFoundError as fault:
        if (fault.name or "").partition(".")[0] not in ("pygls", "lsprotocol"):
            raise
        hint = 'in the checkout of compartmentdsl, run `pip install ".[lsp]"`'
        raise error("E107", "the language server needs pygls 2 or later, which is not installed", None, hint) from None
    if sys.stdin.isatty():
        say("This is for an editor to start, and it waits for one. Ctrl-C ends it.")
    with open(sys.stdout.fileno(), "wb", closefd=False) as output:  # pygls closes what it writes to
        server.start_io(stdout=output)
