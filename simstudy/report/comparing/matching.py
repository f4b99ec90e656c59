"""Which figure of a reference belongs beside which of our cells."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError, suggest
from simstudy.files.tables.table import tidy
from simstudy.report.comparing.reference import Reference
from simstudy.report.measures.summary import CELL
from simstudy.store.records import Study, sizes_text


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
    here, there = (next(t.fixed for t in e.targets if t.scenario == a.name) for e in (own, other))
    same_point = here.keys() == there.keys() and all(
        math.isclose(v, there[k]) for k, v in here.items()
    )
    if a.classes != b.classes or not same_point:
        return "another design: the scenario differs"
    if own.redraw != other.redraw:
        return f"another design: {next(filter(None, [own.redraw, other.redraw])).key} differs"
    first, second = (next(m for m in e.methods if m.label == cell["method"]) for e in (own, other))
    if (first.name, first.options, bool(first.function)) != (
        second.name,
        second.options,
        bool(second.function),
    ):
        return "another design: the method or its options differ"
    return ""


def _keys(reference: Reference) -> list[str]:
    return [key for key in CELL if key in reference.cells]


def _alike(theirs: Any, ours: Any) -> bool:
    if isinstance(ours, str):
        return tidy(theirs).casefold() == tidy(ours).casefold()
    return math.isclose(theirs, ours, rel_tol=1e-7)  # 0.95 may have been kept in single precision


def _respelt(coverage: pd.DataFrame, reference: Reference) -> pd.DataFrame:
    """The reference's cells, with each key as we spell it. An exact match wins."""
    cells = reference.cells.copy()
    for key in [] if reference.study else _keys(reference):
        ours, theirs = coverage[key].unique().tolist(), cells[key].unique().tolist()
        # A person may spell one name in two ways. In a run, two spellings are two things.
        free = ours if reference.typed else [value for value in ours if value not in theirs]
        for value in (value for value in theirs if value not in ours):
            found, rows = [own for own in free if _alike(value, own)], cells[key] == value
            if len(found) > 1 and reference.typed:
                raise InputError(
                    f"{reference.name}, row {rows.idxmax()}, column '{key}': '{value}' could be"
                    f" {' or '.join(map(repr, found))}. Spell it as the study does."
                )
            if len(found) == 1:
                cells.loc[rows, key] = found[0]
    return cells


def _spellings(study: Study) -> pd.DataFrame:
    """Each of our `sizes`, and how it may be `written`: one size can stand for all classes."""
    pairs = {
        (sizes_text(sizes), sizes_text(written))
        for experiment in study.experiments
        for sizes in experiment.sizes
        for written in (sizes, sizes[:1] if len(set(sizes)) == 1 else sizes)
    }
    return pd.DataFrame(sorted(pairs), columns=["sizes", "written"])


def _refuse_ambiguity(cells: pd.DataFrame, reference: Reference) -> None:
    if not {"estimand", "experiment"} & set(reference.cells) and cells.row.duplicated().any():
        raise InputError(
            f"{reference.name}, row {cells.row[cells.row.duplicated()].min()}: it could mean"
            " several experiments. Add an `experiment` or `estimand` column."
        )
    if reference.typed and (twice := cells.duplicated(CELL, keep=False)).any():
        first, second = sorted(cells.row[twice][:2])
        raise InputError(
            f"{reference.name}, row {second}: this cell is given twice, first in row {first}."
            " Remove one, or add an `experiment` or `estimand` column."
        )


def match(study: Study, coverage: pd.DataFrame, reference: Reference) -> pd.DataFrame:
    """Join on the keys that both have, and add z = difference / SE of the difference.

    `row` is the index of the reference's figure, and `design` says how its design differs.
    """
    names = {"coverage": "reference", "replicates": "reference_replicates", "sizes": "written"}
    theirs = _respelt(coverage, reference).rename(columns=names).reset_index(names="row")
    ours = coverage[[*CELL, "replicates", "covered", "coverage"]].reset_index(names="order")
    cells = (
        ours.merge(_spellings(study), on="sizes")
        .merge(theirs, on=[names.get(key, key) for key in _keys(reference)])
        .query("replicates > 0 and reference_replicates > 0")
        .sort_values(["order", "row"], ignore_index=True)
        .drop(columns=["order", "written"])
    )
    _refuse_ambiguity(cells, reference)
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


def unused(
    study: Study, coverage: pd.DataFrame, reference: Reference, matched: pd.DataFrame
) -> pd.DataFrame:
    """The reference's figures that match no cell, each with its `row` and the `reason`."""
    keys = _keys(reference)
    known = {key: coverage[key].unique().tolist() for key in keys}
    known["sizes"] = _spellings(study).written.tolist()

    def reason(cell: Mapping[Any, Any]) -> str:
        for key in keys:
            if cell[key] not in known[key]:
                named = reference.typed and key not in ("sizes", "level")
                hint = suggest(cell[key], known[key]).partition("The choices")[0] if named else ""
                return f"The run has no {key} '{cell[key]}'. {hint}".strip()
        return "The run has no results for this combination."

    left = _respelt(coverage, reference).drop(index=matched.row)[[*keys, "coverage"]]
    return left.assign(reason=list(map(reason, left.to_dict("records")))).reset_index(names="row")
