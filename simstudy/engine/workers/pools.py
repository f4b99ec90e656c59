"""Where tasks run: on this machine's cores, or on a Dask cluster."""

import queue
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

from simstudy.engine.tasks import Result, Task
from simstudy.engine.workers.attempts import attempt
from simstudy.engine.workers.sandbox import Sandbox

T = TypeVar("T")
U = TypeVar("U")


def _listed(function: Callable[[T], U], items: Sequence[T]) -> list[U]:
    return [function(item) for item in items]


class Pool(Protocol):
    def each(self, function: Callable[[T], U], items: Sequence[T], /) -> Iterator[U]:
        """Like `map`, for a function that may read this machine's files and changes nothing."""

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

    def __init__(self, jobs: int, first: Sandbox) -> None:
        self._all = [*(Sandbox() for _ in range(jobs - 1)), first]
        self._idle: queue.LifoQueue[Sandbox] = queue.LifoQueue()
        for sandbox in self._all:
            self._idle.put(sandbox)
        self._threads = ThreadPoolExecutor(jobs)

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

    def each(self, function: Callable[[T], U], items: Sequence[T]) -> Iterator[U]:
        """Set the started workers to it at once. Starting one costs more than it would save."""
        ready = [sandbox for sandbox in self._all if sandbox.started]
        if len(ready) < 2:
            return map(function, items)
        shares = [slice(k, None, len(ready)) for k in range(len(ready))]
        futures = [
            self._threads.submit(sandbox.call, _listed, function, items[share])
            for sandbox, share in zip(ready, shares, strict=True)
        ]

        def collect() -> Iterator[U]:
            found: list[Any] = [None] * len(items)
            for future, share in zip(futures, shares, strict=True):
                # A user's method may have left its worker unfit. A real error comes again here.
                failed = future.exception()
                found[share] = _listed(function, items[share]) if failed else future.result()
            yield from found

        return collect()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for sandbox in self._all:
            sandbox.close()
        self._threads.shutdown()


def open_pool(
    jobs: int, first: Sandbox, scheduler: str | None, note: Callable[[str], None]
) -> Pool:
    """`first` is a local worker that may have started already."""
    if scheduler is not None or "distributed" in sys.modules:
        from simstudy.engine.workers.cluster import connect

        if pool := connect(scheduler, note):
            first.close()
            return pool
    return LocalPool(jobs, first)
