"""Formulas, elasticities, critical values, types, R(t) and seasons."""

from math import exp, log, pi, sqrt

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import refused

import compartmentdsl as pop

SEIR = """param beta = 0.9, sigma = 0.25, gamma = 0.2, mu = 0.02, p = 0.3 in [0, 1]
compartment S = 900, E, I = 100, R
let N = S + E + I + R
-> S flux (1 - p) * mu * N
-> R flux p * mu * N
S -> E rate beta * I / N
E -> I rate sigma
I -> R rate gamma
all -> rate mu
"""
VECTORS = """param a = 0.3, b = 0.2, r = 0.05, m = 0.1, H = 1000, V = 5000, direct = 0
compartment Sh = H - 1, Eh, Ih = 1, Sv = V, Iv
Sh -> Eh rate (a * Iv + direct * Ih) / H
Eh -> Ih rate 0.1
Sv -> Iv rate b * Ih / H
Ih -> Sh rate r
Iv -> Sv rate m
"""
AGES = """dim age = [child, "65+"]
param C[age, age] = [[8, 3], [1, 5]], q = 0.05, g = 0.2
compartment S[age] = 1, I[age]
S -> I rate q * sum(C[age, b] * I[b] for b in age)
I -> S rate g
"""

FORMULAS = {
    "SEIR": (SEIR, "beta * sigma * (1 - p) / ((gamma + mu) * (mu + sigma))"),
    "vectors": (VECTORS.replace(" + direct * Ih", ""), "sqrt(V * a * b / (H * m * r))"),
    "two ways in": (VECTORS + "param unused = 1", None),
    "two ages": (AGES, None),
    "strains": (
        "param a = 1, b = 3, g = 2\ncompartment S = 1, I, J\nS -> I rate a * I\nS -> J rate b * J\nI, J -> rate g",
        "max(a / g, b / g)",
    ),
    "a carrying capacity": (
        """param b = 0.3, d = 0.1, K = 50, beta = 0.02, v = 0.3
        compartment S = 1, I = 1
        -> S flux b * S * (1 - (S + I) / K)
        S -> I rate beta * I
        I -> rate v
        all -> rate d""",
        "K * beta * (b - d) / (b * (d + v))",
    ),
    "steps": (
        "time discrete\nparam b = 0.6, g = 0.2\ncompartment S = 1, I\nS -> I rate b * I\nI -> S rate g",
        "b / (1 - exp(-g))",
    ),
    "Leslie": (
        """time discrete
        dim age = 1..3
        param f[age] = [0, 1, 2], s[age] = [0.5, 0.4, 0]
        compartment N[age] = 1
        -> N[first] flux sum(f * N)
        N -> N[age + 1] prob s
        N -> prob rest""",
        "s[1] * (f[2] + f[3] * s[2])",
    ),
    "a derived rate": (
        "param R = 3, g = 0.2, b = R * g, m = 0.1, birth = m\ncompartment S = 0.9, I = 0.1\n"
        "-> S flux birth * (S + I)\nS -> I rate b * I\nI -> S rate g\nall -> rate m",
        None,
    ),
    "a delay": (
        "param b = 2, m = 0.1, tau = 5\ncompartment A = 1\n-> A flux b * exp(-m * tau) * delay(A, tau)\nA -> rate m",
        "b * exp(-m * tau) / m",
    ),
}


def value_of(text, formula, **params):
    model = pop.parse(f"{text}\noutput answer = {formula}").with_params(**params)
    return model.run(until=0, select="answer")["answer"][0]


@pytest.mark.parametrize(("text", "paper"), FORMULAS.values(), ids=FORMULAS)
def test_a_formula_is_pop_text_that_holds_at_other_values(text, paper):
    model = pop.parse(text)
    found = model.r0(formula=True)
    other = {name: value * (0.9 - 0.03 * at) for at, (name, value) in enumerate(model.params.items())}
    other = {name: value for name, value in other.items() if f"{name} = R" not in text and name != "birth"}
    assert value_of(text, found.formula, **other) == pytest.approx(model.with_params(**other).r0().R0, rel=1e-9)
    if paper:
        assert value_of(text, paper, **other) == pytest.approx(value_of(text, found.formula, **other))
        assert len(found.formula.replace(" ", "")) <= len(paper.replace(" ", "")) + 4


def test_latex():
    latex = pop.parse(SEIR).r0(formula=True).latex
    assert latex.startswith(r"\frac{\beta \sigma \left(1 - p\right)}")


@pytest.mark.parametrize("size", [3, 40])
def test_no_closed_form(size):
    found = pop.parse(f"""dim k = 1..{size}
        param C[i in k, j in k] = 1 + mod(i * i * j + j, 7)
        compartment S[k] = 1, I[k]
        S -> I rate sum(C[k, j] * I[j] for j in k)
        I -> rate 9""").r0(formula=True)
    assert (found.formula, found.latex) == (None, None)
    assert "No closed form" in found.notes[-1]


@pytest.mark.parametrize("p", [0.3, 0.999, 0])
def test_elasticities_go_through_the_infection_free_state(p):
    found = pop.parse(SEIR).with_params(p=p).r0(sensitivity=True).elasticity
    exact = {"beta": 1, "sigma": 0.02 / 0.27, "gamma": -0.2 / 0.22, "mu": -0.02 / 0.27 - 0.02 / 0.22, "p": -p / (1 - p)}
    assert found == pytest.approx(exact, rel=1e-6)


def test_elasticities_of_an_array_and_of_its_elements():
    found, C = pop.parse(AGES).r0(sensitivity=True).elasticity, np.array([[8, 3], [1, 5]])
    (values, right), left = np.linalg.eig(C), np.linalg.inv(np.linalg.eig(C)[1])
    exact = np.outer(left[0], right[:, 0]) * C / values[0]
    assert [found[f"C[{a},{b}]"] for a in ("child", "65+") for b in ("child", "65+")] == pytest.approx(exact.ravel())
    assert [found["C"], found["q"], found["g"]] == pytest.approx([1, 1, -1])


def test_no_elasticity_at_a_corner_or_for_a_count():
    found = pop.parse("""param a = 2, b = 2, g = 1, k = 2
        compartment S = 1, I, J
        S -> I rate a * I
        S -> J rate b * J
        I, J -> rate g stages k""").r0(sensitivity=True)
    assert found.elasticity == {"a": None, "b": None, "g": pytest.approx(-1), "k": None}


def test_critical_values():
    model = pop.parse(SEIR)
    assert model.r0(critical="p").critical == pytest.approx(1 - 0.27 * 0.22 / 0.225, rel=1e-9)
    assert model.r0(critical="beta").critical == pytest.approx(0.27 * 0.22 / 0.175, rel=1e-9)
    assert model.with_params(p=0).r0(critical="p").critical == pytest.approx(1 - 0.27 * 0.22 / 0.225, rel=1e-9)
    assert model.with_params(beta=0.1).r0(critical="p").critical is None
    element = pop.parse(AGES).with_params(q=0.03).r0(critical="C[child,child]").critical
    assert element == pytest.approx(20 / 3 - 3 / (20 / 3 - 5))


def test_type_reproduction():
    model = pop.parse(VECTORS)
    assert [model.r0(type=name).type_reproduction for name in ("Eh", "Ih", "Iv")] == pytest.approx([60] * 3)
    assert model.with_params(direct=0.025).r0(type="Iv").type_reproduction == pytest.approx(120)
    assert model.with_params(direct=0.1).r0(type="Iv").type_reproduction is None
    one_class = pop.parse(AGES).with_params(q=0.03).r0(type="I[child]").type_reproduction
    assert one_class == pytest.approx(1.2 + 0.45 * 0.15 / (1 - 0.75))


def test_rt_follows_the_state_the_time_and_what_is_set():
    result = pop.parse("""param b = 0.6, beta = b / 1000
        compartment S = 990, E, I = 10
        S -> E rate beta * I * (1 + t / 100)
        E -> I rate 0.5 stages 2
        I -> rate 0.2 stages 3
        set b = 0.3 at 10""").run(until=20, every=2, select="S", rt=True)
    assert list(result) == ["S", "Rt"]
    assert result["Rt"] == pytest.approx(np.where(result.t < 10, 3, 1.5) * (1 + result.t / 100) * result["S"] / 1000)


@pytest.mark.parametrize(
    ("equations", "exact"),
    [
        ("x' = b * x * (1 - x) - g * x", lambda x, y: 2.5 * (1 - x)),
        ("x' = b * y * (1 - x) - g * x\ny' = b * (1 - y) * x - g * y", lambda x, y: 2.5 * np.sqrt((1 - x) * (1 - y))),
        ("x' = b * (1 - x - y) * x - g * x\ny' = g * x", lambda x, y: 2.5 * (1 - x - y)),
    ],
)
def test_rt_where_the_susceptible_are_a_bracket(equations, exact):
    result = pop.parse(f"param b = 0.5, g = 0.2\ncompartment x = 0.1, y = 0.2\n{equations}").run(20, 5, rt=True)
    assert result["Rt"] == pytest.approx(exact(result["x"], result["y"]))


def floquet_threshold(matrices, size, period):
    def excess(R):
        def slope(t, x):
            F, V = matrices(t)
            return ((np.array(F) / R - V) @ x.reshape(size, size)).ravel()

        end = solve_ivp(slope, (0, period), np.eye(size).ravel(), "DOP853", rtol=1e-11, atol=1e-30).y[:, -1]
        return log(np.abs(np.linalg.eigvals(end.reshape(size, size))).max())

    return brentq(excess, 0.2, 20, xtol=1e-11)


def test_seasons_with_a_latent_class():
    found = pop.parse("""time continuous period 1
        param b = 6
        compartment S = 0.99, E, I = 0.01
        S -> E rate b * (1 + 0.8 * cos(2 * pi * t)) * I
        E -> I rate 3
        I -> S rate 4""").r0(sensitivity=True, critical="b")
    exact = floquet_threshold(lambda t: ([[0, 6 + 4.8 * np.cos(2 * pi * t)], [0, 0]], [[3, 0], [-3, 4]]), 2, 1)
    assert (found.R0, found.kind) == (pytest.approx(exact, rel=1e-8), "periodic")
    assert (found.elasticity["b"], found.critical) == pytest.approx((1, 6 / exact))


def test_seasonal_vectors_follow_their_orbit():
    found = pop.parse("""time continuous in days period 365
        compartment Sh = 1, Ih, Sv = 1, Iv, deaths
        -> Sv flux 0.1 * (1 + 0.5 * sin(2 * pi * t / 365))
        Sh -> Ih rate 0.2 * Iv
        Sv -> Iv rate 0.1 * Ih
        Ih -> Sh rate 0.05
        Sv, Iv -> deaths rate 0.1""").r0()
    w = 2 * pi / 365

    def matrices(t):
        vectors = 1 + 0.05 * (0.1 * np.sin(w * t) - w * np.cos(w * t)) / (0.01 + w**2)
        return [[0, 0.2], [0.1 * vectors, 0]], np.diag([0.05, 0.1])

    assert pytest.approx(floquet_threshold(matrices, 2, 365), rel=1e-8) == found.R0


def pulsed(mu, T):
    return 1 - 0.6 * (exp(mu * T) - 1) / (mu * T * (exp(mu * T) - 0.4))


VACCINE = """compartment S = 0.999, I = 0.001, R
-> S flux mu
S -> I rate 300 * I
I -> R rate 50
all -> rate mu
"""
PERIODIC = {
    "pulsed vaccination": (
        f"time period 2\nparam mu = 0.1\n{VACCINE}S -> R prob 0.6 every 2",
        300 / 50.1 * pulsed(0.1, 2),
    ),
    "pulses that start late and come often": (
        f"time period 2\nparam mu = 0.1\n{VACCINE}S -> R prob 0.6 every 0.5 from 30.2",
        300 / 50.1 * pulsed(0.1, 0.5),
    ),
    "school terms": (
        "time period 7\ncompartment S = 1, I\nS -> I rate (if mod(t, 7) < 5 then 0.7 else 0) * I\nI -> S rate 0.25",
        2,
    ),
    "terms by `set`": (
        """time period 7
        param b = 99
        compartment S = 1, I
        S -> I rate b * I
        I -> S rate 0.25
        set b = 0.7 every 7 from 1
        set b = 0 every 7 from 6""",
        2,
    ),
    "a pulse of births": (
        "time period 1\ncompartment N = 1\n-> N amount 3 * N every 1\nN -> rate 0.5",
        3 / (exp(0.5) - 1),
    ),
    "a cull of the infected": (
        "time period 2\ncompartment S = 1, I\nS -> I rate 0.9 * I\nI -> S rate 0.2\nI -> S prob 0.5 every 2",
        1.8 / (0.4 + log(2)),
    ),
    "two seasons of a map": (
        "time discrete period 2\ncompartment N = 1\n-> N flux (if mod(t, 2) == 0 then 4 else 1) * N\nN -> prob 1",
        2,
    ),
    "a class that nobody enters": (
        """time period 10
        dim v = 1..2
        compartment S[v] = 1, I[v]
        S[1] -> I[1] rate 0.6 * (1 + 0.5 * cos(2 * pi * t / 10)) * sum(I[j] for j in v)
        I -> S rate 0.2""",
        3,
    ),
    "many classes": (
        """time period 1
        dim k = 1..20
        compartment S[k] = 1, I[k]
        S -> I rate (1 + cos(2 * pi * t)) * sum(I[j] for j in k)
        I -> S rate 8""",
        2.5,
    ),
    "measles": (
        """time period 1
        compartment S = 1, I
        S -> I rate 1250 * (1 + 0.3 * cos(2 * pi * t)) * I
        I -> S rate 73""",
        1250 / 73,
    ),
}


@pytest.mark.parametrize(("text", "expected"), PERIODIC.values(), ids=PERIODIC)
def test_periodic_thresholds(text, expected):
    assert pytest.approx(expected, rel=1e-8) == pop.parse(text).r0().R0


def test_periodic_strains_are_blocks():
    found = pop.parse("""time period 1
        compartment S = 1, I, J
        S -> I rate (2 + sin(2 * pi * t)) * I
        S -> J rate (3 + cos(2 * pi * t)) * J
        I, J -> S rate 1""").r0()
    assert [(block.R0, block.states) for block in found.blocks] == [
        (pytest.approx(2), ["I"]),
        (pytest.approx(3), ["J"]),
    ]


SEASONAL = "compartment S = 1, I\nS -> I rate (2 + sin(2 * pi * t)) * I\n"


@pytest.mark.parametrize(
    ("text", "code", "word"),
    [
        (f"time period 1.5\n{SEASONAL}I -> S rate 1", "E213", "do not repeat"),
        (f"time period 1\n{SEASONAL}I -> S rate 1\nI -> S prob 0.5 every 0.7", "E213", "whole number"),
        (f"time period 1\n{SEASONAL}I -> S rate 1\nseed: -> I flux max(0, -sin(2 * pi * t))", "E601", "seed"),
        (f"time period 1\n{SEASONAL}I -> S rate 1\n-> I amount 1 every 1", "E601", "`I`"),
        (f"time period 1\n{SEASONAL}", "E602", "`I`"),
        (f"time period 1\n{SEASONAL}I -> S flux delay(I, 0.1)", "E107", "delay"),
    ],
)
def test_periodic_refusals(text, code, word):
    with refused(code, word):
        pop.parse(text).r0()


def test_a_period_with_nothing_seasonal_changes_nothing():
    found = pop.parse("time period 5\n" + VECTORS).r0()
    assert (found.R0, found.kind) == (pytest.approx(sqrt(60)), "epidemic")
