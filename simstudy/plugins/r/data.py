"""Data sets between the languages: numbers, text, vectors, matrices, lists and data frames."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simstudy.plugins.r.wire import NA_INTEGER, UnsupportedError, Vector


def _texts(values: Any) -> Vector:
    return Vector([value if isinstance(value, str) else None for value in values])


def _from_array(array: Any) -> Vector:
    if hasattr(array, "filled"):
        array = (
            (array * 1.0).filled(np.nan)
            if array.dtype.kind in "bfiu"
            else array.astype(object).filled(np.nan)
        )
    flat = np.asarray(array).ravel("F")
    if (
        flat.dtype == object and array.ndim == 1 and any(map(np.ndim, flat))
    ):  # as unequal clusters are
        return Vector([for_r(item) for item in flat], is_list=True)
    if flat.dtype == object and not any(isinstance(value, str) for value in flat):
        flat = np.array([np.nan if value is None else value for value in flat])
    if flat.ndim == 1 and flat.dtype.kind in "bfiu":
        vector = Vector(flat if flat.dtype == bool else flat.astype(float))
    elif flat.dtype.kind in "UT" or all(isinstance(v, str | None) or v != v for v in flat):
        vector = _texts(flat.tolist())
    else:
        raise UnsupportedError(f"an array of {array.dtype}")
    if array.ndim > 1:
        vector.attributes["dim"] = Vector(np.array(array.shape))
    return vector


def _from_column(column: Any) -> Vector:
    if str(column.dtype) == "category":
        column = getattr(column, "cat", column)
        codes = np.where(
            np.asarray(column.codes) < 0, NA_INTEGER, np.asarray(column.codes, int) + 1
        )
        kinds = ["ordered"] * bool(column.ordered) + ["factor"]
        return Vector(codes, {"levels": Vector(list(map(str, column.categories))), "class": kinds})
    if column.dtype.kind in "mM":
        raise UnsupportedError("dates or times")
    return _from_array(
        column.to_numpy(object, na_value=None) if column.hasnans else np.asarray(column)
    )


def for_r(value: Any) -> Any:
    """A Python value as `wire.encode` takes it. Whole numbers become doubles."""
    if isinstance(value, np.ndarray):
        return _from_array(value)
    if hasattr(value, "iloc") and value.ndim == 2:
        attributes = {
            "names": Vector(list(map(str, value.columns))),
            "row.names": Vector(
                np.array([NA_INTEGER, -len(value)])
                if type(value.index).__name__ == "RangeIndex" or not value.index.is_unique
                else list(map(str, value.index))
            ),
            "class": "data.frame",
        }
        return Vector([_from_column(column) for _, column in value.items()], attributes, True)
    if hasattr(value, "iloc") or hasattr(value, "categories"):
        vector = _from_column(value)
        if len(labels := list(getattr(value, "index", []))) and all(
            isinstance(k, str) for k in labels
        ):
            vector.attributes["names"] = Vector(labels)
        return vector
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {key: for_r(item) for key, item in value.items()}
    return [for_r(item) for item in value] if isinstance(value, list | tuple) else value


def _column(vector: Vector) -> Any:
    if "factor" in (kinds := vector.words("class")):
        import pandas as pd

        codes = np.nan_to_num(vector.values).astype(int) - 1
        return pd.Categorical.from_codes(codes, vector.words("levels"), "ordered" in kinds)
    if vector.is_list:
        return [for_python(item) for item in vector.values]
    array = np.array(vector.values)
    return (
        array.reshape(vector.attributes["dim"].values, order="F")
        if "dim" in vector.attributes
        else array
    )


def for_python(vector: Any) -> Any:
    """An R value, as `wire.decode` gives it. A vector of length one is a number, as in R."""
    if not isinstance(vector, Vector):
        return vector
    names = vector.words("names")
    if "data.frame" in vector.words("class"):
        import pandas as pd

        columns = [_column(item) for item in vector.values]
        # `y <- X %*% beta` makes a column that is a matrix.
        flat = [c[:, 0] if np.shape(c)[1:] == (1,) else c for c in columns]
        if any(np.ndim(column) != 1 for column in flat):
            raise UnsupportedError("a data frame with a matrix in a column")
        frame = pd.DataFrame(dict(enumerate(flat)), vector.words("row.names") or None, copy=False)
        return frame.set_axis(names, axis=1)
    values = _column(vector)
    if vector.is_list:
        if any(names) and (not all(names) or len(set(names)) < len(names)):
            raise UnsupportedError("a list with missing or repeated names")
        return dict(zip(names, values, strict=True)) if any(names) else values
    if isinstance(values, np.ndarray) and values.shape == (1,):
        return values.tolist()[0]
    if any(names):
        import pandas as pd

        return pd.Series(values, names)
    return values
