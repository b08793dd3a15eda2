"""A run that cannot go on says what, in which class, and when."""

import numpy as np
import pytest
from pytest import approx
from support import refused, warned

import compartmentdsl as pop


def run(text, until=5, **flags):
    return pop.parse("dim k = [a, b]\n" + text).run(until, **flags)


@pytest.mark.parametrize("method", ["auto", "stiff"])
@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("compartment y[k] = [0.1, 1]\ny' = y^2", "E501", ["`y[b]` grows without bound", "t = 1"]),
        ("compartment y[k] = [-9, 1]\ny' = exp(y)", "E501", ["`y[b]` grows without bound", "t = 0.367879"]),
        ("compartment y[k] = [1, 1e9]\nborn: -> y flux 200 * y", "E501", ["`y[b]`", "`born`", "t = 3.4"]),
        ("param c[k] = [9, 3]\ncompartment y[k]\npole: -> y flux 1 / (c - t)", "E501", ["`y[b]`", "`pole`", "t = 3"]),
        ("compartment y[k] = [99, 1]\nleak: y -> flux 1 + sqrt(y)", "E501", ["`leak`", "k = b", "t = 0.613706"]),
        ("compartment y[k] = [1, 0], z[k]\nf: -> z flux 1 / y", "E501", ["`f`", "k = b", "infinite", "t = 0"]),
        ("compartment y[k] = [9, 2], z[k]\ny' = -1\nz' = log(y)", "E501", ["equation for `z`", "k = b", "t = 2"]),
        ("compartment y[k] = [9, 1]\ny' = -1 / y", "E503", ["`y[b]`", "t = 0.5"]),
        ("compartment y[k] = [9, 2.5]\ny' = -1\noutput o = sqrt(y)", "E501", ["`o[b]`", "t = 3"]),
        ("compartment y[k] = [1e-9, 1]\ny -> rate 0.1 stages 3\n-> y flux y^2", "E501", ["`y[b]`", "t = 1.0"]),
        ("compartment y[k] = [9, 2]\nset y = log(y - 2) at 1", "E501", ["`set y`", "k = b", "t = 1"]),
        ("compartment y[k] = [9, 2]\ng: -> y amount 1 / (y - 2) at 1", "E501", ["`g`", "k = b", "t = 1"]),
        (
            "compartment y[k] = [9, 1], z[k]\ny' = -1\nset y = 9 at 2\nlate: -> z flux sqrt(delay(y, 2))",
            "E501",
            ["`late`", "k = b", "t = 3"],
        ),
        ("compartment y[k]\n-> y flux if t > 3 and k == b then 1 / (t - 3) else 0", "E503", ["`y[b]`", "t = 3"]),
    ],
)
def test_the_cause_is_named(text, code, words, method):
    with refused(code, *words):
        run(text, method=method)


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("compartment y[k] = [0.5, 1e40]\nnext y = y^2", "E501", ["`y[b]`", "t = 2"]),
        ("compartment y[k] = [9, 2]\ny -> prob if k == b then t / 3 else 0", "E502", ["`y[b]`", "1.33333", "t = 4"]),
        ("compartment y[k] = [9, 2]\nh: y -> prob 0.5 - t * (k == b)", "E502", ["`h`", "k = b", "-0.5", "t = 1"]),
        ("compartment y, z = 1\n-> y amount 1\nz -> prob delay(y, 2) / 1.5", "E502", ["`z`", "1.33333", "t = 4"]),
    ],
)
def test_the_cause_is_named_in_a_map(text, code, words):
    with refused(code, *words):
        run("time discrete\n" + text)


def test_the_error_carries_the_rows_so_far():
    with pytest.raises(pop.RunError) as caught:
        run("compartment y = 1\ny' = y^2", every=0.3)
    assert caught.value.result["y"] == approx(1 / (1 - np.array([0, 0.3, 0.6, 0.9])))


def test_a_fixed_step_that_is_too_long():
    with refused("E503", "`y`", "t = 0.5", "--step"):
        run("compartment y = 1\ny' = y^2", method="implicit-euler", step=0.1)
    with refused("E501", "`y`", "--step"):
        run("compartment y = 1\ny' = -100 * y", 500, method="euler", step=0.1)
    with refused("E402", "shortest delay"):
        run("compartment y = 1\ny' = -delay(y, 0.05)", method="rk4", step=0.1)


def test_the_explicit_method_gives_up_where_it_cannot_get_on():
    with refused("E503", "stiff", "t = "):
        run("compartment y = 1, z\ny -> z rate 1e9\nz -> y rate 1e9", 500, method="explicit")
    with refused("E503", "equation for `y` has a switch", "t = 1"):
        run("compartment y = 1\ny' = -sign(y)", method="explicit")


def test_a_when_on_a_threshold_that_the_state_slides_along_is_not_missed():
    with pytest.raises(pop.RunError, match=r"E50[34]"):
        run("compartment S[k] = [1, 4], n[k]\nS' = if S > 0 then -1 else 1\n-> n amount 1 when S <= 0")


@pytest.mark.parametrize(
    ("text", "when"),
    [
        ("y -> rate 1e-9", "t = 2.5"),
        ("y -> rate 1e-9 stages 3", "t = 2.5"),
        ("time discrete\ny -> rate 1e-9", "t = 3"),
    ],
)
def test_the_flow_that_overdraws_is_named(text, when):
    with warned("W104", "`harvest`", "`y[b]`", when):
        r = run("compartment y[k] = [9, 2.5]\nharvest: y -> flux 1\n" + text)
    assert r["y"][-1] == approx([4, -2.5])


def test_what_reaches_zero_and_stays_draws_no_warning():
    assert run("compartment y = 1\ny -> flux sqrt(max(y, 0))")["y"] == approx([1, 0.25, 0, 0, 0, 0], abs=1e-7)
    assert run("compartment y = 10\ny -> flux 5 * y / (1e-6 + y)")["y"][3:] == approx([0, 0, 0], abs=1e-12)
    assert run("compartment y = 1\ny' = -1")["y"][-1] == approx(-4)
