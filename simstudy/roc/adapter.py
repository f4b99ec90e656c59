"""Makes a ROC method a `Procedure`. Each is `fit(samples, streams, **fixed, **options)`."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.compiling.jit import compile_once
from simstudy.protocol import Array, Block, Outcome, Question
from simstudy.protocol.field import BuiltInMethod
from simstudy.roc import kernels
from simstudy.roc.kernels.resampling import TRIES_PER_RESAMPLE
from simstudy.roc.shared.samples import Samples
from simstudy.roc.shared.sets import Intervals

EXHAUSTED = (
    f"fewer than 1 in {TRIES_PER_RESAMPLE} resamples had increasing class means (and, for a "
    "pair, t1 < t2), which ELQB requires"
)
_LOADED: set[str] = set()


@dataclass(frozen=True)
class BuiltIn:
    """A built-in method with its options, as the engine calls it."""

    method: BuiltInMethod
    options: Mapping[str, Any]

    @property
    def _name(self) -> str:
        choices = [value for value in self.options.values() if isinstance(value, str)]
        return "-".join([self.method.fit.__module__, self.method.fit.__name__, *choices])

    def compile(self, announce: Callable[[str], None]) -> None:
        compile_once(kernels, self._name, self._exercise, announce)

    def prepare(self) -> None:
        if self._name not in _LOADED:  # loading is not the method's time
            self.compile(lambda message: None)
            self._exercise()
            _LOADED.add(self._name)

    def _exercise(self) -> None:
        """Run on made-up data, so that every kernel of this method gets compiled."""
        block = Block(tuple(np.arange(12.0).reshape(2, 6) + 2.5 * d for d in range(3)))
        values = {"tcf1": 0.6, "tcf2": 0.5, "tcf3": 0.6, "t1": 3.0, "t2": 20.0}
        fixed = {
            k: v for k, v in values.items() if k in inspect.signature(self.method.fit).parameters
        }
        options = {k: min(v, 20) if k == "resamples" else v for k, v in self.options.items()}
        sets = self.method.fit(Samples.of(block), np.ones((2, 4), np.uint64), **fixed, **options)
        if isinstance(sets, Intervals):
            sets.judge(0.5, np.array([0.9, 0.95]))
            sets.ends(np.array([0.9, 0.95]))

    def __call__(
        self, block: Block, streams: Array, questions: Sequence[Question], *, catch: bool = True
    ) -> list[Outcome]:
        return [self._answer(block, streams, question) for question in questions]

    def _answer(self, block: Block, streams: Array, question: Question) -> Outcome:
        samples = Samples.of(block)
        outcome = Outcome.blank(len(block), len(question.levels))
        # Slices long enough to outweigh their Python, and short enough to stay in the cache.
        step = max(1, 500_000 // max(self.options.get("resamples", 0), sum(samples.sizes)))
        for start in range(0, len(block), step):
            rows = slice(start, start + step)
            part = Samples(samples.pooled[rows], samples.bounds)
            outcome.insert(start, self._evaluate(part, streams[rows], question))
        return outcome

    def _evaluate(self, samples: Samples, streams: Array, question: Question) -> Outcome:
        levels = np.array(question.levels)
        sets = self.method.fit(samples, streams, **question.fixed, **self.options)
        outcome = Outcome.blank(len(samples), len(levels))
        truth: Any = question.truth
        outcome.covered, defined = sets.judge(truth, levels)
        outcome.undefined = ~defined
        if isinstance(sets, Intervals):
            outcome.estimate[:] = sets.estimate
            if question.ends:
                outcome.low, outcome.high = sets.ends(levels)
            if sets.obstacles is not None:
                for row in np.flatnonzero(outcome.undefined.any(axis=1)).tolist():
                    outcome.warnings[row] = f"no interval: {sets.obstacles[row]}"
        if sets.exhausted is not None:
            for row in np.flatnonzero(sets.exhausted).tolist():
                outcome.fail(row, EXHAUSTED)
        return outcome
