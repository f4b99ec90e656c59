"""The workers of one command. This module loads little, so that the first can start early."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeVar

import joblib

from simstudy.engine.workers.sandbox import Sandbox
from simstudy.engine.workers.sharing import shared
from simstudy.files import console
from simstudy.spec.node import Node

if TYPE_CHECKING:
    from simstudy.engine.workers.pools import Pool

T = TypeVar("T")
U = TypeVar("U")


class Crew:
    """The pool opens only if there is work for it."""

    def __init__(self, jobs: int | None, scheduler: str | None = None) -> None:
        console.supply_streams()
        every = jobs in (None, -1)
        self.jobs = joblib.cpu_count() if every else Node.of(jobs, "--jobs").count("jobs", 1, 4096)
        self._scheduler = scheduler
        self._pool: Pool | None = None
        self._workers = [Sandbox() for _ in range(self.jobs)]
        self.first = self._workers[0]
        if self.jobs > 1:
            self.first.start()  # on a core that would idle while this process loads the rest

    def pool(self, note: Callable[[str], None]) -> "Pool":
        from simstudy.engine.workers.pools import open_pool

        self._pool = self._pool or open_pool(self._workers, self._scheduler, note)
        return self._pool

    def each(self, function: Callable[[T], U], items: Sequence[T]) -> Iterator[U]:
        """Like `map`, on this machine's cores, for a function that may read its files."""
        helpers = sorted(self._workers, key=lambda sandbox: not sandbox.started)
        return shared(function, items, helpers[: min(self.jobs - 1, len(items) // 3)])

    def close(self) -> None:
        if self._pool:
            self._pool.close()
        for sandbox in self._workers:
            sandbox.close()
