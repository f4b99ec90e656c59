"""Resamples as counts over a sorted sample, sixteen at a time.

`totals[i, k]` is how many draws of resample k fell on the first i sorted values. Quantiles, the
smoothed F and the VUS can all be read from it.
"""

from typing import NamedTuple

import numpy as np

from simstudy.protocol import Array
from simstudy.roc.kernels.jit import inner
from simstudy.roc.kernels.lanes import (
    EVERY_LANE,
    LANES,
    Lanes,
    bits,
    cast,
    load,
    load_four,
    store,
    view,
)
from simstudy.roc.kernels.stream import next_word

# A replicate fails if its resamples are still incomplete after this many tries for each.
TRIES_PER_RESAMPLE = 500
BATCH = 128  # draws per lane whose places are listed at once
SHORT = 1024  # up to this size, 16 random bits serve a draw


class Work(NamedTuple):
    totals: Array  # (classes, largest class + 1, LANES)
    runs: Array  # (classes, 2, largest class): room for ranks
    counts: Array  # of each value in each lane; all 0 between uses
    small_counts: Array  # the same in bytes: slower to add to, but a long sample stays in the cache
    places: Array  # for a batch of draws, where in `counts` the row of each begins
    state: Array  # of four generators
    spare: Array  # one number per lane


def workspace(bounds: Array) -> Work:
    largest = int(np.diff(bounds).max())
    return Work(
        np.zeros((len(bounds) - 1, largest + 1, LANES), np.int32),
        np.empty((len(bounds) - 1, 2, largest), np.int32),
        np.zeros(min(largest, SHORT) * LANES, np.int32),
        np.zeros(largest * LANES, np.uint8),  # 256 copies of a value have probability 1e-507
        np.empty((BATCH, LANES), np.uint32),
        np.empty((4, 4), np.uint64),
        np.empty(LANES),
    )


@inner
def seed(work: Work, stream: Array) -> None:
    """Start the four generators from a replicate's own."""
    state = (stream[0], stream[1], stream[2], stream[3])
    for i in range(4):
        for k in range(4):
            word, state = next_word(state)
            work.state[i, k] = word


@inner
def _list_places(n: int, rows: int, work: Work) -> None:
    """Draw `rows` uniform values under n for each lane, by Lemire's rule.

    A b-bit random number r gives the draw ⌊r·n / 2**b⌋. Refusing it if the remainder is under
    2**b mod n leaves equally many r for every draw. One refusal discards the whole row, so the
    lanes of a row that is kept are exactly uniform and independent.
    """
    saved, places = work.state, work.places
    state = load_four(saved, 0), load_four(saved, 1), load_four(saved, 2), load_four(saved, 3)
    done = 0
    if n <= SHORT:
        size, refuse = cast(cast(n * LANES, np.uint16), np.uint32), cast(2**16 % n, np.uint16)
        while done < rows:
            word, state = next_word(state)
            r = view(word, np.uint16)
            store(places, done, cast((cast(r, np.uint32) * size) >> 16, np.uint16) & -LANES)
            done += bits(r * n < refuse) == 0
    else:
        while done < rows:
            high, state = next_word(state)
            low, state = next_word(state)
            wide = cast(view(high, np.uint16), np.uint64) << 16 | view(low, np.uint16)
            product = wide * np.uint32(n)
            store(places, done, cast(product >> 32, np.uint32) * LANES)
            done += bits(cast(product, np.uint32) < 2**32 % n) == 0
    store(saved, 0, state[0])
    store(saved, 1, state[1])
    store(saved, 2, state[2])
    store(saved, 3, state[3])


@inner
def _draw(y: Array, work: Work, counts: Array, totals: Array) -> Lanes:
    """Draw a resample of sorted `y` in each lane. Fill in their totals, and return their means."""
    n, places = len(y), work.places
    for start in range(0, n, BATCH):
        rows = min(BATCH, n - start)
        _list_places(n, rows, work)
        for i in range(np.uint32(rows)):
            for k in range(LANES):
                counts[np.uint64(places[i, k]) + np.uint64(k)] += 1
    total, weighted = cast(0, np.int32), cast(0, np.float64)
    for i in range(np.uint32(n)):
        copies = cast(load(counts, i * LANES), np.int32)
        store(counts, i * LANES, 0)
        total += copies
        weighted += copies * y[i]
        store(totals, i + 1, total)
    return weighted / n


@inner
def draw_classes(y: Array, bounds: Array, work: Work) -> int:
    """Resample every class in each lane, and return as bits the lanes whose means increase.

    Keeping those lanes of one round after another is the same as drawing each resample again
    until its means increase.
    """
    keep, before = EVERY_LANE, cast(-np.inf, np.float64)
    for d in range(len(bounds) - 1):
        own, totals = y[bounds[d] : bounds[d + 1]], work.totals[d]
        if len(own) <= SHORT:
            means = _draw(own, work, work.counts, totals)
        else:
            means = _draw(own, work, work.small_counts, totals)
        keep, before = keep & bits(before < means), means
    return keep  # type: ignore[no-any-return]


@inner
def append(out: Array, done: int, values: Lanes, keep: int, spare: Array) -> int:
    """Write the kept lanes after out[:done], as far as they fit, and return the new length."""
    if keep == EVERY_LANE and done + LANES <= len(out):
        store(out, done, values)
        return done + LANES
    store(spare, 0, values)
    for k in range(LANES):
        if done < len(out):
            out[done] = spare[k]
            done += keep >> k & 1
    return done


@inner
def rounds(resamples: int) -> int:
    """How often to draw all lanes before giving up."""
    return TRIES_PER_RESAMPLE * resamples // LANES + 1


@inner
def give_up(out: Array) -> None:
    for k in range(len(out)):
        out[k] = np.nan
