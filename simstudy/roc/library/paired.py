"""Two markers on the same people → a `Difference`."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from simstudy.errors import InputError, choose
from simstudy.protocol import Array
from simstudy.roc.library import inputs
from simstudy.roc.library.results import Difference
from simstudy.roc.methods import delong

METHOD = "DeLong"


def _classes(given: Any, name: str) -> list[Any]:
    form = f"{name} must be a list with one array for each of 2 or more classes, as in [y1, y2, y3]"
    unordered = isinstance(given, str | Mapping | Set) or hasattr(given, "columns")
    if unordered or not isinstance(given, Iterable):
        raise InputError(f"{form}, not a {type(given).__name__}.")
    if isinstance(given, np.ndarray) and given.ndim == 2 and len(given) > given.shape[1]:
        raise InputError(
            f"{form}, and its shape is {given.shape}. Give list({name}.T) if its columns are the "
            f"classes, or list({name}) if its rows are."
        )
    classes = list(given) if getattr(given, "ndim", 1) else []
    if len(classes) < 2 or any(map(np.isscalar, classes)):
        raise InputError(f"{form}.")
    return classes


def _people(a: Any, b: Any, d: int) -> tuple[Array, Array]:
    x, y = inputs.sample(a, f"class {d} of first"), inputs.sample(b, f"class {d} of second")
    if len(x) != len(y):
        raise InputError(
            f"class {d} has {len(x)} values in first and {len(y)} in second. Both must hold the "
            "same people in the same order: keep only those who have both markers."
        )
    if hasattr(a, "iloc") and hasattr(b, "iloc") and not a.index.equals(b.index):
        raise InputError(
            f"class {d} has different indexes in first and second, so they may not be the same "
            "people in the same order. Align them, or give arrays to pair them by position."
        )
    return x, y


def difference(first: Any, second: Any, method: str) -> Difference:
    choose(str(method), (METHOD, "recommended"), "method")
    a, b = _classes(first, "first"), _classes(second, "second")
    if len(a) != len(b):
        raise InputError(
            f"first has {len(a)} classes and second has {len(b)}. Give both the same classes."
        )
    xs, ys = zip(*(_people(a[d], b[d], d + 1) for d in range(len(a))), strict=True)
    sets, (one, other) = delong.fit(xs, ys)
    if min(one, other) > 1 - 1e-15:
        cause = "both markers separate the classes perfectly"
    elif abs(one - other) < 1e-15:
        cause = "each person has the same placement under both markers"
    else:
        cause = "each person's placement differs between the markers by the same amount"
    obstacle = f"{cause}, so the difference has no variance in these data, and no p-value"
    return Difference(METHOD, sets, obstacle, (float(one), float(other)))
