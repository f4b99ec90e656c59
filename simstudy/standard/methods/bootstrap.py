"""The bootstrap intervals (Efron and Tibshirani 1993, chapters 12 to 14).

Resampling is nearly all of the work, so each statistic's function gives five intervals at once.
"""

from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from simstudy.protocol import Array
from simstudy.standard.intervals import Intervals, Samples, middle, moments, no_spread, tails
from simstudy.standard.kernels import resampling

ONE_SIDED = "none or all of the resampled estimates are below the estimate"
FLAT_JACKKNIFE = "the jackknife estimates are all equal, which leaves no acceleration"


def _quantile(rows: Array, p: Array) -> Array:
    """Hyndman and Fan's type 8, of sorted rows that may hold infinities."""
    count, index = rows.shape[1], np.arange(len(rows))[:, None]
    position = np.clip((count + 1 / 3) * np.nan_to_num(p) - 2 / 3, 0, count - 1)
    under, over = (rows[index, k(position).astype(int)] for k in (np.floor, np.ceil))
    along = position % 1
    return np.asarray(np.where(under == over, under, (1 - along) * under + along * over))


def _rounding(samples: Samples, resampled: Array) -> Array:
    """Estimates closer than this are equal, as 0.1 + 0.2 is to 0.3."""
    lower, upper = _quantile(resampled, tails(np.array([0.5])))
    return np.asarray(1e-15 * sum(np.abs(middle(y)) for y in samples) + 1e-10 * (upper - lower))


def _intervals(
    samples: Samples, levels: Array, estimate: Array, resampled: Array, jackknife: Array
) -> dict[str, Intervals]:
    """`jackknife` has the leave-one-out estimates, up to a shift and a positive factor."""
    resampled.sort(axis=1)
    p, rounding = tails(levels), _rounding(samples, resampled)
    z, percentile = ndtri(p), _quantile(resampled, p)
    se = np.sqrt(moments(resampled)[1] / (resampled.shape[1] - 1))
    z0 = ndtri(np.mean(resampled < estimate - rounding, axis=1, keepdims=True))

    spread = np.ptp(jackknife, axis=1, keepdims=True)
    u = (moments(jackknife)[0] - jackknife) / spread
    a = np.sum(u * u * u, axis=1, keepdims=True) / (6 * np.sum(u * u, axis=1, keepdims=True) ** 1.5)
    # Past the formula's pole, an end stays at the most extreme resample.
    accelerated = z0 + (z0 + z) / np.maximum(1 - a * (z0 + z), 0)

    plain = no_spread(samples)
    corrected = plain | {ONE_SIDED: np.isinf(z0)}
    found = {
        "percentile": (percentile, plain),
        "basic": (2 * estimate - percentile[::-1], plain),
        "normal": (estimate + z * se, plain),
        "BC": (_quantile(resampled, ndtr(2 * z0 + z)), corrected),
        "BCa": (
            _quantile(resampled, ndtr(accelerated)),
            corrected | {FLAT_JACKKNIFE: spread <= rounding},
        ),
    }
    return {name: Intervals(ends, estimate, se, why) for name, (ends, why) in found.items()}


def _resampled_moments(
    samples: Samples, streams: Array, resamples: int
) -> list[tuple[Array, Array]]:
    states = streams.copy()
    return [resampling.moments(np.ascontiguousarray(y), states, resamples) for y in samples]


def mean(
    samples: Samples, streams: Array, levels: Array, *, resamples: int = 999
) -> dict[str, Intervals]:
    (y,), ((means, _),) = samples, _resampled_moments(samples, streams, resamples)
    return _intervals(samples, levels, moments(y)[0], means, -y)


def mean_difference(
    samples: Samples, streams: Array, levels: Array, *, resamples: int = 999
) -> dict[str, Intervals]:
    (means1, _), (means2, _) = _resampled_moments(samples, streams, resamples)
    (y1, y2), (mean1, mean2) = samples, (moments(y)[0] for y in samples)
    # Each class's jackknife is about its own mean, and weighted by (n − 1)/n.
    jackknife = np.hstack([(y1 - mean1) / y1.shape[1], (mean2 - y2) / y2.shape[1]])
    return _intervals(samples, levels, mean2 - mean1, means2 - means1, jackknife)


def median(
    samples: Samples, streams: Array, levels: Array, *, resamples: int = 999
) -> dict[str, Intervals]:
    (y,) = samples
    medians = resampling.medians(np.ascontiguousarray(y), streams.copy(), resamples)
    # Without value i, the k-th of the rest is value k if k < i, and otherwise value k + 1.
    i, rest = np.arange(y.shape[1]), y.shape[1] - 1
    lower, upper = (y.take(k + (k >= i), axis=1) for k in ((rest - 1) // 2, rest // 2))
    return _intervals(samples, levels, middle(y), medians, (lower + upper) / 2)


def sd(
    samples: Samples,
    streams: Array,
    levels: Array,
    *,
    resamples: int = 999,
    divisor: Literal["n-1", "n"] = "n-1",
) -> dict[str, Intervals]:
    (y,), ((_, resampled),) = samples, _resampled_moments(samples, streams, resamples)
    (centre, squares), n = moments(y), y.shape[1]
    left = np.maximum(squares - n / (n - 1) * (y - centre) ** 2, 0)
    by = n if divisor == "n" else n - 1
    return _intervals(samples, levels, *(np.sqrt(s / by) for s in (squares, resampled, left)))


def studentised(
    samples: Samples, streams: Array, levels: Array, *, resamples: int = 999
) -> Intervals:
    """Quantiles of the resampled t statistics, in place of Student's."""
    (y,), ((means, squares),) = samples, _resampled_moments(samples, streams, resamples)
    (estimate, own), n = moments(y), y.shape[1]
    se, ses = (np.sqrt(s / (n - 1) / n) for s in (own, squares))
    # A resample of equal values has an infinite t, unless they equal the estimate.
    at_estimate = np.abs(means - estimate) <= 1e-15 * np.abs(estimate) + 1e-10 * se
    t = np.sort(np.where(at_estimate, 0, (means - estimate) / ses), axis=1)
    ends = estimate - _quantile(t, tails(levels))[::-1] * se
    return Intervals(ends, estimate, se, no_spread(samples))
