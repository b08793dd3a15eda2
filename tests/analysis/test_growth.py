from math import exp, log, pi, sqrt

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw
from support import refused, warned

import compartmentdsl as pop

LESLIE = """time discrete
param f1 = 1, f2 = 4, s = 0.5
compartment J = 10, A
-> J flux f1 * J + f2 * A
J -> A prob s
J -> prob rest
A -> prob 1
"""
SEIR = """compartment S = 990, E, I = 10, R
S -> E rate 0.6 * I / 1000
E -> I rate 0.5
I -> R rate 0.2
"""


def test_a_leslie_matrix():
    found = pop.parse(LESLIE).growth(sensitivity=True)
    assert (found.rate, found.factor, found.damping_ratio) == pytest.approx((log(2), 2, 2))
    assert found.stable_distribution == pytest.approx({"J": 0.8, "A": 0.2})
    assert found.reproductive_value == pytest.approx({"J": 1, "A": 2})
    assert found.generation_time == pytest.approx(log(3) / log(2))
    assert found.elasticity == pytest.approx(dict.fromkeys(["f1", "f2", "s"], 1 / 3))
    assert (found.period, found.irreducible, found.notes) == (1, True, [])


def test_imprimitive_and_reducible_matrices_are_named():
    waves, dead_end = (pop.parse(LESLIE).with_params(**zero).growth() for zero in ({"f1": 0}, {"f2": 0}))
    assert (waves.factor, waves.period, waves.damping_ratio) == (pytest.approx(sqrt(2)), 2, 1)
    assert "imprimitive" in waves.notes[0]
    assert (dead_end.factor, dead_end.irreducible) == (pytest.approx(1), False)
    assert dead_end.reproductive_value == {"J": 1, "A": 0}
    assert "reducible" in dead_end.notes[0]


def test_the_generation_time_of_a_stationary_population_is_its_mean_age_at_birth():
    found = pop.parse(LESLIE).with_params(f1=0.25, f2=1.5).growth()
    assert (found.rate, found.generation_time) == pytest.approx((0, 0.25 + 2 * 0.75))


def test_parts_that_grow_equally_fast():
    found = pop.parse("dim k = 1..3\ncompartment A[k] = 1, B[k]\nA -> B rate 0.1 * k\nB -> A rate 0.7").growth()
    assert found.rate == 0
    assert [
        found.stable_distribution[f"B[{k}]"] / found.stable_distribution[f"A[{k}]"] for k in (1, 2, 3)
    ] == pytest.approx([1 / 7, 2 / 7, 3 / 7])
    assert "equally fast" in found.notes[-1]


def test_a_population_that_is_gone_in_two_steps():
    found = pop.parse(LESLIE).with_params(f1=0, f2=0).growth()
    assert (found.rate, found.factor, found.stable_distribution) == (None, 0, None)


def test_the_rate_is_for_a_unit_of_time():
    found = pop.parse(LESLIE.replace("discrete", "discrete step 5").replace("flux", "amount")).growth()
    assert (found.rate, found.factor, found.generation_time) == pytest.approx((log(2) / 5, 2**0.2, 5 * log(3) / log(2)))


def test_an_outbreak_with_stages():
    found = pop.parse(SEIR.replace("0.5", "0.5 stages 3")).growth()
    rate = brentq(lambda r: 0.6 / (r + 0.2) / (1 + r / 1.5) ** 3 - 1, 0, 1, xtol=1e-15)
    latent = (0.6 - rate - 0.2) / rate
    assert found.rate == pytest.approx(rate, rel=1e-11)
    assert found.stable_distribution == pytest.approx({"E": latent / (1 + latent), "I": 1 / (1 + latent)})
    assert found.reproductive_value == pytest.approx({"E": 1, "I": 0.6 / (rate + 0.2)})


def test_ten_thousand_ages():
    found = pop.parse("""dim age = 1..10000
        compartment N[age] = 1
        -> N[first] flux sum(if age > 2000 then 0.2 * N else 0)
        N -> N[age + 1] rate 100
        N -> rate 0.03""").growth()

    def lotka(r):
        return 0.2 * (100 / (100.03 + r)) ** 2000 / (0.03 + r) - 1

    assert found.rate == pytest.approx(brentq(lotka, 0, 1, xtol=1e-15), rel=1e-9)
    assert found.stable_distribution["N[1]"] == pytest.approx((found.rate + 0.03) / (found.rate + 100.03), rel=1e-8)


def test_a_map_given_by_an_equation():
    found = pop.parse("time discrete\ncompartment N = 1\nnext N = 3 * N * exp(-N)").growth()
    assert (found.factor, found.generation_time) == (pytest.approx(3), None)


def test_a_spiral_has_a_rate_but_no_distribution():
    found = pop.parse("compartment x = 1, y\nx' = 0.1 * x - y\ny' = x + 0.1 * y").growth()
    assert (found.rate, found.stable_distribution) == (pytest.approx(0.1), None)


def test_seasons():
    found = pop.parse("""time period 2
        param b = 3
        compartment N = 1
        -> N flux b * (1 + cos(pi * t)) * N
        N -> rate 1
        N -> prob 0.5 every 2""").growth(sensitivity=True)
    assert (found.rate, found.elasticity["b"]) == pytest.approx((2 - log(2) / 2, 3), rel=1e-7)


@pytest.mark.parametrize(("g", "m", "tau"), [(0.7, 0, 1), (0.01, 5, 30), (40, 1, 10), (-1, 0, pi / 2), (-0.1, 0.3, 1)])
def test_the_rightmost_root_with_a_delay(g, m, tau):
    found = pop.parse(f"compartment N = 1\nN' = {g} * delay(N, {tau}) - {m} * N").growth()
    assert found.rate == pytest.approx(lambertw(g * tau * exp(m * tau)).real / tau - m, abs=1e-10)


@pytest.mark.parametrize(("weight", "factor"), [(1, (1 + sqrt(5)) / 2), (-0.5, sqrt(0.5))])
def test_a_map_with_a_delay(weight, factor):
    found = pop.parse(f"time discrete\ncompartment B = 1\nnext B = B + {weight} * delay(B, 1)").growth()
    assert found.factor == pytest.approx(factor)


SWING = "time period 365\ncompartment N = 1\n-> N flux {} * (1 + sin(2 * pi * t / 365)) * N\nN -> rate {}"


@pytest.mark.parametrize(("birth", "death"), [(1.5, 0.2), (0.1, 2)])
def test_a_multiplier_past_the_range_of_numbers(birth, death):
    assert pop.parse(SWING.format(birth, death)).growth().rate == pytest.approx(birth - death)


def test_a_swing_too_wide_to_follow_is_refused():
    with refused("E606", "orders of magnitude"):
        pop.parse(SWING.format(9, 9)).growth()


def test_the_matrix_of_a_linear_model_and_of_a_linearisation():
    assert pop.parse(LESLIE).matrix().tolist() == [[1, 4], [0.5, 0]]
    assert pop.parse("compartment A = 1, B\nA -> B rate 2").matrix().tolist() == [[-2, 0], [2, 0]]
    with warned("W106", "linearisation"):
        matrix = pop.parse(SEIR).matrix()
    assert matrix == pytest.approx(np.array([[-0.5, 0.6], [0.5, -0.2]]))
