"""Two normal markers, correlated within each class. Only ranks matter, so any scale would do."""

import numpy as np
from scipy import integrate, special

from simstudy import roc


def people(rng, n, groups, first, second, correlation):
    shared, own = rng.standard_normal((2, groups, n))
    errors = correlation * shared + np.sqrt(1 - correlation**2) * own
    steps = np.arange(groups)[:, None]
    return {"first": first * steps + shared, "second": second * steps + errors}


def volume(step, groups):
    """The chance that two or three classes are in order, integrated over the second."""

    def ordered(z):
        third = special.ndtr(step - z) if groups == 3 else 1
        return special.ndtr(step + z) * third * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    return integrate.quad(ordered, -np.inf, np.inf)[0]


def truth(groups, first, second):
    return volume(first, groups) - volume(second, groups)


def delong(data, levels):
    found = roc.vus_difference(data["first"], data["second"], method="recommended")
    low, high = np.transpose([found.interval(level) for level in levels])
    return dict(estimate=found.estimate, se=found.se, low=low, high=high, p_value=found.p_value)
