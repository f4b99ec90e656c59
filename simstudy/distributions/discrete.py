"""Distributions on a table of values."""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from simstudy.distributions.base import Distribution, Function, Shape, freeze, round_to
from simstudy.errors import InputError
from simstudy.protocol import Array

MOST_ATOMS = 500_000


class Atoms(Distribution):
    """Finitely many values, each with a probability."""

    def __init__(self, values: Any, weights: Any) -> None:
        self._values, index = np.unique(np.asarray(values, float), return_inverse=True)
        totals = np.cumsum(np.bincount(index, weights))
        self._cumulative = np.concatenate([[0], totals / totals[-1]])

    def cdf(self, x: Any) -> Array:
        return np.asarray(self._cumulative[np.searchsorted(self._values, x, "right")])

    def below(self, x: Any) -> Array:
        return np.asarray(self._cumulative[np.searchsorted(self._values, x, "left")])

    def knots(self) -> Array:
        return self._values

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return self._values[np.searchsorted(self._cumulative[1:], rng.random(shape), "right")]

    def expect(self, function: Function, above: float = -math.inf) -> float:
        terms = zip(self._values, np.diff(self._cumulative), strict=True)
        return math.fsum(function(y) * p for y, p in terms if y > above)

    def rounded(self, step: float) -> Distribution:
        return Atoms(round_to(self._values, step), np.diff(self._cumulative))


class Discrete(Atoms):
    """A discrete SciPy family, as a table that is both sampled from and used for the truth."""

    def __init__(self, name: str, parameters: Mapping[str, float]) -> None:
        self._frozen = freeze(name, parameters)
        values, masses = _tabulate(name, {**parameters, "loc": 0})
        if loc := Decimal(repr(parameters.get("loc", 0))):
            # In decimal, so that 2 + 0.28 equals a threshold of 2.28.
            values = np.array([float(int(value) + loc) for value in values])
        super().__init__(values, masses)

    # The table leaves out a tail of under 1e-10, which a moment can still feel.
    def mean(self) -> float:
        return float(self._frozen.mean())

    def var(self) -> float:
        return float(self._frozen.var())


def _tabulate(name: str, parameters: Mapping[str, float]) -> tuple[Array, Array]:
    frozen = freeze(name, parameters)
    (first, last), centre, reach = frozen.support(), frozen.median(), 32
    while reach <= MOST_ATOMS and math.isfinite(centre):
        values = np.arange(max(centre - reach, first), min(centre + reach, last) + 1)
        masses = frozen.pmf(values)
        outer = masses[np.abs(values - centre) > reach / 2].sum()
        whole = centre - reach <= first and last <= centre + reach
        if masses.sum() > 1 - 1e-6 and (whole or outer < 1e-10):
            return values[masses > 0], masses[masses > 0]
        reach *= 2
    raise InputError(
        f"scipy.{name} spreads over too many values with these parameters "
        "for an exact truth. Use a lighter tail, or round a continuous family."
    )
