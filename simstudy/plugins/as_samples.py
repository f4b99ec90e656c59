"""Lets a built-in method run on a generator's data, where those are samples."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.plugins.answers.forms import shown
from simstudy.protocol import Array, Block, Compiled, Outcome, Procedure, Question


@dataclass(frozen=True)
class AsSamples:
    inner: Procedure
    classes: range
    smallest: int  # of a sample
    place: str  # in the study

    def compile(self, announce: Callable[[str], None]) -> None:
        if isinstance(self.inner, Compiled):
            self.inner.compile(announce)

    def prepare(self) -> None:
        self.inner.prepare()

    def _samples(self, data: Any) -> list[Array]:
        several = isinstance(data, list | tuple) and any(map(np.ndim, data))
        found = [np.atleast_1d(y) for y in (data if several else [data])]
        if len(found) not in self.classes or any(
            y.ndim > 1 or y.dtype.kind not in "bfiu" for y in found
        ):
            raise InputError(
                f"{self.place}: a built-in method needs the generator to return one vector of"
                f" numbers per class, {self.classes.start} here, in a list with no names; got"
                f" {shown(data)}."
            )
        return [y.astype(float) for y in found]

    def __call__(
        self, block: Block, streams: Array, questions: Sequence[Question], *, catch: bool = True
    ) -> list[Outcome]:
        if block.data is None:
            return self.inner(block, streams, questions, catch=catch)
        outcomes = [Outcome.blank(len(block), len(q.levels)) for q in questions]
        data = [self._samples(dataset.in_python()) for dataset in block.data]

        def shape(row: int) -> object:
            usable = all(len(y) >= self.smallest and np.isfinite(y).all() for y in data[row])
            # A kernel takes samples of one shape, and one truth.
            truths = [q.truth[row] for q in questions if isinstance(q.truth, np.ndarray)]
            return usable and ([len(y) for y in data[row]], truths)

        for usable, group in itertools.groupby(range(len(block)), shape):
            first = (rows := list(group))[0]
            if not usable:
                for outcome, row in itertools.product(outcomes, rows):
                    outcome.fail(row, "a sample is too small, or holds a value that is not finite")
                continue
            part = Block(tuple(map(np.array, zip(*(data[row] for row in rows), strict=True))))
            asked = [
                replace(q, truth=float(q.truth[first])) if isinstance(q.truth, np.ndarray) else q
                for q in questions
            ]
            found = self.inner(part, streams[first : first + len(rows)], asked, catch=catch)
            for outcome, one in zip(outcomes, found, strict=True):
                outcome.insert(first, one)
        return outcomes
