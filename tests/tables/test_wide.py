"""Matrices and vectors: which cells are labels, and which are values."""

import itertools
import random

import numpy as np
import pytest
from support import refused

import compartmentdsl as pop

MATRIX = [[1, 2, 3], [4, 5, 6], [7, 8, 9]]


@pytest.mark.parametrize(
    "content",
    [
        "1,2,3\n4,5,6\n7,8,9",
        "  1.0e+00 2 3\n 4   5 6\n7 8 9 \n",
        "1,0;2;3\n4;5,0;6\n7;8;9",
        "1,0 2,0 3,0\n4,0 5,0 6,0\n7,0 8,0 9,0",
        "Contacts a day\n1,2,3\n4,5,6\n7,8,9\nSource: a survey",
        "Contacts a day,,\n,,\n1,2,3\n4,5,6\n7,8,9",
        ",old,young,mid\nmid,6,4,5\nold,9,7,8\nyoung,3,1,2",
        "from\\to,OLD,young,mid\nmid,6,4,5\nold,9,7,8\nyoung,3,1,2",
        "Contacts, by age\n,contact,,\nage,old,young,mid\nmid,6,4,5\nold,9,7,8\nyoung,3,1,2",
        "old young mid\nmid 6 4 5\nold 9 7 8\nyoung 3 1 2",
        '"","age","old","young","mid"\n"1","mid",6,4,5\n"2","old",9,7,8\n"3","young",3,1,2',
        "old,young,age,mid,remarks\n6,4,mid,5,\n9,7,old,8,a guess\n3,1,young,2,checked",
        "old,young,mid\n9,7,8\n3,1,2\n6,4,5",
        "# old young mid\n9 7 8\n3 1 2\n6 4 5",
        ",old,young,mid\n0,9,7,8\n1,3,1,2\n2,6,4,5",
        "old,9,7,8\nyoung,3,1,2\nmid,6,4,5",
        '"","V1","V2","V3"\n"1",1,2,3\n"2",4,5,6\n"3",7,8,9',
        "X1,X2,X3\n1,2,3\n4,5,6\n7,8,9",
        ",0,1,2\n0,1,2,3\n1,4,5,6\n2,7,8,9",
        "0,1,2\n1,2,3\n4,5,6\n7,8,9",
        "     [,1] [,2] [,3]\n[1,] 1 2 3\n[2,] 4 5 6\n[3,] 7 8 9",
    ],
)
def test_a_matrix(read, content):
    assert read(content, "age, age") == MATRIX


@pytest.mark.parametrize(
    ("age", "content"),
    [
        ("1..3", "1,2,3\n4,5,6\n7,8,9"),
        ("1..3", ",3,1,2\n2,6,4,5\n3,9,7,8\n1,3,1,2"),
        ("1..3", "0,3,1,2\n2,6,4,5\n3,9,7,8\n1,3,1,2"),
        ("1..3", "age,3.0,1.0,2.0\n2,6,4,5\n3,9,7,8\n1,3,1,2"),
        ("1..3", "3,1,2\n9,7,8\n3,1,2\n6,4,5"),
        ("0..2", ",V1,V2,V3\n1,1,2,3\n2,4,5,6\n3,7,8,9"),
        ("[3, 2, 1]", ",X1,X2,X3\n1,9,8,7\n2,6,5,4\n3,3,2,1"),
        ('["01", "05", "10"]', "05,10,01\n05,5,6,4\n10,8,9,7\n01,2,3,1"),
        ('["0-4", "5-9", "10+"]', ",X5.9,X0.4,X10.\n0–4,2,1,3\n5–9,5,4,6\n10+,8,7,9"),
    ],
)
def test_a_matrix_whose_labels_are_numbers(read, age, content):
    assert read(content, "age, age", age=age) == MATRIX


@pytest.mark.parametrize(
    "content",
    [
        "0.5\n0.25\n2",
        "0.5,0.25,2",
        "0.5 0.25 2",
        "0.5,0.25,2\n\nSource: a survey",
        "Daily rates by age group\n0.5 0.25 2",
        "rate\n0.5\n0.25\n2",
        "Rates by age\n\nrate\n0.5\n0.25\n2",
        "rate\n0,5\n0,25\n2",
        '"0,5"\n"0,25"\n"2"',
        'rate\n"0,5"\n"0,25"\n"2,0"',
        "old,2\nyoung,0.5\nmid,0.25",
        "group,rate\nold,2\nyoung,0.5\nmid,0.25",
        "age,2020\nold,2\nyoung,0.5\nmid,0.25",
        ",0\nold,2\nyoung,0.5\nmid,0.25",
        '"","x"\n"1",0.5\n"2",0.25\n"3",2',
        "old,young,mid\n2,0.5,0.25",
        "age,old,young,mid\nrate,2,0.5,0.25",
        ",old,young,mid\n0,2,0.5,0.25",
    ],
)
def test_a_vector(read, content):
    assert read(content, "age") == [0.5, 0.25, 2]


def test_a_column_of_decimal_commas(read):
    assert read("1,5\n2,25\n3,5", "age", 'decimal=","', age="1..3") == [1.5, 2.25, 3.5]
    assert read("1,5\n2,25\n3,5", "age", age="1..3") == [5, 25, 5]
    with refused("E303", "one number or two", "decimal="):
        read("rate\n1,5\n2,25\n3,5", "age", age="1..3")


def test_rows_are_the_first_dimension(read):
    assert read("1,2\n3,4\n5,6", "age, city") == [[1, 2], [3, 4], [5, 6]]
    with refused("E304", "transpose"):
        read(",young,mid,old\nOrléans,1,2,3\nLe Mans,4,5,6", "age, city")


@pytest.mark.parametrize(("content", "arguments"), [("4", ""), ("size\n4", ""), ("a,b\n3,4", 'value="b"')])
def test_one_number(read, content, arguments):
    assert read(content, "", arguments) == 4


def test_missing_fills_what_is_left_out(read):
    assert read(",1,3\n1,5,6\n3,7,8", "age, age", "missing=0", age="1..3") == [[5, 0, 6], [0, 0, 0], [7, 0, 8]]
    assert read(",2,3\n4,,6\n7,8,", "age, age", "missing=0") == [[0, 2, 3], [4, 0, 6], [7, 8, 0]]
    assert read("old,2", "age", "missing=0") == [0, 0, 2]


@pytest.mark.parametrize(
    ("dims", "age", "content", "code", "word"),
    [
        ("age", "1..3", "0\n5\n6\n7", "E305", "4 rows"),
        ("age", "1..3", "5\n6", "E305", "2 rows"),
        ("age", "1..3", "0,5\n1,6\n2,7", "E304", "`0` is not a class"),
        ("age", "0..2", "age,n\n1,5\n2,6\n3,7", "E304", "`3` is not a class"),
        ("age", "[a, b]", "group,n\n1,5\n2,6", "E304", "`1` is not a class"),
        ("age", "[a, b]", "c,1\na,5\nb,6", "E304", "`c` is not a class"),
        ("age", "[a, b]", "a,five\nb,6", "E303", "five"),
        ("age", "[a, b]", "age,m,f\na,5,6\nb,6,7", "E302", "value="),
        ("age", "1..2", "1,5", "E305", "not clear"),
        ("age, age", "1..3", ",0,5\n0,1,2\n5,3,4", "E305", "corner"),
        ("age, age", "1..3", ",1,2\n1,,2\n2,3,", "E305", "not clear"),
        ("age, age", "0..1", ",1,2\n1,5,6\n2,7,8", "E304", "`2` is not a class"),
        ("age, age", "[a, b]", ",a,c\na,1,2\nb,3,4", "E304", "`c` is not a class"),
        ("age, age", "[a, b]", "x,y\n1,2\n3,4", "E304", "`x` is not a class"),
        ("age, age", "[a, b]", ",a,a\na,1,2\nb,3,4", "E304", "repeated"),
        ("age, age", "[a, b]", "1,2,3\n4,5,6\n7,8,9", "E305", "3 rows of 3 values"),
        ("age, age", "[a, b]", "1,2\n3,x", "E303", "`x`"),
        ("age, age, age", "[a, b]", "1,2\n3,4", "E305", "long table"),
    ],
)
def test_a_layout_that_does_not_fit_is_refused(read, dims, age, content, code, word):
    with refused(code, word):
        read(content, dims, "missing=0", age=age)


def test_a_table_is_matched_again_when_a_dimension_changes(with_file):
    model = with_file(
        "age,n\n2,5\n1,4", 'param n = 2\ndim age = 1..n\nparam x[age] = read("f", missing=0)\ncompartment N'
    )
    assert model.with_params(n=3).params["x"].tolist() == [4, 5, 0]
    assert model.with_params(n=3).with_params(n=2).params["x"].tolist() == [4, 5]


def test_random_layouts_are_read_rightly(read):
    """Small whole values, among labels that are small whole numbers too, are the hardest to tell apart."""
    rng = random.Random(1)
    choices = itertools.product((2, 3, 4), ("abcd", "1234", "0123", "5678"), (0, 1), (0, 1), ("", "age"))
    for size, letters, top, left, corner in choices:
        labels, values = list(letters[:size]), np.array([rng.choices(range(5), k=size) for _ in range(size)])
        across = rng.sample(range(size), size) if top or left else list(range(size))
        down = rng.sample(range(size), size) if top and left else across
        rows = [[corner] * left + [labels[j] for j in across]] * top
        rows += [[labels[i]] * left + [str(values[i, j]) for j in across] for i in down]
        content = "\n".join(map(rng.choice(",;\t").join, rows))
        assert read(content, "age, age", age=f"[{', '.join(labels)}]") == values.tolist(), content


def test_any_file_gives_a_result_or_a_message(with_file):
    rng = random.Random(2)
    cells = [
        "",
        "a",
        "b",
        "age",
        "t",
        "n",
        "1",
        "2",
        "0",
        "1,5",
        "1.234",
        "NA",
        '"',
        '"a"',
        "#",
        "é",
        "2020-03-01",
        "\0",
    ]
    calls = ['param x[age] = read("f")', 'param x[age, age] = read("f", missing=0)', 'param x = read("f")']
    calls += ['param x[age] = read("f", value="n")', 'dim x = labels("f", column="a")', 'let x = series("f")']
    outcomes = set()
    for _ in range(300):
        width, separator = rng.randint(1, 3), rng.choice(",;\t |")
        rows = [
            rng.choices(cells[: rng.choice((9, 17, 18))], k=width + (rng.random() < 0.1))
            for _ in range(rng.randint(0, 4))
        ]
        model = f"dim age = {rng.choice(['[a, b]', '1..2'])}\n{rng.choice(calls)}\ncompartment N"
        try:
            with_file("\n".join(map(separator.join, rows)), model)
            outcomes.add("read")
        except pop.ModelError as fault:
            assert fault.diagnostics and all(diagnostic.line for diagnostic in fault.diagnostics), str(fault)
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
