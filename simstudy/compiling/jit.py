"""How kernels are compiled, and where the machine code is kept.

No kernel starts threads: the workers already fill the cores, and numba's are limited in them.
"""

import hashlib
import inspect
import os
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from filelock import BaseFileLock, Timeout

from simstudy import locks
from simstudy.errors import RunError

F = TypeVar("F", bound=Callable[..., Any])
LONGEST_NAME = 140  # of numba's files, from our folder on. Windows may allow 260 in all.
PATIENCE = 600  # seconds, for another process to compile


@cache
def _cache_directory(here: Path) -> Path | None:
    """Return a usable folder that belongs to this exact set of kernel files, those in `here`.

    numba checks only the file that defines a kernel, not those of the kernels it calls, so
    the folder is named after all of them, and after the shared ones, but after no other field's.
    """
    identity = f"{here} {sys.version} {numba.__version__} {llvmlite.binding.get_host_cpu_name()}"
    digest = hashlib.sha256(identity.encode())
    for path in sorted([*here.glob("*.py"), *Path(__file__).parent.glob("*.py")]):
        digest.update(path.read_bytes() + str(path.stat().st_mtime_ns).encode())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), here / "__pycache__", user_cache):
        if root:
            folder = Path(root, "simstudy-kernels", digest.hexdigest()[:16])
            try:
                folder.mkdir(parents=True, exist_ok=True)
                probe = folder / uuid.uuid4().hex.ljust(LONGEST_NAME, "0")
                probe.touch()
                probe.unlink()
            except OSError:
                continue
            return folder
    return None


def kernel(function: F, *, allocates: bool = True) -> F:
    """Compile a function that Python calls. Division by zero gives inf or NaN, as in NumPy."""
    folder = _cache_directory(Path(inspect.getfile(function)).parent)
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        options = {"cache": folder is not None, "nogil": True, "no_cfunc_wrapper": True}
        return cast(F, numba.njit(error_model="numpy", _nrt=allocates, **options)(function))
    finally:
        numba.config.CACHE_DIR = previous


def in_place(function: F) -> F:
    """A `kernel` that fills arrays it is given. It allocates nothing, so counts no references."""
    return kernel(function, allocates=False)


def inner(function: F, *, inline: bool = False) -> F:
    """Compile a function that only kernels call. It allocates nothing, so counts no references."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", forceinline=inline, **options)(function))


def inlined(function: F) -> F:
    """An `inner` function so short that passing its arrays would cost as much as its work."""
    return inner(function, inline=True)


def _waited_for(path: Path, announce: Callable[[str], None]) -> BaseFileLock:
    try:
        return locks.acquired(path, 0)
    except Timeout as error:
        advice = f"If none is, a killed one has left its lock: delete {error.lock_file}"
    announce(f"Waiting for another process that is compiling the kernels. {advice}")
    try:
        return locks.acquired(path, PATIENCE)
    except Timeout:
        raise RunError(
            f"another process seems to be compiling the kernels still, after {PATIENCE} s. {advice}"
        ) from None


@contextmanager
def _turn(folder: Path, announce: Callable[[str], None]) -> Iterator[None]:
    lock = _waited_for(folder / "lock", announce)
    try:
        yield
    finally:
        lock.release()


def compile_once(
    kernels: ModuleType, name: str, exercise: Callable[[], object], announce: Callable[[str], None]
) -> None:
    """Run `exercise` under a lock unless it has run before: numba's cache has no lock itself."""
    folder = _cache_directory(Path(inspect.getfile(kernels)).parent)
    if folder is None or (marker := folder / f"{name}.compiled").exists():
        return
    with _turn(folder, announce):
        if not marker.exists():
            announce("Compiling the kernels for this machine. This happens once.")
            exercise()
            marker.touch()
