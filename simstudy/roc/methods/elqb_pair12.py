"""ELQB for (TCF1, TCF2) at fixed TCF3 and t1: the mirror image of the paper's §2.4."""

from simstudy.protocol import Array
from simstudy.roc.kernels.resampled_tcfs import at_one_quantile
from simstudy.roc.methods.elqb_pair import calibrated
from simstudy.roc.shared.regions import Regions
from simstudy.roc.shared.samples import Samples


def fit(
    samples: Samples, streams: Array, *, tcf3: float, t1: float, resamples: int = 200
) -> Regions:
    """Three binomial deviances, against w·U1 + U2 with w from a bootstrap median."""
    proportions = samples.tcfs(t1, samples.quantile(3, 1 - tcf3))
    # With the marker negated, class 3 comes first and −t1 is the fixed upper threshold.
    mirror = samples.mirrored()
    resampled = at_one_quantile(mirror.pooled, mirror.bounds[:3], streams, tcf3, -t1, resamples)
    return calibrated(samples, proportions, (None, None, tcf3), 2, resampled)
