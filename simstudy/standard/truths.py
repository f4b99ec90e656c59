"""The true values. One that does not exist, or is not unique, is refused."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Protocol

from simstudy.errors import InputError


class Distribution(Protocol):
    def mean(self) -> float: ...

    def var(self) -> float: ...

    def ppf(self, p: Any) -> Any: ...

    def pmf(self, x: Any) -> Any: ...


def _finite(value: float, what: str, number: int = 1) -> float:
    if not math.isfinite(value):
        raise InputError(
            f"class {number} has no finite {what}. Use a lighter tail, or state what to cover, as"
            " in estimand: {name: ..., truth: 0}."
        )
    return float(value)


def mean(classes: Sequence[Distribution]) -> float:
    return _finite(classes[0].mean(), "mean")


def sd(classes: Sequence[Distribution]) -> float:
    return math.sqrt(_finite(classes[0].var(), "standard deviation"))


def mean_difference(classes: Sequence[Distribution]) -> float:
    # In decimal, so that 0.3 − 0.1 is 0.2.
    first, second = (Fraction(repr(_finite(c.mean(), "mean", k))) for k, c in enumerate(classes, 1))
    return float(second - first)


def median(classes: Sequence[Distribution]) -> float:
    lower, start, middle, end, upper = (
        float(classes[0].ppf(p)) for p in (0.25, 0.5 - 1e-13, 0.5, 0.5 + 1e-13, 0.75)
    )
    if end - start > 1e-6 * (upper - lower) + 4 * math.ulp(middle):
        raise InputError(
            f"every number from {start:.6g} to {end:.6g} is a median. State the one to cover, as"
            f" in estimand: {{name: median, truth: {(start + end) / 2:.6g}}}."
        )
    return middle


def proportion(classes: Sequence[Distribution]) -> float:
    zeros, ones = (float(classes[0].pmf(value)) for value in (0, 1))
    if zeros + ones < 1 - 1e-12:
        raise InputError(
            "a proportion needs data that are all 0 or 1. Use a class such as"
            " {distribution: bernoulli, p: 0.3}, or the estimand `mean`."
        )
    return ones
