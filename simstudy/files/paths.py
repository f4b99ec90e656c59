"""Paths as they are stored, for any system to read."""

import os
from pathlib import Path


def relative(path: str | Path, start: Path | None) -> str:
    """From `start` where that is possible, so that a project may move."""
    try:
        return Path(os.path.relpath(path, start) if start else path).as_posix()
    except ValueError:  # on another drive
        return Path(path).as_posix()
