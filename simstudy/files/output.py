"""Writing files so that a crash or a full disk leaves either the old one or the new one."""

import errno
import os
import re
import sys
import time
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from simstudy.errors import RunError

INDEX = ".written"
STALE = "STALE-FILES.txt"
UNFINISHED = ".unfinished"
_IN_USE = (5, 32, 33)  # Windows' codes for a file that another program has open
_DEVICES = (
    "con",
    "prn",
    "aux",
    "nul",
    *(f"{port}{k}" for port in ("com", "lpt") for k in range(10)),
)


def _in_use(error: OSError) -> bool:
    return getattr(error, "winerror", None) in _IN_USE


def remedy(error: OSError) -> str:
    """What to do about an error, as the start of a sentence."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "Free some space"
    if _in_use(error):
        return "Close the program that has it open, or make it writable"
    if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
        return "Make the directory writable or work on a copy of it"
    return "Fix this"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to change `path` into one line that names the cause."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror or error}. What was stored is kept. "
            f"{remedy(error)}, then run the command again."
        ) from None


def move(source: Path, target: Path) -> None:
    """On Windows a reader, such as a virus scanner, holds a file for a moment."""
    for pause in (0.01, 0.05, 0.25, 1.0, 0):
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if not (pause and _in_use(error)):
                raise
            time.sleep(pause)


def _bytes(content: bytes | str) -> bytes:
    return content.encode() if isinstance(content, str) else content


def _write(path: Path, content: bytes | str, *, durable: bool = False) -> None:
    temporary = path.with_name(f".{path.name}.{os.getpid()}{UNFINISHED}")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with temporary.open("wb") as file:
            file.write(_bytes(content))
            if durable:
                file.flush()
                os.fsync(file.fileno())
        move(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def write(path: Path, content: bytes | str, *, durable: bool = False) -> None:
    with writing(path):
        _write(path, content, durable=durable)


def _clear(folder: Path) -> list[str]:
    """Remove the files of the index, and return those that another program holds."""
    held = []
    with writing(folder):
        if (folder / INDEX).is_file():
            for line in (folder / INDEX).read_text(encoding="utf-8").split():
                try:
                    (folder / Path(line).name).unlink(missing_ok=True)
                except PermissionError:
                    held.append(Path(line).name)
            if not held:
                (folder / INDEX).unlink()
    return held


def _index(folder: Path, names: Iterable[str]) -> None:
    write(folder / INDEX, "".join(f"{name}\n" for name in dict.fromkeys(names)))


def _mark_stale(folder: Path, stale: Sequence[str], fresh: Iterable[str] = ()) -> None:
    """Say so now, and in a file that stays beside them for as long as they do."""
    if stale:
        said = "".join(
            f"{folder / name} is STALE: it holds earlier results, and cannot be replaced while"
            " another program has it open. Close it, and run the command again.\n"
            for name in stale
        )
        _index(folder, [*fresh, *stale, STALE])
        write(folder / STALE, said)
        print(said, end="", file=sys.stderr)


def _holds(path: Path, content: bytes | str) -> bool:
    try:
        return path.read_bytes() == _bytes(content)
    except OSError:
        return False


def clear_folder(folder: Path) -> None:
    """Remove what `write_folder` wrote, and leave anyone else's files."""
    _mark_stale(folder, _clear(folder))


def write_folder(folder: Path, files: Mapping[str, bytes | str]) -> None:
    """A file that is open elsewhere, as a table in Excel, does not keep back the others."""
    stale = [name for name in _clear(folder) if name not in files]
    _index(folder, [*files, *stale])
    for name, content in files.items():
        with writing(path := folder / name):
            try:
                _write(path, content)
            except PermissionError:
                if not path.exists():
                    raise
                stale += [] if _holds(path, content) else [name]
    _mark_stale(folder, stale, files)


def slugs(names: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """A distinct, harmless file name for each of a user's names."""
    found: dict[str, str] = {}
    used = {*taken, *(_DEVICES if sys.platform == "win32" else ())}
    for name in names:
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
        stem = slug = re.sub("[^a-z0-9_]+", "-", plain)[:60].strip("-") or "unnamed"
        count = 1
        while slug in used:
            count += 1
            slug = f"{stem}-{count}"
        found[name] = slug
        used.add(slug)
    return found
