"""Formulas that jump or kink, in time and on the state, and series."""

from math import acos, erf, exp, log, pi, sqrt

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from support import warned

import compartmentdsl as pop


def run(text, *args, **flags):
    return pop.parse(text).run(*args, **flags)


@pytest.mark.parametrize("method", ["auto", "stiff"])
@pytest.mark.parametrize(
    ("flux", "area"),
    [
        ("window(t, 400)", 0.01),
        ("open * 3", 0.03),
        ("(t > 400) * (t < 400.01)", 0.01),
        ("if abs(t - 400) < 0.005 then 1 else 0", 0.01),
        ("if not (t < 400 or t > 400.01) then 1 else 0", 0.01),
        ("max(0, 1 - abs(t - 400) * 100)", 0.01),
        ("mod(t, 365) < 0.5", 1.5),
        ("mod(t / 365, 1) > 0.999", 0.73),
        ("t - 100 * floor(t / 100) < 0.1", 1),
        ("floor(t) == 400", 1),
        ("ceil(t / 300)", 2200),
        ("round(t / 1000)", 500),
        ("sin(2 * pi * t / 100) > 0.9999", 1000 * acos(0.9999) / pi),
        ("exp(-((t - 400) / 0.01)^2)", 0.01 * sqrt(pi)),
        ("exp(-(t - 400)^2 / (2 * 0.01^2))", 0.01 * sqrt(2 * pi)),
        ("exp(-(mod(t, 300) - 150)^2 / 1e-4)", 0.03 * sqrt(pi)),
        ("exp(1e4 * (cos(2 * pi * (t - 400) / 2000) - 1))", 2000 / sqrt(2e4 * pi) * (1 + 1 / 8e4)),
        ("1 / (1 + exp(-1000 * (t - 400))) - 1 / (1 + exp(-1000 * (t - 400.5)))", 0.5),
        ("tanh(100 * (t - 400)) - tanh(100 * (t - 401))", 2),
        ("steps(t, [0, 400, 400.01], [0, 1, 0])", 0.01),
        ("interpolate(t, [400, 400.01, 400.02], [0, 1, 0])", 0.01),
        ("steps(mod(t, 250), [0, 100, 100.01], [0, 1, 0])", 0.04),
        ("steps(1000 - t, [0, 100, 100.01], [0, 1, 0])", 0.01),
        ("sum(window(t, 100 * k) for k)", 0.03),
        ("delay(open, 50)", 0.01),
        ("window(clock, 400)", 0.01),
        ("abs(clock - 400) < 0.005", 0.01),
        ("(clock > 400) * (clock < 400.01)", 0.01),
        ("window(t, onset)", 0.01),
        ("steps(clock, [0, 400, 400.01], [0, 1, 0])", 0.01),
        ("interpolate(clock, [400, 400.01, 400.02], [0, 1, 0])", 0.01),
        ("max(0, 1 - abs(clock - 400) * 100)", 0.01),
        ("mod(clock, 365) < 0.5", 1.5),
        ("exp(-((t - onset) / 0.01)^2)", 0.01 * sqrt(pi)),
    ],
)
def test_no_window_is_stepped_over(flux, area, method):
    r = run(
        "dim k = 1..3\ncompartment X, clock, onset = 400\nclock' = 1\nlet window(s, a) = s >= a and s < a + 0.01\n"
        f"let open = window(t, 400)\n-> X flux {flux}",
        1000,
        1000,
        method=method,
    )
    assert r["X"][-1] == approx(area, rel=1e-5)


def test_each_class_has_its_own_window():
    r = run(
        "dim k = 1..20\nparam begin[k] = 37 * k\ncompartment S[k] = 1\n"
        "S -> rate if t >= begin and t < begin + 0.1 then k else 0",
        1000,
        1000,
    )
    assert r["S"][-1] == approx(np.exp(-0.1 * np.arange(1, 21)), rel=1e-6)


def test_a_window_that_an_event_opens():
    r = run(
        "param since = 1e9\ncompartment N = 1, X\nN' = 0.01 * N\nset since = t when N > 2\n"
        "-> X flux t > since + 100 and t < since + 100.01",
        500,
    )
    assert r["X"][-1] == approx(0.01, rel=1e-6)


@pytest.mark.parametrize("start", [-700, 0, 7e5, 1.4e9])
def test_weekends_from_any_start(start):
    r = run(f"compartment X = 1\nX -> rate if mod(t, 7) >= 5 then 0.1 else 0\nrun from {start}", start + 70, 7)
    assert r["X"] == approx(np.exp(-0.2 * np.arange(11)), rel=1e-5)


def test_a_row_at_a_jump_shows_what_the_formula_says():
    r = run("compartment X\noutput a = t > 2\noutput b = t >= 2\noutput c = floor(t)\n-> X flux a + b + c", 3)
    assert [list(r[name]) for name in "abc"] == [[0, 0, 0, 1], [0, 0, 1, 1], [0, 1, 2, 3]]
    assert r["X"] == approx([0, 0, 1, 5])


def test_a_branch_that_is_not_chosen_does_not_count():
    r = run("compartment X\n-> X flux if t > 3 then sqrt(t - 3) else 0", 7)
    assert r["X"][-1] == approx(16 / 3, rel=1e-6)


def test_a_smooth_pulse_in_each_class():
    r = run("dim k = 1..5\ncompartment X[k]\n-> X flux exp(-((t - 100 * k) / 0.1)^2)", 500, 500)
    assert r["X"][-1] == approx([0.05 * sqrt(pi) * (1 + erf((500 - 100 * k) / 0.1)) for k in range(1, 6)], rel=1e-6)


def test_time_spent_barely_above_a_level():
    r = run("compartment x, v = 1, above\nx' = v\nv' = -x\n-> above flux x > 0.9999", 6 * pi, 6 * pi, rtol=1e-10)
    assert r["above"][-1] == approx(6 * acos(0.9999), rel=1e-5)


def test_a_flux_that_stops_when_its_source_is_empty():
    r = run("dim k = 1..3\ncompartment S[k] = 100 * k, V[k]\nS -> V flux if S > 0 then 30 else 0", 20)
    assert r["V"] == approx(np.minimum(30 * r.t[:, None], [100, 200, 300]), rel=1e-7)


@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_sliding_along_a_threshold(method):
    r = run(
        "compartment N = 50, catch\n-> N flux 0.1 * N\nN -> catch flux if N > 100 then 30 else 0", 50, method=method
    )
    reached = 10 * log(2)
    assert r["N"] == approx(np.minimum(50 * np.exp(0.1 * r.t), 100), rel=1e-6)
    assert r["catch"] == approx(10 * np.maximum(r.t - reached, 0), rel=1e-5)


def test_sliding_at_zero_in_each_class_and_leaving_it():
    r = run("dim k = 1..3\ncompartment S[k] = 100 * k, V[k]\n-> S flux t\nS -> V flux if S > 0 then 50 else 0", 80)
    assert r["S"][-1] == approx([450] * 3, rel=1e-6)
    assert r["V"][30] == approx(450 + 100 * np.arange(1, 4), rel=1e-6)
    assert np.abs(r["S"][10:50]).max() < 1e-4


def test_an_epidemic_held_at_a_threshold_until_it_declines():
    model = pop.parse(
        "param N = 1, high = 0.5, low = 0.1, level = 0.02\ncompartment S = N - I, I = N / 1e5, R\n"
        "S -> I rate (if I > level * N then low else high) * I / N\nI -> R rate 0.2"
    )
    for size, high, low, level in np.random.default_rng(0).uniform([0, 0.35, 0, -2.6], [9, 1, 0.19, -1.3], (25, 4)):
        N, level = 10**size, 10**level
        r = model.with_params(N=N, high=high, low=low, level=level).run(2000)

        def free(t, y, high=high):
            return [-high * y[0] * y[1], (high * y[0] - 0.2) * y[1]]

        def reached(t, y, level=level):
            return y[1] - level

        reached.terminal = True
        rise = solve_ivp(free, (0, 2000), [1 - 1e-5, 1e-5], "DOP853", events=reached, rtol=1e-11, atol=1e-30)
        leaves = rise.t[-1] + (rise.y[0, -1] - 0.2 / high) / (0.2 * level)
        later = r.t[r.t > leaves][:300]
        fall = solve_ivp(free, (leaves, later[-1]), [0.2 / high, level], "DOP853", later, rtol=1e-11, atol=1e-99)
        np.testing.assert_allclose(r["I"][(r.t > rise.t[-1]) & (r.t < leaves)], N * level, 1e-6)
        np.testing.assert_allclose(r["I"][r.t > leaves][:300], N * fall.y[1], 1e-5)


def test_sliding_under_tiers_and_after_an_event():
    r = run(
        "compartment I = 1\nborn: -> I flux steps(I, [0, 10, 100], [0.3, 0.25, 0.1]) * I\nI -> rate 0.2\n"
        "set I = 50 at 100\noutput births = born",
        200,
    )
    assert r["I"][100:] == approx(np.minimum(50 * np.exp(0.05 * np.arange(101)), 100), rel=1e-6)
    assert r["births"][[90, 200]] == approx([20, 20], rel=1e-4)


def test_sliding_along_a_curve():
    r = run("compartment x = 0.5, y\nlet g = sign(1 - x^2 - y^2)\nx' = g * x - y\ny' = g * y + x", 20)
    radius = np.minimum(0.5 * np.exp(r.t), 1)
    assert r["x"] == approx(radius * np.cos(r.t), abs=1e-5)
    assert r["y"] == approx(radius * np.sin(r.t), abs=1e-5)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "s.csv").write_text("t,v\n0,1\n2,3\n3,0\n10,7\n")
    (tmp_path / "towns.csv").write_text("date,town,v\n2020-02-28,b,1\n2020-02-28,a,2\n2020-03-01,a,4\n2020-03-01,b,0\n")
    return tmp_path


def test_a_series_is_integrated_exactly(folder):
    text = 'compartment X, Y\n-> X flux series("s.csv", value="v")\n-> Y flux series("s.csv", value="v", hold=1)'
    r = pop.parse(text, folder=folder).run(10, 10)
    assert (r["X"][-1], r["Y"][-1]) == approx((4 + 1.5 + 24.5, 2 + 3), rel=1e-12)


def test_a_map_reads_a_series_at_the_start_of_each_step(folder):
    r = pop.parse('time discrete\ncompartment X\n-> X amount series("s.csv", value="v")', folder=folder).run(5)
    assert list(r["X"]) == [0, 1, 3, 6, 6, 7]


def test_a_dated_series_for_each_class(folder):
    text = 'time continuous in days since "2020-02-28"\ndim town = [a, b]\ncompartment X[town]\n'
    r = pop.parse(text + '-> X flux series("towns.csv", value="v", time="date")', folder=folder).run(2)
    assert r["X"][-1] == approx([6, 1])


def test_running_far_past_a_series_draws_a_warning(folder):
    with warned("W105", "t = 10", "t = 100"):
        r = pop.parse('compartment X\n-> X flux series("s.csv", value="v")', folder=folder).run(100)
    assert r["X"][-1] == approx(30 + 7 * 90)


def test_a_long_series(tmp_path):
    values = np.random.default_rng(1).random(3000)
    (tmp_path / "s.csv").write_text("t,v\n" + "".join(f"{k / 10},{v}\n" for k, v in enumerate(values)))
    r = pop.parse('compartment X = 1\nX -> rate series("s.csv", value="v") / 50', folder=tmp_path).run(299.9)
    assert r["X"][-1] == approx(exp(-np.trapezoid(values) / 500), rel=1e-8)
