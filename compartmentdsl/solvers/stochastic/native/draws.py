"""Random numbers. The k-th of a run is a hash of the seed, the run's number and k, so no run depends on another."""

from __future__ import annotations

import math

from ....compiler.subset import Doubles
from .record import BATCH, Run

# The constants of SplitMix64 (Steele, Lea and Flood 2014), as signed integers.
_GOLDEN, _FIRST, _SECOND = 0x9E3779B97F4A7C15 - 2**64, 0xBF58476D1CE4E5B9 - 2**64, 0x94D049BB133111EB - 2**64
_ULP = 2.0**-53
_TAIL = 7.697117470131487  # where the lowest of the 256 layers under exp(-x) ends
_LOG_ROOT_TAU = math.log(math.tau) / 2


def _layers() -> tuple[float, ...]:
    edges, area = [_TAIL + 1, _TAIL], (_TAIL + 1) * math.exp(-_TAIL)
    while len(edges) < 256:
        edges.append(-math.log(math.exp(-edges[-1]) + area / edges[-1]))
    return (*edges, 0.0)


_EDGES = _layers()
_STIRLING = (0.0, *(math.lgamma(k + 1) - (k + 0.5) * math.log(k) + k - _LOG_ROOT_TAU for k in range(1, 32)))


def _mixed(z: int, key: int) -> int:
    z = ((z ^ (z >> 30)) * _FIRST) ^ key
    z = (z ^ (z >> 27)) * _SECOND
    return z ^ (z >> 31)


def open_stream(run: Run) -> None:
    """Each run starts at its own place in the cycle, and has its own key in case two such stretches overlap."""
    run.key = _mixed(_mixed(run.seed + _GOLDEN, 0) + run.index * _GOLDEN, 0)
    run.counter = _mixed(run.key + _GOLDEN, 0)


def _bits(run: Run) -> int:
    run.counter += _GOLDEN
    return _mixed(run.counter, run.key)


def uniform(run: Run) -> float:
    """From 0 to below 1."""
    return (_bits(run) >> 11) * _ULP


def exponential(run: Run) -> float:
    """The ziggurat of Marsaglia and Tsang (2000)."""
    bits = _bits(run)
    layer = bits & 255
    x = (bits >> 11) * _ULP * _EDGES[layer]
    return x if x < _EDGES[layer + 1] else _past_the_edge(run, layer, x)


def pairs(run: Run, uniforms: Doubles, exponentials: Doubles) -> None:
    """The numbers that `uniform` and `exponential` would give by turns, with the counter kept in a register."""
    counter = run.counter
    for k in range(BATCH):
        uniforms[k] = (_mixed(counter + _GOLDEN, run.key) >> 11) * _ULP
        counter += 2 * _GOLDEN
        bits = _mixed(counter, run.key)
        layer = bits & 255
        exponentials[k] = (bits >> 11) * _ULP * _EDGES[layer]
        if exponentials[k] >= _EDGES[layer + 1]:
            run.counter = counter
            exponentials[k] = _past_the_edge(run, layer, exponentials[k])
            counter = run.counter
    run.counter = counter


def _past_the_edge(run: Run, layer: int, x: float) -> float:
    if layer == 0:
        return _TAIL - math.log1p(-uniform(run))
    low = math.exp(-_EDGES[layer])
    if low + uniform(run) * (math.exp(-_EDGES[layer + 1]) - low) < math.exp(-x):
        return x
    return -math.log1p(-uniform(run))


def poisson(run: Run, mean: float) -> float:
    """By inversion, or for a large mean by Hörmann's transformed rejection (PTRS, 1993)."""
    if mean <= 0.0:
        return 0.0
    if mean < 12.0:
        return _inverted(run, math.exp(-mean), mean, 0.0)
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    whole = float(math.floor(mean))
    while True:
        u = uniform(run) - 0.5
        v = uniform(run)
        edge = 0.5 - abs(u)
        k = whole + math.floor((2.0 * a / edge + b) * u + (mean - whole) + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2.0):
            return k
        if k >= 0.0 and (edge >= 0.013 or v <= edge):
            hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            if math.log(v * hat) <= _log_poisson(k, mean):
                return k


def binomial(run: Run, n: float, p: float) -> float:
    if n <= 0.0 or p <= 0.0:
        return 0.0
    if p >= 1.0:
        return n
    return n - _rarer(run, n, 1.0 - p) if p > 0.5 else _rarer(run, n, p)


def _rarer(run: Run, n: float, p: float) -> float:
    """For p up to a half: by inversion, or by Hörmann's BTRS (1993)."""
    mean = n * p
    if mean < 12.0:
        return _inverted(run, math.exp(n * math.log1p(-p)), (n + 1.0) * p / (1.0 - p), p / (1.0 - p))
    spread = math.sqrt(mean * (1.0 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    whole = float(math.floor(mean))
    while True:
        u = uniform(run) - 0.5
        v = uniform(run)
        edge = 0.5 - abs(u)
        k = whole + math.floor((2.0 * a / edge + b) * u + (mean - whole) + 0.5)
        if k >= 0.0 and k <= n:
            if edge >= 0.07 and v <= 0.92 - 4.2 / b:
                return k
            hat = (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)
            if math.log(v * hat) <= _log_binomial(k, n, mean) - _log_binomial(math.floor(mean + p), n, mean):
                return k


def _inverted(run: Run, first: float, a: float, b: float) -> float:
    """The count whose chances start at `first`, and then go by the ratio a / k - b."""
    while True:
        u = uniform(run)
        k = 0.0
        chance = first
        while u >= chance and chance > 1e-15 * first * _ULP:
            u -= chance
            k += 1.0
            chance *= a / k - b
        if u < chance:  # or else rounding has left u above the sum of all the chances
            return k


def _log_binomial(k: float, n: float, mean: float) -> float:
    """Up to a constant: a binomial is a pair of Poisson counts, given their sum."""
    return _log_poisson(k, mean) + _log_poisson(n - k, n - mean)


def _log_poisson(k: float, mean: float) -> float:
    """Loader's (2000) form, in which no two huge terms cancel."""
    if k == 0.0:
        return -mean
    excess = k - mean
    inverse = 1.0 / (k * k)
    stirling = _STIRLING[int(k)] if k < 32.0 else (1.0 / 12.0 - (1.0 / 360.0 - inverse / 1260.0) * inverse) / k
    return excess - k * math.log1p(excess / mean) - 0.5 * math.log(k) - _LOG_ROOT_TAU - stirling
