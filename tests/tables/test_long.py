"""Long tables and `labels`, as people save them."""

import unicodedata

import pytest
from support import refused, warned

from compartmentdsl.tables.arrays import Classes
from compartmentdsl.tables.grid import read_grid
from compartmentdsl.tables.table import Table
from compartmentdsl.tables.text import Wanted

LABELS = 'dim city = labels("f")\ncompartment N[city]'
CLEAN = "city,people\nLe Mans,750.25\nOrléans,1234.5\n"
SAVED = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman")},
    "dos code page": CLEAN.encode("cp850"),
    "decoded wrongly once": CLEAN.encode().decode("cp1252"),
    "a stray byte": CLEAN.encode() + b"# caf\xe9",
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    **{f"line ends {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n")},
    "no last line end": CLEAN.rstrip(),
    "upper case": CLEAN.upper(),
    "no-break space": CLEAN.replace(" ", "\u00a0"),
    "tabs": CLEAN.replace(",", "\t"),
    "padded with tabs": CLEAN.replace(",", ",\t"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "stated separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands": 'city,people\nLe Mans,750.25\nOrléans,"1,234.5"\n',
    "thousands by point": "city;people\nLe Mans;750,25\nOrléans;1.234,5\n",
    "thousands by space": "city;people\nLe Mans;750,25\nOrléans;1\u202f234,5\n",
    "thousands by apostrophe": "city;people\nLe Mans;750.25\nOrléans;1'234.5\n",
    "quoted decimal commas": 'city,people\nLe Mans,"750,25"\nOrléans,"1234,5"\n',
    "quotes and spaces": ' "city" , "people" \n "Le Mans" , " 750.25 " \n Orléans ,1.2345E+03\n',
    "spaces": 'city people\n"Le Mans" 750.25\nOrléans   1234.5  \n',
    "aligned": "city      people\nLe Mans   750.25\nOrléans   1234.5\n",
    "markdown": "| city | people |\n|---|---|\n| Le Mans | 750.25 |\n| Orléans | 1234.5 |\n",
    "empty rows and columns": ",,,\n,city,,people,\n,,,\n,Le Mans,,750.25,\n,Orléans,,1234.5,\n,,,\n",
    "trailing separators": "city,people\nLe Mans,750.25,\nOrléans,1234.5,\n",
    "comments": '# made up, "all\ncity,people\nLe Mans,750.25\n# Nice,3\n"# a, b",\nOrléans,1234.5\n',
    "titles": "people\nCensus, 2020, final\nUnit:,persons\n\n" + CLEAN,
    "footnotes": CLEAN + "\nAll figures are rounded to the nearest quarter\nSource: the census, 2020\n",
    "header as a comment": "# " + CLEAN,
    "numbered rows": "#,city,people\n1,Le Mans,750.25\n2,Orléans,1234.5\n",
    "write.csv": '"","city","people"\n"1","Le Mans",750.25\n"2","Orléans",1234.5\n',
    "write.table": '"city" "people"\n"1" "Le Mans" 750.25\n"2" "Orléans" 1234.5\n',
    "row names": '"","people"\n"Le Mans",750.25\n"Orléans",1234.5\n',
    "row names with no corner": "people\nLe Mans\t750.25\nOrléans\t1234.5\n",
    "a note of two lines": 'city,note,people\nLe Mans,"a\n# b; ""c""",750.25\nOrléans,,1234.5\n',
    "write.csv2": '"";"city";"people"\n"1";"Le Mans";750,25\n"2";"Orléans";1234,5\n',
    "pandas with spaces": ' city people\n0 "Le Mans" 750.25\n1 Orléans 1234.5\n',
    "fenced": f"```csv\n{CLEAN}```\n",
    "wide digits": CLEAN.replace("750.25", "７５０．２５"),
    "units": CLEAN.replace("people\n", "people\n,persons\n"),
    "no units": CLEAN.replace("people\n", "people\n,-\n"),
    "a stray quote": 'city,people,note\nLe Mans,750.25,"about\nOrléans,1234.5,\n',
}


@pytest.mark.parametrize("form", SAVED)
def test_every_form_reads_alike(read, form):
    assert read(SAVED[form], "city", 'value="people"') == [1234.5, 750.25]


@pytest.mark.parametrize("form", [f for f in SAVED if f not in ("titles", "a note of two lines", "a stray quote")])
def test_the_only_column_of_values_needs_no_name(read, form):
    assert read(SAVED[form], "city") == [1234.5, 750.25]


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("city\nLe Mans\nNew York\n", ["Le Mans", "New York"]),
        ("Cities of the study\n\ncity\nParis, Texas\nRome, Ohio\n", ["Paris, Texas", "Rome, Ohio"]),
        ('"city"\n"1" "Le Mans"\n"2" "Nice"\n', ["Le Mans", "Nice"]),
        ("city\n1\tLyon\n2\tNice\n\nSource: a map\n", ["Lyon", "Nice"]),
        ('city,n\n01000,1\n="02000",2\n01000,3\n', ["01000", "02000"]),
        ('"city"\n"3" "Lyon"\n"7" "Nice"\n', ["Lyon", "Nice"]),
        ("city\n3\tLyon\n7\tNice\n", ["Lyon", "Nice"]),
        ("city\n3,Lyon\n7,Nice\n", ["Lyon", "Nice"]),
        ("   city\n0  Lyon\n1  Nice\n", ["Lyon", "Nice"]),
        ('city\n"1 Lyon"\n"2 Nice"\n', ["1 Lyon", "2 Nice"]),
        ("city\n1 dose\n2 doses\n3 or more\n", ["1 dose", "2 doses", "3 or more"]),
        ('"city" "m" "n"\n"1" "Lyon"  5\n"2" "Nice" 3 \n', ["Lyon", "Nice"]),
        ("city m n\n1 Lyon 3 5\n2 Nice  6\n", ["Lyon", "Nice"]),
        ("city n\n1  5\n2  6\n", ["1", "2"]),
        ("city,n\n(name),(persons)\nLyon,1\n", ["Lyon"]),
        ("city,n\nICD: A00,1\nICD: A01,\n", ["ICD: A00", "ICD: A01"]),
        ("city\nsink\nsource\nnotes\n", ["sink", "source", "notes"]),
        ("city\nOrle\u0301ans\nOrléans\n", ["Orléans"]),
        ("n,city\n1,NA\n2,None\n", ["NA", "None"]),
        (",a,b\na,1,2\nb,3,4\n", ["a", "b"]),
        ("city\nAA\nAa\naa\n", ["AA", "Aa", "aa"]),
        ("city,n\nNice,1\nThe Isle of Man and Skye,\n", ["Nice", "The Isle of Man and Skye"]),
    ],
)
def test_labels_are_text_in_the_order_of_the_file(with_file, content, labels):
    model = with_file(content, 'dim city = labels("f")\ncompartment N[city]')
    assert model.state_names == [f"N[{label}]" for label in labels]


@pytest.mark.parametrize(
    ("last", "word"), [("Total,3", "twice"), ("LYON,3", "two classes"), ("city,n", "heading"), ("\nRounded", "note")]
)
def test_doubtful_labels_draw_a_warning(with_file, last, word):
    with warned("W301", word, line=4 + last.count("\n")):
        with_file(f"city,n\nLyon,1\nNice,2\n{last}\n", LABELS)


@pytest.mark.parametrize(
    "content",
    [
        "city\n1 Lyon\n2 Nice\n",
        "city m n\n1 Lyon  5\n2 Nice  6\n",
        "city m n\n1 Lyon 3 \n2 Nice  6\n",
        "city,n,note\n1,Lyon,5,\n2,Nice,6,\n",
        '"city" "n" "note"\n"3" "Lyon" 5 \n"7" "Nice" 6 \n',
    ],
)
def test_what_could_be_the_number_of_a_row_is_refused(with_file, content):
    with refused("E305", "row's number", line=2):
        with_file(content, LABELS)


@pytest.mark.parametrize("gap", ["", "\n"])
@pytest.mark.parametrize(
    "notes",
    [
        "* provisional",
        "(1) Rounded",
        "¹ Provisoire",
        "Champ : France",
        "Notes\n1. Rounded\n2. Provisional",
        "Special value\n:,not available",
        "__________\nRounded\n© The office\nStand: 01.02.2021",
        '"---"\n"Dataset: deaths"\n"Query parameters:"',
        'Symbol legend:\n..,not available\n\nFootnotes:\n1,"Age at last birthday."\n\nhttps://example.org/1',
    ],
)
def test_the_notes_of_statistics_offices_are_no_classes(with_file, gap, notes):
    model = with_file(CLEAN + gap + notes, LABELS + ' = read("f")')
    assert (model.state_names, model.initial_state.tolist()) == (["N[Le Mans]", "N[Orléans]"], [750.25, 1234.5])


def test_data_under_what_looks_like_a_note_is_never_dropped(read):
    with refused("E304", "Region: south", line=4):
        read("city,n\nOrléans,1\n\nRegion: south\nLe Mans,2\n", "city", "missing=0")


def test_the_entries_of_a_table_that_is_mostly_zero(tmp_path):
    (tmp_path / "f").write_text("from,to,n\nb,c,2\na,b,\nc,a,5\n")
    grid, axes = read_grid(tmp_path / "f", None, Wanted(["from", "to"])), [Classes("city", "abc")] * 2
    flat, values = Table(grid, None, keys=("from", "to"), missing=0).entries(axes)
    assert (flat.tolist(), values.tolist()) == ([5, 1, 6], [2, 0, 5])
    assert Table(grid, None, keys=("from", "to"), missing=1).entries(axes) is None


def test_keys_follow_the_order_of_the_dimensions(read):
    content = "to,from,n\nyoung,old,2\nmid,young,3\n"
    assert read(content, "age, age", 'keys=["from", "to"], missing=0') == [[0, 3, 0], [0, 0, 0], [2, 0, 0]]


def test_columns_named_like_the_dimensions_are_the_keys(read):
    assert read("City,n,Age\nLe Mans,5,mid\n", "age, city", "missing=-1") == [[-1, -1], [-1, 5], [-1, -1]]


@pytest.mark.parametrize("cell", ["", "NA", "N/A", "#N/A", "NaN", "null", "-", "..", ":"])
def test_a_missing_value_is_never_a_silent_zero(read, cell):
    content = f"n,city\n{cell},Orléans\n2,Le Mans\n"
    assert read(content, "city", "missing=7") == [7, 2]
    with refused("E304", "Orléans", "missing="):
        read(content, "city")


@pytest.mark.parametrize(
    ("cells", "arguments", "values"),
    [
        (["1,234", "2"], 'decimal=","', [1.234, 2]),
        (["1,234", "2"], 'decimal="."', [1234, 2]),
        (["1,234", "0,500"], "", [1.234, 0.5]),
        (["1,234", "1,000,000"], "", [1234, 1e6]),
        (["1.234", "2.5"], "", [1.234, 2.5]),
        (["1.234", "2,5"], "", [1234, 2.5]),
        (["12,34,567", "−.5"], "", [1234567, -0.5]),
        (["5%", "12,5 %"], "", [0.05, 0.125]),
    ],
)
def test_the_decimal_mark_comes_from_the_evidence(read, cells, arguments, values):
    assert read("city;n\nOrléans;{}\nLe Mans;{}\n".format(*cells), "city", arguments) == values


def test_other_columns_are_evidence_too(read):
    assert read("city;n;share\nOrléans;1.234;0,5\nLe Mans;2;0,5\n", "city", 'value="n"') == [1234, 2]


@pytest.mark.parametrize(
    ("content", "code", "word", "line"),
    [
        ('city,n\nOrléans,"1,234"\nLe Mans,2', "E303", "decimal=", 2),
        ("city;n\nOrléans;1.234\nLe Mans;2", "E303", "decimal=", 2),
        ("city\tn\tm\nOrléans\t1.234\t0,5\nLe Mans\t2\t1", "E303", "decimal=", 2),
        ("city;n\nOrléans;1.5\nLe Mans;2,5", "E303", "decimal mark", 3),
        ("city,n\nOrléans,1\nLe Mans,<5", "E303", "<5", 3),
        ("city,n\nOrléans,1\nLe Mans,1e999", "E303", "too large", 3),
        ("n,city\n1,Orléans\n#DIV/0!,Le Mans", "E303", "#DIV/0!", 3),
        ("city,n\nOrléans,1\nLe Man,2", "E304", "did you mean `Le Mans`", 3),
        ("city,n\nOrléans,1\n,2", "E304", "missing", 3),
        ("city,n\nOrléans,1\nLe Mans,2\nORLÉANS,3", "E304", "line 2", 4),
        ("city,n\nOrléans,1234,5\nLe Mans,2,25", "E305", "quotes", 2),
        ("city,n\nOrléans,1234,5\nLe Mans,2", "E305", "3 cells", 2),
        ("city\tn\nOrléans\t1\t7\nLe Mans\t2\t8", "E305", "heading", 2),
        ('city n m\nOrléans 1 2\n"Le Mans" 2', "E305", "NA", 3),
        ("city,n,n\nOrléans,1,2\nLe Mans,2,3", "E302", "two columns", 1),
        ("town,n\nOrléans,1\nLe Mans,2", "E302", "keys=", 3),
        ("city,m\nOrléans,1\nLe Mans,2", "E302", "no column `n`", 3),
        ("city,n\n", "E305", "0 rows", 3),
        ("\n# nothing\n", "E305", "empty", 3),
        (b"\xd0\xcf\x11\xe0\0\1\2\3\4\5", "E301", "not a text file", 3),
    ],
)
def test_what_is_unclear_or_wrong_is_refused(read, content, code, word, line):
    with refused(code, word, line=line):
        read(content, "city", 'value="n", missing=0')


def test_a_misspelt_file_is_suggested(with_file, tmp_path):
    (tmp_path / "census.csv").write_text("1")
    with refused("E301", "did you mean `census.csv`", line=1):
        with_file("", 'param x = read("cencus.csv")\ncompartment N')


def test_a_long_table_of_pairs_is_told_to_name_its_keys(read):
    with refused("E304", 'add `keys=["from", "to"]`'):
        read("from,to,rate\nOrléans,Le Mans,1\nOrléans,Orléans,2\n", "city, city")
