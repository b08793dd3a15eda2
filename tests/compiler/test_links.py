"""Tables that are held as their links give what whole tables give, and cost no more than the links."""

import pickle
import tracemalloc

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.sparse.linalg import expm_multiply
from support import refused

import compartmentdsl as pop
from compartmentdsl.system import sparsity

HEAD = """
dim a = 1..5
dim p = 1..9
dim q = p
dim site = 1..6
param m = 0.3
param M[i in p, j in p] = if mod(3 * i + 5 * j * j, 7) < 2 and i != 4 then (1 + i + 2 * j) / 50 else 0
param K[i in p, j in p] = if j == i + 1 then 0.2 else 0
param A[b in a, i in p, j in p] = M[j, i] * b
param B[p, site] = if mod(p + site, 4) == 0 then p / site else 0
param out[p] = sum(M[p, j] for j in p)
param P[i in p, j in p] = if i == j then 1 - out[i] / 9 else m * M[i, j] / 9
compartment X[a, p] = out, Y[p, a] = 1, Z[p] = 1, W[site] = 1
let N = X + Y
let near[p, q] = M[p, q] * exp(-Z[q])
"""
FLOWS = [
    "all -> same[j] rate m * M[p, j] for j in p".replace("all", "X, Y, Z"),
    "X -> X[j] rate A[a, p, j] for j in p\nY -> Y[j] rate (M[p, j] + K[j, p]) * Z[j] for j in p",
    "X -> Y rate sum(P[p, j] * sum(P[k, j] * Y[k] for k in p) / sum(P[k, j] * N[k] for k in p) for j in p)",
    "Z -> rate 1 - exp(sum(log(1 - M[p, j] * Z[j] / 9) for j in p))\nX -> rate sum(near for q) + sum(near^2 for q)",
    "Z -> W rate B[p, site]\nW -> rate sum(B * X for p, a)\nX -> Y rate sum(B * W for site)",
    "Z -> rate M[p, 3] + M[p, p] + max(M[p, j] * Z[j] for j in p) + sum((1 + M[j, p]) * Z[j] for j in p)",
    "Z -> rate sum(A[b, p, j] * X[b, j] * Y[p, b] for j in p, b in a) + sum(Z[j] for j in p where K[p, j] > 0)",
    "X -> rate sum(M[p, j] * X[j] - K[j, p] * Y[j] for j in p where j != 2)",
    "Z -> rate sum(max(M[p, j], K[p, j] * Z[j]) for j in p)",
    "time discrete\nX -> X[j] prob P[p, j] / 2 for j in p\nY -> Y[j] rate M[p, j] * Z for j in p",
    "X -> Y rate 1 stages 2\nX -> X[j] rate M[p, j] * sum(M[j, k] * M[k, p] * Z[k] for k in p) for j in p",
]


def parsed(text, monkeypatch):
    """The model with whole tables, and with links."""
    whole = pop.parse(text)
    monkeypatch.setattr(sparsity, "LEAST_PAIRS", 1)
    monkeypatch.setattr(sparsity, "MOST_FILLED", 1)
    linked = pop.parse(text)
    assert not whole._values.system.linked and "M" in linked._values.system.linked
    return whole, linked


@pytest.mark.filterwarnings("ignore::compartmentdsl.ModelWarning")
@pytest.mark.parametrize("flows", FLOWS)
def test_links_give_what_whole_tables_give(flows, monkeypatch):
    whole, linked = parsed(HEAD + flows, monkeypatch)
    y = np.random.default_rng(0).uniform(0.2, 1.5, len(whole.initial_state))
    for name, value in whole.params.items():
        assert linked.params[name] == approx(value, rel=1e-14)
    expected, numbers = whole.rhs(0, y), linked._values.at(0, y)
    assert linked.rhs(0, y) == approx(expected, rel=1e-12, abs=1e-14)
    on_arrays = [numbers.over(f.value, f.indices).ravel() for f in linked._programs.formulas]
    assert np.concatenate(on_arrays) == approx(expected, rel=1e-12, abs=1e-14)
    np.testing.assert_allclose(linked.jacobian(0, y), whole.jacobian(0, y), 1e-12, 1e-14)


@pytest.mark.parametrize("flags", [{}, {"method": "stiff"}, {"method": "gillespie", "seed": 1, "runs": 3}])
def test_runs_with_events(flags, monkeypatch):
    flows = "Z -> Z[j] rate P[p, j] for j in p\nset m = 2 at 1\nY -> Y[j] prob M[p, j] / 2 for j in p at 2"
    whole, linked = parsed(HEAD.replace("= out, Y", "= 1, Y") + flows, monkeypatch)
    for name in "YZ":
        assert linked.run(3, **flags)[name] == approx(whole.run(3, **flags)[name], rel=1e-6)


def test_a_zero_weight_counts_for_nothing(monkeypatch):
    text = HEAD + "Y -> rate sum(m * M[p, j] / X[j] for j in p)"
    model = parsed(text, monkeypatch)[1].with_params(m=0)
    assert not model.rhs(0, np.zeros(len(model.initial_state)) + (np.arange(105) >= 45)).any()


def ring(places):
    links = np.arange(places)
    return sparse.csr_array((0.1 + links % 3, (links, (7 * links + 1) % places)), (places, places))


TRAVEL = """
param n = {}
dim place = 1..n
param trips[place, place] = {} in [0, 10]
param size[place] = 1 + mod(place, 2), mobility = 1
param M[i in place, j in place] = mobility * trips[i, j] / size[i]
compartment N[place] = size
N -> N[j] rate M[place, j] for j in place
"""


def after_travel(trips):
    size = 1 + np.arange(1, trips.shape[0] + 1) % 2
    rates = sparse.diags_array(1 / size) @ trips
    return expm_multiply((rates.T - sparse.diags_array(rates.sum(axis=1))).tocsc(), size.astype(float))


def test_twenty_thousand_places_cost_their_links(tmp_path):
    trips = ring(20_000)
    rows = (f"{i + 1},{j + 1},{rate}\n" for i, j, rate in zip(*sparse.find(trips), strict=True))
    (tmp_path / "trips.csv").write_text("from,to,rate\n" + "".join(rows))
    tracemalloc.start()
    model = pop.parse(TRAVEL.format(20_000, 'read("trips.csv", keys=["from", "to"], missing=0)'), folder=tmp_path)
    found = model.with_params(**{"trips[1,5]": 0.5}).run(1)["N"][-1]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6  # the whole table would take 3,200 MB
    assert found == approx(after_travel(trips + sparse.csr_array(([0.5], ([0], [4])), trips.shape)), rel=1e-6)


def test_a_fault_among_the_links_is_named():
    text = TRAVEL.format(20_000, 0).replace("rate M[place, j]", "rate M[place, j] * sqrt(if j == 9 then 1 - t else 1)")
    with refused("E501", "for place = 2 and j = 9, is not a number at t = 1"):
        pop.parse(text).with_params(trips=ring(20_000)).run(2)


def test_a_table_changes_its_form_with_its_values():
    model, full = pop.parse(TRAVEL.format(3, 0)), np.random.default_rng(0).uniform(0, 0.01, (250, 250))
    for trips, is_linked in ((ring(250), True), (full, False), (ring(250).toarray(), True)):
        model = pickle.loads(pickle.dumps(model.with_params(n=250, trips=trips)))
        assert bool(model._values.system.linked) == is_linked
        assert model.run(1)["N"][-1] == approx(after_travel(sparse.csr_array(trips)), rel=1e-6)
    with refused("E214", "outside its range"):
        model.with_params(trips=-ring(250))
    with refused("E401", "has shape"):
        model.with_params(trips=ring(251))
