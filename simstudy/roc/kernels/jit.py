"""How kernels are compiled, and where the machine code is kept."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from filelock import FileLock

F = TypeVar("F", bound=Callable[..., Any])


def _cache_directory() -> Path | None:
    """Return a writable folder that belongs to this exact set of kernel files.

    numba checks only the file that defines a kernel, not those of the kernels it calls, so
    the folder is named after all of them.
    """
    here = Path(__file__).parent
    identity = f"{here} {sys.version} {numba.__version__} {llvmlite.binding.get_host_cpu_name()}"
    digest = hashlib.sha256(identity.encode())
    for path in sorted(here.glob("*.py")):
        digest.update(path.read_bytes() + str(path.stat().st_mtime_ns).encode())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), here / "__pycache__", user_cache):
        if root:
            folder = Path(root, "simstudy-kernels", digest.hexdigest()[:16])
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return folder
    return None


CACHE = _cache_directory()


def kernel(function: F, *, allocates: bool = True) -> F:
    """Compile a function that Python calls. Division by zero gives inf or NaN, as in NumPy."""
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(CACHE)
    try:
        options = {"cache": CACHE is not None, "nogil": True, "no_cfunc_wrapper": True}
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


def compile_once(name: str, exercise: Callable[[], object], announce: Callable[[], None]) -> None:
    """Run `exercise` under a lock unless it has run before: numba's cache has no lock itself."""
    if CACHE is None or (marker := CACHE / f"{name}.compiled").exists():
        return
    with FileLock(CACHE / "lock"):
        if not marker.exists():
            announce()
            exercise()
            marker.touch()
