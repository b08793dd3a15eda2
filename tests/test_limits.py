"""Past a limit, a request is refused before the memory is taken."""

import tracemalloc

import pytest
from support import refused

import compartmentdsl as pop

DECAY = "compartment N = 1\nN -> rate 1"


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("dim a = 1..9000\ndim b = 1..9000\ncompartment N[a, b]", {}, ["81,000,000 states", "fewer classes"]),
        ("dim a = 1..20000\nparam C[a, a] = 1\ncompartment N", {}, ["400,000,000", "fewer classes"]),
        ("dim a = 1..10000\ncompartment N[a]", {"every": 1e-4}, ["--select", "--every"]),
        (DECAY, {"every": 1e-12}, ["--every"]),
        ("compartment N\n-> N amount 1 every 1e-9", {}, ["1,000,000 times"]),
        (DECAY, {"method": "euler", "step": 1e-9}, ["steps", "100,000,000"]),
    ],
)
def test_a_request_that_is_too_large(text, flags, words):
    pop.parse(DECAY).run(until=1)  # so that loading the solver is not counted
    tracemalloc.start()
    try:
        with refused("E215", *words):
            pop.parse(text).run(until=10, **flags)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
