"""A user's Python function, in a form that can travel to a worker with no shared disk."""

import hashlib
import importlib
import inspect
import linecache
import pickle
import sys
import types
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import joblib

from simstudy.errors import InputError, suggest
from simstudy.plugins.fingerprint import fingerprint


def text_digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def _look_beside(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def _member(module: types.ModuleType, name: str, where: object) -> Callable[..., Any]:
    if not callable(function := getattr(module, name, None)):
        known = [k for k, v in vars(module).items() if inspect.isfunction(v)]
        raise InputError(f"{where} has no function '{name}'. {suggest(name, known)}")
    return function  # type: ignore[no-any-return]


@cache
def _execute(path: Path, source: str) -> types.ModuleType:
    module = types.ModuleType(f"_simstudy_{text_digest(str(path))}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    linecache.cache[str(path)] = (len(source), None, source.splitlines(keepends=True), str(path))
    _look_beside(path.parent)
    exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    return module


@dataclass(frozen=True)
class InFile:
    """It carries its source, so an edit during a run cannot mix two versions."""

    path: Path
    source: str
    name: str

    def load(self) -> Callable[..., Any]:
        return _member(_execute(self.path, self.source), self.name, self.path.name)

    def digest(self) -> str:
        return text_digest(self.source)


@dataclass(frozen=True)
class InModule:
    module: str
    name: str
    folder: Path

    def load(self) -> Callable[..., Any]:
        _look_beside(self.folder)
        return _member(importlib.import_module(self.module), self.name, self.module)

    def digest(self) -> str:
        file = getattr(inspect.getmodule(self.load()), "__file__", None)
        readable = file and Path(file).is_file()
        return (
            hashlib.sha256(Path(str(file)).read_bytes()).hexdigest()[:20]
            if readable
            else fingerprint(self.load())
        )


class Given:
    """A function passed from Python, as it is at this moment."""

    def __init__(self, function: Callable[..., Any]) -> None:
        try:
            self._pickled = pickle.dumps(
                joblib.wrap_non_picklable_objects(function, keep_wrapper=False)
            )
        except Exception as error:
            raise InputError(
                f"this function cannot be sent to a worker ({error}). Create such objects inside "
                "it, or put it in a file."
            ) from None
        self._digest = fingerprint(function)

    def load(self) -> Callable[..., Any]:
        return _unpickle(self._pickled)

    def digest(self) -> str:
        return self._digest


@cache
def _unpickle(pickled: bytes) -> Callable[..., Any]:
    return pickle.loads(pickled)  # type: ignore[no-any-return]


Function = InFile | InModule | Given
