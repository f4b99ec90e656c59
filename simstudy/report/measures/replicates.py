"""The replicates of a results directory, read one series at a time."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.report.measures.one_series import Cells, Stock, cells_of
from simstudy.store import parts
from simstudy.store.directory import REPLICATES
from simstudy.store.manifest import Manifest, SeriesRecord
from simstudy.store.rows import Rows


class Stored:
    def __init__(self, directory: Path, manifest: Manifest) -> None:
        self.directory, self.manifest = directory, manifest
        self._begun: Iterator[Cells] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """For a worker, which may be in another folder."""
        return Stored, (self.directory.absolute(), self.manifest)

    @cached_property
    def _parts(self) -> dict[str, list[parts.Part]]:
        return parts.scan(self.directory / REPLICATES)

    @property
    def available(self) -> bool:
        """False for a copy that has the summary only."""
        return bool(self._parts)

    def require(self) -> None:
        if not self.available:
            raise InputError(
                f"{self.directory} has no {REPLICATES}/. Run the study again to get them."
            )

    def begin(self, each: Callable[..., Iterator[Cells]]) -> None:
        """Set workers to the next `cells` now, through their `each`."""
        self._begun = self._cells(each)

    def cells(self) -> Iterator[Cells]:
        """Those of each series in turn. A process holds the replicates of one series at a time."""
        begun, self._begun = self._begun, None
        return begun or self._cells(map)

    def _cells(self, each: Callable[..., Iterator[Cells]]) -> Iterator[Cells]:
        study = self.manifest.study
        truths = {
            (e.name, e.estimand, t.scenario): math.nan if e.is_region or not e.estimand else t.truth
            for e in study.experiments
            for t in e.targets
        }
        factors = tuple({name: None for s in study.scenarios.values() for name in s.factors})

        def source(series: SeriesRecord) -> Stock:
            truth: Any = truths[series.experiment, series.estimand, series.scenario]
            levels, ends = study.experiment(series.experiment).levels, series.id.endswith("e")
            found = self._parts.get(series.id, [])
            return Stock(found, levels, series.requested, truth, ends, factors)

        return each(cells_of, [source(series) for series in self.manifest.series])

    def parts(self, series: SeriesRecord) -> list[parts.Part]:
        return parts.checked(self._parts.get(series.id, []))

    def rows(self, series: SeriesRecord) -> Rows:
        levels = self.manifest.study.experiment(series.experiment).levels
        return parts.read(self.parts(series), levels, series.requested)
