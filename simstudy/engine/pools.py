"""Where tasks run: on this machine's cores, or on a Dask cluster."""

import queue
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

from simstudy.engine.sandbox import Sandbox
from simstudy.engine.tasks import Result, Task


class Pool(Protocol):
    def slots(self) -> int:
        """How many tasks to keep under way."""

    def submit(self, task: Task) -> Any:
        """Start a task, and return a future of its result."""

    def result(self, future: Any) -> Result | None:
        """A finished future's result, or None if its task must be sent again."""

    def close(self) -> None:
        """Stop all work at once."""


class LocalPool:
    """A thread for each worker process, which feeds it and sees it die."""

    def __init__(self, jobs: int) -> None:
        self._all = [Sandbox() for _ in range(jobs)]
        self._idle: queue.LifoQueue[Sandbox] = queue.LifoQueue()
        for sandbox in self._all:
            self._idle.put(sandbox)
        self._threads = ThreadPoolExecutor(jobs)

    def slots(self) -> int:
        return len(self._all) + 1  # one waits, so that no worker idles while a part is written

    def _run(self, task: Task) -> Result:
        sandbox = self._idle.get()
        try:
            return sandbox.run(task)
        finally:
            self._idle.put(sandbox)

    def submit(self, task: Task) -> Any:
        return self._threads.submit(self._run, task)

    def result(self, future: Any) -> Result:
        result: Result = future.result()
        return result

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for sandbox in self._all:
            sandbox.close()
        self._threads.shutdown()


def open_pool(jobs: int, scheduler: str | None, note: Callable[[str], None]) -> Pool:
    if scheduler is not None or "distributed" in sys.modules:
        from simstudy.engine.cluster import connect

        if pool := connect(scheduler, note):
            return pool
    return LocalPool(jobs)
