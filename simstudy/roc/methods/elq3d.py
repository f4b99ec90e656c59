"""ELQ3D: the region for the three TCFs at fixed thresholds (To, Adimari and Chiogna, §2.1)."""

from simstudy.protocol import Array
from simstudy.roc.shared.regions import Regions
from simstudy.roc.shared.samples import Samples


def fit(samples: Samples, streams: Array, *, t1: float, t2: float) -> Regions:
    """Three binomial deviances, against χ²₃."""
    return Regions(samples.tcfs(t1, t2), samples.sizes)
