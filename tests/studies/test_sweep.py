"""Sweeps, against closed forms and against single runs."""

import csv
import io

import numpy as np
import pytest
from scipy import optimize, stats
from support import refused, warned

import compartmentdsl as pop
from compartmentdsl.studies import workers

TEXT = """
param beta = 0.5 in [0, 2], gamma = 0.25, seed = 0.01
compartment S = 1 - I, I = seed, R
infection: S -> I rate beta * I
I -> R rate gamma
run until 600 every 0.25
"""
SIR = pop.parse(TEXT)
DECAY = pop.parse("param k = 1, a = 1, b = 1, c = 1\ncompartment X = 1\nX -> rate k\nrun until 1")


def test_a_grid_has_the_known_sizes_and_peaks():
    found = SIR.sweep({"beta": "0.4:0.8:5", "gamma": [0.1, 1 / 5]}, measure="R0,growth,final:R,max:I")
    assert list(found) == ["beta", "gamma", "R0", "growth", "final:R", "max:I"]
    assert found["beta"].tolist() == [0.4, 0.4, 0.5, 0.5, 0.6, 0.6, 0.7, 0.7, 0.8, 0.8]
    R0 = found["beta"] / found["gamma"]
    assert found["R0"] == pytest.approx(R0) and found["growth"] == pytest.approx(found["beta"] - found["gamma"])
    sizes = [optimize.brentq(lambda z, r=r: 1 - z - 0.99 * np.exp(-r * z), 0, 1) for r in R0]
    assert found["final:R"] == pytest.approx(sizes, rel=1e-6)
    assert found["max:I"] == pytest.approx(1 - (1 + np.log(0.99 * R0)) / R0, rel=5e-4)


@pytest.mark.parametrize("extra", ["", "S -> R prob 0.3 at 7", "param half = seed / 2\ncompartment Z = half + R + I"])
def test_a_row_is_what_a_run_gives(extra):
    model, names = pop.parse(TEXT + extra), "final:sum(S + I), max:incidence(infection), argmax:I, min:S, argmin:S"
    found = model.sweep({"seed": "1e-6:1e-2:3:log", "gamma": "0.1,0.3"}, measure=names.replace("sum", ""), until=40)
    counting = pop.parse(TEXT + extra + "\noutput new = incidence(infection)")
    for row in found._table.rows:
        run = counting.with_params(seed=row[0], gamma=row[1]).run(40)
        expected = [(run["S"] + run["I"])[-1], run["new"].max(), run.t[run["I"].argmax()], run["S"].min(), 40]
        assert row[2:] == pytest.approx(expected, rel=1e-9)
    assert set(found["seed"]) == {1e-6, 1e-4, 1e-2}


def test_classes_and_totals():
    model = pop.parse("""
        dim town = [Ayr, "St Ives"]
        param k[town] = [1, 2]
        compartment X[town] = 1
        X -> rate k stages 2
        output share = X / sum(X)
        run until 1""")
    found = model.sweep({"k[Ayr]": [0.5, 3]}, measure=["final:X", "final:X[St Ives]"])
    left = [(1 + 2 * k) * np.exp(-2 * k) for k in (found["k[Ayr]"], 2)]
    assert found["final:X"] == pytest.approx(sum(left)) and found["final:X[St Ives]"] == pytest.approx(left[1])
    assert found.notes == ["`X` is the total over all its classes."]
    with refused("E402", "sum(share)"):
        model.sweep({"k": [1]}, measure="final:share")


def test_a_sample_has_one_point_in_each_stratum():
    laws = {"k": "uniform:1:3", "a": "loguniform:0.01:100", "b": "normal:5:2", "c": "lognormal:1:0.5"}
    known = [stats.uniform(1, 2), stats.loguniform(0.01, 100), stats.norm(5, 2), stats.lognorm(0.5, scale=np.e)]
    found = DECAY.sweep(sample=laws, samples=50, measure="final:X")
    for name, law in zip(laws, known, strict=True):
        assert sorted(np.floor(50 * law.cdf(found[name]))) == list(range(50))
    assert found["final:X"] == pytest.approx(np.exp(-found["k"]))
    assert str(found.seed) in found.notes[0]
    assert (DECAY.sweep(sample=laws, samples=50, seed=found.seed, measure="final:X")["b"] == found["b"]).all()


def test_a_set_that_fails_leaves_the_rest():
    model = pop.parse("param a = 0 in [-1, 9]\ncompartment X = 1\nX' = a * X^2\nrun until 1")
    with warned("W801", "2 of 4 sets", "a = -2"):
        found = model.sweep({"a": "-2,0.5,2,-1"}, measure="final:X")
    assert found["final:X"] == pytest.approx([np.nan, 2, np.nan, 0.5], nan_ok=True)
    assert list(found.errors) == [0, 2] and "outside its range" in found.errors[0] and "t = 0.5" in found.errors[2]
    assert found.to_pandas()["error"].notna().tolist() == [True, False, True, False]
    with refused("E214", "every set"):
        model.sweep({"a": "10,11"}, measure="final:X")


def test_a_measure_that_fails_leaves_the_others():
    with warned("W801", "nobody ever leaves"):
        found = SIR.sweep({"gamma": "0,1"}, measure="R0,final:I")
    assert np.isnan(found["R0"][0]) and found["final:I"][0] == pytest.approx(1)


def test_warnings_of_runs_are_counted():
    with warned("W104", "2 of 3 sets", "k = 2"):
        pop.parse("param k = 0\ncompartment X = 1\nX -> flux k").sweep({"k": "0.5,2,3"}, measure="final:X", until=1)
    with warned("W802", "`I`"):
        SIR.sweep({"beta": [2]}, measure="max:I", every=10)


def test_the_table_is_the_same_on_threads():
    tables = [SIR.sweep({"beta": "0:1:400"}, measure="max:I", until=60, jobs=jobs)._table.rows for jobs in (1, 3)]
    assert (tables[0] == tables[1]).all()


def test_other_processes_join_and_may_be_lost(tmp_path, monkeypatch):
    (tmp_path / "errand.py").write_text(
        "import os, time\n"
        "def do(part):\n"
        "    parent, number, is_fatal = part\n"
        "    if is_fatal and os.getpid() != parent: open(__file__ + '.lost', 'w').close(); os._exit(1)\n"
        "    time.sleep(0.01)\n"
        "    return number, os.getpid()\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    import errand

    parent, done = errand.os.getpid(), []

    def parts():
        for number in range(6000):
            if (tmp_path / "errand.py.lost").exists():
                return
            yield parent, number, any(pid != parent for _, pid in done)

    for result in workers.on_processes(2, errand.do, parts()):
        done.append(result)  # which `parts` reads meanwhile
    assert (tmp_path / "errand.py.lost").exists() and [number for number, _ in done] == list(range(len(done)))


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ({}, "E402", "nothing to sweep"),
        ({"vary": {"bta": [1]}}, "E401", "did you mean `beta`"),
        ({"vary": {"beta": "0:1"}}, "E402", "LO:HI:N"),
        ({"vary": {"beta": "0:1:2.5"}}, "E402", "whole number"),
        ({"vary": {"beta": "0,nan"}}, "E402", "not a number"),
        ({"vary": {"beta": "0:1:5000", "gamma": "0:1:5000"}}, "E215", "25,000,000"),
        ({"vary": {"beta": [1]}, "sample": {"beta": "uniform:0:1"}, "samples": 2}, "E402", "twice"),
        ({"sample": {"beta": "uniform:0:1"}}, "E402", "go together"),
        ({"sample": {"beta": "loguniform:0:1"}, "samples": 2}, "E402", "0 < LO"),
        ({"vary": {"beta": [1]}, "measure": "peak:I"}, "E402", "max:X"),
        ({"vary": {"beta": [1]}, "measure": "max:J"}, "E201", "`J`"),
        ({"vary": {"beta": [1]}, "method": "gillespie"}, "E402", "deterministic"),
        ({"vary": {"beta": [1]}, "jobs": 0}, "E402", "jobs"),
        ({"vary": {"beta": [1]}, "resume": True}, "E402", "-o"),
    ],
)
def test_mistakes(arguments, code, words):
    with refused(code, words):
        SIR.sweep(**arguments)


@pytest.mark.parametrize(
    ("arguments", "panels"),
    [
        ({"vary": {"k": "1:2:5"}}, 1),
        ({"vary": {"k": "1:2:5", "a": "1:1000:4:log"}}, 2),  # with its colour bar
        ({"sample": {"k": "uniform:1:2", "a": "uniform:1:2", "b": "uniform:1:2"}, "samples": 9}, 3),
    ],
)
def test_pictures(arguments, panels):
    from matplotlib.figure import Figure

    figure = DECAY.sweep(**arguments, measure="final:X").plot(Figure())
    figure.draw_without_rendering()
    assert len(figure.axes) == panels and figure.axes[0].get_xlabel() == "k"


def test_the_command_gives_csv_with_reasons(command):
    done = command("sweep", "m.pop", "--set", "gamma=0.1", "--vary", "beta=0.3,7", model=TEXT)
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert done.returncode == 0 and "W801" in done.stderr
    assert list(rows[0]) == ["beta", "R0", "final:S", "final:I", "final:R", "error"]
    assert float(rows[0]["R0"]) == pytest.approx(3) and rows[1]["R0"] == "" and "E214" in rows[1]["error"]
