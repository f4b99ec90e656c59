"""The number of binomial trials that would give an estimate its variance."""

from collections.abc import Sequence

import numpy as np

from simstudy.protocol import Array


def effective_size(p: Array, variance: Array, sizes: Sequence[int]) -> Array:
    """p(1 − p)/variance, pulled toward the size of the smallest class.

    Near perfect separation both terms vanish and their ratio is noise. The pull has the weight
    of one subject among all, at ¼, the largest value of p(1 − p).
    """
    weight = 1 / (4 * sum(sizes))
    return np.asarray((p * (1 - p) + weight) / (variance + weight / min(sizes)))
