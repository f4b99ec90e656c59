"""The cells of one stored series. Workers run this too, so it needs neither pandas nor a study."""

from typing import Any, NamedTuple

from simstudy.report.measures import formulas
from simstudy.store import parts

Cells = list[dict[str, Any]]


class Source(NamedTuple):
    parts: list[parts.Part]
    levels: tuple[float, ...]
    requested: int
    truth: float
    ends: bool


def cells_of(source: Source) -> Cells:
    """The columns of coverage.parquet from `level` to `warning`, for each level that has rows."""
    rows = parts.read(parts.checked(source.parts), source.levels, source.requested)
    shared = {
        "truth": source.truth,
        "requested": source.requested,
        "error": rows.error,
        "warning": rows.warning,
    }
    return [
        {"level": level} | formulas.cell(rows, k, level, source.truth, ends=source.ends) | shared
        for k, level in enumerate(source.levels)
        if rows.present[k].any()
    ]
