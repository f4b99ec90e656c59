"""The paper's rule for drawing a data set again: `require_ordered_means`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.protocol import Array

# F2(t1) + TCF2 must be under 1. The margin keeps a sum such as 0.3 + 0.7 out, however it rounds.
REACH = 1 - 1e-12

Admissible = Callable[[Sequence[Array], Mapping[str, Any]], Array]


def t1_below_t2(samples: Sequence[Array], fixed: Mapping[str, Any]) -> Array:
    return np.asarray(np.quantile(samples[0], fixed["tcf1"], axis=1) < fixed["t2"])


def t2_above_t1(samples: Sequence[Array], fixed: Mapping[str, Any]) -> Array:
    return np.asarray(np.quantile(samples[2], 1 - fixed["tcf3"], axis=1) > fixed["t1"])


def tcf2_within_reach(samples: Sequence[Array], fixed: Mapping[str, Any]) -> Array:
    return np.asarray((samples[1] <= fixed["t1"]).mean(axis=1) + fixed["tcf2"] < REACH)


@dataclass(frozen=True)
class OrderedMeans:
    admissible: Admissible | None = None
    fixed: Mapping[str, Any] | None = None
    advice = "Put the classes in increasing order, or set require_ordered_means: false."

    @property
    def key(self) -> tuple[Any, ...]:
        # Rounded, since a threshold's last bits can differ between machines.
        return True, self.fixed and {name: f"{value:.9g}" for name, value in self.fixed.items()}

    @property
    def words(self) -> str:
        also = " (and, for a pair of TCFs, its thresholds were in order)" * bool(self.admissible)
        return f"its class means increased{also}"

    def keeps(self, samples: Sequence[Array]) -> Array:
        keep = np.asarray((np.diff([y.mean(axis=1) for y in samples], axis=0) > 0).all(axis=0))
        return keep & self.admissible(samples, self.fixed or {}) if self.admissible else keep
