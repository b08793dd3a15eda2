"""The library's models with a continuous axis, each against what is known of it."""

from functools import cache

import numpy as np
import pytest
from numpy import exp, log, pi, sqrt
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq

import compartmentdsl as pop

load = cache(pop.load)


def centres(low, high, cells):
    return low + (np.arange(cells) + 0.5) * (high - low) / cells


def test_mckendrick_settles_to_lotkas_rate_and_ages():
    rate, result = 2 ** (1 / 3) - 1, load("mckendrick").run(50, 10)
    assert log(result["N"][-1] / result["N"][-2]) / 10 == approx(rate, rel=1e-3)
    u, a = result["u"][-1], centres(0, 30, 600)
    assert u / u[0] == approx(exp(-(0.5 + rate) * (a - a[0])), rel=5e-3, abs=0)


def test_gurtin_maccamy_is_as_good_as_the_published_schemes():
    coarse, fine = (load("gurtin_maccamy").with_params(n=n).run()["error"][-1] for n in (160, 320))
    assert 3.5 * fine < coarse < 4.4e-4


def test_a_semelparous_band_sharpens_and_ripples_on_all_ages_do_not():
    def spread(result):
        return np.array([np.sum(u) ** 2 / np.sum(u * u) for u in result["u"][::10]])  # in cells

    model = load("semelparous_continuous")
    band, everyone = spread(model.run(12)), spread(model.with_scenario("all_ages").run(6))
    assert band[0] == approx(30) and (np.diff(band[1:]) < 0).all() and band[-1] < 25
    assert everyone[-1] > 90


def test_rotifers_settle_or_cycle():
    assert load("rotifers").run(40, 40, select="H")["H"][-1] == approx(1.341202, rel=5e-4)
    result = load("rotifers").with_scenario("cycles").run(90, 0.01, select="H")
    t, males = result.t[6800:], result["H"][6800:]
    rising = t[1:][(males[:-1] < 0.01125) & (males[1:] >= 0.01125)]
    assert np.diff(rising).mean() == approx(3.986, abs=0.005)
    assert (males.min(), males.max()) == approx((0.0081, 0.0164), abs=1e-4)


def test_a_generation_lasts_the_integral_of_one_over_the_pace():
    generation = quad(lambda m: 1 / (0.5 * (1 + m)), 0, 1)[0]
    total = load("maturity").run(3.5 * generation, generation / 2)["N"][1::2]
    assert total[1:] / total[:-1] == approx(2 * exp(-0.1 * generation), rel=1e-3)


def test_mosquitofish_converge_to_a_yearly_cycle():
    model = load("mosquitofish")
    ends = [model.with_params(n=n).run(365, 365)["weight"][-1] for n in (54, 108, 216)]
    assert (ends[0] - ends[1]) / (ends[1] - ends[2]) > 3.3
    years = model.run(15 * 365, 73)["weight"][1:].reshape(15, 5)
    assert years[-1] == approx(years[-2], rel=1e-3)
    assert years[-1].max() > 1.1 * years[-1].min()


def test_age_of_infection_has_the_final_size_of_sir():
    def ahead(age):
        return quad(lambda a: 0.4 * a / 3 * exp(1 - a / 3 - 0.1 * (a - age)), age, 20)[0]

    seeded = quad(ahead, 0, 1)[0]
    escaped = brentq(lambda s: log(999 / s) - (ahead(0) * (999 - s) + seeded) / 1000, 1, 900)
    assert load("age_of_infection").run(300, 300)["S"][-1] == approx(escaped, rel=1e-3)


@pytest.mark.parametrize(("name", "beyond"), [("barrier", 25), ("rolling_carpet", 15)])
def test_enough_sterile_males_keep_the_land_free_and_too_few_do_not(name, beyond):
    far = centres(0, 40, 200) > beyond
    assert load(name).run()["F"][-1, far].max() < 1
    assert load(name).with_scenario("too_few").run()["F"][-1, -1] > 1e4


def test_feedback_clears_a_patchy_habitat():
    eggs = load("patchy_habitat").run(1000, 200, select="eggs")["eggs"]
    assert (np.diff(eggs) < 0).all() and eggs[-1] < 1e-6 * eggs[0]


def test_waves_travel_with_the_wind_and_fade():
    x = centres(0, 2 * pi, 200) - 2
    assert load("wind").run(2, 2)["u"][-1] == approx(2 + np.sin(x) * exp(-0.2) + np.cos(3 * x) * exp(-1.8), abs=2e-3)


def test_a_reserve_that_is_too_small_empties_at_the_rate_of_its_first_mode():
    total = load("critical_patch").with_scenario("too_small").run(40, 10)["N"]
    assert log(total[-1] / total[-2]) / 10 == approx(1 - 2 * (pi / 4) ** 2, rel=0.01)


@pytest.mark.parametrize(
    ("name", "scenario", "speed", "tolerance"),
    [
        ("fisher_kpp", None, 2, 0.015),
        ("allen_cahn", None, sqrt(2) * 0.3, 2e-3),
        ("allen_cahn", "retreat", -sqrt(2) * 0.2, 2e-3),
        ("ignition", None, 1.5, 0.01),
    ],
)
def test_the_speeds_of_fronts(name, scenario, speed, tolerance):
    found = (load(name).with_scenario(scenario) if scenario else load(name)).front("u")
    assert found.speed == approx(speed, rel=tolerance)
    assert found.linear_speed == (approx(speed) if name == "fisher_kpp" else None)


def test_age_and_space_separate():
    expected = exp(1) * (1 + np.cos(centres(0, pi, 30)) * exp(-0.6))
    assert load("age_and_space").run(2, 2)["density"][-1] == approx(expected, rel=3e-3)
