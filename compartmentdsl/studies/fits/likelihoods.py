"""How observations scatter round the model's values.

Each likelihood gives deviance residuals (McCullagh and Nelder 1989, section 2.4). Their sum of squares is least where
the likelihood is greatest, so that one least-squares method serves all four.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import optimize, special

from ...tables.arrays import Floats

_TINY = 1e-280  # stands in for a mean of zero, so that an impossible count is only very unlikely
_PRECISION = 1e-7  # of a run: no scatter smaller than this can be told from its error
_LEAST_SIZE, _MOST_SIZE = 1e-4, 1e7


class Likelihood(ABC):
    """`noise` is its own parameter: a variance, or the size of a negative binomial."""

    noise_name: str | None = None
    is_positive = True  # the model's values must be
    domain = "not negative"  # and what the observations must be

    def __init__(self, y: Floats) -> None:
        self.y = y

    @staticmethod
    def allows(y: Floats) -> Floats:
        return np.asarray(y >= 0)

    @abstractmethod
    def residuals(self, mean: Floats, noise: float) -> tuple[Floats, Floats]:
        """With their derivatives by the mean."""

    @abstractmethod
    def deviation(self, mean: Floats, noise: float) -> Floats:
        """The standard deviation of each observation, to first order."""

    @abstractmethod
    def cost(self, mean: Floats) -> tuple[float, float]:
        """Twice the negative log-likelihood at the best value of the noise, and that value."""

    def reported(self, mean: Floats) -> tuple[float, dict[str, float | None]]:
        """The log-likelihood, and the noise as it is shown."""
        return -self.cost(mean)[0] / 2, {}

    def unit(self, noise: float) -> float:
        """The change in the residuals' sum of squares that changes the cost by 1."""
        return 1.0

    def margin(self, estimated: int) -> float:
        """The rise in cost that ends a 95% interval. In a linear model this gives Student's interval exactly."""
        count = len(self.y)
        if not self.noise_name:
            return float(special.ndtri(0.975) ** 2)
        spare = count - estimated
        return count * math.log1p(special.stdtrit(spare, 0.975) ** 2 / spare) if spare > 0 else math.inf


class Normal(Likelihood):
    noise_name, is_positive, domain = "sd", False, "finite"

    @staticmethod
    def allows(y: Floats) -> Floats:
        return np.asarray(np.isfinite(y))

    def residuals(self, mean: Floats, noise: float) -> tuple[Floats, Floats]:
        return mean - self.y, np.ones(len(mean))

    def deviation(self, mean: Floats, noise: float) -> Floats:
        return np.full(len(mean), math.sqrt(noise))

    def _least_variance(self) -> float:
        return float(_PRECISION**2 * np.mean(self.y**2)) or _TINY

    def _cost(self, variance: float) -> float:
        return len(self.y) * (math.log(2 * math.pi * variance) + 1) if variance else -math.inf

    def cost(self, mean: Floats) -> tuple[float, float]:
        variance = float(np.mean(self.residuals(mean, 1.0)[0] ** 2)) + self._least_variance()
        return self._cost(variance), variance

    def reported(self, mean: Floats) -> tuple[float, dict[str, float | None]]:
        variance = float(np.mean(self.residuals(mean, 1.0)[0] ** 2))
        return -self._cost(variance) / 2, {str(self.noise_name): math.sqrt(variance)}

    def unit(self, noise: float) -> float:
        return noise


class Lognormal(Normal):
    """The model gives the median."""

    noise_name, is_positive, domain = "sdlog", True, "more than 0"

    @staticmethod
    def allows(y: Floats) -> Floats:
        return np.asarray(y > 0)

    def residuals(self, mean: Floats, noise: float) -> tuple[Floats, Floats]:
        held = np.maximum(mean, _TINY)
        return np.log(held) - np.log(self.y), (mean > _TINY) / held

    def deviation(self, mean: Floats, noise: float) -> Floats:
        return np.maximum(mean, _TINY) * math.sqrt(noise)

    def _least_variance(self) -> float:
        return _PRECISION**2

    def _cost(self, variance: float) -> float:
        return super()._cost(variance) + 2 * float(np.log(self.y).sum())


class Poisson(Likelihood):
    def residuals(self, mean: Floats, noise: float) -> tuple[Floats, Floats]:
        y, held = self.y, np.maximum(mean, _TINY)
        gap = held - y
        far = np.sign(gap) * np.sqrt(np.maximum(self._deviances(held, noise), _TINY))
        is_near = np.abs(gap) < 1e-4 * y  # where the logarithms cancel
        found = np.where(is_near, gap / self.deviation(y + 2 * gap / 3, noise), far)
        spread = self.deviation(held, noise)
        slopes = np.where(is_near, self.deviation(y + 2 * gap / 3, noise), gap / np.where(far, far, 1.0)) / spread
        return found, (mean > _TINY) * slopes / spread

    def _deviances(self, mean: Floats, noise: float) -> Floats:
        y, gap = self.y, mean - self.y
        safe = np.where(y > 0, y, mean)
        ratios = np.where(np.abs(gap) < y / 2, np.log1p(np.clip(gap / safe, -0.5, 0.5)), np.log(mean) - np.log(safe))
        return 2 * ((gap if noise == math.inf else (y + noise) * np.log1p(gap / (y + noise))) - y * ratios)

    def deviation(self, mean: Floats, noise: float) -> Floats:
        held = np.maximum(mean, _TINY)
        return np.sqrt(held) * np.sqrt(1 + held / noise)

    def cost(self, mean: Floats) -> tuple[float, float]:
        y = self.y
        saturated = special.xlogy(y, y) - y - special.gammaln(y + 1)
        return float(self._deviances(np.maximum(mean, _TINY), math.inf).sum() - 2 * saturated.sum()), math.inf


class NegativeBinomial(Poisson):
    """The variance is mean + mean^2 / size."""

    noise_name = "size"

    def cost(self, mean: Floats) -> tuple[float, float]:
        y, held = self.y, np.maximum(mean, _TINY)

        def at(logarithm: float) -> float:
            size = math.exp(logarithm)
            ways = -special.betaln(size, y + 1) - np.log(y + size)
            return -2 * float(np.sum(ways - size * np.log1p(held / size) - y * np.log1p(size / held)))

        ends = math.log(_LEAST_SIZE), math.log(_MOST_SIZE * max(1.0, y.max() / 1000))
        found = optimize.minimize_scalar(at, bounds=ends, method="bounded", options={"xatol": 1e-5})
        return min(super().cost(mean), (float(found.fun), math.exp(found.x)))

    def reported(self, mean: Floats) -> tuple[float, dict[str, float | None]]:
        cost, size = self.cost(mean)
        return -cost / 2, {"size": size if size < math.inf else None}


LIKELIHOODS: dict[str, type[Likelihood]] = {
    "normal": Normal,
    "lognormal": Lognormal,
    "poisson": Poisson,
    "negbin": NegativeBinomial,
}
