"""What an R method returned, in the forms that a Python method's answer takes."""

from typing import Any

import numpy as np

from simstudy.plugins.answers.forms import Decided, Grid, Named
from simstudy.plugins.r.wire import Vector


def _items(vector: Vector) -> Any:
    if vector.is_list:
        return [as_answer(item) for item in vector.values]
    if "factor" in vector.words("class"):
        labels = vector.words("levels")
        return [labels[int(k) - 1] if k == k else None for k in vector.values]
    return vector.values


def _as_array(items: Any) -> Any:
    """A list of single values, as `sapply` makes of lists, is an array too."""
    if isinstance(items, np.ndarray):
        return items
    array = np.empty(len(items), object)
    for k, item in enumerate(items):
        array[k] = item
    return array


def _of_htest(parts: dict[str, Any]) -> dict[str, Any]:
    """A two-sample test has two estimates, and neither is the one that its interval is for."""
    wanted = ["conf.int", "p.value", "stderr"]
    wanted += ["estimate"] * (np.size(parts.get("estimate", ())) == 1)
    return {name: parts[name] for name in wanted if parts.get(name) is not None}


def as_answer(vector: Any) -> Any:
    if not isinstance(vector, Vector):
        return vector
    items, attributes = vector.values, vector.attributes
    if not (attributes or vector.is_list):
        single = len(items) == 1
        return (items.item() if isinstance(items, np.ndarray) else items[0]) if single else items
    items, names = _items(vector), vector.words("names")
    if attributes.keys() == {"names"} and any(names):  # the usual answer, quickly
        return Named(names, list(items), joined=not vector.is_list)
    classes = vector.words("class")
    if "simstudy.decided" in classes:
        return Decided(items)
    if "htest" in classes:
        return _of_htest(dict(zip(names, items, strict=True)))
    if "data.frame" in classes:
        columns = [np.atleast_1d(_as_array(c) if isinstance(c, list) else c) for c in items]
        count = len(columns[0]) if columns else 0
        return Grid(columns, names, vector.words("row.names") or [""] * count)
    if "dim" in attributes and len(shape := attributes["dim"].values) == 2:
        labels = attributes["dimnames"].values if "dimnames" in attributes else [None, None]
        rows, across = ([word or "" for word in axis.values] if axis else [] for axis in labels)
        return Grid.of(_as_array(items).reshape(shape, order="F"), rows, across)
    if "dim" in attributes and len(attributes["dim"].values) > 2:
        return _as_array(items).reshape(attributes["dim"].values, order="F")
    if "conf.level" in attributes and len(items) == 2 and not vector.is_list:
        ends = Named(names, list(items), joined=True) if any(names) else items
        return {"conf.int": ends, "level": attributes["conf.level"].values}
    if any(names):
        return Named(names, list(items), joined=not vector.is_list)
    return as_answer(Vector(items, is_list=False)) if not vector.is_list else items
