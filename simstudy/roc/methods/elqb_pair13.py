"""ELQB for (TCF1, TCF3) at fixed TCF2 and t1, by analogy with the paper's §2.4."""

import numpy as np

from simstudy.protocol import Array
from simstudy.roc.kernels.resampled_tcfs import REACH, at_fixed_tcf2
from simstudy.roc.methods.elqb_pair import calibrated
from simstudy.roc.shared.regions import Regions
from simstudy.roc.shared.samples import Samples


def second_threshold(samples: Samples, tcf2: float, t1: float) -> Array:
    """t2 = Q(y2, F2(t1) + θ2). It is +∞ where too little of class 2 lies above t1."""
    wanted = samples.upto(2, t1) / samples.sizes[1] + tcf2
    t2 = np.full(len(samples), np.inf)
    for p in np.unique(wanted[wanted < REACH]):
        t2 = np.where(wanted == p, samples.quantile(2, p), t2)
    return t2


def fit(
    samples: Samples, streams: Array, *, tcf2: float, t1: float, resamples: int = 200
) -> Regions:
    """Three binomial deviances, against w·U1 + U2 with w from a bootstrap median."""
    t2 = second_threshold(samples, tcf2, t1)
    proportions, reached = samples.tcfs(t1, t2), np.isfinite(t2)
    n1 = samples.sizes[0]
    upper = np.ascontiguousarray(samples.pooled[reached, n1:])
    resampled = np.zeros((len(samples), resamples))
    resampled[reached] = at_fixed_tcf2(
        upper, samples.bounds[1:] - n1, streams[reached], tcf2, t1, resamples
    )
    return calibrated(samples, proportions, (None, tcf2, None), 3, resampled)
