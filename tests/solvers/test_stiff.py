"""Stiff models, small and large, with no flags."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import ive

import compartmentdsl as pop
from compartmentdsl.solvers.driver import Simulation
from compartmentdsl.solvers.plan import plan

HIRES = """
compartment a = 1, b, c, d, e, f, g, h = 0.0057
a' = -1.71 * a + 0.43 * b + 8.32 * c + 0.0007
b' = 1.71 * a - 8.75 * b
c' = -10.03 * c + 0.43 * d + 0.035 * e
d' = 8.32 * b + 1.71 * c - 1.12 * d
e' = -1.745 * e + 0.43 * f + 0.43 * g
f' = -280 * f * h + 0.69 * d + 1.71 * e - 0.43 * f + 0.69 * g
g' = 280 * f * h - 1.81 * g
h' = -280 * f * h + 1.81 * g
"""
ROBERTSON = "compartment A = 1, B, C\nA -> B rate 0.04\n2 B -> B + C flux 3e7 * B^2\nB + C -> A + C flux 1e4 * B * C"
OREGONATOR = """
compartment x = 1, y = 2, z = 3
x' = 77.27 * (y + x * (1 - 8.375e-6 * x - y))
y' = (z - (1 + x) * y) / 77.27
z' = 0.161 * (x - z)
"""
FAST_ONSET = "compartment S = 1e6, E, I = 1, R\nS -> E rate 4e-7 * I\nE -> I rate 1e7\nI -> R rate 0.2"
MOSQUITOES = """
compartment S = 1e4, I = 1, U = 1e5, V
S -> I rate 1e-3 * V
I -> S rate 0.01
U -> V rate 1 * I
V -> U rate 1e5 * (1 + 0.5 * sin(t / 58))
"""


def simulate(text, until, every=None, **flags):
    """The rows, and the stepper that made them."""
    model = pop.parse(text)
    simulation = Simulation(model._programs, model._values, plan(model._values, {}, until, every, **flags))
    simulation.finish()
    assert not simulation.warnings
    return simulation.stepper.rows, simulation.stepper


@pytest.mark.parametrize(
    ("text", "until"),
    [
        (HIRES, 321.8122),
        (ROBERTSON, 1e6),
        (OREGONATOR, 360),
        (FAST_ONSET, 200),
        (MOSQUITOES, 500),
        ("compartment x = 2, v\nx' = v\nv' = 1000 * (1 - x^2) * v - x", 3000),
    ],
    ids=["HIRES", "Robertson", "Oregonator", "fast onset", "mosquitoes", "van der Pol"],
)
def test_stiffness_is_noticed(text, until):
    rows, stepper = simulate(text, until, until / 10)
    model = pop.parse(text)
    times, start = stepper.plan.times, model.initial_state
    expected = solve_ivp(model.rhs, (0, until), start, "LSODA", times, jac=model.jacobian, rtol=1e-10, atol=1e-18)
    assert rows == approx(expected.y.T, rel=1e-5, abs=0)
    assert stepper.run.attempts < 20_000


def test_robertson_in_the_long_run():
    """B keeps to 4e-6 A, and then A' = -3e7 B^2."""
    rows, _ = simulate(ROBERTSON, 1e13, 1e13)
    assert rows[-1, :2] == approx(np.array([1, 4e-6]) / 4.8e9, rel=1e-5, abs=0)


def test_the_explicit_method_returns_when_the_stiffness_ends():
    rows, stepper = simulate("compartment y = 1\ny' = (if t < 10 then 1e8 else 0.01) * (cos(t) - y) - sin(t)", 100)
    assert rows[:, 0] == approx(np.cos(np.arange(101)), abs=1e-6)
    assert stepper.method == "explicit"
    assert stepper.run.attempts < 5000


def test_a_stiff_model_with_pulses_and_a_threshold():
    rows, stepper = simulate(
        "compartment A, B, n\nA -> B rate 1e8\nB -> A rate 1e8\nB -> rate 0.2\n-> A amount 1 every 10 until 20\n"
        "-> A amount 1 when B < 0.1 and t > 1",
        40,
    )
    t, total = np.arange(41), np.exp(-0.1 * np.arange(41)) * 1.0
    for start in (10, 20):
        total += (t >= start) * np.exp(-0.1 * (t - start))
    assert rows[:, :2].sum(axis=1) == approx(total, rel=1e-6)
    assert stepper.run.attempts < 5000


def test_a_fast_transient_after_each_of_many_pulses():
    rows, _ = simulate("compartment A, B\nA -> B rate 1e8\nB -> A rate 1e8\n-> A amount 1 every 365", 36_600, 36_600)
    assert rows[-1] == approx([50.5, 50.5])


def cosine(count):
    return np.cos(np.pi * (np.arange(count) + 0.5) / count), 2 - 2 * np.cos(np.pi / count)


@pytest.mark.parametrize(("dims", "count", "is_direct"), [("x", 20_000, True), ("xy", 60, True), ("xyz", 22, False)])
def test_diffusion_on_a_chain_a_plane_and_a_cube(dims, count, is_direct):
    lines = [f"dim {d} = 1..{count}\nu -> u[{d} + 1] rate D\nu -> u[{d} - 1] rate D" for d in dims]
    shape = " * ".join(f"cos(pi * ({d} - 0.5) / {count})" for d in dims)
    lines += [f"param D = {count**2}\ncompartment u[{','.join(dims)}] = 2 + {shape}\nu -> rate 0.001"]
    rows, stepper = simulate(
        "\n".join(lines), 3 if not is_direct else 300, 0.1 if not is_direct else 100, method="stiff"
    )
    mode, rate = cosine(count)
    modes = np.prod(np.meshgrid(*[mode] * len(dims)), axis=0).ravel()
    t = stepper.plan.times[:, None]
    np.testing.assert_allclose(rows, np.exp(-0.001 * t) * (2 + modes * np.exp(-len(dims) * count**2 * rate * t)), 1e-5)
    assert stepper.run.is_direct == is_direct


def test_the_far_tail_of_a_point_release():
    rows, _ = simulate(
        "dim x = -400..400\ncompartment u[x] = x == 0, v[x]\nu -> u[x + 1] rate 100\nu -> u[x - 1] rate 100\n"
        "-> v flux 1e8 * u\nv -> rate 1e8",
        10,
        10,
    )
    np.testing.assert_allclose(rows[-1, :801], ive(np.arange(-400, 401), 2000), 1e-5, 1e-14)


def test_fast_decay_to_nothing_in_many_classes():
    rows, stepper = simulate("dim c = 1..2000\ncompartment A[c] = 1, B[c]\nA -> B rate 1e4 * c\nB -> rate 0.1", 20, 10)
    fast = 1e4 * np.arange(1, 2001)
    np.testing.assert_allclose(rows[-1], np.append(0 * fast, np.exp(-2) * fast / (fast - 0.1)), 1e-6, 1e-15)
    assert stepper.run.attempts < 5000


def test_ages_by_patches_with_dense_contacts_and_a_global_sum():
    text = """
        dim age = 1..4
        dim p = 1..22
        param C[a in age, b in age] = 0.2 / (1 + abs(a - 2 * b))
        compartment S[age, p] = 1000, I[age, p] = p == 1, R[age, p]
        S -> I rate sum(C[age, b] * I[b] for b in age) / sum(S + I + R for age) * 4 + 1e-6 * sum(I for age, p)
        I -> R rate 0.2
        all -> same[j] rate 1e7 for j in p
    """
    rows, stepper = simulate(text, 60, 20)
    contacts = 0.2 / (1 + np.abs(np.arange(1, 5)[:, None] - 2 * np.arange(1, 5)))

    def slope(t, y):  # travel is so fast that all patches are alike
        infections = y[:4] * (contacts @ y[4:] / (1000 + 1 / 22) + 22e-6 * y[4:].sum())
        return np.append(-infections, infections - 0.2 * y[4:])

    y = solve_ivp(slope, (0, 60), [1000] * 4 + [1 / 22] * 4, "DOP853", [20, 40, 60], rtol=1e-12, atol=1e-12).y
    np.testing.assert_allclose(rows[1:, :176], np.repeat(y.T, 22, axis=1), 1e-5)
    assert stepper.run.attempts < 2000


def test_couplings_that_appear_during_a_run():
    rows, stepper = simulate(
        "dim c = 1..200\ncompartment A[c] = 1, B[c]\nlet k = if t > c / 20 then 1e7 else 0\n"
        "A -> B rate k\nB -> A rate 3 * k",
        5.01,
        5.01,
        method="stiff",
        rtol=1e-4,
        atol=1e-6,
    )
    assert rows[-1, :200] == approx([0.75] * 100 + [1] * 100, rel=1e-4)
    assert stepper.run.attempts < 8000


@pytest.mark.parametrize(("method", "theta"), [("implicit-euler", 1), ("crank-nicolson", 0.5)])
@pytest.mark.parametrize(("dims", "count"), [("x", 400), ("xyz", 16)])
def test_implicit_fixed_steps_on_a_large_system(method, theta, dims, count):
    lines = [f"dim {d} = 1..{count}\nu -> u[{d} + 1] rate 1000\nu -> u[{d} - 1] rate 1000" for d in dims]
    lines += [f"compartment u[{','.join(dims)}] = 2 + cos(pi * (x - 0.5) / {count})"]
    rows, _ = simulate("\n".join(lines), 0.1, method=method, step=0.02)
    mode, rate = cosine(count)
    factor = (1 - (1 - theta) * 20 * rate) / (1 + theta * 20 * rate)
    np.testing.assert_allclose(rows[-1], 2 + np.repeat(mode, count ** (len(dims) - 1)) * factor**5, 1e-8)


@pytest.mark.parametrize("count", [40, 300])
def test_a_random_stiff_network(count):
    random = np.random.default_rng(count)
    rates = (random.random((count, count)) < 4 / count) * 10 ** random.uniform(-2, 6, (count, count))
    model = pop.parse(f"dim c = 1..{count}\nparam M[c, c] = 0\ncompartment N[c] = c\nN -> N[j] rate M[c, j] for j in c")
    expected = expm(2 * (rates.T - np.diag(rates.sum(axis=1)))) @ np.arange(1, count + 1)
    np.testing.assert_allclose(model.with_params(M=rates).run(2, atol=1e-12)["N"][-1], expected, 1e-5, 1e-9)
