"""Where tasks run: on this machine's cores, or on a Dask cluster."""

import queue
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

from simstudy.engine.tasks import Result, Task
from simstudy.engine.workers.attempts import attempt
from simstudy.engine.workers.sandbox import Sandbox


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

    def __init__(self, workers: Sequence[Sandbox]) -> None:
        self._all = workers
        self._idle: queue.LifoQueue[Sandbox] = queue.LifoQueue()
        for sandbox in reversed(workers):
            self._idle.put(sandbox)
        self._threads = ThreadPoolExecutor(len(workers))

    def slots(self) -> int:
        return len(self._all) + 1  # one waits, so that no worker idles while a part is written

    def _run(self, task: Task) -> Result:
        sandbox = self._idle.get()
        try:
            return attempt(sandbox, task)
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


def open_pool(
    workers: Sequence[Sandbox], scheduler: str | None, note: Callable[[str], None]
) -> Pool:
    """The first of the local `workers` may have started already."""
    if scheduler is not None or "distributed" in sys.modules:
        from simstudy.engine.workers.cluster import connect

        if pool := connect(scheduler, note):
            workers[0].stop()
            return pool
    return LocalPool(workers)
