"""The answers to one question on a block → an outcome."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.plugins.answers import names
from simstudy.plugins.answers.forms import Decided, MalformedError, shown
from simstudy.protocol import Array, Outcome, Question, holds

CROSSED = "low must not be above high"


def _numbers(value: Any, what: str) -> Array:
    try:
        array = np.asarray((value * 1.0).filled(np.nan) if hasattr(value, "filled") else value)
    except ValueError:  # ragged
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise MalformedError(
            f"{what} must be numbers, not {shown(value)}. Use NaN where undefined."
        )
    return array


def _per_level(value: Any, what: str, shape: tuple[int, ...]) -> Any:
    """`shape` is (levels,), or (replicates, levels) for a block."""
    if isinstance(value, float) and shape == (1,):
        return value
    array = _numbers(value, what)
    if array.shape == shape:
        return array
    if len(shape) == 1 and array.size == shape[0] == max(array.shape, default=1):
        return array.reshape(shape)
    if shape[-1] == 1 and array.shape == shape[:-1]:  # with one level, its axis is optional
        return array.reshape(shape)
    meaning = (
        "one number per level" if len(shape) == 1 else "a row per replicate, and a column per level"
    )
    raise MalformedError(
        f"{what} has the shape {array.shape}; expected {shape}: {meaning}. Got {shown(value)}."
    )


def _single(value: Any, what: str, shape: tuple[int, ...]) -> Any:
    """One number per replicate. A table with a row per level repeats it."""
    if isinstance(value, float) and len(shape) == 1:
        return value
    array = _numbers(value, what)
    if array.shape == shape[:-1]:
        return array
    if len(shape) == 1 and array.size in (1, shape[0]) and len(np.unique(array)) == 1:
        return array.flat[0]
    if array.shape == (*shape[:-1], 1):
        return array[..., 0]
    raise MalformedError(f"{what} must be one number per replicate, not {shown(value)}.")


def _order(stated: Any, levels: Sequence[float]) -> Array | slice:
    """Where each level is in an answer that says which levels it holds."""
    given = np.asarray(stated).ravel()
    if given.dtype.kind != "f":
        return slice(None)
    if len(given) != len(levels) or not np.allclose(np.sort(given), levels, rtol=0, atol=1e-9):
        raise MalformedError(
            f"the answer says that its level is {shown(given)}, but {shown(levels)} was asked for."
            " Pass `levels` on. If the difference is meant, return only the ends, as plain numbers."
        )
    return np.argsort(given)


def _ask(inside: Any, point: Any, levels: Sequence[float]) -> Any:
    """Ask `inside(point, level)` or `inside(point)`."""
    if not callable(inside):
        raise MalformedError(
            f"a region is a function inside(point, level), or None; got {shown(inside)}."
        )
    parameters = inspect.signature(inside).parameters
    if "level" in parameters:
        return [inside(np.array(point)[()], level=level) for level in levels]
    if sum(p.default is p.empty for p in parameters.values()) > 1:
        return [inside(np.array(point)[()], level) for level in levels]
    return inside(np.array(point)[()])


def _decisions(inside: Any, point: Any, levels: Sequence[float]) -> Array:
    said = inside.decisions[0] if isinstance(inside, Decided) else _ask(inside, point, levels)
    found = np.atleast_1d(said)
    if found.dtype != bool or found.shape != (len(levels),):
        raise MalformedError(f"inside must give one true or false per level, not {shown(said)}.")
    return found


class Sheet:
    """Takes the answers as they come, and judges them together."""

    def __init__(self, replicates: int, question: Question) -> None:
        self.question = question
        self.outcome = Outcome.blank(replicates, len(question.levels))
        self._decided = np.zeros(replicates, bool)  # by `inside`, and not by ends

    def record(self, row: int, answer: Any) -> None:
        question = self.question
        if not isinstance(question.truth, tuple):
            parts = names.read(answer, question.levels)
        elif answer is None:
            parts = {"inside": None}
        elif "inside" in (parts := names.read(answer, question.levels)):
            parts = {"inside": parts["inside"]}
        else:
            raise MalformedError(
                f"a region is a function inside(point, level), or None; got {shown(answer)}."
            )
        self._store(row, parts, answer)

    def record_block(self, rows: slice, answer: Any) -> None:
        """The answer of a function that took these replicates at once."""
        numbers = range(len(self._decided))[rows]
        if isinstance(self.question.truth, tuple):
            if not isinstance(answer, list | tuple) or len(answer) != len(numbers):
                raise MalformedError("expected a list with one region per replicate.")
            for row, one in zip(numbers, answer, strict=True):
                self.record(row, one)
        else:
            whole = tuple(answer) if isinstance(answer, np.ndarray) and len(answer) == 2 else answer
            if whole is not answer and answer.shape == (2, 2):
                raise MalformedError("a 2 × 2 array could be either way round.")
            self._store(rows, names.read(whole, self.question.levels), answer)

    def _store(self, rows: int | slice, parts: names.Parts, answer: Any) -> None:
        outcome, levels = self.outcome, self.question.levels
        shape = outcome.low[rows].shape
        if "low" in parts:
            if parts.get("inside") is not None:
                raise MalformedError(f"give ends or inside, not both; got {shown(answer)}.")
            outcome.low[rows] = _per_level(parts["low"], "low", shape)
            outcome.high[rows] = _per_level(parts["high"], "high", shape)
            if "level" in parts and len(shape) == 1:
                order = _order(parts["level"], levels)
                for ends in (outcome.low, outcome.high):
                    ends[rows] = ends[rows][order]
        elif "inside" not in parts:
            raise MalformedError(f"the answer has no low and high; got {shown(answer)}.")
        elif parts["inside"] is not None:
            outcome.covered[rows] = _decisions(parts["inside"], self.question.truth, levels)
            self._decided[rows] = True
        if parts.get("estimate") is not None:
            outcome.estimate[rows] = _single(parts["estimate"], "the estimate", shape)

    def judged(self) -> Outcome:
        outcome, question = self.outcome, self.question
        low, high = outcome.low, outcome.high
        missing = np.isnan(low) | np.isnan(high)
        low[missing] = high[missing] = np.nan
        outcome.undefined = missing & ~self._decided[:, None]
        if not isinstance(question.truth, tuple):
            outcome.covered |= holds(low, high, question.truth)
        crossed = (low > high) | np.isposinf(low) | np.isneginf(high)
        for row in np.flatnonzero(crossed.any(axis=1)).tolist():
            k = np.argmax(crossed[row])
            outcome.errors.setdefault(
                row,
                f"MalformedError: {CROSSED}, but they are {low[row, k]:g} and {high[row, k]:g}."
                " With no names, an answer is (every low, every high, the estimate).",
            )
        for row, message in list(outcome.errors.items()):
            outcome.fail(row, message)
        if not question.ends:
            low[:] = high[:] = np.nan
        return outcome
