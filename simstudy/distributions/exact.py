"""Truths of discrete data in whole numbers, rounded once, at the end.

A number stands for the decimal that it prints as, so the mean of 0.1, 0.2 and 0.3 is 0.2.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.distributions.base import Distribution, Function, Shape, round_to
from simstudy.protocol import Array

Spec = Mapping[str, Any]
Weights = Mapping[Any, int]  # of each value, in proportion to its probability

MOST_DRAWS = 300  # of a binomial or hypergeometric. Beyond, the whole numbers grow slow.


def _ratio(number: float) -> tuple[int, int]:
    return Decimal(repr(float(number))).as_integer_ratio()


def _whole(numbers: Iterable[float]) -> tuple[list[int], int]:
    """The numerators of some numbers over their common denominator, and that denominator."""
    ratios = [_ratio(number) for number in numbers]
    common = math.lcm(*{d for _, d in ratios})
    return [n * (common // d) for n, d in ratios], common


def _binomial(spec: Spec) -> Weights:
    n, (a, b) = int(spec.get("n", 1)), _ratio(spec["p"])
    return {k: math.comb(n, k) * a**k * (b - a) ** (n - k) for k in range(n + 1)}


def _hypergeometric(spec: Spec) -> Weights:
    total, marked, draws = (int(spec[key]) for key in ("M", "n", "N"))
    return {
        k: math.comb(marked, k) * math.comb(total - marked, draws - k) for k in range(draws + 1)
    }


# The weights of a family, and the parameter that counts its draws.
_FAMILIES: dict[str, tuple[Callable[[Spec], Weights], str]] = {
    "bernoulli": (_binomial, ""),
    "scipy.bernoulli": (_binomial, ""),
    "scipy.binom": (_binomial, "n"),
    "scipy.hypergeom": (_hypergeometric, "N"),
    "scipy.randint": (lambda s: dict.fromkeys(range(int(s["low"]), int(s["high"])), 1), ""),
}


def is_exact(spec: Spec) -> bool:
    """Whether a class has finitely many values, each with a probability that we can write down."""
    name = spec["distribution"]
    if name == "mixture":
        return all(map(is_exact, spec["components"]))
    return name in ("resample", "constant") or (
        name in _FAMILIES and spec.get(_FAMILIES[name][1], 1) <= MOST_DRAWS
    )


def _mixed(shares: Sequence[float], parts: Sequence[Weights]) -> list[tuple[float, int]]:
    totals = [sum(part.values()) for part in parts]
    common = math.lcm(*totals)
    return [
        (value, weight * share * (common // total))
        for share, part, total in zip(_whole(shares)[0], parts, totals, strict=True)
        for value, weight in part.items()
    ]


def _weights(spec: Spec) -> Weights:
    if spec["distribution"] == "mixture":
        pairs = _mixed(spec["weights"], [_weights(part) for part in spec["components"]])
    elif spec["distribution"] == "resample":
        pairs = list(zip(spec["values"], spec["counts"], strict=True))
    elif spec["distribution"] == "constant":
        pairs = [(spec["value"], 1)]
    else:
        (a, b), family = _ratio(spec.get("loc", 0)), _FAMILIES[spec["distribution"]][0]
        pairs = [((k * b + a) / b, weight) for k, weight in family(spec).items()]
    values = np.array([value for value, _ in pairs], float)
    if "round" in spec:
        values = round_to(values, spec["round"])
    values = np.maximum(values, spec.get("detection_limit", -math.inf))
    merged: Counter[float] = Counter()
    for value, (_, weight) in zip(values.tolist(), pairs, strict=True):
        merged[value] += int(weight)
    return dict(sorted((+merged).items()))


class Exact(Distribution):
    """A class that `is_exact`. Its data come from `drawn`, whose sums are in floating point."""

    def __init__(self, drawn: Distribution, spec: Spec) -> None:
        self._drawn, self._spec = drawn, spec

    @cached_property
    def _table(self) -> Weights:  # a worker, which only draws, never needs it
        return _weights(self._spec)

    @cached_property
    def _values(self) -> Array:
        return np.array(list(self._table))

    @cached_property
    def _upto(self) -> Array:
        """The weight of the first 0, 1, 2, … values, as Python's unbounded integers."""
        return np.array([0, *itertools.accumulate(self._table.values())], object)

    @cached_property
    def _cumulative(self) -> Array:
        return self._share(self._upto)

    def _share(self, weight: Any) -> Array:
        return np.asarray(weight / self._upto[-1], float)

    def _rank(self, x: Any, *, strictly: bool = False) -> Any:
        return np.searchsorted(self._values, x, "left" if strictly else "right")

    def cdf(self, x: Any) -> Array:
        return np.asarray(self._cumulative[self._rank(x)])

    def below(self, x: Any) -> Array:
        return np.asarray(self._cumulative[self._rank(x, strictly=True)])

    def sf(self, x: Any) -> Array:
        return self._share(self._upto[-1] - self._upto[self._rank(x)])

    def pmf(self, x: Any) -> Array:
        return self._share(self._upto[self._rank(x)] - self._upto[self._rank(x, strictly=True)])

    def knots(self) -> Array:
        return self._values

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return self._drawn.sample(rng, shape)

    def _moment(self, numbers: Iterable[float], power: int = 1) -> Fraction:
        whole, common = _whole(numbers)
        total = sum(n**power * w for n, w in zip(whole, self._table.values(), strict=True))
        return Fraction(total, common**power * self._upto[-1])

    def expect(self, function: Function, above: float = -math.inf) -> float:
        terms = [float(function(y)) if y > above else 0.0 for y in self._values]
        if unbounded := [term for term in terms if not math.isfinite(term)]:
            return sum(unbounded)
        return float(self._moment(terms))

    def var(self) -> float:
        variance = self._moment(self._table, 2) - self._moment(self._table) ** 2
        return float(variance) if variance < 1e308 else math.inf

    def rounded(self, step: float) -> Distribution:
        spec = {"distribution": "mixture", "weights": [1], "components": [self._spec]}
        return Exact(self._drawn.rounded(step), spec | {"round": step})
