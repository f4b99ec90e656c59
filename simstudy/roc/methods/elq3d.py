"""ELQ3D: the region for the three TCFs at fixed thresholds (To, Adimari and Chiogna, §2.1).

The statistic is

    ℓ(θ1, θ2, θ3; t1, t2) = D(n1, F1(t1), θ1) + D(n2, F2(t2) − F2(t1), θ2) + D(n3, 1 − F3(t2), θ3)

The region is cut at the χ²₃ quantile. It is undefined if any of the three proportions is 0 or 1.
"""

from simstudy.protocol import Array
from simstudy.roc.shared.regions import Regions
from simstudy.roc.shared.samples import Samples


def fit(samples: Samples, streams: Array, *, t1: float, t2: float) -> Regions:
    """Three binomial deviances, against χ²₃."""
    return Regions(samples.tcfs(t1, t2), samples.sizes)
