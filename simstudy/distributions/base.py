"""What every distribution offers. A user's estimand gets these, with SciPy's method names."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from simstudy.distributions.quantiles import quantile
from simstudy.protocol import Array

Function = Callable[[Any], Any]
Shape = tuple[int, ...]


class Distribution(ABC):
    @abstractmethod
    def cdf(self, x: Any) -> Array:
        """P(Y <= x)."""

    @abstractmethod
    def below(self, x: Any) -> Array:
        """P(Y < x)."""

    @abstractmethod
    def knots(self) -> Array:
        """Sorted points that span the distribution and hold its atoms and kinks."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        """Independent draws."""

    @abstractmethod
    def expect(self, function: Function, above: float = -math.inf) -> float:
        """The mean of function(Y)·1{Y > above}, or NaN if it does not exist."""

    @abstractmethod
    def rounded(self, step: float) -> "Distribution":
        """The distribution after rounding to the nearest multiple of `step`, halves upward."""

    def sf(self, x: Any) -> Array:
        return 1 - self.cdf(x)

    def pmf(self, x: Any) -> Array:
        return np.asarray(self.cdf(x) - self.below(x))

    def pdf(self, x: Any) -> Array:
        """The density of the continuous part."""
        return np.zeros(np.shape(x))

    def ppf(self, p: Any) -> Any:
        return np.vectorize(lambda one: quantile(self, one), otypes=[float])(p)[()]

    def median(self) -> float:
        return float(self.ppf(0.5))

    def mean(self) -> float:
        return self.expect(lambda y: y)

    def var(self) -> float:
        mean = self.mean()
        return self.expect(lambda y: (y - mean) ** 2)

    def std(self) -> float:
        return math.sqrt(self.var())


def freeze(name: str, parameters: Mapping[str, float]) -> Any:
    from scipy import stats

    return getattr(stats, name)(**parameters)


def multiples(k: Any, step: float) -> Array:
    """k·step as the float nearest its decimal value, so that 3 × 0.1 equals a threshold of 0.3."""
    numerator, denominator = Decimal(repr(step)).as_integer_ratio()
    return np.asarray(k * float(numerator) / float(denominator))


def round_to(y: Any, step: float) -> Array:
    # The inner rounding lets 0.35/0.1 count as the half that it is meant to be.
    return multiples(np.floor(np.round(np.asarray(y) / step, 10) + 0.5), step)
