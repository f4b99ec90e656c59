"""Owen's empirical likelihood for "the mean of a − θ·b is 0", and its inverse in θ.

Equal values are held once, with a count. `terms` has the rows a, b and count, of which the
first `size` columns are in use.
"""

import math

import numpy as np

from simstudy.protocol import Array
from simstudy.roc.kernels.jit import inner, kernel


@inner
def log_ratio(terms: Array, size: int, theta: float, start: float) -> tuple[float, float]:
    """Return −2 log R and its Lagrange multiplier λ, searched for from `start`."""
    smallest = largest = 0.0
    for i in range(size):
        z = terms[0, i] - theta * terms[1, i]
        smallest, largest = min(smallest, z), max(largest, z)
    if not smallest < 0 < largest:
        return np.inf, 0.0
    low, high = -1 / largest, -1 / smallest  # every 1 + λz is positive between these
    multiplier = start if 0.99 * low < start < 0.99 * high else 0.0
    score = step = 0.0
    for _ in range(200):
        score = information = 0.0
        for i in range(size):
            z = terms[0, i] - theta * terms[1, i]
            ratio = z / (1 + multiplier * z)
            score += terms[2, i] * ratio
            information += terms[2, i] * ratio * ratio
        step = score / information
        if score * step < 1e-8:
            break
        if score > 0:
            low = multiplier
        else:
            high = multiplier
        multiplier = multiplier + step if low < multiplier + step < high else (low + high) / 2
    # The last Newton step would add score·step, up to an error near 1e-12.
    total, product = score * step, 1.0
    for i in range(size):
        factor = 1 + multiplier * (terms[0, i] - theta * terms[1, i])
        if terms[2, i] == 1 and 1e-100 < product < 1e100:
            product *= factor  # one logarithm serves all the values that occur once
        else:
            total += 2 * terms[2, i] * math.log(factor)
    if product != 1:
        total += 2 * math.log(product)
    return max(total, 0.0), multiplier + step


@inner
def crossing(terms: Array, size: int, inside: float, limit: float, target: float) -> float:
    """Return where −2 log R rises to `target` between `inside` and `limit`, or else `limit`.

    Newton's method on the square root, which is close to linear, kept inside a bracket.
    """
    sum_a = sum_b = spread = 0.0
    for i in range(size):
        sum_a += terms[2, i] * terms[0, i]
        sum_b += terms[2, i] * terms[1, i]
    centre = sum_a / sum_b
    for i in range(size):
        spread += terms[2, i] * (terms[0, i] - centre * terms[1, i]) ** 2
    theta = centre + math.copysign(math.sqrt(target * spread) / sum_b, limit - inside)
    multiplier = (centre - theta) * sum_b / spread
    outside, bracketed = limit, False
    for _ in range(200):
        if not min(inside, outside) < theta < max(inside, outside):
            theta = (inside + outside) / 2 if bracketed else limit
        value, multiplier = log_ratio(terms, size, theta, multiplier)
        if value <= target:
            inside = theta
        else:
            outside, bracketed = theta, True
        if abs(outside - inside) < 1e-13:
            break
        if 0 < value < np.inf:
            slope = 0.0
            for i in range(size):
                z = terms[0, i] - theta * terms[1, i]
                slope -= multiplier * terms[2, i] * terms[1, i] / (1 + multiplier * z)
            theta += (math.sqrt(target * value) - value) / slope
            if abs(value - target) < 1e-5 * target and (theta - inside) * (theta - outside) <= 0:
                return theta
    return inside


@inner
def _gather(a: Array, b: Array, counts: Array, terms: Array) -> int:
    """Fill `terms` with one replicate's values, joining equal neighbours. Return its size."""
    size = 0
    for i in range(len(a)):
        if not math.isfinite(a[i]):
            return 0
        if size > 0 and a[i] == terms[0, size - 1] and b[i] == terms[1, size - 1]:
            terms[2, size - 1] += counts[i]
        elif counts[i] > 0:
            terms[0, size], terms[1, size], terms[2, size] = a[i], b[i], counts[i]
            size += 1
    return size


@kernel
def log_ratios(a: Array, b: Array, counts: Array, theta: Array) -> Array:
    """Return EL(a[r] − θ[r]·b) for each replicate r."""
    out, terms = np.empty(len(a)), np.empty((3, len(b)))
    for r in range(len(a)):
        out[r] = log_ratio(terms, _gather(a[r], b, counts[r], terms), theta[r], 0.0)[0]
    return out


@kernel
def crossings(a: Array, b: Array, counts: Array, inside: Array, targets: Array) -> Array:
    """Return the ends in [0, 1], as (2, replicates, levels). A NaN target gives NaN ends."""
    out, terms = np.empty((2, len(a), targets.shape[1])), np.empty((3, len(b)))
    for r in range(len(a)):
        size = _gather(a[r], b, counts[r], terms)
        for k in range(targets.shape[1]):
            for side in range(2):
                if math.isnan(targets[r, k]):
                    out[side, r, k] = np.nan
                else:
                    out[side, r, k] = crossing(terms, size, inside[r], float(side), targets[r, k])
    return out


@kernel
def newton_log_ratios(a: Array, b: Array, counts: Array, theta: Array) -> Array:
    """Do `log_ratios` by unguarded Newton steps, which can leave the valid range and give +∞."""
    out, terms = np.empty(len(a)), np.empty((3, len(b)))
    for r in range(len(a)):
        size = _gather(a[r], b, counts[r], terms)
        z, count = terms[0], terms[2]
        n = smallest = largest = multiplier = 0.0
        for i in range(size):
            z[i] -= theta[r] * terms[1, i]
            n, smallest, largest = n + count[i], min(smallest, z[i]), max(largest, z[i])
        for _ in range(100):
            score = information = 0.0
            for i in range(size):
                ratio = z[i] / (1 + multiplier * z[i])
                score += count[i] * ratio
                information += count[i] * ratio * ratio
            if abs(score / n) < 1e-8:
                break
            multiplier += score / information
        total = 0.0 if smallest < 0 < largest else np.inf
        for i in range(size):
            factor = 1 + multiplier * z[i]
            total += 2 * count[i] * math.log(factor) if factor > 0 else np.inf
        out[r] = max(total, 0.0)
    return out
