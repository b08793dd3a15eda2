"""What cannot be carried over is refused by name, and a stranger's file can do no harm."""

import sys

import pytest
from support import refused, warned

import compartmentdsl as pop


def test_all_that_cannot_be_carried_over_is_named(sbml, command, tmp_path):
    path = sbml.write(
        sbml.amounts(A=1),
        sbml.values(x=1),
        sbml.tag("algebraicRule", math="x - 1"),
        sbml.reaction("lawless", "A ->", None),
        sbml.event("time > 1", sbml.tag("delay", math="2"), A="2"),
        sbml.event("time > 1", sbml.tag("priority", math="1"), A="2"),
    )
    for words in (
        "algebraic rule",
        "`lawless`, which has no kinetic law",
        "delay of the event",
        "priority of the event",
    ):
        with refused("E702", words):
            pop.load(path)
    (tmp_path / "kept.pop").write_text("as it was")
    done = command("import", "m.xml", "-o", "kept.pop")
    assert (done.returncode, done.stdout, (tmp_path / "kept.pop").read_text()) == (1, "", "as it was")


def test_a_fast_reaction(sbml):
    path = sbml.write(sbml.amounts(A=1), sbml.reaction("r", "A ->", "A", fast="true"))
    path.write_text(path.read_text().replace("version2", "version1").replace('version="2"', 'version="1"'))
    with refused("E702", "fast reaction `r`"):
        pop.load(path)


def test_a_delay_that_changes(sbml):
    with refused("E702", "a delay whose length changes"):
        sbml.load(sbml.values(x=1), sbml.rule("x'", "delay(x, x)"))


def with_package(sbml, name, required, content=""):
    path = sbml.write(sbml.values(x=1), sbml.rule("x'", "1"))
    space = f'xmlns:p="http://www.sbml.org/sbml/level3/version1/{name}/version1" p:required="{required}"'
    path.write_text(path.read_text().replace("<sbml ", f"<sbml {space} ").replace("</model>", f"{content}</model>"))
    return path


def test_packages(sbml):
    with refused("E702", "package `comp`"):
        pop.load(with_package(sbml, "comp", "true"))
    with refused("E702", "package `fbc`"):
        pop.load(with_package(sbml, "fbc", "false", "<p:listOfObjectives/>"))
    layout = '<p:listOfLayouts><p:layout p:id="l"><p:dimensions p:width="1"/></p:layout></p:listOfLayouts>'
    assert pop.load(with_package(sbml, "layout", "false", layout)).run(1)["x"][-1] == pytest.approx(2)


@pytest.mark.parametrize(
    ("words", "rules"),
    [
        ("`z` is not declared", [("x'", "z")]),
        ("`y` has no value", [("x'", "y")]),
        ("circular", [("x", "y"), ("y", "x")]),
        ("two rules", [("x'", "1"), ("x", "2")]),
        ("depends on itself", [("x'", "rateOf(x)")]),
        ("`f` is not defined", [("x'", "f(1)")]),
        ("is not a species", [("z", "1")]),
    ],
)
def test_files_that_are_not_valid(sbml, words, rules):
    with refused("E701", words):
        sbml.load(sbml.values(x=1, y=None), *(sbml.rule(*rule) for rule in rules))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "not XML"),
        ("<sbml>\n<model></sbml>", "not XML"),
        ("compartment S", "`pop run` takes a .pop file"),
        ("<html/>", "not SBML"),
        ('<sbml level="9"/>', "not valid SBML"),
        ("<sbml>" + "<a>" * 50_000, "nested"),
    ],
    ids=["empty", "broken", "a model", "other", "level", "deep"],
)
def test_files_that_are_not_sbml(tmp_path, text, words):
    (tmp_path / "m.xml").write_text(text)
    with refused("E701", words):
        pop.load(tmp_path / "m.xml")


def test_a_formula_that_doubles_at_each_call(sbml):
    laws = ["x", *(f"f{k}(x * x)" for k in range(60))]
    functions = [sbml.tag("functionDefinition", id=f"f{k}", math=f"lambda(x, {law})") for k, law in enumerate(laws)]
    with refused("E215", "a formula"):
        sbml.load(*functions, sbml.amounts(A=1), sbml.reaction("r", "A ->", "f60(A)"))


def test_assumptions_are_stated(sbml):
    with warned("W701", "`c` has no size"):
        assert sbml.load(
            sbml.tag("compartment", id="c"), sbml.amounts(A=1), sbml.reaction("r", "-> A", "A")
        ).params == {"c": 1}
    with warned("W701", "constraint"):
        model = sbml.load(sbml.values(x=0), sbml.rule("x'", "1"), sbml.tag("constraint", math="x < 1.5"))
    assert model.run(2)["constraint"].tolist() == [1, 1, 0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_no_entity_is_followed(sbml, tmp_path, encoding):
    (tmp_path / "private.txt").write_text("marmalade")
    path = sbml.write(sbml.tag("parameter", "<notes>&e;</notes>", id="x", value=1))
    declaration = f'<!DOCTYPE sbml [<!ENTITY e SYSTEM "{(tmp_path / "private.txt").as_uri()}">]>\n'
    path.write_text(declaration + path.read_text(), encoding=encoding)
    with refused("E701", "DOCTYPE, and no entity") as caught:
        pop.load(path)
    assert "marmalade" not in str(caught.value)


def test_names_stay_text(sbml):
    name = "a&quot;&#10;param b = read(&quot;x.csv&quot;) ” # &#x2028;param d = 1&#x9b;"
    model = sbml.load(sbml.tag("parameter", id="a", value=1, name=name), sbml.amounts(A=1), name=name)
    assert model.params == {"a": 1, "A": 1}
    assert model._values.system.title == "a' param b = read('x.csv') ' # param d = 1"
    with refused("E701"):
        sbml.load(sbml.values(**{"a = 1&#10;param b": 2}))
    with refused("E701"):
        sbml.load(sbml.values(a=1), id="m&#10;param b = 2")


def test_without_libsbml_the_install_command_is_given(sbml, monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with refused("E704", 'pip install ".[sbml]"'):
        sbml.load(sbml.values(x=1))
