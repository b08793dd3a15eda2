"""A model that is run again takes a quicker way, which must change nothing."""

import numpy as np
import pytest
from support import refused, warned

import compartmentdsl as pop
from compartmentdsl.solvers.driver import Simulation

DECAY = """param r = 1 in [0, 1e9], start = 2, harvest = 0, half = r / 2, k = 1, end = 3
compartment N = start
N -> rate half * exp(k - 1)
N -> flux harvest
output twice = 2 * k * N
run until 3"""


def test_each_run_has_its_own_numbers():
    model, t = pop.parse(DECAY), np.arange(4.0)
    sets = [{"r": 1, "start": 2, "k": 1}, {"r": 3, "start": 2, "k": 2}, {"r": 1, "start": 5, "k": 0.5}] * 2
    results = [model.with_params(k=each["k"]).with_params(r=each["r"], start=each["start"]).run() for each in sets]
    results[0].t[:] = results[2].t[:] = 0
    assert model.run().t.tolist() == t.tolist()
    for each, result in zip(sets, results, strict=True):
        exact = each["start"] * np.exp(-each["r"] / 2 * np.exp(each["k"] - 1) * t)
        assert result["twice"] == pytest.approx(2 * each["k"] * exact, rel=1e-6)
    assert model.params["k"] == 1


def test_a_later_run_still_warns_and_checks():
    model = pop.parse(DECAY.replace("k = 1", "k = 1 in [0, 2]"))
    model.run(), model.run()
    with warned("W104", "`N`"):
        model.with_params(harvest=5).run()
    for wrong in (3, np.nan):
        with refused("E214", "`k`"):
            model.with_params(k=wrong)


def test_an_end_that_is_a_parameter_is_read_again():
    model = pop.parse(DECAY.replace("until 3", "until end"))
    assert [model.with_params(end=end).run().t[-1] for end in (3, 3, 5)] == [3, 3, 5]


def test_a_stiff_run_again_is_the_first_run_to_the_last_bit(monkeypatch):
    text = (
        "param k = 1, r = 1\ncompartment A = 1, B\nA -> B rate 2 * k\nB -> A rate k\nB -> flux (r * B)^2\nrun until 9"
    )
    sets = [{"k": 1}, {"k": 2}, {"k": 1e6}, {"k": 1e8, "r": 2}, {"k": 3}, {"k": 1e5, "r": 0.5}]
    alone = [pop.parse(text).with_params(**each).run()["B"] for each in sets]
    model = pop.parse(text)
    model.run()
    monkeypatch.setattr(Simulation, "finish", None)  # so that only the quick way can answer
    for each, expected in zip(sets, alone, strict=True):
        assert model.with_params(**each).run()["B"].tolist() == expected.tolist()
    assert alone[3][-1] == pytest.approx(2 / 3 / (1 + 4 * (2 / 3) ** 2 * 9), rel=1e-6)
