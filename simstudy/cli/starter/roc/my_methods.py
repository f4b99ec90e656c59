"""A method is a plain function. It gets, by name, what its signature asks for."""

import numpy as np


def percentile(samples, levels, rng, tcf1, tcf3, resamples=999):
    """The percentile bootstrap interval for TCF2."""
    y1, y2, y3 = (rng.choice(y, (resamples, len(y))) for y in samples)
    t1 = np.quantile(y1, tcf1, axis=1, keepdims=True)
    t2 = np.quantile(y3, 1 - tcf3, axis=1, keepdims=True)
    tcf2 = np.mean((t1 < y2) & (y2 <= t2), axis=1)
    # Two arrays, with one entry per level. A point estimate may follow as a third value.
    return np.quantile(tcf2, (1 - levels) / 2), np.quantile(tcf2, (1 + levels) / 2)
