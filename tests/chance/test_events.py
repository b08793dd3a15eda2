"""Pulses, `set` and `when` in stochastic runs."""

import numpy as np
import pytest
from chance.laws import assert_follows, assert_mean, sample
from scipy import stats

import compartmentdsl as pop

METHODS = [{"method": "gillespie"}, {"method": "tau-leap"}, {"method": "binomial", "step": 0.3}]
each_method = pytest.mark.parametrize("flags", METHODS, ids=lambda flags: flags["method"])


@each_method
def test_events_that_leave_nothing_to_chance_match_the_ordinary_run(flags):
    model = pop.parse("""
    dim town = [a, b]
    param size = 2, twice = 2 * size, day[town] = [1, 2.5]
    compartment A[town] = 5, B[town], C, D, E
    gift: -> A amount twice every 0.7 from 0.1 until 3.6
    A -> B amount 12 at day
    set size = size + 1 when sum(B) > 0
    B -> C prob 1 when B >= 12 and t > 3
    -> D amount 1 when mod(t, 1) >= 0.5
    -> D amount 100 when t == 1.25
    -> D amount 1000 when t <= 0
    set E = D + 1 when t > 0
    set E = 2 * E at 0.3, 4
    output gifts = incidence(gift)
    """)
    select = "A,B,C,D,E,gifts,twice"
    expected, result = model.run(4, 0.1, select=select), model.run(4, 0.1, select=select, runs=3, seed=1, **flags)
    for name in expected:
        assert (result[name] == expected[name]).all(), name


@each_method
def test_a_pulse_is_binomial_and_the_rates_follow_a_set(flags):
    text = "param mu = 0.1\ncompartment S = 40, V\nS -> rate mu\nS -> V prob 0.4 at 1\nset mu = 0.5 at 2"
    result = sample(text, 3, 2000, **flags)
    assert_follows(result["V"][:, 1], stats.binom(40, 0.4 * np.exp(-0.1)))
    assert_follows(result["S"][:, 1], stats.binom(40, 0.6 * np.exp(-0.7)))


def test_a_when_acts_at_the_very_event_that_makes_it_true():
    result = sample("param on = 1\ncompartment X\n-> X flux 50 * on\nset on = 0 when X >= 7", 10, 100)
    assert (result["X"][:, 1] == 7).all()


def test_a_when_in_each_of_many_classes():
    text = "dim x = 1..200\ncompartment X[x], Y[x]\n-> X flux 1\nX -> Y prob 1 when X >= 3"
    result = sample(text, 5, 20)
    assert result["X"].max() == 2 and (result["Y"] % 3 == 0).all()
    assert_follows((result["X"] + result["Y"])[:, 1].ravel(), stats.poisson(5))


def test_a_when_on_both_the_state_and_the_time():
    """Before t = 2, the clock passes the count only if nobody has arrived by t = 1."""
    result = sample("compartment X = 1, Fired\n-> X flux 1\nset Fired = 1 when t > X", 1.999)
    assert_mean(result["Fired"][:, 1], np.exp(-1))


def test_amounts_and_sets_on_stages_stay_whole():
    text = "compartment E = 100, I, Q\nE -> I rate 0.1 stages 3\nE -> Q amount 7 at 3\nset E = 31 at 4"
    result = sample(text, 5, 4000, every=1)
    assert (result["Q"][:, 3] == 7).all() and (result["E"][:, 4] == 31).all()
    assert (result["E"] == np.rint(result["E"])).all()
    assert_mean(result["E"][:, 5], pop.parse(text).run(5)["E"][5])


def test_events_in_a_map():
    text = "time discrete step 0.1\ncompartment A, B\n-> A amount 2 every 0.3\nA -> B prob 1 when A > 3"
    result = sample(text, 1, 2, "binomial", every=0.1)
    assert (result["B"] == pop.parse(text).run(1)["B"]).all() and result["B"][0, -1] == 8
