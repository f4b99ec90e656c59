"""ELQB for TCF2 at fixed TCF1 and TCF3 (To, Adimari and Chiogna, §2.2)."""

import numpy as np

from simstudy.protocol import Array
from simstudy.roc.kernels.binomial import deviance
from simstudy.roc.kernels.resampled_tcfs import at_two_quantiles
from simstudy.roc.shared.samples import Samples
from simstudy.roc.shared.sets import CHI2_MEDIAN, DevianceIntervals, median_deviance


def fit(
    samples: Samples, streams: Array, *, tcf1: float, tcf3: float, resamples: int = 200
) -> DevianceIntervals:
    """Empirical likelihood at estimated thresholds, scaled by its bootstrap median."""
    n1, n2, n3 = samples.sizes
    p1, p2, p3 = samples.tcfs(*samples.thresholds(tcf1, tcf3))
    r1, r2, r3 = at_two_quantiles(samples.pooled, samples.bounds, streams, tcf1, tcf3, resamples)
    with np.errstate(divide="ignore"):
        weight = CHI2_MEDIAN / median_deviance((n1, r1, tcf1), (n2, r2, p2), (n3, r3, tcf3))
    offset = deviance(n1, p1, tcf1) + deviance(n3, p3, tcf3)
    return DevianceIntervals(p2, n2, weight, offset, exhausted=np.isnan(r2[:, 0]))
