"""The pages that list the commands, the API and the library are in step with them."""

import dataclasses
import inspect
import re
import runpy
from pathlib import Path

import click
import pytest

import compartmentdsl as pop
from compartmentdsl import cli, library
from compartmentdsl.analysis import results

ROOT = Path(__file__).parent.parent
COMMANDS, API = ((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("commands.md", "api.md"))


def rows(text):
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", row)] for row in re.findall(r"(?m)^\|(.*)\|$", text)]


def section(text, heading):
    return text.partition(f"## {heading}\n")[2].partition("\n## ")[0]


def code_in(cells):
    return {code for cell in cells for code in re.findall(r"`(.*?)`", cell)}


def flags_in(cells):
    return {code.split()[0] for code in code_in(cells) if code.startswith("-")}


def test_each_command_has_its_arguments_and_flags():
    shared = flags_in(row[0] for row in rows(section(COMMANDS, "MODEL, and the flags that go with it")))
    listed = {
        code_in(row[:1]).pop(): flags_in(row[2:]) | (shared if "MODEL" in row[0] else set())
        for row in rows(section(COMMANDS, "The commands"))[2:]
    }
    real = {}
    for name, command in cli.pop.commands.items():
        usage = " ".join(["pop", name, *command.collect_usage_pieces(click.Context(command))[1:]])
        real[usage] = {param.opts[0] for param in command.params if isinstance(param, click.Option)}
    assert listed == real


def test_each_environment_variable_is_listed():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "compartmentdsl").rglob("*.py"))
    read = set(re.findall(r'(?:environ\.get\(|environ\[|getenv\()"(\w+)"', source))
    by_shells = {name for name in read if name.startswith("COMP_")}
    assert read - by_shells == set(re.findall(r"`([A-Z_]+)[`=]", section(COMMANDS, "Environment variables")))


def spelt(name, thing):
    """As the page writes it: a function with its arguments, but with no types or defaults."""
    if not inspect.isfunction(thing):
        return name
    given = [each for each in inspect.signature(thing).parameters.values() if each.name != "self"]
    return name + str(inspect.Signature([each.replace(annotation=each.empty, default=each.empty) for each in given]))


def members(kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return {spelt(name, getattr(kind, name, None)) for name in [*dir(kind), *fields] if not name.startswith("_")}


def test_each_public_name_has_its_place():
    heads = [row[0] for row in rows(API)] + re.findall(r"(?m)^## (.*)", API)
    assert {spelt(name, getattr(pop, name)) for name in pop.__all__} <= code_in(heads)


@pytest.mark.parametrize("kind", [pop.Model, pop.Result, pop.Sweep], ids=lambda kind: kind.__name__)
def test_a_class_has_its_members_and_their_arguments(kind):
    assert code_in(row[0] for row in rows(section(API, f"`{kind.__name__}`"))) == members(kind)


def test_each_analysis_has_its_fields():
    reports = {
        name: kind for name in pop.__all__ if results.Report in getattr(kind := getattr(pop, name), "__mro__", ())
    }
    parts = {
        "blocks": results.Block,
        "equilibria": results.Equilibrium,
        "points": results.Bifurcation,
        "branches": results.Branch,
    }
    listed = {code_in(row[:1]).pop(): code_in(row[1:]) for row in rows(section(API, "What the analyses give"))[2:]}
    assert listed == {name: members(kind) - {"notes"} for name, kind in (reports | parts).items()}


def test_the_gallery_is_that_of_the_library():
    script = runpy.run_path(str(ROOT / "docs" / "make_gallery.py"))
    hint = "run `python docs/make_gallery.py`"
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), hint
    pictures = list(script["PICTURES"].glob("*.png"))
    assert {picture.stem for picture in pictures} == set(library.models()) >= set(script["VIEWS"]), hint
    assert sum(picture.stat().st_size for picture in pictures) < 1_500_000
