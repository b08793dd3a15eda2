"""The default scheme against closed forms: its order, what it conserves, and that it keeps densities in bounds."""

import numpy as np
import pytest
from numpy import exp, pi, sqrt
from pytest import approx

import compartmentdsl as pop

# Each has the output `error`, and the parameter `n` for its cells.
SECOND_ORDER = {
    "closed edges": """
        dim x = 0 to pi cells n
        compartment u[x] = 1 + cos(2 * x)
        diffuse u along x coefficient 0.3
        output error = max(abs(u - 1 - cos(2 * x) * exp(-1.2 * t)) for x)""",
    "edges fixed at values that move": """
        dim x = 0 to 1 cells n
        compartment u[x] = exp(x)
        diffuse u along x coefficient 1
        boundary u[x=first] = exp(t)
        boundary u[x=last] = exp(x + t)
        output error = max(abs(u - exp(x + t)) for x)""",
    "an edge that leaks": """
        dim x = 0 to 1 cells n
        compartment u[x] = cos(x)
        diffuse u along x coefficient 1
        u[x=last] -> rate tan(1)
        output error = max(abs(u - cos(x) * exp(-t)) for x)""",
    "a tide on a ring": """
        dim x = 0 to 2 * pi cells n periodic
        compartment u[x] = 2 + sin(x)
        diffuse u along x coefficient 0.2
        drift u along x speed cos(3 * t)
        output error = integral(abs(u - 2 - sin(x - sin(3 * t) / 3) * exp(-0.2 * t)))""",
    "a coefficient that varies": """
        dim x = -1 to 1 cells n
        compartment u[x] = 1 + x^2
        diffuse u along x coefficient (1 - x^2) / 6
        output error = integral(abs(u - 4 / 3 - (x^2 - 1 / 3) * exp(-t)))""",
    "growth that slows, given as an array": """
        dim x = 0 to 1 cells n
        param g[x] = 2 - x
        compartment u[x] = g^2
        drift u along x speed g
        -> u[x=first] flux 8
        u -> rate 3
        output error = max(abs(u - g^2) for x) + abs(g[x=last] * u[x=last] - 1)""",
    "a jump in the speed": """
        dim x = 0 to 2 cells n
        let v = if x < 1 then 4 else 1
        let steady = exp(-(if x < 1 then x / 4 else x - 0.75)) / v
        compartment u[x] = steady
        drift u along x speed v
        boundary u[x=first] = 0.25
        u -> rate 1
        output error = integral(abs(u - steady))""",
    "drift towards the first edge": """
        dim x = 0 to 1 cells n
        compartment u[x] = exp(x)
        drift u along x speed -1
        boundary u[x=last] = exp(1 + t)
        output error = abs(u[x=first] - exp(t)) + abs(u[x=0.3] - exp(0.3 + t))""",
    "age and space": """
        dim a = 0 to 1 cells n
        dim x = 0 to pi cells n
        compartment u[a, x] = exp(-a) * (1 + cos(x))
        drift u along a speed 1
        diffuse u along x coefficient 0.5
        -> u[a=first] flux integral(u for a) / (1 - exp(-1))
        output error = integral(abs(u - exp(t - a) * (1 + cos(x) * exp(-t / 2))))""",
    "a box": """
        dim x = 0 to pi cells n / 4
        dim y = 0 to 2 * pi cells n / 4 periodic
        dim z = 0 to pi cells n / 4
        compartment u[x, y, z] = (2 + cos(x) * sin(y)) * sin(z)
        diffuse u along x, y, z coefficient 0.2
        boundary u[z=first] = 0
        boundary u[z=last] = 0
        output error = max(abs(u - (2 + cos(x) * sin(y) * exp(-0.4 * t)) * sin(z) * exp(-0.2 * t)) for x, y, z)""",
}


def end(model, name, until, **flags):
    return model.run(until, until, select=name, **flags)[name][-1]


@pytest.mark.parametrize("case", SECOND_ORDER)
def test_the_error_falls_with_the_square_of_the_cells(case):
    model = pop.parse("param n = 40" + SECOND_ORDER[case])
    coarse, fine = (end(model.with_params(n=n), "error", 1) for n in (40, 80))
    assert fine < 5e-3
    assert coarse / fine > 3.4


@pytest.mark.parametrize("coefficient", ["if x < 0.5 then 1 else 4", "D"])
def test_two_layers_pass_one_flux(coefficient):
    model = pop.parse(f"""
        dim x = 0 to 1 cells 10
        param D[x] = if x < 0.5 then 1 else 4
        compartment u[x]
        diffuse u along x coefficient {coefficient}
        boundary u[x=first] = 1
        boundary u[x=last] = 0""")
    x = np.arange(0.05, 1, 0.1)
    assert end(model, "u", 10) == approx(np.where(x < 0.5, 1 - 1.6 * x, 0.4 * (1 - x)), abs=1e-6)


def test_a_porous_medium_spreads_as_barenblatt_found():
    model = pop.parse("""
        dim x = -8 to 8 cells 320
        compartment u[x] = max(0, 1 - x^2 / 12)
        diffuse u along x coefficient 2 * u""")
    x, u = np.arange(-7.975, 8, 0.05), end(model, "u", 7)
    assert u == approx(np.maximum(0, 1 - x**2 / 48) / 2, abs=1e-3)
    assert u[np.abs(x) > sqrt(48) + 0.3].max() < 1e-12


def test_a_cohort_is_born_again_with_no_loss_and_no_ripples():
    result = pop.parse("""
        dim a = 0 to 1 cells 100
        compartment u[a] = if a > 0.2 and a < 0.4 then 1 else 0
        drift u along a speed 1
        -> u[a=first] flux u[a=last]""").run(5, 0.05)
    assert result["u"].sum(axis=1) == approx(20, rel=1e-12)
    assert result["u"].min() > -1e-9
    assert result["u"][:12].max() <= 1 + 1e-6
    assert np.average(np.arange(0.005, 1, 0.01), weights=result["u"][-1]) == approx(0.3, abs=5e-3)


def test_a_jam_moves_at_the_speed_of_rankine_and_hugoniot_and_does_not_overshoot():
    model = pop.parse("""
        dim x = 0 to 1 cells 200 periodic
        compartment u[x] = if x < 0.5 then 0.3 else 0.95
        drift u along x speed 1 - u""")
    u = end(model, "u", 0.4)
    assert (u.min(), u.max()) == approx((0.3, 0.95), abs=1e-5)
    assert np.flatnonzero(u[60:] > 0.625)[0] + 60 == approx(200 * (0.5 - 0.25 * 0.4), abs=1)


def test_the_oldest_ages_keep_their_digits():
    model = pop.parse("""
        dim a = 0 to 30 cells 1200
        compartment u[a]
        drift u along a speed 1
        -> u[a=first] flux 1
        u -> rate 1
        output oldest = u[a=last]""")
    assert end(model, "oldest", 40) == approx(exp(-30), rel=2e-3, abs=0)


def test_a_few_that_cross_a_desert_still_take_over_the_far_side():
    model = pop.parse("""
        dim x = 0 to 30 cells 150
        compartment u[x] = x < 5
        diffuse u along x coefficient 1
        u' = if x > 5 and x < 25 then -9 * u else u * (1 - u)
        output far = u[x=last]""")
    far = model.run(100, 10, select="far")["far"]
    assert far[-1] > 0.9 > 1e-15 > far[2] > 0
    assert far[4] / far[3] == approx(exp(10 * (1 - (pi / 2 / (5 + 1 / sqrt(10))) ** 2)), rel=0.02)


def test_a_fine_grid_is_stepped_as_stiff():
    model = pop.parse("""
        dim x = 0 to pi cells 20000
        compartment u[x] = 1 + cos(x)
        diffuse u along x coefficient 1
        output edge = u[x=first]""")
    assert end(model, "edge", 2) == approx(1 + exp(-2), rel=1e-6)  # explicit steps would number 10^8


def test_the_jacobian_is_that_of_the_right_hand_side():
    model = pop.parse("""
        dim x = 0 to 1 cells 9
        compartment u[x], w[x], R
        drift u along x speed 1 - u / 2 + x * w
        drift w along x speed -1
        diffuse w along x coefficient u * w * (1 + x)
        boundary w[x=last] = R
        -> R flux u[x=last] + w[x=0.4]""")
    y = np.random.default_rng(3).uniform(0.5, 1.5, 19).cumsum() / 10
    differences = [(model.rhs(0, y + 1e-6 * e) - model.rhs(0, y - 1e-6 * e)) / 2e-6 for e in np.eye(19)]
    assert model.jacobian(0, y) == approx(np.transpose(differences), rel=1e-5, abs=1e-5)
