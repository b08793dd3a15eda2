"""The manual's examples are run, page by page, in one folder for each page.

A block marked `pop`, or `csv`, whose first line is `# name.pop` or `# name.csv`, is saved under that name. Every
`pop` block must load. A `python` block is executed. In a `console` block each `$ pop ...` line is run, and the lines
under it must appear in its output, in order; `...` stands for any text. The output is that into a pipe, unless the
block is marked `console terminal`.
"""

import io
import re
import shlex
import signal
import sys
import warnings
from pathlib import Path

import pytest

import compartmentdsl as pop
from compartmentdsl import cli

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?ms)^```([\w ]*)\n(.*?)^```")


def typed(line, on_terminal):
    """The exit code, and the messages and output. It runs in this process, which spares a start for each line."""
    messages, output = io.StringIO(), io.StringIO()
    output.isatty = lambda: on_terminal
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(), pytest.raises(SystemExit) as ended:
        patch.setattr(sys, "argv", ["pop", *shlex.split(line)])
        patch.setattr(sys, "stdout", output)
        patch.setattr(sys, "stderr", messages)
        patch.setattr(sys, "setrecursionlimit", lambda _: None)
        patch.setattr(signal, "signal", lambda *_: None)
        cli.guarded(cli.pop)
    return ended.value.code, messages.getvalue() + output.getvalue()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if named := re.match(r"# ([\w-]+\.(?:pop|csv))\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")
        if kind == "pop":
            pop.parse(text)
        elif kind == "python":
            exec(text, names)
        elif kind.startswith("console"):
            for line, shown in re.findall(r"(?m)^\$ pop (.*)\n((?:(?!\$ ).*\n)*)", text):
                code, printed = typed(line, kind == "console terminal")
                assert code == ("error[" in shown), printed
                pattern = ".*?".join(re.escape(" ".join(part.split())) for part in re.split(r"\.\.\.|\n", shown))
                assert re.search(pattern, " ".join(printed.split())), f"pop {line}\n{printed}"


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r'(?:\]\(|<img src=")(?!https?:)([^)"#]*)#?([^)"]*)', text):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
