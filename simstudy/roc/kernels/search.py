"""Ranks in a sorted sample, and the arithmetic of an interpolated quantile."""

from simstudy.protocol import Array
from simstudy.roc.kernels.jit import inner


@inner
def rank(y: Array, t: float, inclusive: bool) -> int:
    """Count the values of sorted `y` below `t`, and those equal to it if `inclusive`."""
    low, high = 0, len(y)
    while low < high:
        middle = (low + high) >> 1
        if y[middle] < t or (inclusive and y[middle] == t):
            low = middle + 1
        else:
            high = middle
    return low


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


@inner
def tie_runs(y: Array, first: Array, past: Array) -> None:
    """For each value of sorted `y`, find the run y[first:past] of values equal to it."""
    n = len(y)
    for i in range(n):
        first[i] = first[i - 1] if i > 0 and y[i] == y[i - 1] else i
    for i in range(n - 1, -1, -1):
        past[i] = past[i + 1] if i < n - 1 and y[i] == y[i + 1] else i + 1
