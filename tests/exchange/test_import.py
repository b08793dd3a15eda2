"""Species, reactions, rules and formulas mean what the SBML specification says."""

import math

import numpy as np
import pytest
from support import refused, warned

import compartmentdsl as pop


def test_the_file_reads_like_one_that_a_person_wrote(sbml, command):
    sbml.write(
        sbml.tag("species", id="S", name="Susceptible", initialConcentration=990),
        sbml.amounts(I=10, R=0),
        sbml.tag("parameter", id="beta", name="contact rate", value=0.5),
        sbml.values(N=None),
        sbml.rule("N", "S + I + R"),
        sbml.reaction("infection", "S -> I", "c * beta * S * I / N"),
        sbml.reaction("recovery", "I -> R", "c * gamma * I", local={"gamma": 0.1}),
        sbml.event("time >= 30", beta="beta / 2"),
        id="sir",
    )
    lines = [" ".join(line.split()) for line in command("import", "m.xml").stdout.splitlines()]
    assert {
        "model sir",
        'param beta = 0.5 "contact rate"',
        "param gamma = 0.1",
        'compartment S = 990 "Susceptible"',
        "let N = S + I + R",
        "infection: S -> I rate beta * I / N",
        "recovery: I -> R rate gamma",
        "set beta = beta / 2 at 30",
    } <= set(lines)
    assert pop.parse("\n".join(lines)).run(50)["I"].tolist() == pop.load(sbml.path).run(50)["I"].tolist()


def test_a_species_holds_its_amount_and_formulas_read_its_concentration(sbml):
    model = sbml.load(
        sbml.tag("compartment", id="c", size=4),
        sbml.tag("species", id="A", initialConcentration=2),
        sbml.tag("species", id="B", initialAmount=8, hasOnlySubstanceUnits="true"),
        sbml.tag("species", id="C"),
        sbml.rule("C", "3 * A"),
        sbml.reaction("a", "A ->", "A"),
        sbml.reaction("b", "B ->", "B"),
    )
    result = model.run(1)
    assert [result[name][-1] for name in "ABC"] == pytest.approx(np.exp([-1 / 4, -1, -1 / 4]) * [8, 8, 24])
    assert model.with_params(c=2).run(1)["A"][-1] == pytest.approx(4 * math.exp(-1 / 2))


@pytest.mark.parametrize("growth", [("c'", "2 * time"), ("c", "2 + time^2")])
def test_a_compartment_that_grows(sbml, growth):
    result = sbml.load(
        sbml.tag("compartment", id="c", size=2),
        sbml.tag("species", id="A", initialConcentration=1),
        sbml.tag("species", id="fixed", initialConcentration=3, constant="true"),
        sbml.values(diluted=None),
        *(sbml.rule(*growth), sbml.rule("A'", "5"), sbml.rule("diluted", "fixed")),
    ).run(2, select="A,fixed,diluted")
    assert [result[name][-1] for name in ("A", "fixed", "diluted")] == pytest.approx([11 * 6, 6, 1])


def test_stoichiometry_conversion_factors_and_boundary_species(sbml):
    result = sbml.load(
        sbml.amounts(A=100, B=0),
        sbml.tag("species", id="C", initialAmount=0, conversionFactor="own"),
        sbml.tag("species", id="held", initialAmount=7, boundaryCondition="true"),
        sbml.values(everywhere=3, own=5),
        sbml.rule("n'", "2"),
        sbml.reaction("r", "2 A + A + held -> n B + C", "held / 7"),
        conversionFactor="everywhere",
    ).run(2, select="A,B,C,held,n")
    assert [result[name][-1] for name in ("A", "B", "C", "held", "n")] == pytest.approx([82, 3 * (2 + 4), 10, 7, 5])


def test_local_parameters_hide_others(sbml):
    result = sbml.load(
        sbml.amounts(A=0, B=0, C=0),
        sbml.values(k=1, a_k=100),
        sbml.reaction("a", "-> A", "k", local={"k": 2}),
        sbml.reaction("b", "-> B", "k * A", local={"A": 3}),
        sbml.reaction("d", "-> C", "a"),
    ).run(1)
    assert [result[name][-1] for name in "ABC"] == pytest.approx([2, 3, 2])


def test_an_initial_assignment_holds_only_at_the_start(sbml):
    result = sbml.load(
        sbml.amounts(S=90, I=10),
        sbml.values(N=None, p=1, twice=None, clock=None, later=None),
        *(sbml.initial("N", "S + I"), sbml.initial("twice", "2 * p"), sbml.initial("later", "clock")),
        sbml.rule("clock", "time + 4"),
        sbml.reaction("death", "S ->", "S"),
        sbml.event("time >= 1", p="10"),
    ).run(2, select="N,twice,p,later")
    assert [result[name][-1] for name in ("N", "twice", "p", "later")] == [100, 2, 10, 4]


def test_a_reversible_reaction_is_two_flows_and_keeps_its_name(sbml):
    model = sbml.load(sbml.amounts(A=3, B=0), sbml.reaction("r", "A -> B", "c * (2 * A - B)", reversible="true"))
    result = model.run(1, select="A,r,r_backward")
    assert result["A"] == pytest.approx(1 + 2 * np.exp(-3 * result.t))
    assert result["r"] == pytest.approx(6 * np.exp(-3 * result.t), rel=1e-5)
    assert result["r_backward"] == pytest.approx(3 - result["A"])


def test_formulas(sbml):
    x = 0.5
    wanted = {
        "sec(x) + csc(x) + cot(x)": 1 / math.cos(x) + 1 / math.sin(x) + 1 / math.tan(x),
        "sech(x) + csch(x) + coth(x)": 1 / math.cosh(x) + 1 / math.sinh(x) + 1 / math.tanh(x),
        "arcsec(1 / x) + arccsc(1 / x) + arccot(-x)": math.pi / 2 + math.atan(-2),
        "arcsech(x) + arccsch(x) + arccoth(1 / x)": math.acosh(2) + math.asinh(2) + math.atanh(x),
        "log(x) + ln(x) + log(3, x)": math.log10(x) + math.log(x) + math.log(x, 3),
        "root(3, 16 * x) + sqrt(8 * x)": 4,
        "factorial(10 * x) + factorial(3)": 126,
        "quotient(-14 * x, 2) + 10 * rem(-14 * x, 2) + 100 * rem(14 * x, -2)": -3 - 10 + 100,
        "lt(0, x, 1) + 2 * lt(0, 1, x) + 4 * eq(x, x, x) + 8 * neq(x, 1)": 13,
        "xor(x > 0, x > 0, x > 0) + 2 * implies(x > 0, x > 1) + 4 * and() + 8 * or() + 16 * and(x)": 21,
        "max(x, 3, 1) + min(x) + times() + plus()": 4.5,
        "piecewise(1, x > 1, 2, x > 0, 3, true)": 2,
        "-x^2 + (-x)^2 + 2^-x - (x - (1 - x)) + x / (2 / x)": 2**-x + 0.125,
        "avogadro / 1e23 + exponentiale + pi": 6.02214179 + math.e + math.pi,
        "piecewise(1, x < INF, 0)": 1,
        "exp(x, 3) + nought()": 3.5,
        f"piecewise({', '.join(f'{k}, 300 * x < {k}' for k in range(200))}, -1)": 151,
        " + ".join(["x"] * 400): 200,
    }
    names = [f"y{k}" for k in range(len(wanted))]
    path = sbml.write(
        sbml.tag("functionDefinition", id="mine", math="lambda(t, x, t + x)"),
        sbml.tag("functionDefinition", id="nought", math="lambda(0)"),
        sbml.values(x=x, k=1, n=2, **dict.fromkeys(names)),
        *(sbml.rule(name, formula.replace("exp(x, ", "mine(x, ")) for name, formula in zip(names, wanted, strict=True)),
    )
    path.write_text(path.read_text().replace("mine", "ceil"))  # a function may have the name of one of ours
    result = pop.load(path).run(0, select=names)
    assert {formula: result[name][0] for name, formula in zip(names, wanted, strict=True)} == pytest.approx(wanted)


def test_a_piecewise_with_no_case_that_holds_stops_the_run(sbml):
    model = sbml.load(sbml.values(x=0), sbml.rule("x'", "piecewise(1, time < 1)"))
    assert model.run(0.5)["x"][-1] == pytest.approx(0.5)
    with refused("E501"):
        model.run(2)


def test_rate_of(sbml):
    result = sbml.load(
        sbml.tag("compartment", id="c", size=1),
        sbml.amounts(A=1),
        sbml.values(k=2, of_A=None, of_k=None, earlier=None),
        *(sbml.rule("c'", "1"), sbml.rule("of_A", "rateOf(A)"), sbml.rule("of_k", "rateOf(k)")),
        sbml.rule("earlier", "delay(rateOf(c), 1.5)"),
        sbml.reaction("r", "-> 3 A", "k"),
    ).run(2, select="of_A,of_k,earlier")
    assert result["of_A"] == pytest.approx(5 / (1 + result.t) ** 2)  # the concentration is (1 + 6 t) / (1 + t)
    assert result["of_k"].tolist() == [0, 0, 0]
    assert result["earlier"].tolist() == [0, 0, 1]


def test_delays_read_initial_assignments_as_a_history(sbml):
    result = sbml.load(
        sbml.values(x=1, z=None, plain=None, sloped=None, start=None, clock=None),
        *(sbml.initial("z", "3 * time"), sbml.initial("start", "delay(z, 2)")),
        *(sbml.rule("x'", "1"), sbml.rule("z'", "1")),
        *(sbml.rule("plain", "delay(x, 2)"), sbml.rule("sloped", "delay(z, 2)")),
        sbml.rule("clock", "delay(time, x)"),
    ).run(3, select="plain,sloped,start,clock")
    assert result["plain"] == pytest.approx([1, 1, 1, 2])
    assert result["sloped"] == pytest.approx([-6, -3, 0, 1])
    assert result["start"][-1] == -6
    assert result["clock"] == pytest.approx([-1] * 4)


def test_every_id_can_be_selected(sbml):
    result = sbml.load(
        sbml.amounts(t=1, set=0),
        sbml.values(rate=2, time_=3, model=4, sum=5),
        sbml.reaction("flux", "t -> 2 set", "rate * t"),
    ).run(0, select="t_,set,rate_,time_,model,sum,flux_,c")
    assert [result[name][0] for name in ("t_", "rate_", "model", "sum", "flux_", "c")] == [1, 2, 4, 5, 2, 1]


def test_level_1(tmp_path):
    (tmp_path / "old.xml").write_text("""<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2">
    <model name="old"><listOfCompartments><compartment name="c" volume="2"/><compartment name="d"/></listOfCompartments>
    <listOfSpecies><species name="A" compartment="c" initialAmount="4"/>
      <species name="B" compartment="d" initialAmount="0"/></listOfSpecies>
    <listOfParameters><parameter name="y" value="0"/><parameter name="z" value="0"/></listOfParameters>
    <listOfRules><parameterRule name="y" type="rate" formula="log(8)"/><parameterRule name="z" formula="sqr(A)"/>
    </listOfRules>
    <listOfReactions><reaction name="r"><listOfReactants><speciesReference species="A"/></listOfReactants>
      <listOfProducts><speciesReference species="B" stoichiometry="3" denominator="2"/></listOfProducts>
      <kineticLaw formula="k * A"><listOfParameters><parameter name="k" value="2"/></listOfParameters></kineticLaw>
    </reaction></listOfReactions></model></sbml>""")
    result = pop.load(tmp_path / "old.xml").run(1)
    wanted = [4 / math.e, 6 * (1 - 1 / math.e), math.log(8), 4 / math.e**2]
    assert [result[name][-1] for name in "AByz"] == pytest.approx(wanted)


def test_level_2(tmp_path):
    math_ = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'.format
    time = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'
    text = f"""<?xml version="1.0" encoding="ISO-8859-1"?>
    <sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model id="m" name="Modèle">
    <notes><b>not XHTML</b></notes>
    <listOfUnitDefinitions><unitDefinition id="time"><listOfUnits><unit kind="second" multiplier="86400"/>
    </listOfUnits></unitDefinition></listOfUnitDefinitions>
    <listOfCompartments><compartment id="c" spatialDimensions="0"/></listOfCompartments>
    <listOfSpecies><species id="A" compartment="c" initialAmount="1"/></listOfSpecies>
    <listOfReactions><reaction id="r"><listOfProducts><speciesReference species="A">
      <stoichiometryMath>{math_(time)}</stoichiometryMath></speciesReference></listOfProducts>
      <kineticLaw>{math_("<ci>A</ci>")}</kineticLaw></reaction></listOfReactions>
    <listOfEvents><event><trigger>{math_("<true/>")}</trigger><delay>{math_("<cn>0</cn>")}</delay>
      <listOfEventAssignments><eventAssignment variable="A">{math_("<cn>9</cn>")}</eventAssignment>
    </listOfEventAssignments></event></listOfEvents></model></sbml>"""
    (tmp_path / "m.sbml").write_bytes(text.encode("latin-1"))
    model = pop.load(tmp_path / "m.sbml")
    assert model.run(2)["A"] == pytest.approx(np.exp([0, 0.5, 2]))
    assert (model._values.system.title, model._values.system.unit) == ("Modèle", "days")


FORCE = "beta * S * I / N"
SEIR = {
    "transitions": {"S -> E": FORCE, "E -> I": "sigma * E", "I -> R": "gamma * I", "E ->": "mu * E"},
    "catalysed": {"S + I -> E + I": FORCE, "E -> I": "sigma * E", "I -> sink": "gamma * I", "E -> sink": "mu * E"},
    "rate rules": {"S'": f"-{FORCE}", "E'": f"{FORCE} - (sigma + mu) * E", "I'": "sigma * E - gamma * I"},
    "terms": {"S ->": FORCE, "-> E": FORCE, "E ->": "(sigma + mu) * E", "-> I": "sigma * E", "I ->": "gamma * I"},
    "equations": {"-> S": f"-{FORCE}", "-> E": f"{FORCE} - sigma * E - mu * E", "-> I": "sigma * E - gamma * I"},
}


@pytest.mark.parametrize("size", [1, 2.5])
@pytest.mark.parametrize("style", SEIR)
def test_r0_however_the_model_was_written(sbml, style, size):
    parts = [
        sbml.rule(key, law) if key.endswith("'") else sbml.reaction(f"r{at}", key, f"c * ({law})")
        for at, (key, law) in enumerate(SEIR[style].items())
    ]
    path = sbml.write(
        sbml.tag("compartment", id="c", size=size),
        sbml.amounts(S=999, E=0, I=1, R=0),
        sbml.tag("species", id="sink", initialAmount=0, boundaryCondition="true"),
        sbml.values(beta=0.6, sigma=0.2, gamma=0.1, mu=0.05, N=None),
        sbml.initial("N", "S + E + I + R"),
        *parts,
    )
    if style in ("terms", "equations"):
        with warned("W701", "terms of equations"):
            model = pop.load(path)
    else:
        model = pop.load(path)
    assert pytest.approx(0.6 / 0.1 * 0.2 / 0.25) == model.r0().R0
