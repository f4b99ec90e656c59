"""ELQB for (TCF2, TCF3) at fixed TCF1 and t2 (To, Adimari and Chiogna, §2.4)."""

import numpy as np

from simstudy.protocol import Array
from simstudy.roc.kernels.resampled_tcfs import at_one_quantile
from simstudy.roc.shared.regions import Regions
from simstudy.roc.shared.samples import Samples
from simstudy.roc.shared.sets import CHI2_MEDIAN, median_deviance


def calibrated(
    samples: Samples, proportions: Array, fixed: tuple[float | None, ...], d: int, resampled: Array
) -> Regions:
    """w = median of D(n_d, resampled, p_d) / (7/9)³, for the class d whose TCF was resampled."""
    median = median_deviance((samples.sizes[d - 1], resampled, proportions[d - 1]))
    exhausted = np.isnan(resampled[:, 0])
    return Regions(proportions, samples.sizes, fixed, median / CHI2_MEDIAN, exhausted)


def fit(
    samples: Samples, streams: Array, *, tcf1: float, t2: float, resamples: int = 200
) -> Regions:
    """Three binomial deviances, against w·U1 + U2 with w from a bootstrap median."""
    proportions = samples.tcfs(samples.quantile(1, tcf1), t2)
    resampled = at_one_quantile(samples.pooled, samples.bounds[:3], streams, tcf1, t2, resamples)
    return calibrated(samples, proportions, (tcf1, None, None), 2, resampled)
