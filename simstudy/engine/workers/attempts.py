"""Runs a task so that a worker's death or hang costs only the replicate that caused it."""

from collections.abc import Sequence

import numpy as np

from simstudy.engine import tasks
from simstudy.engine.tasks import Job, Result, Task
from simstudy.engine.workers.sandbox import Sandbox, WorkerLostError
from simstudy.errors import RunError
from simstudy.protocol import Block, Outcome, Provenance, Source

_STAGED: list[tuple[Block, Provenance]] = []  # in a worker: the replicate that is next


def attempt(sandbox: Sandbox, task: Task) -> Result:
    result = _completed(sandbox, task)
    sandbox.retire_if_grown()
    return result


def _completed(sandbox: Sandbox, task: Task) -> Result:
    """Try the block whole, twice; then, or under a time limit, one replicate at a time."""
    result = Result()
    for _ in range(0 if any(job.timeout for job in task.jobs) else 2):
        try:
            whole = sandbox.call(tasks.perform, task)
        except WorkerLostError:
            result.notes = [f"A worker died in {task.source.name}; its block was run again."]
        else:
            whole.notes += result.notes
            return whole
    for job in task.jobs:
        _one_by_one(sandbox, task, job, result)
    result.cpu_seconds = result.seconds
    return result


def _stage(source: Source, replicate: int) -> Provenance:
    _STAGED[:] = [source.draw(replicate, replicate + 1)]
    return _STAGED[0][1]


def _evaluate_staged(job: Job, replicate: int) -> tuple[list[Outcome], float]:
    return job.evaluate(*_STAGED.pop(), replicate)


def _staged(sandbox: Sandbox, source: Source, replicate: int) -> Provenance:
    for _ in range(2):
        try:
            return sandbox.call(_stage, source, replicate)
        except WorkerLostError:
            continue
    raise RunError(
        f"workers die while they draw replicate {replicate} of {source.name}, before any method"
        " runs. Check the generator, if it has one, and that the machine has memory to spare."
    )


def _joined(each: Sequence[Provenance]) -> Provenance:
    return Provenance(
        np.concatenate([about.redraws for about in each]),
        {name: np.concatenate([about.truths[name] for about in each]) for name in each[0].truths},
        {path: digest for about in each for path, digest in about.files.items()},
        max(about.warning for about in each),
        each[0].values,
    )


def _one_by_one(sandbox: Sandbox, task: Task, job: Job, result: Result) -> None:
    """Start-up and drawing are outside the time limit."""
    count, levels = task.stop - task.start, len(job.asks[0].question.levels)
    outcomes, each = [Outcome.blank(count, levels) for _ in job.asks], []
    total, ready = 0.0, False
    for row, replicate in enumerate(range(task.start, task.stop)):
        for _ in range(2):  # a replicate fails only if it is lost twice
            about = _staged(sandbox, task.source, replicate)
            try:
                if not ready:
                    sandbox.call(job.procedure.prepare)
                found, seconds = sandbox.call(_evaluate_staged, job, replicate, timeout=job.timeout)
            except WorkerLostError as error:
                ready, message = False, str(error)
            else:
                ready, total = True, total + seconds
                for outcome, one in zip(outcomes, found, strict=True):
                    outcome.insert(row, one)
                break
        else:
            for outcome in outcomes:
                outcome.fail(row, message)
        each.append(about)
    result.add(job, task.start, outcomes, _joined(each), total)
