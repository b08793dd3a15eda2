"""Which sets of parameters a sweep tries: a grid, a Latin hypercube sample, or each of one with each of the other."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..diagnostics import error, listing
from ..tables.arrays import Floats

DISTRIBUTIONS = {"uniform": "LO:HI", "loguniform": "LO:HI", "normal": "MEAN:SD", "lognormal": "MEANLOG:SDLOG"}
_GRIDS = "write `LO:HI:N` for N even values, `LO:HI:N:log` for even ratios, or a list, `A,B,C`"


class Request(NamedTuple):
    vary: Mapping[str, str | Iterable[float]]
    sample: Mapping[str, str]
    samples: Any
    seed: Any

    @property
    def names(self) -> list[str]:
        return [name.strip() for name in (*self.vary, *self.sample)]


def parameter_sets(request: Request) -> Floats:
    """A row for each set. The last parameter of the grid varies fastest, and the samples faster still."""
    if not request.names:
        raise error("E402", "there is nothing to sweep", None, "give `--vary beta=0.1:0.5:9`, or `--sample`")
    if bool(request.sample) != (request.samples is not None):
        hint = "as in `--sample beta=uniform:0.1:0.5 --samples 200`"
        raise error("E402", "`--sample` and `--samples` go together", None, hint)
    blocks = [_axis(name, given)[:, None] for name, given in request.vary.items()]
    count = whole("samples", request.samples, 1) if request.sample else 1
    _check_size(count * math.prod(map(len, blocks)))
    if request.sample:
        random = np.random.default_rng(whole("seed", request.seed, 0))
        shares = latin_hypercube(random, count, len(request.sample))
        blocks.append(
            np.column_stack([_drawn(*each, u) for each, u in zip(request.sample.items(), shares.T, strict=True)])
        )
    picks = np.unravel_index(np.arange(math.prod(map(len, blocks))), [len(block) for block in blocks])
    return np.hstack([block[pick] for block, pick in zip(blocks, picks, strict=True)])


def latin_hypercube(random: np.random.Generator, count: int, width: int) -> Floats:
    """Each column has one point in each of `count` equal parts of (0, 1)."""
    columns = [(random.permutation(count) + random.random(count)) / count for _ in range(width)]
    return np.clip(np.column_stack(columns), 1e-16, 1 - 1e-16)


def whole(name: str, value: Any, least: int) -> int:
    try:
        number = int(value) if isinstance(value, str) and value.strip().isdecimal() else value
        number = float(number) if isinstance(number, str) else number
        if number == int(number) and number >= least:
            return int(number)
    except (TypeError, ValueError, OverflowError):
        pass
    raise error("E402", f"`{name}` is `{value}`, but it must be a whole number, at least {least}")


def _check_size(count: int) -> None:
    if count > limits.SWEEP_SETS:
        hint = "use fewer values, or `--sample` in place of a grid"
        raise error("E215", f"{count:,} sets of parameters are past the limit of {limits.SWEEP_SETS:,}", None, hint)


def _number(name: str, given: Any, hint: str) -> Fraction:
    """As it was written, so that the third of 0.1 to 0.5 is 0.3."""
    try:
        above, line, below = given.partition("/") if isinstance(given, str) else (given, "", "")
        number = Fraction(repr(float(above))) / Fraction(repr(float(below if line else 1)))
        float(number)
    except (TypeError, ValueError, ArithmeticError):
        raise error("E402", f"`{given}`, among the values for `{name}`, is not a number", None, hint) from None
    return number


def _axis(name: str, given: str | Iterable[float]) -> Floats:
    if not isinstance(given, str) or ":" not in given:
        items = given.split(",") if isinstance(given, str) else list(given) if np.iterable(given) else [given]
        if not items:
            raise error("E402", f"there are no values for `{name}`", None, _GRIDS)
        if isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind == "f" and np.isfinite(given).all():
            return given.astype(float)
        return np.array([float(_number(name, item, _GRIDS)) for item in items])
    parts = [part.strip() for part in given.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise error("E402", f"`{given}` is not a range of values for `{name}`", None, _GRIDS)
    low, high = (_number(name, part, _GRIDS) for part in parts[:2])
    count = whole(f"{name}=LO:HI:N", parts[2], 1 if low == high else 2)
    _check_size(count)
    if parts[3:]:
        if min(low, high) <= 0:
            raise error("E402", f"the ends of `{given}` must be more than 0")
        return np.array([float(f"{x:.14g}") for x in np.geomspace(float(low), float(high), count)])
    step = (high - low) / max(count - 1, 1)
    common = low.denominator * step.denominator
    first, stride = int(low * common), int(step * common)
    return np.array([(first + k * stride) / common for k in range(count)])


def _drawn(name: str, text: str, shares: Floats) -> Floats:
    kind, *parts = (part.strip() for part in str(text).split(":"))
    forms = "write " + listing(f"{known}:{form}" for known, form in DISTRIBUTIONS.items()).replace(" and ", " or ")
    if kind not in DISTRIBUTIONS or len(parts) != 2:
        raise error("E402", f"`{text}` is not a distribution for `{name}`", None, forms)
    a, b = (float(_number(name, part, forms)) for part in parts)
    is_normal, is_logarithm = kind.endswith("normal"), kind.startswith("log")
    if not (b > 0 if is_normal else b > a and (a > 0 or not is_logarithm)):
        need = "its SD must be more than 0" if is_normal else "it needs " + "0 < " * is_logarithm + "LO < HI"
        raise error("E402", f"`{text}` is not a distribution for `{name}`: {need}")
    if is_normal:
        from scipy.special import ndtri

        drawn: Floats = a + b * ndtri(shares)
    else:
        a, b = (math.log(a), math.log(b)) if is_logarithm else (a, b)
        drawn = a * (1 - shares) + b * shares
    with np.errstate(over="ignore"):
        return np.exp(drawn) if is_logarithm else drawn
