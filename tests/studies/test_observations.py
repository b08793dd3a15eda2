"""The forms in which a fit takes its data."""

import json

import numpy as np
import pytest
from support import refused, warned

import compartmentdsl as pop

TEXT = """
time continuous in days since "2024-02-27"
dim town = [Ayr, "St Ives"]
param k[town] = 1 in [0, 100]
compartment X[town]
arrival: -> X flux k
output new = incidence(arrival)
"""
MODEL = pop.parse(TEXT)
KNOWN = {"k[Ayr]": 2, "k[St Ives]": 5}


def fitted(tmp_path, text, **flags):
    (tmp_path / "d.csv").write_text(text)
    return MODEL.fit(tmp_path / "d.csv", **{"free": "k", "starts": 1} | flags)


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("town,date,new\nst ives,2024-03-01,10\nAyr,2024-02-28,2\nSt Ives,2024-02-28,5\nAyr,2024-03-01,4\n", {}),
        ("t,X[St Ives],x[Ayr],note\n1,5,,a\n2.5,NA,5,b\n4,20,8,c\n", {}),
        ("Cases by town\n\nday;A;B\n0,5;1;2,5\n2;3;7,5\n", {"observe": {"A": "new[Ayr]", "B": "new[St Ives]"}}),
        (
            "all,on,A\n7,28/02/2024,2\n28,02/03/2024,8\n",
            {"time": "on", "observe": {"all": "X", "A": "cumulative(arrival[Ayr])"}},
        ),
        ("date,X[Ayr],X[St Ives]\n01/03/2024,6,15\n02/03/2024,8,20\n", {"dates": "dmy"}),
    ],
)
def test_layouts(text, flags, tmp_path):
    assert fitted(tmp_path, text, **flags).estimates == pytest.approx(KNOWN, rel=1e-6)


def test_a_frame_of_results_is_data():
    frame = MODEL.with_params(**KNOWN).run(4).to_pandas()
    for data in (frame, frame.set_index("date")):
        assert MODEL.fit(data, free="k", starts=1).estimates == pytest.approx(KNOWN, rel=1e-6)


def test_one_element_may_be_free(tmp_path):
    fit = fitted(tmp_path, "t,X\n1,6\n2,12\n", free="k[St Ives]")
    assert fit.estimates == pytest.approx({"k[St Ives]": 5}, rel=1e-6)


def test_an_incidence_at_the_very_start_is_left_out_of_counts(tmp_path):
    with warned("W805", "run from -1", line=2):
        fit = fitted(tmp_path, "t,new[Ayr]\n0,9\n1,2\n2,4\n", free="k[Ayr]", likelihood="poisson")
    assert fit.estimates["k[Ayr]"] == pytest.approx(3) and fit.observations == 2


def test_repeated_times_are_replicates(tmp_path):
    with warned("W805", "replicates", line=3):
        assert fitted(tmp_path, "t,X[Ayr]\n1,2\n1,4\n", free="k[Ayr]").estimates["k[Ayr]"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("text", "flags", "code", "words", "line"),
    [
        ("t,ill\n1,2\n", {}, "E302", "--observe ill=new", None),
        ("t,ill\n1,2\n", {"observe": {"il": "X"}}, "E302", "did you mean `ill`", None),
        ("t,X\n-1,2\n1,2\n", {}, "E402", "run from -1", 2),
        ("t,X\n1,2\n2,many\n", {}, "E303", "`many`", 3),
        ("t,town,X\n1,Ayr,2\n1,Hull,2\n", {}, "E304", "`Hull`", 3),
        ("t,town,n\n1,Ayr,2\n1,St Ives,2\n", {"observe": {"n": "sum(X)"}}, "E304", "each `town`", 1),
        ("X,other\n1,2\n", {"observe": {"X": "X"}}, "E302", "--time", 1),
    ],
)
def test_mistakes(text, flags, code, words, line, tmp_path):
    with refused(code, words, line=line):
        fitted(tmp_path, text, **flags)


def test_a_map_has_no_times_between_its_steps():
    model = pop.parse("time discrete step 0.1\nparam a = 1\ncompartment N = 1\nnext N = a * N")
    assert model.fit({"t": [0.1 * 3, 0.5], "N": [8, 32]}, free="a", starts=1).estimates["a"] == pytest.approx(2)
    with refused("E213", "0.25", line=3):
        model.fit({"t": [0.1, 0.25], "N": [1, 2]}, free="a")


def test_the_command_gives_json_and_a_picture(command, tmp_path):
    (tmp_path / "d.csv").write_text("t,a,b\n1,2,5\n2,3,4\n3,1,6\n")
    flags = "--free k --observe a=new[Ayr] --likelihood poisson --json --plot fit.svg".split()  # noqa: SIM905
    done = command("fit", "m.pop", "d.csv", *flags, "--observe", "b=new[St Ives]", "--starts", "1", model=TEXT)
    found = json.loads(done.stdout)
    assert found["estimates"] == pytest.approx(KNOWN) and found["R0"] is None and found["converged"]
    assert np.less(*zip(*found["intervals"].values(), strict=True)).all()
    assert "fitted new[Ayr]" in (tmp_path / "fit.svg").read_text()
