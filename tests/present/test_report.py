"""The HTML report, read as text and in a browser."""

import base64
import html
import re
import shutil
from xml.etree import ElementTree

import pytest
from support import refused

import compartmentdsl as pop
from compartmentdsl import library
from compartmentdsl.present.formulas.latex import sections
from compartmentdsl.report.mathml import equations

TRAPS = ["</script><script>document.title=1</script>", "<img src=x onerror=alert(1)>", "$x$ &lt; & {a}_b ^~\\ --> %#"]
AWKWARD = f"""# First {TRAPS[0]}
# line.
#
# Second.
model awkward "{TRAPS[1]} </title>"
time continuous in days
dim g = ["{TRAPS[1]}", "{TRAPS[2]}"]
param beta[g] = [0.6, 0.3] in [0, 2]  "{TRAPS[2]}"
param a_rate_of_recovery_with_a_very_long_name_indeed = 0.2  "{TRAPS[0]}"
param wait = 1 / a_rate_of_recovery_with_a_very_long_name_indeed
compartment S[g] = 990 "{TRAPS[2]}", I[g] = if g == "{TRAPS[2]}" then 10 else 0
S -> I  rate beta * I / 1000  "{TRAPS[0]}"
I ->    rate a_rate_of_recovery_with_a_very_long_name_indeed
run until 50
"""
DECAY = "param k = 1 in [0, 5]\ncompartment N = 1\nN -> rate k\n"


def words(markup):
    return " ".join(
        html.unescape(
            re.sub(r"</(td|th|p|div|h\d)>", " ", re.sub(r"<(?!/(td|th|p|div|h\d)>)[^>]*>", "", markup))
        ).split()
    )


def section(page, key):
    return re.search(f'(?s)<section id="{key}">(.*?)</section>', page)[1]


def pictures(page):
    """The text in each."""
    found = re.findall('src="data:image/svg\\+xml;base64,([^"]*)"', page)
    return [" ".join(" ".join(ElementTree.fromstring(base64.b64decode(svg)).itertext()).split()) for svg in found]


@pytest.fixture(scope="module")
def awkward():
    return pop.parse(AWKWARD).report()


def test_r0_comes_with_its_working(awkward):
    text = words(section(awkward, "r0"))
    assert f"= {0.6 * 0.99 / 0.2:g} " in text
    assert f"S[{TRAPS[1]}] 990 " in text
    assert "Infected compartments I New infections S→I" in text
    assert "a_rate_of_recovery_with_a_very_long_name_indeed −1.0000" in text


def test_the_description_and_the_parameters(awkward):
    assert f"<p>First {html.escape(TRAPS[0])} line.</p><p>Second.</p>" in awkward
    text = words(section(awkward, "parameters"))
    assert f"2 values, from 0.3 to 0.6 0 to 2 {TRAPS[2]}" in text
    assert f"{TRAPS[1]} 0.6 {TRAPS[2]} 0.3" in text


def test_text_stays_text_in_equations_and_pictures(awkward):
    assert TRAPS[2] in words("".join(re.findall("<mtext>.*?</mtext>", awkward)))
    assert any(TRAPS[2] in text and TRAPS[1] in text for text in pictures(awkward))


@pytest.mark.skipif(not shutil.which("chromium"), reason="there is no chromium on the PATH")
def test_in_a_browser(awkward, tmp_path):
    from playwright.sync_api import sync_playwright

    path, requests = tmp_path / "page.html", []
    unguarded, count = re.subn('<meta http-equiv="Content-Security-Policy"[^>]*>', "", awkward)
    assert count == 1  # which would hide whatever got through
    path.write_text(unguarded, encoding="utf-8")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(offline=True)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        assert page.title() == page.inner_text("h1") == f"{TRAPS[1]} </title>"
        assert page.locator("script, [onerror], img:not([src^='data:'])").count() == 0
        assert page.text_content(".source") == AWKWARD
        assert page.evaluate("document.images.length && [...document.images].every(image => image.naturalWidth)")
        above, below = (part.bounding_box() for part in page.locator("mfrac").first.locator("> *").all())
        assert above["y"] + above["height"] <= below["y"]
        for width in (320, 1280):
            page.set_viewport_size({"width": width, "height": 700})
            assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_equations_of_every_library_model_are_set():
    for name in library.models():
        for rows in sections(pop.load(name)._values).values():
            assert "\\" not in equations(rows), name


def test_a_part_that_fails_says_why_and_the_rest_stands():
    text = DECAY + "param c = 0\nN' = c * N^2\nscenario boom: c = 2\nscenario wild: k = 9\nrun until 2"
    given, boom, wild = section(pop.parse(text).report(), "runs").split('<div class="run">')[1:]
    assert pictures(given)
    assert "c = 2 (was 0)" in words(boom)
    assert re.search(r"stopped early.*t = 0\.6931", words(boom))  # log 2
    assert pictures(boom)
    assert "outside its range" in wild


def test_numbers_too_large_to_draw_are_said_to_be():
    page = pop.parse("time discrete\ncompartment N = 1\nnext N = 10 * N\nrun until 308").report()
    assert "1e+308 is too large to draw" in section(page, "runs")


def test_with_no_end_there_is_no_run_and_with_no_births_no_r0():
    page = pop.parse(DECAY).report()
    assert "the run has no end" in section(page, "runs")
    assert "There is no R0" in words(section(page, "r0"))
    assert "<svg" in section(page, "diagram")
    with refused("E402", "must be a number"):
        pop.parse(DECAY).report(until="soon")


@pytest.mark.parametrize("name", ["beverton_holt", "ricker"])
def test_a_map_gets_a_cobweb(name):
    model = pop.load(name)
    page = model.with_scenario(next(iter(model._values.system.scenarios))).report()
    assert sum("N a step later" in text for text in pictures(page)) == 1


def test_a_large_table_is_summarised():
    text = "dim i = 1..3000\ndim j = i\nparam M[i, j] = if j == i + 1 then i else 0\ncompartment N[i] = 1\n"
    page = pop.parse(text + "N -> N[k] rate M[i, k] for k in j").report()
    assert "2,999 values, from 1 to 2999; the rest are 0" in page


def test_the_command_says_what_was_set_and_gives_the_same_page_again(command, tmp_path):
    text = DECAY + "scenario slow: k = k / 2\nscenario fast: k = 4"
    done = command("report", "m.pop", "--scenario", "slow", "--set", "k=k+1", "--until", 3, "-o", "m.html", model=text)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    page = (tmp_path / "m.html").read_text(encoding="utf-8")
    assert "scenario slow alone. It differs from the file: k = 1.5 (was 1)." in words(page)
    assert "fast" not in words(section(page, "runs"))
    assert page == pop.load(tmp_path / "m.pop").with_scenario("slow").with_params(k="k+1").report(until=3)
    assert "E403" in command("report", "m.pop", "-o", "m.pop").stderr
