"""The analyses over continuous age and space."""

from math import exp, pi

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve

import compartmentdsl as pop

RENEWAL = """param n = 300
dim a = 0 to 30 cells n
compartment u[a] = exp(-a)
drift u along a speed 1
-> u[a=first] flux integral(a^2 * exp(-a / 2) * u for a)
u -> rate 0.5
"""
AGE_OF_INFECTION = """param beta = 0.5, n = 100
dim a = 0 to 10 cells n
compartment S = 900, i[a] = 10, R
drift i along a speed 1
S -> i[a=first] rate beta * integral(i) / 1000
i -> R rate 0.25
-> R flux i[a=last]
"""


@pytest.mark.parametrize(
    ("text", "measure", "exact"),
    [
        (RENEWAL, lambda model: model.r0().R0, 2),
        (RENEWAL, lambda model: model.growth().rate, 2 ** (1 / 3) - 1),
        (AGE_OF_INFECTION, lambda model: model.r0().R0, 2 * (1 - exp(-2.5))),
    ],
)
def test_second_order(text, measure, exact):
    model = pop.parse(text)
    coarse, fine = (abs(measure(model.with_params(n=model.params["n"] * k)) / exact - 1) for k in (1, 2))
    assert fine < min(1e-3, coarse / 3.3)


def test_shares_and_values_are_for_heads():
    model = pop.parse(AGE_OF_INFECTION)
    assert model.r0().infection_free_state["S"] == pytest.approx(1000)
    found = pop.parse("""dim a = 0 to 2 cells 200
        compartment J[a] = 1, A
        drift J along a speed 1
        -> J[a=first] flux 3 * A
        -> A flux J[a=last]
        A -> rate 1""").growth()
    rate = brentq(lambda r: 3 * exp(-2 * r) - 1 - r, 0, 1)
    assert found.rate == pytest.approx(rate, rel=1e-4)
    assert found.stable_distribution["A"] == pytest.approx(1 / (1 + 3 * (1 - exp(-2 * rate)) / rate), rel=1e-4)
    assert found.reproductive_value["A"] == pytest.approx(exp(2 * rate), rel=5e-3)


@pytest.mark.parametrize(
    ("flows", "exact"),
    [
        (
            "compartment A = 1\n-> u[a=first] flux 2 * A\nu -> rate 0.3\n-> A flux u[a=last]\nA -> rate 0.5",
            4 * exp(-0.6),
        ),
        ("compartment S = 0.9, I = 0.1\nS -> u[a=first] rate 0.6 * I\n-> I flux u[a=last]\nI -> rate 0.2", 3),
        (
            """compartment T = 100, V = 1
            T' = 10 - 0.1 * T - 0.01 * T * V
            -> u[a=first] flux 0.01 * T * V
            V' = 5 * integral(u) - 3 * V""",
            10 / 3,
        ),
    ],
)
def test_those_who_cross_an_edge_are_not_new(flows, exact):
    model = pop.parse(f"dim a = 0 to 2 cells 100\ncompartment u[a]\ndrift u along a speed 1\n{flows}")
    assert pytest.approx(exact, rel=1e-4) == model.r0().R0


def test_a_habitat_with_deadly_edges():
    found = pop.parse("""param L = 5
        dim x = 0 to L cells 100
        compartment u[x] = 0.1
        diffuse u along x coefficient 1
        boundary u[x=first] = 0
        boundary u[x=last] = 0
        -> u flux 1.5 * u
        u -> rate 0.5 + u""").r0(critical="L")
    assert (found.R0, found.critical) == pytest.approx((1.5 / (0.5 + (pi / 5) ** 2), pi), rel=1e-4)


def test_hosts_settle_to_their_ages():
    found = pop.parse("""dim a = 0 to 50 cells 200
        compartment S[a] = 1, I[a] = 0.01
        drift S, I along a speed 1
        -> S[a=first] flux 2
        S -> I rate 0.1 * integral(I for a)
        I -> rate 1
        all -> rate 0.1""").r0()
    ages = np.linspace(0, 50, 100_001)
    exact = np.trapezoid(0.2 * np.exp(-0.1 * ages) * (1 - np.exp(-1.1 * (50 - ages))) / 1.1, ages)
    assert pytest.approx(exact, rel=2e-4) == found.R0


def test_seasons_that_act_on_all_ages_alike_average_out():
    steady = RENEWAL.replace("300", "40")
    seasonal = "time period 5\n" + steady.replace("0.5", "0.5 + 0.4 * sin(2 * pi * t / 5)")
    assert pop.parse(seasonal).growth().rate == pytest.approx(pop.parse(steady).growth().rate, rel=1e-6)


def test_the_hopf_point_of_rotifers():
    """Virgins are mated at the rate E H until the age T, and the rest bear males from the age of 1."""
    mu, delta, T = 0.9355, 1.4463, 0.4

    def characteristic(unknowns):
        mating, s = unknowns[0], 1j * unknowns[1]  # E H, and the root
        births = -delta * mating * mu * (1 - np.exp(-s * T)) / s * np.exp(-s * (1 - T)) / (mu + s)
        return [(s + delta - births).real, (s + delta - births).imag]

    mating = fsolve(characteristic, [7, 1.6])[0]
    found = pop.parse(f"""param E = 500
        dim a = 0 to 8 cells 400
        compartment v[a] = exp(-a), h[a]
        drift v, h along a speed 1
        -> v[a=first] flux 1
        -> h[a=first] flux integral(v for a where a > 1)
        v -> rate {mu} + (if a < {T} then E * integral(h for a) else 0)
        h -> rate {delta}""").branch("E", 450, 700)
    exact = mating * mu * delta * exp(mu + mating * T)
    assert [(point.kind, point.value) for point in found.points] == [("hopf", pytest.approx(exact, rel=0.02))]
