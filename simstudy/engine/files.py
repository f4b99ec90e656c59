"""Writing files so that a crash or a full disk leaves either the old one or the new one."""

import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path

from simstudy.errors import RunError

INDEX = ".written"
UNFINISHED = ".unfinished"


def write(path: Path, content: bytes | str, *, durable: bool = False) -> None:
    temporary = path.with_name(f".{path.name}.{os.getpid()}{UNFINISHED}")
    try:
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
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror}. What was stored is kept. Free some space "
            "or fix the permissions, then run the same command again."
        ) from None


def clear_folder(folder: Path) -> None:
    """Remove what `write_folder` wrote, and leave anyone else's files."""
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
