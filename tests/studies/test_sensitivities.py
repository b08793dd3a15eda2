"""The slopes that a fit follows, against differences of ordinary runs."""

import re

import numpy as np
import pytest

import compartmentdsl as pop
from compartmentdsl.studies.fits.observations import Reading, observations
from compartmentdsl.studies.fits.predictions import Predictions

TIMES = [0, 1, 2, 5, 6, 9, 12]
SIR = """
param a = 0.9, b = 0.3, c = 4
compartment S = 100 - I, I = c, R
"""
EXACT = {
    "derived parameters and initial values": """
        param a = 3, b = 0.3, c = 4, beta = a * b, start = sqrt(c) + b
        let twice = 2 * start
        compartment S = 100 - I, I = twice, R
        S -> I rate beta * I / (S + I + R)
        I -> R rate b
        output y = log(I) * a + R ^ 1.5 * tanh(c / 9)""",
    "counters and stages": SIR
    + """
        infection: S -> I rate a * I / 100 * (1 + 0.2 * sin(t))
        recovery: I -> R rate b * exp(-cumulative(infection) / 300) stages 3
        output y = incidence(infection) + cumulative(recovery) * b + recovery + I""",
    "classes": """
        dim age = [young, old, "65+"]
        param a = 0.9, b = 0.3, c = 4, m[age] = [a, 0.5, a * b], C[i in age, j in age] = if i == j then 1 else b
        compartment S[age] = 30, I[age] = if age == young then c else 0
        S -> I rate m * sum(C[age, k] * I[k] for k in age) / 90
        I -> I[age + 1] rate b
        output y = max(I for age) + min(S[old], 20) + I[last]""",
    "pulses and sets": SIR
    + """
        param beta = a, both = beta * b
        infection: S -> I rate beta * I / 100
        I -> R rate both stages 2
        jab: S -> R prob b / 2 every 2.5
        I -> R amount c / 4 at 5
        -> S amount c * a at 0, 7
        set beta = beta * b + I / 200 at 3
        set beta = 0.7 at 8
        set R = R * b + S at 6
        output y = incidence(jab) + I + R * both + incidence(infection)""",
    "a map": "time discrete step 0.5"
    + SIR
    + """
        infection: S -> I rate a * I / 100
        S -> R rate b / 10
        I -> R prob b / 2
        I -> I prob rest
        set b = b * 1.5 when I > 15
        R -> S prob b / 3 at 5
        output y = incidence(infection) + I + delay(R, 1)""",
    "next": """
        time discrete
        param a = 0.9, b = 0.3, c = 4
        compartment N = c
        next N = N * exp(a * (1 - N * b / 10))
        output y = N""",
    "curves and jumps at fixed times": SIR
    + """
        S -> I rate steps(t, [0, 4], [a, a * b]) * I / 100
        I -> R rate interpolate(I, [0, 10, 50], [b, 2 * b, 0.4]) * (if t > 7.5 then c / 3 else 1)
        output y = I""",
    "a delay": """
        param a = 0.9, b = 0.3, c = 4
        compartment N = c
        history N = c + b * t
        N' = a * N * (1 - b * delay(N, 1.5))
        output y = N""",
    "stiffness": """
        param a = 0.04, b = 3e7, c = 1e4
        compartment A = 1, B, C
        A -> B rate a
        2 B -> B + C flux b * B^2
        B + C -> A + C flux c * B * C
        output y = C + 1e4 * B""",
    "a slope that is zero but for rounding": """
        param a = 0.9, b = 0.3, c = 4, p = a * c / (a + c), q = 1 / (1 / a + 1 / c)
        compartment N = 7, M = 3
        N -> M rate b + p - q + sin(t)^2
        M -> N rate b * p / q
        output y = N""",
    "a root at zero": """
        param a = 0.9, b = 0.3, c = 4
        compartment N = c, Z
        N' = a - b * N + sqrt(Z)
        output y = N""",
}
INEXACT = {
    "the time of a jump": "S -> I rate (if t < c then a else b) * I / 100",
    "time of a jump": "S -> I rate (if I < 20 then a else b) * I / 100",
    "the time of `S -> R`": "S -> I rate a * I / 100\nS -> R prob b when I > 20",
    "the length of a delay": "S -> I rate a * delay(I, b) / 100",
    "the knots of a curve": "S -> I rate interpolate(t, [0, c], [a, b]) * I / 100",
    "the start of the run": "S -> I rate a * I / 100\nrun from -b",
}


def predictions(model):
    data = {"t": TIMES, "y": np.ones(len(TIMES))}
    seen = observations(model._values, model._declarations, data, {"y": "y"}, Reading())
    return Predictions(model._values, model._declarations, seen, "a,b,c", None, None)


@pytest.mark.parametrize("name", EXACT)
def test_exact_slopes(name):
    text = EXACT[name]
    counts = " + ".join(re.findall(r"incidence\(\w+\)", text)) or "0"
    model, found = pop.parse(f"{text}\noutput counted = {counts}"), predictions(pop.parse(text))
    x = found.unknowns.start

    def at(x):
        """Daily incidence is added up between the uneven times."""
        rows = model.with_params(**dict(zip("abc", x, strict=True))).run(12, 1, rtol=1e-12)
        return (rows["y"] - rows["counted"])[TIMES] + np.diff(np.cumsum(rows["counted"])[TIMES], prepend=0)

    expected = np.column_stack([(at(x + h) - at(x - h)) / (2 * h.sum()) for h in np.diag(1e-5 * x)])
    assert found.inexact is None
    assert found.at(x) == pytest.approx(at(x), rel=1e-7)
    assert found.exact_slopes(x) * x == pytest.approx(expected * x, rel=1e-5, abs=1e-6 * np.abs(at(x)).max())


@pytest.mark.parametrize("cause", INEXACT)
def test_a_jump_whose_time_moves_is_left_to_differences(cause):
    assert cause in predictions(pop.parse(f"{SIR}{INEXACT[cause]}\noutput y = I")).inexact
