"""The models of cities and of space."""

import numpy as np
import pytest
from library.shared import centres, last, load
from numpy import cos, exp, log, pi, sin, sqrt
from pytest import approx
from support import refused


def test_two_cities_even_out():
    result = load("two_cities").run()
    assert result["N"][:, 0] == approx(800 - 700 * exp(-0.5 * result.t), rel=1e-6)


@pytest.mark.parametrize("n", [2, 5, 20])
def test_cities_share_their_people_by_their_pull(n):
    result, pull = load("cities").with_params(n=n).run(), 1 / np.arange(1, n + 1)
    end = 1000 * n * pull / pull.sum()
    assert result["N"] == approx(end + np.outer(exp(-0.2 * result.t), 1000 - end), rel=1e-6)
    assert result["total"] == approx(1000 * n, rel=1e-12)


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


def channel(n):
    x, y = np.ix_(centres(0, 2 * pi, 4 * n), centres(0, pi / 2, n))
    return (exp(-0.1) + cos(x - 1) * exp(-0.2)) * cos(y)


def valley(n):
    x, y, z = np.ix_(centres(0, 2 * pi, 2 * n), centres(0, pi, n), centres(0, pi, n))
    return (1 + cos(x - 1) * cos(y) * exp(-0.4)) * exp(-z / 4 - 0.2 - 0.1**2 / 0.8) * sin(z)


@pytest.mark.parametrize(
    ("name", "density", "cells", "at_1"),
    [
        ("edges", "pond", 60, lambda n: 1 + cos(centres(0, pi, n)) * exp(-0.5)),
        ("edges", "reach", 60, lambda n: exp(0.4 * centres(0, pi, n) - 0.5 - 0.4**2 / 2) * sin(centres(0, pi, n))),
        ("edges", "moat", 60, lambda n: 1 + cos(centres(0, 2 * pi, 2 * n) - 0.4) * exp(-0.5)),
        ("channel", "u", 16, channel),
        ("valley", "u", 12, valley),
    ],
)
def test_fourier_modes_at_each_kind_of_edge(name, density, cells, at_1):
    coarse, fine = (np.abs(last(load(name).with_params(n=n), density, 1) - at_1(n)).mean() for n in (cells, 2 * cells))
    assert coarse < 0.01 and coarse > 3.4 * fine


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
