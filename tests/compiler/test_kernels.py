"""Native code against NumPy on the same formulas, and exact Jacobians against differences."""

import numpy as np
import pytest
from pytest import approx

import compartmentdsl as pop
from compartmentdsl.compiler.llvm import emit

HEAD = """
dim a = 1..4
dim p = 0..4 periodic
dim home = p
param C[i in a, j in a] = 1 / (1 + i + 2 * j), M[i in p, j in p] = mod(3 * i + j, 4) / 10, w[a] = [2, 0, 1, 3]
compartment X[a, p] = 1, Y[a, p] = 1, Z[p] = 1, U = 1, W[home, p] = 1
let N = X + Y
"""
LEAVES = ["X", "Y", "Z", "U", "N", "w", "a", "t", "0.5", "X[p + 1]", "Z[p - 2]", "Y[a=first]", "X[a=last, p=2]"]
FORMS = [
    "({} + {})",
    "({} - {})",
    "({} * {})",
    "({} / (1 + {}^2))",
    "min({}, {})",
    "max({}, {})",
    "(if {} > 0.77 then {} else 0.1)",
    "(if a < last then X[a + 1] * {} else {})",
    "(1 - exp(-abs({})) + sin({}))",
    "(log(1 + {}^2) * tanh({}))",
    "sqrt(1 + {}^2 + {}^4)",
    "(mod({}, 0.731) + interpolate({}, [0.01, 1.01, 3.01], [1, 4, 2]))",
    "sum(C[a, b] * Y[b] / N[b] * {} * {} for b in a)",
    "sum(M[j, p] * W[j, p] * {} + {} * X[p=j] for j in p where j != p)",
    "sum({} * {} for a)",
    "max({} + {} * Y for p)",
    "sum({} * {} for a, p)",
]


def formula(random, depth):
    if depth == 0:
        return random.choice(LEAVES)
    return random.choice(FORMS).format(formula(random, depth - 1), formula(random, random.integers(depth)))


def random_model(seed):
    random = np.random.default_rng(seed)
    laws = [formula(random, 2) for _ in range(4)]
    flows = [
        f"X -> Y rate 0.01 * {laws[0]}",
        f"Y -> Y[a + 1] rate 0.01 * {laws[1]}",
        f"X + Z -> 2 U flux {laws[2]}",
        f"X, Y -> same[p=j] rate M[p, j] * 0.01 * {laws[3]} for j in p",
        "W -> Z rate U",
    ]
    model = pop.parse(HEAD.replace("let", "time discrete\nlet" if seed % 3 == 0 else "let") + "\n".join(flows))
    return model, random.uniform(0.2, 1.5, len(model.initial_state))


@pytest.mark.filterwarnings("ignore::compartmentdsl.ModelWarning")
@pytest.mark.parametrize("seed", range(12))
def test_a_random_model(seed):
    model, y = random_model(seed)
    numbers = model._values.at(0.3, y)
    expected = np.concatenate([numbers.over(f.value, f.indices).ravel() for f in model._programs.formulas])
    assert model.rhs(0.3, y) == approx(expected, rel=1e-11, abs=1e-12)
    differences = [(model.rhs(0.3, y + step) - model.rhs(0.3, y - step)) / 2e-6 for step in 1e-6 * np.eye(len(y))]
    np.testing.assert_allclose(model.jacobian(0.3, y), np.transpose(differences), 1e-6, 1e-7 * np.abs(expected).max())


def test_a_right_hand_side_written_out_by_hand():
    model = pop.parse(HEAD + "X -> Y rate sum(C[a, b] * Y[b] / N[b] for b in a)\nX -> X[p=j] rate M[p, j] for j in p")
    y = np.random.default_rng(0).random(len(model.initial_state))
    (X, Y), C, M = y[:40].reshape(2, 4, 5), model.params["C"], model.params["M"]
    infections = X * (C @ (Y / (X + Y)))
    assert model.rhs(0, y)[:40] == approx(np.append(X @ M - X * M.sum(axis=1) - infections, infections), rel=1e-12)


@pytest.mark.parametrize(("ages", "patches"), [(4, 8), (5, 11), (9, 3), (2, 17)])
def test_products_of_matrices_of_any_shape(ages, patches):
    model = pop.parse(
        "param ages = 1, patches = 1\ndim s = 1..2\ndim a = 1..ages\ndim p = 1..patches\n"
        "param C[i in a, j in a] = i - j / 2, M[i in p, j in p] = mod(i * j + i, 3)\n"
        "compartment X[s, a, p], Y[s, a, p]\n"
        "X' = sum(C[b, a] / X[a=b] for b in a where b > 1)\nY' = sum(M[p, j] * Y[p=j] for j in p)"
    ).with_params(ages=ages, patches=patches)
    y, C, M = np.random.default_rng(0).random((2, 2, ages, patches)), model.params["C"], model.params["M"]
    expected = np.append(C[1:].T @ (1 / y[0, :, 1:]), y[1] @ M.T)
    assert model.rhs(0, y.ravel()) == approx(expected, rel=1e-12)
    y[0, :, 0] = 0  # which the `where` keeps out of the sum
    assert model.rhs(0, y.ravel()) == approx(expected, rel=1e-12)


def test_an_empty_class_has_no_force_of_infection_and_no_slope():
    model = pop.parse("dim k = 1..2\ncompartment S[k], I[k]\nS -> I rate sum(I[j] / (S[j] + I[j]) for j in k)")
    assert model.rhs(0, [3, 0, 1, 0]).tolist() == [-0.75, 0, 0.75, 0]
    assert np.isfinite(model.jacobian(0, [3, 0, 1, 0])).all()


def test_probabilities_that_sum_to_one_keep_their_slopes():
    model = pop.parse("time discrete\ncompartment S, I\nS -> S prob exp(-0.5 * I)\nS -> I prob rest")
    assert model.jacobian(0, [4, 0]) == approx(np.array([[1, -2], [0, 3]]))


def test_a_tiny_risk_keeps_its_digits():
    model = pop.parse("time discrete\ncompartment S, I\nS -> I prob 1 - exp(-0.5 * I)\nS -> I prob 1 - (1 - 0.25)^I")
    assert model.rhs(0, [1, 1e-40])[1] == approx((1.5 - np.log(0.75)) * 1e-40, rel=1e-12, abs=0)


def test_the_code_is_the_same_length_for_any_size():
    def lines(count):
        model = pop.parse(f"dim p = 1..{count}\ncompartment N[p]\nN -> N[j] rate N[j] / sum(N for p) for j in p")
        return emit(model._values.system, model._programs.rhs.program)[0].count("\n")

    assert lines(100) < lines(30_000) == lines(3_000_000)  # the large ones have the lines that share out their loops
