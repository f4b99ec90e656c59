"""A results directory, opened for writing by one run at a time."""

import os
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from simstudy.errors import InputError, RunError
from simstudy.files import output
from simstudy.store import locking, manifest, parts, rows
from simstudy.store.manifest import Manifest, Shard
from simstudy.store.parts import Part

REPLICATES, SET_ASIDE = "replicates", "set-aside"
COVERAGE, REPORT, DOCUMENT = "coverage.parquet", "report.html", "report.tex"
TABLES, FIGURES = "tables", "figures"
_HARMLESS = (locking.LOCK, locking.MARKER, ".DS_Store", "desktop.ini", "Thumbs.db")


class Store:
    """replicates/ holds only parts of the current study. Any others wait in set-aside/."""

    def __init__(self, directory: Path, record: Manifest | None) -> None:
        self.directory, self.manifest = directory, record
        self.parts = parts.scan(directory / REPLICATES)
        self.aside = parts.scan(directory / SET_ASIDE)
        self.changed = False
        self._levels: dict[str, tuple[float, ...]] = {}

    def levels(self, part: Part) -> tuple[float, ...]:
        if part.levels_id not in self._levels:
            self._levels[part.levels_id] = rows.levels_of(part.path)
        return self._levels[part.levels_id]

    def extents(self, found: Sequence[Part]) -> list[tuple[int, int, tuple[float, ...]]]:
        return [(part.start, part.stop, self.levels(part)) for part in found]

    def has(self, series: str) -> bool:
        return bool(self.parts.get(series) or self.aside.get(series))

    def has_stale_files(self) -> bool:
        return any((self.directory / name / output.STALE).exists() for name in (TABLES, FIGURES))

    def touch(self) -> None:
        """Remove the summaries before the first change to what they summarise."""
        if not self.changed:
            self.changed = True
            for name in (COVERAGE, REPORT, DOCUMENT):
                (self.directory / name).unlink(missing_ok=True)
            for name in (TABLES, FIGURES):
                output.clear_folder(self.directory / name)

    def save(self, record: Manifest) -> Manifest:
        output.write(
            self.directory / manifest.NAME, record.model_dump_json(indent=1) + "\n", durable=True
        )
        self.manifest = record
        return record

    def arrange(self, wanted: Collection[str]) -> int:
        """Bring back the series that are wanted; set aside the others, and count them."""
        leaving = [series for series, found in self.parts.items() if found and series not in wanted]
        for series in leaving:
            self.aside[series] += self._move(self.parts.pop(series), SET_ASIDE)
        for series in [series for series in self.aside if series in wanted]:
            self.parts[series] += self._move(self.aside.pop(series), REPLICATES)
        return len(leaving)

    def _move(self, moving: Sequence[Part], name: str) -> list[Part]:
        self.touch()
        (self.directory / name).mkdir(exist_ok=True)
        moved = [replace(part, folder=self.directory / name) for part in moving]
        for old, new in zip(moving, moved, strict=True):
            output.move(old.path, new.path)
        return moved

    def remove(self, doomed: Sequence[Part]) -> None:
        for part in list(doomed):
            self.touch()
            part.path.unlink(missing_ok=True)
            self.parts[part.series].remove(part)

    def discard_aside(self, cells: Collection[tuple[str, ...]]) -> None:
        """Delete what waits in set-aside/ under these labels, whichever code or seed gave it."""
        for series, found in list(self.aside.items()):
            intact = next((part for part in found if part.intact()), None)
            if intact and rows.labels_of(intact.path) in cells:
                for part in self.aside.pop(series):
                    part.path.unlink()

    def add(
        self, series: str, start: int, stop: int, levels: Sequence[float], content: bytes
    ) -> None:
        self.parts[series].append(
            parts.write(self.directory / REPLICATES, series, start, stop, levels, content)
        )


def chosen(out: str | os.PathLike[str] | None, name: str, shard: Shard | None = None) -> Path:
    """The directory that was asked for, or else results/NAME, or one for each shard beside it."""
    own = f"-shard-{shard.number}-of-{shard.of}" if shard else ""
    return Path("results", output.slugs([name])[name] + own) if out is None else Path(out)


def _contents(directory: Path) -> list[str]:
    names = sorted(os.listdir(directory))
    return [n for n in names if n not in _HARMLESS and not n.endswith(output.UNFINISHED)]


def is_empty(directory: Path) -> bool:
    try:
        return not _contents(directory)
    except OSError:
        return False


def _edition(directory: Path) -> object:
    """What changes when the manifest is replaced."""
    path = directory / manifest.NAME
    return path.exists() and ((stat := path.stat()).st_ino, stat.st_mtime_ns)


def _own_manifest(directory: Path) -> Manifest | None:
    """Refuse a directory that is not ours, before anything is put in it."""
    if (directory / manifest.NAME).exists():
        return manifest.read(directory)
    if not parts.scan(directory / REPLICATES) and (others := _contents(directory)):
        raise InputError(
            f"{directory} holds other files (such as {others[0]}) and no simstudy results. "
            "Choose a new or empty directory with --out."
        )
    return None


@contextmanager
def locked(directory: Path, check: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Lock a directory that passes `check`."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        check()
        lock = locking.acquire(directory, "Wait for it, or choose another directory with --out.")
    except OSError as error:
        instead = "Choose another directory with --out."
        if os.path.exists(directory / manifest.NAME):
            instead += " `simstudy report` prints the results there without writing."
        raise InputError(
            f"cannot use {directory} for results: {error.strerror}. {instead}"
        ) from None
    try:
        yield
    except OSError as error:
        cause = f"cannot use {error.filename}: {error.strerror}" if error.filename else error
        raise RunError(
            f"{cause}. What was stored is kept. {output.remedy(error)}, then run the command again."
        ) from None
    finally:
        lock.release()


@contextmanager
def opened(directory: Path) -> Iterator[Store]:
    """A results directory, for one run."""
    read: list[tuple[object, Manifest | None]] = []
    with locked(directory, lambda: read.append((_edition(directory), _own_manifest(directory)))):
        for folder in (".", REPLICATES, TABLES, FIGURES):
            for leftover in (directory / folder).glob(f".*{output.UNFINISHED}"):
                leftover.unlink()
        ((seen, record),) = read
        yield Store(directory, record if _edition(directory) == seen else _own_manifest(directory))
