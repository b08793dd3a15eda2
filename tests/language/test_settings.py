"""New values for parameters: `with_params`, scenarios and `--set`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import refused

import compartmentdsl as pop

TEXT = """
dim city = [Paris, "Le Mans, Sarthe"]
dim k = 1..n
param n = 2, beta = 0.5 in [0, top], top = 1, gamma = 0.25, R0 = beta / gamma
param m[city, city] = [[0, 1], [2, 0]], people[city] = [100, 200], w[k] = 10 * k, z[city, k] = 0
compartment S[city] = people * R0, U[k] = w
scenario fast: beta = 2, top = 3
scenario half: beta = beta / 2, m[Paris, city] = 7
"""
LE_MANS = "Le Mans, Sarthe"


@pytest.fixture(scope="module")
def model():
    return pop.parse(TEXT)


def test_all_that_derives_from_a_parameter_follows_it(model):
    changed = model.with_params(gamma=0.1, n=3)
    assert changed.initial_state.tolist() == [500, 1000, 10, 20, 30]
    assert model.initial_state.tolist() == [200, 400, 10, 20]


def test_a_derived_parameter_that_is_set_follows_no_longer(model):
    assert model.with_params(R0=3).with_params(beta=0.1).params["R0"] == 3


def test_a_formula_goes_on_following(model):
    assert model.with_params(beta="2 * gamma").with_params(gamma=0.1).params["beta"] == 0.2


def test_a_scenario_is_applied_whole_and_reads_the_old_values(model):
    assert model.with_scenario("fast").params["R0"] == 8
    half = model.with_scenario("half").params
    assert (half["beta"], half["m"].tolist()) == (0.25, [[7, 7], [2, 0]])


@pytest.mark.parametrize(
    ("name", "value", "array"),
    [
        ("people", 5, [5, 5]),
        ("people", np.float32(5), [5, 5]),
        ("people", (1, 2), [1, 2]),
        ("people", "[1, 2]", [1, 2]),
        ("people", "people / 100", [1, 2]),
        ("people", {LE_MANS: 2, "paris": 1}, [1, 2]),
        ("people", pd.Series([2, 1], index=[LE_MANS, "Paris"]), [1, 2]),
        ("people", pd.Series([1, 2]), [1, 2]),
        ("w", pd.Series([2, 1], index=[2, 1]), [1, 2]),
        ("w[2]", 5, [10, 5]),
        ("w[last]", 5, [10, 5]),
        (f"people[{LE_MANS}]", 5, [100, 5]),
        (f"m[{LE_MANS}, Paris]", "5", [[0, 1], [5, 0]]),
        (f'm["Paris","{LE_MANS}"]', 5, [[0, 5], [2, 0]]),
        ("m", "m / 2", [[0, 0.5], [1, 0]]),
        ("z[k=2]", 5, [[0, 5], [0, 5]]),
        ("m", {LE_MANS: {"Paris": 3, LE_MANS: 4}, "Paris": {LE_MANS: 2, "Paris": 1}}, [[1, 2], [3, 4]]),
        ("m", pd.DataFrame([[4, 3], [2, 1]], [LE_MANS, "Paris"], [LE_MANS, "Paris"]), [[1, 2], [3, 4]]),
        ("z", xr.DataArray([[1, 3], [2, 4]], dims=["k", "city"]), [[1, 2], [3, 4]]),
        ("z", xr.DataArray([[1, 3], [2, 4]], dims=["class", "city"]), [[1, 2], [3, 4]]),
    ],
)
def test_the_forms_of_a_value(model, name, value, array):
    assert model.with_params(**{name: value}).params[name.partition("[")[0]].tolist() == array


def test_an_array_is_copied(model):
    array = np.array([1.0, 2.0])
    changed = model.with_params(people=array)
    array[0] = changed.params["people"][1] = 9
    assert changed.with_params(n=3).params["people"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("name", "value", "code", "words"),
    [
        ("bta", 1, "E401", "did you mean `beta`"),
        ("S", 1, "E401", "initial value"),
        ("beta", 1.5, "E214", "outside its range"),
        ("top", 0.1, "E214", "`beta` is 0.5"),
        ("gamma", float("nan"), "E214", "not finite"),
        ("gamma", 10**400, "E401", "not a number"),
        ("gamma", None, "E401", "not finite"),
        ("gamma", 1j, "E401", "not a number"),
        ("gamma", [1, 2], "E401", "a single number"),
        ("gamma", "", "E103", "one value"),
        ("gamma", "0,5", "E103", "decimal point"),
        ("gamma", "fast", "E201", "`fast`"),
        ("gamma", "t", "E401", "constant"),
        ("gamma", "R0", "E203", "circular"),
        ("n", 2.5, "E211", "whole"),
        ("people", [1, 2, 3], "E401", "shape"),
        ("people", {"Paris": 1}, "E401", LE_MANS),
        ("people", {"Paris": 1, "Lyon": 2}, "E304", "`Lyon`"),
        ("people", np.ma.array([1, 2], mask=[0, 1]), "E401", "not a number"),
        ("people[Lyon]", 1, "E216", "`Lyon`"),
        ("w[3]", 1, "E208", "off the end"),
        ("w[1.5]", 1, "E208", "whole"),
        ("m[Paris]", 1, "E206", "all its subscripts"),
        ("m[city, city]", 1, "E206", "diagonal"),
        ("beta[1]", 1, "E206", "no dimensions"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_bad_setting(model, name, value, code, words):
    with refused(code, words):
        model.with_params(**{name: value})


def test_an_unknown_scenario(model):
    with refused("E401", "did you mean `fast`"):
        model.with_scenario("fat")


def test_set_comes_after_the_scenario(command):
    flags = ["--set", "beta=3", "--scenario", "fast", "--set", "people[Paris]=1", "--until", "0", "--select", "S"]
    assert command("run", "m.pop", *flags, model=TEXT).stdout.splitlines()[1] == "0,12,2400"
