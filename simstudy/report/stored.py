"""The replicates of a results directory, read one series at a time."""

from functools import cached_property
from pathlib import Path

from simstudy.engine import parts
from simstudy.engine.manifest import Manifest, SeriesRecord
from simstudy.engine.rows import Rows
from simstudy.engine.store import REPLICATES
from simstudy.errors import InputError


class Stored:
    def __init__(self, directory: Path, manifest: Manifest) -> None:
        self.directory, self.manifest = directory, manifest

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

    def unchecked_parts(self, series: SeriesRecord) -> list[parts.Part]:
        return self._parts.get(series.id, [])

    def parts(self, series: SeriesRecord) -> list[parts.Part]:
        return parts.checked(self.unchecked_parts(series))

    def rows(self, series: SeriesRecord) -> Rows:
        levels = self.manifest.study.experiment(series.experiment).levels
        return parts.read(self.parts(series), levels, series.requested)
