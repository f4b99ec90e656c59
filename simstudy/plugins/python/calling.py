"""What every call of a user's Python function needs: its generators, and its errors in words."""

import inspect
import pickle
import random
import traceback
import types
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.plugins.answers import forms
from simstudy.plugins.python.workspace import own_modules
from simstudy.protocol import Array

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


def generators(streams: Array) -> Iterator[np.random.Generator]:
    seeds: Iterator[Any] = map(_Seed, np.array(streams))
    return map(np.random.Generator, map(np.random.PCG64, seeds))


def random_state(function: Callable[..., Any]) -> bytes:
    """Of the global generators: NumPy's, Python's, and any that the user's code keeps."""
    spaces = [
        getattr(inspect.unwrap(function), "__globals__", {}),
        *map(vars, own_modules().values()),
    ]
    values = [function, *(value for space in spaces for value in list(space.values()))]
    for kept in [value for value in values if type(value) is types.FunctionType]:
        values += [*(kept.__defaults__ or ()), *(kept.__kwdefaults__ or {}).values()]
    kinds = (np.random.Generator, np.random.RandomState, random.Random)
    own = {id(value): value for value in values if type(value) in kinds}
    return pickle.dumps([random.getstate(), np.random.get_state(legacy=False), own])


def parameters(function: Callable[..., Any]) -> tuple[list[str], list[str], bool]:
    """The names that it takes, those without a default, and whether it takes any others."""
    found = list(inspect.signature(function).parameters.values())
    named = [p for p in found if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    required = [p.name for p in named if p.default is p.empty]
    return [p.name for p in named], required, any(p.kind is p.VAR_KEYWORD for p in found)
