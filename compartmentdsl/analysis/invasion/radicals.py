"""The spectral radius of a small symbolic F V^-1, where it can be written with roots."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sympy

from ..matrices import perron
from ..matrices.splitting import Splitting
from ..symbolic import NoClosedForm
from .spelling import tidied


def refuse_high_degree(splitting: Splitting) -> None:
    """The numbers show it at once: only a rank of two at most, or one cycle, leaves a quadratic or a plain root."""
    for block in splitting.blocks():
        K = perron.next_generation(splitting.part(block))
        rank = np.linalg.matrix_rank(K, 1e-12 * K.max())
        if rank > 2 and np.count_nonzero(K) > len(K):
            raise NoClosedForm(f"it is the root of a polynomial of degree {rank}")


def spectral_radius(F: Any, V: Any, radius: float, back: dict[Any, Any], number: Callable[[Any], float]) -> Any:
    """`radius` is its value, and `back` holds the formulas of the symbols that stand for something long."""
    entries = [i for i in range(F.rows) if any(F[i, :])]
    # Each sum goes by a letter meanwhile, so that `gamma + mu` and `1 - p` are never multiplied out.
    letters = {part: sympy.Dummy() for entry in V for part in entry.atoms(sympy.Add)}
    spelt = {letter: part for part, letter in letters.items()}
    times = (
        V.xreplace(letters).LUsolve(sympy.eye(F.rows)[:, entries]).applyfunc(lambda x: sympy.factor(x).xreplace(spelt))
    )
    K = F[entries, :].applyfunc(sympy.factor) * times
    for candidate in _eigenvalues(K, number, back):
        if math.isclose(number(candidate.xreplace(back)), radius, rel_tol=1e-8):
            return tidied(candidate, back, number)
    raise NoClosedForm("none could be found")


def _eigenvalues(K: Any, number: Callable[[Any], float], back: dict[Any, Any]) -> Iterator[Any]:
    """Candidates, from the simplest."""
    n, trace = K.rows, K.trace()
    off_diagonal = [K[i, j] for i in range(n) for j in range(n) if i != j and K[i, j] != 0]
    minors = [K[i, i] * K[j, j] - K[i, j] * K[j, i] for i in range(n) for j in range(i)]
    moved = {symbol: symbol * sympy.Rational(50 + at, 50) for at, symbol in enumerate(sorted(K.free_symbols, key=str))}
    size = abs(number(trace.xreplace(moved).xreplace(back)))
    if all(abs(number(minor.xreplace(moved).xreplace(back))) <= 1e-20 * size**2 for minor in minors):
        yield trace  # the rank is one, and not by an accident of the values
    if trace == 0 and len(off_diagonal) == n:
        yield sympy.Pow(sympy.Mul(*off_diagonal), sympy.Rational(1, n), evaluate=False)
    if trace == 0:  # two kinds infect each other, through one class
        yield sympy.Pow(-sympy.Add(*minors), sympy.S.Half, evaluate=False)
    square = (K[0, 0] - K[1, 1]) ** 2 + 4 * K[0, 1] * K[1, 0] if n == 2 else trace**2 - 4 * sympy.Add(*minors)
    yield sympy.Mul(sympy.S.Half, trace + sympy.sqrt(square), evaluate=False)
