"""Makes a standard method a `Procedure`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.protocol import Array, Block, Outcome, Question, holds
from simstudy.protocol.field import BuiltInMethod
from simstudy.standard import kernels
from simstudy.standard.intervals import Intervals

OVERFLOW = "the values are too large or too small to compute with"


@dataclass(frozen=True)
class BuiltIn:
    """A method with its options. A function that serves several answers by their names."""

    method: BuiltInMethod
    options: Mapping[str, Any]

    def prepare(self) -> None:
        _ = self.method.fit  # importing is not the method's time

    def __call__(
        self, block: Block, streams: Array, questions: Sequence[Question], *, catch: bool = True
    ) -> list[Outcome]:
        return [self._answer(block, streams, question) for question in questions]

    def _fits(self, block: Block, streams: Array, levels: Array) -> Iterator[tuple[int, Any]]:
        sizes = [y.shape[1] for y in block.samples]
        # Slices long enough to outweigh their Python, and short enough to stay in the cache.
        step = max(1, 250_000 // max(self.options.get("resamples", 0), sum(sizes) * len(levels)))
        for start in range(0, len(block), step):
            rows = slice(start, start + step)
            samples = np.split(block.pooled[rows], np.cumsum(sizes)[:-1], axis=1)
            with np.errstate(all="ignore"):
                found = self.method.fit(samples, streams[rows], levels, **self.options)
            yield start, found

    def _answer(self, block: Block, streams: Array, question: Question) -> Outcome:
        if not isinstance(question.truth, float | int):
            raise InputError(f"{self.method.name} gives an interval, so its truth is one number.")
        key = self.method.function, *self.options.items(), question.levels, streams.tobytes()
        if key not in block.memo:
            block.memo[key] = list(self._fits(block, streams, np.array(question.levels)))
        outcome = Outcome.blank(len(block), len(question.levels))
        for start, found in block.memo[key]:
            own = found if isinstance(found, Intervals) else found[self.method.name]
            outcome.insert(start, _judged(own, question.truth))
        return outcome


def _judged(intervals: Intervals, truth: float) -> Outcome:
    outcome = Outcome.blank(*intervals.ends.shape[1:])
    outcome.estimate[:, None], outcome.se[:, None] = intervals.estimate, intervals.se
    broken = np.isnan(intervals.ends).any(axis=0) | np.isinf(intervals.se)
    broken |= ~np.isfinite(intervals.estimate)
    for reason, where in {**intervals.obstacles, OVERFLOW: broken}.items():
        outcome.undefined |= where
        for row in np.flatnonzero(where.any(axis=1)).tolist():
            outcome.warnings.setdefault(row, f"no interval, since {reason}")
    outcome.low, outcome.high = np.where(outcome.undefined, np.nan, intervals.ends)
    outcome.covered = holds(outcome.low, outcome.high, truth)
    return outcome


class WithKernels(BuiltIn):
    """Only these load numba."""

    def compile(self, announce: Callable[[str], None]) -> None:
        from simstudy.compiling.jit import compile_once

        compile_once(kernels, "resampling", _exercise, announce)

    def prepare(self) -> None:
        super().prepare()
        self.compile(lambda message: None)
        _exercise()  # loading is not the method's time


def _exercise() -> None:
    from simstudy.standard.kernels import resampling

    for kernel in (resampling.moments, resampling.medians):
        kernel(np.zeros((1, 2)), np.ones((1, 4), np.uint64), 2)
