"""Measured and linear speeds against closed forms."""

import json

import numpy as np
import pytest
from numpy import exp, log, sqrt
from pytest import approx
from scipy.optimize import brentq, minimize_scalar
from support import refused

import compartmentdsl as pop

LINE = "dim x = 0 to 200 cells 500\n"
FISHER = pop.parse(f"""{LINE}
    param low = 0, high = 10, wind = 0, r = 1, slope = 0
    compartment u[x] = x > low and x < high
    diffuse u along x coefficient 1
    drift u along x speed wind
    u' = (r + slope * x) * u - u^2
    run until 60""")


def least(rate):
    return minimize_scalar(lambda k: rate(k) / k, bounds=(0.01, 5), method="bounded", options={"xatol": 1e-9}).fun


@pytest.mark.parametrize(
    ("params", "speed"),
    [({}, 2), ({"low": 190, "high": 200}, 2), ({"low": 170, "high": 180, "wind": 0.5}, 1.5)],
    ids=["upwards", "downwards", "into the wind"],
)
def test_a_pulled_front(params, speed):
    found = FISHER.with_params(**params).front("u")
    assert found.linear_speed == approx(speed, rel=1e-9)
    assert found.speed == approx(speed, rel=0.02)


def test_a_balanced_bistable_front_stands_still():
    """The speed of Nagumo's front is in proportion to 1/2 - a."""
    found = pop.parse(f"""{LINE}
        compartment u[x] = x < 100
        diffuse u along x coefficient 1
        u' = u * (1 - u) * (u - 1/2)""").front("u", 200)
    assert found.speed == 0
    assert "stands still" in str(found)


def test_a_front_that_is_blown_back_has_a_negative_speed():
    found = FISHER.with_params(high=150, wind=-3).front("u", 40)
    assert found.linear_speed == approx(-1, rel=1e-9)
    assert found.speed == approx(-1, rel=0.05)


def test_a_pushed_front_outruns_its_linear_speed():
    """Hadeler and Rothe (1975): the speed is (2 + b) / sqrt(2 b) for b above 2."""
    text = f"{LINE}compartment u[x] = x < 10\ndiffuse u along x coefficient 4\nu' = u * (1 - u) * (1 + 8 * u)"
    found = pop.parse(text).front("u", 25)
    assert (found.speed, found.linear_speed) == (approx(5, rel=0.01), approx(4))
    assert any("pushed" in note for note in found.notes)


def test_an_epidemic_wave_has_one_speed_whichever_compartment_is_followed():
    model = pop.parse(f"""{LINE}
        compartment S[x] = 1 - I, E[x], I[x] = 0.5 * (x < 5), R[x]
        diffuse I along x coefficient 1
        diffuse R along x coefficient 9
        S -> E rate 3 * I
        E -> I rate 1
        I -> R rate 0.5
        run until 100""")
    speed = least(lambda k: np.linalg.eigvals([[-1, 3], [1, k * k - 0.5]]).max())
    for name, sign in (("I", 1), ("R", 1), ("S", -1)):
        found = model.front(name)
        assert found.linear_speed == approx(sign * speed, rel=1e-6)
        assert found.speed == approx(sign * speed, rel=0.02)


def test_a_competitor_invades_a_resident():
    model = pop.parse(f"""{LINE}
        compartment u[x] = x < 10, v[x] = 1 - u
        diffuse u, v along x coefficient 1
        u' = u * (1 - u - 0.75 * v)
        v' = v * (1 - v - 1.2 * u)""")
    assert model.front("u", 120).linear_speed == approx(1, rel=1e-6)


def test_a_map_with_a_kernel():
    model = pop.parse("""
        time discrete
        dim x = 0 to 120 cells 300
        compartment u[x] = x < 5
        next u = integral(exp(-(x - y)^2 / 2) / sqrt(2 * pi) * 3 * u[y] / (1 + u[y]) for y in x)""")
    found = model.front("u", 60)
    assert found.linear_speed == approx(sqrt(2 * log(3)), rel=1e-6)
    assert found.speed == approx(sqrt(2 * log(3)), rel=0.02)


def test_a_population_with_ages():
    model = pop.parse("""
        dim a = 0 to 4 cells 20
        dim x = 0 to 80 cells 100
        compartment u[a, x] = 0.1 * (x < 5)
        drift u along a speed 1
        diffuse u along x coefficient 1
        -> u[a=first] flux integral(a * u for a)
        u -> rate 0.5 + integral(u for a)""")
    rate = brentq(lambda s: (1 - (1 + 4 * s) * exp(-4 * s)) / s**2 - 1, 0.1, 2) - 0.5
    found = model.front("u", 40)
    assert found.linear_speed == approx(2 * sqrt(rate), rel=5e-3)
    assert found.speed == approx(2 * sqrt(rate), rel=0.05)


def test_a_strip_with_deadly_banks_round_a_ring():
    model = pop.parse("""
        dim y = 0 to 2 * pi cells 12
        dim x = 0 to 200 cells 400 periodic
        compartment u[x, y] = x > 180 and x < 190
        diffuse u along x, y coefficient 1
        boundary u[y=first] = 0
        boundary u[y=last] = 0
        u' = u * (1 - u)""")
    found = model.front("u", 40)
    assert found.linear_speed == approx(sqrt(3), rel=2e-3)
    assert found.speed == approx(sqrt(3), rel=0.03)


def test_a_habitat_that_varies_has_no_linear_speed():
    found = FISHER.with_params(slope=0.002).front("u")
    assert found.linear_speed is None
    assert "vary along `x`" in found.notes[-1]


@pytest.mark.parametrize(
    ("params", "until", "words"),
    [({}, 120, "reached the end"), ({"high": 200}, 5, "no front"), ({"r": -1}, 20, "dying out")],
)
def test_there_may_be_no_front_to_measure(params, until, words):
    with refused("E609", words):
        FISHER.with_params(**params).front("u", until)


def test_a_front_that_stalls_at_a_deadly_edge_has_reached_it():
    model = pop.parse(f"""{LINE}compartment u[x] = x < 150
        diffuse u along x coefficient 1
        boundary u[x=last] = 0
        u' = u * (1 - u)""")
    with refused("E609", "reached the end"):
        model.front("u", 60)


def test_the_command(command, tmp_path):
    found = json.loads(command("front", "fisher_kpp", "u", "--json", "--plot", "front.png").stdout)
    assert list(found) == ["speed", "linear_speed", "notes"]
    assert (tmp_path / "front.png").read_bytes()[1:4] == b"PNG"
    assert "no continuous axis" in command("front", "sir", "I").stderr
