"""A `function` entry of a study → a method or an estimand. Reading one runs the user's file."""

import contextlib
import json
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.errors import InputError, suggest
from simstudy.plugins import python, rscript
from simstudy.plugins.functions import Function, Given, InFile, InModule
from simstudy.protocol import Procedure
from simstudy.roc.registry import ESTIMANDS, Estimand
from simstudy.spec import limits, text
from simstudy.spec.model import Method
from simstudy.spec.node import Node
from simstudy.spec.schema import EstimandKeys, MethodKeys

FROM_PYTHON = "<python>"  # in place of a file, for a function that was passed in
PROVIDED = ("samples", "levels", "rng", "block", "rngs", "classes")


def locate(reference: Any, folder: Path) -> tuple[str, Function]:
    """Return a function, and its reference as the manifest records it."""
    if callable(reference):
        name = getattr(getattr(reference, "func", reference), "__name__", type(reference).__name__)
        return f"{FROM_PYTHON}:{name}", Given(reference)
    where, _, name = (part.strip() for part in str(reference).rpartition(":"))
    if not where or not name:
        raise InputError(
            f'\'{reference}\' does not name a function. Write "file.py:name", "file.R:name" or'
            ' "module:name".'
        )
    if not where.lower().endswith((".py", ".r")):
        return f"{where}:{name}", InModule(where, name, folder.resolve())
    path = text.locate(folder, where)
    return f"{where}:{name}", InFile(path.resolve(), text.decode(text.read_bytes(path), path), name)


def _load(function: Function) -> Callable[..., Any]:
    try:
        with contextlib.redirect_stdout(sys.stderr):
            return function.load()
    except InputError:
        raise
    except python.FAILURES as error:
        trace, place = error.__traceback__, ""
        while trace:
            if isinstance(function, InFile) and trace.tb_frame.f_code.co_filename == str(
                function.path
            ):
                place = f" at {function.path.name}, line {trace.tb_lineno}"
            trace = trace.tb_next
        raise InputError(
            f"loading the function failed{place}. Fix this first:\n{python.message(error)}"
        ) from None


def _wanted(
    parameters: tuple[list[str], list[str], bool],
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


def procedure(function: Function, fixed: Collection[str], options: Mapping[str, Any]) -> Procedure:
    if isinstance(function, InFile) and function.path.suffix.lower() == ".r":
        try:
            with contextlib.closing(rscript.Session(function)) as session:
                parameters = session.parameters
        except rscript.RError as error:
            raise InputError(
                f"loading {function.path.name} failed. Fix this first:\n{error}"
            ) from None
        # `...` is usually passed on to another function, so it gets the options only.
        wants = _wanted(parameters, ["samples", "levels", *fixed], options) & set(parameters[0])
        return rscript.RMethod(function, wants, options)
    parameters = python.parameters(_load(function))
    data = (
        ["block", "rngs"]
        if "block" in parameters[1] and "block" not in options
        else ["samples", "rng"]
    )
    return python.PythonMethod(
        function, _wanted(parameters, [*data, "levels", *fixed], options), options
    )


def _plain(nodes: Mapping[str, Node]) -> dict[str, Any]:
    values = {name: node.plain() for name, node in nodes.items()}
    for name, value in values.items():
        try:
            json.dumps(value)
        except TypeError:
            nodes[name].fail(
                f"'{name}' must be a number, text, or a list or mapping of those, so that it can be"
                " stored."
            )
    return values


def user_method(keys: MethodKeys, node: Node, fixed: Collection[str]) -> tuple[Method, Procedure]:
    options = _plain(keys.options)
    with node.blamed():
        reference, function = locate(
            node.value if callable(node.value) else node.path(), node.folder
        )
        made = procedure(function, fixed, options)
    name = keys.name.text() if keys.name else reference.rpartition(":")[2]
    record = Method(
        label=keys.label or name,
        name=name,
        options=options,
        function=reference,
        code=function.digest(),
        timeout=keys.timeout,
    )
    return record, made


def user_estimand(node: Node) -> tuple[str, Estimand, dict[str, Any]]:
    """Return its name, the estimand, and its fixed values."""
    keys = EstimandKeys.read(node.holding({"function": node}) if callable(node.value) else node)
    fixed, source = _plain(keys.fixed), keys.function
    with source.blamed():
        reference, located = locate(
            source.value if callable(source.value) else source.path(), source.folder
        )
        if reference.rpartition(":")[0].lower().endswith(".r"):
            raise InputError("an estimand is a Python function; only methods can be in R.")
        if clash := set(fixed) & set(PROVIDED):
            raise InputError(
                f"'{clash.pop()}' is provided by simstudy. Give the fixed value another name."
            )
        function = _load(located)
        names, required, takes_others = python.parameters(function)
        wants = _wanted((names[1:], required[1:], takes_others), list(fixed), [])
    name = keys.name or reference.rpartition(":")[2]
    if name.casefold() in ESTIMANDS:
        node.fail(f"'{name}' is a built-in estimand. Give yours another `name`.")

    def truth(classes: Sequence[Any]) -> float | tuple[float, ...]:
        try:
            with contextlib.redirect_stdout(sys.stderr):
                value = np.asarray(
                    function(list(classes), **{key: fixed[key] for key in wants}), float
                )
        except python.FAILURES as error:
            raise InputError(
                f"the estimand '{name}' failed:\n{python.user_traceback(error)}"
            ) from None
        if value.ndim > 1 or value.size == 0 or not np.isfinite(value).all():
            raise InputError(
                f"the estimand '{name}' must return a finite number, or a list of them for a"
                f" region, not {value}."
            )
        return tuple(value.tolist()) if value.size > 1 else float(value.item())

    return name, Estimand(name, (), (), (), truth, classes=range(1, limits.CLASSES + 1)), fixed
