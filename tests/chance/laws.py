"""Comparing samples with the distributions that mathematics gives."""

import numpy as np
from scipy import stats
from scipy.integrate import solve_ivp

import compartmentdsl as pop

UNLIKELY = 1e-4  # a right sampler fails one seed in so many


def sample(text, until, runs=20_000, method="gillespie", every=None, **flags):
    return pop.parse(text).run(until, every or until, method=method, runs=runs, seed=1, **flags)


def assert_follows(counts, law):
    """A chi-squared test, in up to 40 bins of about equal chance. `law` is of scipy.stats, or lists the chances."""
    if isinstance(law, np.ndarray):
        chances = np.maximum(law, 0)
        law = stats.rv_discrete(values=(np.arange(len(law)), chances / chances.sum()))
    assert (counts == np.rint(counts)).all()
    edges = np.unique(law.ppf([0.001, *np.linspace(0, 1, 41)[1:-1], 0.999]))
    edges = edges[law.sf(edges) * len(counts) > 5]
    expected = np.diff([0, *law.cdf(edges), 1]) * len(counts)
    seen = np.bincount(np.searchsorted(edges, counts), minlength=len(expected))
    assert stats.chisquare(seen, expected).pvalue > UNLIKELY, (seen, expected.round())


def assert_mean(values, expected):
    assert abs(np.mean(values) - expected) <= 4 * np.std(values) / np.sqrt(np.size(values)), np.mean(values)


def master(start, moves, until, most):
    """The chances of each state, an array with `most + 1` for each count, by the master equation.

    `moves(t, *counts)` gives pairs of a rate and a change. None may lead past `most` with any real chance.
    """
    counts = np.indices([most + 1] * len(start))

    def slope(t, flat):
        chances, change = flat.reshape(counts.shape[1:]), 0.0
        for rate, step in moves(t, *counts):
            change = change + np.roll(rate * chances, step, range(len(step))) - rate * chances
        return change.ravel()

    first = np.zeros(counts.shape[1:])
    first[start] = 1
    return solve_ivp(slope, (0, until), first.ravel(), rtol=1e-7, atol=1e-10).y[:, -1].reshape(first.shape)
