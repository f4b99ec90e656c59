"""Where tasks run: on this machine's cores, or on a Dask cluster."""

import queue
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

from simstudy.engine.sandbox import Sandbox
from simstudy.engine.tasks import Result, Task

T = TypeVar("T")
U = TypeVar("U")


class Each(Protocol):
    def __call__(self, function: Callable[[T], U], items: Sequence[T]) -> list[U]:
        """Apply a function that may read this machine's files, and changes nothing."""


def each_here(function: Callable[[T], U], items: Sequence[T]) -> list[U]:
    return [function(item) for item in items]


class Pool(Protocol):
    @property
    def each(self) -> Each:
        """A way to share out the work that follows the tasks."""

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

    def each(self, function: Callable[[T], U], items: Sequence[T]) -> list[U]:
        """Use the workers that have started, since starting one costs more than it would save."""
        ready = [sandbox for sandbox in self._all if sandbox.started]
        if len(ready) < 2:
            return each_here(function, items)
        shares = [slice(k, None, len(ready)) for k in range(len(ready))]
        futures = [
            self._threads.submit(sandbox.call, each_here, function, items[share])
            for sandbox, share in zip(ready, shares, strict=True)
        ]
        found: list[Any] = [None] * len(items)
        for future, share in zip(futures, shares, strict=True):
            # A user's method may have left its worker unfit. A real error comes again here.
            failed = future.exception()
            found[share] = each_here(function, items[share]) if failed else future.result()
        return found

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
