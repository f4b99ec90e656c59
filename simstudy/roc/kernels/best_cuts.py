"""The best pair of cuts in each resample."""

import numpy as np

from simstudy.compiling.jit import inlined, kernel
from simstudy.protocol import Array

CODES = {"youden": 0, "closest": 1, "max_volume": 2}


@inlined
def _score(code: int, tcf1: float, tcf2: float, tcf3: float) -> float:
    if code == 0:
        return tcf1 + tcf2 + tcf3
    if code == 1:
        return -((1 - tcf1) ** 2 + (1 - tcf2) ** 2 + (1 - tcf3) ** 2)
    return tcf1 * tcf2 * tcf3


@kernel
def best_cuts(weights: Array, firsts: Array, seconds: Array, code: int) -> Array:
    """For each resample, the first best pair i <= j from `firsts` and `seconds`, as (2, resamples).

    weights[r, d, k] is the weight of class d between the cuts k − 1 and k, in any unit.
    """
    resamples, _, cuts = weights.shape
    out, f = np.zeros((2, resamples), np.int64), np.empty((3, cuts))
    for r in range(resamples):
        for d in range(3):
            total = 0.0
            for k in range(cuts):
                total += weights[r, d, k]
                f[d, k] = total
            for k in range(cuts):
                f[d, k] /= total
        best = -np.inf
        for i in firsts:
            if _score(code, f[0, i], 1 - f[1, i], 1 - f[2, i]) <= best:  # no j can do better
                continue
            for j in seconds:
                if j >= i:
                    value = _score(code, f[0, i], f[1, j] - f[1, i], 1 - f[2, j])
                    if value > best:
                        best, out[0, r], out[1, r] = value, i, j
    return out
