"""What an analysis finds, and the same as plain values. Thresholds are in the marker's units."""

import math
from dataclasses import dataclass, field
from typing import Any

from simstudy.protocol import Array
from simstudy.roc.library.results import Region
from simstudy.roc.registry import ASSUMES

Numbers = tuple[float, ...]


def _plain(values: Numbers | None) -> Any:
    return None if values is None else values[0] if len(values) == 1 else list(values)


@dataclass(frozen=True)
class Answer:
    """One method at one level: the ends, or the reason why it has none.

    For a region, the ends are the least and greatest value that each component takes in it.
    """

    method: str
    level: float
    estimate: Numbers | None = None  # the method's own, which need not be the empirical one
    low: Numbers | None = None
    high: Numbers | None = None
    reason: str | None = None
    region: Region | None = None
    coverage: tuple[float, float] | None = None  # in a simulation of such data, with its SE

    @property
    def assumes(self) -> str | None:
        return ASSUMES.get(self.method)


@dataclass(frozen=True)
class Finding:
    estimand: str
    components: tuple[str, ...]
    estimate: Numbers | None  # empirical
    answers: list[Answer]  # the recommended method first
    fixed: dict[str, Any] = field(default_factory=dict)
    estimated: dict[str, float] = field(default_factory=dict)  # thresholds that fixed TCFs gave
    recommended: str | None = None

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(answer.method for answer in self.answers))

    def of(self, method: str) -> list[Answer]:
        return [answer for answer in self.answers if answer.method == method]

    def estimate_of(self, answer: Answer) -> Numbers | None:
        """A parametric method never borrows the empirical estimate."""
        return answer.estimate if answer.assumes else answer.estimate or self.estimate

    def to_dict(self) -> dict[str, Any]:
        def plain(answer: Answer) -> dict[str, Any]:
            weight = answer.region.weight if answer.region else None
            return {
                "method": answer.method,
                "level": answer.level,
                "estimate": _plain(self.estimate_of(answer)),
                "low": _plain(answer.low),
                "high": _plain(answer.high),
                "reason": answer.reason,
                **({"weight": weight} if weight is not None and math.isfinite(weight) else {}),
                **dict(zip(("coverage", "coverage_mcse"), answer.coverage or (), strict=False)),
                **({"assumes": answer.assumes} if answer.assumes else {}),
            }

        return {
            "estimand": self.estimand,
            "fixed": dict(self.fixed),
            "estimated_thresholds": dict(self.estimated),
            "components": list(self.components),
            "estimate": _plain(self.estimate),
            "recommended": self.recommended,
            "sets": list(map(plain, self.answers)),
        }


@dataclass(frozen=True)
class Optimum:
    criterion: str
    t1: float
    t2: float
    tcf1: float
    tcf2: float
    tcf3: float


@dataclass(frozen=True)
class MarkerResult:
    name: str
    labels: tuple[str, ...]
    samples: list[Array]  # in the marker's own units
    missing: list[int]  # rows dropped from each class
    findings: list[Finding]  # the volume first
    optima: list[Optimum]
    notes: list[str]

    @property
    def volume(self) -> float | None:
        estimate = self.findings[0].estimate
        return estimate[0] if estimate else None

    def every(self, *estimands: str) -> list[Finding]:
        return [finding for finding in self.findings if finding.estimand in estimands]

    def to_dict(self) -> dict[str, Any]:
        classes = zip(self.labels, self.samples, self.missing, strict=True)
        return {
            "marker": self.name,
            "classes": [
                {
                    "label": label,
                    "n": len(y),
                    "missing": lost,
                    "mean": float(y.mean()) if len(y) else None,
                }
                for label, y, lost in classes
            ],
            "results": [finding.to_dict() for finding in self.findings],
            "optimal_thresholds": [dict(vars(optimum)) for optimum in self.optima],
        }
