"""Which of the user's own Python files a worker has read, however the code came to read them."""

import contextlib
import os
import sys
from collections.abc import Iterator
from functools import cache
from typing import Any

from simstudy.plugins.python.workspace import is_own
from simstudy.protocol import file_digest

_open: list[dict[str, str]] = []


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if not _open or event not in ("open", "exec"):
        return
    # A module that comes from a .pyc is never opened, but it is run.
    path = arguments[0] if event == "open" else getattr(arguments[0], "co_filename", None)
    if isinstance(path, str | os.PathLike) and str(path).endswith(".py"):
        seen, path = _open[-1], os.path.abspath(path)
        if path not in seen and is_own(path):
            seen[path] = ""  # since the digest opens it too
            seen[path] = file_digest(path)


@cache
def listen() -> None:
    """For workers only: an audit hook stays for the life of its process."""
    sys.addaudithook(_hear)


@contextlib.contextmanager
def watching(seen: dict[str, str]) -> Iterator[None]:
    """Add the digest of each file to `seen`, by its path."""
    _open.append(seen)
    try:
        yield
    finally:
        _open.pop()
