"""Each method of the paper in straightforward NumPy: one data set, all its resamples at once.

A function returns the statistic at the truth, on the scale of χ²₁ (χ²₃ for the triplet). It
assumes no ties. The statistic is what a study without ends needs.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from simstudy.protocol import Array

Data = Sequence[Array]
Point = Mapping[str, float]
Rng = np.random.Generator
MEDIAN = (7 / 9) ** 3


def deviance(m: int, p: Any, theta: Any) -> Array:
    value = 2 * m * (special.rel_entr(p, theta) + special.rel_entr(1 - p, 1 - theta))
    return np.where((p > 0) & (p < 1), value, np.inf)


def likelihood(z: Array) -> Array:
    """−2 log R of each row, by Newton steps that go at most halfway to the edge."""
    z = np.atleast_2d(z)
    valid = (z.min(axis=1) < 0) & (z.max(axis=1) > 0)
    z, out = z[valid], np.full(len(z), np.inf)
    low, high, lam = -1 / z.max(axis=1), -1 / z.min(axis=1), np.zeros(len(z))
    for _ in range(100):
        ratio = z / (1 + lam[:, None] * z)
        step = ratio.sum(axis=1) / (ratio**2).sum(axis=1)
        if (np.abs(step) < 1e-8).all():
            break
        lam = np.clip(lam + step, (lam + low) / 2, (lam + high) / 2)
    out[valid] = 2 * np.log1p(lam[:, None] * z).sum(axis=1)
    return out


def resample(ys: Data, count: int, rng: Rng, keep: Callable[[Data], Array] | None = None) -> Data:
    stars = [y[rng.integers(0, len(y), (count, len(y)))] for y in ys]
    while keep and (again := np.flatnonzero(~keep(stars))).size:
        for star, fresh in zip(stars, resample(ys, len(again), rng), strict=True):
            star[again] = fresh
    return stars


def ordered(stars: Data) -> Array:
    return (np.diff([star.mean(axis=1) for star in stars], axis=0) > 0).all(axis=0)


def smoothed(star: Array, t: Array) -> Array:
    under = star <= t[:, None]
    low = np.where(under, star, -np.inf).max(axis=1)
    high = np.where(under, np.inf, star).min(axis=1)
    start = under.sum(axis=1) - (star == low[:, None]).sum(axis=1) / 2
    stop = under.sum(axis=1) + (star == high[:, None]).sum(axis=1) / 2
    between = (start + (stop - start) * (t - low) / (high - low)) / star.shape[1]
    return np.select([np.isinf(low), np.isinf(high) & (t > low)], [0, 1], between)


def thresholds(ys: Data, at: Point) -> tuple[Array, Array]:
    return np.quantile(ys[0], at["tcf1"], axis=-1), np.quantile(ys[2], 1 - at["tcf3"], axis=-1)


def tcfs(ys: Data, t1: Any, t2: Any) -> list[Array]:
    return [np.mean(ys[0] <= t1), np.mean(ys[1] <= t2) - np.mean(ys[1] <= t1), np.mean(ys[2] > t2)]


def three(ys: Data, shares: Sequence[Any], thetas: Sequence[Any]) -> Array:
    return sum(map(deviance, map(len, ys), shares, thetas))


def true_tcfs(at: Point) -> list[float]:
    return [at["tcf1"], at["tcf2"], at["tcf3"]]


def elq3d(ys: Data, at: Point, rng: Rng) -> Array:
    return three(ys, tcfs(ys, at["t1"], at["t2"]), true_tcfs(at))


def elqb_tcf2(ys: Data, at: Point, rng: Rng) -> Array:
    shares, stars = tcfs(ys, *thresholds(ys, at)), resample(ys, 200, rng, ordered)
    t1, t2 = np.sort(thresholds(stars, at), axis=0)
    middle = smoothed(stars[1], t2) - smoothed(stars[1], t1)
    drawn = smoothed(stars[0], t1), middle, 1 - smoothed(stars[2], t2)
    median = np.median(three(ys, drawn, [at["tcf1"], shares[1], at["tcf3"]]))
    return three(ys, shares, true_tcfs(at)) * MEDIAN / median


def elqb_pair(ys: Data, at: Point, rng: Rng) -> Array:
    """The statistic over the mean of w·U1 + U2."""
    quantile = partial(np.quantile, q=at["tcf1"], axis=-1)
    shares = tcfs(ys, quantile(ys[0]), at["t2"])
    stars = resample(ys[:2], 200, rng, lambda s: ordered(s) & (quantile(s[0]) < at["t2"]))
    drawn = smoothed(stars[1], np.full(200, at["t2"])) - smoothed(stars[1], quantile(stars[0]))
    weight = np.median(deviance(len(ys[1]), drawn, shares[1])) / MEDIAN
    return three(ys, shares, true_tcfs(at)) / (1 + weight)


def density(y: Array, t: float) -> Array:
    """Unbinned, which is the same to about a percent."""
    h = (4 * np.pi) ** -0.1 * (243 / (35 * len(y))) ** 0.2 * y.std(ddof=1)
    return np.exp(-0.5 * ((y - t) / h) ** 2).mean() / (h * np.sqrt(2 * np.pi))


def influences(ys: Data, at: Point) -> list[Array]:
    t1, t2 = thresholds(ys, at)
    weights = density(ys[1], t1) / density(ys[0], t1), 1, density(ys[1], t2) / density(ys[2], t2)
    hits = ys[0] <= t1, (t1 < ys[1]) & (ys[1] <= t2), ys[2] > t2
    return [w * (hit - p) for w, hit, p in zip(weights, hits, true_tcfs(at), strict=True)]


def scaled(ys: Data, at: Point, variance: Array) -> Array:
    n2, p = len(ys[1]), tcfs(ys, *thresholds(ys, at))[1]
    return deviance(n2, p, at["tcf2"]) * p * (1 - p) / (n2 * variance)


def elp(ys: Data, at: Point, rng: Rng) -> Array:
    return scaled(ys, at, sum(z.var() / len(z) for z in influences(ys, at)))


def influence(ys: Data, at: Point, rng: Rng) -> Array:
    return likelihood(np.concatenate([z / len(z) for z in influences(ys, at)]))[0]


def counts(ys: Data, at: Point, rng: Rng) -> Array:
    stars = resample(ys, 500, rng)
    t1, t2 = thresholds(stars, at)
    return (stars[1] <= t2[:, None]).sum(axis=1) - (stars[1] <= t1[:, None]).sum(axis=1)


def elb(ys: Data, at: Point, rng: Rng) -> Array:
    return scaled(ys, at, np.var(counts(ys, at, rng) / len(ys[1]), ddof=1))


def btii(ys: Data, at: Point, rng: Rng) -> Array:
    """At level 0.95."""
    shares = (np.maximum(counts(ys, at, rng), 0) + 3.84 / 2) / (len(ys[1]) + 3.84)
    return (shares.mean() - at["tcf2"]) ** 2 / shares.var(ddof=1)


def pel(ys: Data, at: Point, rng: Rng, adjusted: bool = False) -> Array:
    def below(y: Array, c: Array) -> Array:
        u = np.clip((y - c[:, None]) / 0.01, -1, 1)
        return 0.5 - 0.75 * (u - u * u * u / 3)

    def ratio(z: Array) -> Array:
        balance = -max(1, np.log(z.shape[1]) / 2) * z.mean(axis=1)
        return likelihood(np.column_stack([z, balance]) if adjusted else z)

    y1, y2, y3 = map(np.sort, ys)
    here = np.array([int(len(y1) * at["tcf1"]), int(len(y3) * (1 - at["tcf3"]))]) - 1
    moves = np.array(list(itertools.product((0, -1, 1), repeat=2)))
    while True:
        pairs = np.clip(here + moves, 0, [len(y1) - 1, len(y3) - 1])
        c1, c2 = y1[pairs[:, 0]], y3[pairs[:, 1]]
        total = ratio(below(y1, c1) - at["tcf1"]) + ratio(below(y3, c2) - 1 + at["tcf3"])
        total += ratio(below(y2, c2) * (1 - below(y2, c1)) - at["tcf2"])
        if total.argmin() == 0:
            return total[0]
        here = pairs[total.argmin()]


def placements(ys: Data) -> list[Array]:
    lower, upper = ys[0][:, None] < ys[1], ys[1][:, None] < ys[2]
    below, above, n2 = lower.mean(axis=0), upper.mean(axis=1), len(ys[1])
    return [lower @ above / n2, below * above, below @ upper / n2]


def elqb_vus(ys: Data, at: Point, rng: Rng) -> Array:
    ys = [np.sort(y) for y in ys]
    ranks = [np.searchsorted(ys[d], ys[1]) for d in (0, 2)]
    picks = resample(
        [np.arange(len(y)) for y in ys],
        200,
        rng,
        lambda picks: ordered([y[p] for y, p in zip(ys, picks, strict=True)]),
    )
    rows, shares = np.arange(200)[:, None], []
    for pick, rank in zip(picks[::2], ranks, strict=True):
        n = pick.shape[1]
        copies = np.bincount((pick + 1 + rows * (n + 1)).ravel(), minlength=200 * (n + 1))
        shares.append(copies.reshape(200, -1).cumsum(axis=1)[rows, rank[picks[1]]] / n)
    estimate, n = np.mean(ranks[0] / len(ys[0]) * (1 - ranks[1] / len(ys[2]))), sum(map(len, ys))
    median = np.median(deviance(n, np.mean(shares[0] * (1 - shares[1]), axis=1), estimate))
    return deviance(n, estimate, at["vus"]) * MEDIAN / median


def elu(ys: Data, at: Point, rng: Rng) -> Array:
    us = placements(ys)
    parts = [u.var() / len(u) for u in us]
    return likelihood(us[1] - at["vus"])[0] * parts[1] / sum(parts)


def jel(ys: Data, at: Point, rng: Rng) -> Array:
    us, n = placements(ys), sum(map(len, ys))
    z = [((n - 1) * u - at["vus"] * (n - 2 * len(u) - 1)) / len(u) - 2 * u.mean() for u in us]
    return likelihood(np.concatenate(z))[0]


PLAIN: dict[tuple[str, str], Callable[[Data, Point, Rng], Array]] = {
    ("tcf_triplet", "ELQ3D"): elq3d,
    ("tcf2", "ELQB"): elqb_tcf2,
    ("tcf2", "ELP"): elp,
    ("tcf2", "ELB"): elb,
    ("tcf2", "IF"): influence,
    ("tcf2", "PEL"): pel,
    ("tcf2", "AEL"): partial(pel, adjusted=True),
    ("tcf2", "BTII"): btii,
    ("vus", "ELQB"): elqb_vus,
    ("vus", "ELU"): elu,
    ("vus", "JEL"): jel,
    ("tcf_pair", "ELQB"): elqb_pair,
}
