"""One worker process, whose death or hang costs only the replicate that caused it.

Each worker is a joblib (loky) executor of its own. In a shared pool, one death would fail every
pending task, and nothing would say which task caused it.
"""

import concurrent.futures
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from joblib.externals import loky

from simstudy.engine import tasks, worker
from simstudy.engine.tasks import Job, Result, Task
from simstudy.errors import RunError
from simstudy.protocol import Block, Outcome

T = TypeVar("T")
_STARTING = threading.Lock()


class WorkerLostError(Exception):
    """The worker died, or was killed for passing a time limit."""


class Sandbox:
    def __init__(self) -> None:
        self._executor: Any = None
        self._closed = False

    @property
    def started(self) -> bool:
        return self._executor is not None

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with _STARTING:
            if self._closed:
                raise RunError("the run was stopped.")
            if self._executor is None:
                self._executor = loky.ProcessPoolExecutor(
                    1, initializer=worker.begin, initargs=(os.getpid(),), env=worker.environment()
                )
            if hasattr(signal, "pthread_sigmask"):  # inherited: a starting worker misses Ctrl-C too
                loky.backend.resource_tracker.ensure_running()
                signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            # A Dask worker is a daemon, which may have no children in case it orphans them.
            # These end with their parent.
            config = multiprocessing.current_process()._config  # type: ignore[attr-defined]
            daemon = config.pop("daemon", False)
            try:
                return self._executor.submit(function, *arguments)
            finally:
                config["daemon"] = daemon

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
            executor.shutdown(kill_workers=True)

    def close(self) -> None:
        self._closed = True
        self._kill()

    def run(self, task: Task) -> Result:
        """Try the block whole, twice; then, or under a time limit, one replicate at a time."""
        notes = []
        for _ in range(0 if any(job.timeout for job in task.jobs) else 2):
            try:
                result = self.call(tasks.perform, task)
            except WorkerLostError:
                notes = [f"A worker died in {task.sampler.name}; its block was run again."]
            else:
                result.notes = notes
                return result
        try:
            block, redraws = self.call(task.sampler.draw, task.start, task.stop)
        except WorkerLostError:
            raise RunError(
                f"workers die before they run any method in {task.sampler.name}. Check that the "
                "machine has memory to spare, and run the same command again."
            ) from None
        pieces = []
        for job in task.jobs:
            outcome, seconds = self._one_by_one(job, block, task.start)
            pieces.append(tasks.piece(job, task.start, outcome, redraws, seconds))
        return Result(pieces, sum(piece.seconds for piece in pieces), notes=notes)

    def _one_by_one(self, job: Job, block: Block, start: int) -> tuple[Outcome, float]:
        outcome, total, ready = Outcome.blank(len(block), len(job.question.levels)), 0.0, False
        for row in range(len(block)):
            single = Block(tuple(y[row : row + 1] for y in block.samples))
            for _ in range(2):  # a replicate fails only if it is lost twice
                try:
                    if not ready:
                        self.call(job.procedure.prepare)  # start-up is outside the time limit
                    one, seconds = self.call(job.evaluate, single, start + row, timeout=job.timeout)
                except WorkerLostError as error:
                    ready, message = False, str(error)
                else:
                    ready, total = True, total + seconds
                    outcome.insert(row, one)
                    break
            else:
                outcome.fail(row, message)
        return outcome, total
