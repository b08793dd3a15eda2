"""A step that is too long, and a scheme that does not fit."""

import re

import numpy as np
import pytest
from support import refused, warned

import compartmentdsl as pop

LINE = "dim x = 0 to 10 cells 50\ncompartment u[x] = 1 + (x < 5)\n"
RING = LINE.replace("50", "50 periodic")
PLANE = "dim x = 0 to 10 cells 50\ndim y = 0 to 1 cells 10\ncompartment u[x, y] = 1 + (x < 5) * y\n"
DRIFT = "drift u along x speed 2\n-> u[x=first] flux 4\n"


@pytest.mark.parametrize(
    ("text", "method", "longest"),
    [
        (LINE + "diffuse u along x coefficient 2", "euler", "0.01"),  # h^2 / 2 D
        (LINE + "diffuse u along x coefficient 2\nboundary u[x=last] = 0", "euler", "0.01"),
        (LINE + "diffuse u along x coefficient 2\nu -> rate 100", "euler", "0.00666666"),  # 2 / (4 D / h^2 + 100)
        (PLANE + "diffuse u along x, y coefficient 2", "euler", "0.002"),
        (LINE + "diffuse u along x coefficient 2", "rk4", "0.013925"),
        (LINE + DRIFT, "euler", "0.05"),
        (LINE + DRIFT, "upwind", "0.1"),  # h / v
        (LINE + DRIFT, "extrapolated-upwind", "0.1"),
        (LINE + DRIFT, "lax-wendroff", "0.1"),
        (LINE + DRIFT + "diffuse u along x coefficient 2", "lax-wendroff", "0.01"),
        (LINE + "drift u along x speed 1 + min(t, 1)", "upwind", "0.1"),
        (PLANE + "diffuse u along x, y coefficient 2\nu' = -20 * u", "adi", "0.1"),
    ],
)
@pytest.mark.filterwarnings("ignore::compartmentdsl.ModelWarning")
def test_the_step_that_is_named_would_do(text, method, longest):
    model = pop.parse(text)
    with refused("E505", f"the largest step that would do is {longest} "):
        model.run(2, method=method, step=1.01 * float(longest))
    assert np.abs(model.run(2, method=method, step=float(longest))["u"]).max() < 3


def test_a_limit_that_tightens_stops_the_run_when_it_is_passed():
    model = pop.parse(LINE.replace("1 + (x < 5)", "1") + "diffuse u along x coefficient u\n-> u flux 1")
    with refused("E505", "diffusion of `u`", "at t = 1.1", line=3) as caught:
        model.run(3, 0.5, method="euler", step=0.01)
    assert caught.value.result["u"][:, 0] == pytest.approx([1, 1.5, 2])


def test_a_limit_is_looked_at_again_after_an_event():
    model = pop.parse(LINE + "param D = 1\ndiffuse u along x coefficient D\nset D = 4 at 1")
    with refused("E505", "at t = 1 is 0.005"):
        model.run(3, method="euler", step=0.01)


def test_each_set_of_a_sweep_has_its_own_limit():
    """The second is unstable, but too slightly to go below zero in the time."""
    model = pop.parse(LINE + "param D = 1\ndiffuse u along x coefficient D\noutput top = max(u for x)")
    with warned("W801"):
        found = model.sweep(vary={"D": [1, 2.02]}, measure="final:top", until=1, method="euler", step=0.01)
    assert np.isfinite(found["final:top"]).tolist() == [True, False]


@pytest.mark.parametrize(
    ("text", "method", "why"),
    [
        ("compartment u = 1\nu -> rate 1", "box", "nothing in this model drifts"),
        (LINE + "diffuse u along x coefficient 1", "upwind", "nothing in this model drifts"),
        (LINE + DRIFT, "adi", "nothing in this model diffuses"),
        (PLANE + "drift u along x, y speed 0.1", "lax-wendroff", "along `x` and `y`"),
        (RING + "drift u along x speed 1", "characteristics", "periodic"),
        (RING + "drift u along x speed 1", "box", "periodic"),
        (LINE + "drift u along x speed 5 - x", "box", "speed above 0"),
        (LINE + "let room = 3 - u\ndrift u along x speed room", "characteristics", "shocks"),
        (LINE.replace("50", "1") + DRIFT, "upwind", "two cells"),
        (LINE + DRIFT + "diffuse u along x coefficient 1", "extrapolated-upwind", "halves the cells"),
        (LINE + DRIFT + "u -> rate delay(t, 1)^2 + delay(u, 1)", "extrapolated-upwind", "delay"),
    ],
)
@pytest.mark.filterwarnings("ignore::compartmentdsl.ModelWarning")
def test_a_scheme_that_does_not_fit_names_one_that_does(text, method, why):
    model = pop.parse(text)
    with refused("E404", why) as caught:
        model.run(0.1, method=method, step=0.01)
    other = re.search(r"--method ([\w-]+)", str(caught.value))[1]
    model.run(0.1, method=other, step=None if other == "auto" else 0.01)


def test_ripples_are_blamed_on_the_scheme():
    model = pop.parse("dim x = 0 to 10 cells 50\ncompartment u[x] = x > 2 and x < 3\ndrift u along x speed 1")
    with warned("W104", "`lax-wendroff` drives", "characteristics", line=3):
        model.run(1, method="lax-wendroff", step=0.1)


def test_ringing_is_blamed_on_the_scheme_and_not_on_a_flow():
    model = pop.parse("""dim x = 0 to 10 cells 50
        compartment u[x] = x > 2 and x < 2.2
        diffuse u along x coefficient 1
        deaths: u -> rate 0.1""")
    with warned("W104", "`crank-nicolson` drives", "shorter `--step`", line=3):
        model.run(1, method="crank-nicolson", step=1)


def test_a_flux_that_overdraws_is_not_blamed_on_the_scheme():
    model = pop.parse(LINE + "diffuse u along x coefficient 1\nharvest: u -> flux 3")
    with warned("W104", "`harvest` drives", line=4):
        model.run(1, method="crank-nicolson", step=0.01)


@pytest.mark.parametrize("method", ["upwind", "box", "characteristics"])
@pytest.mark.parametrize("fault", ["u -> rate sqrt(1 - t)", "drift u along x speed sqrt(1 - t)"])
def test_what_is_not_finite_is_traced(method, fault):
    with refused("E501", "not a number"):
        pop.parse(LINE + DRIFT + fault).run(2, method=method)


def test_a_step_that_has_no_solution():
    with refused("E503", "implicit equations", "shorter"):
        pop.parse(LINE + DRIFT + "compartment N = 1\nN' = 2.1 * N").run(2, method="characteristics", step=1)
