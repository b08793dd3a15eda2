"""The codes that the source raises, that the manual explains and that some test names are the same set."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def codes(folder):
    texts = (path.read_text(encoding="utf-8") for path in (ROOT / folder).rglob("*.py"))
    return {code for text in texts for code in re.findall(r'["\[]([EW]\d{3})["\]]', text)}


def test_each_code_has_one_entry_in_the_manual():
    entries = re.findall(r"(?m)^\| ([EW]\d{3}) \|", (ROOT / "docs" / "errors.md").read_text(encoding="utf-8"))
    assert entries == sorted(codes("compartmentdsl"))


def test_each_code_is_named_in_a_test():
    assert codes("tests") == codes("compartmentdsl")
