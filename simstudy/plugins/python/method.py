"""Runs a user's Python method on a block, so that nothing it does ends the study."""

import contextlib
import copy
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.plugins.answers.sheet import Sheets
from simstudy.plugins.python.calling import (
    FAILURES,
    MESSAGE_LENGTH,
    generators,
    message,
    random_state,
    user_traceback,
)
from simstudy.plugins.python.functions import Program
from simstudy.protocol import Array, Block, Outcome, Question

Caught = tuple[type[BaseException], ...]


@dataclass(frozen=True)
class PythonMethod:
    """`wants` names what the signature asks for. With `block` it is called once per block."""

    program: Program
    name: str
    wants: frozenset[str]
    options: Mapping[str, Any]

    def prepare(self) -> None:
        with contextlib.suppress(*FAILURES), self.program.entered() as load:
            load()  # the call meets any error again, and counts it

    def __call__(
        self, block: Block, streams: Array, questions: Sequence[Question], *, catch: bool = True
    ) -> list[Outcome]:
        sheets, caught = Sheets(block, questions), FAILURES if catch else ()
        # All three restore their settings afterwards, whatever the function does to them.
        with (
            self.program.entered() as load,
            warnings.catch_warnings(record=True) as warned,
            np.errstate(all="warn", under="ignore"),
        ):
            try:
                function = self.program.function(load(), self.name)
            except caught as error:
                for row in range(len(block)):
                    sheets.fail(row, message(error), user_traceback(error))
                return sheets.judged({}, global_random=False)
            warned.clear()
            warnings.simplefilter("always")
            for category in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
                warnings.simplefilter("ignore", category)
            calls, before = _Calls(self, function, block, sheets, warned), random_state(function)
            if not ("block" in self.wants and len(block) > 1 and calls.all_at_once(streams)):
                calls.one_at_a_time(streams, caught)
            moved = random_state(function) != before
        return sheets.judged(self.program.late_files(), global_random=moved)


class _Calls:
    def __init__(
        self,
        method: PythonMethod,
        function: Callable[..., Any],
        block: Block,
        sheets: Sheets,
        warned: list[Any],
    ) -> None:
        self.wants, self.function, self.block = method.wants, function, block
        self.sheets, self.warned = sheets, warned
        levels = np.array(sheets.levels)
        levels.flags.writeable = False
        offered = {"levels": levels, **sheets.fixed}
        self.constants = {k: v for k, v in offered.items() if k in self.wants} | dict(
            method.options
        )
        self.mutable = [k for k, v in self.constants.items() if isinstance(v, list | dict)]
        self.data_names = [name for name in ("block", "samples", "data") if name in self.wants]
        self.samples = [y.view() for y in block.samples]
        for y in self.samples:
            y.flags.writeable = False

    def arguments(self, rows: int | slice, rngs: list[Any]) -> dict[str, Any]:
        """For one replicate, or for a slice of them."""
        arguments = self.constants.copy()
        for key in self.mutable:
            arguments[key] = copy.deepcopy(arguments[key])
        for name in self.data_names:
            if self.block.data is not None and isinstance(rows, int):
                arguments[name] = self.block.data[rows].in_python()
            else:
                arguments[name] = tuple([y[rows] for y in self.samples])
        if rngs:
            arguments |= {"rngs": rngs} if isinstance(rows, slice) else {"rng": rngs[0]}
        return arguments

    def all_at_once(self, streams: Array) -> bool:
        """Try the whole block. An error or a warning needs single calls, to find its replicates."""
        with contextlib.suppress(*FAILURES):
            rngs = list(generators(streams)) if "rngs" in self.wants else []
            answer = self.function(**self.arguments(slice(None), rngs))
            if not self.warned:
                for sheet in self.sheets.each:
                    sheet.record(slice(None), answer)
                return True
        self.warned.clear()
        return False

    def one_at_a_time(self, streams: Array, caught: Caught) -> None:
        rngs, draws = generators(streams), "rng" in self.wants or "rngs" in self.wants
        for row in range(len(self.block)):
            rows = slice(row, row + 1) if "block" in self.wants else row
            arguments = self.arguments(rows, [next(rngs)] if draws else [])
            try:
                answer = self.function(**arguments)
            except caught as error:
                self.sheets.fail(row, message(error), user_traceback(error))
            else:
                for sheet in self.sheets.each:
                    try:
                        sheet.record(rows, answer)
                    except caught as error:
                        sheet.outcome.fail(row, message(error), user_traceback(error))
            if self.warned:
                first = self.warned[0]
                self.sheets.warn(
                    row, f"{first.category.__name__}: {first.message}"[:MESSAGE_LENGTH]
                )
                self.warned.clear()
