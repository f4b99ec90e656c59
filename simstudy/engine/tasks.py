"""A block of work, and how a worker does it."""

import time
from dataclasses import dataclass, field

import numpy as np

from simstudy.engine import seeds
from simstudy.engine.sources.classes import Sampler
from simstudy.protocol import Array, Block, Outcome, Procedure, Question
from simstudy.store import rows


@dataclass(frozen=True)
class Job:
    """One method's share of a task."""

    labels: tuple[str, ...]
    procedure: Procedure
    stream_key: str
    question: Question
    timeout: float | None

    def evaluate(self, block: Block, start: int) -> tuple[Outcome, float]:
        streams = seeds.streams(self.stream_key, start, start + len(block))
        began = time.perf_counter()
        return self.procedure(block, streams, self.question), time.perf_counter() - began


@dataclass(frozen=True)
class Task:
    """Replicates start..stop − 1 of one scenario and size, for some methods."""

    sampler: Sampler
    start: int
    stop: int
    jobs: tuple[Job, ...]


@dataclass(frozen=True)
class Piece:
    """One job's rows, ready to store. Workers need no disk of their own for it."""

    content: bytes
    seconds: float
    failure: str  # the traceback, if every replicate failed
    files: dict[str, str]
    global_random: bool


@dataclass
class Result:
    pieces: list[Piece] = field(default_factory=list)
    cpu_seconds: float = 0.0
    numpy_version: str = np.__version__
    notes: list[str] = field(default_factory=list)


def piece(job: Job, start: int, outcome: Outcome, redraws: Array, seconds: float) -> Piece:
    content = rows.encode(job.labels, start, job.question.levels, outcome, redraws, seconds)
    failed = len(outcome.errors) == len(redraws)
    failure = outcome.traceback or outcome.errors[0] if failed else ""
    return Piece(content, seconds, failure, outcome.files, outcome.global_random)


def prepare(task: Task) -> None:
    for job in task.jobs:
        job.procedure.prepare()


def perform(task: Task) -> Result:
    began, result = time.process_time(), Result()
    prepare(task)
    block, redraws = task.sampler.draw(task.start, task.stop)
    for job in task.jobs:
        outcome, seconds = job.evaluate(block, task.start)
        result.pieces.append(piece(job, task.start, outcome, redraws, seconds))
    result.cpu_seconds = time.process_time() - began
    return result
