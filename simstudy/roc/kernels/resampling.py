"""The loop that every ELQB kernel runs: draw sixteen resamples, and keep those that are allowed.

for r in range(len(pooled)):
    start(job, r)
    while drawn(job, r):
        keep(job, r, (statistic,), allowed)
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simstudy.compiling.jit import inlined
from simstudy.protocol import Array
from simstudy.roc.kernels.counts import Work, begin, draw_classes, workspace
from simstudy.roc.kernels.lanes import EVERY_LANE, LANES, Lanes, store

# A replicate fails if its resamples are still incomplete after this many tries for each.
TRIES_PER_RESAMPLE = 500
DONE, ROUNDS, ORDERED = range(3)


class Job(NamedTuple):
    pooled: Array
    bounds: Array
    streams: Array
    work: Work
    out: Array  # (statistics, replicates, resamples)
    progress: Array  # resamples kept, rounds drawn, and as bits the lanes whose means increase
    spare: Array  # one number per lane


def resampled(
    loop: Callable[..., None],
    pooled: Array,
    bounds: Array,
    streams: Array,
    resamples: int,
    *arguments: Any,
    statistics: int = 1,
) -> Array:
    """Run `loop(job, *arguments)`, and return `job.out`. A row of NaN ran out of tries."""
    out, progress = np.empty((statistics, len(pooled), resamples)), np.zeros(3, np.int64)
    loop(
        Job(pooled, bounds, streams, workspace(bounds), out, progress, np.empty(LANES)), *arguments
    )
    return out


@inlined
def start(job: Job, r: int) -> None:
    begin(job.pooled[r], job.bounds, job.streams[r], job.work)
    job.progress[DONE] = job.progress[ROUNDS] = 0


@inlined
def drawn(job: Job, r: int) -> bool:
    """Draw the next resamples into `job.work.totals`, unless the row is full or out of tries."""
    statistics, _, resamples = job.out.shape
    if job.progress[DONE] == resamples:
        return False
    if job.progress[ROUNDS] > TRIES_PER_RESAMPLE * resamples // LANES:
        for s in range(statistics):
            for k in range(resamples):
                job.out[s, r, k] = np.nan
        return False
    job.progress[ROUNDS] += 1
    job.progress[ORDERED] = draw_classes(job.pooled[r], job.bounds, job.work)
    return True


@inlined
def keep(job: Job, r: int, statistics: tuple[Lanes, ...], allowed: int) -> None:
    """Append the lanes that are `allowed` and whose means increase, as far as they fit."""
    lanes, before = allowed & job.progress[ORDERED], job.progress[DONE]
    for s in range(len(statistics)):
        row, done = job.out[s, r], before
        if lanes == EVERY_LANE and done + LANES <= len(row):
            store(row, done, statistics[s])
            done += LANES
        else:
            store(job.spare, 0, statistics[s])
            for k in range(LANES):
                if done < len(row):
                    row[done] = job.spare[k]
                    done += lanes >> k & 1
        job.progress[DONE] = done
