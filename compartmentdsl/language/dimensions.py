"""`dim` statements."""

from __future__ import annotations

from dataclasses import replace

from ..diagnostics import Span, error
from ..system.algebra import add, div, mul, sub
from ..system.description import Definition, Dimension, centres_of, low_of, size_of
from ..system.evaluate import literal
from ..system.expressions import ONE, ZERO, Axis, Const, Expr, Ref, own
from ..system.ranges import checked
from ..tables.names import tidy
from .data import labels
from .scope import Scope, refuse_stray
from .syntax import Node


def dimension(node: Node, scope: Scope) -> Dimension:
    word, classes, periodic, _ = node.parts
    name = word.text
    if classes.kind == "cells":
        return _continuous(word, classes, bool(periodic), scope)
    if classes.kind == "integers":
        low, high = (refuse_stray(scope.number(end), (), end.span, "the end of a dimension") for end in classes.parts)
        first = extent(low_of(name), low, classes.span, scope)
        size = extent(size_of(name), add(sub(high, low), ONE), classes.span, scope)
        return Dimension(name, name, size, first, None, bool(periodic), word.span)
    if classes.plain_name:
        base = scope.context.dimension(scope.dimension_named(classes.parts[0]))
        return replace(base, name=name, periodic=base.periodic or bool(periodic), span=word.span)
    if classes.kind == "list":
        found = _listed(classes)
    elif classes.kind == "call" and classes.parts[0].text == "labels":
        found = labels(classes, name, scope)
    else:
        hint = 'write `[a, b, c]`, `1..10`, `labels("file.csv", column="...")` or the name of another dimension'
        raise error("E211", "these are not the classes of a dimension", classes.span, hint)
    if not found:
        raise error("E211", f"`{name}` has no classes", classes.span, "give it at least one")
    return Dimension(name, name, Const(float(len(found))), ZERO, found, bool(periodic), word.span)


def _continuous(word: Node, classes: Node, periodic: bool, scope: Scope) -> Dimension:
    name, span = word.text, classes.span
    low, high, cells = (refuse_stray(scope.number(part), (), part.span, "an axis") for part in classes.parts)
    dim = Dimension(name, name, extent(size_of(name), cells, span, scope), ZERO, None, periodic, word.span, True)
    number = Axis("number", name, (own(name),))
    centre = add(dim.ends[0], mul(add(number, Const(0.5)), dim.width))
    for made in (
        Definition(dim.ends[0].name, (), low, span),
        Definition(dim.ends[1].name, (), high, span),
        Definition(dim.width.name, (), div(sub(dim.ends[1], dim.ends[0]), dim.size), span),
        Definition(centres_of(name), (own(name),), centre, span, written=number),
    ):
        scope.context.internal_params[made.name] = made
    return dim


def extent(name: str, value: Expr, span: Span, scope: Scope) -> Expr:
    """A number where the file gives one, so that the compiler knows it; otherwise a parameter."""
    formula, known = Definition(name, (), value, span), literal(value)
    if known is not None:
        return Const(checked(formula, known))
    scope.context.internal_params[name] = formula
    return Ref("param", name)


def _listed(classes: Node) -> tuple[str, ...]:
    found: dict[str, str] = {}
    for item in filter(None, classes.parts):
        if not (item.plain_name or item.kind in ("text", "number")) or item.plain_name == "same":
            raise error("E211", "this label needs quotes", item.span, f'write `"{item.span.text}"`')
        label = item.parts[0].text
        if not tidy(label) or tidy(label) in found:
            message = f"the label `{label}` is repeated" if tidy(label) else "a label is empty"
            raise error("E211", message, item.span, "give each class a label of its own")
        found[tidy(label)] = label
    return tuple(found.values())
