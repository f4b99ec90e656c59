"""Independent samples, one from each class of a scenario."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.distributions import Distribution, build
from simstudy.engine import seeds
from simstudy.errors import DrawError
from simstudy.protocol import Array, Block, Provenance, Redraw
from simstudy.store.digests import digest

VERSION = 1  # goes up when a release changes the data that a seed gives
MOST_DRAWS = 10_000  # of one data set


@dataclass(frozen=True)
class Sampler:
    """Draws replicates in whole chunks, so that each depends only on `key` and its number."""

    name: str = field(compare=False)
    seed: int
    classes: tuple[dict[str, Any], ...]
    sizes: tuple[int, ...]
    redraw: Redraw | None = None

    @cached_property
    def key(self) -> str:
        rule = self.redraw.key if self.redraw else (False, None)
        return digest(VERSION, self.seed, self.classes, self.sizes, *rule)

    def draw(self, start: int, stop: int) -> tuple[Block, Provenance]:
        size, key = min(250, max(1, 250_000 // sum(self.sizes))), self.key
        classes = [build(spec) for spec in self.classes]
        chunks = [
            self._chunk(classes, seeds.generator(key, k), size)
            for k in range(start // size, (stop - 1) // size + 1)
        ]
        rows = slice(start % size, start % size + stop - start)
        *samples, redraws = (np.concatenate(parts)[rows] for parts in zip(*chunks, strict=True))
        for y in samples:
            y.flags.writeable = False
        return Block(tuple(samples)), Provenance(redraws, values=sum(self.sizes))

    def _chunk(
        self, classes: list[Distribution], rng: np.random.Generator, size: int
    ) -> list[Array]:
        samples = [np.empty((size, n)) for n in self.sizes]
        redraws, pending = np.zeros(size, np.int32), np.arange(size)
        for attempt in range(MOST_DRAWS):
            fresh = [
                c.sample(rng, (len(pending), n)) for c, n in zip(classes, self.sizes, strict=True)
            ]
            for y, new in zip(samples, fresh, strict=True):
                y[pending] = new
            if not self.redraw or len(pending := pending[~self.redraw.keeps(fresh)]) == 0:
                return [*samples, redraws]
            if len(pending) == size and (attempt + 1) * size >= MOST_DRAWS:
                break
            redraws[pending] += 1
        advice = self.redraw.advice if self.redraw else ""
        raise DrawError(
            f"{self.name}: {MOST_DRAWS:,} data sets in a row broke the redraw rule. {advice}"
        )
