"""Data sets, and what they are drawn from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Population(Protocol):
    """The distribution of one class, as far as a truth needs it."""

    def cdf(self, x: Any) -> Array:
        """P(Y <= x)."""

    def below(self, x: Any) -> Array:
        """P(Y < x)."""

    def knots(self) -> Array:
        """Sorted points that span the distribution and hold its atoms and kinks."""


@dataclass(frozen=True)
class Block:
    """Consecutive replicates of one scenario and size: one (replicates, size) array per class."""

    samples: tuple[Array, ...]

    def __len__(self) -> int:
        return len(self.samples[0])

    @cached_property
    def pooled(self) -> Array:
        """The classes side by side, each sorted. Computed once for all methods."""
        return np.concatenate([np.sort(y, axis=1) for y in self.samples], axis=1)


class Redraw(Protocol):
    """A rule that throws some data sets away, so that they are drawn again."""

    @property
    def key(self) -> tuple[Any, ...]:
        """Plain data that tell this rule from any other. They enter the seed."""

    @property
    def words(self) -> str:
        """What follows "A data set was drawn again until"."""

    @property
    def advice(self) -> str:
        """What to do if no data set passes."""

    def keeps(self, samples: Sequence[Array]) -> Array:
        """Given one (replicates, size) array per class: which replicates pass."""
