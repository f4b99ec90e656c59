"""Shares work that changes nothing, such as summaries and figures, with some idle workers."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import TypeVar

from simstudy.engine.workers.sandbox import Sandbox

T = TypeVar("T")
U = TypeVar("U")
BATCHES = 16  # for each process, so that they all finish together


def _listed(function: Callable[[T], U], items: Sequence[T]) -> list[U]:
    return [function(item) for item in items]


def shared(
    function: Callable[[T], U], items: Sequence[T], helpers: Sequence[Sandbox]
) -> Iterator[U]:
    """Like `map`. The helpers begin now, and this process joins in when a result is asked for.

    A helper takes work only once it has loaded, so a slow start delays nothing.
    """
    size = max(1, len(items) // (BATCHES * (len(helpers) + 1)))
    batches = [(items[k : k + size], Future[list[U] | None]()) for k in range(0, len(items), size)]
    waiting = deque(batches)

    def help_out(sandbox: Sandbox) -> None:
        with contextlib.suppress(Exception):  # it ends when no batch is left, or when one fails
            sandbox.call(_listed, function, [])
            while True:
                (batch, future), found = waiting.popleft(), None
                try:
                    found = sandbox.call(_listed, function, batch)
                finally:
                    future.set_result(found)

    def collect() -> Iterator[U]:
        while True:
            try:
                batch, future = waiting.pop()
            except IndexError:
                break
            future.set_result(_listed(function, batch))
        for batch, future in batches:
            # A user's method may have left its worker unfit. A real error comes again here.
            yield from future.result() or _listed(function, batch)

    for sandbox in helpers:
        threading.Thread(target=help_out, args=[sandbox], daemon=True).start()
    return collect()
