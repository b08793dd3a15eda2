"""Forms that people bring from papers and from other tools, and what to write in their place.

Each pattern is matched against a statement that does not parse: its tokens with a space between them, every string
as `"`, and `‸` just before the token that does not fit. The first that matches is used.
"""

from __future__ import annotations

import re

_KIND = r"(?:rate|flux|prob|amount)\b"
_PRIME = "a derivative is written with a prime"
_DIM = 'write `dim age = [child, adult, "65+"]` or `dim age = 1..10`; quote a label that is not a plain name'
_INITIAL = "an initial value goes in the declaration"

# A pattern, what is wrong (or None for the token that is not expected), and the fix.
_HABITS = (
    (r"/ ‸/|‸/ [/*]", None, "a comment starts with `#`"),
    (r"^d ?(\w+) (?:\[.*\] |\( t \) )?/ d ?t ", _PRIME, "write `{0}' = ...`"),
    (r"^(?:d|D|deriv|diff) \( (\w+) .*‸=|^deriv \( (\w+) ", _PRIME, "write `{0}' = ...`"),
    (r"^d([A-Z]\w*) ‸=", _PRIME, "write `{0}' = ...`"),
    (r"^param \w+ ‸\( t \)", "a parameter is constant", "any formula may read the time: write `let name = ...`"),
    (r"^(\w+) ' ‸\( t \)", "the time is not written after a compartment", "write `{0}' = ...`"),
    (r"^(\w+) ' ‸'", "there are no second derivatives", "add a compartment for the speed, as in `{0}' = V`"),
    (r"^(\w+) [\[(] \w+ \+ 1 [\])] ‸=", "a map is written with `next`", "write `time discrete` and `next {0} = ...`"),
    (r"(\w+) ‸?\( 0 \) ‸?=|^initial \( (\w+) ", _INITIAL, "write `compartment {0} = ...`"),
    (r"^(?:compartment|param) (?:.* , )?\w+ \[ (?:\w+ , )*‸[\d\"]|^\w+ \[[^=]*\] ‸=",
     "values are given for all the classes at once",
     "write `compartment S[age] = [10, 0]`, or `= if age == first then 10 else 0`"),
    (r"^(?:compartment|param) (?:.* , )?\w+ ‸\(", None, "dimensions go in square brackets"),
    (r"[-<] ‸?->|[-=] ‸?>|< - .* " + _KIND, "this is not an arrow", "write `A -> B`; for both ways, write two flows"),
    (r"^‸?(?:[-+*/^]|and|or|then|else|for|where|stages|at|every|when|" + _KIND + ") ", "no statement starts like this",
     "a line goes on only inside brackets, or after an operator or a comma at its end"),
    (r"->.*‸->", "a statement has one arrow", "write a flow for each step, each on its own line"),
    (r"->.*‸(?::|,|at|with|by) " + _KIND + "|" + _KIND + " ‸[=:]", None, "write `A -> B rate r`"),
    (r"-> (?:(?!" + _KIND + r").)*‸,", "a flow has one target", "write a flow for each, with its share in the rate"),
    (r"^(?:flow|transition|reaction) ‸.*->", None, "a flow needs no word before it; to name it, write `name: A -> B`"),
    (r"^(?:param|compartment) .*\d , ‸\d|\d ‸_?\d{3}\b|^(?!dim).*\d ‸, \d", None,
     "write a number with a decimal point and nothing between its thousands: 0.5, 10000 or 1e4"),
    (r'" ‸(?:in|for|where|stages|at|every|when)\b', None, "the description in quotes comes last"),
    (r"[\[=(,] ‸'", None, 'text goes in double quotes: `"Lyon"`'),
    (r"^dim ", None, _DIM),
    (r"\bfor \w+ in (?:\w+ )?‸(?:\d|\.\.|\[|\()|‸(?:\.\.|:)[^\[]*\]", None,
     "an index runs over a whole dimension; narrow it with `where`, as in `sum(x for age where age >= 3)`"),
    (r"\bfor [^()]*‸if\b", None, "write `where` for a condition on the indices"),
    (r"‸if\b", None, "write `if condition then a else b`"),
    (r"\) ‸\[", None, "a subscript goes on a name, inside the brackets: `cumulative(infection[adult])`"),
    (r"^(?!param).*\w ‸in \[", None, "write `age == a or age == b`, or compare: `age >= a`"),
    (r"\] ‸\[", None, "write all the subscripts in one bracket: `C[i, j]`"),
    (r"^(?:next |\w+ (?:\[.*\] )?' ).*‸(?:for|where)\b", None,
     "an equation holds for every class, and its index is the dimension's name; use `if` for some classes only"),
    (r"^param .* in ‸", None, "write a range as `in [0, 1]`"),
    (r"^param (?:.* , )?\w+ (?:\[[^=]*\] )?‸(?:,|\"|in\b|$)", "a parameter needs a value", "write `param name = 0.5`"),
    (r"^compartment (?:.* , )?\w+ (?:\[[^=]*\] )?‸\w", None, "put a comma between the compartments"),
    (r"^output \w+ ‸(?:,|$)", "an output needs a formula",
     "compartments are written anyway; for a `let`, write `output` in the place of `let`, or use `--select`"),
    (r"^(let|output) .*‸, \w+ =", None, "write one `{0}` a line"),
    (r"^run (?:.* )?‸(?:for|to|days?|weeks?|years?|=|step)\b|^run ‸", None, "write `run from 0 until 100 every 1`"),
    (r"^model ", None, 'write `model name "A title"`, with a name of one word'),
    (r"^time ", None, 'write, say, `time continuous in days since "2020-03-01"` or `time discrete in years step 1`'),
    (r"^scenario \w* ?‸", None, "write `scenario name: p = 1, q = 2`"),
)  # fmt: skip


def habit(texts: list[str], at: int) -> tuple[str | None, str] | None:
    """What is wrong and what to write, if the fault at this token is a known one."""
    line = " ".join([*texts[:at], "‸" + "".join(texts[at : at + 1]), *texts[at + 1 :]])
    if len(line) < 2000:  # some patterns take time as the square of the length
        for pattern, message, fix in _HABITS:
            if match := re.search(pattern, line):
                return message, fix.format(*filter(None, match.groups()))
    return None
