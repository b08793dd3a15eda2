"""The fields of the records that native code and Python share."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping
from typing import Any

Fields = tuple[tuple[str, Any], ...]


def typed(names: Mapping[Any, str]) -> Fields:
    """From the names of each type, with spaces between them."""
    return tuple((name, kind) for kind, listed in names.items() for name in listed.split())


def plain(names: Mapping[Any, str]) -> Fields:
    """The same with plain addresses, which Python sets much faster than typed pointers."""
    numbers = (ctypes.c_double, ctypes.c_int64)
    return tuple((name, kind if kind in numbers else ctypes.c_void_p) for name, kind in typed(names))
