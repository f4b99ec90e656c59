"""The VUS of sorted samples: its placements, and its value in resamples."""

import numpy as np

from simstudy.protocol import Array
from simstudy.roc.kernels.counts import TRIES_PER_RESAMPLE, draw_classes, workspace
from simstudy.roc.kernels.jit import inner, kernel


@inner
def _merge(y: Array, points: Array, under: Array, upto: Array) -> None:
    """Count the values of `y` under each point, and at or under it. Both arrays are sorted."""
    i = j = 0
    for k in range(len(points)):
        while i < len(y) and y[i] < points[k]:
            i += 1
        j = max(i, j)
        while j < len(y) and y[j] == points[k]:
            j += 1
        under[k], upto[k] = i, j


@inner
def _sixths(below: float, tied_below: float, tied_above: float, above: float) -> float:
    """Six times the weight of the triples through one class-2 value: a whole number."""
    one_tie = tied_below * above + below * tied_above
    return 6 * below * above + 3 * one_tie + tied_below * tied_above


@kernel
def placements(pooled: Array, bounds: Array) -> tuple[Array, Array]:
    """Return each replicate's VUS, and the placement of every value, laid out like `pooled`.

    A class-2 value adds the same weight to a whole run of class 1, and of class 3. So only the
    steps between runs are recorded, and one running sum gives the placements.
    """
    n1, n2, n3 = bounds[1], bounds[2] - bounds[1], bounds[3] - bounds[2]
    estimate, out = np.empty(len(pooled)), np.empty(pooled.shape)
    rank, steps = np.empty((4, n2), np.int64), np.empty(bounds[3] + 1, np.int64)
    for r in range(len(pooled)):
        y = pooled[r]
        _merge(y[:n1], y[n1 : n1 + n2], rank[0], rank[1])
        _merge(y[n1 + n2 :], y[n1 : n1 + n2], rank[2], rank[3])
        steps[:] = 0
        total = 0.0
        for j in range(n2):
            below, tied1 = rank[0, j], rank[1, j] - rank[0, j]
            tied3, above = rank[3, j] - rank[2, j], n3 - rank[3, j]
            weight = _sixths(below, tied1, tied3, above)
            out[r, n1 + j] = weight / (6.0 * n1 * n3)
            total += weight
            strict, tied = 6 * above + 3 * tied3, 3 * above + tied3
            steps[0] += strict
            steps[rank[0, j]] += tied - strict
            steps[rank[1, j]] -= tied
            strict, tied = 6 * below + 3 * tied1, 3 * below + tied1
            steps[n1 + n2 + rank[2, j]] += tied
            steps[n1 + n2 + rank[3, j]] += strict - tied
        estimate[r] = total / (6.0 * n1 * n2 * n3)
        running = 0
        for i in range(bounds[3]):
            running += steps[i]
            if i < n1:
                out[r, i] = running / (6.0 * n2 * n3)
            elif i >= n1 + n2:
                out[r, i] = running / (6.0 * n1 * n2)
    return estimate, out


@inner
def _add_triples(totals: Array, j: int, rank: Array, n3: int, sums: Array) -> None:
    """Add to each lane the weight of its triples through class-2 value j, in sixths."""
    before, after = totals[1, j], totals[1, j + 1]
    under1, upto1 = totals[0, rank[0, j]], totals[0, rank[1, j]]
    under3, upto3 = totals[2, rank[2, j]], totals[2, rank[3, j]]
    if rank[0, j] == rank[1, j] and rank[2, j] == rank[3, j]:
        for k in range(len(sums)):
            copies, above = np.int32(after[k] - before[k]), np.int32(n3 - upto3[k])
            sums[k] += 6.0 * copies * under1[k] * above
    else:
        for k in range(len(sums)):
            tied1, tied3 = upto1[k] - under1[k], upto3[k] - under3[k]
            weight = _sixths(float(under1[k]), tied1, tied3, n3 - upto3[k])
            sums[k] += float(after[k] - before[k]) * weight


@kernel
def resampled_vus(pooled: Array, bounds: Array, streams: Array, resamples: int) -> Array:
    """Return the VUS of resamples whose means increase. A row of NaN ran out of tries."""
    n1, n2, n3 = bounds[1], bounds[2] - bounds[1], bounds[3] - bounds[2]
    out = np.empty((len(pooled), resamples))
    work = workspace(bounds, resamples)
    totals, _, keep = work
    rank, sums = np.empty((4, n2), np.int64), np.empty(len(keep))
    for r in range(len(pooled)):
        y = pooled[r]
        _merge(y[:n1], y[n1 : n1 + n2], rank[0], rank[1])
        _merge(y[n1 + n2 :], y[n1 : n1 + n2], rank[2], rank[3])
        state = (streams[r, 0], streams[r, 1], streams[r, 2], streams[r, 3])
        done = tries = 0
        while done < resamples and tries < TRIES_PER_RESAMPLE * resamples:
            state, lanes = draw_classes(y, bounds, state, work, resamples - done)
            tries += lanes
            sums[:] = 0.0
            in_use = sums[:lanes]
            for j in range(n2):
                _add_triples(totals, j, rank, n3, in_use)
            for k in range(lanes):
                if keep[k] and done < resamples:
                    out[r, done] = sums[k] / (6.0 * n1 * n2 * n3)
                    done += 1
        if done < resamples:
            out[r] = np.nan
    return out
