"""The digest under which format 1 stored a function that was passed from Python.

It misses some changes, so it only finds old rows, which are then tried against the function. It
must stay as it is.
"""

import contextlib
import functools
import inspect
import types
from typing import Any

import joblib


def fingerprint(function: Any) -> str:
    inner = function.func if isinstance(function, functools.partial) else function
    return str(joblib.hash(_Describer(getattr(inner, "__module__", None))(function)))[:20]


def _names(code: types.CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(c) for c in code.co_consts if inspect.iscode(c)))


class _Describer:
    def __init__(self, home: str | None) -> None:
        self._home = home
        self._open: set[int] = set()

    def __call__(self, value: Any) -> Any:
        if id(value) in self._open:
            return "itself"
        self._open.add(id(value))
        try:
            return self._describe(
                getattr(value, "py_func", value)
            )  # numba keeps the function there
        finally:
            self._open.remove(id(value))

    def _describe(self, value: Any) -> Any:
        if isinstance(value, str | bytes | int | float | complex | None):
            return repr(value)
        if isinstance(value, list | tuple):
            return [self(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(map(repr, value))
        if isinstance(value, dict):
            return [(repr(key), self(item)) for key, item in value.items()]
        if inspect.iscode(value):
            return self([value.co_code, value.co_consts, value.co_names, value.co_varnames])
        if isinstance(value, functools.partial):
            return self([value.func, value.args, value.keywords])
        if inspect.ismethod(value):
            return self([value.__func__, value.__self__])
        if inspect.ismodule(value):
            return value.__name__
        at_home = getattr(value, "__module__", None) == self._home
        if inspect.isfunction(value):
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            names = sorted(_names(value.__code__) & value.__globals__.keys()) if at_home else []
            used = {name: value.__globals__[name] for name in names}
            return self([value.__code__, value.__defaults__, value.__kwdefaults__, cells, used])
        if at_home and hasattr(value, "__dict__"):
            members = {
                k: v
                for k, v in vars(value).items()
                if callable(v) or k == "__wrapped__" or not k.startswith("__")
            }
            return self([members, None if inspect.isclass(value) else type(value)])
        with contextlib.suppress(Exception):
            return joblib.hash(value)
        return type(value).__qualname__
