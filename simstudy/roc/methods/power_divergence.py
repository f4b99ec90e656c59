"""power-divergence: the recommended region for the three TCFs (docs/methods.md)."""

from collections.abc import Sequence

import numpy as np

from simstudy.protocol import Array
from simstudy.roc.shared.divergences import cressie_read
from simstudy.roc.shared.regions import Regions
from simstudy.roc.shared.samples import Samples


class DivergenceRegions(Regions):
    """The regions where the sum of the three power divergences is small for χ²₃."""

    def statistic(self, point: Sequence[float] | Array) -> Array:
        terms = zip(self.sizes, self.proportions, point, strict=True)
        return np.asarray(sum(cressie_read(n, p, theta) for n, p, theta in terms))


def fit(samples: Samples, streams: Array, *, t1: float, t2: float) -> DivergenceRegions:
    """Three Cressie-Read power divergences, against χ²₃."""
    return DivergenceRegions(samples.tcfs(t1, t2), samples.sizes)
