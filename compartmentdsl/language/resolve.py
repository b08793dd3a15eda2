"""Syntax to expressions: each name is looked up, and each subscript filled in."""

from __future__ import annotations

import math

from ..diagnostics import counted, error
from ..system.algebra import neg, op, total
from ..system.expressions import TIME, Axis, Const, Expr, Index, Listed, Ref, ordered, own, substitute
from .calls import call
from .scope import Argument, Scope
from .subscripts import as_number, compare, subscripts
from .syntax import Node

_LONG_SUM = 32


def number(node: Node, scope: Scope) -> Expr:
    parts = node.parts
    match node.kind:
        case "number":
            if not math.isfinite(float(parts[0].text)):
                raise error("E214", "this number is too large", node.span)
            return Const(float(parts[0].text))
        case "reference":
            return _reference(node, scope)
        case "sum":
            return _sum(node, scope)
        case "infix":
            return op(parts[1].text, number(parts[0], scope), number(parts[2], scope))
        case "prefix":
            operand = number(parts[1], scope)
            return {"+": operand, "-": neg(operand), "not": op("not", operand)}[parts[0].text]
        case "comparison":
            if len(parts) > 3:
                a, less, b, also, c = (part.span.text for part in parts[:5])
                raise error(
                    "E106", "comparisons cannot be chained", node.span, f"write `{a} {less} {b} and {b} {also} {c}`"
                )
            return compare(parts[1].text, parts[0], parts[2], scope)
        case "conditional":
            return op("if", *(number(part, scope) for part in parts))
        case "call":
            return call(node, scope)
        case "list":
            return _listed(node, scope)
        case "word":
            return _word(node, scope)
    raise error("E204", "text is not a number", node.span, 'a label goes in a subscript, or as in `city == "Lyon"`')


def _sum(node: Node, scope: Scope) -> Expr:
    value = number(node.parts[0], scope)
    terms = [(sign.text, number(term, scope)) for sign, term in zip(node.parts[1::2], node.parts[2::2], strict=True)]
    if len(terms) > _LONG_SUM:
        return total([value, *(term if sign == "+" else neg(term) for sign, term in terms)])
    for sign, term in terms:
        value = op(sign, value, term)
    return value


def _word(node: Node, scope: Scope) -> Expr:
    word = node.parts[0].text
    if word in ("t", "pi"):
        return TIME if word == "t" else Const(math.pi)
    if word in ("first", "last"):
        if scope.axis and (axis := scope.context.dimension(scope.axis)).is_continuous:
            return axis.ends[word == "last"]
        if scope.axis and scope.context.dimension(scope.axis).labels is None:
            return Axis("number", scope.axis, (Axis("first" if word == "first" else "last", scope.axis),))
        hint = f"it stands in a subscript, or beside an index, as in `age == {word}`"
        raise error("E204", f"it is not clear which dimension `{word}` is the end of", node.span, hint)
    place = "`prob rest`" if word == "rest" else "the sources of a flow"
    raise error("E204", f"`{word}` is a reserved word, with no value", node.span, f"it stands only alone, in {place}")


def _reference(node: Node, scope: Scope) -> Expr:
    name, given = node.parts
    context, bound = scope.context, scope.bound.get(name.text)
    if isinstance(bound, Argument):
        return _argument(node, bound, scope)
    if (index := scope.index_named(name.text)) and not (given and context.kind(name.text) not in (None, "dimension")):
        if given:
            raise error("E206", f"`{name.text}` is an index, so it takes no subscript", given.span, "remove it")
        return as_number(index, node, scope)
    return array(node, scope)


def array(node: Node, scope: Scope) -> Ref:
    """A reference to a parameter, a compartment, a `let` or a flow."""
    name, given = node.parts
    context = scope.context
    if name.text == "same":
        if scope.same is None:
            raise error("E204", "`same` stands for a flow's one source, and there is none here", name.span, "name one")
        dims = [index.dim for index in context.indices(scope.same.name)]
        subs = subscripts(name._replace(text=scope.same.name), dims, given, scope, scope.same.subs)
        return Ref("state", scope.same.name, subs, node.span)
    kind = context.kind(name.text)
    if kind is None:
        raise scope.unknown(name)
    if kind in ("function", "dimension"):
        hint = f"call it: `{name.text}(...)`" if kind == "function" else None
        raise error("E204", f"`{name.text}` is a {kind}", name.span, hint)
    subs = subscripts(name, [index.dim for index in context.indices(name.text)], given, scope)
    return Ref(
        "param" if kind == "parameter" else "state" if kind == "compartment" else "let", name.text, subs, node.span
    )


def _argument(node: Node, argument: Argument, scope: Scope) -> Expr:
    name, given = node.parts
    actual, outer = argument.scope._replace(axis=scope.axis).unwrap(argument.node)
    if not given:
        return number(actual, outer)
    if actual.plain_name and actual.plain_name not in outer.bound:
        return array(node._replace(parts=(actual.parts[0], given)), scope)
    value = number(actual, outer)
    declared = scope.context.names("dimension")
    axes = sorted((i for i in ordered(value.free) if i == own(i.dim)), key=lambda index: declared.index(index.dim))
    subs = subscripts(name, [index.dim for index in axes], given, scope)
    return substitute(value, dict(zip(axes, subs, strict=True)))


def _listed(node: Node, scope: Scope) -> Expr:
    if not scope.filling:
        hint = "a list fills a dimension: `param x[age] = [1, 2, 3]`, with one level of brackets for each"
        raise error("E209", "there is no dimension for this list to run over", node.span, hint)
    index: Index = scope.filling[0]
    inner = scope._replace(filling=scope.filling[1:])
    items = tuple(number(item, inner) for item in node.parts if item)
    for item, value in zip(node.parts, items, strict=False):
        if inner.filling and value.free.isdisjoint([inner.filling[0], own(inner.filling[0].dim)]):
            message = f"this should be a list over `{inner.filling[0].dim}`"
            raise error("E209", message, item.span, f"there are {counted(len(scope.filling), 'dimension')} to fill")
    return Listed(index.dim, index, items, node.span)
