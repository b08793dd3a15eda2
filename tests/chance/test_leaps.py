"""Tau-leaping, at counts far too large for exact events to be what is tested."""

import numpy as np
import pytest
from chance.laws import assert_follows, assert_mean, sample
from scipy import stats

import compartmentdsl as pop


def leaps(text, until, runs=2000, **flags):
    return sample(text, until, runs, "tau-leap", **flags)


def test_a_huge_epidemic_follows_the_equations():
    text = "compartment S = 1e13, I = 1e8, R\nS -> I rate 0.5 * (1 + 0.3 * sin(t / 5)) * I / 1e13\nI -> R rate 0.2"
    result, expected = leaps(text, 80, 2, every=10), pop.parse(text).run(80, 10)
    assert result["I"][0] == pytest.approx(expected["I"], rel=0.005)


@pytest.mark.parametrize(
    "flows", ["-> X flux 1e8\nX -> rate 1", "-> X flux 1e6 + (1e8 - X)\nX -> flux 1e6"], ids=["outflow", "feedback"]
)
def test_the_spread_at_a_steady_state_is_right(flows):
    """Leaps that looked only at the drift, which is zero here, would be unstable."""
    counts = leaps(f"compartment X = 1e8\n{flows}", 20)["X"][:, 1]
    assert_mean(counts, 1e8)
    assert_mean((counts - 1e8) ** 2, 1e8 if "rate" in flows else 1e6)


def test_decay_from_a_huge_count_ends_with_the_right_few():
    result = leaps("compartment X = 1e9\nX -> rate 1", 20)
    assert_follows(result["X"][:, 1], stats.poisson(1e9 * np.exp(-20)))


def test_one_case_among_many_takes_off_with_the_right_chance():
    result = leaps("compartment S = 1e9, I = 1, R\nS -> I rate 2 * I / 1e9\nI -> R rate 1", 60, 2000)
    major = result["R"][:, 1] > 1e6
    assert_mean(major, 0.5)
    assert result["R"][major, 1] == pytest.approx(0.796812e9, rel=1e-3)


def test_rare_events_driven_by_a_large_count():
    result = leaps("compartment X = 1e6, Y\n-> X flux X\n-> Y flux 1e-7 * X\nY -> rate 0", 4)
    assert_follows(result["Y"][:, 1], stats.poisson(0.1 * np.expm1(4)))


def test_a_sparse_network_of_large_counts():
    text = """
    dim x = 1..100
    param M[i in x, j in x] = j == i + 1
    compartment N[x] = 1e6 * x
    N -> N[j] rate M[x, j] for j in x
    """
    result, expected = leaps(text, 2, 10), pop.parse(text).run(2, 2)
    assert result["N"][:, 1].mean(axis=0) == pytest.approx(expected["N"][1], rel=0.005)


def test_no_leap_passes_a_level_or_a_jump():
    text = """
    compartment X, Seen, Y, Z
    -> X flux 1e9
    set Seen = X when X == 123456789
    -> Y flux 1e9 * (t > 0.3 and t < 0.301)
    -> Z flux 1e9 * (Z < 5e8)
    """
    result = leaps(text, 1, 200)
    assert (result["Seen"][:, 1] == 123456789).all() and (result["Z"][:, 1] == 5e8).all()
    assert_follows(result["Y"][:, 1], stats.poisson(1e6))
