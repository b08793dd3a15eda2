"""Phase planes, cobwebs and scenarios: what is drawn is checked against the mathematics."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import refused

import compartmentdsl as pop

SIR = """
param beta = 0.5, gamma = 0.2
compartment S = 990, I = 10, R
S -> I rate beta * I / (S + I + R)
I -> R rate gamma
run until 100
"""
RICKER = "time discrete\nparam r = 5\ncompartment N = 0.1\nnext N = r * N * exp(-N)\nrun until 20 every 5"


class Picture:
    def __init__(self, text, **flags):
        self.figure = pop.parse(text).plot(figure=Figure(), **flags)
        self.axes = self.figure.axes[0]
        self.notes = " ".join(self.figure.get_supxlabel().split())
        legend = self.axes.get_legend()
        self.keys = {t.get_text(): key for t, key in zip(legend.get_texts(), legend.legend_handles, strict=True)}

    def __getitem__(self, label):
        """All the points that are drawn like this entry of the legend."""

        def look(line):
            return line.get_color(), line.get_linestyle(), line.get_marker(), line.get_mfc(), line.get_fillstyle()

        points = np.vstack([line.get_xydata() for line in self.axes.lines if look(line) == look(self.keys[label])])
        return points[np.isfinite(points).all(axis=1)]


def test_sir_is_planar_through_its_total():
    drawn = Picture(SIR, phase="S,I")
    S, I = drawn["I nullcline"].T
    np.testing.assert_allclose(S[I > 1e-3], 1000 * 0.2 / 0.5, rtol=1e-7)
    assert (I > 1e-3).sum() > 50
    assert (drawn["S nullcline"].min(axis=1) == 0).all()
    S, I = drawn["trajectory"].T
    np.testing.assert_allclose(S + I - 400 * np.log(S), 1000 - 400 * np.log(990), rtol=1e-5)
    assert "give R" in drawn.notes
    assert "every point is an equilibrium" in drawn.notes
    assert not drawn.keys.keys() & {"stable", "neutral", "unstable"}


def test_the_arrows_follow_the_equations_and_stay_within_the_total():
    arrows = Picture(SIR, phase=["S", "R"]).axes.collections[0]
    S, R = arrows.X, arrows.Y
    assert (S + R <= 1000).all()
    np.testing.assert_allclose(arrows.U / arrows.V, -0.5 * S / 1000 / 0.2)
    assert (arrows.V > 0).all()


def test_equilibria_are_marked_by_their_stability():
    text = "compartment u = 0.2, v = 0.1\nu' = u * (1 - u - 2 * v)\nv' = v * (1 - v - 3 * u)\nrun until 30"
    drawn = Picture(text, phase="u,v")
    np.testing.assert_allclose(sorted(drawn["stable"].tolist()), [[0, 1], [1, 0]])
    np.testing.assert_allclose(drawn["saddle"], [[0.2, 0.4]])
    np.testing.assert_allclose(drawn["unstable"], [[0, 0]])


def test_equilibria_below_zero_are_marked_too():
    drawn = Picture("compartment x = 0, y = 2\nx' = y\ny' = x - x^3 - 0.1 * y\nrun until 50", phase="x,y")
    np.testing.assert_allclose(sorted(drawn["stable"].tolist()), [[-1, 0], [1, 0]], atol=1e-9)
    np.testing.assert_allclose(drawn["saddle"], [[0, 0]], atol=1e-9)


def test_stability_is_that_of_the_plane_when_other_states_run_away():
    text = "compartment x = 2, y = 2, z = 1\nx' = 1 - x\ny' = x - y\nz' = z + x\nrun until 3"
    np.testing.assert_allclose(Picture(text, phase="x,y")["stable"], [[1, 1]])


@pytest.mark.parametrize("law", ["1 / (y - 1.234)", "if y > 1.234 then 1 else -1"])
def test_a_pole_or_a_jump_is_no_nullcline(law):
    drawn = Picture(f"compartment x = 1, y = 2, z = 1\nz' = z\nx' = {law}\ny' = 3 - y\nrun until 1", phase="x,y")
    assert "x nullcline" not in drawn.keys
    np.testing.assert_allclose(drawn["y nullcline"][:, 1], 3, rtol=1e-7)


@pytest.mark.parametrize(
    ("text", "names", "reason"),
    [
        (SIR + "compartment D\nI -> D rate 0.001 * S", "S,I", "also depends on R"),
        (SIR + "-> R flux 1", "S,I", "also depends on R"),
        (SIR + "-> R flux t", "S,I", "also depends on R"),
        (SIR.replace("rate gamma", "rate gamma stages 3"), "S,I", "total of several states"),
        (SIR.replace("rate gamma", "rate gamma * (2 + sin(t))"), "S,I", "depend on the time"),
        (SIR.replace("beta * I", "beta * delay(I, 1)"), "S,I", "delays"),
        (SIR + "S -> R prob 0.5 at 10", "S,I", "events"),
        (SIR + "let ever = I + R", "S,ever", "no compartment"),
    ],
)
def test_what_is_not_planar_is_only_a_projection_and_says_why(text, names, reason):
    drawn = Picture(text, phase=names)
    assert list(drawn.keys) == ["trajectory", "start"]
    assert not drawn.axes.collections
    assert "only a projection" in drawn.notes
    assert reason in drawn.notes


def test_classes_can_be_the_axes():
    text = (
        "dim k = [a, b]\ncompartment N[k] = [4, 0]\n-> N[a] flux 1\nN[a] -> N[b] rate 1\nN[b] -> rate 0.5\nrun until 9"
    )
    np.testing.assert_allclose(Picture(text, phase="N[a], N[b]")["stable"], [[1, 2]])


def test_a_cobweb_takes_every_step():
    drawn = Picture(RICKER, cobweb=True)
    x, y = drawn["next N"].T
    np.testing.assert_allclose(y, 5 * x * np.exp(-x), atol=1e-14)
    corners = drawn["steps"]
    assert len(corners) == 41
    np.testing.assert_allclose(corners[1::2, 1], 5 * corners[1::2, 0] * np.exp(-corners[1::2, 0]))
    np.testing.assert_array_equal(corners[2::2, 0], corners[2::2, 1])
    np.testing.assert_allclose(drawn["stable"], [[np.log(5)] * 2])


def test_a_cobweb_uses_a_conserved_total():
    text = "time discrete\ncompartment S = 99, I = 1\nS -> I prob 0.5 * I / 100\nI -> S prob 0.2\nrun until 40"
    I, later = Picture(text, cobweb=True)["next I"].T
    np.testing.assert_allclose(later, 0.8 * I + 0.5 * I * (100 - I) / 100, atol=1e-12)


def test_a_phase_line():
    drawn = Picture("compartment N = 0.4\nN' = N * (1 - N) * (N - 0.3)\nrun until 50", phase="N")
    N, slope = drawn["dN/dt"].T
    np.testing.assert_allclose(slope, N * (1 - N) * (N - 0.3), atol=1e-15)
    np.testing.assert_allclose(drawn["unstable"], [[0.3, 0]])


def test_scenarios_stand_side_by_side_on_one_scale():
    text = "param k = 1\ncompartment N = 8\nN -> rate k\nscenario half: k = k / 2\nrun until 2"
    given, half = pop.parse(text).with_params(k=3).plot(scenarios=True, figure=Figure()).axes
    assert half.get_title() == "half"
    assert given.get_ylim() == half.get_ylim()
    for line, k in zip(half.lines, (3, 1.5), strict=True):
        assert len(line.get_xdata()) > 100
        np.testing.assert_allclose(line.get_ydata(), 8 * np.exp(-k * line.get_xdata()), rtol=1e-5)


@pytest.mark.parametrize(
    ("text", "flags", "code", "words"),
    [
        (SIR, {"phase": "S,I,R"}, "E402", "one or two"),
        (SIR, {"phase": "S,S"}, "E402", "twice"),
        (SIR, {"phase": "S,I[a]"}, "E402", "not a compartment"),
        (SIR, {"phase": "S"}, "E107", "also depends on `I`"),
        (SIR, {"cobweb": True}, "E107", "discrete time"),
        ("time discrete" + SIR, {"cobweb": True}, "E107", "one free compartment"),
        (SIR, {"phase": "S,I", "scenarios": True}, "E402", "one at a time"),
        (SIR, {"phase": "S,I", "select": "R"}, "E402", "`select`"),
        (SIR, {"scenarios": True}, "E401", "no scenarios"),
    ],
)
def test_refusals(text, flags, code, words):
    with refused(code, words):
        pop.parse(text).plot(figure=Figure(), **flags)


def test_a_scenario_that_fails_is_named():
    text = "param k = 0\ncompartment N = 1\nN' = k * N^2\nscenario boom: k = 1\nrun until 2"
    with pytest.raises(pop.RunError, match="scenario `boom`"):
        pop.parse(text).plot(scenarios=True, figure=Figure())
    with refused("E402", "laid over `boom`"):
        pop.parse(text).with_scenario("boom").with_params(k=0.1).plot(scenarios=True)
