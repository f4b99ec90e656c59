"""The parts of an answer, checked one by one."""

import inspect
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.plugins.answers.forms import Decided, MalformedError, shown
from simstudy.protocol import Array


def _numbers(value: Any, what: str, kinds: str = "fiu") -> Array:
    try:
        array = np.asarray((value * 1.0).filled(np.nan) if hasattr(value, "filled") else value)
        if array.dtype == object:  # as a column of mixed kinds gives
            array = np.array(array.tolist())
    except ValueError:  # ragged
        array = np.asarray(None)
    if array.dtype.kind not in kinds:
        raise MalformedError(
            f"{what} must be numbers, not {shown(value)}. Use NaN where undefined."
        )
    return array


def per_level(value: Any, what: str, shape: tuple[int, ...], kinds: str = "fiu") -> Any:
    """`shape` is (levels,), or (replicates, levels) for a block."""
    if isinstance(value, float) and shape == (1,):
        return value
    array = _numbers(value, what, kinds)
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


def single(value: Any, what: str, shape: tuple[int, ...], kinds: str = "fiu") -> Any:
    """One number per replicate. A table with a row per level repeats it."""
    if isinstance(value, float) and len(shape) == 1:
        return value
    array = _numbers(value, what, kinds)
    if array.shape == shape[:-1]:
        return array
    if len(shape) == 1 and array.size in (1, shape[0]) and len(np.unique(array)) == 1:
        return array.flat[0]
    if array.shape == (*shape[:-1], 1):
        return array[..., 0]
    raise MalformedError(f"{what} must be one number per replicate, not {shown(value)}.")


def order(stated: Any, levels: Sequence[float]) -> Array | slice:
    """Where each level is in an answer that says which levels it holds."""
    given = np.asarray(stated).ravel()
    if given.dtype.kind in "OU":
        found = [re.fullmatch(r"(\d*\.?\d+) ?%?", str(word).strip()) for word in given]
        given = np.array([float(match[1]) for match in found if match])
    if len(given) == 0 or given.dtype.kind not in "fiu":  # some other kind of level
        return slice(None)
    given = given / 100 if (given > 1).all() else given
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


def decisions(inside: Any, which: int, point: Any, levels: Sequence[float]) -> Array:
    """Whether a set holds a point: the truth, for which `which` is 0, or the null value."""
    said = inside.decisions[which] if isinstance(inside, Decided) else _ask(inside, point, levels)
    found = np.atleast_1d(said)
    if found.dtype != bool or found.shape != (len(levels),):
        raise MalformedError(f"inside must give one true or false per level, not {shown(said)}.")
    return found
