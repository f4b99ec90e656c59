"""One worker process, which is replaced when it dies or hangs.

Each worker is a joblib (loky) executor of its own. In a shared pool, one death would fail every
pending task, and nothing would say which task caused it. This module loads little, so that a
worker can start while its parent is still loading.
"""

import concurrent.futures
import contextlib
import multiprocessing
import multiprocessing.resource_tracker
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from joblib.externals import loky

from simstudy.engine.workers import startup
from simstudy.errors import RunError

T = TypeVar("T")
_STARTING = threading.Lock()


class WorkerLostError(Exception):
    """The worker died, or was killed for passing a time limit."""


@contextlib.contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """A new process inherits the mask, so a worker misses Ctrl-C even while it starts."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    for tracker in (loky.backend.resource_tracker, multiprocessing.resource_tracker):
        tracker.ensure_running()  # loky would start them later, and that clears the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Sandbox:
    def __init__(self) -> None:
        self._executor: Any = None
        self._latest: Any = None  # future
        self._closed = False

    @property
    def started(self) -> bool:
        return self._executor is not None

    def start(self) -> None:
        """Begin to load now, without waiting. Otherwise the first call does it."""
        self._submit(os.getpid)

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with _STARTING:
            if self._closed:
                raise RunError("the run was stopped.")
            if self._executor is None:
                self._executor = loky.ProcessPoolExecutor(
                    1, initializer=startup.begin, initargs=(os.getpid(),), env=startup.environment()
                )
            # A Dask worker is a daemon, which may have no children in case it orphans them.
            # These end with their parent.
            config = multiprocessing.current_process()._config  # type: ignore[attr-defined]
            daemon = config.pop("daemon", False)
            try:
                with _ctrl_c_held():
                    self._latest = self._executor.submit(function, *arguments)
            finally:
                config["daemon"] = daemon
            return self._latest

    def call(self, function: Callable[..., T], *arguments: Any, timeout: float | None = None) -> T:
        try:
            value: T = self._submit(function, *arguments).result(timeout)
        except concurrent.futures.TimeoutError:
            self._kill()
            raise WorkerLostError(f"no result within the time limit of {timeout:g} s") from None
        except loky.BrokenProcessPool:
            self._kill()
            raise WorkerLostError("the worker process died (a crash, or out of memory)") from None
        return value

    def _kill(self) -> None:
        with _STARTING:
            executor, self._executor = self._executor, None
        if executor is not None:
            # loky prints a KeyError if it is killed before it has picked up a call.
            while self._latest and not (self._latest.running() or self._latest.done()):
                time.sleep(0.001)
            executor.shutdown(kill_workers=True)

    def close(self) -> None:
        self._closed = True
        self._kill()
