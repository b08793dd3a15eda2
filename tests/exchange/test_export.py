"""The SBML is valid, another simulator agrees with our run of the model, and so does our run of the SBML."""

import libsbml
import numpy as np
import pytest
import roadrunner
from support import refused, warned

import compartmentdsl as pop
from compartmentdsl.exchange.exporting import sbml_of

MODELS = {
    "classes": """
        dim age = [child, "65+"]
        dim city = 1..3
        param β = 0.5, C[age, age] = [[2, 1], [0.5, 1]], people[age] = [300, 700]
        compartment I[age, city] = if city == 1 then 5 else 0
        compartment S[age, city] = people - I, R[age, city]
        let N = S + I + R
        infection: S -> I rate β * sum(C[age, b] * I[b] / N[b] for b in age)
        I -> R rate 1 / 3
        travel: S, I -> same[city + 1] rate 0.1
        output cases = sum(cumulative(infection)) + sum(travel) + max(I for age, city)
    """,
    "stages and stoichiometry": """
        param eff = 0.3, k = 3
        compartment E = 100, I, P = 1, empty, X = 1
        E -> I rate 0.5 stages k
        E -> flux 0.01 * E * P
        I + P -> (1 + eff) * P flux 0.01 * I * P
        empty -> I flux empty^2 / (2 * empty)
        P' = -0.1 * P
        X' = -X + E
    """,
    "functions": """
        param late = 6
        let f(u) = sign(u - 2.3) + mod(-u, 1.73) + expm1(u / 9) + log1p(u) + log2(u + 1) + log10(u + 1) + sqrt(u)
        compartment X
        X' = sin(t)
        output y = f(t) + atan2(X - 1, 3.1 - t) + (t > 4.1) + (if t then 1 else 2) + asinh(t) + 1e-20
        output z = interpolate(t, [1, 3, late], [0, 4, 1]) + steps(t, [2.2, 5.2], [1, 7])
    """,
    "pulses": """
        dim age = 1..2
        param share = 0.4, day[age] = [2.2, 3.2]
        compartment S[age] = 100, R[age], V
        R -> S rate 0.2
        campaign: S -> R prob share at day
        dose: S -> V amount 30 every 2.1 from -1 until 8
        output given = sum(cumulative(dose))
    """,
    "file order": """
        param a = 1, b = 2 * a
        compartment X = 1, Y
        Y' = b
        set X = X + 1 every 1.15
        set X = 2 * X at 2.3
        set a = a + X when X > 3.5
        set X = X - a when X > 3.5
    """,
    "a condition and a clock at one instant": """
        compartment X = 1
        set X = X + 1 when t >= 1.3
        set X = 2 * X every 1.3 until 3
    """,
    "hysteresis": """
        param r = 1
        compartment X = 1
        X' = r * X
        set r = -1 when X > 5
        set r = 0.5 when X < 2
    """,
}
IDS = {"S[65+,2]": "S_65plus_2", "I[child,3]": "I_child_3", "S[2]": "S_2", "R[1]": "R_1"}


def exported(model):
    text = sbml_of(model._values)
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    faults = map(document.getError, range(document.getNumErrors()))
    assert [fault.getMessage() for fault in faults if fault.isError() or fault.isFatal()] == []
    return text


def columns(model, until, every):
    """By id: each that has no classes, and a few that have."""
    result = model.run(until, every)
    table = result.to_pandas()
    return {IDS.get(name, name): table[name].to_numpy() for name in table if name in IDS or "[" not in name}


@pytest.mark.parametrize("name", MODELS)
def test_three_runs_agree(name, tmp_path):
    model = pop.parse(MODELS[name])
    (tmp_path / "m.xml").write_text(text := exported(model), encoding="utf-8")
    ours = columns(model, 10, 0.5)
    again = pop.load(tmp_path / "m.xml").run(10, 0.5, select=list(ours))
    other = roadrunner.RoadRunner(text)
    other.integrator.relative_tolerance, other.integrator.absolute_tolerance = 1e-10, 1e-12
    theirs = other.simulate(0, 10, 21, list(ours))
    for id_, column in ours.items():
        assert again[id_] == pytest.approx(column, rel=1e-6, abs=1e-6), id_
        assert np.array(theirs[id_]) == pytest.approx(column, rel=1e-6, abs=1e-6), id_


def test_parameters_stay_parameters(command, tmp_path):
    text = "param b = 0.5, g = b / 2, N = 100\ncompartment S = N - I, I = 1\nS -> I rate b * I / N\nI -> rate g"
    assert command("compile", "m.pop", "--to", "sbml", "--set", "g=b/4", "-o", "m.xml", model=text).returncode == 0
    model = pop.load(tmp_path / "m.xml").with_params(b=2, N=50)
    assert model.params["g"] == 0.5
    assert model.initial_state.tolist() == [49, 1]
    assert pytest.approx(4) == model.r0().R0


def test_a_delay_a_series_and_a_late_start(tmp_path):
    (tmp_path / "rain.csv").write_text("t,mm\n0,0\n4,8\n9,3\n")
    text = """
        compartment X = t
        X' = -delay(X, 1) + series("rain.csv", value="mm", time="t")
        run from 2
    """
    model = pop.parse(text, folder=tmp_path)
    with warned("W701", "t = 2"):
        (tmp_path / "m.xml").write_text(exported(model))
    assert pop.load(tmp_path / "m.xml").run(6)["X"] == pytest.approx(model.run(8)["X"], rel=1e-6)


def test_a_row_at_an_event_shows_the_state_after_it(tmp_path):
    (tmp_path / "m.xml").write_text(exported(pop.parse("compartment X\n-> X amount 1 every 0.1")))
    assert pop.load(tmp_path / "m.xml").run(1, 0.1)["X"].tolist() == list(range(1, 12))


def test_descriptions_stay_text():
    document = libsbml.readSBMLFromString(exported(pop.parse('compartment X = 1 "<b>&amp; \x07</b>"\nX -> rate 1')))
    assert document.getModel().getSpecies("X").getName() == "<b>&amp;  </b>"


def test_incidence_is_left_out_with_a_warning():
    with warned("W701", "`cases`"):
        exported(pop.parse("compartment X = 1\nloss: X -> rate 1\noutput cases = incidence(loss)"))


@pytest.mark.parametrize(
    ("code", "words", "text"),
    [
        ("E703", "discrete time", "time discrete\ncompartment X\nnext X = X"),
        ("E703", "continuous axes", "dim x = 0 to 1 cells 4\ncompartment u[x]\ndiffuse u along x coefficient 1"),
        ("E703", "history", "compartment X\nX' = delay(X, 1)\nhistory X = t"),
        ("E703", "`b` follow", "param a = 1, b = a\ncompartment X\nset a = 2 at 1\nset b = 5 at 2"),
        ("E703", "several classes", "dim k = 1..2\ncompartment X[k] = 1, Q\nX -> Q prob 0.5 when X > 2"),
        ("E215", "species", "dim k = 1..100000\ncompartment X[k]\nX -> rate 1"),
        ("E215", "formulas", "dim k = 1..3000\ncompartment X[k]\nX -> X[j] rate 1 for j in k"),
    ],
)
def test_what_sbml_cannot_say_is_refused(code, words, text):
    with refused(code, words):
        sbml_of(pop.parse(text)._values)
