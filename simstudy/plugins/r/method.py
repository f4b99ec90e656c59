"""Runs a user's R function on a block."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.plugins.answers.forms import MalformedError
from simstudy.plugins.answers.sheet import Sheet
from simstudy.plugins.python.method import MESSAGE_LENGTH, message
from simstudy.plugins.r import wire
from simstudy.plugins.r.answers import as_answer
from simstudy.plugins.r.session import EndedError, RError, RFile, end_session
from simstudy.protocol import Array, Block, Outcome, Question

_LECUYER = 10407  # in .Random.seed: with inversion for normals, and rejection sampling


def _states(streams: Array) -> wire.Vector:
    """The whole state of R's generator: set.seed has too few seeds to keep replicates apart."""
    words = np.ascontiguousarray(streams).view(np.uint32)[:, :6] % (2**31 - 1) + 1
    states = np.insert(words.astype(np.int32), 0, _LECUYER, axis=1).T
    return wire.Vector(states, {"dim": wire.Vector(np.array(states.shape))})


@dataclass(frozen=True)
class RMethod:
    file: RFile
    name: str
    wants: frozenset[str]
    options: Mapping[str, Any]

    def prepare(self) -> None:
        with contextlib.suppress(RError, InputError):  # the call meets it too, and counts it
            self.file.session()

    def _ask(self, block: Block, streams: Array, question: Question, rows: range) -> dict[str, Any]:
        offered = {"levels": question.levels, **question.fixed}
        each = {}
        if "samples" in self.wants:
            each["samples"] = [wire.encode([y[row] for y in block.samples]) for row in rows]
        return self.file.session().ask(
            "call",
            name=self.name,
            seeds=_states(streams[rows.start : rows.stop]),
            each=each,
            arguments={k: v for k, v in offered.items() if k in self.wants} | dict(self.options),
            levels=question.levels,
            points=wire.Vector([question.truth], is_list=True),
        )

    def __call__(
        self, block: Block, streams: Array, question: Question, *, catch: bool = True
    ) -> Outcome:
        sheet = Sheet(len(block), question)
        outcome, pending = sheet.outcome, [range(len(block))]
        while pending:
            rows = pending.pop()
            try:
                reply = self._ask(block, streams, question, rows)
            except (RError, InputError) as error:
                end_session(self.file)
                if isinstance(error, EndedError) and len(rows) > 1:  # find which replicates end it
                    pending += [range(row, row + 1) for row in reversed(rows)]
                else:
                    outcome.errors |= dict.fromkeys(rows, str(error))
                    outcome.traceback = outcome.traceback or str(error)
            else:
                _record(sheet, rows, reply)
                outcome.files |= self.file.session().late_files()
        if outcome.errors and not catch:
            raise RError(outcome.traceback)
        return sheet.judged()


def _record(sheet: Sheet, rows: range, reply: Mapping[str, Any]) -> None:
    outcome = sheet.outcome
    outcome.global_random |= bool(reply["seeded"].values[0])
    columns = (reply[name].values for name in ("values", "errors", "warnings", "traces"))
    for row, value, error, warning, trace in zip(rows, *columns, strict=True):
        if warning:
            outcome.warnings[row] = warning[:MESSAGE_LENGTH]
        if not error:
            try:
                sheet.record(row, as_answer(value))
            except (MalformedError, ValueError, TypeError) as problem:
                error, trace = message(problem), ""
        if error:
            outcome.fail(row, error[:MESSAGE_LENGTH])
            outcome.traceback = outcome.traceback or trace + error
