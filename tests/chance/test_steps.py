"""The binomial method, for maps and in continuous time."""

import numpy as np
import pytest
from chance.laws import assert_follows, assert_mean, sample
from scipy import stats


def steps(text, until=1, runs=20_000, **flags):
    return sample("time discrete\n" + text, until, runs, "binomial", **flags)


def test_competing_rates_are_multinomial():
    result = steps("compartment I = 40, A, B\nI -> A rate 0.5\nI -> B rate 1")
    share = -np.expm1(-1.5)
    assert_follows(result["A"][:, 1], stats.binom(40, share / 3))
    assert_follows(result["A"][:, 1] + result["B"][:, 1], stats.binom(40, share))


def test_probs_the_rest_and_those_with_nowhere_to_go():
    text = "dim age = 0..1\ncompartment N[age] = 30, D\nN -> N[age + 1] prob 0.3 + 0.4 * age\nN -> D prob rest"
    result = steps(text)
    law = np.convolve(stats.binom(30, 0.3).pmf(range(31)), stats.binom(30, 0.7).pmf(range(31)))
    assert_follows(result["N[1]"][:, 1], law)
    assert (result["N[0]"][:, 1] == 0).all() and (result["N[1]"][:, 1] + result["D"][:, 1] == 60).all()


def test_probs_that_come_to_one_leave_nobody():
    result = steps("compartment A = 1e15, B, C, D\nA -> B prob 0.1\nA -> C prob 0.2\nA -> D prob 0.7", runs=100)
    assert (result["A"][:, 1] == 0).all()


@pytest.mark.parametrize(
    "dynamics",
    ["S -> I prob 1 - 0.8^I\nI -> R prob 1", "next S = S * 0.8^I\nnext I = S * (1 - 0.8^I)\nnext R = R + I"],
)
def test_reed_frost_chains(dynamics):
    law = np.zeros((9, 9))
    law[7, 1] = 1
    for _ in range(3):
        before, law = law, np.zeros((9, 9))
        for s, i in np.argwhere(before):
            new = np.arange(s + 1)
            law[s - new, new] += before[s, i] * stats.binom(s, 1 - 0.8**i).pmf(new)
    result = steps("compartment S = 7, I = 1, R\n" + dynamics, 3)
    assert_follows(9 * result["S"][:, 1] + result["I"][:, 1], law.ravel())


def test_fluxes_and_amounts_from_nowhere_are_poisson():
    result = sample("time discrete step 0.5\ncompartment A, B\n-> A flux 3\n-> B amount 2.5", 1, method="binomial")
    assert_follows(result["A"][:, 1], stats.poisson(3))
    assert_follows(result["B"][:, 1], stats.poisson(5))


def test_those_who_ask_too_much_of_a_source_share_it():
    result = steps("compartment A = 10, B, C\nA -> B amount 30\nA -> C amount 10")
    assert_follows(result["B"][:, 1], stats.hypergeom(40, 30, 10))
    result = steps("compartment A = 10, B, C\nA -> B flux 1e12\nA -> C flux 3e12")
    assert_follows(result["B"][:, 1], stats.binom(10, 0.25))
    assert (result["A"][:, 1] == 0).all()


def test_a_reaction_stops_with_its_scarcest_source():
    result = steps("compartment A = 9, B = 50, C\n2 A + B -> C flux 1000", runs=10)
    assert [set(result[name][:, 1]) for name in "ABC"] == [{1}, {46}, {4}]


@pytest.mark.parametrize(("value", "mean"), [("3 * N * exp(-N / 100)", 300 / np.e), ("2.5 * N * (1 - N / 400)", 187.5)])
def test_a_map_written_as_an_equation_keeps_its_mean(value, mean):
    assert_mean(steps(f"compartment N = 100\nnext N = {value}")["N"][:, 1], mean)


def test_in_continuous_time_steps_stop_at_jumps_and_read_the_middle():
    text = "compartment A = 50, X, Y\nA -> rate 0.3\n-> X flux 2 * t\n-> Y flux 400 * (t > 1.11 and t < 1.12)"
    result = sample(text, 3, method="binomial", step=0.7)
    assert_follows(result["A"][:, 1], stats.binom(50, np.exp(-0.9)))
    assert_follows(result["X"][:, 1], stats.poisson(9))
    assert_follows(result["Y"][:, 1], stats.poisson(4))


def test_a_sparse_matrix_of_moves():
    text = """
    dim x = 1..400
    param M[i in x, j in x] = 0.2 * (j == i + 1)
    compartment N[x] = 30 * (x == 1)
    N -> N[j] prob M[x, j] for j in x
    """
    assert_follows(steps(text, 5, 2000)["N[3]"][:, 1], stats.binom(30, stats.binom(5, 0.2).pmf(2)))
