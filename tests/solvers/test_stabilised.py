"""The stabilised method: its coefficients against their conditions, and its runs against closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

import compartmentdsl as pop
from compartmentdsl.solvers import polynomials
from compartmentdsl.solvers.driver import Simulation
from compartmentdsl.solvers.plan import plan


def tableau(scheme):
    """As a plain Runge-Kutta method: a row of weights for each stage, then one for the new state."""
    stages = len(scheme.recurrence) + 4
    unit, rows = np.eye(stages), [np.zeros(stages)]
    for j, (_, slope, back) in enumerate(scheme.recurrence):
        rows.append(rows[j] + slope * unit[j] + back * (rows[max(j - 1, 0)] - rows[j]))
    return np.array(rows + [rows[-1] + weights @ unit[-4:] for weights in scheme.weights])


@pytest.mark.parametrize("stages", polynomials.STAGES)
def test_each_scheme_has_order_four_and_is_stable(stages):
    scheme = polynomials.scheme(stages)
    *a, b = tableau(scheme)
    a = np.array(a)
    c = a.sum(axis=1)
    found = [b.sum(), b @ c, b @ c**2, b @ a @ c, b @ c**3, b @ (c * (a @ c)), b @ a @ c**2, b @ a @ a @ c]
    assert found == approx(1 / np.array([1, 2, 3, 6, 4, 8, 12, 24]), abs=1e-13)
    assert c == approx([*scheme.recurrence[:, 0], *scheme.times]) and 0 <= c.min() <= c.max() < 1
    z, values = -np.linspace(1, scheme.reach, 2000), []
    for row in [*a, b]:
        values.append(1 + z * sum(weight * value for weight, value in zip(row, values, strict=False)))
    assert np.abs(values[-1]).max() < 0.8


def finished(text, **flags):
    model = pop.parse(text)
    simulation = Simulation(model._programs, model._values, plan(model._values, {}, **flags))
    simulation.finish()
    return simulation.stepper


def test_auto_takes_it_for_diffusion_on_a_lattice():
    text = """
    dim x = 0 to 1 cells 60
    dim y = 0 to 1 cells 50
    compartment u[x, y] = 2 + cos(pi * x) * cos(2 * pi * y)
    diffuse u along x, y coefficient 0.05
    u' = cos(t) * u
    set u = u / 2 at 1.25
    """
    stepper = finished(text, until=4, every=0.1)
    t, x, y = stepper.plan.times[:, None, None], (np.arange(60)[:, None] + 0.5) / 60, (np.arange(50) + 0.5) / 50
    rate = 0.05 * 4 * ((60 * np.sin(np.pi / 120)) ** 2 + (50 * np.sin(np.pi / 50)) ** 2)  # of this mode, on the cells
    exact = (2 + np.exp(-rate * t) * np.cos(np.pi * x) * np.cos(2 * np.pi * y)) * np.exp(np.sin(t)) / (1 + (t > 1.25))
    assert stepper.rows.reshape(exact.shape) == approx(exact, rel=5e-6)
    limit_of_the_pair = 3.5 / (0.05 * 4 * (60**2 + 50**2))
    assert stepper.method == "stabilised" and stepper.run.attempts < 0.5 * 4 / limit_of_the_pair


@pytest.mark.parametrize("method", ["stabilised", "auto"])
def test_fast_modes_that_turn_cost_time_and_no_digits(method):
    text = "dim x = 0..299 periodic\ncompartment u[x] = 1 + (x < 100)\nu -> u[x + 1] rate 500"
    generator = 500 * (np.roll(np.eye(300), 1, axis=0) - np.eye(300))
    found = pop.parse(text).run(3, 3, method=method)["u"][-1]
    assert found == approx(expm(3 * generator) @ (1 + (np.arange(300) < 100)), rel=2e-6)


def test_auto_goes_on_to_the_implicit_method_when_far_stiffer():
    stepper = finished("dim x = 1..300\ncompartment u[x] = 1\nu' = 1e7 * x * (2 + sin(t) - u) + cos(t)", until=5)
    assert stepper.method == "stiff" and stepper.rows[-1] == approx(2 + np.sin(5), rel=1e-6)
