import random

import numpy as np
import pytest

import compartmentdsl as pop
from compartmentdsl.present.formulas.notation import as_text

DECLARED = """
dim age = [child, adult, "65+"]
dim x = 1..4
param a = 0.7, b = 1.3, c = 2.1, C[age, age] = 1, knots[x] = x
compartment S[age, x] = 1, I[age] = 2, U = 3
onset: I -> U rate a stages 3
"""


def printed(formula):
    system = pop.parse(f"{DECLARED}let shown = {formula}")._values.system
    return as_text(system, system.lets["shown"].value)


@pytest.mark.parametrize(
    "formula",
    [
        "a - (b - c)",
        "a / (b * c)",
        "(a + b) * c",
        "-a^2 + (-a)^2",
        "a^b^c + (a^b)^c",
        "-a * b - (-c)",
        "2e-7 * pi * t",
        "(a < b) + (not a < b or b < c and c < a)",
        "(if a > b then 1 else 2) * c",
        "sum(C[age, j] * I[j] for j in age where j != age)",
        "max(S for age, x)",
        'I["65+"] + I[child] + S[first, 2]',
        "if x < last then S[x + 1] else 0",
        "delay(I * a, b) + cumulative(onset)",
        "interpolate(t, [0, 1], [a, b]) + steps(U, knots, knots)",
    ],
)
def test_a_formula_reads_as_it_was_written(formula):
    assert printed(formula) == formula


def test_needless_brackets_and_subscripts_are_left_out():
    assert printed("((a * b) + (S[age, x] / (c)))") == "a * b + S / c"


def _formula(rng, depth):
    if depth == 0:
        return rng.choice(["a", "b", "c", "2", "(-3)"])
    forms = ["{} + {}", "{} - {}", "{} * {}", "{} / {}", "-{}", "{} ^ 2", "a ^ {}", "{} < {}", "not {}", "{} and {}"]
    form = rng.choice([*forms, "{} or {}", "if {} then {} else {}"])
    return "(" + form.format(*(_formula(rng, rng.randrange(depth)) for _ in range(3))) + ")"


def test_the_text_reads_back_as_the_same_number():
    rng = random.Random(1)
    formulas = [_formula(rng, 5) for _ in range(300)]
    first = pop.parse(DECLARED + "".join(f"let f{at} = {text}\n" for at, text in enumerate(formulas)))._values
    texts = [as_text(first.system, first.system.lets[f"f{at}"].value) for at in range(300)]
    second = pop.parse(DECLARED + "".join(f"let f{at} = {text}\n" for at, text in enumerate(texts)))._values
    before, after = ([values.at(0).array(f"f{at}") for at in range(300)] for values in (first, second))
    np.testing.assert_allclose(after, before, rtol=1e-12)
