"""One model has one R0, however it is spelt. Statements are separated by semicolons here."""

from math import exp, sqrt

import numpy as np
import pytest
from support import refused

import compartmentdsl as pop

CROWDED = "param a = 1, d = 0.5, c = 0.005, b = 0.05, v = 0.7; compartment S = 10, I = 1; let N = S + I;"
PATCHES = "dim p = 1..2; param b[p] = [0.5, 0.2], g = 0.2, m = 0.1; compartment S[p] = 1, I[p];"
TRAVELLED = np.linalg.eigvals(np.diag([0.5, 0.2]) @ np.linalg.inv([[0.3, -0.1], [-0.1, 0.3]])).max()
LATENT = "param b = 0.6, k = 0.3, g = 0.2, p = 0.3; compartment S = 0.9, E, I = 0.1;"
WEB = "param r = 1, K = 10, a = 0.3, e = 0.5, m = 0.6, b = 0.8, v = 0.3;"

# name: (model, R0)
SPELLINGS = {
    "deaths by crowding": (CROWDED + "S' = a*N - (d + c*N)*S - b*S*I; I' = b*S*I - (v + d + c*N)*I", 5 / 1.7),
    "deaths by crowding, in numbers": (
        CROWDED + "S' = N - (0.5 + 0.005*N)*S - 0.05*S*I; I' = 0.05*S*I - (1.2 + 0.005*N)*I",
        5 / 1.7,
    ),
    "deaths by crowding, per head": (
        CROWDED + "S' = a*N + S*(-d - a*N/100 + d*N/100 - b*I); I' = b*S*I + I*(-v - d - a*N/100 + d*N/100)",
        5 / 1.7,
    ),
    "deaths by crowding, multiplied out": (
        """param a = 1, d = 0.5, K = 100, b = 0.05; compartment S = 10, E, I = 1; let N = S + E + I
        S' = a*S - d*S - a*N*S/K + d*N*S/K - b*S*I; E' = b*S*I - 0.3*E - d*E - a*N*E/K + d*N*E/K
        I' = 0.3*E - 0.7*I - d*I - a*N*I/K + d*N*I/K""",
        5 * 0.3 / 1.3 / 1.7,
    ),
    "a control that is taken off the infection": (
        "param b = 0.6, u = 0.1; compartment S = 0.9, I = 0.1; S' = -b*S*I + u*S*I; I' = b*S*I - u*S*I - 0.2*I",
        2.5,
    ),
    "recovery by contact": (
        """param b = 0.6, g = 0.2, u = 0.1; compartment S = 0.9, I = 0.1, R
        S' = 0.01*(1 - S) - b*S*I; I' = b*S*I - u*S*I - g*I; R' = u*S*I + g*I - 0.01*R""",
        2,
    ),
    "infected births that crowding limits": (
        """param bx = 1, by = 0.4, ux = 0.2, uy = 0.5, b = 2; compartment X = 0.5, Y = 0.1
        X' = (bx*(1 - X - Y) - ux - b*Y)*X; Y' = (by*(1 - X - Y) - uy + b*X)*Y""",
        (0.4 * 0.2 + 2 * 0.8) / 0.5,
    ),
    "a reservoir that grows": (
        """param r = 0.2, n = 0.1, m = 0.43, x = 10; compartment S = 999, I = 1, B
        S' = -S*B/(1e4 + B); I' = S*B/(1e4 + B) - r*I; B' = n*B*(1 - B/1e6) - m*B + x*I""",
        (0.1 * 10 / 0.2 + 0.1) / 0.43,
    ),
    "a reservoir that starts full": (
        "param g = 0.2, x = 0.1; compartment S = 1, I, W = 500; S' = -S*W; I' = S*W - g*I; W' = x*I - 0.4*W",
        1.25,
    ),
    "a reservoir that starts full, in numbers": (
        "compartment S = 0.9, I = 0.1, W = 3; S' = -0.6*S*W; I' = 0.6*S*W - 0.2*I; W' = 0.1*I - 0.1*W",
        3,
    ),
    "a burst of less than one": (
        "param g = 0.2, n = 0.5; compartment T = 1, I, V = 3; T' = -T*V; I' = T*V - g*I; V' = n*g*I - 0.1*V",
        5,
    ),
    "the total tells who is a host": (
        """compartment S = 0.5, E, I = 0.5; let N = S + E + I; S' = 0.02*N - 0.02*S - S*I + 0.2*I
        E' = S*I - 0.27*E; I' = 0.25*E - 0.22*I""",
        0.25 / 0.27 / 0.22,
    ),
    "a bracket multiplied out": (
        """param b = 0.6, g = 0.2, m = 0.05; compartment I = 0.1, R
        I' = b*I - b*I^2 - b*I*R - (g + m)*I; R' = 0.5*m + g*I - m*R""",
        1.2,
    ),
    "survival that crowding lowers, in steps": (
        """time discrete; param b = 0.006, g = 0.2; compartment S = 90, I = 10; let s = 1/(1 + 0.001*(S + I))
        next S = 0.1*(S + I) + s*(S*exp(-b*I) + g*I); next I = s*(S*(1 - exp(-b*I)) + (1 - g)*I)""",
        0.9 * 0.006 * (1000 / 9) / (1 - 0.9 * 0.8),  # s = 0.9
    ),
    "maturing that crowding limits": ("compartment L = 1, A; L' = 2*A - 0.4*L; A' = 0.3*L*(1 - A/100) - 0.3*A", 5),
    "a reservoir, with the susceptible as what is left": (
        "param b = 0.6, x = 2, d = 0.5, g = 0.2; compartment I = 0.01, W; I' = b*W*(1 - I) - g*I; W' = x*I - d*W",
        12,
    ),
    "infected births at a rate of their own": (
        "param b = 0.1, g = 0.2, q = 0.19; compartment S = 1, I; S' = -b*S*I; I' = b*S*I + q*I - g*I",
        0.29 / 0.2,
    ),
    "a reservoir with a net rate of loss": (
        "param n = 0.1, m = 0.4; compartment S = 1, I, B; S' = -S*B; I' = S*B - 0.2*I; B' = (n - m)*B + 3*I",
        50,
    ),
    "a reservoir in steps": (
        """time discrete; param a = 0.3, x = 0.05, g = 0.1, s = 0.5; compartment S = 1, I, W
        next S = S - a*S*W + g*I; next I = I + a*S*W - g*I; next W = s*W + x*I""",
        0.3,
    ),
    "chances of staying": (
        "time discrete;"
        + LATENT
        + """let caught = S*(1 - exp(-b*I)); next S = S - caught
        next E = E*exp(-k) + caught; next I = I*exp(-g) + E*(1 - exp(-k))""",
        0.6 / (1 - exp(-0.2)),
    ),
    "host and vector in numbers": (
        "compartment x = 0.1, y = 0.1; x' = 0.2*y*(1 - x) - 0.3*x; y' = 0.5*x*(1 - y) - 0.4*y",
        sqrt(0.1 / 0.12),
    ),
    "travel that takes time": (PATCHES + "S' = -b*S*I; I' = b*S*I - g*I - m*I + m*delay(I[3 - p], 1)", TRAVELLED),
    "travel in two halves": (PATCHES + "S -> I rate b*I; I -> rate g + m; -> I flux m*I[3 - p]", TRAVELLED),
    "onset that takes time": (
        LATENT + "S' = -b*S*I; E' = b*S*I - k*E; I' = k*exp(-0.1)*delay(E, 2) - g*I",
        3 * exp(-0.1),
    ),
    "onset in two halves": (
        LATENT + "S -> E rate (1 - p)*b*I; S -> I rate p*b*I; E -> rate k; -> I flux k*E; I -> rate g",
        3,
    ),
    "births into the latent class": (
        LATENT + "S -> E rate b*I; E -> I rate k; I -> rate g + p; -> E flux p*I",
        (0.6 + 0.3) / 0.5,
    ),
    "a disease of a predator": (
        WEB
        + """compartment X = 5, S = 1, I = 0.1; X' = r*X*(1 - X/K) - a*X*(S + I)
        S' = e*a*X*(S + I) - b*S*I - m*S; I' = b*S*I - (m + v)*I""",
        0.8 * 2 / 0.9,  # X = 4 and S = 2
    ),
    "a disease of a predator, in flows": (
        WEB
        + """compartment X = 5, S = 1, I = 0.1; -> X flux r*X*(1 - X/K); X -> e*S flux a*X*S
        S -> I rate b*I; S -> rate m; I -> rate m + v""",
        0.8 * 2 / 0.9,
    ),
    "a disease of the prey": (
        WEB
        + """compartment S = 5, P = 1, I = 0.1; S' = r*S*(1 - (S + I)/K) - a*S*P - b*S*I
        I' = b*S*I - 0.5*I*P - v*I; P' = e*P*(a*S + 0.5*I) - m*P""",
        0.8 * 4 / 1.3,  # S = 4 and P = 2
    ),
    "predators are not former prey": (
        "param b = 0.1, d = 0.02; compartment x = 40, y = 9; x' = x - b*x*y; y' = d*x*y - 0.5*y",
        0.02 * 40 / 0.5,
    ),
}


def load(name):
    return pop.parse(SPELLINGS[name][0].replace(";", "\n"))


@pytest.mark.parametrize("name", SPELLINGS)
def test_r0(name):
    assert pytest.approx(SPELLINGS[name][1], rel=1e-7) == load(name).r0().R0


def test_a_consumer_is_named_and_can_be_asked_about():
    model = load("a disease of the prey")
    assert any("`P` is taken for a consumer" in note for note in model.r0().notes)
    assert model.growth().rate == pytest.approx(0.8 * 4 - 1.3)
    assert pytest.approx(0.15 * 10 / 0.6) == model.with_params(b=0).r0(infected="P").R0


def test_a_food_chain_says_whose_number_it_is():
    model = pop.parse("""compartment X = 1, Y = 1, Z = 1
        X' = 2 - X - X*Y
        Y' = 0.5*X*Y - 0.2*Y - Y*Z
        Z' = 0.1*Y*Z - 0.1*Z""")
    found = model.r0()
    assert pytest.approx(5) == found.R0
    assert any("invasion number of `Y`. For that of `Z`" in note for note in found.notes)
    assert pytest.approx(4) == model.r0(infected="Z").R0


def test_pairs_keep_the_threshold_and_say_so():
    model = pop.parse("""param b = 1
        compartment X = 1, Y, XY, YY
        X + Y -> XY flux 2*X*Y
        XY -> X + Y rate 1
        XY -> YY rate b
        YY -> 2 Y rate 1
        Y -> X rate 0.5""")
    found = model.r0(critical="b")
    assert found.critical == pytest.approx(1 / 3)  # 0.8 * (1 + 2 b) / (1 + b) = 1
    assert any("forms a pair" in note for note in found.notes)


@pytest.mark.parametrize("zero", [{"q": 0}, {"u": 1}])
def test_a_formula_keeps_what_a_rate_of_zero_cuts_off(zero):
    text = """param b = 0.6, g = 0.2, q = 0.3, u = 0.5
        compartment S = 1, I, Q
        S -> I rate (1 - u) * b * (I + 0.1 * Q)
        I -> Q rate q
        I, Q -> rate g"""
    formula = pop.parse(text).with_params(**zero).r0(formula=True).formula
    assert pop.parse(f"{text}\nparam answer = {formula}").params["answer"] == pytest.approx(0.3 * (1 + 0.15) / 0.5)


def test_the_infected_as_what_is_left_are_refused():
    with refused("E604", "compartment of their own"):
        pop.parse("compartment S = 0.9, R\nlet I = 1 - S - R\nS' = -0.6*S*I\nR' = 0.2*I").r0()
