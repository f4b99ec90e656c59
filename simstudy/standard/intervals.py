"""What a method returns, and the few things that the methods share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from simstudy.protocol import Array

Samples = Sequence[Array]


@dataclass(frozen=True)
class Intervals:
    """A row for each replicate. `estimate` and `se` have one column."""

    ends: Array  # (2, replicates, levels)
    estimate: Array
    se: Array | float = np.nan
    # Each reason for giving no set, and where it holds. The first that holds is reported.
    obstacles: Mapping[str, Array] = field(default_factory=dict)


def tails(levels: Array) -> Array:
    """The probability below each end, as (2, 1, levels)."""
    return np.array([[(1 - levels) / 2], [(1 + levels) / 2]])


def no_spread(samples: Samples) -> dict[str, Array]:
    flat = np.all([y[:, :1] == y[:, -1:] for y in samples], axis=0)
    return {f"the values of {'each' if len(samples) > 1 else 'the'} sample are all equal": flat}


def moments(y: Array) -> tuple[Array, Array]:
    """The mean and the sum of squares about it, which are exact where the values are equal."""
    centre = y[:, [y.shape[1] // 2]]
    shift = np.mean(y - centre, axis=1, keepdims=True)
    squares = np.sum((y - centre - shift) ** 2, axis=1, keepdims=True)
    underflows = (squares < 1e-290) & (y[:, :1] != y[:, -1:])
    return centre + shift, np.where(underflows, np.nan, squares)


def middle(y: Array) -> Array:
    """The median of each sorted row."""
    n = y.shape[1]
    return np.asarray((y[:, [(n - 1) // 2]] + y[:, [n // 2]]) / 2)
