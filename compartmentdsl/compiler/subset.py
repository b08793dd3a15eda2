"""The part of Python that translate.py turns into machine code. Such code also runs as it stands, for tests.

A function has annotated arguments of the types below, of `int`, `float` or `bool`, or of a `ctypes.Structure`.
It may use assignment, `if`, `while`, `for ... in range(a, b)`, `break`, `return`, arithmetic, comparisons, elements,
fields, constants and tuples of its module, other such functions, `abs`, `min`, `max`, `int`, `float`, and the
functions of `math` that C has. A variable keeps the type of its first value. `min` and `max` pass a NaN on.
A function may be handed on, to an argument or a field whose type is a `ctypes.CFUNCTYPE`.
`^`, `&` and `>>` are for 64 bits that wrap round, with no sign, so code that uses them runs only natively.
What is added to a variable named `total` may be added in any order, so that the loop can be vectorised.
"""

from __future__ import annotations

import ctypes
from typing import Any

Doubles = Any  # a pointer to doubles
Apart = Any  # one that nothing else in the function overlaps
Integers = Any

DOUBLES = ctypes.POINTER(ctypes.c_double)


def offset(array: Doubles, count: int) -> Doubles:
    """The part of an array that starts `count` elements in."""
    return ctypes.cast(ctypes.addressof(array.contents) + 8 * count, DOUBLES)


# In machine code these three are atomic. All that a thread wrote before a change is seen by one that sees the change.


def peek(array: Integers, at: int) -> int:
    return int(array[at])


def add_to(array: Integers, at: int, amount: int) -> int:
    """It gives what the element was before, as `raise_to` does."""
    before = int(array[at])
    array[at] = before + amount
    return before


def raise_to(array: Integers, at: int, least: int) -> int:
    before = int(array[at])
    array[at] = max(before, least)
    return before
