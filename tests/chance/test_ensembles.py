"""Seeds, threads, parts, refusals, and what is shown and saved."""

import pickle

import numpy as np
import pytest
from support import refused

import compartmentdsl as pop
from compartmentdsl.analysis.chance import ensemble
from compartmentdsl.solvers.plan import plan

TEXT = """
time continuous in days since "2024-02-27"
dim town = [Ayr, Ely]
param beta = 0.5
compartment S[town] = 500, I[town] = [1, 0], R[town]
infection: S -> I rate beta * I / 500
I -> R rate 0.25
I -> I[j] rate 0.01 for j in town
set beta = 0.4 when sum(I) > 30
output cases = sum(incidence(infection))
run until 40 every 10
"""
MODEL = pop.parse(TEXT)


@pytest.mark.parametrize(("method", "step"), [("gillespie", None), ("tau-leap", None), ("binomial", 0.5)])
def test_a_run_depends_only_on_the_seed_and_its_number(method, step):
    def infected(**flags):
        return MODEL.run(method=method, step=step, **flags)["I"]

    many = infected(runs=50, seed=7, jobs=1)
    assert (infected(runs=50, seed=7, jobs=3) == many).all()
    assert (infected(runs=9, seed=7) == many[:9]).all()
    assert (infected(runs=50, seed=8) != many).any()


def test_rows_do_not_disturb_an_exact_run():
    model = pop.parse("compartment S = 900, I = 9\nS -> I rate I / 1000\nI -> rate 0.3")
    coarse, fine = (model.run(20, every, method="gillespie", runs=5, seed=1)["I"] for every in (10, 0.1))
    assert (coarse == fine[:, ::100]).all()


def test_parts_can_be_made_elsewhere():
    values = MODEL._values
    runs = ensemble(MODEL._programs, values, plan(values, {}, method="gillespie"), 7)
    spread = runs.spread(100, lambda work, parts: map(pickle.loads(pickle.dumps(work)), parts))
    assert (spread.rows == MODEL.run(method="gillespie", runs=100, seed=7)._table.by_run()).all()


def test_a_seed_that_was_drawn_is_reported(command):
    first = command("run", "m.pop", "--method", "gillespie", "--runs", 3, model=TEXT)
    seed = first.stderr.split("`--seed ")[1].split("`")[0]
    lines = first.stdout.splitlines()
    assert lines[0].startswith("run,t,date,S[Ayr],") and lines[6].startswith("2,0,2024-02-27,500,")
    assert MODEL.run(method="gillespie", runs=3, seed=seed)["cases"][2, -1] == float(lines[-1].split(",")[-1])


def test_incidence_is_what_moved_between_rows():
    result = MODEL.run(method="gillespie", runs=20, seed=1)
    assert (result["cases"][:, 1:] == -np.diff(result["S"].sum(axis=2))).all() and result["cases"].any()


def test_frames_and_files_have_the_runs(tmp_path):
    from scipy.io import netcdf_file

    result = MODEL.run(method="gillespie", runs=4, seed=1)
    assert result["I"].shape == (4, 5, 2) and (result["I[Ely]"] == result["I"][..., 1]).all()
    assert (result.to_pandas().loc[3, "S[Ayr]"] == result["S"][2, :, 0]).all()
    assert (result.to_xarray()["S"].sel(run=3, town="Ayr") == result["S"][2, :, 0]).all()
    result.save(tmp_path / "r.npz")
    result.save(tmp_path / "r.nc")
    result.save(tmp_path / "r.csv", tidy=True)
    with np.load(tmp_path / "r.npz") as saved, netcdf_file(tmp_path / "r.nc", mmap=False) as file:
        assert list(saved["run"]) == [1, 2, 3, 4] and (saved["S"] == result["S"]).all()
        assert file.variables["S"].dimensions == ("run", "t", "town") and (file.variables["S"][:] == result["S"]).all()
    lines = (tmp_path / "r.csv").read_text().splitlines()
    assert lines[0] == "run,t,date,variable,town,value"
    assert lines[-1] == f"4,40,2024-04-07,cases,,{result['cases'][3, 4]:g}"
    assert "<th>run</th>" in result._repr_html_()


def test_the_summary_and_the_plot_show_the_median_the_band_and_who_died_out():
    result = MODEL.run(method="gillespie", runs=101, seed=1)
    infected = result["I"].sum(axis=2)
    assert (result.died_out == (infected == 0).mean(axis=0)).all()
    assert (MODEL.run(method="gillespie", runs=101, seed=1, select="S").died_out == result.died_out).all()
    low, median, high = np.sort(result["R"][:, -1].sum(axis=1))[[5, 50, 95]]
    text = " ".join(repr(result).split())
    assert f"{median:g} ({low:g} to {high:g})" in text and "101 runs of gillespie with seed 1" in text
    assert f"{result.died_out[-1]:.0%} by t = 40" in text
    _, totals, _, deaths, *_ = result.plot().axes
    assert any((line.get_ydata() == np.median(infected, axis=0)).all() for line in totals.lines)
    assert totals.collections[0].get_paths()[0].vertices[:, 1].max() == np.sort(infected, axis=0)[95].max()
    assert deaths.lines[0].get_ydata() == pytest.approx(100 * result.died_out)


def test_rt_is_taken_along_each_run():
    model = pop.parse("compartment S = 90, I = 10\nS -> I rate I / 100\nI -> rate 0.5")
    result = model.run(2, method="gillespie", runs=3, seed=1, rt=True)
    assert result["Rt"] == pytest.approx(result["S"] / 50)


def test_the_first_run_that_fails_is_reported_whatever_the_threads():
    model = pop.parse("compartment X\n-> X flux 1\n-> X flux 0.01 * (5 - X)")
    faults = []
    for jobs in (1, 4):
        with refused("E507", "`-> X`", "negative", "of seed 1", line=3) as caught:
            model.run(2, method="gillespie", runs=2000, seed=1, jobs=jobs)
        faults.append(caught.value)
    assert str(faults[0]) == str(faults[1])
    assert f"in run {len(faults[1].result['X']) + 1} " in str(faults[1]) and faults[1].result["X"].max() <= 5


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("dim a = [x, y]\ncompartment N[a] = [1, 2.5]", "E506", ["`N[y]` starts at 2.5"]),
        ("compartment N = 1000.00001", "E506", ["1000.00001"]),
        ("compartment N = -1\nN' = 1", "E506", ["starts at -1"]),
        ("compartment N = 9, P\nN -> 0.2 P flux N", "E506", ["0.2 of `P`"]),
        ("compartment N = 9, P\nN -> P amount N / 2 at 1", "E506", ["4.5", "t = 1 "]),
        ("compartment N = 9\nset N = N - 10 at 1", "E506", ["-1", "negative"]),
        ("compartment N = 9\n-> N flux sin(t) + 0.99", "E507", ["negative", "t = 4.5"]),
        ("compartment N = 1, P\nN -> P flux 1 - 2 * P", "E507", ["(-1)"]),
        ("compartment N = 1, P\nN -> P rate 5\n-> P flux 1 / N", "E501", ["infinite"]),
        ("compartment N = 1\nN -> rate 5\noutput y = 1 / N", "E501", ["`y`", "in run 1"]),
        ("compartment N = 9\nN -> prob 1.2 at 1", "E502", ["come to 1.2"]),
        ("compartment N = 9\nN -> prob -0.2 at 1", "E502", ["-0.2"]),
        ("compartment N\nset N = 1 when N == 0\nset N = 0 when N == 1", "E504", ["chatters"]),
        ("dim x = 0 to 1 cells 5\ncompartment u[x] = 1", "E107", ["densities"]),
        ("compartment N = 9\n-> N flux delay(N, 1)", "E107", ["delay"]),
        ("compartment N = 9, P\nN -> (1 + N) * P flux 1", "E107", ["coefficient of `P`"]),
        ("param p = 1 in [0, 1]\ncompartment N\nset p = 2 at 1", "E214", ["in run 1"]),
    ],
)
def test_a_model_that_cannot_be_stochastic_is_told_why(text, code, words):
    with refused(code, *words):
        pop.parse(text).run(10, method="gillespie", seed=1)


@pytest.mark.parametrize(("method", "step"), [("tau-leap", None), ("binomial", 1)])
def test_counts_too_large_to_be_whole_stop_the_run(method, step):
    with refused("E501", "too many to count"):
        pop.parse("compartment N = 1e6\n-> N flux N").run(100, method=method, step=step, seed=1)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"runs": 5}, "--method gillespie"),
        ({"method": "gillespie", "runs": 0}, "whole number"),
        ({"method": "gillespie", "seed": "1.5"}, "whole number"),
        ({"method": "gillespie", "jobs": "many"}, "a number"),
        ({"method": "gillespie", "step": 1}, "own steps"),
        ({"method": "gillespie", "rtol": 1e-3}, "stochastic"),
        ({"method": "binomial"}, "--step"),
    ],
)
def test_flags_that_do_not_fit(flags, words):
    with refused("E402", words):
        MODEL.run(**flags)
