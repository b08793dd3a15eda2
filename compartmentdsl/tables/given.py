"""An array handed over from Python. Where it carries labels, they are matched by name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..diagnostics import error
from .arrays import Classes, Floats, Positions, first_repeat, locate


class Given:
    """A copy of a list, an array, a mapping, an object of pandas or xarray, or a sparse array of SciPy."""

    def __init__(self, name: str, value: Any) -> None:
        self._name = name
        self._dimensions = [str(dimension) for dimension in getattr(value, "dims", ())]
        self._labels: list[list[str] | None] = []
        self._listed: tuple[tuple[int, ...], Positions] | None = None  # the shape and the places of a sparse array
        if hasattr(value, "tocoo"):
            listed = value.tocoo(copy=True)
            listed.sum_duplicates()
            self._listed, value = (listed.shape, np.ravel_multi_index(listed.coords, listed.shape)), listed.data
        elif isinstance(value, Mapping):
            self._labels, value = _nested(name, value)
        elif self._dimensions:
            self._labels = [_labels(value.indexes.get(dimension)) for dimension in value.dims]
        elif hasattr(value, "axes"):
            self._labels = [_labels(axis) for axis in value.axes]
        try:
            if np.iscomplexobj(value) or np.ma.is_masked(value):
                raise TypeError
            self._array = np.array(value, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise error("E401", f"the value for `{name}` is not a number or an array of numbers") from None
        if not np.isfinite(self._array).all():
            raise error("E401", f"the value for `{name}` is not finite")

    def entries(self, axes: Sequence[Classes]) -> tuple[Positions, Floats] | None:
        if self._listed is None:
            return None
        self._check_shape(self._listed[0], axes)
        return self._listed[1], self._array

    def arrange(self, axes: Sequence[Classes]) -> Floats:
        array, labels = self._array, self._labels or [None] * self._array.ndim
        names, shape = [axis.name for axis in axes], tuple(len(axis.labels) for axis in axes)
        if entries := self.entries(axes):
            array = np.zeros(shape)
            array.flat[entries[0]] = entries[1]
            return array
        if array.ndim == 0:
            return np.full(shape, array)
        if len(names) == len(set(names)) == array.ndim and set(self._dimensions) & set(names):
            others = iter(at for at, name in enumerate(self._dimensions) if name not in names)
            order = [self._dimensions.index(name) if name in self._dimensions else next(others) for name in names]
            array, labels = array.transpose(order), [labels[at] for at in order]
        for at, (given, axis) in enumerate(zip(labels, axes, strict=True) if array.ndim == len(axes) else ()):
            if given is not None:
                array = array.take(np.argsort(self._positions(given, axis)), axis=at)
        self._check_shape(array.shape, axes)
        return array

    def _check_shape(self, given: tuple[int, ...], axes: Sequence[Classes]) -> None:
        if given != (shape := tuple(len(axis.labels) for axis in axes)):
            wanted = f"shape {shape}, over {', '.join(axis.name for axis in axes)}" if axes else "a single number"
            raise error("E401", f"the value for `{self._name}` has shape {given}, but it needs {wanted}")

    def _positions(self, labels: Sequence[str], axis: Classes) -> Positions:
        positions = locate(labels, axis, lambda _: None)
        if repeat := first_repeat(positions):
            raise error("E401", f"the value for `{self._name}` repeats `{labels[repeat[0]]}`")
        for at in np.setdiff1d(np.arange(len(axis.labels)), positions)[:1]:
            hint = f'to change one element, name it: `with_params(**{{"{self._name}[...]": value}})`'
            raise error("E401", f"the value for `{self._name}` has no `{axis.labels[at]}`", None, hint)
        return positions


def _nested(name: str, mapping: Mapping[Any, Any]) -> tuple[list[list[str] | None], list[Any]]:
    """The labels and the values of a mapping, whose rows may carry labels of their own."""
    rows = [Given(name, row) for row in mapping.values()]
    inner = (rows[0]._labels or [None] * rows[0]._array.ndim) if rows else []
    axes = [Classes(name, labels) for labels in inner if labels is not None]
    is_labelled = bool(axes) and len(axes) == len(inner)
    if not is_labelled and any(any(row._labels) for row in rows):
        raise error("E401", f"only some rows of the value for `{name}` have labels")
    return [[str(key) for key in mapping], *inner], [row.arrange(axes) if is_labelled else row._array for row in rows]


def _labels(index: Any) -> list[str] | None:
    unlabelled = index is None or (type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1))
    return None if unlabelled else [str(label) for label in index]
