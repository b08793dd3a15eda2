"""The samplers, through models that make one draw."""

import numpy as np
import pytest
from chance.laws import UNLIKELY, assert_follows, assert_mean
from scipy import stats

import compartmentdsl as pop

DRAWS = pop.parse("""
time discrete
dim copy = 1..1000
param n = 0, p = 0, mean = 0
compartment A[copy] = n, B[copy], C[copy]
A -> B prob p
-> C flux mean
""")


def draws(name, **params):
    return DRAWS.with_params(**params).run(1, method="binomial", runs=200, seed=1, select=name)[name][:, 1]


@pytest.mark.parametrize("mean", [0.003, 1, 11.9, 12, 31.5, 1000, 1e7])
def test_poisson(mean):
    assert_follows(draws("C", mean=mean).ravel(), stats.poisson(mean))


@pytest.mark.parametrize(
    ("n", "p"), [(1, 0.3), (5, 0.9), (23, 0.5), (24, 0.5), (100, 0.87), (1000, 0.013), (10**6, 1e-6), (10**9, 0.4)]
)
def test_binomial(n, p):
    assert_follows(draws("B", n=n, p=p).ravel(), stats.binom(n, p))


@pytest.mark.parametrize("mean", [2, 50])
def test_a_tiny_chance_for_a_huge_count_is_poisson(mean):
    assert_follows(draws("B", n=4e15, p=mean / 4e15).ravel(), stats.poisson(mean))


def test_huge_counts_are_normal_to_the_last_digit():
    for counts, variance in ((draws("C", mean=1e15), 1e15), (draws("B", n=4e15, p=0.25), 0.75e15)):
        assert stats.kstest((counts.ravel() - 1e15) / np.sqrt(variance), "norm").pvalue > UNLIKELY
        assert_mean(counts % 2, 0.5)


def test_runs_and_successive_draws_are_uncorrelated():
    noise = draws("C", mean=100) - 100
    assert_mean(noise[1:] * noise[:-1], 0)
    assert_mean(noise[:, 1:] * noise[:, :-1], 0)


def test_waits_are_exponential_far_into_the_tail():
    model = pop.parse("compartment A = 1\nA -> rate 1")
    alive = model.run(10, 0.25, method="gillespie", runs=100_000, seed=1)["A"]
    assert_follows(alive.sum(axis=1), stats.geom(-np.expm1(-0.25)))
    assert_mean(alive[:, 32], np.exp(-8))
