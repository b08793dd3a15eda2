"""The table of parameters, and what a scenario changes in it."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..diagnostics import counted
from ..present.formulas.latex_notation import Latex
from ..present.formulas.notation import as_text
from ..system.description import is_internal
from ..system.expressions import Data, Listed, Ref, walk
from ..system.values import Values
from ..tables.sparse import Sparse
from .markup import Content, Html, joined, number, table, tag
from .mathml import math

_MOST_ROWS, _MOST_COLUMNS = 12, 8  # of an array that is shown whole
_LONGEST_FORMULA = 60  # characters that are typeset; a longer one is given as text, which can wrap


def _names(values: Values) -> list[str]:
    return [name for name in values.system.params if not is_internal(name)]


def parameters(values: Values, changed: Sequence[str]) -> Html:
    latex, numbers = Latex(values.system), values.at(values.start)
    rows, arrays = [], []
    for name in _names(values):
        formula = values.formulas[name]
        title = tag("code", f"{name}[{', '.join(formula.dims)}]" if formula.dims else name)
        whole = _whole(values, name)
        bounds = " to ".join(number(numbers.number(end)) for end in formula.bounds or ())
        value = joined(_brief(values.params[name]), tag("span.changed", " (changed)") if name in changed else None)
        rows.append([title, math(latex.name(name)), [value, _formula(values, name)], bounds, formula.description])
        arrays += [tag("div", tag("h3", title), whole)] if whole else []
    if not rows:
        return tag("p", "The model has no parameters.")
    used = [at for at, column in enumerate(zip(*rows, strict=True)) if any(column)]
    head = [("name", "symbol", "value", "range", "meaning")[at] for at in used]
    return joined(
        tag("div.parameters", table(head, ([row[at] for at in used] for row in rows))), tag("div.arrays", arrays)
    )


def _formula(values: Values, name: str) -> Content:
    """Of a parameter that derives from others, or from its own indices."""
    value = values.formulas[name].value
    nodes = list(walk(value))
    if any(isinstance(node, Data | Listed) for node in nodes) or not (
        value.free or any(isinstance(n, Ref) for n in nodes)
    ):
        return None
    text = as_text(values.system, value)
    if len(text) > _LONGEST_FORMULA:
        return tag("div", tag("code", f"= {text}")) if len(text) < 10 * _LONGEST_FORMULA else None
    return tag("div", math(f"= {Latex(values.system).text(value)}"))


def _brief(value: Any) -> str:
    if isinstance(value, Sparse):
        held = value.values[value.values != 0]
        return f"{_brief(held) if held.size > 1 else counted(held.size, 'value')}; the rest are 0"
    low, high = float(np.min(value)), float(np.max(value))
    if not np.ndim(value):
        return number(low)
    if low == high:
        return f"{counted(np.size(value), 'value')}, all {number(low)}"
    return f"{counted(np.size(value), 'value')}, from {number(low)} to {number(high)}"


def _whole(values: Values, name: str) -> Html | None:
    """An array that is small enough, with its labels."""
    array, dims = values.params[name], values.formulas[name].dims
    if (
        not dims
        or isinstance(array, Sparse)
        or np.min(array) == np.max(array)
        or any(dim in values.system.axes for dim in dims)
    ):
        return None
    across = dims[1:][-1:]
    columns = list(values.labels[across[0]]) if across else ["value"]
    if len(columns) > _MOST_COLUMNS or np.size(array) > _MOST_ROWS * len(columns):
        return None
    down = dims[: len(dims) - len(across)]
    grid = np.broadcast_to(array, [len(values.labels[dim]) for dim in dims]).reshape(-1, len(columns))
    classes = itertools.product(*(values.labels[dim] for dim in down))
    rows = [[", ".join(labels), *map(number, row)] for labels, row in zip(classes, grid, strict=True)]
    return table([", ".join(down), *columns], rows, range(1, len(columns) + 1))


def differs(old: Any, new: Any) -> bool:
    if isinstance(old, Sparse) and isinstance(new, Sparse):
        return not (old.has_the_links_of(new) and np.array_equal(old.values, new.values))
    return not np.array_equal(old, new)


def settings(base: Values, values: Values) -> Html:
    """The parameters that have been given new values. Those that derive from them follow, and are not listed."""
    parts = []
    for name in _names(values):
        old, new = base.params[name], values.params[name]
        if values.formulas[name] is base.formulas[name] or not differs(old, new):
            continue
        are_alike = isinstance(old, np.ndarray) and isinstance(new, np.ndarray) and old.shape == new.shape
        places: Any = np.flatnonzero(old != new) if are_alike else []
        if 0 < len(places) <= 3:
            columns = values.columns([name])
            parts += [(columns[at], number(new.flat[at]), number(old.flat[at])) for at in places]
        else:
            parts.append((name, _brief(new), _brief(old)))
    said = [
        joined("; " * bool(at), tag("code", name), f" = {new} (was {old})") for at, (name, new, old) in enumerate(parts)
    ]
    return joined(said, ".") if said else joined("It changes no value.")
