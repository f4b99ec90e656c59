"""Ranks in a sorted sample, and the arithmetic of an interpolated quantile."""

import numpy as np

from simstudy.protocol import Array
from simstudy.roc.kernels.jit import inner, kernel


@inner
def rank(y: Array, t: float, inclusive: bool) -> int:
    """Count the values of sorted `y` below `t`, and those equal to it if `inclusive`."""
    low, size = 0, len(y) + 1
    while size > 1:  # the count is one of `size` numbers from `low`; no branch depends on the data
        half = size >> 1
        value = y[np.uint64(low + half - 1)]
        low += half * ((value < t) | (inclusive & (value == t)))
        size -= half
    return low


@kernel
def row_ranks(pooled: Array, start: int, stop: int, t: Array, inclusive: bool) -> Array:
    """Do `rank` for t[r] in each sorted pooled[r, start:stop], or in the only row."""
    out = np.empty(len(t), np.int64)
    for r in range(len(t)):
        out[r] = rank(pooled[r if len(pooled) > 1 else 0, start:stop], t[r], inclusive)
    return out


@inner
def ranks(y: Array, t: Array, inclusive: bool, out: Array) -> None:
    """Do `rank` for many thresholds, by comparisons that run side by side.

    Values under the smallest threshold count for all and those over the largest for none, so
    only the few between are compared.
    """
    smallest = largest = t[0]
    for k in range(len(t)):
        smallest, largest = min(smallest, t[k]), max(largest, t[k])
    first = rank(y, smallest, inclusive)
    for k in range(len(t)):
        out[k] = first
    for i in range(first, rank(y, largest, inclusive)):
        value = y[i]
        if inclusive:
            for k in range(len(t)):
                out[k] += value <= t[k]
        else:
            for k in range(len(t)):
                out[k] += value < t[k]


@inner
def interpolate(low: float, high: float, fraction: float) -> float:
    """Interpolate with NumPy's rounding, which decides on which side of a tie a quantile falls."""
    if fraction < 0.5:
        return low + (high - low) * fraction
    return high - (high - low) * (1 - fraction)
