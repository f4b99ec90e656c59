"""Our coverages beside a reference's, and whether chance explains the differences."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from simstudy.errors import InputError
from simstudy.report.comparing import matching
from simstudy.report.comparing.reference import Reference
from simstudy.report.measures.summary import CELL
from simstudy.store.records import Study

FALSE_ALARM = 0.001  # for all cells together, and again for all methods together
LOWEST_RMS_LIMIT = 1.5  # published cells share random numbers, so their errors are not independent


@dataclass(frozen=True)
class Comparison:
    """`cells` has a row per matched cell, and `summary` one per method.

    `unmatched` counts our cells that have no counterpart, and `unused` holds the reference's
    figures that match no cell.
    """

    against: str
    cells: pd.DataFrame
    summary: pd.DataFrame
    unmatched: int
    unused: pd.DataFrame = field(default_factory=pd.DataFrame)
    _typed: bool = False
    _allow_unmatched: bool = False

    @property
    def ok(self) -> bool:
        """Whether some cell was judged, none is a mismatch, and no row of a CSV was lost."""
        return bool(self.cells.judged.any()) and not (self._mismatch or self._lost_rows)

    @property
    def _mismatch(self) -> bool:
        return bool(self.summary.unexplained.any() or self.summary.systematic.any())

    @property
    def _lost_rows(self) -> bool:
        return self._typed and not self._allow_unmatched and not self.unused.empty


def _chance(cell: Mapping[Any, Any], excused: float) -> float:
    """Fisher's exact two-sided P, after the rounding and a known cause take what they can."""
    half = cell["rounding"] / 2
    explained = min(max(cell["difference"], excused - half), excused + half)
    n1, n2, hits = int(cell["replicates"]), int(cell["reference_replicates"]), int(cell["covered"])
    total = hits + round(min(max(cell["reference"] + explained, 0), 1) * n2)
    k = np.arange(max(0, total - n2), min(n1, total) + 1)
    log_weights = -sum(special.gammaln(x + 1) for x in (k, n1 - k, total - k, n2 - total + k))
    weights = np.exp(log_weights - np.max(log_weights))
    return float(2 * min(weights[k <= hits].sum(), weights[k >= hits].sum()) / weights.sum())


def _shifted(cells: pd.DataFrame, methods: int) -> bool:
    """A shift can be too small to show in any one cell. The levels of a series count as one."""
    series = len(cells.drop_duplicates([key for key in CELL if key != "level"]))
    if series < 3:
        return False
    limit = math.sqrt(special.chdtri(series, FALSE_ALARM / methods) / series)
    return math.sqrt((cells.z_left**2).mean()) > max(LOWEST_RMS_LIMIT, limit)


def _summary(cells: pd.DataFrame) -> pd.DataFrame:
    groups, records = cells.groupby(["experiment", "method"], sort=False), []
    for (experiment, method), own in groups:
        judged = own[own.judged]
        # Cells whose cause takes all of their difference must not dilute a shift in the others.
        free = judged[judged.cause_high.isna()]
        records.append(
            {
                "experiment": experiment,
                "method": method,
                "cells": len(own),
                "within_4_se": int((own.z.abs() <= 4).sum()),
                "rms_z": math.sqrt((own.z**2).mean()),
                "mean_difference": own.difference.mean(),
                "unexplained": int(own.unexplained.sum()),
                "systematic": any(_shifted(some, groups.ngroups) for some in (judged, free)),
                "judged": len(judged),
            }
        )
    return pd.DataFrame(records)


def compare(
    study: Study, coverage: pd.DataFrame, reference: Reference, *, allow_unmatched: bool = False
) -> Comparison:
    cells = matching.match(study, coverage, reference)
    unused = matching.unused(study, coverage, reference, cells)
    if cells.empty:
        listed = [f"\n  Row {r.row}: {r.reason}" for r in unused[:10].itertuples()]
        raise InputError(
            "no cell has the same estimand, scenario, sizes, method and level as one of "
            f"{reference.name}. Give figures for these cells with --against."
            + "".join(listed if reference.typed else [])
        )
    judged = cells.design == ""
    cells.loc[~judged, ["cause_low", "cause_high"]] = np.nan
    excused = cells.difference.clip(cells.cause_low.fillna(0), cells.cause_high.fillna(0))
    alarm = FALSE_ALARM / max(judged.sum(), 1)
    cells = cells.assign(
        cause=cells.cause.where(judged, cells.design),
        z_left=((cells.difference - excused) / cells.se).where(cells.se > 0, 0.0),
        unexplained=[
            not cell["design"] and abs(cell["z"]) > 2 and _chance(cell, part) < alarm
            for cell, part in zip(cells.to_dict("records"), excused, strict=True)
        ],
        judged=judged,
    )
    return Comparison(
        reference.name,
        cells.drop(columns=["design", "rounding", "row", "z_left"]),
        _summary(cells),
        len(coverage) - len(cells.drop_duplicates(CELL)),
        unused,
        reference.typed,
        allow_unmatched,
    )
