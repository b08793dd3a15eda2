"""The native spelling of numbers is Python's own, to the byte."""

import numpy as np
import pytest

import compartmentdsl as pop
from compartmentdsl.present.digits import text_of

RANDOM = np.random.default_rng(1)
POWERS = np.concatenate([2.0 ** np.arange(-1074, 1024), [float(f"1e{k}") for k in range(-323, 309)]])
SAMPLES = {
    "any bits": RANDOM.integers(0, 2**64, 60_000, np.uint64).view(float),
    "usual sizes": RANDOM.normal(size=30_000) * 10 ** RANDOM.uniform(-8, 24, 30_000),
    "few digits": [float(f"{d}e{k}") for d in RANDOM.integers(-9999, 9999, 300) for k in range(-25, 25)],
    "few bits": RANDOM.integers(0, 2**24, 30_000) * 2.0 ** RANDOM.integers(-40, 50, 30_000),
    "powers and their neighbours": [POWERS, np.nextafter(POWERS, 0), np.nextafter(POWERS, np.inf)],
    "odd ones": [0.0, -0.0, np.nan, np.inf, -np.inf, 5e-324, 1.7976931348623157e308, 2.0**53 - 1, 0.1 + 0.2],
}


@pytest.mark.parametrize("kind", SAMPLES)
def test_the_digits_are_those_of_repr(kind):
    rows = np.reshape(SAMPLES[kind], (-1, 3))
    expected = [",".join(repr(x + 0.0).removesuffix(".0") for x in row) for row in rows.tolist()]
    assert text_of(rows).split("\n") == [*expected, ""]


@pytest.mark.parametrize(("classes", "until"), [(1, 70_000), (70_000, 1)])
def test_a_long_or_a_wide_table_comes_back_as_it_was(tmp_path, classes, until):
    result = pop.parse(f"dim k = 1..{classes}\ncompartment X[k] = k\nX -> rate 1e-4").run(until)
    result.save(tmp_path / "rows.csv")
    rows = np.loadtxt(tmp_path / "rows.csv", delimiter=",", skiprows=1)
    assert (rows == np.column_stack([result.t, result["X"]])).all()
