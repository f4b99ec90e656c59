"""Runs a user's R function in a long-lived Rscript process, which worker.R drives."""

import atexit
import contextlib
import secrets
import shutil
import struct
import subprocess
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simstudy.errors import InputError
from simstudy.plugins import answers
from simstudy.plugins.functions import InFile
from simstudy.plugins.python import MESSAGE_LENGTH
from simstudy.protocol import Array, Block, Outcome, Question


class RError(RuntimeError):
    """An error in R, or the end of its process."""


class Answer(NamedTuple):
    error: str
    warning: str
    calls: str
    payload: list[str]


def _text(text: str) -> bytes:
    return struct.pack("<i", len(data := text.encode())) + data


def _encode(value: Any) -> bytes:
    """Write a value as worker.R's `receive` reads it. A list of one kind becomes a vector."""
    if isinstance(value, bool | int | float | str):
        value = [value]
    if value is None:
        kind, body, value = 1, b"", []
    elif isinstance(value, Mapping):
        kind, body = 6, b"".join([*map(_text, value), *map(_encode, value.values())])
    elif isinstance(value, np.ndarray) or all(type(item) in (int, float) for item in value):
        value = np.asarray(value, "<f8").ravel()
        kind, body = 2, value.tobytes()
    elif all(isinstance(item, bool) for item in value):
        kind, body = 3, bytes(value)
    elif all(isinstance(item, str) for item in value):
        kind, body = 4, b"".join(map(_text, value))
    else:
        kind, body = 5, b"".join(map(_encode, value))
    return struct.pack("<ii", kind, len(value)) + body


class Session:
    """One R process with the user's file loaded. It ends when its standard input closes."""

    def __init__(self, function: InFile) -> None:
        if (program := shutil.which("Rscript")) is None:
            raise InputError(
                f"{function.path.name} is R code, but Rscript is not on the PATH. Install R, or "
                "remove this method; nothing else needs R."
            )
        self._mark = secrets.token_hex(8)
        command = [program, str(Path(__file__).with_name("worker.R"))]
        self._process: Any = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        path = function.path
        self.send(
            {
                "mark": self._mark,
                "folder": str(path.parent),
                "file": path.name,
                "source": function.source,
                "name": function.name,
            }
        )
        loaded = self.receive()
        if loaded.error:
            self.close()
            raise RError(loaded.error)
        seeds_itself, *formals = loaded.payload
        self.seeds_itself = seeds_itself == "TRUE"
        named = [name for name in formals if not name.startswith("...")]
        required = [name[:-1] for name in named if name.endswith("!")]
        self.parameters = [name.rstrip("!") for name in named], required, len(named) < len(formals)

    def send(self, value: Any) -> None:
        with contextlib.suppress(BrokenPipeError):  # `receive` reports that R has gone
            self._process.stdin.write(_encode(value))
            self._process.stdin.flush()

    def receive(self) -> Answer:
        for raw in self._process.stdout:
            line = raw.decode(errors="replace").rstrip()
            if line.startswith(self._mark):
                *texts, payload = line.split("|")[1:]
                error, warning, calls = (bytes.fromhex(t).decode(errors="replace") for t in texts)
                return Answer(error, warning, calls, payload.split())
            if line:  # the user's own output
                print(line, file=sys.stderr)
        self.close()
        raise RError(f"the R process ended, with status {self._process.returncode}")

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                pipe.close()


_SESSIONS: dict[InFile, Session] = {}


@atexit.register
def close_sessions() -> None:
    while _SESSIONS:
        _SESSIONS.popitem()[1].close()


@dataclass(frozen=True)
class RMethod:
    function: InFile
    wants: frozenset[str]
    options: Mapping[str, Any]

    def session(self) -> Session:
        if self.function not in _SESSIONS:
            _SESSIONS[self.function] = Session(self.function)
        return _SESSIONS[self.function]

    def prepare(self, announce: Callable[[str], None] | None = None) -> None:
        with contextlib.suppress(
            RError, InputError
        ):  # the call meets the same error, and counts it
            self.session()

    def _request(
        self, block: Block, streams: Array, question: Question, start: int
    ) -> dict[str, Any]:
        offered = {"levels": question.levels, **question.fixed}
        words = np.ascontiguousarray(streams[start:]).view(np.uint32)[:, :6]
        return {
            "count": len(block) - start,
            "seeds": words % (2**31 - 1) + 1,
            "samples": [y[start:] for y in block.samples] if "samples" in self.wants else None,
            "arguments": {k: v for k, v in offered.items() if k in self.wants} | dict(self.options),
            "levels": question.levels,
            "truth": question.truth if isinstance(question.truth, tuple) else None,
        }

    def __call__(
        self, block: Block, streams: Array, question: Question, *, catch: bool = True
    ) -> Outcome:
        outcome, session = Outcome.blank(len(block), len(question.levels)), None
        for row in range(len(block)):
            try:
                if session is None:  # at the start, and after a replicate that ended the process
                    session = self.session()
                    session.send(self._request(block, streams, question, row))
                answer = session.receive()
            except (RError, InputError) as error:
                _SESSIONS.pop(self.function, None)
                answer, session = Answer(str(error), "", "", []), None
            _record(answer, outcome, row, is_region=isinstance(question.truth, tuple))
        if outcome.errors and not catch:
            raise RError(outcome.traceback)
        if not isinstance(question.truth, tuple):
            answers.judge_intervals(outcome, question)
        return outcome


def _record(answer: Answer, outcome: Outcome, row: int, *, is_region: bool) -> None:
    if answer.warning:
        outcome.warnings[row] = answer.warning[:MESSAGE_LENGTH]
    if answer.error:
        outcome.fail(row, answer.error[:MESSAGE_LENGTH])
        calls = [f"  in {call}" for call in answer.calls.splitlines()]
        outcome.traceback = outcome.traceback or "\n".join([*calls, answer.error])
    elif is_region:
        outcome.undefined[row] = not answer.payload
        outcome.covered[row] = [word == "1" for word in answer.payload] or False
    else:
        *ends, outcome.estimate[row] = map(float.fromhex, answer.payload)
        outcome.low[row], outcome.high[row] = np.reshape(ends, (2, -1))
