"""One model in several threads and processes, and a run that is interrupted."""

import _thread
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import compartmentdsl as pop

EVERYTHING = """
dim k = 1..3
param r = 0.1, cut = 1
compartment N[k] = k, fast[k], late
-> N flux r * cut * N
N -> rate 1e-30 stages 2
fast' = 1e7 * (N - fast)
-> late flux delay(cut, 1) * (t > 2)
set cut = 0 at 5
"""


def check(result, r):
    assert result["fast"][-1] == approx(np.exp(5 * r) * np.arange(1, 4), rel=1e-6)
    assert result["late"][-1] == approx(4)


def test_threads_share_a_model_from_its_first_run():
    model, rates = pop.parse(EVERYTHING), np.linspace(0, 0.5, 24)
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda r: model.with_params(r=r).run(10), rates))
    for result, r in zip(results, rates, strict=True):
        check(result, r)
        assert (result["fast"] == model.with_params(r=r).run(10)["fast"]).all()


def test_threads_share_the_right_hand_side():
    model = pop.parse("dim k = 1..5000\ncompartment N[k]\nN' = sum(N for k)")
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda n: model.rhs(0, np.full(5000, n))[-1], range(400))) == list(
            range(0, 2_000_000, 5000)
        )


def test_a_model_that_has_run_can_be_pickled():
    model = pop.parse(EVERYTHING).with_params(r=0.3)
    check(model.run(10), 0.3)
    check(pickle.loads(pickle.dumps(model)).run(10), 0.3)


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("compartment y[k] = 1\ny' = cos(t) * y", {}),
        ("compartment y[k] = 1\ny' = cos(t) * y", {"method": "stiff"}),
        ("time discrete\ncompartment y[k] = 0.3\nnext y = 3.9 * y * (1 - y)", {}),
    ],
)
def test_an_interrupt_is_heard(text, flags, request):
    # A process that was started in the background ignores the signal, and this run would never end.
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, earlier))
    model, shares = pop.parse("dim k = 1..3000\n" + text), []
    timer = threading.Timer(0.02, _thread.interrupt_main)

    def progress(share):
        shares.append(share)
        if len(shares) == 2:
            timer.start()

    with pytest.raises(KeyboardInterrupt):
        model.run(1e6, 1e6, progress=progress, **flags)
    assert shares == sorted(shares)
    assert shares[-1] < 1
