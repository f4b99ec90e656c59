"""An estimand and two methods that have nothing to do with ROC analysis."""

import numpy as np
from scipy.special import ndtri


def proportion(classes):
    """The truth, from the distribution of the one class."""
    return classes[0].mean()


def wald(samples, levels):
    (y,) = samples
    p, z = y.mean(), ndtri((1 + levels) / 2)
    margin = z * np.sqrt(p * (1 - p) / len(y))
    return p - margin, p + margin, p


def wilson(block, levels):
    """Asking for `block` brings many replicates at once, one per row."""
    (y,) = block
    n, p, z = y.shape[1], y.mean(axis=1, keepdims=True), ndtri((1 + levels) / 2)
    centre = (n * p + z**2 / 2) / (n + z**2)
    margin = z * np.sqrt(n * p * (1 - p) + z**2 / 4) / (n + z**2)
    return centre - margin, centre + margin, p[:, 0]
