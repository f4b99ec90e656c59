"""placement-wilson: Wilson's interval for the VUS (docs/methods.md)."""

from dataclasses import dataclass

import numpy as np

from simstudy.protocol import Array
from simstudy.roc.kernels.volume import placements
from simstudy.roc.shared.effective_size import effective_size
from simstudy.roc.shared.samples import Samples
from simstudy.roc.shared.sets import ExplicitIntervals, chi2_quantile


@dataclass
class WilsonIntervals(ExplicitIntervals):
    """The γ where m(γ̂ − γ)²/(γ(1 − γ)) is at most the χ²₁ quantile."""

    size: Array  # m

    def statistic(self, theta: float) -> Array:
        if not 0 < theta < 1:
            return np.where(self.estimate == theta, 0.0, np.inf)
        return np.asarray(self.size * (self.estimate - theta) ** 2 / (theta * (1 - theta)))

    def ends(self, levels: Array) -> tuple[Array, Array]:
        k = chi2_quantile(levels) / self.size[:, None]

        def lower(p: Array) -> Array:
            # The smaller root, in a form that is exactly 0 at p = 0.
            root = p * p / (p + k / 2 + np.sqrt(k * p * (1 - p) + k * k / 4))
            return np.asarray(np.minimum(root, p))

        estimate = self.estimate[:, None]
        return lower(estimate), np.maximum(1 - lower(1 - estimate), estimate)


def placement_variance(pooled: Array, bounds: Array) -> Array:
    """The sum of S_d/n_d, where S_d is the variance of the placements of class d."""
    by_class = np.split(pooled, bounds[1:-1], axis=1)
    return np.asarray(np.sum([u.var(axis=1) / u.shape[1] for u in by_class], axis=0))


def fit(samples: Samples, streams: Array) -> WilsonIntervals:
    """Wilson's interval, at the effective sample size that the placements give."""
    estimate, pooled = placements(samples.pooled, samples.bounds)
    variance = placement_variance(pooled, samples.bounds)
    return WilsonIntervals(estimate, effective_size(estimate, variance, samples.sizes))
