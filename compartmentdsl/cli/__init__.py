"""The `pop` command: a thin layer over the Python API."""

from __future__ import annotations

from . import analyses, front, library, run, showing, studies  # noqa: F401 (each adds its commands to the group)
from .group import pop
from .terminal import guarded


def main() -> None:
    guarded(pop)
