"""Cuts the missing work into blocks. Their sizes affect speed only, never a result."""

import itertools
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from simstudy.engine.plan import Levels, Series
from simstudy.engine.tasks import Result, Task
from simstudy.store.records import Method, Sizes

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
    def group(self) -> object:
        return _group(self.series[0])

    @property
    def is_trial(self) -> bool:
        return self.start == 0 and self.series[0].runs_user_code

    def task(self) -> Task:
        calls: dict[tuple[int, str], list[Series]] = {}
        for series in self.series:
            calls.setdefault((id(series.procedure), series.stream_key), []).append(series)
        jobs = [
            served[0].job([series.ask(self.levels, ends=series.ends) for series in served])
            for served in calls.values()
        ]
        return Task(self.series[0].source, self.start, self.stop, tuple(jobs))


def weight(sizes: Sizes, method: Method) -> int:
    """A rough cost of one replicate."""
    resamples = 0 if method.function else method.options.get("resamples", 0)
    return int((sum(sizes) + 50) * (100 + resamples))


def _weight(series: Series) -> int:
    return weight(series.source.sizes, series.method)


def _group(series: Series) -> object:
    """Series run together where that saves drawing: a generator's, and built-in methods."""
    if series.method.timeout or (series.code and not series.generator_code):
        return id(series.source), id(series.procedure)
    return id(series.source) if series.generator_code else series.source.key


def stretches(missing: Iterable[tuple[Series, Sequence[tuple[int, int, Levels]]]]) -> list[Stretch]:
    """Join the series of a group that lack the same rows."""
    groups: dict[tuple[object, Levels], list[tuple[Series, int, int]]] = {}
    for series, gaps in missing:
        for start, stop, levels in gaps:
            groups.setdefault((_group(series), levels), []).append((series, start, stop))
    found = []
    for (_, levels), members in groups.items():
        cuts = sorted({edge for _, *edges in members for edge in edges})
        for start, stop in itertools.pairwise(cuts):
            if series_here := tuple(s for s, first, last in members if first <= start < last):
                found.append(Stretch(series_here, start, stop, levels))
    return found


class Schedule:
    """Hands out blocks. A user's code gets more only after its first block has come back."""

    def __init__(self, work: Sequence[Stretch]) -> None:
        self._held: dict[object, list[Stretch]] = {s.group: [] for s in work if s.is_trial}
        self._affordable: dict[object, float] = {}  # replicates, as measured
        self._ready: deque[Stretch] = deque()
        for stretch in work:
            if stretch.is_trial:
                self._ready.append(replace(stretch, stop=min(stretch.stop, FIRST_BLOCK)))
                stretch = replace(stretch, start=FIRST_BLOCK)
            if stretch.start < stretch.stop:
                self._held.get(stretch.group, self._ready).append(stretch)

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
        if first.runs_user_code:
            measured = self._affordable.get(stretch.group, FIRST_BLOCK)
            affordable = FIRST_BLOCK if stretch.is_trial else measured
        else:
            cheap = 5e9 / sum(map(_weight, stretch.series))
            affordable = min(cheap, BLOCK_VALUES / sum(first.source.sizes))
        return max(1, int(min(LARGEST_BLOCK, affordable)))

    def again(self, stretch: Stretch) -> None:
        self._ready.appendleft(stretch)

    def finish(self, stretch: Stretch, result: Result) -> None:
        seconds = max(result.seconds / (stretch.stop - stretch.start), 1e-9)
        self._affordable[stretch.group] = min(
            BLOCK_SECONDS / seconds, BLOCK_VALUES / max(result.values, 1)
        )
        for held in self._held.pop(stretch.group, []) if stretch.is_trial else ():
            if going := tuple(series for series in held.series if not series.stopped):
                self._ready.append(replace(held, series=going))
