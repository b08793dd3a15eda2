import re
from xml.etree import ElementTree

import numpy as np
import pytest
from support import refused

import compartmentdsl as pop
from compartmentdsl.present.diagrams.diagram import DRIVE, PULSE, TINT, rendered
from compartmentdsl.present.diagrams.mermaid import mermaid

SEIS = """
dim age = [child, adult]
param beta = 2, sigma = 1, gamma = 0.5, mu = 0.1
compartment S[age] = 99, E[age], I[age] = 1 "infectious"
-> S[first] flux 5
infection: S -> E rate beta * sum(I for age)
E -> I rate sigma stages 3
I -> S rate gamma
all -> rate mu
cure: I -> S prob 0.5 every 7
set beta = 0 at 20
"""
SVG = "{http://www.w3.org/2000/svg}"


def drawn(model, kind, expand=False):
    """The nodes or the edges of the picture: the title, the text and the XML of each."""
    root = ElementTree.fromstring(rendered(model.diagram(expand=expand), "svg"))
    groups = [group for group in root.iter(f"{SVG}g") if group.get("class") == kind]
    return [(re.sub(r":n\b", "", g[0].text), "".join(text.text for text in g.iter(f"{SVG}tspan")), g) for g in groups]


def test_the_graph_has_the_flows_as_they_were_written():
    graph = pop.parse(SEIS).graph()
    deaths = [(name, "(outside)") for name in "SEI"]
    inner = [("S", "E"), ("E", "I"), ("I", "S"), ("I", "S")]
    assert sorted(graph.edges()) == sorted([("(outside)", "S"), *inner, *deaths])
    assert graph.nodes["I"] == {"dims": ("age",), "stages": 1, "infected": True, "description": "infectious"}
    assert (graph.nodes["E"]["stages"], graph.nodes["S"]["infected"]) == (3, False)
    named = {said["name"]: said for *_, said in graph.edges(data=True)}
    assert named["infection"] == {"name": "infection", "kind": "rate", "schedule": None, "drivers": ("I",)}
    assert named["cure"] == {"name": "cure", "kind": "prob", "schedule": "every 7", "drivers": ()}


def test_equations_are_drawn_as_flows():
    text = "compartment S = 9, I = 1, R\nS' = -2 * S * I\nI' = 2 * S * I - I\nR' = I"
    assert list(pop.parse(text).graph().edges()) == [("S", "I"), ("I", "R")]


def test_a_reaction_joins_each_source_to_each_target_and_leaves_out_its_catalyst():
    graph = pop.parse("compartment A, B, C, K\nA + 2 B + K -> C + K flux A * B^2 * K").graph()
    assert list(graph.edges(keys=True)) == [("A", "C", 0), ("B", "C", 0)]


def test_the_picture_says_all_of_the_model():
    model = pop.parse(SEIS)
    nodes = {title: (text, ElementTree.tostring(g).decode()) for title, text, g in drawn(model, "node")}
    assert [nodes[name][0] for name in "SEI"] == ["Sage", "Eage3 stages", "Iage"]
    assert [TINT in nodes[name][1] for name in "SEI"] == [False, True, True]
    assert [text for text, _ in nodes.values()].count("μ") == 3
    edges = {(title, re.sub(r"\s", "", text)): g.find(f"{SVG}path") for title, text, g in drawn(model, "edge")}
    assert {("S->E", "infectionβΣageI"), ("E->I", "σ"), ("I->S", "γ")} <= set(edges)
    assert edges["I->S", "cureprob0.5every7"].get("stroke") == PULSE
    assert "at 20" in model.diagram().source


def test_a_dashed_arrow_runs_from_the_infectious_to_the_infection():
    model = pop.parse("compartment S = 9, I = 1\nS -> I rate I\nI -> S rate 1")
    paths = [(title, g.find(f"{SVG}path")) for title, _, g in drawn(model, "edge")]
    assert sorted(title for title, path in paths if path.get("stroke") != DRIVE) == ["I->S", "S->I"]
    dashed, infection = (
        np.array(re.findall(r"(-?[\d.]+),(-?[\d.]+)", path.get("d")), dtype=float)
        for wanted in (lambda t, p: p.get("stroke") == DRIVE, lambda t, p: t == "S->I")
        for title, path in paths
        if wanted(title, path)
    )
    assert infection[0, 0] < dashed[-1, 0] < infection[-1, 0] < dashed[0, 0]


def test_a_long_law_goes_under_the_diagram():
    model = pop.parse("compartment A, B\nA -> B rate " + " + ".join(f"sin({k} * t)" for k in range(2, 9)))
    assert [text for _, text, _ in drawn(model, "edge")] == ["[1]"]
    assert "[1] = sin(2" in model.diagram().source


def test_expanding_gives_each_class_its_own_flows_and_numbers():
    text = """
        dim age = 1..3
        param m[age, age] = [[0, 0, 0], [0, 0, 0], [0.25, 0, 0]]
        compartment N[age]
        N -> N[age + 1] rate 2 * age stages 2
        N -> N[j] rate m[age, j] for j in age
    """
    edges = sorted((title, label) for title, label, _ in drawn(pop.parse(text), "edge", expand=True))
    assert edges == [("N[1]->N[2]", "2"), ("N[2]->N[3]", "4"), ("N[3]->N[1]", "0.25")]


def test_those_who_stay_in_the_last_class_get_a_loop():
    text = "time discrete\ndim age = 1..2\ncompartment N[age]\nN -> N[age + 1] prob age / 4"
    edges = sorted((title, label) for title, label, _ in drawn(pop.parse(text), "edge", expand=True))
    assert edges == [("N[1]->N[2]", "prob 0.25"), ("N[2]->N[2]", "prob 0.5")]


def test_a_rate_that_an_event_changes_is_not_shown_as_a_number():
    text = "dim x = 1..2\nparam a = 1, k[x] = a * x\ncompartment A[x], B\nA -> B rate k\nset a = 0 at 1"
    assert sorted(label for _, label, _ in drawn(pop.parse(text), "edge", expand=True)) == ["k1", "k2"]


@pytest.mark.parametrize(("size", "word"), [(61, "61 classes"), (30, "flows")])
def test_too_much_to_read_is_refused(size, word):
    model = pop.parse(f"dim x = 1..{size}\ncompartment N[x]\nN -> N[j] rate 1 for j in x")
    with refused("E608", word, "--expand"):
        model.diagram(expand=True)
    assert len(drawn(model, "node")) == 1


ODD = ["<b>&", "12:00", "12_00", "x\\N", "end\\", "'`|#1;"]
LABELLED = "dim who = [" + ", ".join(f'"{label}"' for label in ODD) + "]\ncompartment N[who], end\n"
LABELLED += "N -> N[who + 1] rate 1\nN[last] -> end rate 1"


def test_labels_stay_text_in_a_picture():
    model = pop.parse(LABELLED)
    assert sorted(text for _, text, _ in drawn(model, "node", True)) == sorted(["end", *(f"N{x}" for x in ODD)])
    assert len(drawn(model, "edge", True)) == len(ODD)


def test_labels_stay_text_in_mermaid():
    lines = mermaid(pop.parse(LABELLED)._values, True).splitlines()
    boxes = dict(match.groups() for line in lines if (match := re.fullmatch(r' +(\w+)\("([^"]*)"\)', line)))
    assert len(boxes) == len(ODD) + 1
    assert "end" not in boxes
    shown = [re.sub(r"#(\d+);", lambda m: chr(int(m[1])), re.sub("</?(i|sub)>", "", text)) for text in boxes.values()]
    assert shown == [*(f"N{label}" for label in ODD), "end"]


def test_mermaid_has_the_same_arrows():
    text = mermaid(pop.parse(SEIS)._values, False)
    arrows = re.findall(r'(?m)^ +([SEI]) (-->|==>|-\.->)(?:\|".*"\|)? ([SEI])$', text)
    assert sorted(map("".join, arrows)) == ["E-->I", "I-->S", "I-.->S", "I==>S", "S-->E"]
    assert "class E,I infected" in text


@pytest.mark.parametrize(("name", "start"), [("d.png", b"\x89PNG"), ("d.pdf", b"%PDF")])
def test_the_command_saves_a_picture_in_silence(command, tmp_path, name, start):
    done = command("diagram", "m.pop", "-o", name, model=SEIS)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_notebook_shows_the_diagram():
    assert ElementTree.fromstring(pop.parse(SEIS)._repr_svg_()).tag == f"{SVG}svg"
