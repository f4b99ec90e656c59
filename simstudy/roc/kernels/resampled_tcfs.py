"""Smoothed TCFs of the resamples that calibrate ELQB. A row of NaN ran out of tries."""

from typing import Any

import numpy as np

from simstudy.compiling.jit import in_place
from simstudy.protocol import Array
from simstudy.roc.kernels.counts import (
    Work,
    append,
    begin,
    draw_classes,
    give_up,
    rounds,
    workspace,
)
from simstudy.roc.kernels.lanes import bits, cast, load, where
from simstudy.roc.kernels.resampled_cdf import quantile, quantile_and_cdf, smoothed_cdf, tie_runs
from simstudy.roc.kernels.search import rank
from simstudy.roc.redraws import REACH


def at_two_quantiles(
    pooled: Array, bounds: Array, streams: Array, tcf1: float, tcf3: float, resamples: int
) -> Array:
    """Return the three TCFs, as (3, replicates, resamples), at each resample's own thresholds."""
    out = np.empty((3, len(pooled), resamples))
    _at_two_quantiles(pooled, bounds, streams, tcf1, tcf3, workspace(bounds), out)
    return out


@in_place
def _at_two_quantiles(
    pooled: Array, bounds: Array, streams: Array, tcf1: float, tcf3: float, work: Work, out: Array
) -> None:
    totals, runs, spare = work.totals, work.runs, work.spare
    for r in range(len(pooled)):
        y = pooled[r]
        y1, y2, y3 = y[: bounds[1]], y[bounds[1] : bounds[2]], y[bounds[2] :]
        tied = tie_runs(y1, runs[0]) | tie_runs(y2, runs[1]) | tie_runs(y3, runs[2])
        begin(y, bounds, streams[r], work)
        done: Any = np.int64(0)
        for _ in range(rounds(out.shape[2])):
            keep = draw_classes(y, bounds, work)
            t1, first = quantile_and_cdf(y1, runs[0], tied, totals[0], tcf1)
            t2, rest = quantile_and_cdf(y3, runs[2], tied, totals[2], 1 - tcf3)
            if bits(t1 > t2):
                t1, t2 = where(t1 < t2, t1, t2), where(t1 < t2, t2, t1)
                first = smoothed_cdf(y1, runs[0], tied, totals[0], t1)
                rest = smoothed_cdf(y3, runs[2], tied, totals[2], t2)
            below = smoothed_cdf(y2, runs[1], tied, totals[1], t1)
            second = smoothed_cdf(y2, runs[1], tied, totals[1], t2) - below
            append(out[0, r], done, first, keep, spare)
            append(out[1, r], done, second, keep, spare)
            done = append(out[2, r], done, 1 - rest, keep, spare)
            if done == out.shape[2]:
                break
        else:
            for d in range(3):
                give_up(out[d, r])


def at_one_quantile(
    pooled: Array, bounds: Array, streams: Array, tcf1: float, t2: float, resamples: int
) -> Array:
    """Return TCF2 between each resample's own t1 and a fixed t2. `bounds` spans two classes."""
    out = np.empty((len(pooled), resamples))
    _at_one_quantile(pooled, bounds, streams, tcf1, t2, workspace(bounds), out)
    return out


@in_place
def _at_one_quantile(
    pooled: Array, bounds: Array, streams: Array, tcf1: float, t2: float, work: Work, out: Array
) -> None:
    totals, runs = work.totals, work.runs[1]
    for r in range(len(pooled)):
        y = pooled[r]
        y1, y2 = y[: bounds[1]], y[bounds[1] : bounds[2]]
        tied = tie_runs(y2, runs)
        begin(y, bounds, streams[r], work)
        done: Any = np.int64(0)
        for _ in range(rounds(out.shape[1])):
            keep = draw_classes(y, bounds, work)
            t1 = quantile(y1, totals[0], cast(tcf1, np.float64))
            below = smoothed_cdf(y2, runs, tied, totals[1], t1)
            tcf2 = smoothed_cdf(y2, runs, tied, totals[1], cast(t2, np.float64)) - below
            done = append(out[r], done, tcf2, keep & bits(t1 < t2), work.spare)
            if done == out.shape[1]:
                break
        else:
            give_up(out[r])


def at_fixed_tcf2(
    pooled: Array, bounds: Array, streams: Array, tcf2: float, t1: float, resamples: int
) -> Array:
    """Return TCF3 at each resample's own t2 = Q(y2, F2(t1) + tcf2).

    `pooled` and `bounds` hold classes 2 and 3 only.
    """
    out = np.empty((len(pooled), resamples))
    _at_fixed_tcf2(pooled, bounds, streams, tcf2, t1, workspace(bounds), out)
    return out


@in_place
def _at_fixed_tcf2(
    pooled: Array, bounds: Array, streams: Array, tcf2: float, t1: float, work: Work, out: Array
) -> None:
    totals, runs = work.totals, work.runs[1]
    for r in range(len(pooled)):
        y = pooled[r]
        y2, y3 = y[: bounds[1]], y[bounds[1] :]
        upto, tied = rank(y2, t1, True), tie_runs(y3, runs)
        begin(y, bounds, streams[r], work)
        done: Any = np.int64(0)
        for _ in range(rounds(out.shape[1])):
            keep = draw_classes(y, bounds, work)
            p = load(totals[0], upto) / len(y2) + tcf2
            t2 = quantile(y2, totals[0], where(p < REACH, p, REACH))
            tcf3 = 1 - smoothed_cdf(y3, runs, tied, totals[1], t2)
            done = append(out[r], done, tcf3, keep & bits(p < REACH), work.spare)
            if done == out.shape[1]:
                break
        else:
            give_up(out[r])
