"""Calls: of the model's own functions, of mathematics, and of sums, counters and delays."""

from __future__ import annotations

from collections.abc import Sequence

from .. import limits
from ..diagnostics import Diagnostic, counted, error, listing, suggest
from ..system.algebra import choose, op
from ..system.description import Counter
from ..system.expressions import Const, Expr, Index, Reduce, Ref, ordered, own, refs
from ..system.functions import BINARY, UNARY
from .data import curve, series, table
from .scope import Argument, Scope
from .syntax import Node

_SPELLINGS = {"ln": "log", "pow": "^", **{numpy: name for name, numpy in UNARY.items() if numpy != name}}
_OTHERS = (
    "sum",
    "integral",
    "cumulative",
    "incidence",
    "delay",
    "interpolate",
    "steps",
    "series",
    "read",
    "round",
    "hypot",
)
_ADVICE = {
    "ifelse": "write `if c then a else b`",
    "mean": "write `sum(x for age) / sum(1 for age)`",
    "labels": "it stands alone, as the classes of a `dim`",
}
_USAGE = {
    "sum": "`sum` runs over classes; to add several things, write `S + I` or `sum(S + I)`",
    "log": "for another base, write `log(x) / log(base)`",
    "round": "to keep two decimals, write `round(100 * x) / 100`",
    "delay": "write `delay(x, tau)`",
    **{name: f"write `{name}(t, [t0, t1, ...], [y0, y1, ...])`" for name in ("interpolate", "steps")},
}


def call(node: Node, scope: Scope) -> Expr:
    word, given, *binders, where = node.parts
    name, arguments = word.text, given.parts if given else ()
    is_own = scope.context.kind(name) == "function"
    if not is_own and (name in ("sum", "integral") or (name in ("min", "max") and len(arguments) == 1)):
        return _reduction(node, scope)
    if binders or where:
        message = "only `sum`, `integral`, `min` and `max` of one value take `for` and `where`"
        raise error("E205", message, (*binders, where)[0].span, _ADVICE.get(name, "put it in a `sum(...)`"))
    if name in ("read", "series") and not is_own:
        return table(node, scope) if name == "read" else series(node, scope)
    if is_own:
        return _expand(node, scope)
    if name in ("cumulative", "incidence"):
        return _counter(name, _positional(node, 1)[0], scope)
    if name in ("interpolate", "steps"):
        x, knots, values = _positional(node, 3)
        return curve(name, x, knots, values, scope)
    if name == "delay":
        return op("delay", *map(scope.number, _positional(node, 2)))
    return _mathematics(node, scope)


def _positional(node: Node, count: int | None) -> list[Node]:
    word, given = node.parts[:2]
    arguments = given.parts if given else ()
    for argument in arguments:
        if len(argument.parts) == 2:
            raise error(
                "E205", f"the arguments of `{word.text}` have no names", argument.span, "to compare, write `==`"
            )
    if count is not None and len(arguments) != count:
        message = f"`{word.text}` takes {counted(count, 'argument')}, not {len(arguments)}"
        raise error("E205", message, node.span, _USAGE.get(word.text, "check its commas and brackets"))
    return [argument.parts[0] for argument in arguments]


def _mathematics(node: Node, scope: Scope) -> Expr:
    word = node.parts[0]
    name = _SPELLINGS.get(word.text, word.text)
    if name in UNARY:
        return op(name, scope.number(_positional(node, 1)[0]))
    if name == "round":  # halves go up
        return op("floor", op("+", scope.number(_positional(node, 1)[0]), Const(0.5)))
    if name == "hypot":
        return op("sqrt", op("+", *(op("^", scope.number(side), Const(2.0)) for side in _positional(node, 2))))
    if name in BINARY or name == "^":
        many = name in ("min", "max") and len(_positional(node, None)) > 1
        values = [scope.number(argument) for argument in _positional(node, None if many else 2)]
        while len(values) > 1:
            values = [*values[2:], op(name, *values[:2])]
        return values[0]
    kind = scope.context.kind(word.text)
    if kind or word.text in scope.bound:
        hint = f"to multiply, write `{word.text} * (...)`; a subscript goes in square brackets"
        if any(part.is_word("t") for part in node.descendants()):
            hint = f"`{word.text}` alone is its present value, and `delay({word.text}, tau)` an earlier one"
        raise error("E204", f"`{word.text}` is a {kind or 'value'}, not a function", word.span, hint)
    close = _ADVICE.get(name) or suggest(name, [*scope.context.names("function"), *UNARY, *BINARY, *_OTHERS])
    raise error("E201", f"unknown function `{word.text}`", word.span, close or f"define it: `let {word.text}(x) = ...`")


def _reduction(node: Node, scope: Scope) -> Expr:
    word, _, *binders, where = node.parts
    inner, indices = scope.binding(binder for clause in binders for binder in clause.parts)
    body = inner.number(_positional(node, 1)[0])
    if where:
        nothing = {"min": float("inf"), "max": -float("inf")}.get(word.text, 0.0)
        body = choose(inner.number(where.parts[1]), body, Const(nothing))
    if not binders:
        declared = scope.context.names("dimension")
        implicit = [index for index in ordered(body.free) if index == own(index.dim)]
        indices = tuple(sorted(implicit, key=lambda index: declared.index(index.dim)))
        if body.free and not indices:
            named = ordered(body.free)[0]
            hint = f"write `{word.text}(... for {named.name} in {named.dim})`"
            raise error("E207", f"it is not clear that this is meant to run over `{named.name}`", node.span, hint)
        if shared := [index.name for index in indices if index in scope.ranging]:
            others = [index.name for index in indices if index not in scope.ranging]
            message = f"this runs over {listing(shared)} too, so each class gets the {word.text} of all"
            hint = f"say what it runs over with `for`, as in `{word.text}(... for {', '.join(others or shared)})`"
            scope.context.faults.append(Diagnostic("W102", message, node.span, hint))
    if doubt := _doubt(body, indices, scope):
        scope.context.faults.append(Diagnostic("W102", doubt[0], node.span, doubt[1]))
    if len(set(indices)) < len(indices):
        raise error("E202", "an index is listed twice", binders[-1].span, "list it once")
    for index in reversed(indices):
        body = Reduce("min" if word.text == "min" else "max" if word.text == "max" else "sum", index, body)
        if word.text == "integral" and (axis := scope.context.dimension(index.dim)).is_continuous:
            body = op("*", axis.width, body)
    return body


def _doubt(body: Expr, indices: Sequence[Index], scope: Scope) -> tuple[str, str] | None:
    """Sums that are allowed, but are nearly always a slip of the subscripts."""
    for index in indices:
        if index not in body.free and own(index.dim) in body.free.difference(indices):
            message = f"nothing here reads `{index.name}`: a subscript that is left out means `{index.dim}`"
            return message, f"write `x[{index.name}]` for what is to be summed"
        for ref in refs(body) if index in scope.ranging else ():
            if ref.subs.count(index) > 1 and [i.dim for i in scope.context.indices(ref.name)].count(index.dim) > 1:
                hint = f"for mixing, write `sum({ref.name}[{index.name}, b] * x[b] for b in {index.dim})`"
                return f"this reads only the diagonal of `{ref.name}`", hint
    return None


def _expand(node: Node, scope: Scope) -> Expr:
    """A call of one of the model's functions is its body, with the arguments in their places."""
    name = node.parts[0].text
    _, _, formals, body, _ = scope.context.declared[name].node.parts
    names = [formal.text for formal in formals.parts[0].parts]
    if name in scope.calling:
        message = f"a circular definition: the function `{name}` calls itself"
        raise error("E203", message, node.span, "write it out, or use `sum` over a dimension")
    scope.budget[0] += 1
    if scope.budget[0] > limits.FUNCTION_CALLS:
        raise error("E215", f"one statement makes more than the limit of {limits.FUNCTION_CALLS:,} calls", node.span)
    bound = {formal: Argument(given, scope) for formal, given in zip(names, _positional(node, len(names)), strict=True)}
    return scope._replace(bound=bound, filling=None, calling=(*scope.calling, name)).number(body)


def _counter(kind: str, argument: Node, scope: Scope) -> Expr:
    flow, context = scope.number(argument), scope.context
    if not isinstance(flow, Ref) or context.kind(flow.name) != "flow":
        hint = "name a flow with `infection: S -> I ...`, and put any `sum` outside"
        raise error("E205", f"`{kind}` takes the name of a flow", argument.span, hint)
    counter = Counter(kind, flow.name)
    if not context.is_complete:
        context.counters[counter] = None
    return Ref("state", counter.name, flow.subs, flow.span)
