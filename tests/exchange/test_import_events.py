"""An event makes its assignments at once, and those that fire together read the state before any of them."""

import math

import pytest


def final(model, names, until=2):
    result = model.run(until, select=names)
    return [result[name][-1] for name in names.split(",")]


def test_a_trigger_on_the_state_fires_each_time(sbml):
    model = sbml.load(sbml.values(x=1, n=0), sbml.rule("x'", "-x"), sbml.event("x < 0.5", x="1", n="n + 1"))
    assert final(model, "x,n") == pytest.approx([4 * math.exp(-2), 2])


def test_assignments_are_made_at_once(sbml):
    events = [sbml.event("time > 0.5", a="b", b="a"), sbml.event("time >= 1", d="d + 1", e="10 * d")]
    assert final(sbml.load(sbml.values(a=1, b=2, d=3, e=0), *events), "a,b,d,e") == [2, 1, 4, 30]


@pytest.mark.parametrize(("early", "wanted"), [(True, 1), (False, 2)])
@pytest.mark.parametrize("trigger", ["time >= 1", "time > 1"])
def test_events_that_fire_together(sbml, trigger, early, wanted):
    events = [sbml.event(trigger, early=early, n="n + 1")] * 2
    assert final(sbml.load(sbml.values(n=0), *events), "n") == [wanted]


@pytest.mark.parametrize(("at_start", "wanted"), [(True, 2), (False, 1)])
def test_a_trigger_that_is_true_at_the_start(sbml, at_start, wanted):
    model = sbml.load(sbml.values(n=0), sbml.event("cos(time) > 0", at_start=at_start, n="n + 1"))
    assert final(model, "n", until=6) == [wanted]


def test_no_trigger_sees_an_event_half_done(sbml):
    events = [sbml.event("a != b", n="n + 1"), sbml.event("time >= 1", a="a + 5", b="b + 5")]
    assert final(sbml.load(sbml.values(a=0, b=0, n=0), *events), "a,b,n") == [5, 5, 0]


def test_an_event_that_another_triggers_sees_all_of_it(sbml):
    events = [sbml.event("a > 0", seen="b"), sbml.event("time >= 1", a="1", b="7")]
    assert final(sbml.load(sbml.values(a=0, b=0, seen=0), *events), "seen") == [7]


@pytest.mark.parametrize(("persistent", "wanted"), [(True, 2), (False, 1)])
def test_an_event_that_does_not_persist_is_cancelled(sbml, persistent, wanted):
    events = [sbml.event("time > 1 && free > 0", persistent=persistent, free="0", **{name: "1"}) for name in "ab"]
    assert sum(final(sbml.load(sbml.values(free=1, a=0, b=0), *events), "a,b")) == wanted


def test_an_event_may_read_the_past(sbml):
    model = sbml.load(sbml.values(x=0, p=0), sbml.rule("x'", "1"), sbml.event("delay(x, 1) > 0.5", p="delay(x, 0.25)"))
    assert final(model, "p") == pytest.approx([1.25])


def test_a_number_as_a_trigger(sbml):
    assert final(sbml.load(sbml.values(n=0), sbml.event("3", at_start=True, n="n + 1")), "n") == [1]


def test_a_concentration_is_set_in_the_size_before_the_event(sbml):
    model = sbml.load(
        sbml.tag("compartment", id="c", size=2), sbml.amounts(A=1, B=3), sbml.event("time >= 1", c="10", A="4")
    )
    assert final(model, "A,B,c") == [8, 3, 10]
