"""Sorted samples of a block of replicates, and the empirical quantities read from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.protocol import Array, Block
from simstudy.roc.kernels.density import densities
from simstudy.roc.kernels.search import row_ranks


@dataclass(frozen=True)
class Samples:
    """A row per replicate. Class d, from 1, is sorted in the columns bounds[d-1]:bounds[d]."""

    pooled: Array
    bounds: Array

    @classmethod
    def of(cls, block: Block) -> "Samples":
        return cls(block.pooled, np.cumsum([0, *(y.shape[1] for y in block.samples)]))

    def __len__(self) -> int:
        return len(self.pooled)

    def __getitem__(self, d: int) -> Array:
        return self.pooled[:, self.bounds[d - 1] : self.bounds[d]]

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        return tuple(np.diff(self.bounds).tolist())

    def mirrored(self) -> "Samples":
        """The marker negated and the classes reversed, so that they increase again."""
        return Samples(
            np.ascontiguousarray(-self.pooled[:, ::-1]), self.bounds[-1] - self.bounds[::-1]
        )

    def quantile(self, d: int, p: float) -> Array:
        """Q(y_d, p), linearly interpolated and rounded as `numpy.quantile` does."""
        y = self[d]
        position = (y.shape[1] - 1) * p
        k, fraction = int(position), position % 1
        low, high = y[:, k], y[:, min(k + 1, y.shape[1] - 1)]
        gap = high - low
        return np.asarray(low + gap * fraction if fraction < 0.5 else high - gap * (1 - fraction))

    def thresholds(self, tcf1: float, tcf3: float) -> tuple[Array, Array]:
        return self.quantile(1, tcf1), self.quantile(3, 1 - tcf3)

    def upto(self, d: int, t: float | Array) -> Array:
        """Count the values of class d at or under t."""
        return self._ranks(d, t, inclusive=True)

    def under(self, d: int, t: float | Array) -> Array:
        """Count the values of class d strictly under t."""
        return self._ranks(d, t, inclusive=False)

    def _ranks(self, d: int, t: float | Array, *, inclusive: bool) -> Array:
        start, stop = self.bounds[d - 1 : d + 1]
        return row_ranks(self.pooled, start, stop, np.ravel(t) + np.zeros(len(self)), inclusive)

    def tcf2(self, t1: float | Array, t2: float | Array) -> Array:
        """F2(t2) − F2(t1), which is negative or 0 if the thresholds cross."""
        return np.asarray((self.upto(2, t2) - self.upto(2, t1)) / self.sizes[1])

    def tcfs(self, t1: float | Array, t2: float | Array) -> Array:
        """The three empirical TCFs, as (3, replicates)."""
        n1, _, n3 = self.sizes
        return np.stack([self.upto(1, t1) / n1, self.tcf2(t1, t2), (n3 - self.upto(3, t2)) / n3])

    def density_ratios(self, t1: Array, t2: Array) -> tuple[Array, Array]:
        """r1 = f2(t1)/f1(t1) and r3 = f2(t2)/f3(t2), from kernel estimates."""

        def density(d: int, *points: Array) -> Array:
            start, stop = self.bounds[d - 1 : d + 1]
            return densities(self.pooled, start, stop, np.column_stack(points)).T

        middle = density(2, t1, t2)
        with np.errstate(all="ignore"):
            return middle[0] / density(1, t1)[0], middle[1] / density(3, t2)[0]
