"""The lexer and the TextMate grammar agree with each other, and with the language."""

import json
import re
import tomllib
from importlib.metadata import EntryPoint
from pathlib import Path

import lark
import pytest
from pygments import token as styles
from support import refused

import compartmentdsl as pop
from compartmentdsl import library
from compartmentdsl.editor import glossary
from compartmentdsl.editor.lexer import PopLexer
from compartmentdsl.language import calls
from compartmentdsl.language.parser import OPENERS
from compartmentdsl.language.scanner import RESERVED

ROOT = Path(__file__).parents[2]
GRAMMAR = json.loads((ROOT / "grammars" / "pop.tmLanguage.json").read_text(encoding="utf-8"))
SCOPES = {
    "storage.type": styles.Keyword.Declaration,
    "keyword.other": styles.Keyword,
    "keyword.control": styles.Keyword,
    "keyword.operator.word": styles.Operator.Word,
    "keyword.operator": styles.Operator,
    "constant.language": styles.Keyword.Constant,
    "constant.numeric": styles.Number,
    "string": styles.String.Double,
    "comment": styles.Comment.Single,
    "punctuation": styles.Punctuation,
    "support.function": styles.Name.Builtin,
    "entity.name.function": styles.Name.Function,
    "entity.name.tag": styles.Name.Label,
    "variable": styles.Name,
}
# Each keyword is in «these» marks, and each call of a built-in function in ‹these›.
MARKED = """\
«model» model "param # not a comment"
«time» «discrete», «in» step «step» step «period» period «since» "2020-03-01"
«time» «continuous», «period» ‹max›(1, step)
«dim» cells = to «to» to «cells» cells «periodic» "the axis"
«dim» periodic = 1..12 «periodic»
«compartment» susceptible, infected, new,  # run until 5
  time "a line goes on"
«param» gamma = 1.5e-3 «in» [0, inf], min = ‹min›(delay, 2), speed = 1, β₁ = 2
infected -> recovered «rate» gamma *
  infected «for» j «in» city «where» j != city
new: time + 2 cells → set «flux» f(min) × «t» «at» 1, 2
«all» -> «same»[«first»] «prob» «rest» «every» 7 «from» 0 «until» 9
run -> «amount» («if» «not» a «and» b «or» «pi» «then» 1 «else» «last») «when» output > 1
a -> b «rate» r «stages» 3 “pasted”
next' = history
«infected» infected, new
«new» new
«next» next = ‹sum›(method
  «for» along)
«history» history = 1
«set» set = 1 «at» 3
«let» let(param) = param
«output» output = ‹incidence›(new)
«scenario» scenario: step = 1
«diffuse» along, coefficient «along» x «coefficient» coefficient
«drift» speed «along» along «speed» speed
«boundary» boundary[x=«first»] = 1
«run» «from» method «until» 5, «method» method
«run» «method» implicit-euler
«let» unfinished = ‹exp›(1 +
«param» after = 1
"""
SAMPLE = re.sub("[«»‹›]", "", MARKED)


def by_lexer(text):
    """The style of each character."""
    return [style for _, style, spelt in PopLexer().get_tokens_unprocessed(text) for _ in spelt]


def by_grammar(text):
    """The same, by the part of TextMate's rules that the grammar uses."""
    found, stack = [], [GRAMMAR]
    for line in text.splitlines(keepends=True):
        scopes, at = [""] * len(line), 0
        while True:
            rules = [(stack[-1], "end")] * ("end" in stack[-1]) + list(rules_in(stack[-1]))
            hits = [(hit, rule, key) for rule, key in rules if (hit := re.compile(rule[key]).search(line, at))]
            if not hits:
                break
            hit, rule, key = min(hits, key=lambda each: each[0].start())
            captures = rule.get("captures" if key == "match" else f"{key}Captures", {})
            for group, capture in ({"0": rule} if "name" in rule else captures).items():
                start, end = hit.span(int(group))
                scopes[start:end] = [capture["name"]] * (end - start)
            stack = [*stack, rule] if key == "begin" else stack[:-1] if key == "end" else stack
            at = hit.end()
        found += [next((style for lead, style in SCOPES.items() if scope.startswith(lead)), None) for scope in scopes]
    return found


def rules_in(rule):
    for inner in rule["patterns"]:
        inner = GRAMMAR["repository"][inner["include"][1:]] if "include" in inner else inner
        key = next((key for key in ("match", "begin") if key in inner), None)
        yield from [(inner, key)] if key else rules_in(inner)


def marked(text, found):
    def mark(word):
        style = found[word.start()]
        is_keyword = style in styles.Keyword or style is styles.Operator.Word
        return f"«{word[0]}»" if is_keyword else f"‹{word[0]}›" if style is styles.Name.Builtin else word[0]

    return re.sub(r"\w+", mark, text)


@pytest.mark.parametrize("highlight", [by_lexer, by_grammar])
def test_a_word_is_a_keyword_only_in_its_place(highlight):
    assert marked(SAMPLE, highlight(SAMPLE)) == MARKED


@pytest.mark.parametrize("highlight", [by_lexer, by_grammar])
def test_each_function_is_built_in_only_when_called(highlight):
    text = "".join(f"x' = {name}({name})\n" for name in glossary.FUNCTIONS)
    assert marked(text, highlight(text)) == "".join(f"x' = ‹{name}›({name})\n" for name in glossary.FUNCTIONS)


def test_both_agree_on_the_library_with_no_error():
    for text in (SAMPLE, *(path.read_text(encoding="utf-8") for path in library.models().values())):
        ours, theirs = by_lexer(text), by_grammar(text)
        assert len(ours) == len(text)
        assert styles.Error not in ours
        assert [text[at:][:30] for at, c in enumerate(text) if not c.isspace() and ours[at] is not theirs[at]] == []


def test_the_glossary_and_the_sample_have_the_keywords_of_the_grammar():
    terminals = lark.Lark((ROOT / "grammars" / "pop.lark").read_text(encoding="utf-8"), parser="lalr").terminals
    words = {t.pattern.value for t in terminals if t.pattern.type == "str" and t.pattern.value.isalpha()}
    assert words >= RESERVED | OPENERS
    assert set(glossary.KEYWORDS) == set(re.findall(r"«(\w+)»", MARKED)) == words


def test_the_glossary_and_the_textmate_grammar_have_the_functions_of_the_language():
    rule = next(rule for rule, _ in rules_in(GRAMMAR["repository"]["expression"]) if "support" in rule.get("name", ""))
    real = {*calls.UNARY, *calls.BINARY, *calls._SPELLINGS, *calls._OTHERS, "labels"}
    assert set(glossary.FUNCTIONS) == set(re.findall(r"\w\w+", rule["match"])) == real


@pytest.mark.parametrize("reader", glossary.READERS)
def test_the_readers_take_the_arguments_that_are_offered(reader):
    with refused("E205", *(f"`{name}=`" for name in glossary.READERS[reader])):
        pop.parse(f'{"dim" if reader == "labels" else "param"} x = {reader}("f.csv", zzz=1)\ncompartment X')


def test_a_stray_character_is_an_error_and_no_text_is_lost():
    text = 'param a = 5% "open\n\n;\nlet b = ]'
    tokens = list(PopLexer().get_tokens_unprocessed(text))
    assert "".join(spelt for _, _, spelt in tokens) == text
    assert [spelt for _, style, spelt in tokens if style is styles.Error] == ["%", ";"]


def test_the_entry_point_and_the_extension_lead_to_them():
    entries = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["entry-points"]
    assert EntryPoint("pop", entries["pygments.lexers"]["pop"], "").load() is PopLexer
    offered = json.loads((ROOT / "grammars" / "package.json").read_text(encoding="utf-8"))["contributes"]
    (language,), (grammar,) = offered["languages"], offered["grammars"]
    assert json.loads((ROOT / "grammars" / grammar["path"]).read_bytes())["scopeName"] == grammar["scopeName"]
    assert json.loads((ROOT / "grammars" / language["configuration"]).read_bytes())["comments"]["lineComment"] == "#"
