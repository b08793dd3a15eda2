"""Sets that are run side by side get their own answers, and those that cannot be are left to be run alone."""

import numpy as np
import pytest

import compartmentdsl as pop
from compartmentdsl.studies.sweeps.abreast import Abreast


@pytest.fixture
def done(monkeypatch):
    """For each set that was tried in a lane, whether it was done there."""
    found, run = [], Abreast.run

    def watched(self, inputs):
        rows, is_done = run(self, inputs)
        found.extend(is_done.tolist())
        return rows, is_done

    monkeypatch.setattr(Abreast, "run", watched)
    return found


def test_each_lane_has_its_own_time_start_and_steps(done):
    model = pop.parse("""
        param w = 1, start = 1, twice = 2 * w
        compartment X = start
        X' = X * twice * (4 - t) / 20
        run from 1 until 9 every 0.003""")
    found = model.sweep({"w": "0.01:10:13:log", "start": [1e-30, 1, 1e9]}, measure="final:X,max:X", jobs=1)
    t, w = np.append(np.arange(1, 9, 0.003), 9)[:, None], 2 * found["w"]
    exact = found["start"] * np.exp(w * (9 - (4 - t) ** 2) / 40)
    assert found["final:X"] / exact[-1] == pytest.approx(1, rel=1e-6)
    assert found["max:X"] / exact.max(axis=0) == pytest.approx(1, rel=1e-6)
    assert done == [True] * 39


@pytest.mark.parametrize("flags", [{}, {"rtol": 1e-4, "atol": 1e-3}])
def test_a_lane_takes_the_steps_of_its_run(done, flags):
    model = pop.parse("""
        param beta = 1
        dim town = 1..2
        compartment S[town] = 1000, I[town] = if town == 1 then 1e-20 else 0
        S -> I rate beta * sum(I[j] for j in town) / 2000
        I -> rate 0.2 stages 2
        run until 300 every 0.1""")
    found = model.sweep({"beta": "0.1:2:5"}, measure="max:I", jobs=1, **flags)
    alone = [model.with_params(beta=beta).run(**flags)["I"].sum(axis=1).max() for beta in found["beta"]]
    assert found["max:I"] / alone == pytest.approx(1, rel=1e-9) and done == [True] * 5


def test_a_set_that_is_not_plain_leaves_its_neighbours_as_they_were(done):
    model = pop.parse("""
        param k = 1, a = 0, drain = 0, edge = 9
        compartment X = 1, Y = 1, Z = 1
        X' = k * (2 - X)
        Y' = a * Y^2
        Z -> flux drain
        output root = sqrt(edge - t)
        run until 1 every 0.1""")
    varied = {"k": [1, 1e8], "a": [0.5, 2], "drain": [0, 3], "edge": [9, 0.5]}
    with pytest.warns(pop.ModelWarning) as caught:
        found = model.sweep(varied, measure="final:X,final:Y,final:Z,final:root", jobs=1)
    assert {each.message.diagnostic.code for each in caught} == {"W801", "W104"}
    assert done == [True] + [False] * 15
    is_fine = (found["a"] < 1) & (found["edge"] > 1)
    assert found["final:X"][is_fine] == pytest.approx(2 - np.exp(-found["k"][is_fine]))
    assert found["final:Z"][is_fine] == pytest.approx(1 - found["drain"][is_fine])
    assert np.isnan(found["final:Y"][~is_fine]).all() and found["final:Y"][is_fine] == pytest.approx(2)
