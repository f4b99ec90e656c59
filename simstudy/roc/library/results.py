"""What the library functions return: one method's answer for one data set, at every level."""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from simstudy.errors import InputError
from simstudy.roc.library import inputs
from simstudy.roc.methods.delong import WaldIntervals
from simstudy.roc.shared.regions import Regions
from simstudy.roc.shared.sets import Intervals


class Interval(NamedTuple):
    """The ends of a confidence interval."""

    low: float
    high: float


class UndefinedSetWarning(UserWarning):
    """A method gave no confidence set for these data. The message says why."""


class Fit:
    """An estimate, and its confidence interval at any level."""

    def __init__(self, method: str, sets: Intervals, obstacle: str) -> None:
        self.method = method
        self.estimate = float(sets.estimate[0])
        self._sets = sets
        self._obstacle = obstacle

    def __repr__(self) -> str:
        return f"Fit(method={self.method!r}, estimate={self.estimate:.6g})"

    def statistic(self, value: float) -> float:
        """The test statistic for "the estimand equals `value`", to compare with χ²₁."""
        return float(self._sets.statistic(inputs.number(value, "value"))[0])

    def contains(self, value: float, level: float = 0.95) -> bool:
        """Whether the confidence set holds `value`: the decision that a study counts."""
        levels = np.array([inputs.proportion(level, "level")])
        return bool(self._sets.covers(inputs.number(value, "value"), levels)[0, 0])

    def reason(self, level: float = 0.95) -> str | None:
        """Why there is no interval at this level, or None if there is one."""
        if self._sets.defined(np.array([inputs.proportion(level, "level")]))[0, 0]:
            return None
        return f"{self.method} gives no interval: {self._obstacle}."

    def interval(self, level: float = 0.95) -> Interval:
        """The ends. If there is no interval they are NaN, and a warning says why."""
        low, high = self._sets.ends(np.array([inputs.proportion(level, "level")]))
        if math.isnan(low[0, 0]):
            warnings.warn(str(self.reason(level)), UndefinedSetWarning, stacklevel=2)
        return Interval(float(low[0, 0]), float(high[0, 0]))


class Difference(Fit):
    """The first of two `volumes` minus the second, with its standard error `se`."""

    def __init__(
        self, method: str, sets: WaldIntervals, obstacle: str, volumes: tuple[float, float]
    ) -> None:
        super().__init__(method, sets, obstacle)
        self.se = float(sets.se[0])
        self.volumes = volumes

    def __repr__(self) -> str:
        return f"Difference(method={self.method!r}, estimate={self.estimate:.6g}, se={self.se:.6g})"

    @property
    def p_value(self) -> float:
        """Two-sided, for no difference. With no variance it is NaN, and a warning says why."""
        if self.se == 0:
            warnings.warn(str(self.reason()), UndefinedSetWarning, stacklevel=2)
        return float(special.chdtrc(1, self.statistic(0)))


class Region:
    """An estimated point, and its confidence region at any level.

    `weight` is the w in the reference distribution w·U1 + U2 of a pair, and otherwise None.
    """

    def __init__(self, method: str, regions: Regions, obstacle: str) -> None:
        self.method = method
        self.estimate: tuple[float, ...] = tuple(regions.estimate[:, 0].tolist())
        self.weight = None if regions.weight is None else float(regions.weight[0])
        self._regions = regions
        self._obstacle = obstacle

    def __repr__(self) -> str:
        estimate = ", ".join(f"{value:.6g}" for value in self.estimate)
        return f"Region(method={self.method!r}, estimate=({estimate}))"

    def _point(self, point: Sequence[float]) -> list[float]:
        if np.shape(point) != (len(self.estimate),):
            raise InputError(
                f"a point of this region has {len(self.estimate)} numbers, not {point!r}."
            )
        return [inputs.number(value, "each number of the point") for value in point]

    def statistic(self, point: Sequence[float]) -> float:
        """The test statistic at `point`, such as the log-likelihood ratio."""
        return float(self._regions.statistic(self._point(point))[0])

    def contains(self, point: Sequence[float], level: float = 0.95) -> bool:
        """Whether the region holds `point`. If there is no region, `reason` says why."""
        level = inputs.proportion(level, "level")
        return bool(self._regions.confidence(self._point(point))[0] <= level)

    def reason(self, level: float = 0.95) -> str | None:
        """Why there is no region at this level, or None if there is one."""
        levels = np.array([inputs.proportion(level, "level")])
        if self._regions.judge(self.estimate, levels)[1][0, 0]:
            return None
        return f"{self.method} gives no region: {self._obstacle}."


def regions_of(region: Region) -> Regions:
    """The block of one replicate behind `region`, for drawing it. Not public."""
    return region._regions
