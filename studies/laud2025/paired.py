"""Paired binary outcomes, and four intervals for the difference of their proportions."""

from functools import cache

import numpy as np
from scipy import optimize, special


def table(rng, pairs, phi):
    """The counts (a, b, c, d), at proportions drawn uniformly from those that φ allows."""
    while True:
        p1, p2 = rng.random(2)
        both = p1 * p2 + phi * np.sqrt(p1 * (1 - p1) * p2 * (1 - p2))
        cells = [both, p1 - both, p2 - both, 1 - p1 - p2 + both]
        if min(cells) >= 0:
            return tuple(rng.multinomial(pairs, cells).tolist()), p1 - p2


@cache
def score(b, c, n, level):
    """The differences that the asymptotic score test accepts."""
    z, estimate = special.ndtri((1 + level) / 2), (b - c) / n

    def excess(d):
        linear = -b - c + (2 * n - b + c) * d
        q = (np.sqrt(max(linear**2 + 8 * n * c * d * (1 - d), 0)) - linear) / (4 * n)
        return (b - c - n * d) ** 2 - z**2 * n * (2 * q + d * (1 - d))

    return [
        edge if estimate == edge else optimize.brentq(excess, estimate + 1e-6 * edge, edge)
        for edge in (-1, 1)
    ]


@cache
def bonett_price(b, c, n, level):
    centre = (b - c) / (n + 2)
    margin = special.ndtri((1 + level) / 2) * np.sqrt(((b + c + 2) / (n + 2) - centre**2) / (n + 2))
    return max(centre - margin, -1), min(centre + margin, 1)


@cache
def wilson(k, n, level):
    z = special.ndtri((1 + level) / 2)
    margin = z * np.sqrt(k * (n - k) / n + z**2 / 4)
    return (k + z**2 / 2 - margin) / (n + z**2), (k + z**2 / 2 + margin) / (n + z**2)


@cache
def jeffreys(k, n, level):
    low, high = special.betaincinv(k + 0.5, n - k + 0.5, [(1 - level) / 2, (1 + level) / 2])
    return low if k > 0 else 0, high if k < n else 1


def mover(counts, level, single, shrink=0):
    """Joins an interval for each proportion. `shrink` lowers a positive ad − bc."""
    a, b, c, d = counts
    n, cross, margins = sum(counts), a * d - b * c, (a + b) * (c + d) * (a + c) * (b + d)
    r = min(cross, max(cross - shrink, 0)) / margins**0.5 if margins else 0
    p1, p2 = (a + b) / n, (a + c) / n
    (l1, u1), (l2, u2) = single(a + b, n, level), single(a + c, n, level)

    def joined(s, t):
        return max(s * s + t * t - 2 * r * s * t, 0) ** 0.5

    return p1 - p2 - joined(p1 - l1, u2 - p2), p1 - p2 + joined(u1 - p1, p2 - l2)


def intervals(data, levels):
    (_, b, c, _), n, levels = data, sum(data), levels.tolist()
    found = {
        "AS": [score(b, c, n, level) for level in levels],
        "BP": [bonett_price(b, c, n, level) for level in levels],
        "MOVER-W": [mover(data, level, wilson) for level in levels],
        "MOVER-NJ": [mover(data, level, jeffreys, shrink=n / 2) for level in levels],
    }
    return {name: tuple(np.transpose(ends)) for name, ends in found.items()}
