"""Fixed steps on diffusion. A cosine is a mode of the cells too, so the error of time can be seen alone."""

import math

import numpy as np
import pytest
from scipy.linalg import solve

import compartmentdsl as pop

HEAT = pop.parse("dim x = 0 to pi cells 10\ncompartment u[x] = 2 + cos(x)\ndiffuse u along x coefficient 1")
WIDTH = math.pi / 10
DECAY = (2 * math.sin(WIDTH / 2) / WIDTH) ** 2


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("implicit-euler", 1), ("crank-nicolson", 2), ("adi", 2)])
def test_order_on_a_line(method, order):
    exact = 2 + math.cos(WIDTH / 2) * math.exp(-DECAY)
    errors = [HEAT.run(1, method=method, step=step)["u"][-1, 0] - exact for step in (0.04, 0.02)]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.05)


def test_adi_in_the_plane_is_peaceman_and_rachford():
    model = pop.parse("""
    dim x = 0 to 1 cells 5
    dim y = 0 to 2 cells 4 periodic
    compartment u[x, y] = x + x * y^2
    diffuse u along x, y coefficient 3
    boundary u[x=first] = 0
    """)
    along_x = 75 * (np.eye(5, k=1) + np.eye(5, k=-1) - np.diag([3, 2, 2, 2, 1]))
    along_y = 12 * (np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), -1, 0) - 2 * np.eye(4))
    a, b, one = 0.05 * np.kron(along_x, np.eye(4)), 0.05 * np.kron(np.eye(5), along_y), np.eye(20)
    u = model.initial_state
    for _ in range(3):
        u = solve(one - b, (one + a) @ solve(one - a, (one + b) @ u))
    assert model.run(0.3, 0.3, method="adi", step=0.1)["u"][-1].ravel() == pytest.approx(u, abs=1e-12)


PLANE = """
dim x = 0 to 1 cells 8
dim kind = [a, b]
dim y = 0 to 1 cells 6
compartment u[x, kind, y] = 1 + cos(pi * x) * cos(pi * y) / 2, v[x, y] = 1, W
diffuse u along x, y coefficient 0.1 * u * (1 + x + t)
diffuse v along y coefficient 0.2
drift v along x speed 0.3
u -> v flux u * v / 2
v -> W rate 1 + t
"""
CUBE = """
dim x = 0 to 1 cells 6
dim y = 0 to 1 cells 5 periodic
dim z = 0 to 1 cells 4
compartment u[x, y, z] = 1 + x * (1 + sin(2 * pi * y)) * z
diffuse u along x, y, z coefficient 0.1
boundary u[x=first] = 1 + t
u' = u * (1 - u) + integral(u for x, y, z)
"""


@pytest.mark.parametrize("text", [PLANE, CUBE], ids=["plane", "cube"])
def test_order_of_adi_with_reactions(text):
    model = pop.parse(text)
    exact = model.run(1, rtol=1e-10, method="explicit")["u"][-1]
    errors = [np.abs(model.run(1, method="adi", step=step)["u"][-1] - exact).max() for step in (0.025, 0.0125)]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.15)


def test_adi_is_stable_in_a_cube_far_past_the_explicit_limit():
    model = pop.parse("""
    dim x = 0 to 1 cells 12
    dim y = 0 to 1 cells 12
    dim z = 0 to 1 cells 12
    compartment u[x, y, z] = 9 + cos(200 * x * y + 300 * z * x)
    diffuse u along x, y, z coefficient 1
    """)
    u = model.run(20, 10, method="adi", step=0.1)["u"].reshape(3, -1)
    assert u.mean(axis=1) == pytest.approx(u[0].mean(), rel=1e-12)
    assert (np.diff(u.std(axis=1)) < 0).all()


def test_adi_follows_a_parameter_that_is_set():
    model = pop.parse("""
    param D = 1
    dim x = 0 to pi cells 10
    dim y = 0 to pi cells 10
    compartment u[x, y] = 2 + cos(x) * cos(y)
    diffuse u along x, y coefficient D
    set D = 0.25 at 0.333
    """)
    exact = math.cos(WIDTH / 2) ** 2 * math.exp(-2 * DECAY * (0.333 + 0.667 / 4))
    assert model.run(1, method="adi", step=0.02)["u"][-1, 0, 0] - 2 == pytest.approx(exact, rel=1e-4)
