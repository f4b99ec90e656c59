"""How well a method did in one design: as a share of successes, against its level."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from simstudy.protocol import Array
from simstudy.report.measures.chance import MATERIAL
from simstudy.search.stages import Trial
from simstudy.search.territories import Design

FALSE_SHARE = 0.01  # of the designs that are called clearly under their level


@dataclass(frozen=True)
class Score:
    """`coverage` is, for a test, the share of replicates that kept a true null."""

    trial: Trial
    level: float
    coverage: float
    replicates: int
    is_test: bool

    @classmethod
    def of(cls, trial: Trial, level: float) -> "Score | None":
        """None for a point estimate, and for a test whose null is false."""
        cell = trial.cells[level]
        if not math.isnan(cell["coverage"]):
            return cls(trial, level, cell["coverage"], cell["replicates"], is_test=False)
        if trial.null_is_true and not math.isnan(cell["rejection"]):
            return cls(trial, level, 1 - cell["rejection"], cell["replicates"], is_test=True)
        return None

    @property
    def design(self) -> Design:
        return self.trial.design

    @property
    def mcse(self) -> float:
        return math.sqrt(self.coverage * (1 - self.coverage) / self.replicates)

    @property
    def chance(self) -> float:
        """That of so few successes, for a method that keeps its level exactly."""
        return float(
            special.bdtr(round(self.coverage * self.replicates), self.replicates, self.level)
        )

    def is_under(self, chance: float) -> bool:
        return self.chance <= chance and round(self.level - self.coverage, 12) > MATERIAL


def clearly_under(scores: Sequence[Score]) -> Array:
    """Which are more than a point under the level, by Benjamini and Hochberg's rule."""
    chances = np.sort([score.chance for score in scores])
    passing = chances[chances <= FALSE_SHARE * np.arange(1, len(scores) + 1) / max(len(scores), 1)]
    return np.array([score.is_under(passing.max(initial=-1)) for score in scores], bool)
