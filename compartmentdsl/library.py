"""The models that ship with the package, and finding a model by its path or its name."""

from __future__ import annotations

import os
import re
from pathlib import Path

from .diagnostics import error, suggest
from .files import shipped


def models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("model_library").glob("*/*.pop"))}


def locate(model: str | os.PathLike[str]) -> Path:
    """A file comes before a library model of the same name."""
    path = Path(model)
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    if path.name != os.fspath(model) or path.suffix:
        return path
    if os.path.isfile(f"{path}.pop") and path.name in models():
        hint = f"write `{path}.pop` for your file, or run from another folder for the library's"
        raise error("E301", f"`{path}` is a library model, and there is a `{path}.pop` here too", None, hint)
    return Path(f"{path}.pop") if os.path.isfile(f"{path}.pop") else named(path.name)


def named(name: str) -> Path:
    known = models()
    if name not in known:
        raise error(
            "E301",
            f"there is no file or library model `{name}`",
            None,
            suggest(name, known) or "`pop library` lists them",
        )
    return known[name]


def title(path: Path) -> str:
    match = re.search(r'^model \w+ "(.*)"', path.read_text(encoding="utf-8"), re.MULTILINE)
    return match[1] if match else ""


def data_files(path: Path) -> list[Path]:
    names = re.findall(r'\b(?:read|labels|series)\("([^"]+)"', path.read_text(encoding="utf-8"))
    return [path.with_name(name) for name in dict.fromkeys(names)]
