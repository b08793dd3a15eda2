"""The models of one population."""

import numpy as np
import pytest
from library.shared import last, load
from numpy import exp, log, pi
from pytest import approx
from scipy.optimize import brentq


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


def test_the_seasons_multiply_it_by_e_each_year():
    assert load("malthus_seasonal").growth().rate == approx(1, rel=1e-6)
    assert load("malthus_seasonal").run(4, 1)["N"] == approx(exp(np.arange(5)), rel=1e-6)


def test_a_delay_slows_growth():
    size = load("malthus_delay").run(until=60, every=1)["N"]
    assert log(size[-1] / size[-2]) == approx(brentq(lambda r: r - 0.5 * exp(-2 * r), 0, 1), rel=1e-6)


@pytest.mark.parametrize(("start", "end"), [(0.299, 0), (0.301, 1)])
def test_the_allee_threshold(start, end):
    assert last(load("allee").with_params(N0=start), "N", 300) == approx(end, abs=1e-6)


def test_extinction_and_capacity_are_stable_and_the_threshold_is_not():
    found = sorted((each.state["N"], each.stability) for each in load("allee").equilibria().equilibria)
    assert found == [(approx(0, abs=1e-9), "stable"), (approx(0.3), "unstable"), (approx(1), "stable")]


def test_ricker_flips_at_e_squared():
    assert [point.value for point in load("ricker").branch("r", 2, 10).points] == approx([exp(2)], rel=1e-6)


def test_ricker_settles_flips_and_turns_chaotic():
    settled, flipping, chaotic = (load("ricker").with_params(r=r).run(until=2000)["N"] for r in (7.2, 7.6, 20))
    assert settled[-1] == approx(log(7.2), rel=1e-9)
    assert flipping[-1] + flipping[-2] == approx(2 * log(7.6), rel=1e-9) and abs(flipping[-1] - flipping[-2]) > 0.5
    lyapunov = np.mean(log(np.abs(20 * exp(-chaotic) * (1 - chaotic))))
    assert lyapunov > 0.2
