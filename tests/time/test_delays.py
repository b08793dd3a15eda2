"""`delay` and `history`."""

from math import e, exp, factorial, log

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import lambertw
from support import refused

import compartmentdsl as pop


def run(text, *args, **flags):
    return pop.parse(text).run(*args, **flags)


def delayed_growth(t, g, lag):
    """N' = g N(t - lag), from a history of 1."""
    return sum((g * (t - (k - 1) * lag)) ** k / factorial(k) for k in range(int(t / lag) + 2))


def by_steps(slope, history, lag, until):
    """The method of steps, by SciPy."""
    pieces = [history]
    for k in range(round(until / lag)):
        part = solve_ivp(
            lambda t, y: slope(y, pieces[-1](t - lag)),
            (k * lag, (k + 1) * lag),
            pieces[-1](k * lag),
            "DOP853",
            dense_output=True,
            rtol=1e-12,
            atol=1e-14,
        )
        pieces.append(part.sol)
    return pieces[-1](until)


@pytest.mark.parametrize("method", ["auto", "stiff"])
@pytest.mark.parametrize("start", [0, -3.3, 1e6])
def test_each_class_has_its_own_lag(method, start):
    r = run(
        f"dim k = 1..3\nparam lag[k] = [0.3, 1, 2.7]\ncompartment N[k] = 1\n"
        f"N' = -0.4 * delay(N, lag)\nrun from {start}",
        start + 8,
        method=method,
    )
    expected = [[delayed_growth(t, -0.4, lag) for lag in (0.3, 1, 2.7)] for t in range(9)]
    assert r["N"] == approx(np.array(expected), rel=1e-6)


def test_the_lag_is_a_parameter_and_may_be_zero():
    model = pop.parse("param lag = 1\ncompartment N = 1\nN' = delay(N, lag)")
    assert model.with_params(lag=0).run(1)["N"][-1] == approx(e)
    assert model.with_params(lag=0.25).run(1)["N"][-1] == approx(delayed_growth(1, 1, 0.25))
    with refused("E214", "delay"):
        model.with_params(lag=-1)


@pytest.mark.parametrize("lag", [1e-3, 1e-7])
def test_a_lag_far_shorter_than_the_run(lag):
    rate = lambertw(-0.1 * lag).real / lag
    r = run(f"compartment N = 1\nhistory N = exp({rate} * t)\nN' = -0.1 * delay(N, {lag})", 100)
    assert r["N"] == approx(np.exp(rate * r.t), rel=1e-6)


def test_mackey_glass():
    r = run("compartment x = 1.2\nx' = 0.2 * delay(x / (1 + x^10), 17) - 0.1 * x", 255)
    expected = by_steps(lambda y, old: 0.2 * old / (1 + old**10) - 0.1 * y, lambda t: np.array([1.2]), 17, 255)
    assert r["x"][-1] == approx(expected[0], rel=1e-5)


def test_a_delayed_flux_empties_its_compartment_with_no_warning():
    r = run(
        "compartment S = 999, E, I = 1, R\nhistory I = 0\ninfection: S -> E rate 6e-4 * I\n"
        "E -> I flux delay(infection, 4)\nI -> R rate 0.2",
        400,
    )

    def slope(y, old):
        return [-6e-4 * y[0] * y[1], 6e-4 * old[0] * old[1] - 0.2 * y[1]]

    expected = by_steps(slope, lambda t: np.array([999, float(t >= 0)]), 4, 100)
    assert (r["S"][100], r["I"][100]) == approx(expected, rel=1e-6)
    assert abs(r["E"][-1]) < 1e-5


def test_a_history_that_jumps_and_differs_by_class():
    r = run("dim k = [a, b]\ncompartment N[k] = 2, X[k]\nhistory N[a] = t > -3.01 and t < -3\n-> X flux delay(N, 5)", 6)
    assert r["X"][-1] == approx([2.01, 12])


def test_pulses_come_round_again():
    r = run(
        "compartment X, Y\nshot: -> X amount 1 at 0, 2.5\nX -> rate 1\n-> Y flux delay(X, 3)\n"
        "output earlier = delay(cumulative(shot), 3)",
        8,
        0.5,
    )
    assert r["Y"] == approx([sum(1 - exp(s - t) for s in (3, 5.5) if t > s) for t in r.t], rel=1e-6, abs=1e-12)
    assert list(r["earlier"]) == [1.0 * (t >= 3) + (t >= 5.5) for t in r.t]


def test_a_row_one_lag_after_a_pulse_shows_it_whatever_the_rounding():
    r = run("compartment X\n-> X amount 1 every 0.1\noutput earlier = delay(X, 0.7)", 5, 0.1)
    assert list(r["earlier"]) == [max(k - 6, 0) for k in range(51)]


def test_a_parameter_that_was_set_is_remembered():
    r = run("param a = 1, b = 2 * a\ncompartment X\n-> X flux delay(b, 2)\nset a = 5 at 1\nset a = 0 at 1.001", 5)
    assert r["X"][-1] == approx(6.01)


def test_a_threshold_on_a_delayed_value():
    r = run("compartment I = 1, seen\nI' = I\nset seen = t when delay(I, 3) > 10", 8)
    assert r["seen"][-1] == approx(3 + log(10), rel=1e-7)


def test_delays_nest_and_pass_through_sums():
    r = run(
        "dim k = 1..3\ncompartment X[k], Y\n-> X flux k\n-> Y flux sum(delay(X, k) for k)\n"
        "output twice = delay(delay(sum(X), 1) + t, 2)",
        6,
    )
    assert r["Y"][-1] == approx(sum(k * (6 - k) ** 2 / 2 for k in (1, 2, 3)))
    assert r["twice"] == approx(6 * np.maximum(r.t - 3, 0) + r.t - 2)


def test_a_stiff_model_with_a_delay():
    r = run("compartment x = 1, y = 1\nx' = -0.5 * delay(y, 1)\ny' = 1e9 * (x - y)", 10)
    assert r["y"] == approx([delayed_growth(t, -0.5, 1) for t in r.t], rel=1e-5)


@pytest.mark.parametrize("step", [1, 0.1])
def test_a_map_with_delays_and_pulses(step):
    r = run(
        f"time discrete step {step}\ncompartment N = 0.5\nhistory N = 0.2 - t / {step} / 100\n"
        f"next N = N * exp(0.4 * (1 - delay(N, 3 * {step})))\nset N = 2 at 5 * {step}",
        20_000 * step,
    )
    N = [0.23, 0.22, 0.21, 0.5]
    for k in range(1, 20_001):
        N.append(2 if k == 5 else N[-1] * exp(0.4 * (1 - N[-4])))
    assert r["N"] == approx(N[3:], rel=1e-10)


def test_a_map_delays_its_fluxes_and_the_time():
    r = run("time discrete step 0.1\ncompartment X, Y\ninflow: -> X flux t >= 0.2\n-> Y flux delay(inflow, 0.7)", 2)
    assert r["Y"][7:] == approx(r["X"][:-7])


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("crank-nicolson", 2), ("rk4", 4)])
def test_fixed_steps_keep_their_order(method, order):
    model = pop.parse("compartment N = 1\nhistory N = cos(pi * t / 2)\nN' = -pi / 2 * delay(N, 1)")
    exact = np.cos(np.pi * np.arange(7) / 2)
    errors = [np.abs(model.run(6, method=method, step=h)["N"] - exact).max() for h in (0.02, 0.01)]
    assert np.log2(errors[0] / errors[1]) == approx(order, abs=0.25)
