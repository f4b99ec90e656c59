"""One series of a merge: each of its rows is copied once, from the first input that has it."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from simstudy.engine import plan
from simstudy.engine.merging.inputs import Input
from simstudy.engine.schedule import FIRST_BLOCK
from simstudy.engine.shards import Place
from simstudy.store import parts, rows
from simstudy.store.digests import digest
from simstudy.store.directory import Store
from simstudy.store.manifest import Edition, SeriesRecord
from simstudy.store.parts import Part


class Copy:
    """`held` is what `store` held at first, if it has results. It may be among the `holders`."""

    def __init__(
        self, place: Place, holders: Sequence[Input], held: Input | None, store: Store
    ) -> None:
        self.place, self._store, self._held = place, store, held
        self._holders, self._levels = holders, place.experiment.levels
        self.requested, self.stopped = plan.first_request(place.experiment), False
        self.used: set[Input] = set()
        self._offered: list[tuple[Input, Part]] = []
        labels = place.labels
        self.fingerprint = stem = holders[0].fingerprint(labels)
        self.edition = None
        if editions := [e for holder in holders if (e := holder.edition(labels))]:
            if held and held in holders:
                stem = held.series[labels].id[:-1]
            else:
                while store.has(stem + "e") or store.has(stem + "n"):  # rows of other helpers
                    stem = digest(stem)[:20]
            files = {name: found for e in editions for name, found in e.files.items()}
            self.edition = Edition(stem=stem, files=files)
        self.id = stem + holders[0].series[labels].id[-1]

    @property
    def _stored(self) -> list[Part]:
        return self._store.parts[self.id]

    def take_stock(self, warn: Callable[[str], None]) -> None:
        def sound(part: Part) -> bool:
            if not (intact := part.intact()):
                warn(f"{part.path} is damaged, and is left out.")
            return intact

        self._store.remove([part for part in self._stored if not sound(part)])
        for holder in self._holders:
            found = (
                [] if holder is self._held else holder.parts[holder.series[self.place.labels].id]
            )
            self._offered += [(holder, p) for p in sorted(found, key=lambda p: p.start) if sound(p)]
        if self.edition:
            self._judge_trial()

    def _judge_trial(self) -> None:
        """As in a single run, a user's method that fails throughout its first block stops there."""
        count = min(FIRST_BLOCK, self.requested)
        every = [*self._stored, *(part for _, part in self._offered)]
        each = [parts.read([part], self._levels, count) for part in every if part.start < count]
        if any((found.present & ~found.failed).any() for found in each):
            # So where it did stop, the fault was that machine's, and its failures are no results.
            broken = [h for h in self._holders if h.series[self.place.labels].stopped]
            self._offered = [pair for pair in self._offered if pair[0] not in broken]
            self._store.remove(self._stored if self._held in broken else [])
        elif not self._gaps(every, count):
            self.stopped = True
            for part in [part for part in self._stored if part.stop > count]:
                if part.start < count:
                    self._add(part, part.start, count, self._store.levels(part))
                self._store.remove([part])

    def _gaps(self, stored: Sequence[Part], count: int) -> list[tuple[int, int, plan.Levels]]:
        return plan.gaps(self._store.extents(stored), self._levels, count)

    @property
    def _count(self) -> int:
        return min(FIRST_BLOCK, self.requested) if self.stopped else self.requested

    def missing(self) -> list[range]:
        return [range(start, stop) for start, stop, _ in self._gaps(self._stored, self._count)]

    def _add(self, part: Part, start: int, stop: int, levels: plan.Levels) -> None:
        content = part.content()
        if (start, stop, levels) != (part.start, part.stop, self._store.levels(part)):
            content = rows.cut(content, part.start, start, stop, levels)
        self._store.add(self.id, start, stop, levels, content)

    def fill(self) -> None:
        wanted = np.zeros((len(self._levels), self._count), bool)
        for start, stop, levels in self._gaps(self._stored, self._count):
            wanted[np.isin(self._levels, levels), start:stop] = True
        for holder, part in self._offered:
            own = [level for level in self._store.levels(part) if level in self._levels]
            where = [self._levels.index(level) for level in own], slice(part.start, part.stop)
            if (window := wanted[where]).any():
                turns = np.flatnonzero((window[:, 1:] != window[:, :-1]).any(axis=0)) + 1
                edges = [0, *turns.tolist(), window.shape[1]]
                for first, last in itertools.pairwise(edges):
                    if levels := tuple(itertools.compress(own, window[:, first])):
                        self._add(part, part.start + first, part.start + last, levels)
                wanted[where] = False
                self.used.add(holder)

    def rows(self) -> rows.Rows:
        return parts.read(self._stored, self._levels, self.requested)

    def record(self) -> SeriesRecord:
        changed = {"id": self.id, "requested": self.requested, "stopped": self.stopped}
        return self._holders[0].series[self.place.labels].model_copy(update=changed)
