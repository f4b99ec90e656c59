"""A reference to a user's function → that function, loaded. This runs the user's file."""

import contextlib
import sys
import traceback
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simstudy.errors import InputError, suggest
from simstudy.files import text
from simstudy.plugins.generators import Generator, PythonGenerator, RGenerator
from simstudy.plugins.python import calling as python
from simstudy.plugins.python.functions import Given, InFile, InModule, Program
from simstudy.plugins.python.method import PythonMethod
from simstudy.plugins.python.workspace import is_own
from simstudy.plugins.r.answers import as_answer
from simstudy.plugins.r.calling import call_each
from simstudy.plugins.r.method import RMethod
from simstudy.plugins.r.session import RError, RFile, end_session
from simstudy.protocol import Code, Procedure

FROM_PYTHON = "<python>"  # in place of a file, for a function that was passed in
PROVIDED = ("samples", "levels", "rng", "block", "rngs", "classes")


Parameters = tuple[list[str], list[str], bool]  # all names, those needed, and if it takes others


class Function(NamedTuple):
    reference: str  # as the manifest records it
    home: Program | RFile
    name: str
    parameters: Parameters
    code: Code

    @property
    def is_r(self) -> bool:
        return isinstance(self.home, RFile)


class Loader:
    """Finds the functions of one study, and runs each of their files once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        self._given: dict[int, Function] = {}
        self._homes: dict[object, Program | RFile] = {}

    def close(self) -> None:
        for home in self._homes.values():
            if isinstance(home, RFile):
                end_session(home)

    def __call__(self, reference: Any, folder: Path) -> Function:
        if callable(reference):
            inner = getattr(reference, "func", reference)
            name = getattr(inner, "__name__", type(reference).__name__)
            if id(reference) not in self._given:  # its `Given` keeps it alive
                self._given[id(reference)] = _in_python(
                    f"{FROM_PYTHON}:{name}", Given(reference), name
                )
            return self._given[id(reference)]
        where, _, name = (part.strip() for part in str(reference).rpartition(":"))
        if not where or not name:
            raise InputError(
                f'\'{reference}\' does not name a function. Write "file.py:name", "file.R:name"'
                ' or "module:name".'
            )
        is_file = where.lower().endswith((".py", ".r"))
        key = text.locate(folder, where).resolve() if is_file else (folder.resolve(), where)
        if key not in self._homes:
            self._homes[key] = (
                self._open(key) if isinstance(key, Path) else _pinned(InModule(where, key[0]))
            )
        home = self._homes[key]
        if isinstance(home, RFile):
            return _in_r(f"{where}:{name}", home, name)
        return _in_python(f"{where}:{name}", home, name)

    def _open(self, path: Path) -> Program | RFile:
        source = text.decode(text.read_bytes(path), path)
        if path.suffix.lower() == ".py":
            return _pinned(InFile(path, source))
        try:
            return RFile(str(path), source, str(self._folder)).pinned()
        except RError as error:
            raise InputError(f"loading {path.name} failed. Fix this first:\n{error}") from None


def _pinned(program: InFile | InModule) -> Program:
    try:
        with contextlib.redirect_stdout(sys.stderr):
            program.pin()
    except InputError:
        raise
    except python.FAILURES as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [f for f in frames if f.filename.endswith(".py") and is_own(f.filename)]
        place = f" at {Path(own[-1].filename).name}, line {own[-1].lineno}" if own else ""
        raise InputError(
            f"loading the function failed{place}. Fix this first:\n{python.message(error)}"
        ) from None
    return program


def _in_python(reference: str, program: Program, name: str) -> Function:
    with program.entered() as load:
        function = program.function(load(), name)
        return Function(
            reference, program, name, python.parameters(function), program.code(function)
        )


def _in_r(reference: str, file: RFile, name: str) -> Function:
    found = file.session().ask("describe", name=name)
    if "names" not in found:
        raise InputError(f"{file} has no function '{name}'.")
    names, needed = ([n for n in found[key].values if n != "..."] for key in ("names", "needed"))
    return Function(
        reference, file, name, (names, needed, "..." in found["names"].values), file.code()
    )


def wanted(
    parameters: Parameters,
    offered: Collection[str],
    options: Collection[str],
) -> frozenset[str]:
    """Check a signature, and return which of the offered values it asks for."""
    names, required, takes_others = parameters
    for option in options:
        if option in (*offered, *PROVIDED):
            raise InputError(
                f"'{option}' is provided by simstudy, and cannot be an option. Remove it."
            )
        if option not in names and not takes_others:
            raise InputError(
                f"the function has no parameter '{option}'."
                f" {suggest(option, [n for n in names if n not in offered])}"
            )
    for name in required:
        if name not in (*offered, *options):
            raise InputError(
                f"the function needs '{name}', which nothing provides. It can ask for "
                f"{', '.join(offered)}; give anything else under `options`, or a default."
            )
    return frozenset(name for name in offered if name in names or takes_others)


def procedure(
    function: Function,
    fixed: Collection[str],
    options: Mapping[str, Any],
    *,
    generated: bool = False,
    twister: bool = False,
) -> Procedure:
    """A method. `generated` says that some of its data come from a generator."""
    names, required, _ = parameters = function.parameters
    is_r = function.is_r
    if not generated and not is_r and "block" in required and "block" not in options:
        offered = ["block", "rngs"]
    else:
        offered = ["data"] if generated else ["samples"]
        # With classes, a `data` that has a default or is an option is the user's own.
        offered += ["data"] * (
            not generated and "data" in required and "data" not in (*options, *fixed)
        )
        offered += [] if is_r else ["rng"]
    wants = wanted(parameters, [*offered, "levels", *fixed], options)
    if isinstance(function.home, RFile):
        # `...` is usually passed on to another function, so it gets the options only.
        return RMethod(function.home, function.name, wants & set(names), options, twister)
    return PythonMethod(function.home, function.name, wants, options)


def generator(function: Function, place: str) -> Generator:
    names, _, takes_others = function.parameters
    takes = None if takes_others else frozenset(names)
    if isinstance(function.home, RFile):
        return RGenerator(function.home, function.name, takes, place)
    return PythonGenerator(function.home, function.name, takes, place)


def evaluate(function: Function, *first: Any, **arguments: Any) -> Any:
    """Call a function here and now, as for a truth. Its error becomes an input error."""
    if isinstance(function.home, RFile):
        request = {"name": function.name, "arguments": arguments, "gives": "answer"}
        stream = np.ones((1, 4), np.uint64)
        (reply,) = call_each(function.home, stream, lambda rows: request, twister=True).replies
        if reply.error:
            raise InputError(reply.trace + reply.error)
        return as_answer(reply.value)
    try:
        with contextlib.redirect_stdout(sys.stderr), function.home.entered() as load:
            return function.home.function(load(), function.name)(*first, **arguments)
    except python.FAILURES as error:
        raise InputError(python.user_traceback(error)) from None
