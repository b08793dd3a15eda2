"""The manual's examples are run, page by page, in one folder for each page.

A block marked `pop`, or `csv`, whose first line is `# name.pop` or `# name.csv`, is saved under that name. Every
`pop` block must load. A `python` block is executed. In a `console` block each `$ pop ...` line is run, and the lines
under it must appear in its output, in order; `...` stands for any text.
"""

import re
import shlex
from pathlib import Path

import pytest

import compartmentdsl as pop

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, text in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8")):
        if named := re.match(r"# ([\w-]+\.(?:pop|csv))\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")
        if kind == "pop":
            pop.parse(text)
        elif kind == "python":
            exec(text, names)
        elif kind == "console":
            for line, shown in re.findall(r"(?m)^\$ pop (.*)\n((?:(?!\$ ).*\n)*)", text):
                done = command(*shlex.split(line))
                assert done.returncode == ("error[" in shown), done.stderr
                pattern = ".*?".join(re.escape(" ".join(part.split())) for part in re.split(r"\.\.\.|\n", shown))
                assert re.search(pattern, " ".join((done.stderr + done.stdout).split())), done.stderr + done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
