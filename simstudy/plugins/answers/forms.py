"""The containers that an answer comes in, in either language, as a few plain forms."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.protocol import Array


class MalformedError(ValueError):
    """The method returned something other than what the contract asks for."""


@dataclass(frozen=True, repr=False)
class Named:
    """Values in order, with names that may be empty or repeated."""

    names: Sequence[str]
    values: Sequence[Any]
    joined: bool = False  # by R's c(), which turns `low` into `low1`, `low2` or `low.2.5%`

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.values, dtype)

    def __repr__(self) -> str:
        pairs = zip(self.names, self.values, strict=True)
        return f"({', '.join(f'{k}={shown(v)}' if k else shown(v) for k, v in pairs)})"


@dataclass(frozen=True, repr=False)
class Grid:
    """A matrix or a data frame. A label that is missing is empty."""

    columns: Sequence[Any]
    column_names: Sequence[str]
    row_names: Sequence[str]

    @classmethod
    def of(cls, matrix: Array, rows: Sequence[str] = (), columns: Sequence[str] = ()) -> "Grid":
        return cls(list(matrix.T), columns or [""] * matrix.shape[1], rows or [""] * len(matrix))

    def row(self, k: int) -> Array:
        return np.array([column[k] for column in self.columns])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.columns, dtype).T

    def __repr__(self) -> str:
        labels = [
            f", {what} {', '.join(names)}"
            for what, names in (("columns", self.column_names), ("rows", self.row_names))
            if any(names)
        ]
        return f"a {len(self.row_names)} × {len(self.columns)} table{''.join(labels)}"


@dataclass(frozen=True)
class Decided:
    """An `inside` function that stayed in R, with what it said about each point."""

    decisions: Sequence[Any]


def shown(value: Any) -> str:
    """What was received, briefly."""
    if isinstance(value, np.ndarray | np.generic):
        value = Grid.of(np.asarray(value)) if value.ndim == 2 else value.tolist()
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, dict):
        value = Named([str(key) for key in value], list(value.values()))
    if type(value) in (list, tuple):
        text = f"[{', '.join(map(shown, value[:12]))}]"
    else:
        text = " ".join(repr(value).split())
    return text if len(text) <= 160 else text[:159] + "…"


def _labels(index: Any) -> list[str]:
    return [str(k) if isinstance(k, str | float) or index.name == "level" else "" for k in index]


def _from_scipy(result: Any, levels: Sequence[float]) -> dict[str, Any]:
    """A result of scipy.stats. Its `statistic` is an estimate only in some, so it is left out."""
    found = {"p_value": getattr(result, "pvalue", None)}
    found["se"] = getattr(result, "standard_error", None)
    interval = getattr(result, "confidence_interval", getattr(result, "proportion_ci", None))
    found["conf.int"] = [interval(level) for level in levels] if callable(interval) else interval
    return {name: value for name, value in found.items() if value is not None}


def plain(answer: Any, levels: Sequence[float]) -> Any:
    """A dict, `Named` or `Grid` for whatever has names or two axes, and otherwise the answer."""
    kind = type(answer)
    if kind in (tuple, dict, list, Named, Grid):
        return answer
    if isinstance(answer, np.ndarray):
        if answer.dtype.names:
            return {name: answer[name] for name in answer.dtype.names}
        return answer
    if isinstance(answer, Mapping):
        return dict(answer)
    if kind.__module__.startswith("scipy.") and (found := _from_scipy(answer, levels)):
        return found
    if isinstance(answer, tuple) and hasattr(answer, "_fields"):
        return Named(answer._fields, list(answer))
    if dataclasses.is_dataclass(answer) and kind is not Decided and not callable(answer):
        return {field.name: getattr(answer, field.name) for field in dataclasses.fields(answer)}
    if hasattr(answer, "iloc"):  # pandas, which a worker loads only if the method does
        if answer.ndim == 1:
            return Named(_labels(answer.index), answer.tolist())
        columns = [column.to_numpy() for _, column in answer.items()]
        return Grid(columns, _labels(answer.columns), _labels(answer.index))
    return answer
