"""ELP for TCF2 at fixed TCF1 and TCF3 (Dong and Tian 2015).

The statistic is that of `scaled_likelihood`. At p = 1 the set is [0, 1], and at p <= 0 it is
undefined. The variance is

    V = p(1 − p)/n2 + θ1(1 − θ1)·r1²/n1 + θ3(1 − θ3)·r3²/n3,

with r1 = f2(t1)/f1(t1) and r3 = f2(t2)/f3(t2). Each f is a binned Gaussian kernel density. For m
values with the sample SD s, its bandwidth is h = (4π)^(−1/10)·(243/(35m))^(1/5)·s. The values are
binned linearly on 401 points, δ apart, from min − 4h to max + 4h. The kernel is sampled at
multiples of δ out to 4h, and scaled to sum to 1/δ. f(t) is the value at the grid point nearest t.
A class with one distinct value has no density, which leaves the set undefined unless p = 1.
"""

import numpy as np

from simstudy.protocol import Array
from simstudy.roc.shared.samples import Samples
from simstudy.roc.shared.sets import LikelihoodIntervals


def scaled_likelihood(
    samples: Samples, t1: Array, t2: Array, variance: Array
) -> LikelihoodIntervals:
    """EL(φ − θ2)·p(1 − p)/(n2·V), for an estimate V of the variance of p.

    φ is 1 strictly between the thresholds and ½ on one. A value can lie on both only if p = 0.
    """
    n2 = samples.sizes[1]
    p = samples.tcf2(t1, t2)
    between = samples.under(2, t2) - samples.upto(2, t1)
    within = samples.upto(2, t2) - samples.under(2, t1)
    counts = np.column_stack([n2 - within, within - between, between])
    with np.errstate(all="ignore"):
        scale = np.select([p <= 0, p == 1], [np.nan, 0.0], p * (1 - p) / (n2 * variance))
    return LikelihoodIntervals(p, np.tile([0.0, 0.5, 1.0], (len(p), 1)), np.ones(3), counts, scale)


def fit(samples: Samples, streams: Array, *, tcf1: float, tcf3: float) -> LikelihoodIntervals:
    """Empirical likelihood, scaled by a variance from kernel densities."""
    n1, n2, n3 = samples.sizes
    t1, t2 = samples.thresholds(tcf1, tcf3)
    p = samples.tcf2(t1, t2)
    r1, r3 = samples.density_ratios(t1, t2)
    variance = p * (1 - p) / n2 + tcf1 * (1 - tcf1) * r1**2 / n1 + tcf3 * (1 - tcf3) * r3**2 / n3
    return scaled_likelihood(samples, t1, t2, variance)
