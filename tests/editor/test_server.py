"""`pop lsp`, through a real client."""

import re
import subprocess
import sys

import openpyxl
import pytest
from lsprotocol import types

MODEL = """\
model flu "Flu"
time continuous in days
dim age = [child, adult, "65+"] "age groups"
dim city = labels("cities.csv", column="city")
param β = 0.3 in [0, 1] "chance of *transmission*", gamma = 1/4, days = 9
param R = β / gamma
param C[age, age] = [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
compartment S[age, city] = 100, I[age, city] = if age == adult then 10 else 0 "infectious"
let N = S + I
infection: S -> I rate β * sum(C[age, b] * I[b] / N[b] for b in age)
recovery: I -> S rate gamma stages 2
output cases = sum(incidence(infection)) + R + days
scenario calm: β = 0.1
run until 10
"""
# Each would have the language's scanner lose the lines below it.
BROKEN = "S -> I rate (β * I[adult,\nparam x = 1 +\nlet y = 5% + sum(\n" + MODEL


@pytest.fixture(autouse=True)
def _data(editor):
    if not (editor.folder / "cities.csv").exists():
        (editor.folder / "cities.csv").write_text("city\nLyon\nLe Mans\n", encoding="utf-8")


def at(text, place):
    """The text, with the cursor where it is in this piece of it."""
    assert place.replace("¦", "") in text
    return text.replace(place.replace("¦", ""), place, 1)


@pytest.mark.parametrize(
    "text",
    [
        "param gamma = 1\ncompartment I, R\nI -> R rate gama\nI -> Q rate 1\nlet x = (1\n",
        "param gamma = 1, idle = 2\ncompartment I = 1, R, X\nI -> R rate gamma * I\n",
        "param p = 1 in [0, 1]\ncompartment I\nI -> rate p\nscenario s: p = 2\nrun method eulr\n",
        "# nothing yet\n",
    ],
)
def test_the_diagnostics_are_those_of_pop_check(editor, command, text):
    said = command("check", "m.pop", model=text).stderr
    wanted = re.findall(r"m\.pop:(\d+):(\d+): (\w+)\[(\w+)\]: (.*)\n.*\n.*(\nhelp: .*)?", said)
    assert wanted
    assert [
        (
            d.range.start.line + 1,
            d.range.start.character + 1,
            types.DiagnosticSeverity(d.severity).name,
            d.code,
            d.message,
        )
        for d in editor.diagnostics(text)
    ] == [
        (int(line), int(column), kind.title(), code, words + help) for line, column, kind, code, words, help in wanted
    ]


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8"])
def test_places_are_counted_as_the_client_does(editors, encoding):
    editor = editors(encoding)
    for end in ("\n", "\r\n", "\r"):
        lines = [
            "\ufeffcompartment X # \f\x85",
            'param a = 1 "🦟\t", 𝛽 = 2, λ = 𝛽 + γγ # \u2028 X -> rate a * λ',
            "X → flux 𝛽 × 𝛿",
        ]
        text = end.join(lines)
        assert [editor.covered(text, d.range) for d in editor.diagnostics(text)] == [(2, "γγ"), (3, "𝛿")]
        assert editor.covered(text, editor.definition(at(text, "flux ¦𝛽")).range) == (2, "𝛽")
        assert editor.covered(text, editor.definition(at(text, "a * λ¦")).range) == (2, "λ")


def test_an_error_in_a_data_file_is_shown_at_its_name_until_the_file_is_mended(editor):
    text = 'dim k = [a, "🦟"]\ncompartment X[k] = read("start.csv", value="n")\nX -> rate 1\n'
    assert [(d.code, editor.covered(text, d.range)) for d in editor.diagnostics(text)] == [("E301", (2, '"start.csv"'))]
    data, content = editor.folder / "start.csv", "k,n\r\na,1\r\n🦟,oops\r\n"
    data.with_name("draft").write_bytes(content.encode())
    data.with_name("draft").replace(data)
    (found,) = editor.diagnostics()
    assert editor.covered(text, found.range) == (2, '"start.csv"')
    assert found.message.startswith("start.csv:3:3: ")
    cell = found.related_information[0].location
    assert (cell.uri, editor.covered(content, cell.range)) == (data.as_uri(), (3, "oops"))
    data.with_name("draft").write_bytes(content.replace("oops", "2").encode())
    data.with_name("draft").replace(data)
    assert editor.diagnostics() == []


def test_an_error_in_a_workbook_names_its_sheet(editor):
    book = openpyxl.Workbook()
    for row in (["k", "n"], ["a", 1], ["b", "oops"]):
        book.active.append(row)
    book.save(editor.folder / "start.xlsx")
    text = 'dim k = [a, b]\ncompartment X[k] = read("start.xlsx", value="n")\n'
    (found,) = editor.diagnostics(text)
    assert editor.covered(text, found.range) == (2, '"start.xlsx"')
    assert found.message.startswith("start.xlsx [Sheet]:3:")


def test_an_unsaved_file_finds_its_data_in_the_workspace_and_closing_clears_it(editor):
    uri = "untitled:Untitled-1"
    assert [d.code for d in editor.diagnostics(MODEL + "param idle = 1", uri)] == ["W201"]
    editor.client.text_document_did_close(types.DidCloseTextDocumentParams(types.TextDocumentIdentifier(uri)))
    assert editor.diagnostics(uri=uri) == []


@pytest.mark.parametrize("text", [MODEL, BROKEN], ids=["sound", "broken"])
def test_hover(editor, text):
    for place, parts in {
        "rate ¦β * sum": ["**β**: parameter", r"chance of \*transmission\*", "β = 0.3 in [0, 1]\n", "Value: 0.3"],
        "+ R¦": ["R = β / gamma", "Value: 1.2"],
        "sum(¦C": ["parameter over age, age", "adult      4      5    6"],
        "S + ¦I": ["compartment over age, city\n", "infectious", "Lyon  Le Mans", "adult    10       10"],
        "/ ¦N": ["let over age, city", "adult   110      110"],
        "(inf¦ection": ["flow over age, city"],
        "b in a¦ge": ["dimension", "age groups", "3 classes: child, adult, 65+"],
        "S[age, ¦city": ["2 classes: Lyon, Le Mans"],
        "== ¦adult": ["class of age"],
        "I[¦b]": ["index of age"],
        "* ¦sum(C": ["A sum over classes"],
        "¦stages": ["Erlang"],
        "¦continuous": ["default"],
    }.items():
        found = editor.hover(at(text, place))
        assert [part for part in parts if part not in found] == [], found
    for place in ("in ¦days", "col¦umn=", '"F¦lu"', "1¦00"):
        assert editor.hover(at(text, place)) is None


def test_hover_gives_a_flux_at_the_start(editor):
    assert re.search(rf"child +{100 * 0.3 * 2 * 10 / 110:g} ", editor.hover(at(MODEL, "(inf¦ection")))


@pytest.mark.parametrize(
    "line",
    [
        "param ¦b = 5%",
        "param ¦b = a[7]",
        "param ¦b = c, c = b",
        "param ¦b = a[1] * lost",
        "let ¦b = 2 * out\nparam = ",
        "let ¦b = X\nrun from 5 until",
        "let ¦b = delay(Y, 1)\nhistory Y = 7",
        "let ¦b = delay(Y, 1)\nhistory Y = 7 +",
    ],
)
def test_hover_gives_no_value_that_could_be_wrong(editor, line):
    found = editor.hover(f"dim k = 1..2\nparam a[k] = [1, 2]\ncompartment X = exp(t), Y = 1\nout: Y -> rate 1\n{line}")
    assert found.startswith("**b**")
    assert "alue" not in found


def test_an_error_takes_away_only_the_values_that_depend_on_it(editor):
    text = "dim x = 0 to 2 cells 4\nparam a = lost, ¦b = integral(x for x)\nparam c[x] = a * x\ncompartment u[x] = c"
    assert "Value: 2" in editor.hover(text + "\nout: u -> rate a\nlet gone = integral(out)")


def test_a_word_means_what_its_place_makes_it(editor):
    text = "compartment infected = 3, R\nparam min = 2\ninfected infected\ninfected -> R rate min(min, 1)\n"
    assert "R0" in editor.hover(at(text, "¦infected infected"))
    assert "Initial value: 3" in editor.hover(at(text, "¦infected ->"))
    assert "least" in editor.hover(at(text, "¦min("))
    assert "Value: 2" in editor.hover(at(text, "(¦min"))


@pytest.mark.parametrize("text", [MODEL, BROKEN], ids=["sound", "broken"])
def test_definition(editor, text):
    text += 'let z = sum(I[b] for b in age) + sum(I[b] for b in city) + I["65+", Lyon]\nlet f(gamma) = 2 * gamma\n'
    editor.hover(text)
    for place, wanted in {
        "rate ¦gamma": "¦gamma = 1/4",
        "incidence(infection¦": "¦infection:",
        "== ad¦ult": "child, ¦adult",
        "z = sum(I[¦b]": "¦b in age) +",
        "+ sum(I[¦b]": "¦b in city",
        'I["6¦5+"': 'adult, ¦"65+"',
        ", ¦Lyon]": "dim ¦city",
        "2 * ¦gamma": "f(¦gamma",
    }.items():
        assert editor.definition(at(text, place)).range.start == editor.type(at(text, wanted))["position"], place
    assert editor.definition(at(text, '"cit¦ies.csv"')).uri == (editor.folder / "cities.csv").as_uri()
    assert editor.definition(at(text, "¦stages")) is None


def test_completion(editor):
    editor.hover(MODEL)
    for line, wanted in {
        "S -> I ¦": ["amount", "flux", "prob", "rate"],
        "S -> I rate gamma st¦": ["and", "at", "every", "for", "or", "stages", "when", "where"],
        "S -> I rate 1 for j in ¦": ["age", "city"],
        'let z = I[age, "¦': ["Lyon", "Le Mans", "child", "adult", "65+"],
        'let z = city == "L¦"': ["Lyon", "Le Mans"],
        "output z = cumulative(¦)": ["infection", "recovery"],
        "param ¦": [],
        "param a = 1, b¦": [],
        "param a[¦": ["age", "city"],
        'param a = read("¦': ["cities.csv"],
        'dim k = labels("cities.csv", ¦': ["column=", "sheet="],
        "dim k = 0 to 1 ¦": ["and", "cells", "or"],
        "dim k = [a, ¦": [],
        "scenario s: ¦": ["β", "gamma", "days", "R", "C"],
        "infected I, ¦": ["S", "I"],
        "new ¦": ["infection", "recovery"],
        "drift S along ¦": ["age", "city"],
        "time ¦": ["continuous", "discrete", "in", "period", "since", "step"],
        "S -> I rate 1 # ¦": [],
        'param a = 1 "the ¦"': [],
        "param a = 0.¦": [],
    }.items():
        assert [word for word in editor.offered(f"{line}\n{MODEL}") if "start" not in word] == wanted, line
    for line, first, among, absent in [
        ("¦", ["S", "I"], {"param", "dim", "all"}, {"gamma", "rate", "exp"}),
        ("S -> ¦", ["S", "I"], {"same", "rate"}, {"exp", "param"}),
        ("S -> I rate ga¦", [], {"gamma", "N", "exp", "if", "t"}, {"param", "child", "rest", "read", "flux"}),
        ("S -> I prob ¦", [], {"rest"}, set()),
        ("let z = I[¦", ["child", "adult", '"65+"', "Lyon", '"Le Mans"', "age", "city"], {"first"}, set()),
        ("let z = N[city=¦]", ["Lyon", '"Le Mans"'], set(), {"child"}),
        ("let z = sum(¦ for j in city)", ["j"], set(), set()),
        ("let z = if age == ¦", ["child", "adult"], set(), {"Lyon"}),
        ("time in ¦", [], {"days", "years"}, {"gamma"}),
        ("run method ¦", ["auto"], {"tau-leap"}, {"gamma"}),
    ]:
        found = editor.offered(f"{line}\n{MODEL}")
        assert (found[: len(first)], among - set(found), absent & set(found)) == (first, set(), set()), line


def test_a_completion_replaces_the_whole_of_what_is_typed(editor):
    for text, typed in (("run method implicit-eu¦", "implicit-eu"), ("param 𝛽x = 1, b = 2 * 𝛽¦", "𝛽")):
        assert editor.covered(text, editor.completion(text).items[0].text_edit.range) == (1, typed)


def test_symbols(editor):
    document = editor.type(BROKEN)["text_document"]
    found = editor.ask("text_document_document_symbol", types.DocumentSymbolParams(document))
    assert " ".join(s.name for s in found) == "x y flu age city β gamma days R C S I N infection recovery cases calm"
    assert [editor.covered(BROKEN, s.selection_range)[1] for s in found] == [s.name for s in found]
    assert editor.covered(BROKEN, found[6].range) == (8, "gamma = 1/4")


def test_a_check_that_would_take_days_holds_nothing_up(editor):
    endless = (
        "dim k = 1..1000000\ncompartment X\nparam a = sum(sin(i * j * m) for i in k, j in k, m in k)\nX -> rate a¦"
    )
    editor.hover("compartment X\nX -> rate 1")
    assert editor.ask("text_document_hover", types.HoverParams(**editor.type(endless))).contents.value.endswith("```")
    assert editor.definition(endless).range.start.line == 2
    assert [d.code for d in editor.diagnostics("compartment", (editor.folder / "other.pop").as_uri())] == ["E103"]
    assert "a" in editor.offered(endless)
    assert editor.diagnostics("compartment X\nX -> rate 2") == []


def test_a_long_list_of_offers_is_sifted(editor):
    text = "".join(f"param p{n} = {n}\n" for n in range(1500))
    found = editor.completion(text + "let x = p149¦")
    assert found.is_incomplete
    assert [item.label for item in found.items] == ["p149", *(f"p149{n}" for n in range(10))]


def test_without_pygls_it_says_how_to_install_it():
    program = "import sys; sys.modules['pygls'] = None; from compartmentdsl.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", program, "lsp"], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith("error[E107]")
    assert 'pip install ".[lsp]"' in done.stderr
