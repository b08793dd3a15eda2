import csv
import io
import pickle

import numpy as np
import pytest
import xarray
from matplotlib import pyplot
from support import refused

import compartmentdsl as pop

# Each class of N halves in a step, and D takes the rest.
HALVING = """
model halving "Costs $1 to $2"
time discrete in days since "2020-02-28"
dim âge = [young, "a,b", "=1+1"]
dim x = -1..0
param m[âge, âge] = 3
compartment N[âge, x] = [[8, 16], [24, 32], [40, 0.5]], file
death: N -> file prob 0.5
output left = sum(N for x)
run until 2
"""
START = np.array([[8, 16], [24, 32], [40, 0.5]])
N = START * 0.5 ** np.arange(3)[:, None, None]
DEAD = START.sum() - N.sum(axis=(1, 2))
DATES = ["2020-02-28", "2020-02-29", "2020-03-01"]


@pytest.fixture(scope="module")
def result():
    return pop.parse(HALVING).run()


def saved(result, path, **options):
    result.save(path, **options)
    return list(csv.reader(io.StringIO(path.read_text(encoding="utf-8"))))


def test_arrays_and_classes_by_name(result):
    assert list(result) == ["N", "file", "left"]
    np.testing.assert_array_equal(result["N"], N)
    np.testing.assert_array_equal(result["N[a,b,-1]"], N[:, 1, 0])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result))["file"], DEAD)
    with pytest.raises(KeyError, match="did you mean `left`"):
        result["lefts"]


def test_csv(result, tmp_path):
    header, *rows = saved(result, tmp_path / "r.csv")
    assert header[:5] == ["t", "date", "N[young,-1]", "N[young,0]", "N[a,b,-1]"]
    assert rows[1] == ["1", DATES[1], "4", "8", "12", "16", "20", "0.25", "60.25", "12", "28", "20.25"]


def test_numbers_read_back_exactly(tmp_path):
    result = pop.parse("compartment A = 1e22, B = 1e-300, C = 100\nC -> rate 1 / 3").run(0.3, 0.1)
    _, *rows = saved(result, tmp_path / "r.csv")
    assert [row[0] for row in rows] == ["0", "0.1", "0.2", "0.3"]
    np.testing.assert_array_equal(np.array(rows, dtype=float)[:, 1:].T, [result[name] for name in "ABC"])


def test_tidy_csv_has_no_formulas_but_keeps_negative_numbers(result, tmp_path):
    header, *rows = saved(result, tmp_path / "r.csv", tidy=True)
    assert header == ["t", "date", "variable", "âge", "x", "value"]
    assert len(rows) == 3 * 10
    assert ["2", DATES[2], "N", "'=1+1", "-1", "10"] in rows
    assert ["1", DATES[1], "file", "", "", "60.25"] in rows
    assert ["0", DATES[0], "left", "a,b", "", "56"] in rows


def test_a_dimension_that_comes_twice_has_two_columns(tmp_path):
    header, *rows = saved(pop.parse(HALVING).run(select="m"), tmp_path / "r.csv", tidy=True)
    assert header[3:5] == ["âge", "âge_2"]
    assert rows[1][2:] == ["m", "young", "a,b", "3"]


def test_npz(result, tmp_path):
    result.save(tmp_path / "r.npz")
    with np.load(tmp_path / "r.npz") as arrays:
        np.testing.assert_array_equal(arrays["N"], N)
        np.testing.assert_array_equal(arrays["file"], DEAD)
        assert (arrays["âge"][1], arrays["x"].tolist(), arrays["date"].tolist()) == ("a,b", [-1, 0], DATES)


def test_netcdf(tmp_path):
    pop.parse(HALVING.replace("âge", "age").replace("young", "très")).run().save(tmp_path / "r.nc")
    with xarray.open_dataset(tmp_path / "r.nc", engine="scipy") as data:
        assert data["N"].dims == ("t", "age", "x")
        np.testing.assert_array_equal(data["N"].sel(age="très", x=0), N[:, 0, 1])


def test_pandas(result):
    frame = result.to_pandas()
    assert frame.loc[2, "N[young,0]"] == 4
    assert str(frame["date"].iloc[1].date()) == DATES[1]


def test_xarray(result):
    data = result.to_xarray()
    np.testing.assert_array_equal(data["N"].sel({"âge": "a,b", "x": -1}), N[:, 1, 0])
    assert data["left"].dims == ("t", "âge")


def test_the_summary_gives_start_peak_and_end(result):
    rows = {line.split()[0]: line.split()[-5:] for line in repr(result).splitlines()[4:]}
    assert rows["N"] == ["120.5", "120.5", "0", "30.125", "█▅▃"]
    assert rows["file"] == ["0", "90.375", "2", "90.375", "▁▆█"]


def test_a_constant_total_peaks_at_the_start():
    result = pop.parse("dim x = 1..9\ncompartment U[x] = sqrt(x)\nU -> U[x + 1] rate 0.3").run(20)
    assert repr(result).splitlines()[-1].split()[-3] == "0"


def test_a_notebook_shows_both_ends_of_a_long_table():
    table = pop.parse('dim who = ["<b>"]\ncompartment N[who]\n-> N flux 2').run(100)._repr_html_()
    assert "N[&lt;b&gt;]" in table
    assert "<td>4</td><td>8</td>" in table
    assert "<td>100</td><td>200</td>" in table
    assert "<td>50</td>" not in table


def test_a_failed_run_leaves_a_result_that_can_be_shown(tmp_path):
    with pytest.raises(pop.RunError) as caught:
        pop.parse("compartment N = 1\noutput bad = 1 / t").run(2)
    result = caught.value.result
    assert saved(result, tmp_path / "r.csv") == [["t", "N", "bad"]]
    assert "no rows" in repr(result)
    assert "0 rows" in result._repr_html_()
    assert result.to_pandas().shape == (0, 2)


def test_a_file_that_cannot_be_written_is_refused(result, tmp_path):
    with refused("E403", "`.csv`"):
        result.save(tmp_path / "r.xlsx")
    with refused("E403", "no folder"):
        result.save(tmp_path / "nowhere" / "r.csv")


@pytest.fixture
def panels():
    def drawn(text, until):
        figure = pop.parse(text).run(until).plot()
        figure.savefig(io.BytesIO(), format="png", dpi=20)
        return [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]

    yield drawn
    pyplot.close("all")


def test_few_classes_are_lines(panels):
    totals, left, classes = panels(HALVING, 2)
    np.testing.assert_array_equal([line.get_ydata() for line in totals.lines], [N.sum(axis=(1, 2)), DEAD])
    np.testing.assert_array_equal([line.get_ydata() for line in left.lines], N.sum(axis=2).T)
    assert classes.get_legend().get_texts()[2].get_text() == "a,b, -1"


@pytest.mark.parametrize("until", [0, 3])
def test_many_classes_are_a_heat_map(panels, until):
    _, heat = panels("dim age = 1..30\ncompartment N[age] = age\n-> N flux 1", until)
    np.testing.assert_allclose(heat.images[0].get_array(), np.add.outer(np.arange(1, 31), np.arange(until + 1)))


def test_a_small_compartment_gets_a_panel_of_its_own(panels):
    both, small = panels('compartment S = 1e6 "感受性", I = 50 "ill"\nI -> rate 1', 2)
    assert [text.get_text() for text in both.get_legend().get_texts()] == ["S", "I: ill"]  # the font has no kanji
    assert (small.get_ylabel(), small.lines[0].get_color()) == ("I: ill", both.lines[1].get_color())
    assert small.get_ylim()[1] < 100


def test_many_labelled_classes_are_added_up_by_each_dimension(panels):
    _, by_sex, by_age = panels("dim sex = [_f, m]\ndim age = 1..1500\ncompartment N[sex, age] = age", 1)
    assert [text.get_text() for text in by_sex.get_legend().get_texts()] == ["_f", "m"]
    assert by_sex.get_ylabel() == "N (summed over age)"
    assert by_sex.lines[1].get_ydata()[0] == 1500 * 1501 / 2
    np.testing.assert_allclose(by_age.images[0].get_array()[:, 0], 2 * np.arange(10, 1501, 10))
    assert by_age.get_title() == "the highest in each 10 classes"


def test_growth_through_powers_of_ten_is_coloured_by_its_logarithm(panels):
    _, heat = panels("dim age = 1..30\ncompartment N[age] = 1\n-> N flux N", 15)
    assert 0.4 < heat.images[0].norm(np.exp(7.5)) < 0.7


def test_a_lattice_is_drawn_at_three_times(panels):
    _, *maps = panels("dim x = 1..3\ndim y = 1..4\ncompartment U[x, y]\n-> U flux 10 * x + y", 6)
    assert [axes.get_title() for axes in maps] == [f"U at t = {t}" for t in (2, 4, 6)]
    assert (maps[0].get_ylabel(), maps[0].get_xlabel()) == ("x", "y")
    np.testing.assert_allclose(maps[0].images[0].get_array(), 2 * np.add.outer([10, 20, 30], [1, 2, 3, 4]))


def test_a_density_is_shown_by_its_integral_and_its_coordinates():
    result = pop.parse("dim x = 2 to 3 cells 10\ndim sex = [f, m]\ncompartment u[sex, x] = 4 * x").run(1)
    assert result.to_xarray()["x"].values == pytest.approx(np.linspace(2.05, 2.95, 10))
    assert "u (total) 20 20" in " ".join(repr(result).split())
    totals, profiles, *_ = result.plot().axes
    assert totals.lines[0].get_ydata() == pytest.approx([20, 20])
    assert profiles.lines[0].get_ydata() == pytest.approx(8 * profiles.lines[0].get_xdata())
