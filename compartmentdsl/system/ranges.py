"""The checks of a parameter's value: its declared range, and what a size, a step or a lag must be."""

from __future__ import annotations

import math

import numpy as np

from .. import limits
from ..diagnostics import Diagnostic, error
from ..tables.sparse import Sparse
from .description import (
    STEP,
    Definition,
    low_of,
    size_of,
    stage_of,
    width_of,
)
from .evaluate import Evaluator


def checked(formula: Definition, value: float) -> float:
    """A scalar parameter's value, with the extra conditions on those that the compiler makes up."""
    name = formula.name
    if not math.isfinite(value):
        raise error("E214", f"`{name}` is not finite: it comes to {value:g}", formula.span)
    if name == STEP.name and value <= 0:
        raise error("E214", f"the time step is {value:g}, but it must be more than 0", formula.span)
    if name.startswith(width_of("")) and value <= 0:
        raise error("E211", f"`{name.rpartition(' ')[2]}` must end above where it starts", formula.span)
    if name.startswith((size_of(""), low_of(""))):
        return _whole_extent(formula, value)
    return value


def check_lag(numbers: Evaluator, formula: Definition) -> None:
    lag = numbers.array(formula.name)
    if not np.all((np.asarray(lag) >= 0) & np.isfinite(lag)):
        raise error("E214", f"a delay is {np.min(lag):g}, but it must be finite and not negative", formula.span)
    if numbers.system.discrete:
        steps = np.asarray(lag) / numbers.number(STEP)
        if np.abs(steps - np.rint(steps)).max() > 1e-9:
            raise error("E214", "in discrete time a delay is a whole number of steps", formula.span)


def _whole_extent(formula: Definition, value: float) -> float:
    dim = formula.name.rpartition(" ")[2]
    if formula.name == size_of(stage_of(dim)):
        if not (1 <= value <= limits.STATES and abs(value - round(value)) < 1e-9):
            message = f"`{dim}` cannot have {value:g} stages: the number must be whole, from 1 to {limits.STATES:,}"
            raise error("E211", message, formula.span)
        return float(round(value))
    if not abs(value) < 2**53 or abs(value - round(value)) > 1e-9:
        raise error("E211", f"the ends of `{dim}` must be whole numbers", formula.span)
    if formula.name == size_of(dim) and not 1 <= round(value) <= limits.STATES:
        if value < 1:
            raise error("E211", f"`{dim}` has no classes: it ends before it starts", formula.span)
        raise error("E215", f"`{dim}` has {value:,.0f} classes, past the limit of {limits.STATES:,}", formula.span)
    return float(round(value))


def out_of_range(numbers: Evaluator, formula: Definition) -> list[Diagnostic]:
    assert formula.bounds
    low, high = map(numbers.number, formula.bounds)
    value = numbers.arrays[formula.name]
    if not formula.indices and low <= value <= high:
        return []
    if isinstance(value, Sparse) and low <= value.values.min(initial=0) and value.values.max(initial=0) <= high:
        return []
    value = np.asarray(value)
    return [
        Diagnostic(
            "E214",
            f"`{numbers.element(formula.name, formula.dims, at)}` is {value[tuple(at)]:g}, "
            f"outside its range [{low:g}, {high:g}]",
            formula.span,
            "change the value, or widen the range in its `param` line",
        )
        for at in np.argwhere(~((low <= value) & (value <= high)))[:1]
    ]
