"""A trial before a run: contract checks of each method, and an estimate of the time."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from simstudy.engine import plan, seeds
from simstudy.engine.plan import Series
from simstudy.engine.workers.sandbox import Sandbox, WorkerLostError
from simstudy.plugins.answers.sheet import CROSSED
from simstudy.protocol import Compiled, Outcome, Question, sides
from simstudy.spec.study import Loaded

TRIAL_SECONDS = 0.05  # of one method at one size, or as few as three replicates take
GLOBAL_RANDOM = (
    "it uses global random state (np.random.*, random.*, a generator of its file's, or set.seed),"
    " so replicates may share random numbers and a rerun may differ; draw from `rng`, or in R set"
    " no seed"
)
ESTIMATE_INSIDE = "the estimate is in its interval"
OUTSIDE = "it is outside in most replicates, so the order is probably wrong; name the parts"


@dataclass(frozen=True)
class Finding:
    experiment: str
    method: str
    check: str
    problem: str  # empty if the check passed

    @property
    def is_warning(self) -> bool:
        """Whether a sound method could have this problem too."""
        return self.check == ESTIMATE_INSIDE


class _Trial:
    """The first replicates of one series."""

    def __init__(self, series: Series, count: int) -> None:
        self.series, self.block = series, series.sampler.draw(0, count)[0]
        target = series.target
        self.question = Question(target.fixed, target.truth, series.experiment.levels, ends=True)

    def run(self, question: Question | None = None, rows: slice = slice(None)) -> Outcome:
        streams = seeds.streams(self.series.stream_key, 0, len(self.block))[rows]
        block = replace(self.block, samples=tuple(y[rows] for y in self.block.samples))
        return self.series.procedure(block, streams, question or self.question)


def _agree(a: Outcome, b: Outcome, where: tuple[slice, slice] = (slice(None), slice(None))) -> bool:
    """Whether `b` is the part `where` of `a`."""
    ends = all(
        np.allclose(x[where], y, rtol=1e-9, atol=0, equal_nan=True)
        for x, y in ((a.low, b.low), (a.high, b.high))
    )
    return ends and np.array_equal(a.covered[where], b.covered)


def contract(series: Series) -> dict[str, str]:
    """Each check by name, with its problem if it has one."""
    series.procedure.prepare()
    trial = _Trial(series, 5)
    first = trial.run()
    crossed = [text for text in first.errors.values() if CROSSED in text]
    others = [text for text in first.errors.values() if text not in crossed]
    found = {
        "runs, with the right shapes": others[0] if others else "",
    }
    if crossed or not np.isnan(first.low).all():
        found["low ≤ high"] = crossed[0] if crossed else ""
    if len(first.errors) == len(trial.block):
        return {check: problem for check, problem in found.items() if problem}
    if not np.isnan(first.estimate + first.low[:, -1]).all():
        outside = np.logical_or(*sides(first.low[:, -1], first.high[:, -1], first.estimate))
        found[ESTIMATE_INSIDE] = OUTSIDE if outside.mean() > 0.5 else ""
    lost = first.covered[:, :-1] & ~first.covered[:, 1:] & ~first.undefined[:, 1:]
    narrower = (
        (np.diff(first.low) > 1e-12).any() or (np.diff(first.high) < -1e-12).any() or lost.any()
    )
    repeats = _agree(first, trial.run())
    last_level = replace(trial.question, levels=trial.question.levels[-1:])
    for check, failed, problem in (
        (
            "nested levels",
            narrower,
            "a higher level gave a set that does not hold the lower level's",
        ),
        (
            "same stream, same result",
            not repeats,
            "two calls differ; draw random numbers from `rng` only",
        ),
        (
            "no global random state",
            first.global_random,
            GLOBAL_RANDOM,
        ),
        (
            "replicates are independent",
            repeats and not _agree(first, trial.run(rows=slice(3, 4)), (slice(3, 4), slice(None))),
            "a replicate's result depends on the others in its block",
        ),
        (
            "levels are independent",
            repeats and not _agree(first, trial.run(last_level), (slice(None), slice(-1, None))),
            "a level's result depends on the other levels; draw resamples once for all of them",
        ),
    ):
        found[check] = problem if failed else ""
    return found


def seconds_per_replicate(series: Series) -> float:
    series.procedure.prepare()
    for count in (1, 3, 30, 300):  # the first call only warms up
        trial = _Trial(series, min(count, max(1, 1_000_000 // sum(series.sampler.sizes))))
        began = time.perf_counter()
        trial.run(replace(trial.question, ends=series.ends))
        seconds = time.perf_counter() - began
        if count > 1 and seconds > TRIAL_SECONDS:
            break
    return seconds / len(trial.block)


class Checker:
    """Tries methods in a worker, where one that crashes or hangs cannot end the check."""

    def __init__(self, loaded: Loaded, announce: Callable[[str], None]) -> None:
        self._announce = announce
        self._by_method: dict[tuple[str, str], list[Series]] = {}
        for condition in plan.conditions(loaded):
            for series in condition:
                self._by_method.setdefault(
                    (series.experiment.name, series.method.label), []
                ).append(series)
        self.seconds = 0.0  # of the whole study on one core, once `findings` has been read

    def findings(self) -> Iterator[Finding]:
        with closing(Sandbox()) as sandbox:
            for place, every in self._by_method.items():
                first = every[0]
                limit = first.method.timeout and 400 * first.method.timeout + 60
                own = [s for s in every if s.target is first.target]
                extremes = sorted({min(own, key=_size), max(own, key=_size)}, key=_size)
                try:
                    if first.method.function:
                        for check, problem in sandbox.call(contract, first, timeout=limit).items():
                            yield Finding(*place, check, problem)
                    elif isinstance(first.procedure, Compiled):
                        first.procedure.compile(self._announce)
                    rates = [
                        sandbox.call(seconds_per_replicate, s, timeout=limit) for s in extremes
                    ]
                except WorkerLostError as error:
                    yield Finding(*place, "returns", str(error))
                else:
                    each = np.interp([_size(s) for s in every], [_size(s) for s in extremes], rates)
                    self.seconds += float(np.dot(each, [s.requested for s in every]))


def _size(series: Series) -> int:
    return sum(series.sampler.sizes)
