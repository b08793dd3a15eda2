"""What the text of a model means: the values of expressions, and the change that flows make."""

import math
import pickle

import numpy as np
import pytest

import compartmentdsl as pop

CLASSES = """
dim age = [young, mid, "65+"]
dim city = [Lyon, Nice]
dim work = city
dim k = 0..2
dim ring = 1..3 periodic
param C[age, age] = [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
param w[age] = [1, 10, 100], size[city] = [2, 3], v[k] = [5, 6, 7], r[ring] = ring
compartment N[age, city] = [[1, 2], [3, 4], [5, 6]]
compartment U[city, work] = [[1, 2], [3, 4]]
let twice(x) = 2 * x
let mixed(x, a) = sum(C[a, b] * x[b] for b in age)
"""

ARITHMETIC = {
    "-2^2": -4,
    "2^3^2": 512,
    "2**-1": 0.5,
    "1 - 2 - 3": -4,
    "12 / 2 / 3": 2,
    "1 / 2 * 4": 2,
    "-(1 + 2) * +3": -9,
    "1.5e1 + .5 + 2. + 1E−1": 17.6,
    "mod(-1, 3) + 10 * mod(1, -3)": -18,
    "(1 < 2) + (2 <= 2) + (1 > 2) + (1 != 1) + (3 == 3)": 3,
    "not 1 == 2": 1,
    "1 or 0 and 0": 1,
    "2 and 3": 1,
    "if 1 > 2 then 1 / 0 else 3 + 4": 7,
    "2 * if 0 then 1 else if 1 then 3 else 4": 6,
    "0 / 0": 0,
    "min(3, 1, 2) + max(3, 1)": 4,
    "floor(-1.5) + ceil(1.2) + round(2.5) + abs(-4) + sign(-3)": 6,
    "log(exp(2)) + ln(1) + log10(1000) + log2(8) + sqrt(16) + hypot(3, 4) + pow(2, 3)": 25,
    "sin(pi / 2) + cos(0) + tan(0) + tanh(0) + 4 * atan2(1, 1) + arccos(1)": 2 + math.pi,
    "3 × 2 · 2 − (1 ≤ 2) − (1 ≥ 2) − (1 ≠ 2)": 10,
    "1 +\n  2 * (3\n + 4)  # a comment": 15,
    "interpolate(1.5, [1, 2], [10, 20]) + steps(1.5, [1, 2], [1, 2]) + interpolate(9, [1, 2], [0, 100])": 116,
    "twice(1 + 2) * twice(twice(1))": 24,
}
INDICES = {
    "N[mid, Nice]": 4,
    'N["65+"]': [5, 6],
    "N[Nice]": [2, 4, 6],
    'N[city="Lyon"]': [1, 3, 5],
    "N[age=last, city=first]": 5,
    "N[first + 1, last]": 4,
    "N * size": [[2, 6], [6, 12], [10, 18]],
    "size * w": [[2, 3], [20, 30], [200, 300]],
    "sum(N)": 21,
    "sum(N for age)": [9, 12],
    "sum(1 for age, city)": 6,
    "sum(N[b] for b in age where b >= mid)": [8, 10],
    "sum(N[b, j] for b in age, j in city where j != city)": [12, 9],
    "sum(C[age, b] * w[b] for b in age)": [321, 654, 987],
    "sum(C[b, age] * w[b] for b in age)": [741, 852, 963],
    "sum(w * sum(w for age) for age)": 111**2,
    "max(N for age)": [5, 6],
    "min(N for age, city) + max(N)": 7,
    "C[age, age]": [1, 5, 9],
    "age >= mid": [0, 1, 1],
    "if age < last then w[age + 1] else 0": [10, 100, 0],
    "if k > 0 and v[k - 1] > 5 then 1 else 0": [0, 0, 1],
    "k * v": [0, 6, 14],
    "v[last - k]": [7, 6, 5],
    "v[mod(k + 2, 3)]": [7, 5, 6],
    "sum(v[j] for j in k where j <= k)": [5, 11, 18],
    "r[ring + 1]": [2, 3, 1],
    "r[ring - 4]": [3, 1, 2],
    "sum(r[j] for j in ring where j == ring + 1)": [2, 3, 1],
    "sum(U for city)": [4, 6],
    "sum(U * size[work] * (city != work) for work)": [6, 6],
    "U[city, city]": [1, 4],
    "U[work=Lyon]": [1, 3],
    "mixed(w, age)": [321, 654, 987],
    "mixed(twice(w), young)": 642,
    "sum(mixed(w, b) * w[b] for b in age)": 321 + 6540 + 98700,
}


@pytest.fixture(scope="module")
def outputs():
    """All in one model, so that native code is compiled once."""
    formulas = [*ARITHMETIC, *INDICES]
    model = pop.parse(CLASSES + "\n".join(f"output y{at} = {formula}" for at, formula in enumerate(formulas)))
    result, numbers = model.run(until=0), model._values.at(0.0)
    return {formula: (result[f"y{at}"][0], numbers.array(f"y{at}")) for at, formula in enumerate(formulas)}


@pytest.mark.parametrize(("formula", "value"), (ARITHMETIC | INDICES).items())
def test_an_expression_in_native_code_and_in_a_parameter(outputs, formula, value):
    for found in outputs[formula]:
        assert np.shape(found) == np.shape(value)
        np.testing.assert_allclose(found, value, rtol=1e-14)


ABC = "compartment A = 10, B = 4, C = 1\n"
ROW = "dim k = 1..3\ncompartment N[k] = [1, 2, 4]\n"
TOWNS = "dim city = [x, y]\nparam m[city, city] = [[5, 1], [2, 5]]\ncompartment S[city] = [10, 1], I[city] = [1, 0]\n"
STEPS = "time discrete\n"


@pytest.mark.parametrize(
    ("text", "change"),
    [
        (ABC + "A -> B rate 0.5", [-5, 5, 0]),
        (ABC + "A → B flux 0.5\n-> C flux 2\nB -> rate 1", [-0.5, -3.5, 2]),
        (ABC + "A, B -> C rate 1", [-10, -4, 14]),
        (ABC + "all -> flux same^2", [-100, -16, -1]),
        (ABC + "A + 2 B -> 3C flux 1", [-1, -2, 3]),
        (ABC + "A + B -> 2 B flux 3", [-3, 3, 0]),
        (ABC + "A + A -> A flux 3", [-3, 0, 0]),
        (ABC + "param eff = 0.1\nA -> eff * B + (1 - eff) * C rate 1", [-10, 1, 9]),
        (ABC + "A -> A + B rate 1", [0, 10, 0]),
        (ABC + "f: A, B -> rate 1\n-> C flux f", [-10, -4, 14]),
        (ABC + "A' = -B\nA′ = 1\nA -> C rate 1", [-13, 0, 10]),
        (ROW + "N -> N[k + 1] rate 1", [-1, -1, 2]),
        (ROW + "N[k + 1] -> N rate 1", [2, 2, -4]),
        (ROW + "N[i] -> N[i + 1] rate i for i in k", [-1, -3, 4]),
        (ROW + "N -> N[first] rate 1", [6, -2, -4]),
        (ROW + "-> N flux N[k - 1] where k > first", [0, 1, 2]),
        (ROW + "-> N[1] flux N for k", [7, 0, 0]),
        (ROW + "compartment R\nN -> R rate k", [-1, -4, -12, 17]),
        (ROW + "compartment R = 1\nR -> N rate k", [1, 2, 3, -6]),
        (ROW + "N[2]' = 1\nN'[last] = 2\nN' = k", [1, 3, 5]),
        (ROW.replace("3", "3 periodic") + "N -> N[k + 1] rate 1", [3, -1, -2]),
        (TOWNS + "all -> same[j] rate m[city, j] for j in city", [-8, 8, -1, 1]),
        (TOWNS + "go: S -> S[j] rate m[city, j] for j in city\n-> I flux go", [-8, 8, 10, 2]),
        (TOWNS + "S -> I rate 1 where city == y", [0, -1, 0, 1]),
    ],
)
def test_the_derivative(text, change):
    model = pop.parse(text)
    np.testing.assert_allclose(model.rhs(0, model.initial_state), change, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "after"),
    [
        (STEPS + ABC + "A -> B prob 0.5\nB -> C prob 1", [5, 5, 5]),
        (STEPS + ABC + "A -> B prob 0.3\nA -> C prob rest", [0, 7, 8]),
        (STEPS + ABC + "A -> A prob 0.3\nA -> prob rest", [3, 4, 1]),
        (STEPS + ABC + "A -> B rate log(2)\nA -> C rate 3 * log(2)", [0.625, 4 + 9.375 / 4, 1 + 9.375 * 3 / 4]),
        (STEPS + ABC + "B -> C amount 9", [10, 0, 5]),
        ("time discrete step 0.5\n" + ABC + "A -> B flux 2\n-> C amount 2", [9, 5, 3]),
        (STEPS + ABC + "next A = B\nnext B = A", [4, 10, 1]),
        (STEPS + ROW + "N -> N[k + 1] prob 0.5\nN -> prob rest", [0, 0.5, 3]),
        (STEPS + ROW + "next N[first] = sum(N)\nnext N[k + 1] = N", [7, 1, 2]),
    ],
)
def test_the_next_state(text, after):
    model = pop.parse(text)
    np.testing.assert_allclose(model.rhs(0, model.initial_state), after, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "state"),
    [
        ("compartment S = N - I,\n  I = 2\nparam N = 2 * M, M = 5", {"S": 8, "I": 2}),
        (
            "param time = 1, new = 2, step = 3, min = 4\ncompartment infected = min(time + new + step, min)",
            {"infected": 4},
        ),
        ("compartment next = 1, set = 2\nnext -> set rate 1\nrun: set -> rate 1", {"next": 1, "set": 2}),
        ('param β = 2 “a # b”, µ = 3\ncompartment\u00a0S₁ = β * μ "é"', {"S₁": 6}),
        ("compartment S = 1\r\n\tcompartment I = 2\rcompartment R", {"S": 1, "I": 2, "R": 0}),
        ("compartment S = t\nrun from 3 until 4", {"S": 3}),
        ("param p = 3 in [0, inf], q = -1 in [-inf, p]\ncompartment S = p", {"S": 3}),
        ("dim k = -1..n - 2\nparam n = 2\ncompartment N[k] = k", {"N[-1]": -1, "N[0]": 0}),
        ('dim g = ["in", 5]\ncompartment N[g] = (g == 5) + 2 * (g == "in")', {"N[in]": 2, "N[5]": 1}),
        ("dim k = 1..2\nparam d[i in k, j in k] = i - 2 * j\ncompartment N[k] = d[k, 2]", {"N[1]": -3, "N[2]": -2}),
        ("dim k = 1..2\ncompartment N[k] = [1, 3] / sum([1, 3])", {"N[1]": 0.25, "N[2]": 0.75}),
        ("dim g = [a]\ndim k = 1..2\ncompartment N[g, k] = [2 * k]", {"N[a,1]": 2, "N[a,2]": 4}),
    ],
)
def test_declarations(text, state):
    model = pickle.loads(pickle.dumps(pop.parse(text)))
    assert dict(zip(model.state_names, model.initial_state, strict=True)) == state


def test_a_long_chain_of_lets_written_from_the_top_down():
    text = "".join(f"let a{n} = a{n + 1} + 1\n" for n in range(120)) + "let a120 = S\ncompartment S = 1\nS' = a0"
    assert pop.parse(text).rhs(0, [1]).tolist() == [121]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_model_file_in_any_encoding(tmp_path, encoding):
    path = tmp_path / "mon modèle.pop"
    path.write_bytes('dim city = ["Orléans"]  # – “x”\r\ncompartment N[city] = 2 × 3\r\n'.encode(encoding))
    model = pop.load(path)
    assert (model.state_names, model.initial_state.tolist()) == (["N[Orléans]"], [6])
