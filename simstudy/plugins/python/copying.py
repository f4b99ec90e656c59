"""A data set that no one else holds: not its generator, and not another method."""

import io
import pickle
import sys
import types
from typing import Any

import numpy as np

from simstudy.plugins.python.workspace import is_own_module, own_modules

_CONSTANT = {float, int, bool, str, bytes, type(None), np.float64, np.int64, np.bool_}


class _Frozen:
    """Any other object, pickled but for its classes and functions.

    Each file has modules of its own, so a class that the generator's file and the method's both
    import is two classes. The method gets its own.
    """

    def __init__(self, value: Any) -> None:
        self._code: list[tuple[Any, str | None]] = []
        pickler = pickle.Pickler(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
        pickler.persistent_id = self._keep  # type: ignore[method-assign]
        pickler.dump(value)
        self.content = file.getvalue()

    def _keep(self, value: Any) -> int | None:
        if not isinstance(value, type | types.FunctionType | types.ModuleType):
            return None
        home = sys.modules.get(getattr(value, "__module__", ""))
        self._code.append((value, home.__file__ if home and is_own_module(home) else None))
        return len(self._code) - 1

    def _find(self, index: int) -> Any:
        value, file = self._code[index]
        if file and isinstance(value, type):
            if getattr(sys.modules.get(value.__module__), "__file__", None) == file:
                return getattr(sys.modules[value.__module__], value.__qualname__, value)
            for module in own_modules().values():
                if module.__file__ == file:
                    return getattr(module, value.__qualname__, value)
        return value

    def thawed(self) -> Any:
        unpickler = pickle.Unpickler(io.BytesIO(self.content))
        unpickler.persistent_load = self._find  # type: ignore[method-assign]
        return unpickler.load()


def copied(value: Any) -> Any:
    """Copy what is plain, freeze what is not, and thaw what is frozen. So it is called twice."""
    kind = type(value)
    if kind is np.ndarray and not value.dtype.hasobject:
        return value.copy()
    if kind in _CONSTANT:
        return value
    if kind is dict:
        return {key: copied(item) for key, item in value.items()}
    if kind in (tuple, list):
        return kind([copied(item) for item in value])
    if kind is _Frozen:
        return value.thawed()
    if kind.__module__.startswith("pandas") and hasattr(value, "iloc"):
        kinds = value.dtypes.tolist() if value.ndim == 2 else [value.dtype]
        if np.dtype(object) not in kinds:  # whose cells a copy would share
            return value.copy()
    return _Frozen(value)


def values_in(value: Any) -> float:
    """About how many numbers a copied value holds."""
    if isinstance(value, _Frozen):
        return len(value.content) / 8
    if isinstance(value, dict | list | tuple):
        return sum(map(values_in, value.values() if isinstance(value, dict) else value))
    return float(getattr(value, "size", 1))
