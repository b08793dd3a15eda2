"""Writes gallery.md and its pictures from the model library: `python docs/make_gallery.py`.

With names of models after it, only their pictures are drawn again.
"""

from __future__ import annotations

import io
import re
import sys
from itertools import groupby, takewhile
from pathlib import Path
from typing import NamedTuple

import compartmentdsl as pop
from compartmentdsl import library
from compartmentdsl.present.figures.plots import panels
from compartmentdsl.report.runs import pictured

PAGE = Path(__file__).with_name("gallery.md")
PICTURES = Path(__file__).with_name("gallery")
TOPICS = {
    "epidemics": "Epidemics",
    "one_population": "One population",
    "interacting": "Interacting populations",
    "age_and_stage": "Age and stage",
    "space": "Patches and space",
    "mosquito_control": "Mosquito control",
}
# The simplest models open their topics, and the rest follow by name.
FIRST = ("sir", "sis", "seir", "malthus", "verhulst", "lotka_volterra", "leslie", "two_cities", "mosquito")
LETTERS = 150  # a summary takes no further sentence once it is this long
HEAD = """\
<!-- Written by `python docs/make_gallery.py`. Change the models or that script, and not this page. -->
# Gallery

These {count} models come with the package, and every command takes one by its name. Add `--plot run.png` to the
`pop run` of a model for all its pictures, or try `pop report NAME -o report.html`. `pop library NAME -o .` copies one
to start from. Most values are illustrative: each file says so, or gives its source.

{topics}
"""
ENTRY = """\
### {title}

<img src="gallery/{name}.png" width="400" align="right" alt="A run of {name}">

{summary}

`{command}` ([source]({source}))
<br clear="all">
"""


class View(NamedTuple):
    """Which panel of `pop plot` stands for a model."""

    select: str = ""  # by default the first density, or else all the compartments
    scenario: str = ""
    panel: int | None = None  # by default the totals of several names, or the last picture of one


# Where the defaults would miss the model's point.
VIEWS = {
    "channel": View(panel=1),
    "commuters": View("I"),
    "dengue": View("Ih,Im"),
    "dengue_sterile_males": View("I,If"),
    "edges": View(panel=1),
    "feedback_release": View("E,M,F"),
    "fisher_kpp": View(panel=1),
    "gurtin_maccamy": View(panel=1),
    "patchy_habitat": View(panel=1),
    "ricker": View(scenario="chaos"),
    "ross_macdonald": View("Sh,Ih"),
    "rotifers": View("H", "cycles"),
    "seir": View("I"),
    "seir_age": View("I"),
    "seir_age_city": View("cases"),
    "semelparous_continuous": View(panel=1),
    "sterile_males": View("E,M,F", "weekly_release"),
    "valley": View(panel=1),
}


def summary(path: Path) -> str:
    """The first sentences of the comment that opens the file."""
    comment = takewhile(lambda line: line.startswith("# "), path.read_text(encoding="utf-8").splitlines())
    sentences = re.split(r"(?<=\.) (?=[A-Z])", " ".join(line[2:] for line in comment))
    text = sentences[0]
    for sentence in takewhile(lambda each: "illustrative" not in each and "pop run" not in each, sentences[1:]):
        if len(text) < LETTERS:
            text += " " + sentence
    return re.sub(r"`.*?`|([*_<\[])", lambda found: "\\" * bool(found[1]) + found[0], text)


def command(name: str) -> str:
    scenario = VIEWS.get(name, View()).scenario
    return f"pop run {name}" + f" --scenario {scenario}" * bool(scenario)


def entry(path: Path) -> str:
    source = f"../model_library/{path.parent.name}/{path.name}"
    return ENTRY.format(
        name=path.stem, title=library.title(path), summary=summary(path), command=command(path.stem), source=source
    )


def page() -> str:
    paths = sorted(library.models().values(), key=lambda path: (list(TOPICS).index(path.parent.name), place(path.stem)))
    links = (f"[{title}](#{title.lower().replace(' ', '-')})" for title in TOPICS.values())
    parts = [HEAD.format(count=len(paths), topics=" · ".join(links))]
    for topic, group in groupby(paths, lambda path: path.parent.name):
        parts += [f"## {TOPICS[topic]}\n", *map(entry, group)]
    return "\n".join(parts)


def place(name: str) -> int:
    return FIRST.index(name) if name in FIRST else len(FIRST)


def draw(name: str) -> None:
    from matplotlib.figure import Figure
    from PIL import Image

    view, model = VIEWS.get(name, View()), pop.load(name)
    model = model.with_scenario(view.scenario) if view.scenario else model
    system = model._values.system
    densities = [key for key, each in system.compartments.items() if set(each.dims) & set(system.axes)]
    names = view.select.split(",") if view.select else densities[:1] or list(system.compartments)
    table, _, fault = pictured(model._programs, model._values, select=names)
    if fault:
        raise fault
    _, panel = panels(table)[view.panel if view.panel is not None else 0 if len(names) > 1 else -1]
    figure, png = Figure(figsize=(4.4, 2.8), layout="constrained"), io.BytesIO()
    panel(figure.add_subplot())
    figure.savefig(png, format="png", dpi=110)
    few_colours = Image.open(png).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    few_colours.save(PICTURES / f"{name}.png", optimize=True)


def main(names: list[str]) -> None:
    PAGE.write_text(page(), encoding="utf-8")
    PICTURES.mkdir(exist_ok=True)
    for picture in PICTURES.glob("*.png"):
        if picture.stem not in library.models():
            picture.unlink()
    for name in names or library.models():
        draw(name)


if __name__ == "__main__":
    main(sys.argv[1:])
