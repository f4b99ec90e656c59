"""Cuts the missing work into blocks. Their sizes affect speed only, never a result."""

import itertools
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from simstudy.engine.plan import Levels, Series
from simstudy.engine.tasks import Job, Task
from simstudy.protocol import Question

FIRST_BLOCK = 20  # a user's method that fails on all of these is not run further
LARGEST_BLOCK = 5000
BLOCK_VALUES = 1_500_000  # sample values in memory at once
BLOCK_SECONDS = 2.0


@dataclass(frozen=True)
class Stretch:
    """Replicates start..stop − 1 of series that share their data, at the same levels."""

    series: tuple[Series, ...]
    start: int
    stop: int
    levels: Levels

    @property
    def weight(self) -> int:
        """A rough cost, for the progress bar."""
        return (self.stop - self.start) * sum(map(_weight, self.series))

    @property
    def is_trial(self) -> bool:
        return self.start == 0 and self.series[0].method.function is not None

    def task(self) -> Task:
        jobs = [
            Job(
                s.labels,
                s.procedure,
                s.stream_key,
                Question(s.target.fixed, s.target.truth, self.levels, s.ends),
                s.method.timeout,
            )
            for s in self.series
        ]
        return Task(self.series[0].sampler, self.start, self.stop, tuple(jobs))


def _weight(series: Series) -> int:
    resamples = 0 if series.method.function else series.method.options.get("resamples", 0)
    return int((sum(series.sampler.sizes) + 50) * (100 + resamples))


def stretches(missing: Iterable[tuple[Series, Sequence[tuple[int, int, Levels]]]]) -> list[Stretch]:
    """Join built-in methods that lack rows of the same data. A user's method always runs alone."""
    groups: dict[tuple[object, Levels], list[tuple[Series, int, int]]] = {}
    for series, gaps in missing:
        alone = series.method.function or series.method.timeout
        for start, stop, levels in gaps:
            key = series if alone else series.sampler.key
            groups.setdefault((key, levels), []).append((series, start, stop))
    found = []
    for (_, levels), members in groups.items():
        cuts = sorted({edge for _, *edges in members for edge in edges})
        for start, stop in itertools.pairwise(cuts):
            if series_here := tuple(s for s, first, last in members if first <= start < last):
                found.append(Stretch(series_here, start, stop, levels))
    return found


class Schedule:
    """Hands out blocks. A user's method gets more only after its first block has come back."""

    def __init__(self, work: Sequence[Stretch]) -> None:
        self._held: dict[Series, list[Stretch]] = {s.series[0]: [] for s in work if s.is_trial}
        self._seconds: dict[Series, float] = {}  # per replicate
        self._ready: deque[Stretch] = deque()
        for stretch in work:
            if stretch.is_trial:
                self._ready.append(replace(stretch, stop=min(stretch.stop, FIRST_BLOCK)))
                stretch = replace(stretch, start=FIRST_BLOCK)
            if stretch.start < stretch.stop:
                self._held.get(stretch.series[0], self._ready).append(stretch)

    def take(self) -> Stretch | None:
        if not self._ready:
            return None
        stretch = self._ready.popleft()
        size = self._size(stretch)
        if stretch.stop - stretch.start <= size:
            return stretch
        self._ready.appendleft(replace(stretch, start=stretch.start + size))
        return replace(stretch, stop=stretch.start + size)

    def _size(self, stretch: Stretch) -> int:
        first = stretch.series[0]
        if stretch.is_trial or (first.method.function and first not in self._seconds):
            return FIRST_BLOCK
        if first.method.function:
            affordable = BLOCK_SECONDS / max(self._seconds[first], 1e-9)
        else:
            affordable = 5e9 / sum(map(_weight, stretch.series))
        return max(1, int(min(LARGEST_BLOCK, BLOCK_VALUES / sum(first.sampler.sizes), affordable)))

    def again(self, stretch: Stretch) -> None:
        self._ready.appendleft(stretch)

    def finish(self, stretch: Stretch, seconds: float) -> None:
        first = stretch.series[0]
        self._seconds[first] = seconds / (stretch.stop - stretch.start)
        if stretch.is_trial:
            held = self._held.pop(first, [])
            self._ready.extend([] if first.stopped else held)
