"""Our coverages beside a reference's, and whether chance explains the differences."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from simstudy.errors import InputError
from simstudy.report.reference import Reference
from simstudy.report.summary import CELL
from simstudy.report.tables import Cell, Table, count, level_text, listing, number
from simstudy.spec.model import Study, sizes_text

FALSE_ALARM = 0.001  # for all cells together, and again for all methods together
LOWEST_RMS_LIMIT = 1.5  # published cells share random numbers, so their errors are not independent


@dataclass(frozen=True)
class Comparison:
    """`cells` has a row per matched cell, and `summary` one per method."""

    against: str
    cells: pd.DataFrame
    summary: pd.DataFrame
    unmatched: int

    @property
    def ok(self) -> bool:
        """Whether chance and the known causes explain every difference."""
        return not (self.summary.unexplained.any() or self.summary.systematic.any())


def _design_difference(ours: Study, theirs: Study, cell: Mapping[str, Any]) -> str:
    """Why a cell of the same name is not the same experiment, if it is not."""
    own = ours.experiment(cell["experiment"])
    candidates = [
        e
        for e in theirs.experiments
        if e.estimand == own.estimand and any(m.label == cell["method"] for m in e.methods)
    ]
    other = next((e for e in candidates if e.name == own.name), candidates[0])
    a, b = ours.scenarios[cell["scenario"]], theirs.scenarios[cell["scenario"]]
    same_point = a.point.keys() == b.point.keys() and all(
        math.isclose(v, b.point[k]) for k, v in a.point.items()
    )
    if a.classes != b.classes or (own.targets[0].fixed and not same_point):
        return "another design: the scenario differs"
    if own.require_ordered_means != other.require_ordered_means:
        return "another design: require_ordered_means differs"
    first, second = (next(m for m in e.methods if m.label == cell["method"]) for e in (own, other))
    if (first.name, first.options, bool(first.function)) != (
        second.name,
        second.options,
        bool(second.function),
    ):
        return "another design: the method or its options differ"
    return ""


def match(study: Study, coverage: pd.DataFrame, reference: Reference) -> pd.DataFrame:
    """Join on the keys that both have, and add z = difference / SE of the difference."""
    theirs = reference.cells.rename(
        columns={"coverage": "reference", "replicates": "reference_replicates"}
    )
    keys = [key for key in CELL if key in theirs]
    ours = coverage[[*CELL, "replicates", "covered", "coverage"]]
    if "estimand" not in keys and "experiment" not in keys and ours.duplicated(keys).any():
        raise InputError(
            f"{reference.name}: a row could mean several experiments. Add an `experiment` or"
            " `estimand` column."
        )
    # A reference may give one size for all classes.
    whole = {
        f"({s[0]})": sizes_text(s) for e in study.experiments for s in e.sizes if len(set(s)) == 1
    }
    cells = ours.merge(
        theirs.assign(sizes=theirs.sizes.map(lambda text: whole.get(text, text))), on=keys
    )
    n1, n2 = cells.replicates, cells.reference_replicates
    pooled = (cells.covered + cells.reference * n2) / (n1 + n2)
    cells["difference"] = cells.coverage - cells.reference
    cells["se"] = np.sqrt(pooled * (1 - pooled) * (1 / n1 + 1 / n2) + cells.rounding**2 / 12)
    cells["z"] = (cells.difference / cells.se).where(cells.se > 0, 0.0)
    known = reference.study
    cells["design"] = [
        _design_difference(study, known, cell) if known else "" for cell in cells.to_dict("records")
    ]
    return cells


def _chance(cell: Mapping[str, Any], allowed: tuple[float, float]) -> float:
    """Fisher's exact two-sided P, after the rounding and a known cause take what they can."""
    half = cell["rounding"] / 2
    explained = min(max(cell["difference"], allowed[0] - half), allowed[1] + half)
    n1, n2, hits = int(cell["replicates"]), int(cell["reference_replicates"]), int(cell["covered"])
    total = hits + round(min(max(cell["reference"] + explained, 0), 1) * n2)
    k = np.arange(max(0, total - n2), min(n1, total) + 1)
    log_weights = -sum(special.gammaln(x + 1) for x in (k, n1 - k, total - k, n2 - total + k))
    weights = np.exp(log_weights - np.max(log_weights))
    return float(2 * min(weights[k <= hits].sum(), weights[k >= hits].sum()) / weights.sum())


def _cause(cell: Mapping[str, Any], reference: Reference) -> tuple[str, tuple[float, float]]:
    if given := cell["design"] or cell.get("cause"):
        return given, (-1.0, 1.0)
    for cause in reference.causes:
        if all(cell[key] in values for key, values in cause["where"].items()):
            return cause["cause"], tuple(cause["range"])
    return "", (0.0, 0.0)


def compare(study: Study, coverage: pd.DataFrame, reference: Reference) -> Comparison:
    cells = match(study, coverage, reference)
    if cells.empty:
        raise InputError(
            "no cell has the same estimand, scenario, sizes, method and level as one of "
            f"{reference.name}. Give figures for these cells with --against."
        )
    causes, unexplained = [], []
    for cell in cells.to_dict("records"):
        cause, allowed = _cause(cell, reference)
        causes.append(cause)
        unexplained.append(abs(cell["z"]) > 2 and _chance(cell, allowed) < FALSE_ALARM / len(cells))
    cells = cells.drop(columns=["design", "rounding"]).assign(cause=causes, unexplained=unexplained)
    groups, records = cells.groupby(["experiment", "method"], sort=False), []
    for (experiment, method), own in groups:
        # A shift can be too small to show in any one cell. The levels of a series count as one.
        free = own[own.cause == ""]
        series = max(len(free.drop_duplicates(["scenario", "sizes"])), 1)
        limit = max(
            LOWEST_RMS_LIMIT,
            math.sqrt(special.chdtri(series, FALSE_ALARM / groups.ngroups) / series),
        )
        records.append(
            {
                "experiment": experiment,
                "method": method,
                "cells": len(own),
                "within_4_se": int((own.z.abs() <= 4).sum()),
                "rms_z": math.sqrt((own.z**2).mean()),
                "mean_difference": own.difference.mean(),
                "unexplained": int(own.unexplained.sum()),
                "systematic": series >= 3 and math.sqrt((free.z**2).mean()) > limit,
            }
        )
    return Comparison(reference.name, cells, pd.DataFrame(records), len(coverage) - len(cells))


def _signed(value: float, decimals: int) -> Cell:
    return Cell(f"{round(value, decimals) + 0.0:+.{decimals}f}", value)


def cell_table(comparison: Comparison, *, beyond_only: bool) -> Table | None:
    cells = comparison.cells
    cells = cells[(cells.z.abs() > 4) | cells.unexplained] if beyond_only else cells
    rows = [
        [
            *(c.experiment, c.scenario, c.sizes, c.method, level_text(c.level)),
            *(number(c.coverage), number(c.reference), _signed(c.z, 1)),
            "UNEXPLAINED"
            if c.unexplained
            else c.cause or ("within chance for so many cells" if abs(c.z) > 4 else ""),
        ]
        for c in cells.itertuples()
    ]
    name = (
        f"Cells more than 4 SE from {comparison.against}"
        if beyond_only
        else f"Each cell beside {comparison.against}"
    )
    stubs = ["Experiment", "Scenario", "Sample size", "Method", "Level"]
    return listing(name, "", stubs, ["Ours", "Theirs", "z", "Known cause"], rows) if rows else None


def summary_table(comparison: Comparison) -> Table:
    summary = comparison.summary
    rows = [
        [
            r.experiment,
            r.method,
            count(r.cells),
            count(r.within_4_se),
            number(r.rms_z, 2),
            _signed(r.mean_difference, 4),
            count(r.unexplained),
        ]
        for r in summary.itertuples()
    ]
    notes = [f"{summary.within_4_se.sum():,} of {summary.cells.sum():,} cells are within 4 SE."]
    if comparison.unmatched:
        notes.append(f"{comparison.unmatched:,} more have no counterpart.")
    if other := int(comparison.cells.cause.str.startswith("another design").sum()):
        notes.append(f"{other:,} come from another design, and so are not judged.")
    notes += [
        f"{r.method} in {r.experiment} is off by more than chance across its cells."
        for r in summary.itertuples()
        if r.systematic
    ]
    notes.append(
        "Chance and the known causes explain every difference."
        if comparison.ok
        else "MISMATCH: chance and the known causes do not explain every difference."
    )
    columns = ["Cells", "Within 4 SE", "RMS z", "Mean difference", "Unexplained"]
    return listing(
        f"Comparison with {comparison.against}",
        "",
        ["Experiment", "Method"],
        columns,
        rows,
        " ".join(notes),
    )
