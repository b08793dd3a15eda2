"""R0 against closed forms and next-generation matrices that are written out here."""

import json
from math import exp, sqrt

import numpy as np
import pytest
from support import refused

import compartmentdsl as pop

SIR = "compartment S = 990, I = 10, R\ninfection: S -> I rate 0.5 * I / 1000\nrecovery: I -> R rate 0.2\n"

# name: (model, R0, the infected compartments)
KNOWN = {
    "vaccination with waning": (
        """compartment S = 0.99, V, I = 0.01, R
        -> S flux 0.01
        S -> V rate 0.04
        V -> S rate 0.02
        S -> I rate 0.6 * I
        V -> I rate 0.2 * 0.6 * I
        I -> R rate 0.1
        all -> rate 0.01""",
        0.6 / 0.11 * (0.03 + 0.2 * 0.04) / 0.07,
        "I",
    ),
    "slow births beside fast vaccination": (
        """compartment S = 10, V, I = 1
        -> S flux 1e-3
        S -> V rate 30
        V -> S rate 10
        S -> I rate 0.02 * I
        I -> rate 0.5
        S, V -> rate 1e-6""",
        0.04 * 1000 * (10 + 1e-6) / (40 + 1e-6),
        "I",
    ),
    "vectors at their capacity": (
        """compartment Sm = 1e-3, Em, Im, Sh = 999, Ih = 1
        let V = Sm + Em + Im
        -> Sm flux 0.3 * V * (1 - V / 3000)
        Sm -> Em rate 0.5 * Ih / 1000
        Em -> Im rate 0.1
        Sm, Em, Im -> rate 0.1
        Sh -> Ih rate 0.4 * Im / 1000
        Ih -> Sh rate 0.2""",
        sqrt(0.5 * 2 / 0.2 * 0.5 * 0.4 / 0.1),
        "Em Im Ih",
    ),
    "vaccination that leaves nobody susceptible": (
        """compartment S = 0.9, V, W, I = 0.1
        S -> V rate 0.3
        S -> W rate 0.1
        S, V -> I rate 0.8 * I
        I -> rate 0.2""",
        3,
        "I",
    ),
    "a tally of the dead": (
        """compartment S = 900, I = 100, R, D, cases
        -> S flux 20
        infection: S -> I rate 0.6 * I / (S + I + R)
        -> cases flux infection
        I -> R rate 0.2
        S, I, R -> D rate 0.01""",
        0.6 / 0.21,
        "I",
    ),
    "a reservoir": (
        """compartment S = 999, I = 1, R, W = 50
        S -> I rate 0.4 * W / (1e4 + W) + 0.1 * I / 1000
        I -> R rate 0.2
        -> W flux 10 * I
        W -> rate 0.5""",
        4.5,
        "I W",
    ),
    "relapse and reinfection": (
        """compartment S = 9990, L, I = 10, T
        let force = 8 * I / (S + L + I + T)
        -> S flux 200
        S -> L rate 0.9 * force
        S -> I rate 0.1 * force
        L -> I rate 0.003 + 0.3 * force
        I -> T rate 0.5
        T -> I rate 0.02
        all -> rate 0.02""",
        8 * (0.1 + 0.9 * 0.003 / 0.023) / (0.52 - 0.25),
        "L I T",
    ),
    "the infected found by subtraction": (
        "compartment S = 99, I = 1, R\nlet N = S + I + R\nS -> I rate 0.6 * (N - S - R) / N\nI -> R rate 0.2",
        3,
        "I",
    ),
    "a force of infection that is cut at zero": (SIR.replace("0.5 * I / 1000", "max(0, 0.5 * I / 1000)"), 2.5, "I"),
    "a guarded force of infection": (SIR.replace("0.5 * I / 1000", "if I > 0 then 0.5 * I / 1000 else 0"), 2.5, "I"),
    "treatment with a capacity": (SIR + "I -> R flux min(0.3 * I, 5)", 1, "I"),
    "saturating treatment": (SIR + "I -> R flux 0.3 * I / (1 + 2 * I)", 1, "I"),
    "a power above one": (SIR.replace("* I /", "* I^1.5 /"), 0, "I"),
    "a constant of zero in the force": ("param eps = 0\n" + SIR.replace("I / 1000", "I / 1000 + eps"), 2.5, "I"),
    "behaviour that follows the cases": (SIR.replace("* I /", "* exp(-0.01 * cumulative(infection)) * I /"), 2.5, "I"),
    "rates in steps": ("time discrete step 0.5\n" + SIR, 0.25 / (1 - exp(-0.1)), "I"),
    "Reed and Frost": (
        "time discrete\ncompartment S = 49, I = 1, R\nS -> I prob 1 - (1 - 0.04)^I\nI -> R prob 1",
        -50 * np.log(0.96),
        "I",
    ),
    "infection as the rest": (
        "time discrete\ncompartment S = 99, I = 1\nS -> S prob exp(-0.004 * I)\nS -> I prob rest\nI -> S prob 0.1",
        4,
        "I",
    ),
    "a map that settles slowly": (
        """time discrete
        compartment S = 10, I = 1
        -> S amount 0.01
        S -> I prob 1 - exp(-0.001 * I)
        S -> prob 1e-5
        I -> prob 0.25""",
        4,
        "I",
    ),
    "a reaction": ("compartment S = 9, I = 1\nS + I -> 2 I flux 0.06 * S * I\nI -> S rate 0.2", 3, "I"),
    "a reaction in steps": (
        "time discrete\ncompartment S = 9, I = 1\nS + I -> 2 I amount 0.06 * S * I\nI -> S prob 0.2",
        3,
        "I",
    ),
    "stages with a flux beside them": (
        """compartment S = 999, E = 1, I
        S -> E rate 0.8 * I / 1000
        E -> I rate 0.25 stages 4
        E -> flux 0.05 * E
        I -> rate 0.2 stages 3""",
        4 / 1.05**4,
        "E I",
    ),
    "a fixed latent period": (
        """param tau = 4, mu = 0.05, beta = 0.9
        compartment S = 0.9, E, I = 0.1
        -> S flux mu
        infection: S -> E rate beta * (I + 0.5 * E)
        E -> I flux delay(infection, tau) * exp(-mu * tau)
        I -> rate 0.2
        all -> rate mu""",
        0.9 * (exp(-0.2) / 0.25 + 0.5 * (1 - exp(-0.2)) / 0.05),
        "E I",
    ),
    "a fixed latent period with no death": (
        """compartment S = 0.9, E, I = 0.1
        infection: S -> E rate 0.9 * I
        E -> I flux delay(infection, 4)
        I -> S rate 0.3""",
        3,
        "E I",
    ),
    "a fixed infectious period": (
        "compartment S = 0.9, I = 0.1, R\ninfection: S -> I rate 0.9 * I\nI -> R flux delay(infection, 4)",
        3.6,
        "I",
    ),
    "a fixed infectious period after onset": (
        "compartment S = 0.9, E, I = 0.1\nS -> E rate 0.9 * I\nonset: E -> I rate 0.3\nI -> flux delay(onset, 4)",
        3.6,
        "E I",
    ),
    "a delay in the force": (SIR.replace("0.5 * I /", "0.5 * delay(I, 3) * exp(-0.3) /"), 2.5 * exp(-0.3), "I"),
    "vaccination from a stock": (
        """compartment S = 0.99, V, I = 0.01, doses
        -> doses flux 2
        doses -> rate 1
        S -> V rate 0.1 * doses
        V -> S rate 0.2
        S -> I rate 0.8 * I
        I -> S rate 0.1""",
        4,
        "I",
    ),
}

EQUATIONS = {
    "SEIR": (
        """param b = 0.9, s = 0.25, g = 0.2, m = 0.02
        compartment S = 900, E, I = 100, R
        let N = S + E + I + R
        S' = m * N - b * S * I / N - m * S
        E' = I * b / (R + I + E + S) * S - (s + m) * E
        I' = s * E - (g + m) * I
        R' = g * I - m * R""",
        0.9 * 0.25 / (0.27 * 0.22),
        "E I",
    ),
    "virions that are used up": (
        """param s = 1e4, d = 0.01, k = 2.4e-6, delta = 1, n = 300, c = 23
        compartment T = 1e5, I, V = 1
        T' = s - d * T - k * T * V
        I' = k * T * V - delta * I
        V' = n * delta * I - c * V - k * T * V""",
        2.4 * 300 / 25.4,
        "I V",
    ),
    "cholera": (
        """param xi = 10, g = 0.2
        compartment S = 999, I = 1, R, W
        S' = -0.4 * S * W / (1e4 + W)
        I' = 0.4 * S * W / (W + 1e4) - g * I
        R' = g * I
        W' = xi * I - 0.5 * W""",
        4,
        "I W",
    ),
    "a chain binomial": (
        """time discrete
        param b = 0.6, g = 0.25
        compartment S = 0.99, I = 0.01, R
        next S = S * exp(-b * I)
        next I = S * (1 - exp(-b * I)) + (1 - g) * I
        next R = R + g * I""",
        2.4,
        "I",
    ),
    "a fixed latent period": (
        """param b = 0.9, m = 0.05, tau = 4
        compartment S = 0.9, E, I = 0.1
        S' = m - b * S * I - m * S
        E' = b * S * I - b * exp(-m * tau) * delay(S * I, tau) - m * E
        I' = b * exp(-m * tau) * delay(S, tau) * delay(I, tau) - (0.2 + m) * I""",
        0.9 * exp(-0.2) / 0.25,
        "E I",
    ),
    "an endless supply of hosts": (
        "param b = 0.6, g = 0.2\ncompartment S = 1, I = 0.1\nS' = -b * I\nI' = b * I - g * I",
        3,
        "I",
    ),
}

DEMOGRAPHIC = {
    "Malthus": ("param b = 0.3, m = 0.1\ncompartment N = 1\nN' = (b - m) * N", 3),
    "two stages": (
        "param f = 0.05, g = 0.3, m = 0.2, d = 0.1\ncompartment J = 1, A\nJ' = f * A - (g + m) * J\nA' = g * J - d * A",
        0.3,
    ),
    "Ross": (
        """param a = 0.3, b = 0.05, r = 0.01, m = 0.1
        compartment x = 0.1, y
        x' = b * y * (1 - x) - r * x
        y' = a * x * (1 - y) - m * y""",
        sqrt(15),
    ),
    "ages as equations": (
        """dim age = 1..3
        param f[age] = [0, 1, 2], g = 0.5, m = 0.1
        compartment N[age] = 1
        N' = (if age == first then sum(f * N for age) else g * N[age - 1]) - (g + m) * N""",
        (5 / 6 + 2 * 25 / 36) / 0.6,
    ),
    "a power in the crowding": ("compartment P = 1\n-> P flux P * (1 - (P / 1e9)^0.5)\nP -> rate 0.2", 5),
    "a mating share that is 0/0": (
        """param u = 0
        compartment E = 10, M, F, Ms
        -> E flux 10 * F * (1 - E / 1000)
        E -> M rate 0.025
        E -> F rate 0.025 * M / (M + Ms)
        E -> rate 0.03 + 0.025 * Ms / (M + Ms)
        M -> rate 0.1
        F -> rate 0.04
        -> Ms flux u
        Ms -> rate 0.12""",
        10 / 0.04 * 0.025 / 0.08,
    ),
    "females that wait for a mate": (
        """compartment E = 10, M, Y, F
        -> E flux 10 * F
        E -> M rate 0.025
        E -> Y rate 0.025
        Y -> F rate 0.5 * M / (M + 0 * Y)
        E -> rate 0.03
        M, Y, F -> rate 0.1""",
        100 * 0.025 / 0.08 * 0.5 / 0.6,
    ),
    "an environment that is imported": (
        """compartment N = 1, poison
        -> poison flux 2
        poison -> rate 0.5
        -> N flux 3 * N
        N -> rate 1 + 0.25 * poison""",
        1.5,
    ),
    "a fixed time to mature": (
        """param b = 2, m = 0.1
        compartment J, A = 1
        birth: -> J flux b * A
        J -> A flux delay(birth, 5) * exp(-5 * m)
        J -> rate m
        A -> rate 0.5""",
        4 * exp(-0.5),
    ),
}


@pytest.mark.parametrize(
    ("text", "expected", "infected"), [*KNOWN.values(), *EQUATIONS.values()], ids=[*KNOWN, *EQUATIONS]
)
def test_epidemics(text, expected, infected):
    found = pop.parse(text).r0()
    assert (found.R0, found.infected, found.kind) == (pytest.approx(expected, rel=1e-8), infected.split(), "epidemic")


@pytest.mark.parametrize(("text", "expected"), DEMOGRAPHIC.values(), ids=DEMOGRAPHIC)
def test_populations(text, expected):
    found = pop.parse(text).r0()
    assert (found.R0, found.kind) == (pytest.approx(expected, rel=1e-9), "demographic")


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
