"""Distributions made from others: by a detection limit, or by mixing."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from simstudy.distributions.base import Distribution, Function, Shape, round_to
from simstudy.protocol import Array


class Censored(Distribution):
    """Values under a detection limit are recorded as the limit."""

    def __init__(self, base: Distribution, limit: float) -> None:
        self._base, self._limit = base, limit

    def cdf(self, x: Any) -> Array:
        return np.where(np.asarray(x) >= self._limit, self._base.cdf(x), 0.0)

    def below(self, x: Any) -> Array:
        return np.where(np.asarray(x) > self._limit, self._base.below(x), 0.0)

    def pdf(self, x: Any) -> Array:
        return np.where(np.asarray(x) > self._limit, self._base.pdf(x), 0.0)

    def knots(self) -> Array:
        return np.unique(np.maximum(self._base.knots(), self._limit))

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return np.maximum(self._base.sample(rng, shape), self._limit)

    def expect(self, function: Function, above: float = -math.inf) -> float:
        at_limit = function(self._limit) * self._base.cdf(self._limit) if self._limit > above else 0
        return float(at_limit + self._base.expect(function, max(above, self._limit)))

    def rounded(self, step: float) -> Distribution:
        return Censored(self._base.rounded(step), float(round_to(self._limit, step)))


class Mixture(Distribution):
    def __init__(self, weights: Sequence[float], components: Sequence[Distribution]) -> None:
        self._weights, self._components = np.divide(weights, math.fsum(weights)), components

    def _mix(self, values: Callable[[Distribution], Any]) -> Array:
        return np.asarray(
            sum(w * values(c) for w, c in zip(self._weights, self._components, strict=True))
        )

    def cdf(self, x: Any) -> Array:
        return self._mix(lambda c: c.cdf(x))

    def below(self, x: Any) -> Array:
        return self._mix(lambda c: c.below(x))

    def pdf(self, x: Any) -> Array:
        return self._mix(lambda c: c.pdf(x))

    def mean(self) -> float:
        return float(self._mix(lambda c: c.mean()))

    def var(self) -> float:
        mean = self.mean()
        return float(self._mix(lambda c: c.var() + (c.mean() - mean) ** 2))

    def expect(self, function: Function, above: float = -math.inf) -> float:
        return float(self._mix(lambda c: c.expect(function, above)))

    def knots(self) -> Array:
        return np.unique(np.concatenate([c.knots() for c in self._components]))

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        uniform, out = rng.random(math.prod(shape)), np.empty(math.prod(shape))
        picks = np.zeros(len(out), int)
        for edge in np.cumsum(self._weights)[:-1]:
            picks += uniform >= edge
        for k, component in enumerate(self._components):
            chosen = np.flatnonzero(picks == k)
            out[chosen] = component.sample(rng, chosen.shape)
        return out.reshape(shape)

    def rounded(self, step: float) -> Distribution:
        return Mixture(self._weights.tolist(), [c.rounded(step) for c in self._components])
