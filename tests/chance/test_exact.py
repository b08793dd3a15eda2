"""Gillespie's method against master equations and closed forms."""

import numpy as np
import pytest
from chance.laws import assert_follows, assert_mean, master, sample
from scipy import stats
from scipy.linalg import expm

import compartmentdsl as pop

SIR = "compartment S = 18, I = 2, R\n"


@pytest.mark.parametrize(
    "dynamics",
    [
        "S -> I rate 0.1 * I\nI -> R rate 0.7",
        "S + I -> 2 I flux 0.1 * S * I\nI -> R flux 0.7 * I",
        "S' = -0.1 * S * I\nI' = 0.1 * S * I - 0.7 * I\nR' = 0.7 * I",
    ],
)
def test_an_epidemic_follows_its_master_equation(dynamics):
    result = sample(SIR + dynamics, 2)
    law = master((18, 2), lambda t, S, I: [(0.1 * S * I, (-1, 1)), (0.7 * I, (0, -1))], 2, 20)
    assert_follows(21 * result["S"][:, 1] + result["I"][:, 1], law.ravel())
    assert (result["S"] + result["I"] + result["R"] == 20).all()


def test_seasonal_transmission_follows_its_master_equation():
    result = sample(SIR + "let beta = 0.1 * (1 + sin(5 * t))\nS -> I rate beta * I\nI -> R rate t / 2", 2, 8000)
    law = master((18, 2), lambda t, S, I: [(0.1 * (1 + np.sin(5 * t)) * S * I, (-1, 1)), (t / 2 * I, (0, -1))], 2, 20)
    assert_follows(21 * result["S"][:, 1] + result["I"][:, 1], law.ravel())


RATES = {
    "2 * t": 100,
    "if t > 3 and t < 3.001 then 5000 else 0": 5,
    "1000 * exp(-((t - 7.3) / 0.002)^2)": 2 * np.sqrt(np.pi),
    "3 * (mod(t, 1) >= 0.75)": 7.5,
    "mod(t, 0.4)": 2,
    "abs(cos(pi * t))": 20 / np.pi,
    "max(0, sin(20 * pi * t))": 10 / np.pi,
    "floor(t) / 5": 9,
    "steps(t, [0, 2, 2.001, 9], [0, 4000, 0, 1])": 5,
    "interpolate(t, [1, 1.001, 1.002, 8, 10], [0, 3000, 0, 0, 2])": 5,
    "1 / (0.01 + (t - 5)^2) / 10": 2 * np.arctan(50),
    "sqrt(t * (10 - t)) / 5": 2.5 * np.pi,
    "(1 - exp(-t)) / t": np.log(10) + np.euler_gamma + 4.157e-6,
    "if not (t <= 4 or floor(t) == 6) then 1 else 0": 5,
    "t - t + (min(t, 5) >= t)": 5,
}


@pytest.mark.parametrize("method", ["gillespie", "tau-leap"])
def test_arrivals_at_any_rate_in_time_are_poisson(method):
    text = "\n".join(f"compartment X{k}\n-> X{k} flux {rate}" for k, rate in enumerate(RATES))
    result = sample(text, 10, 400, method)
    for k, mean in enumerate(RATES.values()):
        assert_follows(result[f"X{k}"][:, 1], stats.poisson(mean))
        assert_mean(result[f"X{k}"][:, 1], mean)


def test_a_rate_that_has_no_bounds_is_still_followed():
    text = "compartment X, Y\n-> X flux if log(t - 5) > 0 then log(t - 5) else 0\n-> Y flux 3"
    result = sample(text, 10, 40)
    assert_mean(result["X"][:, 1], 5 * np.log(5) - 4)
    assert_mean(result["Y"][:, 1], 30)


def test_the_chance_of_dying_out_is_that_of_the_branching_process():
    result = sample("compartment N = 2\nN -> 2 N rate 1\nN -> rate 0.6", 6, every=2, select="N")
    grown = np.exp(0.4 * result.t)
    expected = (0.6 * (grown - 1) / (grown - 0.6)) ** 2
    assert result.died_out == pytest.approx(expected, abs=4 * 0.5 / np.sqrt(20_000))


def test_stages_give_an_erlang_wait():
    result = sample("compartment E = 30, I\nonset: E -> I rate 0.5 stages 4\noutput all_ = cumulative(onset)", 1.5)
    assert_follows(result["I"][:, 1], stats.binom(30, stats.gamma(4, scale=0.5).cdf(1.5)))
    assert (result["all_"] == result["I"]).all()


def test_an_event_that_would_overdraw_cannot_happen():
    result = sample("compartment A = 7, B\n2 A -> B flux 1e9", 1, 10)
    assert (result["A"][:, 1] == 1).all() and (result["B"][:, 1] == 3).all()
    queue = sample("compartment Q\n-> Q flux 1\nQ -> flux 2", 60)
    assert_follows(queue["Q"][:, 1] + 1, stats.geom(0.5))


def test_two_sources_that_are_one_class_need_two():
    text = "dim k = 1..2\ncompartment A[k] = 1, B\nA + A[j] -> B flux 100 * (j == k) for j in k"
    assert (sample(text, 1, 10)["B"] == 0).all()


RING = """
dim x = 1..60 periodic
param M[i in x, j in x] = (abs(i - j) == 1) * i / 30, speed = 1
compartment N[x] = 20 * (x == 30), D
let hurry = {hurry}
N -> N[j] rate M[x, j] * hurry for j in x
N -> D rate 0.1 where x > 30
-> D flux 0 * t + 0.01 * sum(N) * (D > 20)
"""


@pytest.mark.parametrize(
    ("hurry", "events"),
    [("1", ""), ("sum(N) + D - 19", ""), ("t / 2", ""), ("speed", "set speed = 0.5 at 0\nset speed = 1.5 when t > 2")],
)
def test_walkers_on_a_sparse_network(hurry, events):
    """Each way of writing `hurry` has the mean 1. The network is large enough to be followed node by node."""
    text = RING.format(hurry=hurry).replace("rate 0.1", "rate 0.1 * hurry") + events
    x = np.arange(1, 61)
    rates = (abs(x[:, None] - x) == 1) * x / 30
    chances = expm(4 * (rates - np.diag(rates.sum(axis=0) + 0.1 * (x > 30))))[:, 29]
    result = sample(text, 4, 300)
    assert_mean(result["N"][:, 1] @ x, 20 * chances @ x)
    assert_follows(result["N[28]"][:, 1], stats.binom(20, chances[27]))
    assert_follows(result["D"][:, 1], stats.binom(20, 1 - chances.sum()))


def test_infection_through_a_sparse_sum_follows_its_master_equation():
    text = """
    dim house = 1..80
    param C[i in house, j in house] = 0.3 * (floor((i - 1) / 2) == floor((j - 1) / 2) and i != j)
    compartment I[house] = mod(house, 2), S[house] = 4 - I
    S -> I rate sum(C[house, j] * I[j] for j in house)
    I -> S rate 1
    """

    def moves(t, a, b):
        return [(0.3 * (4 - a) * b, (1, 0)), (0.3 * (4 - b) * a, (0, 1)), (a, (-1, 0)), (b, (0, -1))]

    pairs = sample(text, 2, 500)["I"][:, 1].reshape(-1, 2)
    assert_follows(5 * pairs[:, 0] + pairs[:, 1], master((1, 0), moves, 2, 4).ravel())


def test_the_work_of_an_event_does_not_grow_with_the_model():
    from compartmentdsl.analysis.chance import ensemble
    from compartmentdsl.solvers.plan import plan

    model = pop.parse("""
    param n = 100
    dim x = 1..n periodic
    compartment S[x] = 50, I[x] = 5
    let everyone = sum(S + I)
    S -> I rate (I[x - 1] + I[x + 1]) * n / everyone
    I -> S rate 1
    """)
    events_between_pauses = []
    for n in (100, 20_000):
        values = model.with_params(n=n)._values
        runs = ensemble(model._programs, values, plan(values, {}, 1, method="gillespie"), 1)
        events_between_pauses.append(runs._prepared[1].fields["allowance"])
    assert events_between_pauses[1] > 0.6 * events_between_pauses[0]
