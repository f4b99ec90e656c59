"""The files of replicates/. A name says what its file holds and gives its checksum.

So the folder is its own record: there is no journal that could disagree with it or grow slow.
"""

import os
import re
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from simstudy.errors import InputError, RunError
from simstudy.files import output
from simstudy.store import rows
from simstudy.store.digests import digest

_NAME = re.compile(r"([0-9a-f]{20}[en])-(\d+)-(\d+)-([0-9a-f]{12})-([0-9a-f]{8})\.parquet")


@dataclass(frozen=True, slots=True)
class Part:
    """Replicates start..stop − 1 of one series, at one set of levels."""

    folder: Path
    series: str
    start: int
    stop: int
    levels_id: str
    checksum: str

    @property
    def path(self) -> Path:
        return (
            self.folder
            / f"{self.series}-{self.start}-{self.stop}-{self.levels_id}-{self.checksum}.parquet"
        )

    def intact(self) -> bool:
        try:
            return _checksum(self.path.read_bytes()) == self.checksum
        except OSError:
            return False

    def content(self) -> bytes:
        if _checksum(content := self.path.read_bytes()) != self.checksum:
            raise RunError(f"{self.path} changed while it was read. Run the command again.")
        return content


def _checksum(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def write(
    folder: Path, series: str, start: int, stop: int, levels: Sequence[float], content: bytes
) -> Part:
    part = Part(folder, series, start, stop, digest(levels)[:12], _checksum(content))
    output.write(part.path, content)
    return part


def scan(folder: Path) -> defaultdict[str, list[Part]]:
    """The parts of each series."""
    found = defaultdict(list)
    for name in os.listdir(folder) if folder.is_dir() else ():
        if match := _NAME.fullmatch(name):
            series, start, stop, levels_id, checksum = match.groups()
            found[series].append(Part(folder, series, int(start), int(stop), levels_id, checksum))
    return found


def checked(parts: Sequence[Part]) -> list[Part]:
    """The parts in order, if all are intact."""
    for part in parts:
        if not part.intact():
            raise InputError(
                f"{part.path} is damaged. Run the study again, which computes that part anew."
            )
    return sorted(parts, key=lambda part: part.start)


def read(parts: Sequence[Part], levels: Sequence[float], limit: int) -> rows.Rows:
    return rows.read([(part.path, part.start, part.stop) for part in parts], levels, limit)
