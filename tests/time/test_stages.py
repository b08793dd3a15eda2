"""Erlang stages."""

from math import exp

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.stats import gamma

import compartmentdsl as pop


def run(text, *args, **flags):
    return pop.parse(text).run(*args, **flags)


def waiting(t, stages, mean):
    return gamma.sf(t, stages, scale=mean / stages)


def test_the_wait_is_erlang_for_any_number_of_stages():
    model = pop.parse(
        "dim age = 1..2\nparam k = 3\ncompartment E[age] = 1, I[age]\nonset: E -> I rate age / 5 stages k\n"
        "output leaving = onset"
    )
    for k in (1, 3, 200):
        r, mean = model.with_params(k=k).run(8), np.array([5, 2.5])
        assert r["E"] == approx(waiting(r.t[:, None], k, mean), rel=1e-5, abs=1e-12)
        assert r["leaving"] == approx(gamma.pdf(r.t[:, None], k, scale=mean / k), rel=1e-5, abs=1e-12)


def test_staged_exits_share_one_chain():
    r = run("compartment I = 1, R, D\nI -> R rate 0.3 stages 4\nI -> D rate 0.1 stages 4", 10)
    assert r["I"] == approx(waiting(r.t, 4, 2.5), rel=1e-6)
    assert r["D"] == approx((1 - r["I"]) / 4, rel=1e-6)


def test_other_rates_act_on_every_stage():
    r = run("compartment E = 1, I, D\nE -> I rate 0.5 stages 3\ndeath: E -> D rate 0.1\noutput d = death", 100)
    assert r["E"][:20] == approx(waiting(r.t, 3, 2)[:20] * np.exp(-0.1 * r.t[:20]), rel=1e-6)
    assert r["I"][-1] == approx((1.5 / 1.6) ** 3)
    assert r["d"] == approx(0.1 * r["E"])


def test_moving_between_classes_keeps_the_stage():
    r = run(
        "dim c = 1..3\ncompartment E[c] = c == 1, I[c]\nE -> I rate 0.25 stages 5\n"
        "all -> same[j] rate 0.3 * j for j in c\nE -> E[c + 1] flux 0.2 * E\n"
        "E -> E[c - 1] prob 0.5 at 2\nE[c=2] -> E[c=3] amount 0.1 at 3",
        10,
    )
    assert r["E"].sum(axis=1) == approx(waiting(r.t, 5, 4), rel=1e-6)


def test_a_staged_flow_between_classes_starts_the_wait_again():
    r = run("dim age = 1..3\ncompartment N[age] = age == 1\nN -> N[age + 1] rate 0.5 stages 3", 12)
    assert r["N"][:, 0] == approx(waiting(r.t, 3, 2), rel=1e-6)
    assert r["N"][:, 2] == approx(1 - waiting(r.t, 6, 4), rel=1e-6)


def test_flux_amount_and_set_are_shared_in_proportion():
    r = run(
        "compartment E = 8, I\nE -> I rate 0.5 stages 3\nE -> flux 0.1 * E\n"
        "E -> amount E / 2 at 1\nE -> prob 0.5 at 2\nset E = 3 * E at 3",
        6,
    )
    assert r["E"] == approx(waiting(r.t, 3, 2) * np.exp(-0.1 * r.t) * [8, 4, 2, 6, 6, 6, 6], rel=1e-6)


def test_arrivals_enter_the_first_stage():
    r = run("compartment E, I\nE -> I rate 0.5 stages 3\nset E = 2 at 1\n-> E amount 5 at 3", 8)
    expected = 2 * (r.t >= 1) * waiting(r.t - 1, 3, 2) + 5 * (r.t >= 3) * waiting(r.t - 3, 3, 2)
    assert r["E"] == approx(expected, rel=1e-6)


@pytest.mark.parametrize("birth", ["-> E flux 0.1 * E", "E -> 2 E rate 0.1", "E -> E + E rate 0.1"])
def test_the_newborn_start_at_the_first_stage(birth):
    r = run(f"compartment E = 1\nE -> rate 1 stages 2\n{birth}", 3, 3)
    assert r["E"][-1] == approx(expm(3 * np.array([[-1.9, 0.1], [2, -2]]))[:, 0].sum())


def test_a_staged_flow_from_a_class_to_itself_moves_nobody():
    r = run(
        "dim c = 1..2\ncompartment E[c] = 1\nE -> rate 1 stages 2\nE -> E[j] rate 3 * (j == c) stages 2 for j in c", 2
    )
    assert r["E"][:, 0] == approx(waiting(r.t, 2, 1))


def test_an_exit_that_holds_in_some_classes_only():
    r = run(
        "dim age = [child, adult]\ncompartment I[age] = 1, R[age], D\nI -> R rate 0.2 stages 2\n"
        "I -> D rate 0.3 stages 2 where age == adult",
        6,
    )
    assert r["I"] == approx(waiting(r.t[:, None], 2, np.array([5, 2])), rel=1e-6)


def test_a_staged_exit_to_several_classes():
    r = run(
        "dim s = [mild, severe]\nparam p[s] = [0.8, 0.2]\ncompartment E = 1, I[s]\n"
        "onset: E -> I rate p * 0.25 stages 3\noutput n = cumulative(onset)",
        9,
    )
    assert r["I"] == approx((1 - waiting(r.t[:, None], 3, 4)) * [0.8, 0.2], rel=1e-6)
    assert r["n"] == approx(r["I"])


def test_an_epidemic_with_two_chains_and_a_catalyst():
    r = run(
        "compartment S = 999, E, I = 1, R\nS + I -> E + I flux 6e-4 * S * I\n"
        "E -> I rate 0.25 stages 2\nI -> R rate 0.2 stages 3",
        120,
    )

    def slope(t, y):
        moving = np.array([6e-4 * y[3:].sum(), 0.5, 0.5, 0.6, 0.6, 0.6]) * y
        return np.concatenate([[0], moving[:-1]]) - moving

    y = solve_ivp(slope, (0, 120), [999, 0, 0, 1, 0, 0], "DOP853", r.t, rtol=1e-12, atol=1e-14).y
    assert r["I"] == approx(y[3:].sum(axis=0), rel=1e-6)


def test_a_threshold_and_a_delay_read_the_total():
    r = run(
        "compartment E = 1, X = E, when_half\nE -> rate 0.5 stages 2\nhistory E = 3\noutput before = delay(E, 2)\n"
        "set when_half = t when E < 0.5",
        6,
    )
    assert r["X"][0] == 1
    assert r["before"] == approx(np.where(r.t < 2, 3, waiting(r.t - 2, 2, 2)), rel=1e-6)
    assert r["when_half"][-1] == approx(gamma.median(2), rel=1e-7)


def test_an_empty_chain_gives_no_trouble():
    r = run("compartment E, I, H\nE -> I rate 1 stages 3\nE -> H flux min(E, 5)\n-> E amount 1 at 2", 3)
    assert r["E"][-1] == approx(waiting(1, 3, 1) * exp(-1), rel=1e-6)


def test_a_counter_on_a_flow_that_reads_a_staged_compartment():
    r = run(
        "compartment I = 1, R, X\nI -> R rate 0.5 stages 2\nshed: -> X flux I\noutput new = incidence(shed)", 60, 60
    )
    assert r["new"][-1] == approx(2)
