"""The classes that an array runs over, and finding labels among them: by name, never by position."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..diagnostics import Span, error, listing, suggest
from .names import Matcher

Floats = NDArray[np.float64]
Positions = NDArray[np.intp]


class Classes(NamedTuple):
    """One dimension of the array that is wanted."""

    name: str
    labels: Sequence[str]


def locate(labels: Sequence[str], classes: Classes, place: Callable[[int], Span | None]) -> Positions:
    """The position of each label among the classes."""
    matcher, found = Matcher(classes.labels), {}
    for label in dict.fromkeys(labels):
        found[label] = matcher.find(label)
        if found[label] is None:
            message = f"`{label}` is not a class" if label else "a label is missing here, for a class"
            hint = suggest(label, classes.labels) or f"its classes are {listing(classes.labels)}"
            hint = hint if label else "write the label on each of its rows, also where cells were merged"
            raise error("E304", f"{message} of `{classes.name}`", place(labels.index(label)), hint)
    return np.fromiter(map(found.__getitem__, labels), np.intp, len(labels))


def first_repeat(positions: Positions) -> tuple[int, int] | None:
    """Where a position first comes again, and where it was before."""
    order = np.argsort(positions, kind="stable")
    again = order[1:][np.diff(positions[order]) == 0]
    return (int(again.min()), int(np.argmax(positions == positions[again.min()]))) if len(again) else None


def refuse_repeats(flat: Positions, axes: Sequence[Classes], place: Callable[[int], Span]) -> None:
    if repeat := first_repeat(flat):
        name = class_name(axes, np.unravel_index(flat[repeat[0]], [len(axis.labels) for axis in axes]))
        message = f"`{name}` is repeated: it is also on line {place(repeat[1]).line}"
        raise error("E304", message, place(repeat[0]), "each class has one value; nothing is added up")


def class_name(axes: Sequence[Classes], position: Sequence[Any]) -> str:
    return ",".join(axis.labels[at] for axis, at in zip(axes, position, strict=True))
