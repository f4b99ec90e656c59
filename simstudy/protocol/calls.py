"""How the engine calls a method, built in or a user's, and what comes back."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self, runtime_checkable

import numpy as np

from simstudy.protocol.data import Array, Block


@dataclass(frozen=True)
class Question:
    """What a method is asked about each replicate. A user's function never sees `truth`."""

    fixed: Mapping[str, Any]
    truth: float | tuple[float, ...]
    levels: tuple[float, ...]
    ends: bool


@dataclass
class Outcome:
    """One method's results on a block: a row per replicate and a column per level."""

    covered: Array
    undefined: Array
    low: Array
    high: Array
    estimate: Array
    errors: dict[int, str] = field(default_factory=dict)
    warnings: dict[int, str] = field(default_factory=dict)
    traceback: str = ""
    files: dict[str, str] = field(default_factory=dict)  # of code read meanwhile, with digests
    global_random: bool = False  # it drew from, or seeded, a generator that it was not given

    @classmethod
    def blank(cls, replicates: int, levels: int) -> Self:
        """Return an outcome of misses with no ends, to be filled in."""
        shape = (replicates, levels)
        return cls(
            covered=np.zeros(shape, bool),
            undefined=np.zeros(shape, bool),
            low=np.full(shape, np.nan),
            high=np.full(shape, np.nan),
            estimate=np.full(replicates, np.nan),
        )

    def insert(self, row: int, other: "Outcome") -> None:
        """Copy `other` into the rows from `row` on."""
        for name in ("covered", "undefined", "low", "high", "estimate"):
            getattr(self, name)[row : row + len(other.estimate)] = getattr(other, name)
        self.errors |= {row + k: text for k, text in other.errors.items()}
        self.warnings |= {row + k: text for k, text in other.warnings.items()}
        self.traceback = self.traceback or other.traceback
        self.files |= other.files
        self.global_random |= other.global_random

    def fail(self, row: int, message: str) -> None:
        """Count a replicate as a failure, which is a miss at every level."""
        self.covered[row] = self.undefined[row] = False
        self.low[row] = self.high[row] = self.estimate[row] = np.nan
        self.errors[row] = message


class Code(NamedTuple):
    """What a user's function is made of."""

    digest: str  # of all that loading it reads
    earlier: str  # what format 1 called it
    folder: Path | None  # from which the files that it reads later are named


def file_digest(path: str | Path) -> str:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()[:20]
    except OSError:
        return "missing"


class Procedure(Protocol):
    """A method with its options, ready to be sent to a worker."""

    def prepare(self) -> None:
        """Do the slow work that comes before the first call: compile, import or start R."""

    def __call__(
        self, block: Block, streams: Array, question: Question, *, catch: bool = True
    ) -> Outcome:
        """Run on each replicate. Row k of `streams` is 256 random bits for replicate k alone.

        With `catch` off, an error in the method is raised instead of being counted.
        """


@runtime_checkable
class Compiled(Protocol):
    """A procedure with kernels, which the parent compiles once for all its workers."""

    def compile(self, announce: Callable[[str], None]) -> None: ...
