"""Plain resamples of TCF2 in constant time each, by Walker's alias method."""

import numpy as np

from simstudy.protocol import Array
from simstudy.roc.kernels.jit import inner, kernel
from simstudy.roc.kernels.search import interpolate, ranks
from simstudy.roc.kernels.stream import next_digit, next_word

# Alias cuts, alias choices, the two neighbouring order statistics, and the fraction between them.
QuantileTable = tuple[Array, Array, Array, Array, float]


@kernel
def alias_tables(probabilities: Array) -> tuple[Array, Array]:
    """For each row, return cuts and others: slot i gives i below its cut, else others[i]."""
    rows, size = probabilities.shape
    cuts, others = np.empty((rows, size), np.uint64), np.empty((rows, size), np.uint32)
    mass, queue = np.empty(size), np.empty(size, np.int64)
    for r in range(rows):
        total = 0.0
        for i in range(size):
            total += probabilities[r, i]
        light, heavy = 0, size  # light slots fill the queue from the left, heavy from the right
        for i in range(size):
            mass[i] = probabilities[r, i] * size / total
            cuts[r, i], others[r, i] = 0, i
            if mass[i] < 1:
                queue[light] = i
                light += 1
            else:
                heavy -= 1
                queue[heavy] = i
        position = 0
        while position < heavy < size:
            i, donor = queue[position], queue[heavy]
            cuts[r, i], others[r, i] = np.uint64(mass[i] * 2.0**64), donor
            mass[donor] = max(mass[donor] - (1 - mass[i]), 0.0)
            if mass[donor] < 1:
                heavy += 1
            position += 1
    return cuts, others


@inner
def _pick(word: int, cuts: Array, others: Array) -> int:
    slot, rest = next_digit(word, np.uint64(len(cuts)))
    own = np.uint32(0) - np.uint32(rest < cuts[slot])  # a mask: a branch here cannot be predicted
    return np.uint32(others[slot] ^ ((others[slot] ^ np.uint32(slot)) & own))  # type: ignore[return-value]


@inner
def _draw_quantiles(y: Array, table: QuantileTable, stream: Array, out: Array) -> None:
    cuts, others, lower, upper, fraction = table
    state = (stream[0], stream[1], stream[2], stream[3])
    for k in range(len(out)):
        word, state = next_word(state)
        pair = _pick(word, cuts, others)
        out[k] = interpolate(y[lower[pair]], y[upper[pair]], fraction)
    stream[0], stream[1], stream[2], stream[3] = state


@kernel
def spans(
    pooled: Array,
    bounds: Array,
    streams: Array,
    table1: QuantileTable,
    table3: QuantileTable,
    closed: bool,
    resamples: int,
) -> Array:
    """Count the original class-2 values between resampled thresholds; advance `streams`.

    The count is of (t1, t2], or [t1, t2] if `closed`. It is negative where thresholds cross.
    """
    out = np.empty((len(pooled), resamples), np.int32)
    t, rank = np.empty(resamples), np.empty((2, resamples), np.int32)
    for r in range(len(pooled)):
        y = pooled[r]
        y2 = y[bounds[1] : bounds[2]]
        _draw_quantiles(y[: bounds[1]], table1, streams[r], t)
        ranks(y2, t, not closed, rank[0])
        _draw_quantiles(y[bounds[2] :], table3, streams[r], t)
        ranks(y2, t, True, rank[1])
        for k in range(resamples):
            out[r, k] = rank[1, k] - rank[0, k]
    return out


@kernel
def redraw_counts(counts: Array, streams: Array, cuts: Array, others: Array, least: Array) -> None:
    """Replace each count j by a draw from row |j| of a table, with the sign of j."""
    for r in range(len(counts)):
        state = (streams[r, 0], streams[r, 1], streams[r, 2], streams[r, 3])
        for k in range(counts.shape[1]):
            word, state = next_word(state)
            j = np.uint32(abs(counts[r, k]))
            drawn = least[j] + _pick(word, cuts[j], others[j])
            counts[r, k] = drawn if counts[r, k] >= 0 else -drawn


@kernel
def power_sums(counts: Array) -> Array:
    """Return the sum and the sum of squares of each row, as (2, rows)."""
    out = np.empty((2, len(counts)))
    for r in range(len(counts)):
        total = squares = 0
        for k in range(counts.shape[1]):
            total += counts[r, k]
            squares += np.int64(counts[r, k]) * counts[r, k]
        out[0, r], out[1, r] = total, squares
    return out
