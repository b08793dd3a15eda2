"""The path for models that are too large to assemble, forced on small ones."""

import numpy as np
import pytest
from scipy import linalg
from support import refused

import compartmentdsl as pop
from compartmentdsl.analysis import flat
from compartmentdsl.analysis.invasion.generations import Generations
from compartmentdsl.analysis.matrices import lines, lumping
from compartmentdsl.compiler import web

COUNTRY = """dim age = 1..6
dim patch = 1..12
param C[i in age, j in age] = 1 + mod(3 * i + 5 * j, 4), beta[patch] = 0.02 + 0.002 * mod(5 * patch, 13)
param M[i in patch, j in patch] = 0.01 * (1 + mod(i + 2 * j, 3)) * (abs(i - j) <= 2) * (1 - cut * ((i > 5) != (j > 5)))
param people[age, patch] = 100 * age + 10 * mod(7 * patch * age, 11), cut = 0
compartment S[age, patch] = people - I, E[age, patch], I[age, patch] = 20 * (patch == 3), R[age, patch]
let N = S + E + I + R
let force = beta * sum(C[age, b] * I[b] / N[b] for b in age)
I -> R rate 0.15
"""
SEIR = "S -> E rate force\nE -> I rate 0.3\n"
TRAVEL = "all -> same[j] rate M[patch, j] for j in patch\n"
AGEING = "all -> same[age + 1] rate 0.002\nall -> rate 0.0003 * age\n"
VARIANTS = {
    "travel": SEIR + TRAVEL,
    "stages, and travel by age": "S -> E rate force\nE -> I rate 0.3 stages 3\n" + TRAVEL.replace("M[", "age * M["),
    "commuting": SEIR + "S -> E rate 5 * sum(M[patch, j] * force[j] for j in patch)",
    "ageing and births": SEIR + TRAVEL + AGEING + "-> S[age=first] flux patch",
    "births that outrun deaths": SEIR + TRAVEL + AGEING + "-> S[age=first] flux 0.01 * sum(N[b] for b in age)",
    "deaths and no births": SEIR + TRAVEL + AGEING,
    "vaccination that wanes": SEIR + TRAVEL + "S -> R rate 0.001 * age\nR -> S rate 0.004",
    "two islands": SEIR + TRAVEL,
    "unconnected patches": SEIR,
    "a mainland and islands": SEIR + TRAVEL.replace("M[patch, j]", "M[patch, j] * (j > 6 and patch > 6)"),
    "the young infect nobody": SEIR.replace("force", "sum(0.03 * C[age, b] * (b > 2) * I[b] / N[b] for b in age)")
    + TRAVEL,
    "patches that only receive": SEIR + "E, I -> same[j] rate M[patch, j] * (j > 5 or patch <= 5) for j in patch",
    "one reservoir": SEIR + "compartment W\nS -> E rate 1e-5 * W\n-> W flux sum(I)\nW -> rate 2",
    "discrete time": "time discrete\n" + SEIR + TRAVEL,
    "equations": """S' = -force * S + sum(M[k, patch] * S[patch=k] - M[patch, k] * S for k in patch)
        E' = force * S - 0.3 * E
        I' = 0.3 * E + sum(M[k, patch] * I[patch=k] - M[patch, k] * I for k in patch)""",
}


def load(name):
    model = pop.parse(COUNTRY + VARIANTS[name])
    return model.with_params(cut=1) if name == "two islands" else model


def forbidden(*args, **kwargs):
    raise AssertionError("the path for small models was taken")


@pytest.fixture
def large(monkeypatch):
    def switch():
        monkeypatch.setattr(web, "HEAVY", 0)
        monkeypatch.setattr(Generations, "blocks", forbidden)
        monkeypatch.setattr(flat.Runner, "run", forbidden)

    return switch


@pytest.mark.parametrize("name", VARIANTS)
def test_it_gives_what_the_assembled_matrices_give(name, large):
    expected = load(name).r0()
    large()
    found = load(name).r0()
    assert [found.R0, found.R_start] == pytest.approx([expected.R0, expected.R_start], rel=1e-9)
    assert [(pytest.approx(b.R0, rel=1e-9), b.states) for b in found.blocks] == [
        (b.R0, b.states) for b in expected.blocks
    ]
    for key in ("infection_free_state", "who_is_infected", "who_infects"):
        assert getattr(found, key) == pytest.approx(getattr(expected, key), rel=1e-6, abs=1e-12)
    assert found.notes == expected.notes


@pytest.mark.parametrize("can_factor", [True, False])
def test_travel_against_dense_algebra(can_factor, large, monkeypatch):
    large()
    for module in () if can_factor else (lines, lumping):
        monkeypatch.setattr(module, "CHEAP", -1)
    model = load("travel")
    C, M, beta, people = (model.params[name] for name in ("C", "M", "beta", "people"))
    moves = np.diag(M.sum(axis=1)) - M.T
    places = linalg.null_space(moves)[:, 0]
    S = np.outer(people.sum(axis=1), places / places.sum())
    F = np.einsum("p,ap,ab,bp,pq->apbq", beta, S, C, 1 / S, np.eye(12)).reshape(72, 72)
    waits = [np.linalg.inv(np.kron(np.eye(6), rate * np.eye(12) + moves)) for rate in (0.15, 0.3)]
    K = F @ waits[0] @ waits[1] * 0.3
    found = model.r0()
    assert pytest.approx(np.abs(np.linalg.eigvals(K)).max(), rel=1e-10) == found.R0
    assert list(found.infection_free_state.values())[:72] == pytest.approx(S.ravel(), rel=1e-9)
    right, left = (np.array(list(shares.values())) for shares in (found.who_is_infected, found.who_infects))
    assert K @ right == pytest.approx(found.R0 * right, rel=1e-7)
    assert left @ K == pytest.approx(found.R0 * left, rel=1e-7)


def test_a_critical_value(large):
    expected = load("commuting").with_params(beta=0.004).r0(critical="beta[3]")
    large()
    assert load("commuting").with_params(beta=0.004).r0(critical="beta[3]").critical == pytest.approx(
        expected.critical, rel=1e-8
    )


@pytest.mark.parametrize(
    ("flows", "code"),
    [
        ("S -> E rate force\nE -> I rate 0.3\nR -> I flux 0.15 * I\nnew infection", "E602"),
        ("S -> E rate force * (3 - age)\nE -> I rate 0.3", "E603"),
    ],
)
def test_what_has_no_r0_is_still_refused(flows, code, monkeypatch):
    monkeypatch.setattr(web, "HEAVY", 0)
    with refused(code):
        pop.parse(COUNTRY + TRAVEL + "infection: " + flows).r0()
