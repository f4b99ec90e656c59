"""Smoothed TCF3 of the resamples that calibrate the region for (TCF1, TCF3)."""

import numpy as np

from simstudy.protocol import Array
from simstudy.roc.kernels.counts import TRIES_PER_RESAMPLE, draw_classes, smoothed_cdf, workspace
from simstudy.roc.kernels.jit import inner, kernel
from simstudy.roc.kernels.search import interpolate, rank

# F2(t1) + TCF2 must be under 1. The margin keeps a sum such as 0.3 + 0.7 out, however it rounds.
REACH = 1 - 1e-12


@inner
def _order_statistic(y: Array, totals: Array, lane: int, index: int) -> float:
    """The value at `index`, from 0, of one lane's sorted resample."""
    low, high = 0, len(y) - 1
    while low < high:
        middle = (low + high) >> 1
        if totals[middle + 1, lane] <= index:
            low = middle + 1
        else:
            high = middle
    return y[low]  # type: ignore[no-any-return]


@kernel
def at_fixed_tcf2(
    pooled: Array, bounds: Array, streams: Array, tcf2: float, t1: float, resamples: int
) -> Array:
    """Return TCF3 at each resample's own t2 = Q(y2, F2(t1) + tcf2). A row of NaN ran out of tries.

    `pooled` and `bounds` hold classes 2 and 3 only.
    """
    n2 = bounds[1]
    out = np.empty((len(pooled), resamples))
    work = workspace(bounds, resamples)
    totals, _, keep = work
    scratch = np.empty((5, max(totals.shape[1], len(keep))), np.int32)
    t2, cdf = np.empty(len(keep)), np.empty(len(keep))
    for r in range(len(pooled)):
        y = pooled[r]
        y2, y3 = y[:n2], y[n2:]
        upto = rank(y2, t1, True)
        state = (streams[r, 0], streams[r, 1], streams[r, 2], streams[r, 3])
        done = tries = 0
        while done < resamples and tries < TRIES_PER_RESAMPLE * resamples:
            state, lanes = draw_classes(y, bounds, state, work, resamples - done)
            tries += lanes
            for k in range(lanes):
                p = totals[0, upto, k] / n2 + tcf2
                keep[k] &= p < REACH
                position = (n2 - 1) * min(p, REACH)
                low = _order_statistic(y2, totals[0], k, int(position))
                high = _order_statistic(y2, totals[0], k, int(position) + 1)
                t2[k] = interpolate(low, high, position - int(position))
            smoothed_cdf(y3, totals[1], t2[:lanes], scratch, cdf)
            for k in range(lanes):
                if keep[k] and done < resamples:
                    out[r, done] = 1 - cdf[k]
                    done += 1
        if done < resamples:
            out[r] = np.nan
    return out
