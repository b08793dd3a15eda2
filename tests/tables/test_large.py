"""Tables that are cut in blocks, which must read as they would row by row."""

import random

import numpy as np
import pytest
from support import refused

from compartmentdsl import files
from compartmentdsl.tables import splitting


@pytest.mark.parametrize("separator", splitting.GAPS)
def test_blocks_are_cut_as_rows_are(separator, monkeypatch):
    monkeypatch.setattr(splitting, "_BLOCK", 25)
    rng = random.Random(4)
    usual = ["a", "é b", "1.5", "", '"q"', '"a,b; c"', '""', " x ", '" y"', "\u00a0z"]
    odd = ['"', '"a""b"', '"two\nlines"', "# c", "#N/A", "---", '="01"', 'a"b', ' "q" ', "\t"]
    gap = " " if separator == splitting.ONE_SPACE else separator
    for _ in range(150):
        cells = usual * 6 + odd
        text = "\n".join(gap.join(rng.choices(cells, k=rng.randint(0, 4))) for _ in range(12))
        rows = splitting.split_all(text, separator)
        assert [row[:3] for row in rows] == [row[:3] for row in splitting.split(text, separator)], text
        assert rows.filled.tolist() == [len(row.filled) for row in rows]


def test_a_long_table_with_a_few_odd_rows(read):
    rows = [f"{age};{age / 8}".replace(".", ",") for age in range(20_000)]
    rows[7000], rows[9000], rows[15_000] = "7000;NA", '# checked\n\n"9000" ; 1.125', "15000;1 875,0"
    expected = np.arange(20_000) / 8
    expected[7000] = -1
    assert read("\n".join(["age;n", *rows]), "age", "missing=-1", age="0..19999") == expected.tolist()
    rows[19_000] = "19000;1_0"
    with refused("E303", "1_0", line=19_004):
        read("\n".join(["age;n", *rows]), "age", "missing=-1", age="0..19999")


def test_a_file_past_the_limit(read, monkeypatch):
    monkeypatch.setattr(files, "_MOST_MEGABYTES", 1)
    with refused("E215", "1 MB", "keep only"):
        read("1\n" * 600_000, "age")
