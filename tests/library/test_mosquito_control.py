"""The models of mosquito control."""

import numpy as np
import pytest
from library.shared import centres, last, load
from pytest import approx
from scipy.integrate import solve_ivp


def test_the_net_reproductive_number():
    found = load("mosquito").r0().R0
    assert found == approx(10 / 0.04 * 0.05 / 0.08 * 0.1 / 0.15 * 0.49 * 0.4 / 0.5, rel=1e-8)


def test_sterile_males_win_only_above_the_critical_release():
    # At a steady state M = E / 4, and 78.125 (1 - E / K) M = 1 + M + u / ds. The fold is the largest u that allows it.
    eggs = np.linspace(0, 20000, 200_001)
    critical = 0.12 * np.max(78.125 * (1 - eggs / 20000) * eggs / 4 - 1 - eggs / 4)
    below, above = (last(load("sterile_males").with_params(u=u * critical), "E", 20_000) for u in (0.99, 1.01))
    assert below > 9000 and above < 1e-6
    points = load("sterile_males").branch("u", 1000, 20000).points
    assert [(point.kind, point.value) for point in points] == [("fold", approx(critical, rel=1e-6))]


def test_weekly_releases_win_only_if_they_are_large_enough():
    # The fold is at 11,400 / 0.12 sterile males. They swing between 0.76 and 1.76 batches, so the smaller batch
    # never brings them up to it, and the larger never lets them fall below it.
    model = load("sterile_males")
    few, many = (last(model.with_params(batch=11_400 / 0.12 * share), "E", 7000) for share in (0.55, 1.35))
    assert few > 9000 and many < 1e-6


def test_more_releases_mean_fewer_cases_of_dengue():
    model = load("dengue_sterile_males")
    none, ten, twenty = (last(model.with_params(**p), "cases", 365) for p in ({"batch": 0}, {}, {"releases": 20}))
    assert none > ten > twenty > 0


def test_release_by_feedback():
    assert last(load("feedback_release"), "E", 400) == approx(38.78, abs=0.005)
    assert last(load("feedback_release"), "E", 3000) < 1e-6


def females_by_differences(release, held, until):
    """The equations of the barrier and the carpet, written out for SciPy."""
    x = centres(0, 40, 200)

    def change(t, y):
        E, M, F, Ms = state = y.reshape(4, 200)
        laying = 10 * M / (1000 + M + Ms) * F * (1 - E / 20000)
        rates = np.array([laying - 0.08 * E, 0.025 * E - 0.1 * M, 0.025 * E - 0.04 * F, release(t, x) - 0.12 * Ms])
        passing = 0.02 / 0.2**2 * np.diff(state[1:])
        rates[1:, :-1] += passing
        rates[1:, 1:] -= passing
        return rates.ravel()

    start = np.outer([20000, 5000, 12500, 0], x < held).ravel()
    return solve_ivp(change, (0, until), start, "RK23", [until], rtol=1e-4, atol=1e-3).y[400:600, 0]


@pytest.mark.parametrize(
    ("name", "band", "held", "critical"),
    [
        ("barrier", lambda t, x: abs(x - 18) < 3, 10, 9000),
        ("rolling_carpet", lambda t, x: abs(x - 30 + 0.015 * t) < 5, 28, 12000),
    ],
)
@pytest.mark.parametrize("share", [0.85, 1.15])
def test_the_land_stays_free_only_above_a_critical_release(name, band, held, critical, share):
    found = last(load(name).with_params(u=share * critical), "F", 1200)
    expected = females_by_differences(lambda t, x: share * critical * band(t, x), held, 1200)
    assert found.sum() == approx(expected.sum(), rel=0.01)
    assert found[150:].max() > 1e4 if share < 1 else found[150:].max() < 1


def test_feedback_clears_a_patchy_habitat():
    eggs = load("patchy_habitat").run(1000, 200, select="eggs")["eggs"]
    assert (np.diff(eggs) < 0).all() and eggs[-1] < 1e-6 * eggs[0]
