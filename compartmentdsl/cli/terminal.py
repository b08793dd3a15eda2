"""How a command meets its surroundings: streams, colour, progress, signals and exit codes."""

from __future__ import annotations

import io
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import click

from ..diagnostics import Diagnostic, Fault, ModelWarning, render
from ..files import reason

_QUIET_SECONDS = 0.7  # a run shorter than this shows no progress
_RECURSION = 10_000


def guarded(command: click.Command) -> None:
    """Run a command, and turn every fault into a message and an exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="replace")
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # so that Ctrl-C is heard inside native code too
    sys.setrecursionlimit(_RECURSION)
    warnings.simplefilter("ignore")
    warnings.simplefilter("always", ModelWarning)
    warnings.showwarning = lambda warning, *_: say(warning.diagnostic)
    try:
        try:
            command.main(prog_name="pop")
        finally:
            sys.stdout.flush()
    except Fault as fault:
        _fail(*fault.diagnostics)
    except BrokenPipeError:
        _drop_output()
    except MemoryError:
        _fail(Diagnostic("E215", "there is not enough memory", None, "use fewer classes, `--select` or `--every`"))
    except RecursionError:
        _fail(Diagnostic("E109", "the model's formulas are nested too deeply"))
    except OSError as fault:
        _drop_output()
        _fail(Diagnostic("E403", f"cannot write the output: {reason(fault)}"))


def _drop_output() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(*diagnostics: Diagnostic) -> None:
    for diagnostic in diagnostics:
        say(diagnostic)
    sys.exit(1)


def say(message: Diagnostic | str) -> None:
    colour = sys.stderr.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    print(message if isinstance(message, str) else render(message, colour), file=sys.stderr)


@contextmanager
def tidying_up() -> Iterator[None]:
    """While a file is written, Ctrl-C first lets its draft be removed."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def deliver(lines: Iterable[str], path: Path | None) -> None:
    """To the file, or else to standard output."""
    from ..present.saving import write_text

    if path:
        with tidying_up():
            write_text(path, lines)
        return
    try:
        sys.stdout.writelines(lines)
        sys.stdout.flush()
    except BrokenPipeError:
        _drop_output()


@contextmanager
def progress() -> Iterator[Callable[[float], Any] | None]:
    began, shown = time.monotonic(), False

    def show(done: float) -> None:
        nonlocal shown
        if time.monotonic() - began > _QUIET_SECONDS:
            shown = True
            with suppress(OSError):
                print(f"\rrunning [{'#' * round(30 * done):.<30}] {done:4.0%}", end="", file=sys.stderr, flush=True)

    try:
        yield show if sys.stderr.isatty() else None
    finally:
        if shown:
            print("\r" + " " * 50 + "\r", end="", file=sys.stderr, flush=True)
