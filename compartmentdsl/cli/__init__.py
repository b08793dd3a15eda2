"""The `pop` command: a thin layer over the Python API."""

from __future__ import annotations

from .commands import pop
from .terminal import guarded


def main() -> None:
    guarded(pop)
