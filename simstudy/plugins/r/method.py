"""Runs a user's R method on a block."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.plugins.answers.sheet import Sheets
from simstudy.plugins.python.calling import MESSAGE_LENGTH, message
from simstudy.plugins.r import wire
from simstudy.plugins.r.answers import as_answer
from simstudy.plugins.r.calling import call_each
from simstudy.plugins.r.session import RError, RFile
from simstudy.protocol import Array, Block, Outcome, Question


def _points(question: Question, rows: slice) -> dict[str, Any]:
    """What R asks an `inside` function about, since that cannot leave R."""
    if isinstance(question.truth, np.ndarray):
        return {"keys": question.keys, "drawn": question.truth[rows], "null": question.null_value}
    return {"keys": question.keys, "truth": question.truth, "null": question.null_value}


@dataclass(frozen=True)
class RMethod:
    """It draws from R's default generator or, on classes and without `twister`, L'Ecuyer's."""

    file: RFile
    name: str
    wants: frozenset[str]
    options: Mapping[str, Any]
    twister: bool

    def prepare(self) -> None:
        with contextlib.suppress(RError, InputError):  # the call meets it too, and counts it
            self.file.session()

    def __call__(
        self, block: Block, streams: Array, questions: Sequence[Question], *, catch: bool = True
    ) -> list[Outcome]:
        sheets = Sheets(block, questions)
        offered = {"levels": sheets.levels, **sheets.fixed}
        each = {name: _encoded(block) for name in self.wants & {"samples", "data"}}

        def request(rows: slice) -> dict[str, Any]:
            return {
                "name": self.name,
                "arguments": {k: v for k, v in offered.items() if k in self.wants}
                | dict(self.options),
                "each": {name: data[rows] for name, data in each.items()},
                "gives": "answer",
                "levels": sheets.levels,
                "questions": [_points(question, rows) for question in questions],
            }

        called = call_each(
            self.file, streams, request, twister=self.twister or block.data is not None
        )
        for row, reply in enumerate(called.replies):
            if reply.warning:
                sheets.warn(row, reply.warning[:MESSAGE_LENGTH])
            if reply.error:
                sheets.fail(row, reply.error[:MESSAGE_LENGTH], reply.trace + reply.error)
            else:
                _record(sheets, row, reply.value)
        if not catch and (failed := [s.outcome for s in sheets.each if s.outcome.errors]):
            raise RError(failed[0].traceback)
        return sheets.judged(called.files, global_random=called.seeded)


def _encoded(block: Block) -> list[bytes]:
    if block.data is not None:
        return [dataset.in_r() for dataset in block.data]
    return [wire.encode(list(samples)) for samples in zip(*block.samples, strict=True)]


def _record(sheets: Sheets, row: int, value: Any) -> None:
    try:
        answer = as_answer(value)
    except (ValueError, TypeError) as error:
        sheets.fail(row, message(error), message(error))
        return
    for sheet in sheets.each:
        try:
            sheet.record(row, answer)
        except (ValueError, TypeError) as error:
            sheet.outcome.fail(row, message(error), message(error))
