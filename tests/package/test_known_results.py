"""Each library model against what is known of it: a closed form, or a computation made here by other means."""

from functools import cache

import numpy as np
import pytest
from numpy import exp, log, pi, sqrt
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import refused, warned

import compartmentdsl as pop

load = cache(pop.load)
CONTACTS = np.array([[9, 6, 0.9], [2, 9, 1], [0.9, 3, 3]])
SHARE, RESIDENTS = np.array([[0.98, 0.02, 0], [0.2, 0.79, 0.01], [0.05, 0.05, 0.9]]), np.array([5e5, 2e5, 2e4])


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def last(model, name, until):
    return model.run(until=until, every=until)[name][-1]


def stable_states(model, name):
    return sorted(each.state[name] for each in model.equilibria().equilibria if each.stability == "stable")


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
        ("leslie", 0.9576),
        ("killer_whales", 0.9775 * (0.0043 + 0.0736 * 0.1132 / 0.0466) / 0.0889),
        ("mosquito", 10 / 0.04 * 0.05 / 0.08 * 0.1 / 0.15 * 0.49 * 0.4 / 0.5),
    ],
)
def test_r0(name, value):
    found = load(name).r0().R0
    assert found == approx(value, rel=1e-8)


# One population


@pytest.mark.parametrize(
    ("name", "solution"),
    [
        ("malthus", lambda t: 100 * exp(0.1 * t)),
        ("malthus_discrete", lambda t: 100 * 1.1**t),
        (
            "malthus_seasonal",
            lambda t: exp(t + (2 * np.sin(2 * pi * (t + 0.6)) - 2 * np.sin(1.2 * pi) - np.sin(2 * pi * t)) / (2 * pi)),
        ),
        ("verhulst", lambda t: 1000 / (1 + 99 * exp(-0.5 * t))),
        ("beverton_holt", lambda t: 2 / (1 + 199 / 3**t)),
    ],
)
def test_a_solution_in_closed_form(name, solution):
    result = load(name).run()
    assert result["N"] == approx(solution(result.t), rel=1e-6)


def test_a_delay_slows_growth():
    size = load("malthus_delay").run(until=60, every=1)["N"]
    assert log(size[-1] / size[-2]) == approx(brentq(lambda r: r - 0.5 * exp(-2 * r), 0, 1), rel=1e-6)


@pytest.mark.parametrize(("start", "end"), [(0.299, 0), (0.301, 1)])
def test_the_allee_threshold(start, end):
    assert last(load("allee").with_params(N0=start), "N", 300) == approx(end, abs=1e-6)


def test_only_extinction_and_capacity_are_stable():
    assert stable_states(load("allee"), "N") == approx([0, 1], abs=1e-9)


def test_ricker_flips_at_e_squared():
    assert [point.value for point in load("ricker").branch("r", 2, 10).points] == approx([exp(2)], rel=1e-6)


def test_ricker_settles_flips_and_turns_chaotic():
    settled, flipping, chaotic = (load("ricker").with_params(r=r).run(until=2000)["N"] for r in (7.2, 7.6, 20))
    assert settled[-1] == approx(log(7.2), rel=1e-9)
    assert flipping[-1] + flipping[-2] == approx(2 * log(7.6), rel=1e-9) and abs(flipping[-1] - flipping[-2]) > 0.5
    lyapunov = np.mean(log(np.abs(20 * exp(-chaotic) * (1 - chaotic))))
    assert lyapunov > 0.2


# Age and stage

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


# Interacting populations


def test_predator_and_prey_keep_their_first_integral():
    result = load("lotka_volterra").run()
    assert np.ptp(result["prey"]) > 30 and np.ptp(result["V"]) < 1e-6


@pytest.mark.parametrize(
    ("name", "a12", "a21", "end"),
    [
        ("competition", 0.5, 0.7, [0.5 / 0.65, 0.3 / 0.65]),
        ("competition", 0.5, 1.5, [1, 0]),
        ("competition", 1.5, 0.7, [0, 1]),
        ("competition", 1.5, 1.5, [1, 0]),
        ("cooperation", 0.5, 0.4, [1.5 / 0.8, 1.4 / 0.8]),
    ],
)
def test_the_outcomes_for_two_species(name, a12, a21, end):
    assert [last(load(name).with_params(a12=a12, a21=a21), species, 200) for species in "uv"] == approx(end, abs=1e-6)


def test_too_much_cooperation_blows_up():
    with pytest.raises(pop.RunError):
        load("cooperation").with_params(a12=1.2, a21=1.2).run()


@pytest.mark.parametrize(("tox", "stat"), [(0, 0), (0.2, 0), (0, 0.3)])
def test_the_size_of_a_tumour(tox, stat):
    dividing = 1e9 * (1 - tox - (0.3 + stat) * 0.005 / 0.105) ** 2
    size = last(load("tumour").with_params(tox=tox, stat=stat), "size", 3000)
    assert size == approx(dividing * (1 + (0.3 + stat) / 0.105), rel=1e-6)


# Epidemics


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


# Mosquito control


def test_sterile_males_win_only_above_the_critical_release():
    # At a steady state M = E / 4, and 78.125 (1 - E / K) M = 1 + M + u / ds. The fold is the largest u that allows it.
    eggs = np.linspace(0, 20000, 200_001)
    critical = 0.12 * np.max(78.125 * (1 - eggs / 20000) * eggs / 4 - 1 - eggs / 4)
    below, above = (last(load("sterile_males").with_params(u=u * critical), "E", 20_000) for u in (0.99, 1.01))
    assert below > 9000 and above < 1e-6


def test_more_releases_mean_fewer_cases_of_dengue():
    model = load("dengue_sterile_males")
    none, ten, twenty = (last(model.with_params(**p), "cases", 365) for p in ({"batch": 0}, {}, {"releases": 20}))
    assert none > ten > twenty > 0


def test_release_by_feedback():
    assert last(load("feedback_release"), "E", 400) == approx(38.78, abs=0.005)


# Space


def test_two_cities_even_out():
    result = load("two_cities").run()
    assert result["N"][:, 0] == approx(800 - 700 * exp(-0.5 * result.t), rel=1e-6)


@pytest.mark.parametrize("towns", [2, 5])
def test_a_fixed_share_is_away_and_nobody_changes_home(towns):
    result = load("home_towns").with_params(towns=towns).run(until=60)
    assert result["away"][-1] == approx([0.25 / 1.25] * towns, rel=1e-6)
    assert result["N"][-1].sum(axis=1) == approx(1000 * np.arange(1, towns + 1), rel=1e-12)


@pytest.mark.parametrize(("name", "wavenumber"), [("ring", 2 * pi), ("row", pi)])
def test_hopping_tends_to_the_heat_equation_at_second_order(name, wavenumber):
    errors = []
    for model in (load(name), load(name).with_scenario("fine")):
        ripple = (last(model, "N", 5) - 1).max() / (model.initial_state - 1).max()
        errors.append(ripple - exp(-0.01 * wavenumber**2 * 5))
    assert errors[0] / errors[1] == approx(4, rel=0.02)
    with refused("E214", "`p` is 1.6"):
        load(name).with_params(n=40)


def test_hopping_on_a_lattice_spreads_as_a_random_walk():
    end = last(load("lattice").with_params(r=0, n=20), "N", 10)
    assert end == approx(end.T, rel=1e-9, abs=1e-12)
    assert (end.sum(), end.sum(axis=1) @ np.arange(-20, 21) ** 2) == approx((10, 10 * 2 * 0.2 * 10), rel=1e-6)
