"""The `pop` command: a thin layer over the Python API."""

from __future__ import annotations

import gc
import os

from . import analyses, library, lsp, run, showing, studies  # noqa: F401 (each adds its commands to the group)
from .group import pop
from .terminal import guarded


def main() -> None:
    gc.freeze()  # what is imported lasts to the end, so searching it for garbage only costs time
    if os.environ.get("_POP_COMPLETE"):  # a shell is asking
        from .completion import attach

        attach(pop)
    guarded(pop)
