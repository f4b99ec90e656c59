"""Resamples as counts over a sorted sample.

Many resamples lie side by side, one per column ("lane"), so the loops over lanes compile to
vector instructions. `totals[i, k]` is how many draws of resample k fell on the first i sorted
values. Quantiles, the smoothed F and the VUS can all be read from it.
"""

import numpy as np

from simstudy.protocol import Array
from simstudy.roc.kernels.jit import inner, kernel
from simstudy.roc.kernels.search import interpolate, ranks, tie_runs
from simstudy.roc.kernels.stream import State, next_digit, next_word

# A replicate fails if its resamples are still incomplete after this many tries for each.
TRIES_PER_RESAMPLE = 500
# Beyond this size, a sample's totals outgrow the processor's cache even with the fewest lanes.
LONG_SAMPLE = 4096


@kernel
def workspace(bounds: Array, resamples: int) -> tuple[Array, Array, Array]:
    """Allocate the totals of every class, their means, and which lanes to keep."""
    largest = 0
    for d in range(len(bounds) - 1):
        largest = max(largest, bounds[d + 1] - bounds[d])
    # Fewer lanes for large samples, so that the totals stay in the processor's cache.
    lanes = min(max(resamples, 16), 200, max(16, 16 * (8192 // largest)))
    spare = largest // 4 + 1 if largest > LONG_SAMPLE else 0  # rows for `_scatter_bytes`
    totals = np.empty((len(bounds) - 1, largest + 1 + spare, lanes), np.int32)
    return totals, np.empty((len(bounds) - 1, lanes)), np.empty(lanes, np.bool_)


@inner
def _scatter(n: int, state: State, counts: Array, lanes: int) -> State:
    """Add n uniform draws to rows 1..n of each lane.

    One 64-bit word gives six draws for small n, as its leading digits in base n. Refusing the
    words whose remainder is under 2**64 mod n**6 leaves equally many for every six digits, so
    the draws are exactly uniform and independent (Lemire's rule, applied to n**6).
    """
    base = np.uint64(n)
    sixes = n // 6 if n <= 1024 else 0
    power = base * base * base * base * base * base if sixes else base
    refuse_six, refuse_one = (np.uint64(0) - power) % power, (np.uint64(0) - base) % base
    for lane in range(lanes):
        column = counts[1:, lane]
        done = 0
        while done < sixes:
            word, state = next_word(state)
            if word * power >= refuse_six:
                for _ in range(6):
                    digit, word = next_digit(word, base)
                    column[digit] += 1
                done += 1
        done *= 6
        while done < n:
            word, state = next_word(state)
            digit, word = next_digit(word, base)
            if word >= refuse_one:
                column[digit] += 1
                done += 1
    return state


@inner
def _scatter_bytes(n: int, state: State, counts: Array, lanes: int) -> State:
    """Set rows 0..n to the counts that `_scatter` makes, without its jumps all over memory.

    Each lane counts in a compact run of bytes, in the spare rows. A count over 255 has a
    probability under 1e-500.
    """
    runs = counts[n + 1 :].reshape(-1).view(np.uint8)[: lanes * (n + 1)].reshape(lanes, n + 1)
    for k in range(lanes):
        for i in range(n + 1):
            runs[k, i] = 0
    state = _scatter(n, state, runs.T, lanes)
    for i in range(n + 1):
        for k in range(lanes):
            counts[i, k] = runs[k, i]
    return state


@inner
def draw(y: Array, state: State, totals: Array, means: Array, lanes: int) -> State:
    """Draw `lanes` resamples of sorted `y`, and find their totals and means."""
    n = len(y)
    if n > LONG_SAMPLE:
        state = _scatter_bytes(n, state, totals, lanes)
    else:
        for i in range(n + 1):
            row = totals[i]
            for k in range(len(row)):
                row[k] = 0
        state = _scatter(n, state, totals, lanes)
    for k in range(lanes):
        means[k] = 0.0
    for i in range(n):
        value, before, row = y[i], totals[i], totals[i + 1]
        for k in range(lanes):
            means[k] += value * row[k]
        for k in range(lanes):
            row[k] += before[k]
    for k in range(lanes):
        means[k] /= n
    return state


@inner
def draw_classes(
    y: Array, bounds: Array, state: State, work: tuple[Array, Array, Array], wanted: int
) -> tuple[State, int]:
    """Resample every class in about `wanted` lanes, and mark those whose means increase.

    Keeping the marked lanes of one round after another is the same as drawing each resample
    again until its means increase.
    """
    totals, means, keep = work
    lanes = min(len(keep), max(wanted, 16))
    for k in range(lanes):
        keep[k] = True
    for d in range(len(bounds) - 1):
        state = draw(y[bounds[d] : bounds[d + 1]], state, totals[d], means[d], lanes)
        if d > 0:
            for k in range(lanes):
                keep[k] &= means[d - 1, k] < means[d, k]
    return state, lanes


@inner
def _locate(totals: Array, n: int, order: Array, lower: Array, upper: Array) -> None:
    """Find where in the sample each lane's `order`-th smallest draw lies, and the next one."""
    for k in range(len(order)):
        lower[k] = upper[k] = 0
    for i in range(1, n):
        row = totals[i]
        for k in range(len(order)):
            lower[k] += row[k] < order[k]
            upper[k] += row[k] <= order[k]


@inner
def quantiles(y: Array, totals: Array, p: float, scratch: Array, out: Array) -> None:
    """Find each lane's linearly interpolated p-quantile."""
    position = (len(y) - 1) * p
    order, lower, upper = scratch[0][: len(out)], scratch[1], scratch[2]
    for k in range(len(out)):
        order[k] = int(position) + 1
    _locate(totals, len(y), order, lower, upper)
    for k in range(len(out)):
        out[k] = interpolate(y[lower[k]], y[upper[k]], position - int(position))


@inner
def smoothed_cdf(y: Array, totals: Array, t: Array, scratch: Array, out: Array) -> None:
    """Evaluate each lane's smoothed F at that lane's t.

    F is linear between the mid-ranks of the largest draw at or under t and the smallest over it.
    """
    n = len(y)
    upto, lower, upper, first, past = (
        scratch[0][: len(t)],
        scratch[1],
        scratch[2],
        scratch[3],
        scratch[4],
    )
    tie_runs(y, first, past)
    ranks(y, t, True, upto)
    for k in range(len(t)):
        upto[k] = totals[upto[k], k]
    _locate(totals, n, upto, lower, upper)
    for k in range(len(t)):
        a, b = np.uint32(lower[k]), np.uint32(upper[k])
        under, over = totals[np.uint32(first[a]), k], totals[np.uint32(past[b]), k]
        if upto[k] == 0:
            out[k] = 0.0
        elif under == 0 and t[k] == y[a]:
            out[k] = 0.5 / n
        elif upto[k] == n:
            out[k] = 1.0 if t[k] > y[a] else (under + n) / (2 * n)
        else:
            along = (t[k] - y[a]) / (y[b] - y[a])
            out[k] = (under + upto[k] + along * (over - under)) / (2 * n)
