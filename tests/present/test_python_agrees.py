"""Native code against the emitted NumPy, on random models.

The two share little: native code gathers what reaches each class, and the module scatters each flow's flux.
"""

import random

import numpy as np
import pytest

import compartmentdsl as pop
from compartmentdsl.present.formulas.python_module import module

DECLARED = """
dim age = [young, adult, old]
dim x = 2..5 {periodic}
dim home = [a, b]
dim work = home
param k = 0.3, twice = 2 * k, hop = 1
param w[age] = [0.5, k, 2], z[x] = x / 7, C[i in age, j in age] = w[i] + (i < j), M[home, work] = [[0, 0.2], [0.7, 0.1]]
param ys[age, x] = w * x
compartment U, V[age], W[age, x], P[work, home], Q[x, home, age]
let total = U + sum(V)
let mixed = sum(C[age, b] * V[b] for b in age)
"""
DIMS = {"U": [], "V": ["age"], "W": ["age", "x"], "P": ["work", "home"], "Q": ["x", "home", "age"]}
ELSEWHERE = {
    "age": ["age + 1", "age - 1", "age + hop", "first", "last", "adult"],
    "x": ["x + 1", "x - 2", "first", "last", "3", "7 - x"],
    "home": ["work", "first", "b"],
    "work": ["home", "last"],
}
ATOMS = {
    "": ["k", "twice", "0.5", "t", "U", "total", "V[old]", "W[young, last]", "max(V for age)", "sum(k for x)"],
    "age": ["w", "V", "mixed", "sum(W * z for x)", "(if age < last then V[age + 1] else k)", "(age == adult)"],
    "x": ["z", "x", "min(W for age)", "sum(W[b, x] for b in age where b != old)", "sum(Q * w for age, home)"],
    "home": ["sum(P * M for work)", "P[home, home]", "sum(M[h, home] * P[h, h] for h in work)"],
    "age x": ["W", "ys", "sum(W[age, j] / z[j] for j in x where j != x)", "interpolate(W, z, ys)"],
    "home work": ["M", "P", "P[home, work]", "(home != work)"],
    "age home": ["sum(Q * z for x)", "steps(V, [0, 1, 1.5], [k, w, M[home, home]])"],
}
TESTS = {"age": ["age != young", "age < old"], "x": ["x > 2", "mod(x, 2) == 0"], "home": ["home == a"], "": ["k > 0"]}
FORMS = [
    *("{} + {}", "{} * {}", "abs({} - {})", "{} / (1 + {})", "U * {} / total", "min({}, {})", "sqrt({})", "{} ^ 2"),
    *("exp(-{})", "if {} > {} + 0.01 then {} else 0", "({} > 0.77) + ({} > 0.33)", "if U then {} / U else {}"),
]


def _within(table, dims):
    return [text for needs, texts in table.items() if set(needs.split()) <= dims for text in texts]


def _formula(rng, dims, depth=2):
    if depth == 0:
        return rng.choice(_within(ATOMS, dims))
    return "(" + rng.choice(FORMS).format(*(_formula(rng, dims, rng.randrange(depth)) for _ in range(3))) + ")"


def _end(rng, name, dims):
    """A source or a target. The dimensions that it ranges over are added to `dims`."""
    subs = [rng.choice(ELSEWHERE[dim]) if rng.random() < 0.35 else dim for dim in DIMS[name]]
    dims.update(word for sub in subs for word in sub.split() if word in ELSEWHERE)
    return f"{name}[{', '.join(subs)}]" if subs else name


def _flow(rng, discrete, per_head, staged):
    dims, source = set(), rng.choice([*DIMS, None])
    left = _end(rng, source, dims) if source else ""
    right = _end(rng, rng.choice([*DIMS, source or "U"]), dims) if not source or rng.random() < 0.8 else ""
    kind = rng.choice([per_head[source]] * 2 * bool(source) + ["flux"] + ["amount"] * discrete) if source else "flux"
    if right and rng.random() < 0.2:
        right = f"{rng.choice(['2', 'k'])} * {right}"
    if source and kind == "flux" and rng.random() < 0.3:
        left += f" + 2 * {_end(rng, rng.choice(list(DIMS)), dims)}"
    law = _formula(rng, dims)
    law = f"0.002 * tanh({law})" if kind == "prob" else law
    stages = " stages 3" if kind == "rate" and source == staged and rng.random() < 0.7 else ""
    where = f" where {rng.choice(_within(TESTS, dims))}" if rng.random() < 0.3 else ""
    return f"{left} -> {right} {kind} {law}{stages}{where}"


def random_model(seed):
    rng = random.Random(seed)
    discrete = seed % 2
    per_head = {name: rng.choice(["rate", "prob"]) if discrete else "rate" for name in DIMS}
    staged = None if discrete else rng.choice(["U", "V", "W"])
    lines = [f"time discrete step {rng.choice([1, 0.5])}"] * discrete
    lines += [DECLARED.format(periodic=rng.choice(["", "periodic"]))]
    lines += [_flow(rng, discrete, per_head, staged) for _ in range(6)]
    lines += [f"V -> V[j] {per_head['V']} 0.01 * C[age, j] for j in age"]
    if discrete and per_head["W"] == "prob":
        lines.append("W -> V prob rest where x > 2")
    if not discrete:
        dims = set()
        lines.append(f"{_end(rng, 'Q', dims)}' = -{_formula(rng, dims)}")
    return "\n".join(lines)


@pytest.mark.filterwarnings("ignore::compartmentdsl.ModelWarning")
@pytest.mark.parametrize("seed", range(24))
def test_the_right_hand_sides_agree(seed):
    text = random_model(seed)
    model, emitted = pop.parse(text), {}
    exec(module(model._values), emitted)
    function = emitted["step" if "discrete" in text else "rhs"]
    assert emitted["NAMES"] == model.state_names
    rng, size = np.random.default_rng(seed), len(model.state_names)
    for share_empty, changes in ((0, {}), (0.5, {"k": 0.45}), (1, {})):
        y = rng.uniform(0, 2, size) * (rng.random(size) >= share_empty)
        native = model.with_params(**changes).rhs(1.25, y)
        assert np.isfinite(native).all(), text
        np.testing.assert_allclose(function(1.25, y, changes), native, rtol=1e-10, atol=1e-11, err_msg=text)
