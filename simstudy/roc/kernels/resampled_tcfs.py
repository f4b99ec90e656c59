"""Smoothed TCFs of the resamples that calibrate ELQB. A row of NaN ran out of tries."""

import numpy as np

from simstudy.protocol import Array
from simstudy.roc.kernels.counts import (
    TRIES_PER_RESAMPLE,
    draw_classes,
    quantiles,
    smoothed_cdf,
    workspace,
)
from simstudy.roc.kernels.jit import kernel


@kernel
def at_two_quantiles(
    pooled: Array, bounds: Array, streams: Array, tcf1: float, tcf3: float, resamples: int
) -> Array:
    """Return the three TCFs, as (3, replicates, resamples), at each resample's own thresholds."""
    out = np.empty((3, len(pooled), resamples))
    work = workspace(bounds, resamples)
    totals, _, keep = work
    scratch = np.empty((5, max(totals.shape[1], len(keep))), np.int32)
    t, cdf = np.empty((2, len(keep))), np.empty((4, len(keep)))
    for r in range(len(pooled)):
        y = pooled[r]
        y1, y2, y3 = y[: bounds[1]], y[bounds[1] : bounds[2]], y[bounds[2] :]
        state = (streams[r, 0], streams[r, 1], streams[r, 2], streams[r, 3])
        done = tries = 0
        while done < resamples and tries < TRIES_PER_RESAMPLE * resamples:
            state, lanes = draw_classes(y, bounds, state, work, resamples - done)
            tries += lanes
            t1, t2 = t[0][:lanes], t[1][:lanes]
            quantiles(y1, totals[0], tcf1, scratch, t1)
            quantiles(y3, totals[2], 1 - tcf3, scratch, t2)
            for k in range(lanes):
                t1[k], t2[k] = min(t1[k], t2[k]), max(t1[k], t2[k])
            smoothed_cdf(y1, totals[0], t1, scratch, cdf[0])
            smoothed_cdf(y2, totals[1], t1, scratch, cdf[1])
            smoothed_cdf(y2, totals[1], t2, scratch, cdf[2])
            smoothed_cdf(y3, totals[2], t2, scratch, cdf[3])
            for k in range(lanes):
                if keep[k] and done < resamples:
                    out[0, r, done] = cdf[0, k]
                    out[1, r, done] = cdf[2, k] - cdf[1, k]
                    out[2, r, done] = 1 - cdf[3, k]
                    done += 1
        if done < resamples:
            out[:, r] = np.nan
    return out


@kernel
def at_one_quantile(
    pooled: Array, bounds: Array, streams: Array, tcf1: float, t2: float, resamples: int
) -> Array:
    """Return TCF2 between each resample's own t1 and a fixed t2. `bounds` spans two classes."""
    out = np.empty((len(pooled), resamples))
    work = workspace(bounds, resamples)
    totals, _, keep = work
    scratch = np.empty((5, max(totals.shape[1], len(keep))), np.int32)
    t, cdf = np.empty((2, len(keep))), np.empty((2, len(keep)))
    t[1] = t2
    for r in range(len(pooled)):
        y = pooled[r]
        y1, y2 = y[: bounds[1]], y[bounds[1] : bounds[2]]
        state = (streams[r, 0], streams[r, 1], streams[r, 2], streams[r, 3])
        done = tries = 0
        while done < resamples and tries < TRIES_PER_RESAMPLE * resamples:
            state, lanes = draw_classes(y, bounds, state, work, resamples - done)
            tries += lanes
            quantiles(y1, totals[0], tcf1, scratch, t[0][:lanes])
            smoothed_cdf(y2, totals[1], t[0][:lanes], scratch, cdf[0])
            smoothed_cdf(y2, totals[1], t[1][:lanes], scratch, cdf[1])
            for k in range(lanes):
                if keep[k] and t[0, k] < t2 and done < resamples:
                    out[r, done] = cdf[1, k] - cdf[0, k]
                    done += 1
        if done < resamples:
            out[r] = np.nan
    return out
