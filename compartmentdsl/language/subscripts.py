"""Positions along dimensions: subscripts, and comparisons of indices."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Literal

from ..diagnostics import ModelError, counted, error, listing, suggest
from ..system.algebra import neg, op, total
from ..system.description import Dimension
from ..system.expressions import Axis, Const, Expr, Index, own, shift
from .scanner import normal_name
from .scope import Argument, Scope
from .syntax import Node

_ENDS: tuple[Literal["first", "last"], ...] = ("first", "last")


def subscripts(
    name: Node, dims: Sequence[str], given: Node, scope: Scope, defaults: Sequence[Expr] | None = None
) -> tuple[Expr, ...]:
    """A position for each dimension. One that is left out is the same as here."""
    arguments = given.parts if given else ()
    if len(arguments) > len(dims):
        over = f"ranges over {listing(dims)}" if dims else "has no dimensions"
        message = f"`{name.text}` {over}, but here it has {counted(len(arguments), 'subscript')}"
        hint = "give each subscript a dimension in its declaration, or leave it out"
        if any(node.is_word("t") for node in given.descendants()):
            hint = f"`{name.text}` alone is its present value, and `delay({name.text}, 1)` an earlier one"
        raise error("E206", message, given.span, hint)
    if len(arguments) == len(dims) and all(len(argument.parts) == 1 for argument in arguments):
        return tuple(position(argument.parts[0], dim, scope) for argument, dim in zip(arguments, dims, strict=True))
    is_like_the_whole = list(dims) == [index.dim for index in scope.filling or ()]
    for dim in dims:
        if dims.count(dim) > 1:
            if is_like_the_whole and scope.is_setting and not arguments:
                return scope.filling or ()
            hint = f"write them all in order, as in `{name.text}[{dim}, j]` with `for j in {dim}`"
            if is_like_the_whole:
                hint = f"name the indices, as in `x[i in {dim}, j in {dim}] = {name.text}[i, j]`"
            raise error("E206", f"`{name.text}` has `{dim}` twice, so it needs all its subscripts", name.span, hint)
    chosen: dict[str, Node] = {}
    for argument in sorted(arguments, key=lambda argument: -len(argument.parts)):
        left = [dim for dim in dims if dim not in chosen]
        chosen[_axis_of(argument, name.text, left, scope)] = argument.parts[-1]
    for dim in dims:
        if dim not in chosen and isinstance(given_as := scope.bound.get(dim), Argument):
            actual, outer = given_as.scope.unwrap(given_as.node)
            if outer.index_named(actual.plain_name) != own(dim):
                hint = f"write `{name.text}[{dim}={dim}]` for the argument's class, or give the argument another name"
                raise error("E206", f"`{dim}` is an argument here, and a dimension of `{name.text}`", name.span, hint)
    defaults = defaults or [own(dim) for dim in dims]
    return tuple(position(chosen[dim], dim, scope) if dim in chosen else defaults[at] for at, dim in enumerate(dims))


def _axis_of(argument: Node, name: str, dims: list[str], scope: Scope) -> str:
    if len(argument.parts) == 2:
        key = argument.parts[0]
        if key.text not in dims:
            hint = suggest(key.text, dims) or f"it can take {listing(dims)}"
            raise error("E206", f"`{name}` has no dimension `{key.text}` left to subscript", key.span, hint)
        return key.text
    if len(dims) == 1:
        return dims[0]
    context = scope.context
    head, inner, _ = _split(argument.parts[0], scope)
    if index := inner.index_named(head.plain_name):
        base = context.dimension(index.dim).base
        fitting = [index.dim] if index.dim in dims else [d for d in dims if context.dimension(d).base == base]
    elif head.is_word("first", "last"):
        fitting = dims
    elif (word := _label(head, inner)) is not None:
        fitting = [dim for dim in dims if _find(word, context.dimension(dim).labels or ()) is not None]
    else:
        fitting = [dim for dim in dims if _may_be_numbered(head, context.dimension(dim).labels)]
    text = argument.span.text
    if not fitting:
        labels = [label for dim in dims for label in context.dimension(dim).labels or ()]
        hint = suggest(text, labels) or "use one of their classes or indices"
        hint = f'a label that is also a name needs quotes: `"{text}"`' if text in labels else hint
        message = f"`{text}` belongs to no dimension of `{name}`, which has {listing(dims)}"
        raise error("E206", message, argument.span, hint)
    if len(fitting) > 1:
        hint = f"say which, as in `{name}[{fitting[0]}={text}]`"
        raise error("E206", f"`{text}` could belong to any of {listing(fitting)}", argument.span, hint)
    return fitting[0]


def _may_be_numbered(head: Node, labels: Sequence[str] | None) -> bool:
    return labels is None or _literal(head) in labels


def position(node: Node, dim: str, scope: Scope) -> Expr:
    context, dimension = scope.context, scope.context.dimension(dim)
    scope = scope._replace(axis=dim)
    head, inner, offsets = _split(node, scope)
    label = _label(head, inner)
    start: Expr
    if dimension.is_continuous and (offsets or not (inner.index_named(head.plain_name) or head.is_word(*_ENDS))):
        return _at_point(scope.number(node), dimension, scope)
    if index := inner.index_named(head.plain_name):
        if context.dimension(index.dim).base != dimension.base:
            hint = f"if they are the same classes, declare one as the other's second name: `dim {index.dim} = {dim}`"
            raise error("E206", f"`{index.name}` is an index of `{index.dim}`, not of `{dim}`", head.span, hint)
        start = index
    elif head.is_word("first", "last"):
        start = Axis("first" if head.is_word("first") else "last", dim)
    elif dimension.labels is None:
        if head.kind == "text" and not offsets and re.fullmatch(r"-?[0-9]+", head.parts[0].text):
            return Axis("position", dim, (Const(float(head.parts[0].text)),))
        return Axis("position", dim, (scope.number(node),))
    elif (found := _find(label or _literal(head), dimension.labels)) is not None:
        start = Axis("label", dim, (Const(float(found)),))
    else:
        raise _not_a_class(head, label, dim, dimension.labels)
    return shift(dim, start, total(neg(s.number(term)) if sign == "-" else s.number(term) for sign, term, s in offsets))


def _at_point(point: Expr, axis: Dimension, scope: Scope) -> Expr:
    """On a continuous axis a subscript is a coordinate. One that is written as an end was is that edge."""
    for what, end in zip(_ENDS, axis.ends, strict=True):
        if point == scope.context.internal_params[end.name].value:
            return Axis(what, axis.name)
    return axis.cell_of(point)


def _not_a_class(node: Node, label: str | None, dim: str, labels: Sequence[str]) -> ModelError:
    text = label or node.span.text
    if text in labels:
        return error(
            "E216", f"`{text}` is a class of `{dim}`, and a name too", node.span, f'write the class as `"{text}"`'
        )
    hint = suggest(text, labels) or f"its classes are {listing(labels)}"
    return error("E216", f"`{text}` is not a class of `{dim}`", node.span, hint)


def compare(operator: str, left: Node, right: Node, scope: Scope) -> Expr:
    """Classes compare by position, and anything else by value."""
    heads = [_split(side, scope)[:2] for side in (left, right)]
    indices = [inner.index_named(head.plain_name) for head, inner in heads]
    dimensions = [scope.context.dimension(index.dim) for index in indices if index]
    if not dimensions:
        return op(operator, scope.number(left), scope.number(right))
    dimension = max(dimensions, key=lambda dimension: dimension.labels is not None)
    marks = [head.kind == "text" or head.is_word("first", "last") for head, _ in heads]
    both = any(marks) or (len(dimensions) == 2 and dimensions[0].base == dimensions[1].base)
    if dimension.is_continuous:
        are_bare = all(not _split(side, scope)[2] for side in (left, right))
        if operator in ("==", "!=") and (any(marks) or not both or not are_bare):
            message = f"`{dimension.name}` is continuous, so no cell need be exactly there"
            raise error("E218", message, left.span, "compare it with `<` or `>`; an edge is read as in `u[x=first]`")
        both = both and operator in ("==", "!=")
    if dimension.labels is not None or (both and (operator in ("==", "!=") or not dimension.periodic)):
        return op(operator, position(left, dimension.name, scope), position(right, dimension.name, scope))
    scope = scope._replace(axis=dimension.name)
    return op(operator, scope.number(left), scope.number(right))


def as_number(index: Index, node: Node, scope: Scope) -> Expr:
    context = scope.context
    if context.kind(index.name) not in (None, "dimension"):
        message = f"`{index.name}` is an index here, and also a {context.kind(index.name)}"
        raise error("E202", message, node.span, "give the index another name")
    if context.dimension(index.dim).labels is not None:
        hint = f"compare it with a class, or give each class a number: `param x[{index.dim}] = [...]`"
        raise error("E204", f"the classes of `{index.dim}` are labels, not numbers", node.span, hint)
    dimension = context.dimension(index.dim)
    return dimension.centre(index) if dimension.is_continuous else Axis("number", index.dim, (index,))


def _split(node: Node, scope: Scope) -> tuple[Node, Scope, list[tuple[str, Node, Scope]]]:
    """`age + 1` as its head, the scope of that, and the signed terms that follow."""
    node, scope = scope.unwrap(node)
    if node.kind != "sum":
        return node, scope, []
    terms = list(zip(["+", *(sign.text for sign in node.parts[1::2])], node.parts[::2], strict=True))
    indexed = [at for at, (sign, term) in enumerate(terms) if _is_index(term, scope)]
    if len(indexed) > 1 or (indexed and terms[indexed[0]][0] == "-"):
        return node, scope, []  # arithmetic on the numbers of the classes
    head, inner, offsets = _split(terms.pop(indexed[0] if indexed else 0)[1], scope)
    return head, inner, offsets + [(sign, term, scope) for sign, term in terms]


def _is_index(node: Node, scope: Scope) -> bool:
    head, inner, _ = _split(node, scope)
    return inner.index_named(head.plain_name) is not None


def _label(node: Node, scope: Scope) -> str | None:
    if node.kind == "text":
        return node.parts[0].text
    name = node.plain_name
    return name if name and name != "same" and name not in scope.bound and name not in scope.context.declared else None


def _literal(node: Node) -> str:
    return node.parts[0].text if node.kind == "number" else "\0"


def _find(label: str, labels: Sequence[str]) -> int | None:
    if label in labels:
        return labels.index(label)
    return next((at for at, known in enumerate(labels) if normal_name(known) == normal_name(label)), None)
