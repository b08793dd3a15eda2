"""An array handed over from Python. Where it carries labels, they are matched by name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..diagnostics import error
from .arrays import Classes, Floats, locate


class Given:
    """A copy of a list, an array, a mapping, or an object of pandas or xarray."""

    def __init__(self, name: str, value: Any) -> None:
        self._name = name
        self._dimensions = [str(dimension) for dimension in getattr(value, "dims", ())]
        self._labels: list[list[str] | None] = []
        if isinstance(value, Mapping):
            self._labels, value = [[str(key) for key in value]], list(value.values())
        elif self._dimensions:
            self._labels = [_labels(value.indexes.get(dimension)) for dimension in value.dims]
        elif hasattr(value, "axes"):
            self._labels = [_labels(axis) for axis in value.axes]
        try:
            if np.iscomplexobj(value):
                raise TypeError
            self._array = np.array(value, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise error("E401", f"the value for `{name}` is not a number or an array of numbers") from None
        if not np.isfinite(self._array).all():
            raise error("E401", f"the value for `{name}` is not finite")

    def arrange(self, axes: Sequence[Classes]) -> Floats:
        array, labels = self._array, self._labels or [None] * self._array.ndim
        names, shape = [axis.name for axis in axes], tuple(len(axis.labels) for axis in axes)
        if array.ndim == 0:
            return np.full(shape, array)
        if sorted(self._dimensions) == sorted(names):
            order = [self._dimensions.index(name) for name in names]
            array, labels = array.transpose(order), [labels[at] for at in order]
        if array.shape != shape:
            wanted = f"shape {shape}, over {', '.join(names)}" if axes else "a single number"
            raise error("E401", f"the value for `{self._name}` has shape {array.shape}, but it needs {wanted}")
        for at, (given, axis) in enumerate(zip(labels, axes, strict=False)):
            if given is not None:
                positions = locate(given, axis, lambda _: None)
                if len(set(positions)) < len(positions):
                    raise error("E401", f"the value for `{self._name}` repeats a class of `{axis.name}`")
                array = array.take(np.argsort(positions), axis=at)
        return array


def _labels(index: Any) -> list[str] | None:
    unlabelled = index is None or (type(index).__name__ == "RangeIndex" and index.start == 0)
    return None if unlabelled else [str(label) for label in index]
