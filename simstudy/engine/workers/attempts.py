"""Runs a task so that a worker's death or hang costs only the replicate that caused it."""

from simstudy.engine import tasks
from simstudy.engine.tasks import Job, Result, Task
from simstudy.engine.workers.sandbox import Sandbox, WorkerLostError
from simstudy.errors import RunError
from simstudy.protocol import Block, Outcome


def attempt(sandbox: Sandbox, task: Task) -> Result:
    """Try the block whole, twice; then, or under a time limit, one replicate at a time."""
    notes = []
    for _ in range(0 if any(job.timeout for job in task.jobs) else 2):
        try:
            result = sandbox.call(tasks.perform, task)
        except WorkerLostError:
            notes = [f"A worker died in {task.sampler.name}; its block was run again."]
        else:
            result.notes = notes
            return result
    try:
        block, redraws = sandbox.call(task.sampler.draw, task.start, task.stop)
    except WorkerLostError:
        raise RunError(
            f"workers die before they run any method in {task.sampler.name}. Check that the "
            "machine has memory to spare, and run the same command again."
        ) from None
    pieces = []
    for job in task.jobs:
        outcome, seconds = _one_by_one(sandbox, job, block, task.start)
        pieces.append(tasks.piece(job, task.start, outcome, redraws, seconds))
    return Result(pieces, sum(piece.seconds for piece in pieces), notes=notes)


def _one_by_one(sandbox: Sandbox, job: Job, block: Block, start: int) -> tuple[Outcome, float]:
    outcome, total, ready = Outcome.blank(len(block), len(job.question.levels)), 0.0, False
    for row in range(len(block)):
        single = Block(tuple(y[row : row + 1] for y in block.samples))
        for _ in range(2):  # a replicate fails only if it is lost twice
            try:
                if not ready:
                    sandbox.call(job.procedure.prepare)  # start-up is outside the time limit
                one, seconds = sandbox.call(job.evaluate, single, start + row, timeout=job.timeout)
            except WorkerLostError as error:
                ready, message = False, str(error)
            else:
                ready, total = True, total + seconds
                outcome.insert(row, one)
                break
        else:
            outcome.fail(row, message)
    return outcome, total
