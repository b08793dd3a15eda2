"""R0 of models whose closed form is known."""

from math import exp, sqrt

import numpy as np
import pytest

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
    "deaths that births replace": (SIR + "death: I -> rate 0.05\n-> S flux death", 2, "I"),
    "doses until all have had one": (SIR + "compartment V\nS -> V flux if S > 0 then 2 else 0", 0, "I"),
    "vaccination that follows the cases": (
        """compartment S = 0.49, I = 0.01, V = 0.5
        S -> I rate 0.5 * I
        S -> V rate 3 * I
        V -> I rate 0.1 * I
        I -> rate 0.1""",
        5 * (0.49 + 0.01 * 0.245 / 0.295) + 0.5 + 0.01 * 0.05 / 0.295,
        "I",
    ),
    "a fixed latent period in steps": (
        """time discrete
        compartment S = 999, E, I = 1
        infection: S -> E prob 0.4 * I / 1000
        E -> I amount delay(infection, 3)
        I -> S prob 0.2""",
        2,
        "E I",
    ),
    "an infection in two halves": (
        "compartment S = 0.99, I = 0.01\nS -> flux 0.5 * S * I\n-> I flux 0.5 * S * I\nI -> rate 0.1",
        5,
        "I",
    ),
    "a fixed latent period before stages": (
        """param b = 0.6
        compartment S = 0.9, E, I = 0.1
        infection: S -> E rate b * I
        E -> I flux delay(infection, 3)
        I -> S rate 0.2 stages 2""",
        3,
        "E I",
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
    "a count of the cases": (
        "compartment S = 0.99, I = 0.01, C\nC' = 0.5 * S * I\nS' = -0.5 * S * I\nI' = 0.5 * S * I - 0.1 * I",
        5,
        "I",
    ),
    "a count of each step's cases": (
        """time discrete
        compartment S = 0.99, I = 0.01, C
        next S = S - 0.5 * S * I
        next I = I + 0.5 * S * I - 0.1 * I
        next C = 0.5 * S * I""",
        5,
        "I",
    ),
    "the media": (
        "compartment S = 0.99, I = 0.01\nlet b = 0.5 - 0.3 * I / (0.1 + I)\nS' = -b * S * I\nI' = b * S * I - 0.1 * I",
        5,
        "I",
    ),
    "masks": (
        """compartment S = 0.99, I = 0.01, M
        S' = -0.5 * (1 - M) * S * I
        I' = 0.5 * S * I * (1 - M) - 0.1 * I
        M' = 0.05 + I - 0.2 * M""",
        3.75,
        "I",
    ),
    "vectors as a share": (
        """compartment S = 0.99, I = 0.01, V
        S' = 0.01 * (1 - S) - S * V
        I' = S * V - 0.2 * I
        V' = 0.5 * (1 - V) * I - 0.1 * V""",
        5,
        "I V",
    ),
    "travel by a computed subscript": (
        """dim p = 1..2
        param b[p] = [0.6, 0.1]
        compartment S[p] = 1, I[p]
        S' = -b * S * I + 0.2 * I + 0.3 * (S[3 - p] - S)
        I' = b * S * I - 0.2 * I + 0.3 * (I[max(p - 1, 1)] - 2 * I + I[min(p + 1, 2)])""",
        2,
        "I",
    ),
    "a leaky vaccine beside a bracket": (
        """param b = 0.6, g = 0.2, mu = 0.05
        compartment I = 0.5, V = 0.1
        I' = b * (1 - I - V) * I + 0.3 * b * V * I - (g + mu) * I
        V' = 0.05 * (1 - I - V) - 0.3 * b * V * I - mu * V""",
        1.56,
        "I",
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
    "a delay inside the cell": (
        """param k = 0.01, tau = 1
        compartment T = 100, I, V = 1
        T' = 10 - 0.1 * T - k * T * V
        I' = k * exp(-0.2 * tau) * delay(T * V, tau) - 0.5 * I
        V' = 10 * I - 3 * V""",
        10 * exp(-0.2) / 1.5,
        "I V",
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
    "the susceptible as what is left": (
        """param b = 0.5, s = 0.2, g = 0.1, mu = 0.01, p = 0.6
        compartment E, I = 0.01, R
        let S = 1 - E - I - R
        E' = b * S * I - (s + mu) * E
        I' = s * E - (g + mu) * I
        R' = p * mu + g * I - mu * R""",
        0.5 * 0.4 * 0.2 / (0.21 * 0.11),
    ),
    "a total that is a compartment": (
        """compartment N = 100, I = 1, R
        N' = 5 - 0.05 * N
        I' = 0.6 * (N - I - R) * I / N - 0.25 * I
        R' = 2.5 + 0.2 * I - 0.05 * R""",
        1.2,
    ),
    "maturing from one named class": (
        """dim a = 1..2
        param f[a] = 0.6, g = 0.5, m = 0.2
        compartment n[a] = 1
        n' = (if a == 1 then sum(f[j] * n[j] for j in a) - g * n else g * n[1]) - m * n""",
        3,
    ),
    "division": ("compartment G = 1, M\nM -> 2 G rate 1\nG -> M rate 0.7\nG -> rate 0.1", 1.75),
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
