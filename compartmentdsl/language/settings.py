"""New values for parameters, from `--set` and `with_params`."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ..diagnostics import ModelError, Source, error, listing, suggest
from ..system.algebra import all_of, op
from ..system.description import Setting
from ..system.evaluate import literal
from ..system.expressions import ONE, Axis, Const, Data, Expr, Index, Op, walk
from ..system.values import Values
from ..tables.given import Given
from ..tables.names import Matcher
from .declarations import Declarations, not_a_parameter
from .parser import parse_expression
from .scanner import normal_name


def setting(context: Declarations, values: Values, target: str, value: Any) -> Setting:
    """`target` is a parameter's name, perhaps with subscripts. `value` is a number, an array or a formula."""
    name, bracket, inside = target.partition("[")
    name = normal_name(name.strip())
    if context.kind(name) != "parameter":
        if name in context.declared:
            raise error("E401", *not_a_parameter(name, context.kind(name), None))
        known = context.names("parameter")
        hint = suggest(name, known) or (f"its parameters are {listing(known, 20)}" if known else None)
        raise error("E401", f"the model has no parameter `{name}`", None, hint)
    indices = values.system.params[name].indices
    where = _picked(context, values, target, indices, inside) if bracket else ONE
    if isinstance(value, float | int | numbers.Real):
        with suppress(OverflowError):
            return Setting(name, Const(float(value)), where)
    if not isinstance(value, str):
        return Setting(name, Data(Given(name, value), tuple(index.dim for index in indices), indices), where)
    node = parse_expression(Source(f"the value for {name}", value))
    formula = context.formula(name, node, is_setting=True)
    if not values.system.is_constant(formula) or any(isinstance(n, Op) and n.name == "delay" for n in walk(formula)):
        raise error("E401", f"the value for `{name}` must be constant", node.span)
    known_value = literal(formula)
    return Setting(name, formula if known_value is None else Const(known_value), where)


def _picked(context: Declarations, values: Values, target: str, indices: Sequence[Index], inside: str) -> Expr:
    """Subscripts are labels as the results spell them, with no need for quotes, or else what a file would write."""
    inside = inside.rstrip()
    positions = _spelt(inside[:-1].split(","), [values.labels[index.dim] for index in indices])
    if inside.endswith("]") and positions is not None:
        picks = []
        for index, at in zip(indices, positions, strict=True):
            dim = values.system.dims[index.dim]
            numbered = dim.labels is None
            value = Const(float(values.labels[index.dim][at] if numbered and not dim.is_continuous else at))
            picks.append(op("==", index, Axis("position" if numbered else "label", index.dim, (value,))))
        return all_of(picks)
    try:
        node = parse_expression(Source("the setting", target))
        if node.kind == "reference":
            where = context.picked(*node.parts)
            if values.system.is_constant(where):
                return where
    except ModelError as fault:
        if fault.diagnostics[0].code >= "E2":
            raise
    classes = "; ".join(f"`{index.dim}` has {listing(values.labels[index.dim])}" for index in indices)
    raise error("E401", f"`{target}` names no element", None, classes)


def _spelt(pieces: list[str], axes: Sequence[Sequence[str]]) -> list[int] | None:
    """A label may have commas of its own."""
    if not axes or not pieces:
        return None if axes or pieces else []
    matcher = Matcher(axes[0])
    for count in range(1, len(pieces) + 1):
        found = matcher.find(",".join(pieces[:count]))
        if found is not None and (rest := _spelt(pieces[count:], axes[1:])) is not None:
            return [found, *rest]
    return None
