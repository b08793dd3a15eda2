"""The transport schemes against exact solutions."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import compartmentdsl as pop

ORDERS = {"upwind": 1, "extrapolated-upwind": 2, "lax-wendroff": 2, "box": 2, "characteristics": 2}
RIPPLES = "ignore:(?s).*this scheme ripples:compartmentdsl.ModelWarning"

# Births and deaths depend on the total. The solution is exp(-a) / (q + exp(-t)).
AGE = pop.parse("""
param n = 40, A = 5
dim a = 0 to A cells n
compartment u[a] = exp(-a) / (2 - exp(-A))
let z = integral(u)
let q = 1 - exp(-A)
let shape = 4 * a * exp(-a) / (q * (1 - (1 + 2 * A) * exp(-2 * A)))
drift u along a speed 1
u -> rate z
-> u[a=first] flux integral(shape * u for a) * z * (2 * q + exp(-t))^2 / ((1 + z)^2 * (q + exp(-t)))
output error = max(abs(u - exp(-a) / (q + exp(-t))) for a)
""")

# Growth depends on size, sex, time and a weighted total. The rest is made so that the solution is exp(-x) / (1 + t).
SIZE = pop.parse("""
param n = 20
dim x = 0 to 1 cells n
dim sex = [female, male]
param g[sex] = [1, 0.6]
compartment u[x, sex] = exp(-x)
let pace(biomass) = (1 + sin(3 * t) / 2) / (1 + biomass)
let exact = g * pace(2 * (1 - 2 / exp(1)) / (1 + t))
drift u along x speed g * (2 - x) * pace(integral(x * u for x, sex))
-> u[x=first] flux 2 * exact * integral(u for x) / (1 - exp(-1))
u -> rate exact * (3 - x) + 1 / (1 + t)
output error = max(abs(u - exp(-x) / (1 + t)) for x, sex)
""")


def order(model, cells, until, method, **flags):
    errors = [model.with_params(n=n).run(until, until, select="error", method=method, **flags) for n in cells]
    return math.log2(errors[0]["error"][-1] / errors[1]["error"][-1])


@pytest.mark.parametrize("method", ORDERS)
def test_order_in_age(method):
    assert order(AGE, (80, 160), 3, method) == pytest.approx(ORDERS[method], abs=0.2)


@pytest.mark.parametrize("method", ORDERS)
def test_order_in_size(method):
    assert order(SIZE, (40, 80), 2, method) == pytest.approx(ORDERS[method], abs=0.25)


@pytest.mark.parametrize("method", ["upwind", "extrapolated-upwind", "lax-wendroff"])
def test_order_backwards_on_a_ring(method):
    ring = pop.parse("""
    param n = 40
    dim x = 0 to 2 * pi cells n periodic
    compartment u[x] = 2 + sin(x)
    drift u along x speed -1 - t
    output error = max(abs(u - 2 - sin(x + t + t^2 / 2)) for x)
    """)
    assert order(ring, (80, 160), 1, method) == pytest.approx(ORDERS[method], abs=0.15)


@pytest.mark.parametrize(
    ("method", "factor"),
    [
        ("upwind", lambda c, w: 1 - c * (1 - np.exp(-1j * w))),
        ("lax-wendroff", lambda c, w: 1 - 1j * c * np.sin(w) - c * c * (1 - np.cos(w))),
    ],
)
def test_a_wave_changes_as_von_neumann_says(method, factor):
    ring = pop.parse(
        "dim x = 0 to 2 * pi cells 16 periodic\ncompartment u[x] = 2 + cos(3 * x)\ndrift u along x speed 1"
    )
    width = 2 * math.pi / 16
    wave = np.exp(3j * width * (np.arange(16) + 0.5)) * factor(0.25 / width, 3 * width) ** 8
    assert ring.run(2, 2, method=method, step=0.25)["u"][-1] == pytest.approx(2 + wave.real, abs=1e-12)


def test_box_is_the_scheme_on_the_nodes():
    """With a step of three cells, which no explicit scheme could take."""
    model = pop.parse("""
    dim a = 0 to 1 cells 10
    compartment u[a] = 2 - a
    drift u along a speed 1
    -> u[a=first] flux 2
    u -> rate 0.5
    """)
    nodes, c, m = np.linspace(2, 1, 11), 3, 0.5 * 0.3 / 2
    for _ in range(4):
        old = nodes.copy()
        for j in range(1, 11):
            known = (1 - m - c) * old[j] + (1 - m + c) * old[j - 1] - (1 + m - c) * nodes[j - 1]
            nodes[j] = known / (1 + m + c)
    found = model.run(1.2, 1.2, method="box", step=0.3)["u"][-1]
    assert found == pytest.approx((nodes[1:] + nodes[:-1]) / 2, rel=1e-7)


INFECTION = pop.parse("""
dim a = 0 to 10 cells 100
compartment S = 990, i[a] = 10 / 4 * exp(-a / 4) / (1 - exp(-2.5)), R
drift i along a speed 1
infection: S -> i[a=first] rate 0.5 * integral(i) / 1000
i -> R rate 0.25
-> R flux i[a=last]
output N = S + integral(i) + R
output cases = incidence(infection)
""")


@pytest.mark.parametrize("step", [None, 0.07])
@pytest.mark.parametrize("method", ORDERS)
@pytest.mark.filterwarnings(RIPPLES)
def test_heads_are_conserved_through_both_edges(method, step):
    result = INFECTION.run(15, 0.75, method=method, step=step)
    assert result["N"] == pytest.approx(result["N"][0], rel=1e-12)
    assert result["cases"][1:] == pytest.approx(-np.diff(result["S"]), rel=1e-9)


def test_the_final_size_of_an_epidemic():
    lasts = 4 * (1 - math.exp(-2.5))
    left_to_the_first = 4 - 10 * math.exp(-2.5) / (1 - math.exp(-2.5))
    final = brentq(lambda s: s - 990 * math.exp(-0.5 * (10 * left_to_the_first + lasts * (990 - s)) / 1000), 0, 900)
    assert INFECTION.run(80, 80, method="characteristics")["S"][-1] == pytest.approx(final, rel=3e-4)


@pytest.mark.parametrize("method", ORDERS)
@pytest.mark.filterwarnings(RIPPLES)
def test_two_axes_and_events(method):
    """Until it reaches the end of its axis, each total follows a linear equation."""
    model = pop.parse("""
    param k = 1
    dim a = 0 to 8 cells 160
    dim b = 0 to 9 cells 150
    compartment u[a] = a^2 * exp(-4 * a) * 32, w[b], V
    drift u along a speed 1
    drift w along b speed 1.3
    u -> w[b=first] rate k * t
    u -> V prob 0.25 at 0.333
    set k = 2 when U < 0.5
    output U = integral(u)
    output W = integral(w)
    """)
    switch = math.sqrt(2 * math.log(1.5))
    left, taken = 0.5 * math.exp(switch**2 - 1.5**2), 0.25 * math.exp(-(0.333**2) / 2)
    result = model.run(1.5, 1.5, method=method)
    found = [result[name][-1] for name in "UVW"]
    assert found == pytest.approx([left, taken, 1 - left - taken], abs=2e-2 if method == "upwind" else 1e-3)


@pytest.mark.parametrize("method", ["lax-wendroff", "box", "characteristics"])
def test_a_boundary_value_with_a_delay(method):
    """Nobody leaves before t = 4, so N' = N(t - 1), which is solved a piece at a time."""
    model = pop.parse("""
    dim a = 0 to 5 cells 200
    compartment u[a] = if a < 1 then 1 else 0
    drift u along a speed 1
    boundary u[a=first] = delay(N, 1)
    output N = integral(u)
    """)
    assert model.run(3, method=method)["N"] == pytest.approx([1, 2, 3.5, 37 / 6], rel=1e-4)


@pytest.mark.parametrize("method", ORDERS)
def test_order_in_age_with_space(method):
    """The cosine is a mode of the cells in space, and fades at the rate that they give it."""
    model = pop.parse("""
    param n = 10
    dim a = 0 to 3 cells n
    dim x = 0 to pi cells 4
    compartment u[x, a] = exp(-a) * (1 + cos(x))
    drift u along a speed 1
    diffuse u along x coefficient 0.3
    -> u[a=first] flux integral(u for a) / (1 - exp(-3))
    u -> rate 0.5
    let fade = 0.3 * (8 / pi * sin(pi / 8))^2
    output error = max(abs(u - exp(t / 2 - a) * (1 + cos(x) * exp(-fade * t))) for a, x)
    """)
    assert order(model, (60, 120), 1, method) == pytest.approx(ORDERS[method], abs=0.2)


@pytest.mark.parametrize("method", ["lax-wendroff", "box", "characteristics"])
@pytest.mark.filterwarnings(RIPPLES)
def test_a_death_rate_that_is_infinite_at_the_greatest_age(method):
    model = pop.parse("""
    dim a = 0 to 1 cells 100
    compartment u[a] = 1 - a
    drift u along a speed 1
    -> u[a=first] flux 1
    u -> rate 3 / (1 - a)
    output N = integral(u)
    """)
    assert model.run(2, method=method)["N"][-1] == pytest.approx(1 / 4, rel=1e-3)


@pytest.mark.parametrize("method", ORDERS)
@pytest.mark.filterwarnings(RIPPLES)
def test_a_quick_epidemic_is_not_stepped_over(method):
    """A cell takes a year to cross, and the epidemic is over in weeks. Nobody is near the end of the axis."""
    model = pop.parse("""
    dim a = 0 to 20 cells 20
    compartment S[a] = if a < 10 then 0.1 else 0, I[a] = S / 1000
    drift S, I along a speed 1
    S -> I rate 150 * integral(I for a)
    I -> rate 50
    output infected = integral(I)
    """)
    exact = solve_ivp(lambda t, y: [-150 * y[0] * y[1], (150 * y[0] - 50) * y[1]], (0, 0.1), [1, 1e-3], rtol=1e-8)
    assert model.run(0.1, method=method)["infected"][-1] == pytest.approx(exact.y[1, -1], rel=0.02)


def test_nor_are_the_seasons():
    model = pop.parse("""
    time continuous period 1
    dim a = 0 to 10 cells 10
    compartment u[a] = a < 1
    drift u along a speed 1
    u -> rate 0.01 * (1 + cos(2 * pi * t))
    output N = integral(u)
    """)
    assert model.run(3, method="characteristics")["N"][-1] == pytest.approx(math.exp(-0.03), rel=1e-6)


def test_a_fit_uses_the_scheme_that_it_is_given():
    """On these cells upwind multiplies the total by 1 + b / 2 in each step, while nobody has reached the end."""
    model = pop.parse("""
    param b = 0.1
    dim a = 0 to 4 cells 8
    compartment u[a] = a < 1
    drift u along a speed 1
    -> u[a=first] flux b * integral(u)
    output N = integral(u)
    """)
    counts = {"t": [0.5, 1, 1.5, 2], "N": 1.1 ** np.arange(1, 5) + np.array([1e-6, -1e-6, 1e-6, -1e-6])}
    assert model.fit(counts, free="b", method="upwind", step=0.5, starts=1).estimates["b"] == pytest.approx(0.2, 1e-4)
