"""Pulses and `set`, on schedules and at thresholds."""

from math import acos, exp, log, pi, sqrt

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from support import refused, warned

import compartmentdsl as pop

TIMES = pytest.mark.parametrize("time", ["continuous", "discrete"])


def run(text, *args, **flags):
    return pop.parse(text).run(*args, **flags)


@TIMES
def test_every_includes_both_ends_and_counts_in_both_counters(time):
    r = run(
        f"time {time}\ncompartment M\nrelease: -> M amount 5 every 7 from 0 until 21\nM -> rate 0.1\n"
        "output all_of_it = cumulative(release)\noutput lately = incidence(release)",
        30,
        10,
    )
    assert r["M"] == approx([sum(5 * exp(-0.1 * (t - s)) for s in (0, 7, 14, 21) if s <= t) for t in r.t], rel=1e-7)
    assert list(r["all_of_it"]) == [5, 10, 15, 20]
    assert list(r["lately"]) == [5, 5, 5, 5]


@pytest.mark.parametrize("start", [0, -50, 2020.25, 1.6e9])
def test_every_starts_with_the_run(start):
    r = run(f"compartment M\n-> M amount 1 every 3\nM -> rate 0.5\nrun from {start}", start + 10, 0.25)
    since = r.t - start
    assert r["M"] == approx([sum(exp(-0.5 * (t - s)) for s in (0, 3, 6, 9) if s <= t) for t in since], rel=1e-6)


def test_a_schedule_that_began_before_the_run_keeps_its_phase():
    r = run("compartment M\n-> M amount 1 every 7 from 0\n-> M amount 10 at 3, 12\nrun from 10", 21)
    assert list(r["M"]) == [0, 0, 10, 10, 11, 11, 11, 11, 11, 11, 11, 12]


def test_tenths_do_not_drift():
    r = run("compartment M\n-> M amount 1 every 0.1 until 50", 60, 0.1)
    assert list(r["M"]) == [min(k + 1, 501) for k in range(601)]


@TIMES
def test_each_class_has_its_own_times(time):
    r = run(
        f"time {time}\ndim town = [a, b, c]\nparam gap[town] = [2, 3, 5], begin[town] = [0, 1, 4]\n"
        "compartment X[town], Y[town]\n-> X amount 1 every gap from begin\n-> Y amount 1 at begin + 1, gap + 10",
        16,
    )
    t, gap, begin = r.t[:, None], np.array([2, 3, 5]), np.array([0, 1, 4])
    assert (r["X"] == np.where(t >= begin, (t - begin) // gap + 1, 0)).all()
    assert (r["Y"] == 1.0 * (t >= begin + 1) + (t >= gap + 10)).all()


@TIMES
def test_classes_that_where_leaves_out_need_no_times(time):
    r = run(
        f"time {time}\ndim k = 1..2\nparam gap[k] = [2, 0]\ncompartment X[k]\n"
        "-> X amount 1 every gap where gap > 0\n-> X amount 10 at gap / 4 + 0.5 where k == 1",
        10,
    )
    assert r["X"][-1].tolist() == [16, 0]


def test_a_pulse_reads_the_state_before_it_in_all_classes():
    r = run("dim k = 1..3 periodic\ncompartment N[k] = [1, 2, 4]\nN -> N[k + 1] prob 1 at 1\nset N = N[k + 1] at 2", 2)
    assert r["N"].tolist() == [[1, 2, 4], [4, 1, 2], [1, 2, 4]]


def test_events_at_one_instant_apply_in_file_order():
    r = run("compartment X = 1\nset X = X + 1 at 0.1 + 0.2\nset X = 10 * X when X > 1.5\nset X = X + 3 at 0.3", 1, 0.1)
    assert list(r["X"][2:5]) == [1, 23, 23]


def test_amounts_share_a_source_that_is_short():
    r = run(
        "dim town = [a, b]\nparam ask[town] = [30, 10]\ncompartment stock = 20, got[town]\n"
        "give: stock -> got amount ask at 1\noutput given = cumulative(give)",
        1,
    )
    assert (r["stock"][1], r["got"][1].tolist(), r["given"][1].tolist()) == (0, [15, 5], [15, 5])


def test_a_pulse_on_several_sources_with_stoichiometry():
    r = run(
        "compartment A = 10, B = 30, C\ncull: A, B -> prob 0.5 at 1\nA + 5 B -> 2 C amount 100 at 2\n"
        "output culled = cumulative(cull)",
        2,
    )
    assert [list(r[name]) for name in r] == [[10, 5, 2], [30, 15, 0], [0, 0, 6], [0, 20, 20]]


def test_a_pulse_between_all_pairs_of_classes():
    r = run(
        "dim c = 1..3\nparam M[c, c] = [[0.5, 0.1, 0.2], [0.3, 0, 0], [0, 0, 0]]\ncompartment N[c] = [100, 10, 1]\n"
        "move: N -> N[j] prob M[c, j] for j in c at 1\noutput moved = cumulative(move)",
        1,
    )
    assert r["N"][1] == approx([73, 17, 21])
    assert r["moved"][1] == approx([30, 3, 0])


def test_a_pulse_cannot_take_more_than_all():
    with refused("E502", "`S[b]`", "1.5", "t = 2"):
        run("dim k = [a, b]\nparam p[k] = [1, 1.5]\ncompartment S[k] = 1, V[k]\nS -> V prob p at 2", 5)


def test_set_changes_what_derives_from_a_parameter_but_not_what_was_itself_set():
    r = run(
        "param a = 1, b = 2 * a, c = b + 1\ncompartment X = a\n-> X flux c\n"
        "set a = 2 at 1\nset b = 10 at 2\nset a = a + 3 at 3",
        4,
        select="X,a,b,c",
    )
    assert [list(r[name]) for name in "abc"] == [[1, 2, 2, 5, 5], [2, 4, 10, 10, 10], [3, 5, 11, 11, 11]]
    assert r["X"] == approx([1, 4, 9, 20, 31])


def test_set_leaves_the_model_as_it_was():
    model = pop.parse("param a = 1\ncompartment X\n-> X flux a\nset a = 2 * a every 1 from 1")
    assert model.run(3)["X"] == approx([0, 1, 3, 7])
    assert model.run(3)["X"] == approx([0, 1, 3, 7])
    assert model.params == {"a": 1}


def test_set_outside_a_range_stops_the_run():
    with refused("E214", "t = 2", "`a` is 4"):
        run("param a = 1 in [0, 3]\ncompartment X\n-> X flux a\nset a = 2 * a every 1 from 1", 5)


def test_each_class_crosses_its_own_threshold():
    r = run(
        "dim town = 1..3\nparam r[town] = 0.1 * town, hit[town] = 0\ncompartment I[town] = 1\nI' = r * I\n"
        "set hit = t when I > 5\nset r = -0.05 when I > 5",
        20,
        select="I,hit",
    )
    crossing = log(5) / (0.1 * np.arange(1, 4))
    assert r["hit"][-1] == approx(crossing, rel=1e-7)
    assert r["I"][-1] == approx(5 * np.exp(-0.05 * (20 - crossing)), rel=1e-7)


def test_one_threshold_sets_some_classes():
    r = run(
        "dim age = [child, adult]\nparam v[age] = 1\ncompartment X[age]\n-> X flux v\n"
        "set v = 0 when sum(X for age) > 4 where age == child\nset v[adult] = 3 at 5",
        6,
    )
    assert r["X"][-1] == approx([2, 8])


@TIMES
def test_when_fires_at_the_start_and_then_only_on_turning_true(time):
    r = run(f"time {time}\ncompartment X = 5, n\n-> X flux 1\n-> n amount 1 when X > 2.5\nset X = 0 at 3", 8)
    assert list(r["n"]) == [1, 1, 1, 1, 1, 1, 2, 2, 2]


def test_a_map_tests_when_after_each_step():
    r = run("time discrete\ncompartment N = 1\nnext N = 2 * N\nN -> prob 0.75 when N > 10", 9, 3)
    assert list(r["N"]) == [1, 8, 4, 8]


def test_a_map_refuses_a_time_between_its_steps():
    with refused("E213", "t = 2.5", line=3):
        run("time discrete\ncompartment N\n-> N amount 1 at 2.5", 5)
    assert run("time discrete step 0.1\ncompartment N\n-> N amount 1 every 0.3", 3)["N"][-1] == 11


@pytest.mark.parametrize(
    ("condition", "times"),
    [
        ("X > 500 and X < 500.001", [500]),
        ("abs(X - 500) < 0.01", [499.99]),
        ("X == 500", [500]),
        ("X - 500 == 0", [500]),
        ("reached", [500]),
        ("X == 250 or X == 750", [250, 750]),
        ("X == 250 and t > 300", []),
        ("floor(X) == 500", [500]),
        ("floor(X) == 500.5", []),
        ("mod(X + 100, 400) < 0.01", [300, 700]),
        ("mod(X + 100, 400) == 0", [300, 700]),
        ("mod(X, 400) == 100", [100, 500, 900]),
        ("t == 500.3", [500.3]),
        ("t / 3 == 100.1", [300.3]),
        ("t^2 == 2", [sqrt(2)]),
        ("mod(t + 0.1, 333.3) == 0", [333.2, 666.5, 999.8]),
        ("t > 500 and t < 500.001", [500]),
        ("t > X / 2 + 100", [200]),
        ("steps(X, [0, 500, 500.01], [0, 1, 0])", [500]),
    ],
)
def test_a_condition_that_holds_only_for_a_moment(condition, times):
    r = run(
        "compartment X, count, total\nX' = 1\nlet reached = X == 500\n"
        f"-> count amount 1 when {condition}\n-> total amount t when {condition}",
        1000,
        1000,
    )
    assert (r["count"][-1], r["total"][-1]) == (len(times), approx(sum(times), rel=1e-9))


def test_equality_is_located_from_either_side_in_each_class():
    r = run(
        "dim k = 1..2\ncompartment x[k] = 1, v[k], n[k], first_at[k]\nx' = k * v\nv' = -k * x\n"
        "set first_at = if n == 0 then t else first_at when x == 0.3\n-> n amount 1 when x == 0.3",
        4 * pi,
    )
    assert list(r["n"][-1]) == [4, 8]
    assert r["first_at"][-1] == approx([acos(0.3), acos(0.3) / 2], rel=1e-7)


def test_a_reset_at_an_equality_happens_each_time():
    assert run("compartment X = 1, n\nX' = X\n-> n amount 1 when X == 2\nset X = 1 when X == 2", 10)["n"][-1] == 14


def test_a_threshold_that_is_barely_passed():
    r = run("compartment x, v = 1, n\nx' = v\nv' = -x\n-> n amount 1 when x > 0.99999", 20 * pi, 20 * pi)
    assert r["n"][-1] == 10


def test_a_threshold_on_a_counter_and_on_a_flux():
    r = run(
        "compartment N = 100, a, b\nout: N -> rate 0.1\nset a = t when cumulative(out) > 50\nset b = t when out < 1",
        30,
    )
    assert (r["a"][-1], r["b"][-1]) == approx((10 * log(2), 10 * log(10)), rel=1e-7)


@pytest.mark.parametrize("method", ["auto", "explicit", "stiff"])
def test_lockdowns_that_come_and_go(method):
    r = run(
        "param beta = 0.4\ncompartment S = 1e6, I = 10, R\ninfection: S -> I rate beta * I / 1e6\nI -> R rate 0.2\n"
        "set beta = 0.1 when I > 5000\nset beta = 0.4 when I < 1000\noutput cases = incidence(infection)",
        300,
        method=method,
    )
    t, y, locked = 0, [1e6, 10], False
    while t < 300:
        beta, level = (0.1, 1000) if locked else (0.4, 5000)

        def crossing(t, y, level=level):
            return y[1] - level

        def slope(t, y, beta=beta):
            return [-beta * y[0] * y[1] / 1e6, (beta * y[0] / 1e6 - 0.2) * y[1]]

        crossing.terminal = True
        part = solve_ivp(slope, (t, 300), y, "DOP853", events=crossing, rtol=1e-12, atol=1e-12)
        t, y, locked = part.t[-1], part.y[:, -1], not locked
    assert (r["S"][-1], r["I"][-1]) == approx(y, rel=1e-5)
    assert r["cases"][1:] == approx(-np.diff(r["S"]), rel=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("param r = 1\ncompartment X\nX' = r\nset r = -1 when X > 5\nset r = 1 when X < 5", ["when X", "t = 5"]),
        ("compartment X\nset X = 1 when X < 0.5\nset X = 0 when X > 0.5", ["when X", "t = 0"]),
        ("compartment h = 1, v\nh' = v\nv' = -2\nset v = -0.5 * v when h < 0", ["when h < 0", "t = 2.9999"]),
        ("compartment h = 1, v\nh' = v\nv' = -2\nset v = -0.1 * v when h <= 0", ["when h <= 0", "t = 1.222"]),
        ("compartment h = 6, v\nh' = v\nv' = -2\nset v = -0.5 * v when h < 5", ["when h < 5", "t = 2.9999"]),
    ],
)
def test_chatter_is_named(text, words):
    with refused("E504", *words):
        run(text, 10)


def test_a_pulse_that_overdraws_draws_a_warning():
    with warned("W104", "`gift`", "`Y`", "t = 2"):
        run("compartment Y = 1\ngift: -> Y amount -3 at 2", 5)


def test_a_run_of_no_length_shows_the_pulses_at_its_start():
    assert list(run("compartment X\n-> X amount 2 at 0\n-> X amount 1 when X > 1", 0)["X"]) == [3]


@pytest.mark.parametrize("method", ["euler", "rk4", "implicit-euler", "crank-nicolson"])
def test_fixed_steps_stop_at_events(method):
    r = run("compartment X\n-> X flux 1\nset X = 0 at 0.25\nset X = 10 when X > 0.6", 2, method=method, step=0.4)
    assert r["X"] == approx([0, 10.15, 11.15])
