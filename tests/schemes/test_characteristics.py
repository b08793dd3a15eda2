"""What only characteristics do: sharp cohorts, and nodes that move."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import compartmentdsl as pop
from compartmentdsl.solvers.driver import Simulation
from compartmentdsl.solvers.plan import plan

BAND = "compartment u[a] = if a > 0.2 and a < 0.3 then 1 else 0\n"
GENERATIONS = "dim a = 0 to 1 cells 50\n" + BAND + "drift u along a speed 1\n"


def run(text, until, every=None, **flags):
    return pop.parse(text).run(until, every or until, method="characteristics", **flags)


@pytest.mark.parametrize("step", [None, 0.005])
def test_a_cohort_stays_sharp_for_generations(step):
    u = run(GENERATIONS + "-> u[a=first] flux u[a=last]", 5, step=step)["u"]
    assert u[-1] == pytest.approx(u[0], abs=1e-10)


def test_an_event_between_two_steps_does_not_smear_it():
    u = run(GENERATIONS + "u -> rate 0.5\nu -> prob 0.5 at 0.1234", 0.6)["u"]
    assert u[-1] == pytest.approx(np.roll(u[0], 30) * math.exp(-0.3) / 2, rel=1e-4, abs=1e-12)


def test_nor_does_one_that_cuts_a_step_short():
    u = run(GENERATIONS + "u -> rate 0.5\nu -> prob 0.5 when integral(u for a) < 0.0812", 0.6)["u"]
    assert np.flatnonzero(np.abs(u[-1]) > 1e-12).tolist() == [40, 41, 42, 43, 44]
    assert u[-1].sum() == pytest.approx(5 * math.exp(-0.3) / 2, rel=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_cohort_is_squeezed_as_its_growth_slows(sign):
    """Its ends go as 1 - (1 - a) exp(-t), so that by t = log 2 it is half as wide and twice as dense."""
    text = f"dim x = {min(sign, 0)} to {max(sign, 0)} cells 200\nlet a = abs(x)\n{BAND.replace('[a]', '[x]')}"
    u = run(text + f"drift u along x speed {sign} - x", math.log(2))["u"][-1, ::sign]
    assert u == pytest.approx(2.0 * (np.abs(np.arange(200) - 124.5) < 5), abs=2e-3)


def test_those_who_are_born_while_growth_stands_still_are_kept():
    text = """
    dim x = 0 to 1 cells 50
    compartment u[x]
    drift u along x speed if t < 1 then 0 else 0.25
    -> u[x=first] flux if t < 1 then 3 else 0
    """
    u = run(text, 3.04)["u"][-1]
    assert u == pytest.approx(150.0 * (np.arange(50) == 25), abs=1e-9)


def test_a_semelparous_band_sharpens():
    text = GENERATIONS + "let N = integral(u)\n-> u[a=first] flux 6 / (1 + 20 * N) * u[a=last]\nu -> rate 1"
    u = run(text, 30, 10)["u"]
    assert np.abs(u[:, :10]).max() + np.abs(u[:, 15:]).max() < 1e-9
    share = u.max(axis=1) / u.sum(axis=1)
    assert (np.diff(share) > 0).all()
    assert share[-1] > 0.9


FISH = """
param n = 54
dim x = 9 to 63 cells n
compartment u[x] = exp(-((x - 30) / 5)^2)
let summer = (1 - cos(2 * pi * t / 365)) / 2
output N = integral(u)
output length = integral(x * u)
drift u along x speed 0.8 * (1 - x / 63) * (0.2 + 0.8 * summer)
-> u[x=first] flux 0.002 * summer * length
u -> rate 0.01 + length / 1e6
"""


def test_seasonal_growth_converges_to_its_moments():
    """The rates are linear in length, so the number and the total length have equations of their own."""

    def slope(t, y):
        summer = (1 - math.cos(2 * math.pi * t / 365)) / 2
        births, deaths = 0.002 * summer * y[1], 0.01 + y[1] / 1e6
        return [births - deaths * y[0], 9 * births + 0.8 * (0.2 + 0.8 * summer) * (y[0] - y[1] / 63) - deaths * y[1]]

    start = 5 * math.sqrt(math.pi)
    exact = solve_ivp(slope, (0, 200), [start, 30 * start], rtol=1e-10, atol=1e-10).y[1, -1]
    model = pop.parse(FISH)
    errors = [model.with_params(n=n).run(200, 200, method="characteristics")["length"][-1] - exact for n in (54, 108)]
    assert abs(errors[0]) < 2e-3 * exact
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.2)


def test_a_yearly_cycle_on_a_bounded_number_of_nodes():
    model = pop.parse(FISH)
    planned = plan(model._values, {}, 5 * 365, 365, ["N"], "characteristics")
    simulation = Simulation(model._programs, model._values, planned)
    simulation.finish()
    assert simulation.stepper.rows[-1] == pytest.approx(simulation.stepper.rows[-2], rel=1e-3)
    cohorts = simulation._scheme._scheme.cohorts[0].present[0]
    count = int(cohorts[0])
    assert count <= 8 * 54  # of more than 1,200 that were added, none of which can leave
    assert np.diff(cohorts[1 : count + 2]).max() < 1.01


def test_the_period_of_the_unstable_rotifers():
    """Calsina and Ripoll's cycle, extrapolated from two grids. The cell in which maturity comes counts in part."""
    model = pop.parse("""
    param mu = 0.9355, delta = 1.4463, E = 675.84, T = 0.4274, n = 10
    dim a = 0 to 25 * T cells 25 * n
    compartment v[a] = exp(-mu * a) * (if a < T then 1 else 0.05), h[a] = 0.016 * exp(-delta * a)
    output H = integral(h)
    drift v, h along a speed 1
    -> v[a=first] flux 1
    -> h[a=first] flux integral(min(max((a - 1) * n / T + 0.5, 0), 1) * v for a)
    v -> rate mu + (if a < T then E * H else 0)
    h -> rate delta
    """)
    found = []
    for n in (10, 20):
        result = model.with_params(n=n).run(80, 0.01, select="H", method="characteristics", step=0.4274 / n)
        t, above = result.t[6000:], result["H"][6000:] - 0.01125
        k = np.flatnonzero((above[:-1] < 0) & (above[1:] >= 0))
        period = np.diff(t[k] - 0.01 * above[k] / (above[k + 1] - above[k])).mean()
        found.append(np.array([period, above.min() + 0.01125, above.max() + 0.01125]))
    period, low, high = (4 * found[1] - found[0]) / 3
    assert period == pytest.approx(3.986, abs=1e-3)
    assert [low, high] == pytest.approx([0.0081, 0.0164], abs=5e-5)
