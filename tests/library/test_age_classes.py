"""The models with classes of age, stage or size."""

import numpy as np
import pytest
from library.shared import last, load, radius
from numpy import exp, sqrt
from pytest import approx
from scipy.optimize import brentq
from support import warned

LESLIE = np.diag([0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3], -1) + np.outer(np.eye(8)[0], [0, 0, 0, 1, 1, 1, 0, 0])
FACTORS = {
    "fibonacci": (1 + sqrt(5)) / 2,
    "renewal": brentq(lambda x: 0.6 / x**2 + 0.5 / x**3 + 0.2 / x**4 - 1, 1, 2),
    "leslie": radius(LESLIE),
    "leslie_two": 1.5,
    "leslie_long_lived": brentq(lambda x: sum(0.8 * exp(-0.1 * a) / x ** (a + 1) for a in range(6, 21)) - 1, 1, 2),
    "usher": radius([[0.6, 0.02, 0.3], [0.2, 0.85, 0], [0, 0.1, 0.96]]),
    "leslie_continuous": exp(np.linalg.eigvals([[-0.7, 0.5, 0.1], [0.5, -0.3, 0], [0, 0.2, -0.4]]).real.max()),
    "killer_whales": 1.025441,
}


@pytest.mark.parametrize("name", FACTORS)
def test_the_factor_of_growth_in_the_long_run(name):
    model = load(name)
    rows = model.run(until=500, every=1)[model.state_names[0].partition("[")[0]]
    assert rows[-1] / rows[-2] == approx(FACTORS[name], rel=1e-6)
    assert model.growth().factor == approx(FACTORS[name], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "value"),
    [("leslie", 0.9576), ("killer_whales", 0.9775 * (0.0043 + 0.0736 * 0.1132 / 0.0466) / 0.0889)],
)
def test_r0(name, value):
    found = load(name).r0().R0
    assert found == approx(value, rel=1e-8)


def test_a_linear_model_is_its_matrix_and_another_says_that_it_is_not():
    assert load("leslie").matrix() == approx(LESLIE, abs=1e-15)
    with warned("W106"):
        assert load("verhulst").matrix() == approx(np.array([[0.5]]))


def test_periodic_and_reducible_life_cycles():
    usual, late, early = (load("leslie_two").with_params(**p).growth() for p in ({}, {"beta1": 0}, {"beta2": 0}))
    assert (usual.period, usual.irreducible, early.irreducible) == (1, True, False)
    assert (late.period, late.factor) == (2, approx(sqrt(3 * 0.5)))
    assert load("bernardelli").growth().period == 3


def test_the_stable_ages_of_a_long_lived_animal():
    ages = (exp(-0.1) / FACTORS["leslie_long_lived"]) ** np.arange(21)
    assert last(load("leslie_long_lived"), "share", 400) == approx(ages / ages.sum(), rel=1e-9)


def test_generations_that_never_mix_come_round():
    assert load("leslie_two").with_scenario("late_breeding").run(until=4)["young"].tolist() == [100, 0, 150, 0, 225]
    assert load("bernardelli").run(until=6)["total"] == approx([3000, 20500 / 3, 15500 / 3] * 2 + [3000], rel=1e-12)


def test_one_of_two_year_classes_drives_the_other_out():
    for n in (2, 4):
        (positive,) = (e for e in load("semelparous").with_params(n=n).equilibria().equilibria if e.state["N[1]"] > 0.1)
        assert (sum(positive.state.values()), positive.stability) == (approx(2), "unstable")
    assert np.sort(load("semelparous").run(until=400)["N"][-2:, 0]) == approx([0, 4], abs=1e-6)
