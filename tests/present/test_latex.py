import re

import pytest
from matplotlib.mathtext import MathTextParser

import compartmentdsl as pop
from compartmentdsl.present.formulas.latex import equations

SIR = """
param beta = 0.3, gamma = 0.1
compartment S = 99, I = 1, R
let N = S + I + R
S -> I rate beta * I / N
I -> R rate gamma
"""


def latex(text):
    """With no spacing, which means nothing."""
    source = equations(pop.parse(text)._values).replace(r"\leftarrow", "<-")
    return re.sub(r"(?<!\\)\\[, ]|\s|\\left|\\right", "", source)


def test_sir_reads_as_in_a_textbook():
    found = latex(SIR)
    assert r"\frac{dS}{dt}&=-\frac{\betaIS}{N}\\" in found
    assert r"\frac{dI}{dt}&=\frac{\betaIS}{N}-\gammaI\\" in found
    assert "N&=S+I+R" in found
    assert "S(0)&=99" in found


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("beta_h * R0", r"\beta_{\text{h}}R_{0}"),
        ("a * (b - (a + b))", "a(b-(a+b))"),
        ("a * -b", "-ab"),
        ("(a + b)^2 * 3", r"(a+b)^{2}\cdot3"),
        ("(a / b)^a", r"(\frac{a}{b})^{a}"),
        ("2 * (1 / 3)", r"2\cdot\frac{1}{3}"),
        ("2.5e-9^a", r"(2.5\times10^{-9})^{a}"),
        ("sum(w for k) * a", r"a\sum_{k}w_{k}"),
        ("sum(w for k) * sum(w + a for k)", r"(\sum_{k}w_{k})\sum_{k}(w_{k}+a)"),
        ("sum(w[j] for j in k where j > 1)", r"\sum_{\substack{j\in\text{k}\\j>1}}w_{j}"),
        ("if t < 3 then a else b", r"\begin{cases}a&\text{if}t<3\\b&\text{otherwise}\end{cases}"),
        ("delay(X, a + b)", "X(t-(a+b))"),
        ("Sh + S_h", r"\mathit{Sh}+\mathit{S\_h}"),
    ],
)
def test_formulas(formula, expected):
    text = "dim k = 1..3\nparam a = 1, b = 2, beta_h = 1, R0 = 2, w[k] = 1, Sh = 1, S_h = 2\ncompartment X\n"
    assert rf"z&={expected}\end" in latex(f"{text}let z = {formula}")


def test_a_step_is_shown_without_the_guards_of_its_code():
    found = latex("time discrete\nparam p = 0.1, r = 2\ncompartment A = 1, B, C\nA -> B prob p\nB -> C rate r")
    assert r"A(t+1)&=A(1-p)\\" in found
    assert r"C(t+1)&=C+rB\frac{1-\exp(-\text{exit}[B])}{\text{exit}[B]}" in found.replace(r"\cdot", "")
    assert r"\text{exit}[B]&=r" in found


def test_events_are_listed():
    found = latex(SIR + "S -> R prob 0.4 every 7 from 10\nset beta = 0 when I > 5")
    assert r"\text{every}7\text{from}10:&&S\toR,\quad\text{withprobability}0.4" in found
    assert r"\text{when}I>5:&&\beta<-0" in found


def test_text_is_escaped():
    found = latex('dim who = ["5%", "a_b}"]\ncompartment N[who] "\\input{x} & $"')
    assert r"\{\text{5\%},\text{a\_b\}}\}" in found
    assert r"\text{\textbackslash{}input\{x\}\&\$}" in found


def test_a_typesetter_takes_the_equations():
    text = "dim age = 1..9\nparam mu_1 = 1e-5\ncompartment N[age] = 1\n"
    text += "N -> N[age + 1] rate sqrt(mu_1) * exp(-sum(N for age))"
    block = equations(pop.parse(text)._values).split("\\begin{align*}")[1].split("\\end{align*}")[0]
    for row in block.split("\\\\"):
        assert MathTextParser("path").parse(f"${row.replace('&', '').strip()}$").width > 0
