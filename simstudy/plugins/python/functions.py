"""A user's Python function, in a form that can travel to a worker with no shared disk."""

import contextlib
import hashlib
import importlib
import inspect
import os
import secrets
import sys
import types
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, suggest
from simstudy.plugins.python import format1, shipping
from simstudy.plugins.python.fingerprint import fingerprint
from simstudy.plugins.python.watching import watching
from simstudy.plugins.python.workspace import Source, Workspace
from simstudy.protocol import Code, file_digest


def text_digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode(errors="replace")).hexdigest()[:20]


@dataclass
class _Running:
    """The user's code, alive in this process."""

    workspace: Workspace
    root: Any = None  # a module, or a function that was passed in
    read: dict[str, str] = field(default_factory=dict)


_RUNNING: dict[str, _Running] = {}  # in a worker, by token


class Program(ABC):
    """Code that is loaded once in each process. A copy in a worker runs the same text."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = str(folder) if folder else None  # a WindowsPath cannot be made on Linux
        self._token = secrets.token_hex(8)
        self._helpers: dict[str, Source] = {}
        self._here: _Running | None = None

    @property
    def folder(self) -> Path | None:
        return Path(self._folder) if self._folder else None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_here": None}

    @abstractmethod
    def _start(self, workspace: Workspace) -> Any: ...

    def _running(self) -> _Running:
        if self._here is None and self._token not in _RUNNING:
            _RUNNING[self._token] = _Running(Workspace(self._folder, self._helpers.items()))
        return self._here or _RUNNING[self._token]

    @contextlib.contextmanager
    def entered(self) -> Iterator[Callable[[], Any]]:
        """Yield the means to load it. Use what that returns only inside this block."""
        running = self._running()

        def load() -> Any:
            if running.root is None:
                running.root = self._start(running.workspace)
            return running.root

        with running.workspace.entered(), watching(running.read):
            yield load

    def pin(self) -> None:
        """Load it in this process, and keep the text of the modules that this imports."""
        self._here = _Running(Workspace(self._folder))
        with self.entered() as load:
            load()
        self._helpers = dict(self._here.workspace.sources)

    def _pinned(self) -> set[str]:
        return {source.path for source in self._helpers.values()}

    def late_files(self) -> dict[str, str]:
        """The digests of the own files that it has read from disk in this worker."""
        running, pinned = _RUNNING.get(self._token), self._pinned()
        read = running.read | running.workspace.unseen() if running else {}
        return {path: digest for path, digest in read.items() if path not in pinned}

    def _helper_texts(self) -> list[str]:
        return [f"{name}\0{source.text}" for name, source in sorted(self._helpers.items())]

    def function(self, root: Any, name: str) -> Callable[..., Any]:
        if not callable(function := getattr(root, name, None)):
            known = [k for k, v in vars(root).items() if inspect.isfunction(v)]
            raise InputError(f"{self} has no function '{name}'. {suggest(name, known)}")
        return function  # type: ignore[no-any-return]

    @abstractmethod
    def code(self, function: Callable[..., Any]) -> Code: ...


class InFile(Program):
    def __init__(self, path: Path, text: str) -> None:
        super().__init__(path.parent)
        self.source = Source(str(path), text)

    def __str__(self) -> str:
        return os.path.basename(self.source.path)

    def _start(self, workspace: Workspace) -> types.ModuleType:
        module = types.ModuleType(f"_simstudy_{text_digest(self.source.path)}")
        module.__file__ = self.source.path
        sys.modules[module.__name__] = workspace.modules[module.__name__] = module
        workspace.execute(module, self.source)
        return module

    def _pinned(self) -> set[str]:
        return super()._pinned() | {self.source.path}

    def code(self, function: Callable[..., Any]) -> Code:
        text = self.source.text
        return Code(text_digest(text, "", *self._helper_texts()), text_digest(text), self.folder)


class InModule(Program):
    def __init__(self, name: str, folder: Path) -> None:
        super().__init__(folder)
        self.name = name

    def __str__(self) -> str:
        return self.name

    def _start(self, workspace: Workspace) -> types.ModuleType:
        return importlib.import_module(self.name)

    def code(self, function: Callable[..., Any]) -> Code:
        file = getattr(inspect.getmodule(function), "__file__", None)
        own = file_digest(file) if file and Path(file).is_file() else format1.fingerprint(function)
        return Code(text_digest(own, *self._helper_texts()), own, self.folder)


class Given(Program):
    """A function passed from Python, as it is at this moment."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(None)
        try:
            self._packed = shipping.pack(function)
        except Exception as error:
            raise InputError(
                f"this function cannot be sent to a worker ({error}). Create such objects inside "
                'it, or put it in a file and name it as "file.py:name".'
            ) from None
        self._original: Callable[..., Any] | None = function

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_original": None}

    def _start(self, workspace: Workspace) -> Any:
        function, modules = shipping.unpack(self._packed)
        workspace.adopt(modules)
        return function

    @contextlib.contextmanager
    def entered(self) -> Iterator[Callable[[], Any]]:
        if self._original is None:
            with super().entered() as load:
                yield load
        else:
            yield lambda: self._original

    def function(self, root: Any, name: str) -> Callable[..., Any]:
        return root  # type: ignore[no-any-return]

    def code(self, function: Callable[..., Any]) -> Code:
        try:
            earlier = format1.fingerprint(function)
        except Exception:  # then format 1 could not have stored it
            earlier = ""
        return Code(fingerprint(function), earlier, None)
