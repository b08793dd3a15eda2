"""Each mistake draws one message, with its code, its line and a way to mend it."""

import random
import re
import warnings

import pytest
from support import refused, warned

import compartmentdsl as pop
from compartmentdsl import library
from compartmentdsl.language.review import review

# Line 1 is the mistake.
REST = """
dim age = [young, old]
dim k = 1..3
param beta = 0.3, C[age, age] = 1, w[k] = 1
compartment S = 99, I = 1, N[age] = 1, U[k] = 1
"""

TEXT = [
    ('param a = 1 "open', "E102", 'close it with `"`'),
    ("S' = S²", "E102", "x^2"),
    ("S' = np.exp(S)", "E102", "bare name"),
    ("∅ -> S flux 1", "E102", "empty"),
    ("S' = S > 1 ? 1 : 0", "E102", "if"),
    ("S -> I flux beta S I", "E103", "`*`"),
    ("S' = -2S", "E103", "`*`"),
    ("dS/dt = -S", "E103", "S' ="),
    ("d(S)/dt = -S", "E103", "S' ="),
    ("dS = -S", "E103", "S' ="),
    ("deriv(S) <- -S", "E103", "S' ="),
    ("S'(t) = -S", "E103", "S' ="),
    ("S'' = -S", "E103", "second"),
    ("S[t+1] = 2 * S", "E103", "next S"),
    ("S(0) = 1", "E103", "compartment S"),
    ("compartment R(0) = 1", "E103", "compartment R"),
    ("compartment R(age)", "E103", "square"),
    ("compartment R[1] = 2", "E103", "all the classes"),
    ("N[young] = 2", "E103", "all the classes"),
    ("compartment A B", "E103", "comma"),
    ("compartments A, B", "E103", "did you mean `compartment`"),
    ("gamma = 0.2", "E103", "`param`"),
    ("param gamma", "E103", "value"),
    ("param gamma = 0,2", "E103", "decimal point"),
    ("param M = 10 000", "E103", "thousands"),
    ("param a = 1 b = 2", "E103", "comma"),
    ("param a = 1 in (0, 2)", "E103", "[0, 1]"),
    ('param a = 1 "x" in [0, 2]', "E103", "last"),
    ("param a = 1 // one", "E103", "`#`"),
    ("S --> I rate 1", "E103", "arrow"),
    ("S => I rate 1", "E103", "arrow"),
    ("S <-> I rate 1", "E103", "two flows"),
    ("S -> I 0.3", "E103", "`flux f`"),
    ("S -> I, rate 1", "E103", "A -> B rate r"),
    ("S -> I rate = 1", "E103", "A -> B rate r"),
    ("S -> I -> S rate 1", "E103", "one arrow"),
    ("S -> I, S rate 1", "E103", "one target"),
    ("flow S -> I rate 1", "E103", "name:"),
    ("  + beta * S", "E103", "goes on"),
    ("S' = if S = 1 then 1 else 0", "E103", "=="),
    ("S' = if S > 1 then 1", "E103", "else 0"),
    ("S' = if (S > 1) 1 else 0", "E103", "then"),
    ("S' = 1 if S > 1 else 0", "E103", "if condition"),
    ("U' = 1 where k > 1", "E103", "every class"),
    ("let a = sum(U for k if k > 1)", "E103", "where"),
    ("let a = sum(U[j] for j in 1..2)", "E103", "where"),
    ("let a = C[young][old]", "E103", "C[i, j]"),
    ("let a = 1, b = 2", "E103", "one `let` a line"),
    ("let a = 1 +", "E103", "runs on"),
    ("dim g = ['a', 'b']", "E103", "double quotes"),
    ("dim g = [0-4, 5+]", "E103", "quote"),
    ("dim g = 1:10", "E103", "1..10"),
    ("run for 100", "E103", "until 100"),
    ("model SIR with births", "E103", "one word"),
    ("output S", "E103", "formula"),
    ("let a = (1 + 2", "E104", "`)`"),
    ("let a = 1 + 2)", "E104", "closes nothing"),
    ("let b(t) = cos(t)", "E105", "let b = "),
    ("let a = age in [young]", "E103", "or"),
    ("param flux = 1", "E105", "reserved"),
    ("dim g = [first, second]", "E211", '"first"'),
    ("dim g = [in, out]", "E105", "quotes"),
    ("let a = 0 < S < 1", "E106", "0 < S and S < 1"),
    ("diffuse U along k coefficient 1", "E218", "not a continuous axis"),
    ("drift U along k speed 1", "E218", "not a continuous axis"),
    ("boundary U[k=first] = 1", "E218", "one edge"),
    ("run until 1 until 2", "E108", "already"),
    ("let a = " + "-(" * 200 + "1" + ")" * 200, "E109", "`let`"),
]
NAMES = [
    ("S -> I rate Beta", "E201", "did you mean `beta`"),
    ("S -> I rate β", "E201", "did you mean `beta`"),
    ("S -> R rate 1", "E201", "compartment R"),
    ("S' = e^S", "E201", "exp"),
    ("S' = sqr(S)", "E201", "sqrt"),
    ("U[i] -> rate 1", "E201", "for i in k"),
    ("let f(x) = x * y", "E201", "`y`"),
    ("compartment R[ages]", "E201", "`age`"),
    ("compartment R[young] = 1", "E201", "if age == young"),
    ("let a = young", "E201", "class of `age`"),
    ("infected J", "E201", "no compartment"),
    ("let a = sum(1 for age in k)", "E202", "dimension"),
    ("param a = a + 1", "E203", "`a` needs `a`"),
    ("compartment A = B, B = A", "E203", "circular"),
    ("f: S -> I flux f", "E203", "`f`"),
    ("S' = -S(t)", "E204", "delay"),
    ("S' = beta(1 - S)", "E204", "beta * (...)"),
    ("beta -> S rate 1", "E204", "not a compartment"),
    ("N' = age", "E204", "labels"),
    ("f: S -> I flux incidence(f)", "E204", "only an output"),
    ("scenario low: S = 1", "E204", "initial value"),
    ("let a = sum(S, I)", "E205", "S + I"),
    ("let a = log(S, 2)", "E205", "log(base)"),
    ("let a = cumulative(S)", "E205", "flow"),
    ('param a = read("f", valu="x")', "E205", "`value`"),
    ("let a = S[t]", "E206", "delay"),
    ("let a = N[k]", "E206", "index of `k`"),
    ("let a = C[young]", "E206", "twice"),
    ("param D[age, age] = 2 * C", "E206", "C[i, j]"),
    ("compartment A[age, age]", "E206", "second name"),
    ("S -> I rate w", "E207", "sum"),
    ("S' = N", "E207", "sum"),
    ("compartment A = w", "E207", "sum"),
    ("S, U -> U[k + 1] rate w", "E207", "`S` has no dimension"),
    ("let a = U[0]", "E208", "1 to 3"),
    ("U' = U[k + 1]", "E208", "k < last"),
    ("U' = if S > 1 then U[k + 1] else 0", "E208", "off the end"),
    ("U -> U[4] rate 1", "E208", "off the end"),
    ("let a = U[1.5]", "E208", "whole"),
    ("param a[k] = [1, 2]", "E209", "3 classes"),
    ("param a[age, k] = [1, 2]", "E209", "list over `k`"),
    ("param a = [1, 2]", "E209", "no dimension"),
    ("param a = S + I", "E210", "`let`"),
    ("param a = sin(t)", "E210", "the time"),
    ("S -> I rate 1 where I > 1", "E210", "`if`"),
    ("dim g = [a, a]", "E211", "repeated"),
    ("dim g = 3..1", "E211", "no classes"),
    ("dim g = 1..2.5", "E211", "whole"),
    ("S + I -> 2 I rate 1", "E212", "flux"),
    ("S -> 0 rate 1", "E212", "empty"),
    ("S -> 2E+3I flux 1", "E212", "spaces"),
    ("S * I -> I flux 1", "E212", "A + B"),
    ("S, S -> rate 1", "E212", "twice"),
    ("S -> I prob 0.1", "E213", "time discrete"),
    ("next S = 1", "E213", "time discrete"),
    ("S -> I rate 1 at 3", "E213", "if"),
    ("time continuous step 1", "E213", "--step"),
    ('time in days since "03/04/2020"', "E213", "two dates"),
    ("param a = 2 in [0, 1]", "E214", "[0, 1]"),
    ("param a = 1 / 0", "E214", "not finite"),
    ("compartment A = log(0)", "E214", "not finite"),
    ("time continuous period 0", "E214", "more than 0"),
    ("dim g = 1..1e12", "E215", "limit"),
    ("let a = N[yong]", "E216", "`young`"),
    ("let a = age == beta", "E216", "`young` and `old`"),
]


def faults(text):
    with pytest.raises(pop.ModelError) as caught:
        pop.parse(text)
    return caught.value.diagnostics


@pytest.mark.parametrize(("line", "code", "words"), TEXT + NAMES, ids=lambda value: value[:40])
def test_a_mistake_draws_one_message(line, code, words):
    (fault,) = faults(line + REST)
    assert (fault.code, fault.line) == (code, 1)
    assert words in f"{fault.message} {fault.help}"


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("param a = 1", "E217", "no compartments"),
        ("compartment S\nparam S = 1", "E202", "line 1"),
        ("let f(x) = f(x)\ncompartment S = f(1)", "E203", "itself"),
        ("dim sex = [F, M]\ncompartment N[sex], M\nlet a = N[M]", "E216", '"M"'),
        ("dim k = 1..2\ncompartment N[k]\nlet f(k) = k * N\nlet a = f(1)", "E206", "N[k=k]"),
        ("time discrete\ncompartment S\nS' = 1", "E213", "next"),
        ("time discrete\ncompartment S\nS -> rate 1\nS -> prob 0.1", "E212", "both"),
        ("time discrete\ncompartment S\nnext S = 1\n-> S flux 1", "E212", "flows"),
        ("time discrete\ncompartment S\nnext S = 1\nnext S = 2", "E212", "more than one"),
        ("time discrete\ncompartment S, I\nS -> I prob rest\nS -> prob rest", "E212", "more than one"),
        ("let f(x) = x * x\ncompartment S = " + "f(" * 20 + "1" + ")" * 20, "E215", "calls"),
    ],
)
def test_a_mistake_among_several_statements(text, code, words):
    with refused(code, words):
        pop.parse(text)


def test_faults_of_every_kind_come_at_once_and_nothing_follows_from_them():
    text = """dim k = 1..3
param gamma = 1 2
param short[k] = [1, 2]
param p = 2 in [0, 1]
compartment S, I, U[k]
S -> R rate betta * sigmma * gamma
I -> S rate gamma * p
param total = S + I
S' = U[4]
"""
    expected = [(2, "E103"), (3, "E209"), (4, "E214"), (6, "E201"), (6, "E201"), (6, "E201"), (8, "E210"), (9, "E208")]
    assert [(fault.line, fault.code) for fault in faults(text)] == expected
    assert [fault.code for fault in faults("time discret\ncompartment S\nS -> prob 1")] == ["E103"]


def test_a_message_points_at_its_cause():
    assert str(faults("param gamma = 1\ncompartment I, R\nI -> R rate gama")[0]) == (
        "<model>:3:13: error[E201]: unknown name `gama`\n"
        "  3 | I -> R rate gama\n"
        "    |             ^^^^\n"
        "help: did you mean `gamma`?"
    )


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("S -> I rate beta * S * I / 100", "W101"),
        ("N -> I rate 1 / (N + S + I)", "W107"),
        ("S -> I rate (beta * S * I + S) / 100", "W101"),
        ("S -> I rate force\nlet force = if t > 1 then S * I else 0", "W101"),
        ("N -> rate sum(C[age, b] * N * N[b] for b in age)", "W101"),
        ("N -> rate sum(N)", "W102"),
        ("let total = sum(N for b in age)", "W102"),
        ("N -> rate sum(C[age, age] * N for age)", "W102"),
        ("N' = -sum(N * U)", "W102"),
        ("-> S flux 1\nS -> prob 0.1\ntime discrete step 2", "W103"),
    ],
)
def test_a_likely_mistake_draws_a_warning(line, code):
    with warned(code, line=1):
        pop.parse(line + REST)


@pytest.mark.parametrize("line", ["S -> rate 1 - S / 100", "S -> I rate I / (S + I)", "N -> rate sum(N for age)"])
def test_what_is_plainly_meant_draws_none(line):
    with warnings.catch_warnings(action="error"):
        pop.parse(line + REST)


def reviewed(text):
    model = pop.parse("param beta = 0.5 in [0, 1]\ncompartment S = 1\n" + text)
    return review(model._values, model._declarations, ["auto", "stiff"])


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("run until 10 every 0", "E402", "more than 0"),
        ("run from 10 until 5", "E402", "starts at t = 10"),
        ("run method stif", "E402", "did you mean `stiff`"),
        ("run until 2.5\ntime discrete", "E213", "t = 2.5"),
        ("-> S amount 1 every beta - 1", "E214", "-0.5"),
        ("-> S amount 1 at 1, 2.5\ntime discrete", "E213", "t = 2.5"),
        ("scenario high: beta = 2", "E214", "scenario `high`"),
    ],
)
def test_check_finds_what_a_run_would_meet(line, code, words):
    with refused(code, words, line=3):
        reviewed(line)


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("S -> rate beta\n-> S amount 1 at -0.1, 0.3\ntime discrete step 0.1\nrun until 0.7", []),
        ("S -> rate 1\nscenario low: beta = 0", ["W201"]),
        ("S -> rate beta * R\ncompartment R", ["W202"]),
        ("S -> R rate beta\ncompartment R = S - 2", ["W203"]),
        ("S -> rate beta\nS -> rate beta", ["W204"]),
    ],
)
def test_check_notes_slips(text, codes):
    assert [slip.code for slip in reviewed(text)] == codes


def test_any_text_gives_a_model_or_a_message():
    """The library's models, with words dropped, doubled and swapped."""
    rng = random.Random(3)
    paths = list(library.models().values())
    texts = [re.findall(r'"[^"\n]*"|[\w.]+|->|\S|\n', re.sub("#.*", "", path.read_text("utf-8"))) for path in paths]
    odd = ["0", "-1", "1e308", "t", "first", "same", "all", "rest", "[", "(", "sum", "delay", "\n", "é", '""']
    outcomes = set()
    for _ in range(200):
        at = rng.randrange(len(paths))
        words = list(texts[at])
        for _ in range(rng.randint(1, 3)):
            where = rng.randrange(len(words))
            words[where : where + rng.randint(0, 1)] = rng.choices(rng.choice([words, words, odd]), k=rng.randint(0, 1))
        try:
            with warnings.catch_warnings(action="ignore", category=pop.ModelWarning):
                pop.parse(" ".join(words), folder=paths[at].parent)
            outcomes.add("loaded")
        except pop.ModelError as fault:
            assert fault.diagnostics and all(each.line for each in fault.diagnostics), str(fault)
            outcomes.add("refused")
    assert outcomes == {"loaded", "refused"}


def test_a_run_that_starts_below_zero_says_so():
    with warned("W203", "`S` starts at -1"):
        pop.parse("param n = 1\ncompartment S = n - 2\nS -> rate 1").run(1)
