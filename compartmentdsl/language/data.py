"""Calls that bring in numbers: `read`, `labels`, `series`, `interpolate` and `steps`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..diagnostics import Span, counted, error, listing, suggest
from ..files.code_pages import is_code_page
from ..system.algebra import op
from ..system.description import Definition, Dimension, Series, knots_of
from ..system.evaluate import literal
from ..system.expressions import TIME, ZERO, Axis, Const, Data, Expr, Index, Listed, Ref, ordered, own, substitute
from ..tables.dates import ORDERS
from ..tables.given import Given
from ..tables.grid import Grid, read_grid
from ..tables.series import TIME_HEADINGS, TimeSeries
from ..tables.spellings import MARKS
from ..tables.table import Table, read_labels
from ..tables.text import Wanted
from .scope import Scope, refuse_table
from .syntax import Node

_CHOICES = {"decimal": MARKS, "dates": tuple(ORDERS)}


def table(node: Node, scope: Scope) -> Expr:
    if scope.filling is None:
        refuse_table(None, node.span)
    indices = scope.filling or ()
    dims = tuple(index.dim for index in indices)
    options = _options(node, scope, "value", "keys", "missing", "decimal")
    headings = [*options.get("keys", dims), *([options["value"]] if "value" in options else [])]
    is_long = "value" in options or "keys" in options or len(dims) > 2
    along_top = None if is_long else (dims and scope.context.dimension(dims[-1]).labels) or ()
    is_narrow = len(headings) <= 1 and not (is_long and dims)
    wanted = Wanted(list(dict.fromkeys(headings)), along_top, is_narrow, options.get("decimal"))
    grid = _grid(node, scope, wanted, options)
    return Data(Table(grid, node.span, **options), dims, indices)


def labels(node: Node, dim: str, scope: Scope) -> tuple[str, ...]:
    options = _options(node, scope, "column")
    grid = _grid(node, scope, Wanted([options.get("column", dim)], may_be_one_column=True), options)
    found, doubts = read_labels(grid, options.get("column"), dim, node.span)
    scope.context.faults += doubts
    return found


def series(node: Node, scope: Scope) -> Expr:
    context = scope.context
    options = _options(node, scope, "value", "time", "hold", "missing", "decimal", "dates")
    headings = [*([options["time"]] if "time" in options else TIME_HEADINGS[1:]), *filter(None, [options.get("value")])]
    grid = _grid(node, scope, Wanted(headings), options)
    hold, missing = bool(options.pop("hold", 0)), options.pop("missing", None)
    data = TimeSeries(grid, node.span, options, context.calendar, hold, missing)
    keys = data.keys(context.names("dimension"))
    index = _knots(scope, node.span, len(data.knots))
    times = Data(Given("series", data.knots), (index.dim,), (index,))
    values = Data(data, (*keys, index.dim), (*map(own, keys), index))
    xs, ys = _rows(scope, node.span, index, times, values)
    gap = float(np.diff(data.knots).max(initial=0))
    context.series[Series(xs.name, float(data.knots[0]), float(data.knots[-1]), gap, node.span)] = None
    return op("steps" if hold else "interpolate", TIME, xs, ys)


def curve(name: str, x: Node, knots: Node, values: Node, scope: Scope) -> Expr:
    rows = [_row(*scope.unwrap(node)) for node in (knots, values)]
    sizes = [size for size, _ in rows]
    if sizes[0] != sizes[1]:
        said = [counted(int(size.value), "item") if isinstance(size, Const) else "another length" for size in sizes]
        message = f"the knots and the values must be alike, but they have {said[0]} and {said[1]}"
        raise error("E209", message, values.span, "give one value for each knot")
    index = _knots(scope, knots.span, sizes[0])
    return op(name, scope.number(x), *_rows(scope, knots.span, index, *(row(index) for _, row in rows)))


def _row(node: Node, scope: Scope) -> tuple[Expr, Callable[[Index], Expr]]:
    """The length of a list, or of a parameter's last dimension, and its element at an index."""
    if node.kind == "list" and any(node.parts):
        items = tuple(scope.number(item) for item in node.parts)
        return Const(float(len(items))), lambda index: Listed(index.dim, index, items, node.span)
    value = scope.number(node) if node.kind == "reference" else None
    along = value.subs[-1] if isinstance(value, Ref) and value.subs else None
    if value is None or not isinstance(along, Index):
        raise error("E205", "this should be a list, or a parameter over a dimension", node.span, "write `[0, 10, 20]`")
    return scope.context.dimension(along.dim).size, lambda index: substitute(value, {along: index})


def _knots(scope: Scope, span: Span, size: Expr | int) -> Index:
    """The index of a new dimension, with a class for each knot."""
    context = scope.context
    if context.is_complete:
        raise error("E401", "a curve cannot be made in a setting; put it in the model file", span)
    name = f"curve {len(context.internal_dims)}"
    size = Const(float(size)) if isinstance(size, int) else size
    context.internal_dims[name] = Dimension(name, name, size, ZERO, None, False, span)
    return own(name)


def _rows(scope: Scope, span: Span, index: Index, knots: Expr, values: Expr) -> list[Ref]:
    """Knots and values become parameters, so that `--set` reaches them and nothing is compiled again."""
    rows = []
    for name, value in ((knots_of(index.dim), knots), (f"values of {index.dim}", values)):
        others = ordered(value.free - {index})
        scope.context.internal_params[name] = Definition(name, (*others, index), value, span)
        rows.append(Ref("param", name, (*others, Axis("first", index.dim))))
    return rows


def _options(node: Node, scope: Scope, *allowed: str) -> dict[str, Any]:
    word, given = node.parts[:2]
    arguments, allowed = given.parts if given else (), (*allowed, "sheet", "encoding")
    if not arguments or len(arguments[0].parts) != 1:
        raise error("E205", f"`{word.text}` needs the name of a file", node.span, f'write `{word.text}("file.csv")`')
    options: dict[str, Any] = {}
    for argument in arguments[1:]:
        key = argument.parts[0].text if len(argument.parts) == 2 else ""
        if key not in allowed or key in options:
            known = f"it takes {listing(f'{name}=' for name in allowed)}, once each"
            hint = suggest(key, set(allowed) - set(options)) or known
            raise error("E205", f"`{word.text}` does not take this argument", argument.span, hint)
        options[key] = _option(key, argument.parts[1], scope)
    return options


def _grid(node: Node, scope: Scope, wanted: Wanted, options: dict[str, Any]) -> Grid:
    """The options that only say how to open the file are taken out."""
    name = node.parts[1].parts[0].parts[0]
    path = scope.context.folder / _text(name, scope).replace("\\", "/")
    return read_grid(path, name.span, wanted, options.pop("sheet", None), options.pop("encoding", None))


def _option(key: str, node: Node, scope: Scope) -> Any:
    if key in ("missing", "hold"):
        value = literal(scope.number(node))
        if value is None:
            raise error("E205", f"`{key}` takes a number", node.span, "write 1 for yes" if key == "hold" else None)
        return value
    if key == "keys":
        items: Sequence[Node] = node.parts if node.kind == "list" else [node]
        return tuple(_text(item, scope) for item in items if item)
    text = _text(node, scope)
    if key == "encoding" and not is_code_page(text):
        raise error("E205", f"`{text}` is not a known encoding", node.span, 'write its name as in `"cp1250"`')
    if text not in _CHOICES.get(key, (text,)):
        raise error("E205", f"`{key}` is one of {listing(_CHOICES[key])}", node.span)
    return text


def _text(node: Node, scope: Scope) -> str:
    node = scope.unwrap(node)[0]
    if node.kind != "text":
        raise error("E205", "this should be text in quotes", node.span, f'write `"{node.span.text}"`')
    return node.parts[0].text
