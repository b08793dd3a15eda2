"""What only a check can tell of a model's names: their values, their dimensions, and the labels in data files."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from ..diagnostics import ModelError, Source, counted
from ..language.declarations import Declarations
from ..language.parser import statement
from ..language.scanner import pieces
from ..language.scope import Kind
from ..language.syntax import Node
from ..present.summary import aligned, number
from ..system.algebra import operands
from ..system.bounds import check_subscript, computed_subscripts
from ..system.description import CLOCK, Definition, System, is_internal
from ..system.evaluate import Evaluator
from ..system.expressions import refs, walk
from ..system.space import with_space
from ..system.values import Values
from .statements import cut

T = TypeVar("T")
_ROWS, _COLUMNS = 12, 8  # of the largest table that is shown whole
_MOST_NUMBERS = 2_000_000  # in an array that is worked out only to be shown


class Fact(NamedTuple):
    dims: tuple[str, ...] = ()
    value: str | None = None  # one line, or else a table
    labels: tuple[str, ...] = ()


def of_model(values: Values) -> dict[str, Fact]:
    system, numbers = values.system, values.at(values.start, values.initial)
    found = {dim: _dimension(numbers, dim) for dim in system.dims if not is_internal(dim)}
    for name in (*system.params, *system.compartments, *system.lets):
        if not is_internal(name):
            shown = system.shown(name)
            # Only a run has a past.
            is_known = not (system.lags and name in system.lets) or system.is_constant(system.lets[name].value)
            value = _attempt(_array, numbers, shown) if is_known else None
            found[name] = Fact(system.definition(shown).dims, value)
    return found


def of_draft(source: Source, folder: Path) -> dict[str, Fact]:
    """For a text with errors: each name that depends on none of them. A flow has its dimensions, but no value."""
    context = Declarations(folder, list(_parsed(source)))

    def each(kind: Kind, work: Callable[[str], T]) -> dict[str, T]:
        found = {}
        for name in context.names(kind):
            context.faults.clear()  # past so many faults, the context would do no more
            if made := _attempt(work, name):
                found[name] = made
        return found

    dims = each("dimension", context.dimension)
    _attempt(context.resolve_lets)
    kinds: tuple[Kind, ...] = ("parameter", "compartment", "`let`", "flow")
    params, compartments, lets, flows = (each(kind, context.definition) for kind in kinds)
    found = {name: Fact(made.dims) for name, made in (params | compartments | lets | flows).items()}
    dims, params = dims | context.internal_dims, params | context.internal_params
    _drop_unfounded(params, compartments, lets)
    if system := _attempt(with_space, System("", None, False, None, None, dims, params, compartments, lets, (), ())):
        numbers, known = Evaluator(system, {}), dict[str, bool]()
        for name in found:
            if _attempt(_is_sure, numbers, name, known):
                found[name] = found[name]._replace(value=_attempt(_array, numbers, name))
        for name in dims:
            if not is_internal(name) and (fact := _attempt(_dimension, numbers, name)):
                found[name] = fact
    return found


def _drop_unfounded(*groups: dict[str, Definition]) -> None:
    """Remove whatever reads a name that is not there, however indirectly."""
    readers = defaultdict(list)
    for group in groups:
        for name, made in group.items():
            for ref in refs(made.value):
                readers[ref.name].append((group, name))
    lost = [name for name in readers if all(name not in group for group in groups)]
    while lost:
        lost += [name for group, name in readers[lost.pop()] if group.pop(name, None)]


def _parsed(source: Source) -> Iterator[Node]:
    start = 0
    for tokens, end in cut(source.text):
        has_stray = any(piece.kind == "stray" for piece in pieces(source.text[start:end]))
        if not has_stray and (tree := _attempt(statement, source, tokens)):
            yield tree
        start = end


def _attempt(work: Callable[..., T], *arguments: object) -> T | None:
    """In a draft, a name may be missing, a chain endless and a size senseless. Then there is nothing to show."""
    with suppress(ModelError, LookupError, RecursionError, ValueError, ArithmeticError, MemoryError):
        return work(*arguments)
    return None


def _is_sure(numbers: Evaluator, name: str, known: dict[str, bool]) -> bool:
    """A draft may lack its start time and its history, and nothing has yet checked its subscripts."""
    if name not in known:
        known[name] = False  # for a circle
        system = numbers.system
        made = system.definition(name)
        known[name] = (
            CLOCK not in (reads := system.reads(made.value))
            and not any(operands(node, "delay") for node in walk(made.value))
            and all(_is_sure(numbers, other, known) for other in reads)
            and not any(check_subscript(numbers, each) for each in computed_subscripts(system, [made], True))
        )
    return known[name]


def _dimension(numbers: Evaluator, name: str) -> Fact:
    dim, size = numbers.system.dims[name], numbers.size(name)
    if size < 1 or abs(size - numbers.number(dim.size)) > 1e-9:  # in a draft
        return Fact()
    if dim.is_continuous:
        low, high = (number(numbers.number(end)) for end in dim.ends)
        value = f"{counted(size, 'cell')} of width {number(numbers.number(dim.width))}, from {low} to {high}"
    elif dim.labels is None:
        first = int(numbers.number(dim.low))
        value = f"{counted(size, 'class', 'classes')}, from {first} to {first + size - 1}"
    else:
        shown = dim.labels if size <= _ROWS else (*dim.labels[: _ROWS - 2], "...", dim.labels[-1])
        value = f"{counted(size, 'class', 'classes')}: {', '.join(shown)}"
    return Fact((), value, dim.labels or ())


def _array(numbers: Evaluator, name: str) -> str | None:
    dims = numbers.system.definition(name).dims
    shape = numbers.shape(dims)
    if name not in numbers.arrays and math.prod(shape) > _MOST_NUMBERS:
        return None
    array = np.asarray(numbers.array(name))
    if not dims:
        return number(float(array))
    low, high = array.min(), array.max()
    if low == high:
        return f"{number(low)} in each of {counted(array.size, 'class', 'classes')}"
    if len(dims) > 2 or shape[0] > _ROWS or math.prod(shape[1:]) > _COLUMNS:
        return f"{' × '.join(f'{size:,}' for size in shape)} values, from {number(low)} to {number(high)}"
    return _table(array.reshape(shape[0], -1).tolist(), *map(numbers.labels, dims))


def _table(array: list[list[float]], rows: Sequence[str], columns: Sequence[str] = ()) -> str:
    cells = [[label, *map(number, row)] for label, row in zip(rows, array, strict=True)]
    lines = aligned([["", *columns], *cells] if columns else cells, right=range(1, _COLUMNS + 1))
    return "\n".join(lines)
