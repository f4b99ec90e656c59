"""JEL for the VUS (Guangming, Xiping and Wang 2013).

With U_d the placements of class d, the statistic is EL of the n values

    n/(n − 3)·[−2γ̂ + (n − 1)·U_d/n_d − γ·(n − 2n_d − 1)/n_d].

The set is undefined if all placements are equal.
"""

import numpy as np

from simstudy.protocol import Array
from simstudy.roc.kernels.volume import placements
from simstudy.roc.shared.samples import Samples
from simstudy.roc.shared.sets import LikelihoodIntervals


def fit(samples: Samples, streams: Array) -> LikelihoodIntervals:
    """Empirical likelihood of the pooled jackknife pseudo-values."""
    estimate, u = placements(samples.pooled, samples.bounds)
    n = sum(samples.sizes)
    n_d = np.repeat(samples.sizes, samples.sizes)
    # n/(n − 3)·[−2γ̂ + (n − 1)U_d/n_d − γ(n − 2n_d − 1)/n_d], written as a − γ·b.
    a = n / (n - 3) * (-2 * estimate[:, None] + (n - 1) / n_d * u)
    b = n / (n - 3) * (n - 2 * n_d - 1) / n_d
    # If all placements are equal, a = γ̂·b, and the values say nothing about γ.
    scale = np.where(np.ptp(u, axis=1) > 1e-12, 1.0, np.nan)
    return LikelihoodIntervals(estimate, a, b, np.ones(a.shape), scale)
