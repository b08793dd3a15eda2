"""The mathematics of each method: its order, its dense output, and what it conserves."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import compartmentdsl as pop
from compartmentdsl.solvers.driver import Simulation
from compartmentdsl.solvers.plan import plan

# y = 1 / (2 - sin t): not linear, and not autonomous.
WAVE = "compartment y = 0.5\ny' = y^2 * cos(t)"
SEIR = """
param N = 1e6, seed = 1e-5, beta = 0.5
compartment I = N * seed, S = N - I, E, R
infection: S -> E rate beta * I / N
E -> I rate 0.2
I -> R rate 1/7
output cases = incidence(infection)
"""


def wave(t):
    return 1 / (2 - np.sin(t))


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("implicit-euler", 1), ("crank-nicolson", 2), ("rk4", 4)])
def test_order_of_fixed_steps_and_of_rows_between_them(method, order):
    model = pop.parse(WAVE)
    results = [model.run(2, 0.001, method=method, step=step) for step in (0.05, 0.025)]
    errors = [np.abs(r["y"] - wave(r.t)).max() for r in results]
    assert np.log2(errors[0] / errors[1]) == approx(order, abs=0.15)


def one_step(method, h):
    """The errors at the end and within a single step of an adaptive method."""
    model = pop.parse(WAVE.replace("0.5", "1 / (2 - sin(1))") + "\nrun from 1")
    planned = plan(model._values, {}, 1 + h, h / 10, method=method, rtol=1e-3, atol=1e-3)
    simulation = Simulation(model._programs, model._values, planned)
    run = simulation.stepper.run
    run.h = h
    simulation.finish()
    assert run.attempts == 1
    errors = np.abs(simulation.stepper.rows[:, 0] - wave(planned.times))
    return np.array([errors[-1], errors[:-1].max()])


def test_order_of_the_explicit_method_and_its_dense_output():
    assert np.log2(one_step("explicit", 0.04) / one_step("explicit", 0.02)) == approx([6, 5], abs=0.4)


def test_order_of_the_stiff_method_and_its_dense_output():
    """On a linear model one Newton iteration is exact, so the method's own error is all there is."""
    model, errors = pop.parse("compartment y = 1\ny' = -y"), []
    for h in (0.1, 0.05):
        planned = plan(model._values, {}, h, h / 10, method="stiff", rtol=1e-3)
        simulation = Simulation(model._programs, model._values, planned)
        simulation.stepper.run.h = h
        simulation.finish()
        error = np.abs(simulation.stepper.rows[:, 0] - np.exp(-planned.times))
        errors.append(np.array([error[-1], error[:-1].max()]))
    assert np.log2(errors[0] / errors[1]) == approx([6, 4], abs=0.2)


@pytest.mark.parametrize("method", ["explicit", "stiff"])
@pytest.mark.parametrize("rtol", [1e-4, 1e-7, 1e-10, 1e-12])
def test_the_error_follows_the_tolerance(method, rtol):
    r = pop.parse(WAVE).run(10, 0.01, method=method, rtol=rtol, atol=rtol / 100)
    assert r["y"] == approx(wave(r.t), rel=40 * rtol, abs=0)


@pytest.mark.parametrize("method", ["auto", "stiff"])
@pytest.mark.parametrize(("N", "seed"), [(1, 1e-5), (1e6, 1e-5), (8e9, 1e-10), (1e30, 1e-30), (1e-12, 1e-20)])
def test_five_digits_in_heads_and_in_fractions(N, seed, method):
    r = pop.parse(SEIR).with_params(N=N, seed=seed).run(900, method=method)

    def slope(t, y):
        return [-0.5 * y[0] * y[2], 0.5 * y[0] * y[2] - 0.2 * y[1], 0.2 * y[1] - y[2] / 7]

    y = N * solve_ivp(slope, (0, 900), [1 - seed, 0, seed], "DOP853", r.t[1:], rtol=1e-12, atol=1e-80).y
    for name, expected in zip("SEI", y, strict=True):
        assert r[name][1:] == approx(expected, rel=1e-5, abs=0)


def test_incidence_keeps_its_digits_after_the_epidemic():
    r = pop.parse(SEIR).run(1000, select="cases,infection")
    decay = np.log(r["infection"][-2] / r["infection"][-1])
    assert r["cases"][-1] < 1e-30
    assert r["cases"][-1] == approx(r["infection"][-1] * np.expm1(decay) / decay, rel=1e-5, abs=0)


def test_an_infection_returns_on_time_from_a_deep_trough():
    r = pop.parse(
        "compartment S = 1 - I, I = 1e-6\n-> S flux 1e-4\nS -> I rate 1.5 * I\nI -> rate 0.25\nall -> rate 1e-4"
    ).run(5000)

    def slope(t, y):
        return [1e-4 * (1 - y[0]) - 1.5 * y[0] * np.exp(y[1]), 1.5 * y[0] - 0.2501]

    y = solve_ivp(slope, (0, 5000), [1 - 1e-6, np.log(1e-6)], "DOP853", r.t, rtol=1e-13, atol=1e-13, max_step=5).y
    assert r["I"].min() < 1e-90
    assert r["I"] == approx(np.exp(y[1]), rel=1e-4, abs=0)


def test_an_orbit_keeps_five_digits_for_many_turns():
    r = pop.parse("compartment x = 3, y = 1\nx' = x - x * y\ny' = x * y - y").run(1000)
    assert r["x"] - np.log(r["x"]) + r["y"] - np.log(r["y"]) == approx(4 - np.log(3), rel=1e-5)


@pytest.mark.parametrize("method", ["explicit", "stiff", "euler", "implicit-euler", "crank-nicolson", "rk4"])
def test_heads_are_conserved(method):
    r = pop.parse(
        "dim c = 1..4\ncompartment S[c] = 1000 * c, I[c] = c == 1, R[c]\nS -> I rate 0.6 * I / (S + I + R)\n"
        "I -> R rate 0.2 stages 3\nall -> same[j] rate 0.01 * j for j in c\nS -> R prob 0.1 every 10"
    ).run(100, 0.7, method=method, step=None if method in ("explicit", "stiff") else 0.25)
    assert (r["S"] + r["I"] + r["R"]).sum(axis=1) == approx(10_001, rel=1e-13)
