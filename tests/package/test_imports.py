"""The pipeline runs one way, and starting up loads nothing that is slow."""

import ast
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

import compartmentdsl as pop

PACKAGE = Path(pop.__file__).parent

# A part may import from the layers above it in this list, and not from its own or from those below.
LAYERS = [
    {"diagnostics", "limits"},
    {"files"},
    {"cache", "library"},
    {"tables"},
    {"system"},
    {"language", "compiler"},
    {"solvers"},
    {"analysis"},
    {"present"},
    {"result", "exchange"},
    {"studies"},
    {"report"},
    {"model"},
    {"editor"},
    {"__init__"},
    {"cli"},
    {"__main__"},
]
LAYER_OF = {part: number for number, layer in enumerate(LAYERS) for part in layer}
SLOW = {"scipy", "networkx", "sympy", "matplotlib", "openpyxl", "pandas", "xarray", "libsbml", "dask", "distributed"}
SLOW |= {"pygls", "lsprotocol", "pygments", "IPython", "asyncio"}


@cache
def imported(path):
    """The full name of all that a file imports, inside functions too."""
    return list(_imported(path))


def _imported(path):
    package = path.relative_to(PACKAGE.parent).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            yield from ([*base, *filter(None, (node.module or "").split(".")), alias.name] for alias in node.names)


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def test_imports_run_one_way():
    backward = [
        f"{path.relative_to(PACKAGE)} imports {'.'.join(name)}"
        for path in PACKAGE.rglob("*.py")
        for name in imported(path)
        if name[0] == "compartmentdsl"
        and name[1] not in (part_of(path), "__version__")
        and LAYER_OF[name[1]] >= LAYER_OF[part_of(path)]
    ]
    assert backward == []


@pytest.mark.parametrize(("library", "part"), [("lark", "language"), ("llvmlite", "compiler"), ("click", "cli")])
def test_a_library_stays_in_its_part(library, part):
    users = {part_of(path) for path in PACKAGE.rglob("*.py") for name in imported(path) if name[0] == library}
    assert users == {part}


@pytest.mark.parametrize(
    "arguments", [["-c", "import compartmentdsl.cli.completion"], ["-m", "compartmentdsl", "run", "sir"]]
)
def test_nothing_slow_is_loaded_at_the_start(arguments, tmp_path):
    line = [sys.executable, "-X", "importtime", *arguments]
    report = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    loaded = {row.rpartition("|")[2].strip().partition(".")[0] for row in report.splitlines()}
    assert "compartmentdsl" in loaded
    assert loaded & SLOW == set()
