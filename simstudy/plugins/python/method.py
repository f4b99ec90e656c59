"""Runs a user's Python function on a block, so that nothing it does ends the study."""

import contextlib
import copy
import inspect
import pickle
import random
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.plugins.answers import forms
from simstudy.plugins.answers.sheet import Sheet
from simstudy.plugins.python.functions import Program
from simstudy.protocol import Array, Block, Outcome, Question

MESSAGE_LENGTH = 500
FAILURES = (Exception, SystemExit)
_PLUGINS = Path(__file__).parents[1]


def message(error: BaseException) -> str:
    return (
        "".join(traceback.format_exception_only(error))
        .strip()
        .removeprefix(f"{forms.__name__}.")[:MESSAGE_LENGTH]
    )


def user_traceback(error: BaseException) -> str:
    """The traceback from the user's own code on."""
    trace = error.__traceback__
    while trace and Path(trace.tb_frame.f_code.co_filename).is_relative_to(_PLUGINS):
        trace = trace.tb_next
    return (
        "".join(traceback.format_exception(type(error), error, trace)).rstrip()
        if trace
        else message(error)
    )


class _Seed(np.random.bit_generator.ISpawnableSeedSequence):
    """256 bits that are random already. A SeedSequence would cost more than a simple method."""

    def __init__(self, words: Array) -> None:
        self._words = words

    @cached_property
    def _sequence(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._words.view(np.uint32))  # eight words, never fewer

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        if (n_words, dtype) == (4, np.uint64):  # as PCG64 asks
            return self._words
        return self._sequence.generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        return self._sequence.spawn(n_children)


def _generators(streams: Array) -> Iterator[np.random.Generator]:
    seeds: Iterator[Any] = map(_Seed, np.array(streams))
    return map(np.random.Generator, map(np.random.PCG64, seeds))


def _random_state(function: Callable[..., Any]) -> bytes:
    """Of the global generators: NumPy's, Python's, and any at the top of the function's file."""
    space = getattr(inspect.unwrap(function), "__globals__", {})
    kinds = (np.random.Generator, np.random.RandomState, random.Random)
    own = [value for value in space.values() if type(value) in kinds]
    return pickle.dumps([random.getstate(), np.random.get_state(legacy=False), own])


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
        self, block: Block, streams: Array, question: Question, *, catch: bool = True
    ) -> Outcome:
        sheet, caught = Sheet(len(block), question), FAILURES if catch else ()
        # All three restore their settings afterwards, whatever the function does to them.
        with (
            self.program.entered() as load,
            warnings.catch_warnings(record=True) as warned,
            np.errstate(all="warn", under="ignore"),
        ):
            try:
                function = self.program.function(load(), self.name)
            except caught as error:
                sheet.outcome.errors = dict.fromkeys(range(len(block)), message(error))
                sheet.outcome.traceback = user_traceback(error)
                return sheet.judged()
            warned.clear()
            warnings.simplefilter("always")
            for category in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
                warnings.simplefilter("ignore", category)
            calls, before = _Calls(self, function, block, sheet, warned), _random_state(function)
            if not ("block" in self.wants and len(block) > 1 and calls.all_at_once(streams)):
                calls.one_at_a_time(streams, caught)
            sheet.outcome.global_random = _random_state(function) != before
        sheet.outcome.files = self.program.late_files()
        return sheet.judged()


class _Calls:
    def __init__(
        self,
        method: PythonMethod,
        function: Callable[..., Any],
        block: Block,
        sheet: Sheet,
        warned: list[Any],
    ) -> None:
        self.method, self.function, self.block = method, function, block
        self.sheet, self.outcome, self.warned = sheet, sheet.outcome, warned
        levels = np.array(sheet.question.levels)
        levels.flags.writeable = False
        offered = {"levels": levels, **sheet.question.fixed}
        self.constants = {k: v for k, v in offered.items() if k in method.wants} | dict(
            method.options
        )
        self.mutable = [k for k, v in self.constants.items() if isinstance(v, list | dict)]
        self.samples = [y.view() for y in block.samples]
        for y in self.samples:
            y.flags.writeable = False

    def call(self, rows: int | slice, rngs: list[Any]) -> None:
        """Call the function on one replicate, or on a slice of them, and store its answer."""
        whole = isinstance(rows, slice)
        arguments = self.constants | {
            key: copy.deepcopy(self.constants[key]) for key in self.mutable
        }
        if whole or "samples" in self.method.wants:
            arguments["block" if whole else "samples"] = tuple([y[rows] for y in self.samples])
        if rngs:
            arguments["rngs" if whole else "rng"] = rngs if whole else rngs[0]
        answer = self.function(**arguments)
        if isinstance(rows, slice):
            self.sheet.record_block(rows, answer)
        else:
            self.sheet.record(rows, answer)

    def all_at_once(self, streams: Array) -> bool:
        """Try the whole block. An error or a warning needs single calls, to find its replicates."""
        with contextlib.suppress(*FAILURES):
            self.call(
                slice(None), list(_generators(streams)) if "rngs" in self.method.wants else []
            )
            if not self.warned:
                return True
        self.warned.clear()
        return False

    def one_at_a_time(self, streams: Array, caught: tuple[type[BaseException], ...]) -> None:
        wants, rngs = self.method.wants, _generators(streams)
        draws = "rng" in wants or "rngs" in wants
        for row in range(len(self.block)):
            try:
                self.call(
                    slice(row, row + 1) if "block" in wants else row, [next(rngs)] if draws else []
                )
            except caught as error:
                self.outcome.fail(row, message(error))
                self.outcome.traceback = self.outcome.traceback or user_traceback(error)
            if self.warned:
                first = self.warned[0]
                self.outcome.warnings[row] = f"{first.category.__name__}: {first.message}"[
                    :MESSAGE_LENGTH
                ]
                self.warned.clear()


def parameters(function: Callable[..., Any]) -> tuple[list[str], list[str], bool]:
    """The names that it takes, those without a default, and whether it takes any others."""
    found = list(inspect.signature(function).parameters.values())
    named = [p for p in found if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    required = [p.name for p in named if p.default is p.empty]
    return [p.name for p in named], required, any(p.kind is p.VAR_KEYWORD for p in found)
