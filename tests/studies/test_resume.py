"""A sweep's file while it grows, and after it was cut short."""

import pytest
from support import refused, warned

import compartmentdsl as pop
from compartmentdsl.studies.sweeps.measures import Measures

MODEL = pop.parse("param k = 1 in [0, 5], X0 = 1\ncompartment X = X0\nX -> rate k\nrun until 1")
GRID = {"vary": {"k": "0:4:41"}, "measure": "final:X", "jobs": 1}
SAMPLE = {"sample": {"k": "uniform:0:4"}, "samples": 41, "measure": "final:X", "jobs": 1}


def interrupt(path, flags):
    def stop(done):
        if done > 0.2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        MODEL.sweep(**flags, output=path, progress=stop)
    return path.read_text()


@pytest.mark.parametrize("flags", [GRID, SAMPLE])
def test_only_the_rest_is_done(flags, tmp_path, monkeypatch):
    path, counts, work = tmp_path / "s.csv", [], Measures.__call__
    begun = interrupt(path, flags)
    kept = begun.count("\n") - 1
    path.write_text(begun + "0.77")  # a row that was being written
    monkeypatch.setattr(Measures, "__call__", lambda self, sets: counts.append(len(sets)) or work(self, sets))
    found = MODEL.sweep(**flags, output=path, resume=True)
    assert 8 < kept < 41 and sum(counts) == 41 - kept
    MODEL.sweep(**flags, seed=found.seed, output=tmp_path / "whole.csv")
    assert path.read_text() == (tmp_path / "whole.csv").read_text() and path.read_text().startswith(begun)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["s.csv", "whole.csv"]


@pytest.mark.parametrize("is_finished", [False, True])
@pytest.mark.parametrize(
    ("model", "changes"),
    [
        (MODEL.with_params(X0=1.001), {}),
        (MODEL, {"until": 2}),
        (MODEL, {"vary": {"k": "0:2:41"}}),
        (MODEL, {"vary": {"k": "0:0.1:2"}}),
        (MODEL, {"measure": "min:X"}),
    ],
)
def test_another_sweeps_file_is_refused(model, changes, is_finished, tmp_path):
    path = tmp_path / "s.csv"
    MODEL.sweep(**GRID, output=path) if is_finished else interrupt(path, GRID)
    before = path.read_text()
    with refused("E403", "another sweep"):
        model.sweep(**GRID | changes, output=path, resume=True)
    assert path.read_text() == before


def test_a_late_failure_adds_the_column_of_reasons(tmp_path):
    path, flags = tmp_path / "s.csv", GRID | {"vary": {"k": "0:6:7"}}
    with warned("W801"):
        MODEL.sweep(**flags, output=path)
    whole = path.read_text()
    assert whole.startswith("k,final:X,error\n0,1,\n") and '\n6,,"E214: `k` is 6' in whole
    for lines in (0, 3, 8):
        path.write_text("".join(whole.splitlines(keepends=True)[:lines]))
        with warned("W801"):
            MODEL.sweep(**flags, output=path, resume=True)
        assert path.read_text() == whole


def test_a_sweep_that_gives_nothing_leaves_the_file(tmp_path):
    (path := tmp_path / "s.csv").write_text("precious")
    with refused("E214"):
        MODEL.sweep({"k": "6,7"}, measure="final:X", output=path)
    assert path.read_text() == "precious"
