from math import e, log, pi, sqrt

import numpy as np
import pytest
from scipy.optimize import brentq
from support import refused

import compartmentdsl as pop

SIRS = """param beta = 0.5, wane = 0.05, N = 1000
compartment S = N - 10, I = 10, R
S -> I rate beta * I / 1000
I -> R rate 0.2
R -> S rate wane
"""
COMPETITION = "param a = 1.5\ncompartment u = 0.5, v = 0.5\nu' = u * (1 - u - a * v)\nv' = 0.7 * v * (1 - v - 2 * u)"
ENRICHMENT = """param K = 2
compartment prey = 1, predator = 1
-> prey flux prey * (1 - prey / K)
prey -> predator flux prey * predator / (1 + prey)
predator -> rate 0.5
"""
RICKER = "time discrete\nparam r = 3\ncompartment N = 1\nnext N = r * N * exp(-N)"
HUTCHINSON = "param r = 1\ncompartment N = 0.5\nN' = r * N * (1 - delay(N, 1))"

# name: (model, each equilibrium and its stability, whether the list can be proved whole)
KNOWN = {
    "Allee": ("compartment N = 0.5\nN' = N * (1 - N) * (N - 0.3)", [(0, "s"), (0.3, "u"), (1, "s")], True),
    "far from the start": (
        "compartment N = 1\nN' = N * (1 - N / 1e12) * (N / 1e-7 - 1)",
        [(0, "s"), (1e-7, "u"), (1e12, "s")],
        True,
    ),
    "a double root": ("compartment N = 1\nN' = N * (1 - N) - 0.25", [(0.5, "n")], True),
    "none": ("compartment N = 1\nN' = N * (1 - N) - 0.3", [], True),
    "competition": (COMPETITION, [(0, 0, "u"), (0, 1, "s"), (0.25, 0.5, "u"), (1, 0, "s")], True),
    "a centre": ("compartment x = 3, y = 1\nx' = x - x * y\ny' = 0.5 * x * y - y", [(0, 0, "u"), (2, 1, "n")], True),
    "a conserved total": (SIRS, [(400, 120, 480, "s"), (1000, 0, 0, "u")], True),
    "a total under the line": (
        SIRS.replace("/ 1000", "/ (S + I + R)"),
        [(400, 120, 480, "s"), (1000, 0, 0, "u")],
        True,
    ),
    "stages": (SIRS.replace("0.2", "0.2 stages 2"), [(400, 120, 480, "s"), (1000, 0, 0, "u")], True),
    "slow births and a tally": (
        """compartment S = 0.9, I = 0.1, D
        -> S flux 1e-5
        S -> I rate 10 * I
        I -> D rate 1
        S -> D rate 1e-5""",
        [(0.1, 9e-6, "s"), (1, 0, "u")],
        True,
    ),
    "weights in the total": (
        "compartment A = 10, B\n2 A -> B flux A^2\nB -> 2 A rate 0.5",
        [((sqrt(161) - 1) / 8, 5 - (sqrt(161) - 1) / 16, "s")],
        True,
    ),
    "a cycle": (ENRICHMENT.replace("K = 2", "K = 4"), [(0, 0, "u"), (1, 1.5, "u"), (4, 0, "u")], True),
    "Ricker": (RICKER, [(0, "u"), (log(3), "s")], False),
    "Ricker past its flip": (RICKER.replace("3", "9"), [(0, "u"), (log(9), "u")], False),
    "a power": ("compartment P = 1e6\nP' = P * (1 - (P / 1e9)^0.5) - 0.3 * P", [(0, "u"), (0.49e9, "s")], False),
    "a short delay": (HUTCHINSON, [(0, "u"), (1, "s")], True),
    "a long delay": (HUTCHINSON.replace("r = 1", "r = 1.6"), [(0, "u"), (1, "u")], True),
    "two patches": (
        "dim k = 1..2\ncompartment N[k] = 1\nN' = N * (k - N)",
        [(0, 0, "u"), (0, 2, "u"), (1, 0, "u"), (1, 2, "s")],
        True,
    ),
}


@pytest.mark.parametrize(("text", "expected", "complete"), KNOWN.values(), ids=KNOWN)
def test_equilibria(text, expected, complete):
    result = pop.parse(text).equilibria()
    found = sorted((*each.state.values(), each.stability[0]) for each in result.equilibria)
    assert [each[-1] for each in found] == [each[-1] for each in expected]
    assert [each[:-1] for each in found] == [pytest.approx(each[:-1], rel=1e-7, abs=0) for each in expected]
    assert result.complete == complete
    assert not any(each.continuum for each in result.equilibria)


def test_eigenvalues_are_those_that_keep_the_total():
    endemic = pop.parse(SIRS).equilibria().equilibria[-1]
    exact = max(np.linalg.eigvals([[-0.11, -0.25], [0.06, 0]]), key=np.imag)
    assert np.array(endemic.eigenvalues) == pytest.approx(
        np.array([[exact.real, exact.imag], [exact.real, -exact.imag]])
    )


@pytest.mark.parametrize(
    "text",
    [
        SIRS.replace("wane = 0.05", "wane = 0"),
        "dim k = 1..3\ncompartment S[k] = 1, I[k] = 0.1, R[k]\nS -> I rate sum(I[j] for j in k)\nI -> R rate 1",
        "compartment x = 1, y = 2\nx' = (1 + x) * (1 - x * y)\ny' = (2 + y^2) * (1 - x * y)",
    ],
)
def test_a_continuum_is_reported_once(text):
    assert [each.continuum for each in pop.parse(text).equilibria().equilibria] == [True]


@pytest.mark.parametrize(("sign", "word"), [("-", "competitive"), ("+", "cooperative")])
def test_the_signs_of_the_jacobian(sign, word):
    notes = (
        pop.parse(f"compartment u, v\nu' = u * (1 - u {sign} v / 2)\nv' = v * (1 - v {sign} u / 2)").equilibria().notes
    )
    assert word in notes[-1]
    assert not any("tive" in note for note in pop.parse(ENRICHMENT).equilibria().notes)


def test_thousands_of_states():
    found = (
        pop.parse("""dim k = 1..1500
        compartment S[k] = 0.9, I[k] = 0.1
        S -> I rate 0.3 * I + 0.2 * sum(I[j] for j in k) / 1500
        I -> S rate 0.2""")
        .equilibria()
        .equilibria
    )
    assert [(each.state["I[7]"], each.stability) for each in found] == [(0, "unstable"), (pytest.approx(0.6), "stable")]
    assert [each.eigenvalues[0][0] for each in found] == pytest.approx([0.3, -0.3])


def test_a_total_that_a_delay_hides_is_refused():
    with refused("E107", "history"):
        pop.parse(SIRS.replace("rate wane", "flux delay(0.2 * I, 20)")).equilibria()


def budworm_folds():
    """Of r (1 - N / 10) = N / (1 + N^2), where r has a turning point."""
    turns = [brentq(lambda n: n**3 - 5 * n**2 + 5, *ends) for ends in ((0.5, 2), (2, 9))]
    return sorted(("fold", n / (1 + n**2) / (1 - n / 10)) for n in turns)


# name: (model, parameter, range, the bifurcations, the number of curves)
BRANCHES = {
    "harvest": ("param h = 0.1\ncompartment N = 1\nN' = N * (1 - N) - h", "h", (0.01, 0.4), [("fold", 0.25)], 1),
    "an epidemic": (SIRS, "beta", (0.05, 1), [("transcritical", 0.2)], 2),
    "from zero": (SIRS, "beta", (0, 50), [("transcritical", 0.2)], 2),
    "a total that is the parameter": (SIRS, "N", (20, 900), [("transcritical", 400)], 2),
    "a rate that is zero at the end": (SIRS, "wane", (0, 1), [], 2),
    "enrichment": (ENRICHMENT, "K", (0.5, 5), [("transcritical", 1), ("hopf", 3)], 3),
    "competition": (COMPETITION, "a", (0.2, 3), [("transcritical", 1)], 4),
    "hysteresis": (
        "param r = 0.3\ncompartment N = 1\nN' = r * N * (1 - N / 10) - N^2 / (1 + N^2)",
        "r",
        (0.1, 1),
        budworm_folds(),
        2,
    ),
    "a backward bifurcation": (
        "param b = 1\ncompartment S = 0.9, I = 0.1\nS -> I rate b * I * (1 + 3 * I)\nI -> S rate 1",
        "b",
        (0.2, 2),
        [("fold", 0.75), ("transcritical", 1)],
        2,
    ),
    "a closed loop": (
        "param p = 0\ncompartment x = 2\nx' = 1 - (x - 2)^2 - p^2",
        "p",
        (-2, 2),
        [("fold", -1), ("fold", 1)],
        1,
    ),
    "two curves that cross inside": (
        "param p = 1\ncompartment x = 2\nx' = (x - 2) * (p - x)",
        "p",
        (1, 3.5),
        [("transcritical", 2)],
        2,
    ),
    "Ricker": (RICKER, "r", (0.5, 10), [("transcritical", 1), ("flip", e**2)], 2),
    "three year classes": (
        "time discrete\nparam b = 1\ncompartment x = 1, y, z\nnext x = b * z / (1 + z)\nnext y = x / 2\nnext z = y / 2",
        "b",
        (2, 4.5),
        [("transcritical", 4)],
        2,
    ),
    "a delay": (HUTCHINSON, "r", (0.5, 3), [("hopf", pi / 2)], 2),
    "a map with a delay": (
        "time discrete\nparam r = 1.5\ncompartment N = 0.3\nnext N = r * N * (1 - delay(N, 1))",
        "r",
        (1.2, 2.2),
        [("hopf", 2)],
        2,
    ),
}


@pytest.mark.parametrize(("text", "param", "ends", "expected", "curves"), BRANCHES.values(), ids=BRANCHES)
def test_bifurcations(text, param, ends, expected, curves):
    found = pop.parse(text).branch(param, *ends)
    assert [(p.kind, p.value) for p in found.points] == [(k, pytest.approx(v, rel=1e-8)) for k, v in expected]
    assert len(found.branches) == curves
    assert not any("could not" in note for note in found.notes)


def test_a_curve_holds_equilibria_and_their_stability():
    found = pop.parse(SIRS).branch("beta", 0.05, 1)
    free, endemic = found.branches
    assert set(free.states["I"]) == {0}
    assert endemic.states["S"] == pytest.approx(200 / np.array(endemic.values))
    assert all(
        word == ("stable" if b < 0.2 else "unstable")
        for b, word in zip(free.values, free.stability, strict=True)
        if abs(b - 0.2) > 1e-6
    )
    assert set(endemic.stability) == {"stable"}


def test_the_picture_of_a_map_shows_what_lies_past_the_flip():
    dots = pop.parse(RICKER).branch("r", 2, 10).plot().axes[0].lines[0]
    late = dots.get_ydata()[dots.get_xdata() == 10]
    assert len(set(late.round(8))) == 2
    assert late[0] + late[1] == pytest.approx(2 * log(10))


def test_the_range_is_needed():
    assert pop.parse(RICKER.replace("r = 3", "r = 3 in [2, 8]")).branch("r").points[0].kind == "flip"
    with refused("E402", "--from"):
        pop.parse(RICKER).branch("r")
