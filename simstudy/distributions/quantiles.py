"""Quantiles of any distribution, by search."""

from collections.abc import Callable

import numpy as np

from simstudy.protocol import Array, Population


def first_point(holds: Callable[[Array], Array], knots: Array) -> float:
    """The smallest number at which a condition holds, given that it holds for all larger ones."""
    points = knots
    for _ in range(400):
        index = int(np.argmax(np.append(holds(points), True)))
        if index in (0, len(points)):
            return float(points[min(index, len(points) - 1)])
        if np.nextafter(points[index - 1], np.inf) == points[index]:
            break
        points = np.unique(np.linspace(points[index - 1], points[index], 65))
    return float(points[min(index, len(points) - 1)])


def quantile(population: Population, p: float) -> float:
    """inf{t: F(t) >= p}, allowing for the rounding in a sum of probabilities."""
    return first_point(lambda t: population.cdf(t) >= p - 1e-14, population.knots())
