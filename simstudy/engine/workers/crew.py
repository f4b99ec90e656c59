"""The workers of one command. This module loads little, so that the first can start early."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeVar

import joblib

from simstudy.engine.workers.sandbox import Sandbox
from simstudy.spec.node import Node

if TYPE_CHECKING:
    from simstudy.engine.workers.pools import Pool

T = TypeVar("T")
U = TypeVar("U")


class Crew:
    """The pool opens only if there is work for it."""

    def __init__(self, jobs: int | None, scheduler: str | None = None) -> None:
        every = jobs in (None, -1)
        self.jobs = joblib.cpu_count() if every else Node.of(jobs, "--jobs").count("jobs", 1, 4096)
        self._scheduler = scheduler
        self._pool: Pool | None = None
        self.first = Sandbox()
        if self.jobs > 1:
            self.first.start()  # on a core that would idle while this process loads the rest

    def pool(self, note: Callable[[str], None]) -> "Pool":
        from simstudy.engine.workers.pools import open_pool

        self._pool = self._pool or open_pool(self.jobs, self.first, self._scheduler, note)
        return self._pool

    def each(self, function: Callable[[T], U], items: Sequence[T]) -> Iterator[U]:
        """Like `map`, on the workers that have started."""
        return (self._pool.each if self._pool else map)(function, items)

    def close(self) -> None:
        if self._pool:
            self._pool.close()
        self.first.close()
