"""What a flow does to each class of a compartment, as a formula in that compartment's own indices."""

from __future__ import annotations

from collections.abc import Sequence

from .algebra import all_of, choose, neg, op, operands, summed
from .description import System
from .expressions import Axis, Expr, Index, Ref, fresh, inside, shift, substitute


def gather(system: System, end: Ref, indices: Sequence[Index], where: Expr, value: Expr) -> Expr:
    """The sum of `value` over all the `indices`, where `where` holds, that land on each class of `end`.

    A subscript is solved for its index where it can be, so that `N[age + 1]` costs no sum over ages.
    """
    own = system.definition(end.name).indices
    solved: dict[Index, Expr] = {}
    conditions, unsolved = [], []
    for here, position in zip(own, end.subs, strict=True):
        index, by = _shifted_index(position)
        if index is None or index in solved:
            unsolved.append((here, position))
        elif by is None:
            solved[index] = here
        else:
            solved[index] = shift(here.dim, here, neg(by))
            if not system.dims[here.dim].periodic:
                conditions.append(inside(here.dim, solved[index]))
    left_over: list[Index] = []
    for index in indices:
        if index not in solved:
            left_over.append(fresh(index, [*own, *left_over, *(other for other in indices if other != index)]))
            solved[index] = left_over[-1]
    conditions += [op("==", here, substitute(position, solved)) for here, position in unsolved]
    conditions.append(substitute(where, solved))
    negative = bool(operands(value, "neg"))
    value = substitute(neg(value) if negative else value, solved)
    outer = all_of(condition for condition in conditions if condition.free.isdisjoint(left_over))
    inner = all_of(condition for condition in conditions if not condition.free.isdisjoint(left_over))
    gathered = choose(outer, summed(left_over, choose(inner, value)))
    return neg(gathered) if negative else gathered


def _shifted_index(position: Expr) -> tuple[Index | None, Expr | None]:
    """The index and its offset, of a subscript that is no more than that."""
    if isinstance(position, Index):
        return position, None
    if isinstance(position, Axis) and position.what == "shift":
        index, by = position.args
        if isinstance(index, Index) and not by.free:
            return index, by
    return None, None
