"""The cells of one stored series. Workers run this too, so it needs neither pandas nor a study."""

import math
from typing import Any, NamedTuple

import numpy as np

from simstudy.report.measures import formulas
from simstudy.store import parts

Cells = list[dict[str, Any]]


class Stock(NamedTuple):
    parts: list[parts.Part]
    levels: tuple[float, ...]
    requested: int
    truth: float | None  # None if each replicate has its own
    ends: bool
    factors: tuple[str, ...] = ()  # the names that an output's column cannot take


def cells_of(source: Stock) -> Cells:
    """The columns of coverage.parquet from `level` to `warning`, for each level that has rows."""
    rows = parts.read(parts.checked(source.parts), source.levels, source.requested)
    drawn = np.unique(rows.truth[rows.present]) if source.truth is None else [source.truth]
    shared = {
        "truth": float(drawn[0]) if len(drawn) == 1 else math.nan,
        "requested": source.requested,
        "error": rows.error,
        "warning": rows.warning,
    }
    return [
        {"level": level}
        | formulas.cell(rows, k, level, source.truth, ends=source.ends)
        | shared
        | formulas.outputs(rows, k, source.factors)
        for k, level in enumerate(source.levels)
        if rows.present[k].any()
    ]
