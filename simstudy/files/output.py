"""Writing files so that a crash or a full disk leaves either the old one or the new one."""

import errno
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from simstudy.errors import RunError

INDEX = ".written"
UNFINISHED = ".unfinished"


def remedy(error: OSError) -> str:
    """What to do about an error, as the start of a sentence."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "Free some space"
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


def write(path: Path, content: bytes | str, *, durable: bool = False) -> None:
    temporary = path.with_name(f".{path.name}.{os.getpid()}{UNFINISHED}")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with temporary.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)


def clear_folder(folder: Path) -> None:
    """Remove what `write_folder` wrote, and leave anyone else's files."""
    with writing(folder):
        if (folder / INDEX).is_file():
            for name in (folder / INDEX).read_text(encoding="utf-8").split():
                (folder / Path(name).name).unlink(missing_ok=True)
            (folder / INDEX).unlink()


def write_folder(folder: Path, files: Mapping[str, bytes | str]) -> None:
    clear_folder(folder)
    write(folder / INDEX, "".join(f"{name}\n" for name in files))
    for name, content in files.items():
        write(folder / name, content)


def slugs(names: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """A distinct, harmless file name for each of a user's names."""
    found: dict[str, str] = {}
    used = set(taken)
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
