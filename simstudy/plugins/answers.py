"""What a user's method returned → ends, an estimate, or a region's decisions."""

import inspect
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simstudy.protocol import Array, Outcome, Question, holds


class MalformedError(ValueError):
    """The method returned something other than what the contract asks for."""


def _numbers(value: Any, shape: tuple[int, ...], what: str, meaning: str) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in "fiu":
        raise MalformedError(f"{what} must be numbers, not {value!r:.60}. Use NaN where undefined.")
    if array.shape != shape:
        if shape[-1:] != (1,) or array.shape != shape[:-1]:  # with one level, its axis is optional
            raise MalformedError(
                f"{what} has the shape {array.shape}; expected {shape}: {meaning}."
            )
        array = array.reshape(shape)
    return array


def interval(answer: Any, shape: tuple[int, ...]) -> tuple[Array, Array, Any]:
    """Read (low, high) or (low, high, estimate), for one replicate or a block."""
    if isinstance(answer, Mapping) and {"low", "high"} <= answer.keys():
        answer = answer["low"], answer["high"], answer.get("estimate")
    elif (
        isinstance(answer, np.ndarray)
        and answer.ndim
        and len(answer) == 2
        and (answer.ndim == 1 or answer.shape[1] != 2)
    ):
        answer = tuple(answer)  # but a 2 × 2 array could be either way round
    if not isinstance(answer, tuple | list) or len(answer) not in (2, 3):
        raise MalformedError(
            f"expected (low, high) or (low, high, estimate), but got {answer!r:.80}."
        )
    meaning = (
        "one entry per level" if len(shape) == 1 else "a row per replicate, a column per level"
    )
    low, high = (
        _numbers(answer[0], shape, "low", meaning),
        _numbers(answer[1], shape, "high", meaning),
    )
    if len(answer) == 2 or answer[2] is None:
        return low, high, math.nan
    return low, high, _numbers(answer[2], shape[:-1], "the estimate", "one number per replicate")


def region(answer: Any, question: Question) -> Array | None:
    """Ask `inside(point, level)` or `inside(point)` about the truth. None means no region."""
    inside = answer[0] if isinstance(answer, tuple) and len(answer) == 2 else answer
    if inside is None:
        return None
    if not callable(inside):
        raise MalformedError(
            f"a region is a function inside(point, level), or None; got {answer!r:.80}."
        )
    parameters = inspect.signature(inside).parameters
    required = [p for p in parameters.values() if p.default is p.empty]
    if "level" in parameters:
        decisions = [inside(np.array(question.truth), level=level) for level in question.levels]
    elif len(required) > 1:
        decisions = [inside(np.array(question.truth), level) for level in question.levels]
    else:
        decisions = inside(np.array(question.truth))
    found = np.atleast_1d(decisions)
    if found.dtype != bool or found.shape != (len(question.levels),):
        raise MalformedError(
            f"inside must give one True or False per level, but gave {decisions!r:.80}."
        )
    return found


def judge_intervals(outcome: Outcome, question: Question) -> None:
    """Decide coverage from the ends in `outcome`."""
    low, high = outcome.low, outcome.high
    missing = np.isnan(low) | np.isnan(high)
    low[missing] = high[missing] = np.nan
    outcome.covered, outcome.undefined = holds(low, high, question.truth), missing
    crossed = (low > high) | np.isposinf(low) | np.isneginf(high)
    for row in np.flatnonzero(crossed.any(axis=1)).tolist():
        k = np.argmax(crossed[row])
        outcome.errors[row] = (
            f"MalformedError: low must not be above high, but they are {low[row, k]:g} and"
            f" {high[row, k]:g}."
        )
    for row, message in list(outcome.errors.items()):
        outcome.fail(row, message)
    if not question.ends:
        low[:] = high[:] = np.nan
