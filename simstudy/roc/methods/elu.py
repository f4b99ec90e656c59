"""ELU for the VUS (Wan 2012).

With U_d the placements of class d, and S_d their variance with divisor n_d, the statistic is

    EL(U_2 − γ)·(S2/n2) / (S1/n1 + S2/n2 + S3/n3).

The set is undefined if all class-2 placements are equal.
"""

import numpy as np

from simstudy.protocol import Array
from simstudy.roc.kernels.volume import placements
from simstudy.roc.shared.samples import Samples
from simstudy.roc.shared.sets import LikelihoodIntervals


def fit(samples: Samples, streams: Array) -> LikelihoodIntervals:
    """Empirical likelihood of the class-2 placements, scaled by their share of the variance."""
    estimate, pooled = placements(samples.pooled, samples.bounds)
    u1, u2, u3 = np.split(pooled, samples.bounds[1:-1], axis=1)
    v1, v2, v3 = (u.var(axis=1) / u.shape[1] for u in (u1, u2, u3))
    with np.errstate(invalid="ignore"):
        scale = np.where(np.ptp(u2, axis=1) > 0, v2 / (v1 + v2 + v3), np.nan)
    return LikelihoodIntervals(estimate, u2, np.ones(u2.shape[1]), np.ones(u2.shape), scale)
