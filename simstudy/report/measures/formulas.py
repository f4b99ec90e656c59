"""Performance measures of one cell, each with its Monte Carlo standard error."""

import math
from typing import Any

import numpy as np

from simstudy.protocol import Array, holds, sides
from simstudy.store.measure_names import MEASURES, se_column
from simstudy.store.rows import Rows

Measure = tuple[float, float]
NONE: Measure = (math.nan, math.nan)


def share(count: int | np.integer[Any], total: int) -> Measure:
    if total == 0:
        return NONE
    p = int(count) / total
    return p, math.sqrt(p * (1 - p) / total)


def mean(values: Array) -> Measure:
    n = len(values)
    if n == 0:
        return NONE
    centre = float(values.sum()) / n
    squares = float(np.square(values - centre).sum())
    return centre, math.sqrt(squares / (n - 1) / n) if n > 1 else math.nan


def _root(square: Measure) -> Measure:
    """The square root of a mean, with its SE by the delta method."""
    value = math.sqrt(square[0])
    return value, square[1] / (2 * value) if value else 0.0


def _of_estimates(estimates: Array, truth: float) -> dict[str, Measure]:
    n = len(estimates)
    found = {"bias": mean(estimates - truth), "rmse": _root(mean((estimates - truth) ** 2))}
    if n > 1:  # the SE uses the fourth moment, so it does not assume normal estimates
        found["empirical_se"] = _root(mean((estimates - estimates.mean()) ** 2 * (n / (n - 1))))
    return found


def _widths(low: Array, high: Array) -> Array:
    """NaN only where there is no interval: one from ∞ to ∞ is a point."""
    return np.where(low == high, 0.0, high - low)


def _of_ends(
    low: Array, high: Array, truth: float, level: float, replicates: int
) -> dict[str, Measure]:
    width, (below, above) = _widths(low, high), sides(low, high, truth)
    outside = np.where(below, truth - high, np.where(above, low - truth, 0.0))
    return {
        "miss_below": share(np.count_nonzero(below), replicates),
        "miss_above": share(np.count_nonzero(above), replicates),
        "mean_width": mean(width),
        "interval_score": mean(width + 2 / (1 - level) * outside),
    }


def _redrawn(redraws: Array) -> Measure:
    """Of all data sets drawn, the share thrown away."""
    per_replicate, se = mean(redraws)
    return per_replicate / (1 + per_replicate), se / (1 + per_replicate) ** 2


def _seconds(timings: list[tuple[float, int]]) -> Measure:
    """Time is taken per block, so its SE is that of a ratio over blocks."""
    seconds, counts = np.array(timings).T
    rate = float(seconds.sum() / counts.sum())
    return rate, mean(seconds - rate * counts)[1] / float(counts.mean())


def _kept(values: Array, keep: Array) -> Array:
    return values if keep.all() else values[keep]


# Infinite ends and estimates are kept, and rightly make a measure infinite or undefined.
@np.errstate(invalid="ignore", over="ignore")
def cell(rows: Rows, k: int, level: float, truth: float, *, ends: bool) -> dict[str, Any]:
    """The counts and measures at level k. Shares are of all replicates unless named otherwise."""
    replicates, covered, undefined, failed, warned = (
        int(np.count_nonzero(flags[k]))
        for flags in (rows.present, rows.covered, rows.undefined, rows.failed, rows.warned)
    )
    has_ends = ~np.isnan(rows.low[k])
    low, high = _kept(rows.low[k], has_ends), _kept(rows.high[k], has_ends)
    estimates = _kept(rows.estimate[k], ~np.isnan(rows.estimate[k]))
    found = {
        "coverage": share(covered, replicates),
        "coverage_defined": share(covered, replicates - undefined - failed),
        "undefined_rate": share(undefined, replicates),
        "failed_rate": share(failed, replicates),
        "redrawn_share": _redrawn(_kept(rows.redraws[k], rows.present[k])),
        "seconds": _seconds(rows.timings),
    }
    if len(estimates):
        found |= _of_estimates(estimates, truth)
    if ends:
        found |= _of_ends(low, high, truth, level, replicates)
    if ends and len(estimates) and math.isfinite(centre := estimates.mean()):
        found["coverage_debiased"] = share(np.count_nonzero(holds(low, high, centre)), replicates)
    record: dict[str, Any] = {
        "replicates": replicates,
        "covered": covered,
        "undefined": undefined,
        "failed": failed,
    }
    for name in MEASURES:
        record[name], record[se_column(name)] = found.get(name, NONE)
    beside = sides(low, high, _kept(rows.estimate[k], has_ends))
    return record | {
        "warned": warned,
        "with_ends": len(low),
        "with_estimate": len(estimates),
        "with_set": replicates - undefined - failed,
        "infinite_widths": int(np.isinf(_widths(low, high)).sum()),
        "infinite_estimates": int(np.isinf(estimates).sum()),
        "estimate_outside": int(np.logical_or(*beside).sum()),
    }


@np.errstate(invalid="ignore", over="ignore")
def paired(first: Rows, second: Rows, k: int) -> dict[str, Any]:
    """First minus second, replicate by replicate. Widths count where both have an interval."""
    count = min(first.present.shape[1], second.present.shape[1])
    both = first.present[k, :count] & second.present[k, :count]
    hits = first.covered[k, :count].astype(float) - second.covered[k, :count]
    pairs = np.stack([_widths(rows.low[k], rows.high[k])[:count] for rows in (first, second)])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    record: dict[str, Any] = {"replicates": int(both.sum())}
    record["coverage_difference"], record["coverage_difference_mcse"] = mean(hits[both])
    record["width_difference"], record["width_difference_mcse"] = mean(pairs[0] - pairs[1])
    return record | {
        "with_ends": pairs.shape[1],
        "infinite_widths": int(np.isinf(pairs).any(axis=0).sum()),
        "run": max(int(rows.present[k].sum()) for rows in (first, second)),
    }
