"""A `function` entry of a study → a method or an estimand. Reading one runs the user's file."""

import contextlib
import json
import sys
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from simstudy import fields
from simstudy.errors import InputError
from simstudy.plugins.loading import PROVIDED, Loader, procedure, wanted
from simstudy.plugins.python import method as python
from simstudy.plugins.r.session import RFile
from simstudy.protocol import Code, Procedure
from simstudy.protocol.field import Estimand
from simstudy.spec import limits
from simstudy.spec.keys import EstimandKeys, MethodKeys
from simstudy.spec.node import Node
from simstudy.store.records import Method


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


def user_method(
    keys: MethodKeys, node: Node, fixed: Collection[str], loader: Loader
) -> tuple[Method, Procedure, Code]:
    options = _plain(keys.options)
    with node.blamed():
        function = loader(node.value if callable(node.value) else node.path(), node.folder)
        made = procedure(function, fixed, options)
    name = keys.name.text() if keys.name else function.name
    record = Method(
        label=keys.label or name,
        name=name,
        options=options,
        function=function.reference,
        code=function.code.digest,
        timeout=keys.timeout,
    )
    return record, made, function.code


def user_estimand(node: Node, loader: Loader) -> tuple[str, Estimand, dict[str, Any]]:
    """Return its name, the estimand, and its fixed values."""
    keys = EstimandKeys.read(node.holding({"function": node}) if callable(node.value) else node)
    fixed, source = _plain(keys.fixed), keys.function
    with source.blamed():
        located = loader(source.value if callable(source.value) else source.path(), source.folder)
        if isinstance(program := located.home, RFile):
            raise InputError("an estimand is a Python function; only methods can be in R.")
        if clash := set(fixed) & set(PROVIDED):
            raise InputError(
                f"'{clash.pop()}' is provided by simstudy. Give the fixed value another name."
            )
        names, required, takes_others = located.parameters
        wants = wanted((names[1:], required[1:], takes_others), list(fixed), [])
    name = keys.name or located.name
    if name.casefold() in fields.estimands():
        node.fail(f"'{name}' is a built-in estimand. Give yours another `name`.")

    def truth(classes: Sequence[Any]) -> float | tuple[float, ...]:
        try:
            with contextlib.redirect_stdout(sys.stderr), program.entered() as load:
                function = program.function(load(), located.name)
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

    return name, Estimand(name, compute=truth, classes=range(1, limits.CLASSES + 1)), fixed
