"""A large model gives the same numbers, to the last digit, on any number of threads."""

import threading

import numpy as np
import pytest
from pytest import approx

import compartmentdsl as pop
from compartmentdsl.solvers import crew

TOWNS = """
dim age = 1..19
dim town = 1..301
param C[a in age, b in age] = 0.1 / (1 + abs(a - b))
param M[i in town, j in town] = if mod(7 * i + j, 50) == 0 then 0.01 * j / i else 0
compartment S[age, town] = 100 + age, I[age, town] = town == 1, R[age, town]
infection: S -> I rate sum(C[age, b] * I[b] / (S[b] + I[b] + R[b]) for b in age)
recovery: I -> R rate 0.1
all -> same[j] rate M[town, j] for j in town
output cases = sum(incidence(infection))
output ever = sum(cumulative(infection))
output worst = max(I for age, town)
"""
LINE = """
dim x = 0 to 3000 cells 30001 periodic
compartment u[x] = 2 + sin(pi * x / 15)
diffuse u along x coefficient 0.01
"""


@pytest.mark.parametrize("text", [TOWNS, TOWNS + "time discrete", LINE])
def test_threads_change_no_digit(text, monkeypatch):
    monkeypatch.setattr(crew, "_WORTH_A_THREAD", 1000)
    model, before, served, serve = pop.parse(text), threading.active_count(), set(), crew.Crew._serve
    monkeypatch.setattr(crew.Crew, "_serve", lambda self, first: served.add(first) or serve(self, first))
    alone = model.run(8, jobs=1)
    for jobs in (2, 3):
        shared = model.run(8, jobs=jobs)
        assert all(np.array_equal(shared[name], alone[name]) for name in alone)
    assert len(served) == 2 and threading.active_count() == before


def test_rows_between_the_steps_of_a_large_model():
    """Such rows come straight from the stages, several at a time."""
    result = pop.parse(LINE).run(10, 0.05)
    x, rate = (np.arange(30001) + 0.5) * 3000 / 30001, 0.01 * (np.pi / 15) ** 2
    assert np.abs(result["u"][::7] - 2 - np.exp(-rate * result.t[::7, None]) * np.sin(np.pi * x / 15)).max() < 1e-6
    towns = pop.parse(TOWNS).run(3, 0.02, select="cases,ever,S")
    assert np.cumsum(towns["cases"]) == approx(towns["ever"], rel=1e-9)
    assert towns["S"][0].sum() - towns["S"].sum(axis=(1, 2)) == approx(towns["ever"], rel=1e-7, abs=1e-8)
