"""Drift along a continuous axis, for a seed that is small but has a shape.

The scheme's value at a cell's face is in proportion to the density, yet not linear in it. For a given profile it is the
cell's own value times a positive weight, which leaves an M-matrix. So the profile that the matrix gives is put back in
until the two agree. The result is the threshold of the scheme itself, which is of second order.
"""

from __future__ import annotations

from collections.abc import Callable, Set
from dataclasses import replace
from typing import TypeVar

from ...system.algebra import choose, div, mul
from ...system.expressions import ONE, Expr, Op, Ref, transform
from ...tables.arrays import Floats
from ..matrices.factoring import not_converged

T = TypeVar("T")

_ROUNDS = 60


def profile_of(name: str) -> str:
    return f"profile of {name}"


def weighted_cell(face: Op, members: Set[str]) -> Expr:
    def shaped(node: Expr) -> Expr:
        return replace(node, name=profile_of(node.name)) if isinstance(node, Ref) and node.name in members else node

    cell = transform(face.args[0], shaped)
    return mul(choose(cell, div(transform(face, shaped), cell), ONE), face.args[0])


def self_consistent(attempt: Callable[[Floats | None], tuple[T, float, Floats]]) -> T:
    """`attempt` takes a profile, and gives a result, the eigenvalue in it, and its own profile."""
    result, value, profile = attempt(None)
    size, change = abs(value), 0.0
    for _ in range(_ROUNDS):
        before = value
        result, value, profile = attempt(profile)
        size, change = max(size, abs(value)), abs(value - before)
        if change <= 1e-12 * size:
            return result
    if change > 1e-7 * size:
        raise not_converged("the profile along the axis")
    return result
