"""The directories to be merged, which are only read."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from simstudy.errors import InputError
from simstudy.store import directory, locking, manifest, parts
from simstudy.store.manifest import Edition, Manifest, SeriesRecord
from simstudy.store.records import sizes_text

Labels = tuple[str, ...]


class Input:
    def __init__(self, folder: Path, record: Manifest) -> None:
        if record.imported:
            raise InputError(
                f"{folder} holds results imported from {record.imported}, which cannot be merged."
                " Join the tables, and import that."
            )
        self.directory, self.manifest, self.study = folder, record, record.study
        self.parts = parts.scan(folder / directory.REPLICATES)
        self.series: dict[Labels, SeriesRecord] = {
            (s.experiment, s.estimand, s.scenario, sizes_text(s.sizes), s.method): s
            for s in record.series
        }
        self._editions = {e.stem: (key, e) for key, each in record.editions.items() for e in each}

    def __str__(self) -> str:
        return str(self.directory)

    def fingerprint(self, labels: Labels) -> str:
        """Unlike an id, it does not depend on what the directory has held before."""
        stem = self.series[labels].id[:-1]
        return self._editions[stem][0] if stem in self._editions else stem

    def edition(self, labels: Labels) -> Edition | None:
        return self._editions.get(self.series[labels].id[:-1], ("", None))[1]


def is_same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return False


def _distinct(folders: Sequence[Path]) -> list[Path]:
    return list({folder.resolve(): folder for folder in folders}.values())


@contextlib.contextmanager
def _unused(folder: Path) -> Iterator[None]:
    """Hold its lock, if it has one that can be taken: a read-only copy is fine."""
    lock = None
    with contextlib.suppress(OSError):
        if (folder / locking.LOCK).exists():
            lock = locking.acquire(folder, "Wait for it to end, and merge then.")
    try:
        yield
    finally:
        if lock:
            lock.release()


def read(folders: Sequence[Path], warn: Callable[[str], None]) -> list[Input]:
    """Each is locked only while it is listed, since there may be more than a process can open.
    Parts never change, so one that a later run removes is merely missing."""
    found = []
    for folder in _distinct(folders):
        with _unused(folder):
            if directory.is_empty(folder):
                warn(f"{folder} is empty, as after a run that was killed at its start.")
            else:
                found.append(Input(folder, manifest.read(folder)))
    return found
