"""Runs a user's Python function on a block, so that nothing it does ends the study."""

import contextlib
import copy
import inspect
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.plugins import answers
from simstudy.plugins.functions import Function
from simstudy.protocol import Array, Block, Outcome, Question

MESSAGE_LENGTH = 500
FAILURES = (Exception, SystemExit)


def message(error: BaseException) -> str:
    return (
        "".join(traceback.format_exception_only(error))
        .strip()
        .removeprefix(f"{answers.__name__}.")[:MESSAGE_LENGTH]
    )


def user_traceback(error: BaseException) -> str:
    """The traceback from the user's own code on."""
    trace = error.__traceback__
    while trace and Path(trace.tb_frame.f_code.co_filename).parent == Path(__file__).parent:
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


@dataclass(frozen=True)
class PythonMethod:
    """`wants` names what the signature asks for. With `block` it is called once per block."""

    function: Function
    wants: frozenset[str]
    options: Mapping[str, Any]

    def prepare(self, announce: Callable[[str], None] | None = None) -> None:
        with contextlib.suppress(*FAILURES):  # the call meets the same error, and counts it
            self.function.load()

    def __call__(
        self, block: Block, streams: Array, question: Question, *, catch: bool = True
    ) -> Outcome:
        outcome = Outcome.blank(len(block), len(question.levels))
        # Both restore their settings afterwards, whatever the function does to them.
        with (
            warnings.catch_warnings(record=True) as warned,
            np.errstate(all="warn", under="ignore"),
        ):
            warnings.simplefilter("always")
            for category in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
                warnings.simplefilter("ignore", category)
            calls = _Calls(self, block, question, outcome, warned)
            if not ("block" in self.wants and len(block) > 1 and calls.all_at_once(streams)):
                calls.one_at_a_time(streams, FAILURES if catch else ())
        if not isinstance(question.truth, tuple):
            answers.judge_intervals(outcome, question)
        return outcome


class _Calls:
    def __init__(
        self,
        method: PythonMethod,
        block: Block,
        question: Question,
        outcome: Outcome,
        warned: list[Any],
    ) -> None:
        self.method, self.block, self.question, self.outcome, self.warned = (
            method,
            block,
            question,
            outcome,
            warned,
        )
        levels = np.array(question.levels)
        levels.flags.writeable = False
        offered = {"levels": levels, **question.fixed}
        self.constants = {k: v for k, v in offered.items() if k in method.wants} | dict(
            method.options
        )
        self.mutable = [k for k, v in self.constants.items() if isinstance(v, list | dict)]
        self.samples = [y.view() for y in block.samples]
        for y in self.samples:
            y.flags.writeable = False
        self.function: Callable[..., Any] | None = None

    def call(self, rows: int | slice, rngs: list[Any]) -> None:
        """Call the function on one replicate, or on a slice of them, and store its answer."""
        self.function = self.function or self.method.function.load()
        whole, outcome, question = isinstance(rows, slice), self.outcome, self.question
        arguments = self.constants | {
            key: copy.deepcopy(self.constants[key]) for key in self.mutable
        }
        if whole or "samples" in self.method.wants:
            arguments["block" if whole else "samples"] = tuple([y[rows] for y in self.samples])
        if rngs:
            arguments["rngs" if whole else "rng"] = rngs if whole else rngs[0]
        answer = self.function(**arguments)
        if not isinstance(question.truth, tuple):
            outcome.low[rows], outcome.high[rows], outcome.estimate[rows] = answers.interval(
                answer, outcome.low[rows].shape
            )
            return
        numbers = range(len(self.block))[rows] if isinstance(rows, slice) else [rows]
        if whole and (not isinstance(answer, list | tuple) or len(answer) != len(numbers)):
            raise answers.MalformedError("expected a list with one region per replicate.")
        for row, one in zip(numbers, answer if whole else [answer], strict=True):
            decisions = answers.region(one, question)
            outcome.undefined[row] = decisions is None
            outcome.covered[row] = False if decisions is None else decisions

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
        random = "rng" in wants or "rngs" in wants
        for row in range(len(self.block)):
            try:
                self.call(
                    slice(row, row + 1) if "block" in wants else row, [next(rngs)] if random else []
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
