"""The parts of R0: large matrices, the infection-free state, the overrides and the refusals."""

import json
from math import sqrt

import numpy as np
import pytest
from support import refused

import compartmentdsl as pop

SIR = "compartment S = 990, I = 10, R\ninfection: S -> I rate 0.5 * I / 1000\nrecovery: I -> R rate 0.2\n"


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


AGES_AND_CITIES = """
param ages = 3, cities = 4
dim age = 1..ages
dim city = 1..cities
param C[i in age, j in age] = 1 + mod(3 * i + 5 * j, 4), M[i in city, j in city] = 0.01 * mod(i + 2 * j, 3)
param beta[city] = 0.02 + 0.01 * mod(city, 5), people[age, city] = 100 * age + 10 * city
compartment S[age, city] = people - I, I[age, city] = 1
"""
AS_FLOWS = """S -> I rate beta * sum(C[age, b] * I[b] / people[b] for b in age)
I -> S rate 0.2
I -> I[city=j] rate M[city, j] for j in city"""
AS_EQUATIONS = """let force = beta * sum(C[age, b] * I[b] / people[b] for b in age)
S' = -force * S + 0.2 * I
I' = S * force - 0.2 * I + sum(M[k, city] * I[city=k] - M[city, k] * I for k in city)"""


@pytest.mark.parametrize("dynamics", [AS_FLOWS, AS_EQUATIONS], ids=["flows", "equations"])
@pytest.mark.parametrize(("ages", "cities"), [(3, 4), (8, 40)])
def test_ages_and_cities(dynamics, ages, cities):
    model = pop.parse(AGES_AND_CITIES + dynamics).with_params(ages=ages, cities=cities)
    C, M, beta, people = (model.params[name] for name in ("C", "M", "beta", "people"))
    F = np.einsum("c,ac,ab,bc,cd->acbd", beta, people, C, 1 / people, np.eye(cities)).reshape(ages * cities, -1)
    K = F @ np.linalg.inv(np.kron(np.eye(ages), np.diag(0.2 + M.sum(axis=1)) - M.T))
    found = model.r0()
    assert pytest.approx(radius(K), rel=1e-10) == found.R0
    right, left = (np.array(list(shares.values())) for shares in (found.who_is_infected, found.who_infects))
    assert K @ right == pytest.approx(found.R0 * right, abs=1e-10)
    assert left @ K == pytest.approx(found.R0 * left, abs=1e-10)
    assert [right.sum(), left.sum()] == pytest.approx([1, 1])


def test_a_sum_over_very_many_classes_is_never_a_dense_matrix():
    found = pop.parse("""dim k = 1..30000
        compartment S[k] = 1, I[k] = 0
        S -> I rate k * sum(j * I[j] for j in k) / 1e12
        I -> rate 2""").r0()
    assert pytest.approx(30000 * 30001 * 60001 / 6 / 2e12, rel=1e-10) == found.R0


def test_a_long_row_with_a_tiny_spectral_gap():
    n = 3000
    found = pop.parse(f"""dim x = 1..{n}
        compartment U[x] = 1
        -> U flux 3 * U
        U -> rate 1 + 1000 * (x == first) + 1000 * (x == last)
        U -> U[x + 1] rate 1000
        U -> U[x - 1] rate 1000""").r0()
    assert pytest.approx(3 / (1 + 2000 * (1 - np.cos(np.pi / (n + 1)))), rel=1e-10) == found.R0


def test_each_strain_and_each_unconnected_patch_is_a_block():
    found = pop.parse("""dim patch = [a, b]
        dim strain = [x, y]
        param beta[patch, strain] = [[1, 2], [3, 4]]
        compartment S[patch] = 0.8, E[patch, strain], I[patch, strain] = 0.1
        S -> E rate beta * I
        E -> I rate 1 stages 2
        I -> rate 2""").r0()
    assert [block.R0 for block in found.blocks] == pytest.approx([0.5, 1, 1.5, 2])
    assert found.blocks[1].states == ["E[a,y]", "I[a,y]"]
    assert found.who_is_infected == {"E[a,x]": 0, "E[a,y]": 0, "E[b,x]": 0, "E[b,y]": 1}


def test_the_infected_go_back_in_proportion_to_the_infections():
    state = (
        pop.parse("""compartment S = 60, V = 30, I = 10
        S -> I rate 0.01 * I
        V -> I rate 0.005 * I
        I -> rate 1""")
        .r0()
        .infection_free_state
    )
    assert state == pytest.approx({"S": 68, "V": 32, "I": 0})


@pytest.mark.parametrize("turnover", ["-> S flux 0.03 * (S + I + R)\nall -> rate 0.01", "all -> rate 0.01"])
def test_with_no_equilibrium_the_starting_composition_is_used(turnover):
    found = pop.parse(f"""compartment S = 70, I = 10, R = 20
        S -> I rate 0.6 * I / (S + I + R)
        I -> R rate 0.19
        {turnover}""").r0()
    assert pytest.approx(2.4) == found.R0
    assert "starting composition" in found.notes[0]


def test_an_empty_class_has_no_force_of_infection():
    found = pop.parse("""dim age = [child, adult]
        compartment S[age] = [0, 99], I[age] = [0, 1]
        S -> I rate 0.3 * sum(I[b] / (S[b] + I[b]) for b in age)
        I -> S rate 0.2""").r0()
    assert pytest.approx(1.5) == found.R0
    assert "0/0" in found.notes[0]


def test_r_start_holds_the_factors_that_do_not_vanish():
    found = pop.parse("""compartment S = 800, I = 50, R = 150
        S -> I rate 0.5 * I / (S + I + R) / (1 + 0.02 * I)
        I -> R rate 0.2""").r0()
    assert (found.R0, found.R_start) == pytest.approx((2.5 * 0.85, 2.5 * 0.8 / 2))


def test_time_and_events_are_set_aside_with_notes():
    found = pop.parse(SIR.replace("0.5 *", "0.5 * exp(-t) *") + "S -> I amount 5 at 3\nrun from 1 until 9").r0()
    assert pytest.approx(2.5 / np.e) == found.R0
    assert ["frozen at t = 1" in found.notes[0], "Events" in found.notes[1]] == [True, True]


def test_worms_invade_their_hosts():
    model = pop.parse("""compartment H = 50, P = 1
        H' = 0.5 * H * (1 - H / 100) - 0.1 * P
        P' = 10 * P * H / (50 + H) - 1.6 * P - 0.2 * P^2 / H""")
    with refused("E605", "infected"):
        model.r0()
    assert pytest.approx(10 / 1.5 / 1.6) == model.r0(infected="P").R0


def test_invading_a_resident_in_equations_with_no_susceptibles():
    model = pop.parse(
        "compartment x = 0.1, y = 0.1\nx' = 0.4 * x * (1 - x - y) - 0.2 * x\ny' = 0.9 * y * (1 - x - y) - 0.2 * y"
    )
    assert pytest.approx(2.25) == model.r0(infected="y").R0


def test_overrides():
    model = pop.parse("""compartment S = 0.98, E, I1 = 0.01, I2 = 0.01
        first_: S -> I1 rate 0.4 * I1
        second: S -> E rate 0.9 * I2
        onset: E -> I2 rate 1
        I1, I2 -> S rate 0.2""")
    assert pytest.approx(4.5) == model.r0().R0
    assert pytest.approx(4.5 / 2) == model.r0(infected="E,I2").R0  # invading where the first strain has left half
    assert pytest.approx(sqrt(4.5)) == model.r0(new=["first_", "second", "onset"]).R0


REFUSED = {
    "an import": (SIR + "arrivals: -> I flux 0.1", "E601", "arrivals", 4),
    "a constant in the force": (SIR.replace("I / 1000", "I / 1000 + 1e-9"), "E601", "infection", 2),
    "a set that is not closed": (SIR + "compartment J\nS -> J rate I\nJ -> I rate 1\ninfected I", "E601", "J -> I", 6),
    "no way out": ("compartment S = 9, C = 1\nS -> C rate 0.1 * C", "E602", "`C`", 1),
    "only ways round": (
        "compartment S = 9, A = 1, B\nS -> A rate A\nA -> B rate 0.3\nB -> A rate 0.7",
        "E602",
        "`B`",
        1,
    ),
    "a tally named as infected": (SIR + "infected I, R", "E602", "`R`", 1),
    "no death when rare": ("compartment N = 1\nN' = 2 * N * (1 - N / 9)", "E602", "pop growth", 1),
    "a negative infection": (SIR.replace("0.5", "-0.5"), "E603", "infection", 2),
    "a wait that is no copy of the infection": (
        "compartment S = 1, E, I\nS -> E rate I\nE -> I flux 0.5 * delay(I, 2)\nI -> rate 0.2",
        "E603",
        "E -> I",
        3,
    ),
    "no births": ("compartment N = 1\nN -> rate 1", "E604", "reproduces", None),
    "next": ("time discrete\ncompartment N = 1\nnext N = 3 * N * exp(-N)", "E604", "pop growth", 3),
    "a power below one": (SIR.replace("* I /", "* sqrt(I) /"), "E605", "linearisation", 2),
    "two sexes": (
        "compartment F = 1, M = 1\n-> F + M flux 4 * F * M / (F + M)\nF -> rate 1\nM -> rate 2",
        "E605",
        "linearisation",
        2,
    ),
    "hosts that cycle": (
        """compartment S = 2, I = 0.1, P = 1
        -> S flux S * (1 - S / 5)
        S -> P flux S * P / (1 + S)
        P -> rate 0.5
        S -> I rate I
        I -> rate 1
        infected I""",
        "E606",
        "cycle",
        1,
    ),
    "a new flow that leaves": (SIR + "new recovery", "E607", "recovery", 4),
}


@pytest.mark.parametrize(("text", "code", "word", "line"), REFUSED.values(), ids=REFUSED)
def test_refusals(text, code, word, line):
    with refused(code, word, line=line):
        pop.parse(text).r0()


@pytest.mark.parametrize("flags", [{"infected": "J"}, {"new": "infectoin"}, {"type": "R"}])
def test_a_wrong_name_is_refused(flags):
    with refused("E607", *flags.values()):
        pop.parse(SIR).r0(**flags)


def test_the_json_has_what_was_asked_for(command):
    plain, more = (json.loads(command("r0", "m.pop", "--json", *f, model=SIR).stdout) for f in ([], ["--type", "I"]))
    assert set(more) - set(plain) == {"type_reproduction"}
    assert plain["blocks"] == [{"R0": pytest.approx(2.5), "states": ["I"]}]
    assert plain["infection_free_state"] == {"S": 1000, "I": 0, "R": 0}
