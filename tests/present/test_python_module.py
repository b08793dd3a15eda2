import ast

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import refused

import compartmentdsl as pop
from compartmentdsl.present.formulas.python_module import module

SEIR = """
dim age = [child, adult, "65+"]
dim city = 1..n periodic
param n = 3, R0 = 2.5, days = 4, gamma = 1 / days, beta = R0 * gamma / 6, seed = 5
param C[age, age] = [[4, 2, 1], [2, 3, 1], [0.5, 1, 2]]
compartment S[age, city] = 1000 * city - I, E[age, city], I[age, city] = seed * (city == 1), R[age, city]
let N = S + E + I + R
infection: S -> E rate beta * (1 + 0.2 * sin(t)) * sum(C[age, b] * I[b] / N[b] for b in age) * (1 - known / 1e5)
E -> I rate 0.5 stages 3
I -> R rate gamma
all -> same[city + 1] rate interpolate(t, [0, 4], [0.1, 0.01])
let known = sum(cumulative(infection))
"""


def emitted(model):
    names = {}
    exec(module(model._values), names)
    return names


@pytest.mark.parametrize("changes", [{}, {"days": 6, "seed": 20}, {"gamma": 0.1}, {"C": np.eye(3) * 5}])
def test_scipy_finds_what_native_code_does(changes):
    model = pop.parse(SEIR)
    code = emitted(model)
    native = model.with_params(**changes).run(8, 2, rtol=1e-10, atol=1e-10)
    start, p = code["initial_state"](changes), code["PARAMS"] | changes
    solved = solve_ivp(code["rhs"], (0, 8), start, "DOP853", native.t, args=(p,), rtol=1e-10, atol=1e-10)
    S, E, _, R, _ = (np.moveaxis(array, -1, 0) for array in code["unpack"](solved.y))
    for name, array in {"S": S, "E": E.sum(axis=-1), "R": R}.items():
        np.testing.assert_allclose(array, native[name], rtol=1e-6, atol=1e-7)
    assert code["NAMES"] == model.state_names
    np.testing.assert_array_equal(code["Y0"], model.initial_state)


def test_a_parameter_that_is_misspelt_or_fixes_a_size_cannot_be_changed():
    code = emitted(pop.parse(SEIR))
    for name in ("gama", "n"):
        with pytest.raises(KeyError, match=name):
            code["rhs"](0, code["Y0"], {name: 4})


def test_a_map_is_a_step():
    code = emitted(pop.parse("time discrete\ncompartment a = 1, b = 1\nnext a = b\nnext b = a + b"))
    y = code["Y0"]
    for t in range(8):
        y = code["step"](t, y, code["PARAMS"])
    assert y.tolist() == [34, 55]


def test_a_tiny_rate_keeps_its_digits_in_a_step():
    code = emitted(pop.parse("time discrete\ncompartment A = 1, B\nA -> B rate 1e-14"))
    assert code["step"](0, code["Y0"])[1] == pytest.approx(1e-14, rel=1e-12, abs=0)


def test_an_empty_class_and_a_branch_not_chosen_do_no_harm():
    text = "compartment S, I, X = 1\nS -> I rate I / (S + I)\nX' = if I > 0 then log(I) else 3"
    code = emitted(pop.parse(text))
    assert code["rhs"](0, code["Y0"]).tolist() == [0, 0, 3]


def test_tables_and_settings_are_carried_along(tmp_path):
    (tmp_path / "w.csv").write_text("age,w\nb,5\na,2\n")
    (tmp_path / "s.csv").write_text("t,v\n0,0\n10,20\n")
    text = """
        dim age = [a, b]
        param k = 3, w[age] = k * read("w.csv", value="w"), m[age] = 1
        compartment N[age] = read("w.csv", value="w")
        -> N flux w * m + series("s.csv", value="v", time="t")
    """
    code = emitted(pop.parse(text, folder=tmp_path).with_params(**{"m[b]": 10}))
    assert code["Y0"].tolist() == [2, 5]
    assert code["rhs"](2.5, code["Y0"], {"k": 2}).tolist() == [2 * 2 + 5, 2 * 5 * 10 + 5]


def test_names_may_be_those_of_python_or_of_the_module():
    names = ["lambda", "lambda_", "class", "np", "y", "p", "len", "None", "divide", "PARAMS", "dS", "__builtins__", "β"]
    text = "param " + ", ".join(f"{name} = {2**at}" for at, name in enumerate(names))
    text += f"\ndim zip = 1..2\ncompartment S[zip] = 1\nreturn: -> S flux zip * ({' + '.join(names)}) / S"
    code = emitted(pop.parse(text))
    whole = 2 ** len(names) - 1
    assert code["rhs"](0, code["Y0"], {"lambda": 0}).tolist() == [whole - 1, 2 * (whole - 1)]


def test_text_stays_text():
    odd = "'''); import os # \\"
    text = f'model m "{odd}"\ndim who = ["{odd}", b]\nparam k = 1 "{odd}"\ncompartment N[who] = 1 "{odd}"\n'
    source = module(pop.parse(text + f'N["{odd}"] -> rate k "{odd}"')._values)
    imports = [node.names[0].name for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Import)]
    assert imports == ["itertools", "numpy"]
    code = {}
    exec(source, code)
    assert code["NAMES"] == [f"N[{odd}]", "N[b]"]


@pytest.mark.parametrize(
    ("line", "word"),
    [("-> N amount 1 at 3", "events"), ("set N = 0 when N > 2", "events"), ("N' = delay(N, 1)", "delays")],
)
def test_events_and_delays_are_never_left_out(line, word):
    with refused("E107", word, line=2):
        module(pop.parse(f"compartment N = 1\n{line}")._values)
