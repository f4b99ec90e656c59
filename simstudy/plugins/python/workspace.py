"""Keeps one file's modules apart from every other's, and knows which files they came from.

Python has one table of modules, in which the first `utils` wins and never changes. So while a
user's code runs, that table holds its own modules only, and afterwards it is put back.
"""

import ast
import contextlib
import glob
import importlib.abc
import importlib.machinery
import importlib.util
import itertools
import linecache
import multiprocessing
import os
import re
import sys
import sysconfig
import types
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from joblib.externals.loky import reusable_executor

from simstudy.protocol.calls import MISSING, file_digest

# As text, since a thousand modules are looked at before a study starts.
_INSTALLED = re.compile(r"(^|[\\/])(site|dist)-packages([\\/]|$)")
_LIBRARIES = tuple(
    os.path.normcase(f"{folder.resolve()}{os.sep}")
    for folder in (Path(sysconfig.get_path("stdlib")), Path(__file__).resolve().parents[2])
)
_PICKLERS = ("cloudpickle", "joblib.externals.cloudpickle", "numba.cloudpickle")


class Source(NamedTuple):
    path: str
    text: str


@cache
def is_own(place: str) -> bool:
    """Whether a file or folder is the user's, and not part of an installed library."""
    if _INSTALLED.search(place) or _INSTALLED.search(real := os.path.realpath(place)):
        return False
    if os.path.normcase(real + os.sep).startswith(_LIBRARIES):
        return False
    path = Path(real)
    # `pip install --target` leaves a record beside the package.
    steps = (path, *path.parents[:-1])
    return not any(any(s.parent.glob(f"{glob.escape(s.stem)}-*.dist-info")) for s in steps)


def is_own_module(module: Any) -> bool:
    if not isinstance(module, types.ModuleType):
        return False
    members = object.__getattribute__(module, "__dict__")  # which wakes no lazy module
    if isinstance(file := members.get("__file__"), str):
        return file.endswith(".py") and is_own(file)
    with contextlib.suppress(KeyError, AttributeError, TypeError):  # a folder with no __init__.py
        return bool(members["__spec__"] and (places := list(members["__path__"]))) and all(
            map(is_own, places)
        )
    return False


_NOT_OWN: dict[int, Any] = {}  # by id, since every block looks through a thousand modules


def own_modules() -> dict[str, types.ModuleType]:
    found = {}
    for name, module in [
        item for item in sys.modules.copy().items() if id(item[1]) not in _NOT_OWN
    ]:
        if name not in ("__main__", "__mp_main__") and is_own_module(module):
            found[name] = module
        else:
            _NOT_OWN[id(module)] = module
    return found


@contextlib.contextmanager
def sent_by_value(modules: Iterable[types.ModuleType]) -> Iterator[None]:
    """Have cloudpickle send the code in these modules, and not a name to import from disk."""
    with contextlib.ExitStack() as undo:
        for module in modules:
            for pickler in filter(None, map(sys.modules.get, _PICKLERS)):
                known = pickler.list_registry_pickle_by_value()
                if module.__name__ in sys.modules and module.__name__ not in known:
                    pickler.register_pickle_by_value(module)
                    undo.callback(pickler.unregister_pickle_by_value, module)
        yield


_latest: list["Workspace"] = []


def _end_foreign_pool(workspace: "Workspace") -> None:
    """joblib keeps its processes, and with them the modules of the last code that used them."""
    if multiprocessing.parent_process() is not None and _latest != [workspace]:
        _latest[:] = [workspace]
        if pool := reusable_executor._executor:
            pool.shutdown(kill_workers=True)


class _Loader(importlib.machinery.SourceFileLoader):
    """Runs the recorded text. A .pyc can outlive an edit that keeps the size and the second."""

    def __init__(self, name: str, source: Source, workspace: "Workspace") -> None:
        super().__init__(name, source.path)
        self._source, self._workspace = source, workspace

    def exec_module(self, module: types.ModuleType) -> None:
        self._workspace.execute(module, self._source)


class Workspace(importlib.abc.MetaPathFinder):
    """`sources` holds each own module that has been imported, or that may be, by its name."""

    def __init__(self, folder: str | None, sources: Iterable[tuple[str, Source]] = ()) -> None:
        self.sources = dict(sources)
        self.modules: dict[str, types.ModuleType] = {}
        self._beside = [] if folder is None else [folder]
        self._inherited = [place for place in sys.path if place not in self._beside]
        # Libraries come before the folder, so that its random.py cannot break their imports.
        libraries = [place for place in self._inherited if not is_own(place)]
        others = [place for place in self._inherited if is_own(place)]
        self._path = [*libraries, *self._beside, *others] if folder else self._inherited.copy()
        self._claimed: set[str] = set()  # what the user's own code imports from the folder
        self._named: set[str] = set()  # all that it imports, anywhere
        self._lacking: set[str] = set()  # where those that were not found would be
        self._hidden: dict[str, types.ModuleType] = {}

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        _end_foreign_pool(self)
        outer, sys.path = sys.path, self._path
        self._hide(own_modules())
        self._claim(self._claimed)
        sys.modules.update(self.modules)
        sys.meta_path.insert(0, self)
        importlib.invalidate_caches()
        try:
            with contextlib.ExitStack() as self._sending:
                self._sending.enter_context(sent_by_value(self.modules.values()))
                yield
        finally:
            sys.meta_path.remove(self)
            self.modules |= own_modules()
            for name in self.modules:
                sys.modules.pop(name, None)
            sys.modules.update(self._hidden)
            self._hidden.clear()
            self._path, sys.path = sys.path, outer

    def adopt(self, modules: dict[str, types.ModuleType]) -> None:
        """Let imports find these, from now on."""
        self.modules |= modules
        sys.modules.update(modules)
        self._sending.enter_context(sent_by_value(modules.values()))

    def _hide(self, names: Iterable[str]) -> None:
        self._hidden |= {name: sys.modules.pop(name) for name in names}

    def _claim(self, tops: set[str]) -> None:
        if tops:
            self._claimed |= tops
            found = [name for name in sys.modules if name.partition(".")[0] in tops]
            self._hide(name for name in found if not is_own_module(sys.modules[name]))

    def _neighbour(self, name: str) -> importlib.machinery.ModuleSpec | None:
        return importlib.machinery.PathFinder.find_spec(name, self._beside)

    def execute(self, module: types.ModuleType, source: Source) -> None:
        """As in a script, what it imports comes from its folder before any library."""
        lines = source.text.splitlines(keepends=True)
        linecache.cache[source.path] = (len(source.text), None, lines, source.path)
        tree = ast.parse(source.text, source.path)
        self._named |= (names := _imported(tree))
        neighbours = filter(None, map(self._neighbour, names - self._claimed))
        self._claim(
            {
                spec.name
                for spec in neighbours
                if spec.origin and spec.origin != source.path and is_own(spec.origin)
            }
        )
        self._sending.enter_context(sent_by_value([module]))
        exec(compile(tree, source.path, "exec", dont_inherit=True), vars(module))

    def unseen(self) -> dict[str, str]:
        """The digests of files that count though this process has not read them.

        They are missing, or the code may import them in other processes, which no one watches.
        """
        found, names = dict.fromkeys(self._lacking, MISSING), list(self._named)
        for name in names if self._named & {"joblib", "multiprocessing", "concurrent"} else ():
            spec = self._neighbour(name)
            files = [Path(spec.origin)] if spec and spec.origin else []
            for folder in (spec and spec.submodule_search_locations) or ():
                files += Path(folder).rglob("*.py")
            for file in files:
                found[str(file)] = file_digest(file)
                with contextlib.suppress(SyntaxError, ValueError):
                    names += _imported(ast.parse(file.read_bytes())) - set(names)
        return found

    def _search(self, name: str, path: Sequence[str] | None) -> Any:
        if name in self._claimed:  # the folder first, after any that the code itself put in front
            added = itertools.takewhile(lambda place: place not in self._inherited, sys.path)
            return importlib.machinery.PathFinder.find_spec(name, [*added, *self._beside])
        others = (finder for finder in sys.meta_path if finder is not self)
        return next(filter(None, (finder.find_spec(name, path) for finder in others)), None)

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> Any:
        if name not in self.sources:
            found = self._search(name, path)
            if found is None and name.partition(".")[0] in self._named:
                stem = name.rpartition(".")[2]
                for folder in filter(is_own, path or self._beside):
                    self._lacking |= {
                        os.path.join(folder, *parts)
                        for parts in ([f"{stem}.py"], [stem, "__init__.py"])
                    }
            if not (found and found.has_location and found.origin.endswith(".py")):
                return found
            if not is_own(found.origin):
                return found
            text = importlib.util.decode_source(Path(found.origin).read_bytes())
            self.sources[name] = Source(os.path.abspath(found.origin), text)
        source = self.sources[name]
        is_package = PureWindowsPath(source.path).stem == "__init__"  # with either system's slashes
        return importlib.util.spec_from_file_location(
            name,
            source.path,
            loader=_Loader(name, source, self),
            submodule_search_locations=[os.path.dirname(source.path)] if is_package else None,
        )


def _imported(tree: ast.AST) -> set[str]:
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.append(node.module)
    return {name.partition(".")[0] for name in names}
