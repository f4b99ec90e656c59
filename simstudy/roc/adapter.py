"""A built-in method: its options, and the adapter that makes it a `Procedure`."""

import inspect
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from simstudy.errors import InputError, choose
from simstudy.protocol import Array, Block, Outcome, Question
from simstudy.roc.kernels.counts import TRIES_PER_RESAMPLE
from simstudy.roc.kernels.jit import compile_once
from simstudy.roc.shared.regions import Regions
from simstudy.roc.shared.samples import Samples
from simstudy.roc.shared.sets import Intervals

MOST_RESAMPLES = 1_000_000
EXHAUSTED = (
    f"fewer than 1 in {TRIES_PER_RESAMPLE} resamples had increasing class means (and, for a "
    "pair, t1 < t2), which ELQB requires"
)
_LOADED: set[str] = set()


@dataclass(frozen=True)
class Method:
    """`fit(samples, streams, **fixed, **options)`. Its keywords with defaults are the options.

    `version` goes up whenever the results change, so that stored ones are computed again.
    """

    name: str
    fit: Callable[..., Intervals | Regions]
    version: int = 1

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.fit) or "").partition("\n")[0]

    @property
    def options(self) -> dict[str, inspect.Parameter]:
        parameters = inspect.signature(self.fit).parameters
        return {name: p for name, p in parameters.items() if p.default is not p.empty}

    def check_option(self, name: str, value: Any) -> tuple[str, Any]:
        """Return an option's proper name and value, or say what is wrong with it."""
        if not self.options:
            raise InputError(f"{self.name} has no options; remove '{name}'.")
        name = choose(name, self.options, f"{self.name} option")
        parameter = self.options[name]
        if choices := get_args(parameter.annotation):
            return name, choose(str(value), choices, name)
        number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if parameter.annotation is int:
            if not (number and 2 <= value <= MOST_RESAMPLES and value == int(value)):
                raise InputError(
                    f"{name} must be a whole number from 2 to {MOST_RESAMPLES:,}, not {value!r}."
                )
            return name, int(value)
        if not (number and 0 < value < np.inf):
            raise InputError(f"{name} must be a positive number, not {value!r}.")
        return name, float(value)

    def complete(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Return every option, checked, with defaults for those not given."""
        defaults = {name: parameter.default for name, parameter in self.options.items()}
        return defaults | dict(self.check_option(*item) for item in options.items())


@dataclass(frozen=True)
class BuiltIn:
    """A built-in method with its options, as the engine calls it."""

    method: Method
    options: Mapping[str, Any]

    def prepare(self, announce: Callable[[str], None] | None = None) -> None:
        fit = self.method.fit
        choices = [value for value in self.options.values() if isinstance(value, str)]
        name = "-".join([fit.__module__, fit.__name__, *choices])
        message = "Compiling the kernels for this machine. This happens once."
        compile_once(name, self._exercise, lambda: announce(message) if announce else None)
        if announce is None and name not in _LOADED:  # a worker: loading is not the method's time
            self._exercise()
            _LOADED.add(name)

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
        self, block: Block, streams: Array, question: Question, *, catch: bool = True
    ) -> Outcome:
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
        if sets.exhausted is not None:
            for row in np.flatnonzero(sets.exhausted).tolist():
                outcome.fail(row, EXHAUSTED)
        return outcome
