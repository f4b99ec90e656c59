"""The methods of one experiment and estimand, ranked by what they gave."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from simstudy.report.measures import caveats, given
from simstudy.report.measures.summary import main_level
from simstudy.store.measure_names import BASES
from simstudy.store.records import Experiment

# In the order in which they decide, each with −1 if more comes first.
RANKED_BY = {"coverage_error": 1, "size_error": 1, "power": -1, "rejection": -1, "rmse": 1}
_RESTS_ON = {name: name for name in ("mean_width", "interval_score", "rmse")}
_RESTS_ON |= dict.fromkeys(["size_error", "power", "rejection"], "rejection")


def _of_sets(own: pd.DataFrame, level: float) -> dict[str, float]:
    main = own[own.level == level]
    return {
        "coverage_error": (own.coverage - own.level).abs().mean(),
        "level": level,
        "worst_coverage": main.coverage.min(),
        "mean_width": main.mean_width.mean(),
        "interval_score": main.interval_score.mean(),
    }


def _of_others(own: pd.DataFrame, level: float, nulls: Mapping[str, bool]) -> dict[str, float]:
    null = own.scenario.map(nulls)
    main = own.level == level
    return {
        "size_error": (own.rejection - (1 - own.level))[null.eq(True)].abs().mean(),
        "power": own.rejection[main & null.eq(False)].mean(),
        "rejection": own.rejection[main & null.isna()].mean(),
        "rmse": own.rmse[main].mean(),
    }


def _rank(record: Mapping[str, Any]) -> list[tuple[bool, float]]:
    values = (sign * record.get(name, math.nan) for name, sign in RANKED_BY.items())
    return [(True, 0) if math.isnan(value) else (False, value) for value in values]


def only_outputs(cells: pd.DataFrame) -> bool:
    judged = given.among(cells, ["coverage", "rejection", "rmse", "model_se"])
    return not judged and bool(given.outputs(cells))


def leaderboard(coverage: pd.DataFrame, experiment: Experiment, *, general: bool) -> pd.DataFrame:
    """Errors of coverage and size are over all levels, and the other measures at one."""
    cells = given.cells_of(coverage, experiment)
    # Only the cells that every method has are a fair comparison.
    shared = (
        cells.groupby(["scenario", "sizes", "level"]).method.transform("size")
        == cells.method.nunique()
    )
    cells = cells[shared] if shared.any() else cells
    level, nulls = main_level(cells.level.unique().tolist()), given.nulls(experiment)
    records: list[dict[str, Any]] = []
    unranked = []
    for method, own in cells.groupby("method", sort=False):
        records.append(
            {"experiment": experiment.name}
            | ({"estimand": experiment.estimand} if general else {})
            | {"method": method, "cells": len(own)}
            | _of_sets(own, level)
            | (_of_others(own, level, nulls) if general else {})
            | {name: own[name].mean() for name in ("undefined_rate", "failed_rate", "seconds")}
        )
        if general and only_outputs(own):
            unranked.append(f"{method} gave nothing but its own outputs, so it is not ranked.")
    records.sort(key=_rank)
    rests = {name: measure for name, measure in _RESTS_ON.items() if name in records[0]}
    bases = {name: BASES[measure] for name, measure in rests.items()}
    wanted = [
        "replicates",
        *(c for basis in bases.values() for c in (basis.column, basis.infinite)),
    ]
    totals = cells[cells.level == level].groupby("method")[cells.columns.intersection(wanted)].sum()
    totals = totals.reindex([record["method"] for record in records], fill_value=0)
    counts = totals.reset_index().to_dict("records")
    notes = caveats.of_measures(
        dict.fromkeys(rests.values()), counts, lambda r: f"{r['method']} in {experiment.title}"
    )
    if any(not math.isnan(record.get("rejection", math.nan)) for record in records):
        notes.append(
            "The study does not say where the null hypothesis is true, so a higher rejection rate"
            " need not be better."
        )
    return caveats.frame_of(
        records,
        notes + unranked,
        [{name: caveats.of_cell(r, basis) for name, basis in bases.items()} for r in counts],
    )
