"""The lock that keeps a results directory to one run at a time."""

import errno
import warnings
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from simstudy.errors import InputError

LOCK, MARKER = ".lock", ".lock-held"
_UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)


def _acquired(directory: Path) -> BaseFileLock:
    lock: BaseFileLock = FileLock(directory / LOCK, timeout=0)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "flock not supported")
            lock.acquire()
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in _UNSUPPORTED:
            raise
        (lock := SoftFileLock(directory / MARKER, timeout=0)).acquire()
    return lock


def acquire(directory: Path, advice: str) -> BaseFileLock:
    """The system frees its own lock however the process ends. Where the file system has none, the
    lock is a file, which may outlive a killed process."""
    try:
        return _acquired(directory)
    except Timeout as error:
        raise InputError(
            f"another run is using {directory}. {advice} If none is, a killed run has left its lock"
            f" on a file system that cannot free it: delete {error.lock_file}"
        ) from None
