"""Data sets, and what they are drawn from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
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


class Dataset(Protocol):
    """What a generator returned. Each call gives a copy, so no method changes another's."""

    def in_python(self) -> Any: ...

    def in_r(self) -> bytes: ...


@dataclass(frozen=True)
class Provenance:
    """What is known about some data sets, apart from their values."""

    redraws: Array  # how often each was drawn again
    truths: Mapping[str, Array] = field(default_factory=dict)  # that came with them, by estimand
    files: Mapping[str, str] = field(default_factory=dict)  # of code read meanwhile, with digests
    warning: str = ""
    values: float = 0  # about how many numbers one holds


@dataclass(frozen=True)
class Block:
    """Consecutive replicates of one design: one (replicates, size) array per class, or `data`."""

    samples: tuple[Array, ...]
    data: Sequence[Dataset] | None = None

    def __len__(self) -> int:
        return len(self.samples[0] if self.data is None else self.data)

    def __getitem__(self, rows: slice) -> "Block":
        return Block(tuple(y[rows] for y in self.samples), self.data and self.data[rows])

    @cached_property
    def pooled(self) -> Array:
        """The classes side by side, each sorted. Computed once for all methods."""
        return np.concatenate([np.sort(y, axis=1) for y in self.samples], axis=1)

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """Work that one method leaves for the next. A key holds all else that it depends on."""
        return {}


class Source(Protocol):
    """The data sets of one design. Each depends only on `key` and its number."""

    @property
    def name(self) -> str: ...

    @property
    def key(self) -> str: ...

    @property
    def sizes(self) -> tuple[int, ...]: ...

    def draw(self, start: int, stop: int) -> tuple[Block, Provenance]:
        """Replicates start..stop − 1."""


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
