"""The process that checks texts for the language server. A model may take any time or memory, so it works apart.

It reads pickled requests from standard input, and answers each twice: with the findings, and then with the facts.
"""

from __future__ import annotations

import os
import pickle
import queue
import sys
import threading
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ..diagnostics import Diagnostic, ModelError, Source, span_of
from ..language.checker import check
from ..language.review import review
from ..language.scanner import Token, pieces
from ..solvers.plan import METHODS
from ..system.values import Values
from . import facts

LENGTH_BYTES = 8  # before each answer


class Request(NamedTuple):
    source: Source
    folder: Path


class DataPlace(NamedTuple):
    """A stretch of one line of a data file."""

    path: Path
    line: int  # from 0
    before: str
    marked: str


class Finding(NamedTuple):
    code: str
    message: str
    start: int = 0
    end: int = 0
    in_data: DataPlace | None = None


def data_path(folder: Path, name: Token) -> Path:
    return folder / name.text.replace("\\", "/")


def main(recursion_limit: int) -> None:
    sys.setrecursionlimit(recursion_limit)
    warnings.simplefilter("ignore")
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    requests: queue.SimpleQueue[Request] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=[requests], daemon=True).start()
    while True:
        request = requests.get()
        values, diagnostics = _checked(request)
        _send(answers, _findings(request, diagnostics))
        _send(answers, facts.of_model(values) if values else facts.of_draft(*request))


def _listen(requests: queue.SimpleQueue[Request]) -> None:
    """When the server is gone, this process goes too, even in the middle of a check."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _send(stream: BinaryIO, answer: object) -> None:
    content = pickle.dumps(answer)
    stream.write(len(content).to_bytes(LENGTH_BYTES) + content)
    stream.flush()


def _checked(request: Request) -> tuple[Values | None, list[Diagnostic]]:
    """What `pop check` does."""
    values, found = None, list[Diagnostic]()
    try:
        values, declarations, found = check(*request, "model")
        found += review(values, declarations, METHODS)
    except ModelError as fault:
        found += fault.diagnostics
    except MemoryError:
        found.append(Diagnostic("E215", "there is not enough memory", None, "use fewer classes"))
    except RecursionError:
        found.append(Diagnostic("E109", "the model's formulas are nested too deeply"))
    return values, found


def _findings(request: Request, diagnostics: Sequence[Diagnostic]) -> list[Finding]:
    """A fault in a data file is shown where the model names that file."""
    found, files = [], {}
    if any(diagnostic.file not in (None, request.source.name) for diagnostic in diagnostics):
        strings = [token for token in pieces(request.source.text) if token.kind == "STRING"]
        files = {str(data_path(request.folder, token)): token for token in reversed(strings)}
    for diagnostic in diagnostics:
        code, span = diagnostic.code, span_of(diagnostic)
        message = diagnostic.message + (f"\nhelp: {diagnostic.help}" if diagnostic.help else "")
        if span is None or span.source.name == request.source.name:
            found.append(Finding(code, message, *span[1:]) if span else Finding(code, message))
            continue
        text, name = span.source.text, span.source.name
        path = next((path for path in files if name == path or name.startswith(f"{path} [")), name)  # [a sheet]
        before, marked = text[span.start - span.column + 1 : span.start], text[span.start : span.end]
        place = DataPlace(Path(path), span.line - 1, before, marked.partition("\n")[0]) if path == name else None
        message = f"{Path(path).name}{name[len(path) :]}:{span.line}:{span.column}: {message}"
        start, end = files[path][2:] if path in files else (0, 0)
        found.append(Finding(code, message, start, end, place))
    return found
