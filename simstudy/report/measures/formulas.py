"""Performance measures of one cell, each with its Monte Carlo standard error."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from simstudy.protocol import Array, holds, sides
from simstudy.store.measure_names import MEASURES, output_measure, se_column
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


def _spread(estimates: Array, truths: Array) -> Array:
    """The terms whose mean is the variance: of the errors, where the truth varies."""
    values = estimates - truths if np.ptp(truths) > 0 else estimates
    return np.asarray((values - values.mean()) ** 2 * (len(values) / (len(values) - 1)))


def _of_estimates(estimates: Array, truths: Array) -> dict[str, Measure]:
    errors = estimates - truths
    found = {"bias": mean(errors), "rmse": _root(mean(errors**2))}
    if (truths > 0).all() or (truths < 0).all():
        found["relative_bias"] = mean(errors / truths)
    if len(estimates) > 1:  # the SE uses the fourth moment, so it does not assume normal estimates
        found["empirical_se"] = _root(mean(_spread(estimates, truths)))
    return found


def _of_ses(ses: Array, estimates: Array, truths: Array) -> dict[str, Measure]:
    found = {"model_se": _root(mean(ses**2))}
    if (both := ~np.isnan(estimates)).sum() > 1:
        model, empirical = ses[both] ** 2, _spread(estimates[both], truths[both])
        if empirical.mean() > 0 and model.mean() > 0:
            # The delta method, with the covariance of the two.
            ratio = math.sqrt(model.mean() / empirical.mean())
            se = mean(model / model.mean() - empirical / empirical.mean())[1]
            found["model_se_error"] = ratio - 1, ratio * se / 2
    return found


def _widths(low: Array, high: Array) -> Array:
    """NaN only where there is no interval: one from ∞ to ∞ is a point."""
    return np.where(low == high, 0.0, high - low)


def _of_ends(
    low: Array, high: Array, truths: Array, level: float, replicates: int
) -> dict[str, Measure]:
    width, (below, above) = _widths(low, high), sides(low, high, truths)
    outside = np.where(below, truths - high, np.where(above, low - truths, 0.0))
    found = {"mean_width": mean(width), "interval_score": mean(width + 2 / (1 - level) * outside)}
    if np.isneginf(low).all() or np.isposinf(high).all():  # one-sided, so with no width
        found = {}
    return found | {
        "miss_below": share(np.count_nonzero(below), replicates),
        "miss_above": share(np.count_nonzero(above), replicates),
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
def cell(rows: Rows, k: int, level: float, truth: float | None, *, ends: bool) -> dict[str, Any]:
    """The counts and measures at level k. Shares are of all replicates unless named otherwise.

    `truth` is None if the rows have their own, and NaN for a region or for tests alone.
    """
    replicates, covered, undefined, failed, warned, no_set = (
        int(np.count_nonzero(flags[k]))
        for flags in (
            rows.present,
            rows.covered,
            rows.undefined,
            rows.failed,
            rows.warned,
            rows.no_set,
        )
    )
    truths = rows.truth[k] if truth is None else np.broadcast_to(truth, rows.present[k].shape)
    has_ends, has_estimate, has_se = (~np.isnan(x[k]) for x in (rows.low, rows.estimate, rows.se))
    low, high, estimates = (
        _kept(rows.low[k], has_ends),
        _kept(rows.high[k], has_ends),
        _kept(rows.estimate[k], has_estimate),
    )
    decided, rejected = (
        np.count_nonzero(~np.isnan(rows.reject[k])),
        np.count_nonzero(rows.reject[k] == 1),
    )
    gives_sets = rows.gives_sets
    undefined += no_set * gives_sets  # it gives a set elsewhere
    with_set = (replicates - undefined - failed) * gives_sets
    found = {
        "failed_rate": share(failed, replicates),
        "redrawn_share": _redrawn(_kept(rows.redraws[k], rows.present[k])),
        "seconds": _seconds(rows.timings),
    }
    if gives_sets:
        found["coverage"], found["coverage_defined"] = (
            share(covered, replicates),
            share(covered, with_set),
        )
        found["undefined_rate"] = share(undefined, replicates)
    if decided:
        found["rejection"] = share(rejected, replicates)
    if len(estimates):
        found |= _of_estimates(estimates, _kept(truths, has_estimate))
    if has_se.any():
        found |= _of_ses(rows.se[k][has_se], rows.estimate[k][has_se], truths[has_se])
    if ends and gives_sets and (len(low) or not with_set):  # not a set that is known by `inside`
        found |= _of_ends(low, high, _kept(truths, has_ends), level, replicates)
        if len(estimates) and math.isfinite(centre := estimates.mean()):
            centres = truths[has_ends] + found["bias"][0] if truth is None else centre
            found["coverage_debiased"] = share(
                np.count_nonzero(holds(low, high, centres)), replicates
            )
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
        "rejected": rejected,
        "with_ends": len(low),
        "with_estimate": len(estimates),
        "with_set": with_set,
        "with_se": int(has_se.sum()),
        "with_decision": decided,
        "infinite_widths": int(np.isinf(_widths(low, high)).sum()) * ("mean_width" in found),
        "infinite_estimates": int(np.isinf(estimates).sum()),
        "infinite_ses": int(np.isinf(rows.se[k]).sum()),
        "estimate_outside": int(np.logical_or(*beside).sum()),
    }


@np.errstate(invalid="ignore", over="ignore")
def outputs(rows: Rows, k: int, factors: Collection[str]) -> dict[str, Any]:
    """The mean of each of the user's own outputs, its SE, and the replicates that have it."""
    record: dict[str, Any] = {}
    for name, values in rows.outputs.items():
        given, measure = values[k][~np.isnan(values[k])], output_measure(name, factors)
        record[measure], record[se_column(measure)] = mean(given)
        record[f"with_{measure}"] = len(given)
    return record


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
    rejects = (first.reject[k, :count] == 1).astype(float) - (second.reject[k, :count] == 1)
    record["rejection_difference"], record["rejection_difference_mcse"] = mean(rejects[both])
    return record | {
        "with_ends": pairs.shape[1],
        "infinite_widths": int(np.isinf(pairs).any(axis=0).sum()),
        "run": max(int(rows.present[k].sum()) for rows in (first, second)),
    }
