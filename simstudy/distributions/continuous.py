"""Continuous distributions, and what rounding makes of them."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy  # its parts load on first use

from simstudy.distributions.base import Distribution, Function, Shape, freeze, multiples, round_to
from simstudy.distributions.families import Family
from simstudy.errors import InputError
from simstudy.protocol import Array

# Probabilities evenly spaced in the logit, which reach 1e-12 in each tail.
_LOGITS = np.concatenate([[-np.inf], np.linspace(-27.6, 27.6, 139), [np.inf]])


def _quad(function: Function, start: float, stop: float) -> float:
    """An integral, or NaN if it does not converge."""
    if start >= stop:
        return 0.0
    value, error, _, *trouble = scipy.integrate.quad(
        function, start, stop, epsabs=1e-11, epsrel=1e-11, limit=200, full_output=True
    )
    if trouble and ("divergent" in trouble[0] or error > 1e-6 * max(1, abs(value))):
        return math.nan
    return float(value)


class Continuous(Distribution):
    """A continuous SciPy family."""

    def __init__(self, name: str, parameters: Mapping[str, float]) -> None:
        self._name, self._parameters = name, parameters

    @cached_property
    def _frozen(self) -> Any:
        return freeze(self._name, self._parameters)

    @cached_property
    def _standard(self) -> Any:
        return freeze(self._name, {**self._parameters, "loc": 0, "scale": 1})

    @cached_property
    def _knots(self) -> Array:
        with np.errstate(all="ignore"):
            points = self.ppf(scipy.special.expit(_LOGITS))
        return np.unique(points[np.isfinite(points)])

    def cdf(self, x: Any) -> Array:
        # Clipped, since a circular family such as vonmises counts whole turns.
        with np.errstate(all="ignore"):
            return np.asarray(np.clip(self._frozen.cdf(x), 0, 1))

    def below(self, x: Any) -> Array:
        return self.cdf(x)

    def pdf(self, x: Any) -> Array:
        return np.asarray(self._frozen.pdf(x))

    def ppf(self, p: Any) -> Any:
        return self._frozen.ppf(p)

    def knots(self) -> Array:
        return self._knots

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        # Shifted here, since SciPy wraps the draws of a circular family but not its cdf.
        loc, scale = self._parameters.get("loc", 0), self._parameters.get("scale", 1)
        return np.asarray(loc + scale * self._standard.rvs(size=shape, random_state=rng), float)

    def mean(self) -> float:
        return float(self._frozen.mean())

    def var(self) -> float:
        return float(self._frozen.var())

    def expect(self, function: Function, above: float = -math.inf) -> float:
        return self.integral(function, float(self.cdf(above)), 1)

    def integral(self, function: Function, start: float, stop: float) -> float:
        """The mean of function(Y)·1{start < F(Y) < stop}."""
        # Over probabilities, with each tail counted from its own end to keep its precision.
        lower = _quad(lambda u: function(self._frozen.ppf(u)), start, min(stop, 0.5))
        return lower + _quad(lambda u: function(self._frozen.isf(u)), 1 - stop, min(1 - start, 0.5))

    def rounded(self, step: float) -> Distribution:
        return Rounded(self, step)


class Named(Continuous):
    """A continuous one of `FAMILIES`."""

    def __init__(self, family: Family, values: Sequence[float]) -> None:
        self._family, self._values = family, values
        with np.errstate(over="ignore"):
            super().__init__(*self._family.in_scipy(*values))

    def cdf(self, x: Any) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self._family.cdf(np.asarray(x, float), *self._values))

    def ppf(self, p: Any) -> Any:
        return self._family.ppf(np.asarray(p, float), *self._values)

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return np.asarray(self._family.draw(rng, shape, *self._values))


class Rounded(Distribution):
    """A continuous distribution, rounded to a step."""

    def __init__(self, base: Continuous, step: float) -> None:
        self._base, self._step = base, step

    def _upto(self, x: Any, *, strictly: bool) -> Array:
        k = np.rint(np.asarray(x) / self._step)
        nearest = multiples(k, self._step)
        return self._base.cdf((k - (nearest >= x if strictly else nearest > x) + 0.5) * self._step)

    def cdf(self, x: Any) -> Array:
        return self._upto(x, strictly=False)

    def below(self, x: Any) -> Array:
        return self._upto(x, strictly=True)

    @cached_property
    def _inner(self) -> Array:
        """The central atoms, in steps. Those beyond are too light to differ from a continuum."""
        first, last = np.rint(self._base.knots()[[0, -1]] / self._step)
        centre = np.rint(self._base.median() / self._step)
        near = centre + np.arange(-100_000, 100_001)
        return np.unique(near[(first <= near) & (near <= last)])

    def knots(self) -> Array:
        outer = np.rint(self._base.knots() / self._step)
        return np.unique(multiples(np.union1d(self._inner, outer), self._step))

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return round_to(self._base.sample(rng, shape), self._step)

    def expect(self, function: Function, above: float = -math.inf) -> float:
        values, start = multiples(self._inner, self._step), float(self.cdf(above))
        terms = zip(values, self.pmf(values), strict=True)
        return (
            self._base.integral(function, start, float(self.below(values[0])))
            + math.fsum(function(y) * p for y, p in terms if y > above)
            + self._base.integral(function, max(start, float(self.cdf(values[-1]))), 1)
        )

    def rounded(self, step: float) -> Distribution:
        raise InputError(
            "values cannot be rounded twice. Keep `round` on the mixture or on its components."
        )
