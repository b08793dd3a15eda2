"""The language's own words, each with its form and its meaning. A test holds them to the grammar and the calls."""

from __future__ import annotations

from typing import NamedTuple


class Entry(NamedTuple):
    form: str
    meaning: str


def _entries(*rows: tuple[str, str, str]) -> dict[str, Entry]:
    """A row may stand for several words, and `{}` in its form is the word."""
    return {word: Entry(form.format(word), meaning) for words, form, meaning in rows for word in words.split()}


KEYWORDS = _entries(
    ("model", 'model NAME "title"', "Names the model."),
    ("time", "time continuous in days", "The kind of time, and any of `in`, `step`, `period` and `since`."),
    ("continuous", "time continuous", "Flows act at every instant. This is the default."),
    ("discrete", "time discrete", "Time goes in steps, and each flow is evaluated on the old state."),
    ("step", "time discrete step 0.5", "The length of a step. The default is 1."),
    ("period", "time period 365", "The rates repeat after this time."),
    ("since", 'time since "2020-03-01"', "The date of t = 0."),
    ("dim", "dim age = [child, adult]", "A dimension: labels, integers (`0..20`), or an axis (`0 to 1 cells 50`)."),
    ("to cells", "dim x = 0 to 10 cells 200", "A continuous axis in equal cells. Compartments over it are densities."),
    ("periodic", "dim city = 1..12 periodic", "The dimension wraps round."),
    ("param", "param p[dims] = EXPR in [lo, hi]", "A constant. Its dimensions and its range are optional."),
    ("compartment", "compartment X[dims] = EXPR", "A state, and its initial value: 0 if that is left out."),
    ("let", "let y = EXPR", "A named formula, or a function: `let f(u, v) = EXPR`."),
    ("output", "output y = EXPR", "A named formula that is also written to the results."),
    ("scenario", "scenario NAME: p = 1, q = 2", "A named set of parameter values."),
    ("run", "run from 0 until 100 every 1 method NAME", "Defaults for `pop run`. Each part is optional."),
    ("method", "run method stiff", "How the model is solved. The default is `auto`."),
    ("infected", "infected E, I", "The infected compartments, in place of those that R0 finds."),
    ("new", "new infection", "The flows that are new infections, in place of those that R0 finds."),
    ("next", "next N = EXPR", "The next state, in discrete time."),
    ("history", "history X = EXPR", "A compartment's value before the start, which `delay` reads."),
    ("set", "set beta = 0.1 when I > 500", "Changes a compartment or a parameter, on a schedule."),
    ("diffuse coefficient", "diffuse u along x coefficient D", "Diffusion along a continuous axis: div(D grad u)."),
    ("drift speed", "drift u along x speed v", "Transport along a continuous axis: ageing, growth or wind."),
    ("along", "diffuse u along x, y coefficient D", "The continuous axes that `diffuse` or `drift` moves along."),
    ("boundary", "boundary u[x=first] = 1", "A fixed value at the edge of a continuous axis."),
    ("rate", "A -> B rate r", "Per head of the source: moves `r * A` in a unit of time."),
    ("flux", "A -> B flux f", "The whole amount that moves in a unit of time."),
    ("prob", "A -> B prob p", "The fraction of the source that one step, or one pulse, moves."),
    ("amount", "A -> B amount a", "What one step, or one pulse, moves: at most what the source holds."),
    ("stages", "E -> I rate r stages 3", "Makes the wait Erlang, with the same mean."),
    ("rest", "A -> B prob rest", "Takes whoever no other flow takes."),
    ("all", "all -> rate mu", "Repeats the flow, with each compartment as its source."),
    ("same", "S, I -> same[j] rate m for j in city", "The flow's source, in its target or its formula."),
    ("first last", "N[age={}]", "An end of a dimension. On a continuous axis, the edge itself."),
    ("for", "for j in city", "An index that a flow ranges over, or that a sum runs over."),
    ("in", "j in city", "An index's dimension; a parameter's range, `in [0, 1]`; or the unit of time, `in days`."),
    ("where", "where j != city", "Keeps the classes in which a condition on the indices holds."),
    ("at", "at 10, 20, 35", "The times of a pulse or a `set`."),
    ("every", "every 7", "The time between two pulses, or between the rows of a run."),
    ("from", "from 0", "The start of a run, or the first of the pulses."),
    ("until", "until 100", "The end of a run or of the pulses, itself included."),
    ("when", "when I > 500", "Fires each time that the condition turns true."),
    ("if then else", "if c then a else b", "Only the chosen branch counts. Anything but 0 is true."),
    ("and", "a and b", "1 if neither is 0, and otherwise 0."),
    ("or", "a or b", "1 if either is not 0, and otherwise 0."),
    ("not", "not a", "1 if `a` is 0, and otherwise 0."),
    ("t", "t", "The time."),
    ("pi", "pi", "π, 3.14159..."),
)
# The keywords that stand where a value does, and those that join values.
CONSTANTS = frozenset({"t", "pi", "rest", "all", "same", "first", "last"})
OPERATORS = frozenset({"and", "or", "not"})

_ANGLES = {"sin": "sine", "cos": "cosine", "tan": "tangent"}
FUNCTIONS = _entries(
    ("sum", "sum(EXPR for b in age where CONDITION)", "A sum over classes: with no `for`, all that EXPR varies over."),
    ("integral", "integral(EXPR for x)", "A sum that is weighted by the widths of the cells of continuous axes."),
    ("min", "min(a, b)", "The least of its arguments, or over classes: `min(EXPR for age)`."),
    ("max", "max(a, b)", "The greatest of its arguments, or over classes: `max(EXPR for age)`."),
    ("cumulative", "cumulative(flow)", "What a named flow has moved since the start."),
    ("incidence", "incidence(flow)", "What a named flow has moved since the row before. Only outputs can read it."),
    ("delay", "delay(EXPR, tau)", "Its value a time `tau` earlier."),
    ("interpolate", "interpolate(x, [x0, x1], [y0, y1])", "Linear between the knots, and constant beyond them."),
    ("steps", "steps(x, [x0, x1], [y0, y1])", "Held from each knot to the next, and constant beyond the ends."),
    ("series", 'series("f.csv", value="temp", time="date")', "A column of a file, as a function of t."),
    ("read", 'read("f.csv")', "A table from a file. With `value=`, it is a long one, with a row for each class."),
    ("labels", 'labels("f.csv", column="age")', "The classes of a dimension, from a column of a file."),
    ("exp", "exp(x)", "e to the power x."),
    ("expm1", "expm1(x)", "exp(x) - 1, accurate for small x."),
    ("log ln", "{}(x)", "The natural logarithm."),
    ("log10", "log10(x)", "The logarithm to base 10."),
    ("log2", "log2(x)", "The logarithm to base 2."),
    ("log1p", "log1p(x)", "log(1 + x), accurate for small x."),
    ("sqrt", "sqrt(x)", "The square root."),
    ("pow", "pow(x, y)", "x to the power y."),
    ("hypot", "hypot(x, y)", "sqrt(x^2 + y^2)."),
    ("abs", "abs(x)", "The absolute value."),
    ("sign", "sign(x)", "-1, 0 or 1."),
    ("floor", "floor(x)", "Rounds down to a whole number."),
    ("ceil", "ceil(x)", "Rounds up to a whole number."),
    ("round", "round(x)", "The nearest whole number. Halves go up."),
    ("mod", "mod(a, b)", "The remainder of a / b, with the sign of b."),
    ("atan2", "atan2(y, x)", "The angle of the point (x, y), in radians."),
    *((short, "{}(x)", f"The {name} of an angle in radians.") for short, name in _ANGLES.items()),
    *((f"{short}h", "{}(x)", f"The hyperbolic {name}.") for short, name in _ANGLES.items()),
    *((f"a{short} arc{short}", "{}(x)", f"The inverse {name}, in radians.") for short, name in _ANGLES.items()),
    *((f"a{short}h arc{short}h", "{}(x)", f"The inverse hyperbolic {name}.") for short, name in _ANGLES.items()),
)
# The functions that read a file, each with the named arguments that may follow it.
READERS = {
    "read": ("value", "keys", "missing", "decimal", "sheet"),
    "labels": ("column", "sheet"),
    "series": ("value", "time", "hold", "missing", "decimal", "dates", "sheet"),
}
