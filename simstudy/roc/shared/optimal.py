"""The thresholds that are best by three criteria, found exactly. Of equals, the first is taken."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simstudy.protocol import Array
from simstudy.roc.shared.cuts import Cuts


def youden(cuts: Cuts) -> tuple[int, int]:
    """Maximise TCF1 + TCF2 + TCF3, which is a function of t1 plus a function of t2."""
    f1, f2, f3 = cuts.shares
    j = int(np.argmax(np.round(np.maximum.accumulate(f1 - f2) + f2 - f3, 13)))
    return int(np.argmax(np.round(f1 - f2, 13)[: j + 1])), j


def _best(cuts: Cuts, score: Callable[[Array], Array]) -> tuple[int, int]:
    """Maximise a score that rises with each TCF, by branch and bound over squares of (i, j).

    In a square, no TCF exceeds its value at the corner that favours it. Squares that cannot win
    are dropped and the others are quartered, so most pairs are never looked at.
    """
    (c1, c2, c3), sizes, last = cuts.counts, cuts.sizes[:, None], len(cuts.values)

    def bound(i: Array, j: Array, side: int) -> Array:
        far_i, far_j = np.minimum(i + side - 1, last), np.minimum(j + side - 1, last)
        return np.round(score(np.stack([c1[far_i], c2[far_j] - c2[i], c3[-1] - c3[j]]) / sizes), 13)

    side, i, j = 1 << last.bit_length(), np.zeros(1, int), np.zeros(1, int)
    best, winner = -np.inf, 0
    while len(i):
        corner, place = bound(i, j, 1), i * (last + 1) + j
        top = corner.max()
        best, negated = max((best, -winner), (top, -place[corner == top].min()))
        winner = -negated
        reach = bound(i, j, side)
        alive = (reach > best) | ((reach == best) & (place < winner))
        side //= 2
        i = (i[alive, None] + np.array([0, 0, side, side])).ravel()
        j = (j[alive, None] + np.array([0, side, 0, side])).ravel()
        i, j = i[valid := (i <= j) & (j <= last)], j[valid]
    return divmod(int(winner), last + 1)


def _total(tcfs: Array) -> Array:
    return np.asarray(tcfs.sum(axis=0))


def _closeness(tcfs: Array) -> Array:
    """Minus the squared distance from (TCF1, TCF2, TCF3) to (1, 1, 1)."""
    return np.asarray(-((1 - tcfs) ** 2).sum(axis=0))


def _volume(tcfs: Array) -> Array:
    return np.asarray(tcfs.prod(axis=0))


class Criterion(NamedTuple):
    title: str
    key: str  # in the JSON of an analysis
    score: Callable[[Array], Array]  # of TCFs along the first axis; it rises with each

    def search(self, cuts: Cuts) -> tuple[int, int]:
        return youden(cuts) if self.score is _total else _best(cuts, self.score)


CRITERIA = {
    "youden": Criterion("Generalised Youden index", "youden", _total),
    "closest": Criterion("Closest to perfection", "closest_to_perfection", _closeness),
    "max_volume": Criterion("Maximum volume", "maximum_volume", _volume),
}
