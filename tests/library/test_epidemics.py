"""The models of epidemics."""

import json

import numpy as np
import pytest
from library.shared import last, load, radius
from numpy import exp, log, sqrt
from pytest import approx
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, least_squares

CONTACTS = np.array([[9, 6, 0.9], [2, 9, 1], [0.9, 3, 3]])
SHARE, RESIDENTS = np.array([[0.98, 0.02, 0], [0.2, 0.79, 0.01], [0.05, 0.05, 0.9]]), np.array([5e5, 2e5, 2e4])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("sir", 2.5),
        ("sis", 0.3 / (0.1 + 1 / 25550)),
        ("seir", 1000 * 45.625 / (45.645 * 73.02)),
        ("seir_age", 0.03 * 5 * radius(CONTACTS)),
        ("seir_age_city", 0.03 * 5 * radius(CONTACTS)),  # the cities have the same ages, so travel changes nothing
        ("commuters", radius(SHARE @ np.diag([0.5, 0.35, 0.25] / (RESIDENTS @ SHARE)) @ SHARE.T * RESIDENTS) / 0.2),
        ("ross_macdonald", sqrt(0.15 * 0.1 * 5000 / (0.05 * 0.1 * 1000))),
        ("ross", sqrt(0.15 * 0.1 * 5000 / (0.05 * 0.1 * 1000))),
        ("dengue", sqrt(0.1 * 0.76**2 * 0.75**2 * 3000 * (1 - 0.071 / 0.27) / (0.071 * 0.171 * 0.200046 * 1000))),
        ("boarding_school", 1.66 * 2.2),
    ],
)
def test_r0(name, value):
    found = load(name).r0().R0
    assert found == approx(value, rel=1e-8)


def test_the_final_size_the_peak_and_herd_immunity():
    result = load("sir").run(until=400, every=0.01)
    assert result["S"][-1] == approx(brentq(lambda s: s - 9990 * exp(-2.5 * (1 - s / 1e4)), 0, 4000), rel=1e-6)
    assert result["I"].max() == approx(1e4 - 4000 * (1 + log(9990 / 4000)), rel=1e-6)
    assert np.all(np.diff(load("sir").with_scenario("herd_immunity").run()["I"]) < 0)


def test_bombay_follows_the_curve_of_kermack_and_mckendrick():
    result = load("sir").with_scenario("bombay").run()
    assert 7 * 0.4 * result["I"] == approx(890 / np.cosh(0.2 * result.t / 7 - 3.4) ** 2, abs=10)


def test_endemic_levels():
    assert last(load("sis"), "S", 500) == approx(1e4 * (0.1 + 1 / 25550) / 0.3, rel=1e-6)
    assert last(load("seir"), "S", 400) == approx(1e6 * (45.625 + 0.02) * 73.02 / (1000 * 45.625), rel=1e-6)
    assert last(load("ross"), "Ih", 2000) == approx(875, rel=1e-6)
    assert load("ross").run()["Iv"] == approx(load("ross_macdonald").run()["Iv"], rel=1e-5)


def test_r0_by_age_of_infection_is_the_integral_of_infectivity_and_survival():
    found = load("age_of_infection").r0().R0
    assert found == approx(quad(lambda a: 0.4 * a / 3 * exp(1 - a / 3 - 0.1 * a), 0, 20)[0], rel=1e-3)


def test_age_of_infection_has_the_final_size_of_sir():
    def ahead(age):
        return quad(lambda a: 0.4 * a / 3 * exp(1 - a / 3 - 0.1 * (a - age)), age, 20)[0]

    seeded = quad(ahead, 0, 1)[0]
    escaped = brentq(lambda s: log(999 / s) - (ahead(0) * (999 - s) + seeded) / 1000, 1, 900)
    assert load("age_of_infection").run(300, 300)["S"][-1] == approx(escaped, rel=1e-3)


def test_the_final_size_by_age():
    people, attack = np.array([2e5, 6e5, 2e5]), np.ones(3)
    for _ in range(200):
        attack = 1 - (1 - np.array([0, 10, 0]) / people) * exp(-0.03 * 5 * CONTACTS @ attack)
    assert last(load("seir_age"), "attack", 1000) == approx(attack, rel=1e-6)


def test_age_and_city_against_scipy():
    people = np.outer([0.2, 0.6, 0.2], [6e5, 3e5, 1e5])
    moves = np.array([[-0.001, 0.001, 0], [0.002, -0.0025, 0.0005], [0, 0.0015, -0.0015]])

    def change(t, y):
        S, E, I, _ = state = y.reshape(4, 3, 3)
        new = 0.03 * S * (CONTACTS @ (I / state.sum(axis=0)))
        return (np.array([-new, new - E / 3, E / 3 - I / 5, I / 5]) + state @ moves).ravel()

    seed = 10 * np.outer([0, 1, 0], [1, 0, 0])
    expected = solve_ivp(change, (0, 120), np.ravel([people - seed, 0 * seed, seed, 0 * seed]), rtol=1e-10, atol=1e-10)
    assert last(load("seir_age_city"), "I", 120) == approx(expected.y[:, -1].reshape(4, 3, 3)[2], rel=1e-5)


def test_the_boarding_school_is_fitted_as_its_comment_says(command):
    lines = [line[7:].split() for line in command("library", "boarding_school").stdout.split("\n") if "#   pop" in line]
    assert command(*lines[0]).returncode == 0
    done = command(*lines[1], "--json")
    in_bed = load("boarding_school").run(select="reported")["reported"]

    def residuals(p):
        def change(t, y):
            return [-p[0] * y[0] * y[1] / 763, p[0] * y[0] * y[1] / 763 - p[1] * y[1]]

        return solve_ivp(change, (0, 14), [762, 1], t_eval=range(15), rtol=1e-10, atol=1e-10).y[1] - in_bed

    estimates = list(json.loads(done.stdout)["estimates"].values())
    assert estimates == approx(least_squares(residuals, [2, 0.5], diff_step=1e-5).x, rel=1e-4)
    assert estimates == approx([1.66, 1 / 2.2], rel=0.03) and done.stderr == ""
